"""What holds for every action set and its barrier."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import zoo

import structbandit as sb

POINTS = ["one-arm", "one-route"]


@pytest.fixture(params=zoo.SETS)
def K(request):
    return zoo.get(request.param)


@pytest.fixture(params=[name for name in zoo.SETS if name not in POINTS])
def solid(request):
    return zoo.get(request.param)


def costs(K, count=4):
    return np.random.default_rng(0).standard_normal((count, *K.shape))


def inside(K):
    """Pairs of an interior point and a direction along the set."""
    corners = [K.opt(cost) - K.center for cost in costs(K)]
    mixes = [0.7 * corners[i] + 0.2 * corners[i - 1] for i in range(len(corners))]
    return [(K.center + mix, corners[i - 2]) for i, mix in enumerate(mixes)]


def test_the_centre_is_inside_and_cannot_be_changed(K):
    assert K.center.shape == K.shape and K.gauge(K.center) == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(K.barrier.gradient(K.center), 0, atol=1e-6)
    np.testing.assert_array_equal(K.opt(np.zeros(K.shape)), K.center)
    with pytest.raises(ValueError, match="read-only"):
        K.center[...] = 0
    with pytest.raises(AttributeError):
        K.dim = 0


def test_dim_is_the_rank_of_the_optima(K):
    spans = [np.ravel(K.opt(cost) - K.center) for cost in costs(K, 30)]
    assert np.linalg.matrix_rank(spans, tol=1e-5) == K.dim


def test_optima_agree_with_cvxpy_on_the_sets_own_constraints(K):
    x, cost = cp.Variable(K.shape), cp.Parameter(K.shape)
    custom = isinstance(K, sb.CustomSet)  # it has no CVXPY form, but it is a square
    constraints = [cp.abs(x) <= 1] if custom else K.constraints(x)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, x))), constraints)
    for cost.value in costs(K, 3):
        best = problem.solve(cp.CLARABEL)
        for scale in (1e-200, 1.0, 1e200):
            optimum = K.opt(scale * cost.value)
            assert K.contains(optimum)
            assert np.vdot(cost.value, optimum) == pytest.approx(best, abs=1e-6)


def test_actions_and_vectors_correspond(K):
    for cost in costs(K):
        vertex = K.opt(cost)
        np.testing.assert_array_equal(K.encode(K.decode(vertex)), vertex)


def test_the_gauge_is_one_at_optima_and_scales(solid):
    K = solid
    for cost in costs(K):
        ray = K.opt(cost) - K.center
        for length in (0.3, 1.0, 2.5):
            assert K.gauge(K.center + length * ray) == pytest.approx(length, rel=1e-5)
        assert not K.contains(K.center + 1.001 * ray)
        assert K.barrier.value(K.center + 1.001 * ray) == np.inf


def test_shrinking_scales_about_the_centre(K):
    small = K.shrink(0.25)
    assert (small.shape, small.dim, small.barrier.nu) == (K.shape, K.dim, K.barrier.nu)
    for cost in costs(K):
        expected = K.center + 0.8 * (K.opt(cost) - K.center)
        np.testing.assert_allclose(K.opt(cost, eps=0.25), expected, atol=1e-12)
        np.testing.assert_allclose(small.decode(small.opt(cost)), expected, atol=1e-12)
        assert small.gauge(expected) == pytest.approx(min(K.dim, 1), abs=1e-5)


def test_derivatives_agree_with_differences(solid):
    barrier, h = solid.barrier, 1e-5
    for x, direction in inside(solid):
        ahead, behind = x + h * direction, x - h * direction
        slope = (barrier.value(ahead) - barrier.value(behind)) / (2 * h)
        assert np.vdot(barrier.gradient(x), direction) == pytest.approx(slope, rel=1e-4, abs=1e-5)
        change = (barrier.gradient(ahead) - barrier.gradient(behind)) / (2 * h)
        product = barrier.hessian(x) @ np.ravel(direction)
        np.testing.assert_allclose(product, change.ravel(), atol=1e-4 * np.abs(product).max())


def test_the_barrier_is_self_concordant_with_its_parameter(solid):
    barrier = solid.barrier
    for x, direction in inside(solid):
        gradient, hessian, v = barrier.gradient(x).ravel(), barrier.hessian(x), np.ravel(direction)
        assert np.linalg.matrix_rank(hessian, rtol=1e-9) == solid.dim
        assert gradient @ np.linalg.pinv(hessian, rtol=1e-9) @ gradient <= barrier.nu * (1 + 1e-9)
        for sign in (1, -1):  # half way to the edge of the Dikin ellipsoid
            step = sign * 0.5 * direction / np.sqrt(v @ hessian @ v)
            assert solid.contains(x + 2 * step)
            rise = barrier.bregman(x + step, x)
            assert 0.5 - np.log(1.5) - 1e-7 <= rise <= -0.5 - np.log(0.5) + 1e-7
        assert barrier.bregman(x, x) == 0


def test_a_pickled_set_is_the_same(K):
    twin = pickle.loads(pickle.dumps(K))
    assert repr(twin) == repr(K) and not twin.center.flags.writeable
    for cost in costs(K):
        np.testing.assert_array_equal(twin.opt(cost), K.opt(cost))


def test_arguments_are_left_alone_and_results_are_the_callers(K):
    cost = costs(K)[:1].reshape(K.shape)
    optimum = K.opt(cost)
    expected = optimum.copy()
    optimum[...] = 7
    np.testing.assert_array_equal(K.opt(cost), expected)
    np.testing.assert_array_equal(cost, costs(K)[0])


def test_bad_points_are_refused(K):
    barrier, text = K.barrier, np.full(K.shape, "1", object)
    calls = [K.opt, K.gauge, K.contains, K.decode, barrier.value, barrier.gradient, barrier.hessian]
    for bad in (np.ones(17), np.full(K.shape, np.nan), np.full(K.shape, 1j), text, None):
        for call in calls:
            with pytest.raises(sb.InputError):
                call(bad)
    for eps in (-1, np.nan, np.inf, "1"):
        with pytest.raises(sb.InputError, match="eps"):
            K.shrink(eps)
    with pytest.raises(sb.InputError, match="inside"):
        barrier.gradient(K.center + 9)
    with pytest.raises(sb.InputError, match="shape"):
        K.constraints(cp.Variable(17))
