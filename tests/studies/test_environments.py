import networkx as nx
import numpy as np
import pytest
from study_cases import SET_KINDS, small_set

import structbandit as sb
from structbandit import studies
from structbandit.errors import InputError
from structbandit.studies.extent import loss_bounds

OBLIVIOUS = (
    studies.Similar,
    studies.Clusters,
    studies.Drift,
    studies.RegimeChange,
    studies.Switching,
)


def directions(environment, tasks, dim=4000):
    """Each task's mean loss on a large ball, as a unit vector: products are correlations."""
    means = np.array([task[0] for task in environment.generate(sb.Ball(dim), tasks, 1, rng=0)])
    return means / np.linalg.norm(means, axis=1, keepdims=True)


@pytest.mark.parametrize("kind", SET_KINDS)
@pytest.mark.parametrize("cls", OBLIVIOUS)
def test_losses_have_the_sets_shape_and_depend_on_the_seed_alone(kind, cls):
    K, environment = small_set(kind), cls()
    first, again, other = (
        np.array(list(environment.generate(K, 3, 7, seed))) for seed in (0, 0, 1)
    )
    assert first.shape == (3, 7, *K.shape)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("similarity", [0, 0.5, 0.9, 1])
def test_similarity_is_the_correlation_between_tasks(similarity):
    first, second = directions(studies.Similar(similarity, noise=0), 2)
    assert first @ second == pytest.approx(similarity, abs=0.05)


def test_clusters_are_as_many_as_asked():
    assert len(np.unique(directions(studies.Clusters(1, noise=0, clusters=3), 40), axis=0)) == 3


def test_drift_halves_the_correlation_in_a_half_life():
    means = directions(studies.Drift(1, noise=0, half_life=5), 11)
    assert means[[5, 10]] @ means[0] == pytest.approx([0.5, 0.25], abs=0.05)


def test_a_regime_change_reverses_the_mean():
    means = directions(studies.RegimeChange(1, noise=0, at=0.75), 4)
    assert means @ means[0] == pytest.approx([1, 1, 1, -1])


def test_switching_reverses_the_start_of_each_phase():
    (task,) = studies.Switching(noise=0, share=0.25, phases=2).generate(sb.Ball(3), 1, 8, 0)
    assert np.sign(task @ task[-1]).tolist() == [-1, 1, 1, 1, -1, 1, 1, 1]


@pytest.mark.parametrize("kind", SET_KINDS)
def test_the_reactive_adversary_charges_what_is_played(kind):
    K, environment = small_set(kind), studies.Reactive(noise=0, memory=5)
    losses = environment.generate(K, 1, 30, 0)
    first = next(losses)
    habit = K.opt(first)
    for _ in range(29):
        environment.observe(sb.Decision(0, 0, None, habit))
        last = next(losses)
    assert last @ (habit - K.center) > first @ (habit - K.center) + 0.02


def test_only_the_good_arms_are_ever_best():
    tasks = studies.SparseOptimum(good=2, gap=0.4).generate(sb.Simplex(10), 20, 2000, 0)
    means = np.array([task.mean(axis=0) for task in tasks])
    assert len(set(means.argmin(axis=1))) == 2
    assert means.min(axis=1) == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("traffic", [{"volume": 200.0}, {"cost": 10 * (1 + 0.5 * 2**3)}])
def test_congestion_follows_the_bpr_formula(traffic):
    graph = nx.DiGraph()
    graph.add_edge("s", "t", free_flow_time=10.0, capacity=100.0, b=0.5, power=3.0, **traffic)
    calm = studies.Congestion(graph, demand=1.5, daily=0, local=0, noise=0)
    (day,) = calm.generate(sb.FlowPolytope(graph, "s", "t"), 1, 2, 0)
    assert day == pytest.approx(10 * (1 + 0.5 * (1.5 * 200 / 100) ** 3))


def test_congestion_refuses_the_set_of_another_graph():
    with pytest.raises(InputError, match="graph that it was given"):
        next(studies.Congestion(nx.path_graph(3)).generate(small_set("grid"), 1, 1, 0))


def test_a_replay_can_skip_rows_but_not_invent_tasks():
    replay = studies.Replay([np.arange(6.0)[:, None]], stretch=True)
    assert next(replay.generate(sb.Ball(1), 1, 3)).ravel().tolist() == [0, 2, 4]
    with pytest.raises(InputError, match="hold 1 tasks"):
        next(replay.generate(sb.Ball(1), 2, 3))


@pytest.mark.parametrize("kind", SET_KINDS)
def test_loss_bounds_hold_and_are_not_far_out(kind):
    K = small_set(kind)
    (task,) = studies.Similar().generate(K, 1, 40, 0)
    least, most = min(c @ K.opt(c) for c in task), max(c @ K.opt(-c) for c in task)
    low, high = loss_bounds(K, task)
    assert low <= least + 1e-6 and most <= high + 1e-6
    assert high - low < 1.6 * (most - least)


@pytest.mark.parametrize("options", [{"similarity": 1.1}, {"noise": -1}, {"similarity": "high"}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        studies.Similar(**options)
