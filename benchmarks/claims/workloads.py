"""One family of tasks for each corollary, with a dial for how alike the tasks are."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.stats import gmean

import structbandit as sb

Floats = NDArray[np.float64]

ARMS, DIMENSION, GRID_SIDE = 16, 5, 3


@dataclass(frozen=True)
class Workload:
    """A set, its learners, and its tasks, whose losses stay within `loss_range`."""

    name: str
    corollary: str
    action_set: sb.ActionSet
    meta: type[sb.MetaSCRiBLe | sb.MetaTsallis]
    base: type[sb.SCRiBLe | sb.Tsallis]
    loss_range: tuple[float, float]
    dial: str
    settings: tuple[float, ...]  # of the dial, from identical tasks to unrelated ones
    task: Callable[[np.random.Generator, float, int], Floats]  # from the dial and the rounds
    measure: str
    closed_form: Callable[[Floats, float], float]  # the measure, from the optima and ε

    def tasks(self, setting: float, count: int, rounds: int, seed: int) -> Iterator[Floats]:
        """Independent tasks. A longer sequence of the same seed extends a shorter one."""
        rng = np.random.default_rng([seed, self.settings.index(setting)])
        return (self.task(rng, setting, rounds) for _ in range(count))


def arms() -> Workload:
    """Bernoulli losses of mean 0.7, but 0.3 for one arm, drawn from the first few."""

    def task(rng: np.random.Generator, good: float, rounds: int) -> Floats:
        means = np.where(np.arange(ARMS) == rng.integers(int(good)), 0.3, 0.7)
        return (rng.random((rounds, ARMS)) < means).astype(float)

    return Workload(
        name="arms",
        corollary="3.1",
        action_set=sb.Simplex(ARMS),
        meta=sb.MetaTsallis,
        base=sb.Tsallis,
        loss_range=(0.0, 1.0),
        dial="optimal arms",
        settings=(1, 2, 4, 8, ARMS),
        task=task,
        measure="Tsallis entropy at β = ½",
        closed_form=lambda optima, _: 2 * (np.sqrt(optima.mean(axis=0)).sum() - 1),
    )


def sphere() -> Workload:
    """Half a direction near a common one, and half a random direction for each round."""

    def unit(vectors: Floats) -> Floats:
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    def task(rng: np.random.Generator, spread: float, rounds: int) -> Floats:
        mean = unit(np.eye(DIMENSION)[0] + spread * unit(rng.standard_normal(DIMENSION)))
        return (mean + unit(rng.standard_normal((rounds, DIMENSION)))) / 2

    def divergence(optima: Floats, eps: float) -> float:
        mean = optima.mean(axis=0) / (1 + eps)
        return np.log((1 - mean @ mean) / (1 - (1 + eps) ** -2))

    return Workload(
        name="sphere",
        corollary="4.1",
        action_set=sb.Ball(DIMENSION),
        meta=sb.MetaSCRiBLe,
        base=sb.SCRiBLe,
        loss_range=(-1.0, 1.0),
        dial="spread",
        settings=(0, 0.2, 0.5, 1, 10),
        task=task,
        measure="barrier divergence V̂²",
        closed_form=divergence,
    )


def flows() -> Workload:
    """A one-way grid with one cheap route: the usual one or, by some chance, any."""
    streets = nx.grid_2d_graph(GRID_SIDE, GRID_SIDE).edges
    graph, ends = nx.DiGraph(map(sorted, streets)), ((0, 0), (GRID_SIDE - 1, GRID_SIDE - 1))
    K = sb.FlowPolytope(graph, *ends)
    routes = np.array([K.encode(nodes) for nodes in nx.all_simple_paths(graph, *ends)])

    def task(rng: np.random.Generator, chance: float, rounds: int) -> Floats:
        route = routes[rng.integers(len(routes)) if rng.random() < chance else 0]
        return (0.8 * (1 - route) + 0.2 * rng.random((rounds, len(route)))) / route.sum()

    def divergence(optima: Floats, eps: float) -> float:
        slacks = (optima + eps * K.center) / (1 + eps)
        return np.log(slacks.mean(axis=0) / gmean(slacks)).sum()

    return Workload(
        name="flows",
        corollary="4.2",
        action_set=K,
        meta=sb.MetaSCRiBLe,
        base=sb.SCRiBLe,
        loss_range=(0.0, 1.0),
        dial="chance of a random route",
        settings=(0, 0.1, 0.3, 0.6, 1),
        task=task,
        measure="Σ log(mean / geometric mean slack)",
        closed_form=divergence,
    )
