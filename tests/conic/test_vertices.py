"""Extreme points, against lists that are known."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

import structbandit as sb


def declared(shape, constraints):
    x = cp.Variable(shape)
    return sb.ConvexSet(x, constraints(x))


def corners(n):
    return np.array(list(itertools.product([0.0, 1.0], repeat=n)))


def as_set(points):
    return {tuple(point) for point in np.round(points, 7)}


GENERATORS = np.random.default_rng(0).standard_normal((7, 3))
SUMS = corners(7) @ GENERATORS
KNOWN = {
    "l1_ball": (30, lambda x: [cp.norm1(x) <= 1], np.r_[np.eye(30), -np.eye(30)]),
    "capped_simplex": (
        9,
        lambda x: [x >= 0, x <= 1, cp.sum(x) == 7],
        corners(9)[corners(9).sum(axis=1) == 7],
    ),
    "birkhoff": (
        (4, 4),
        lambda X: [X >= 0, X.sum(0) == 1, X.sum(1) == 1],
        np.array([np.eye(4)[list(order)].ravel() for order in itertools.permutations(range(4))]),
    ),
    "zonotope": (
        3,
        lambda x: [x == cp.Variable(7, bounds=[0, 1]) @ GENERATORS],
        SUMS[ConvexHull(SUMS).vertices],
    ),
    "interval": ((), lambda x: [cp.exp(x) + cp.exp(-x) <= 2 * np.cosh(1)], [[-1.0], [1.0]]),
}


@pytest.mark.parametrize("name", KNOWN)
def test_all_vertices_are_found_when_they_fit(name):
    shape, constraints, vertices = KNOWN[name]
    K = declared(shape, constraints)
    points, complete = K._extreme_points(len(vertices))
    assert complete
    assert len(points) == len(vertices)
    assert as_set(points) == as_set(vertices)
    points, complete = K._extreme_points(len(vertices) - 1)
    assert not complete
    assert len(as_set(points) & as_set(vertices)) == len(vertices) - 1


def test_projection_drops_points_inside_and_on_edges():
    images = np.array([[0, 0], [1, 0], [0.5, 0], [0, 1], [1, 1], [1, 1], [0.5, 0.5]])
    weights = cp.Variable(7, nonneg=True)
    K = sb.ConvexSet(weights @ images, [cp.sum(weights) == 1])
    points, complete = K._extreme_points(10)
    assert complete
    assert len(points) == 4
    assert as_set(points) == as_set(corners(2))


def test_too_many_vertices_are_sampled():
    K = sb.Polytope(bounds=[(0, 1)] * 30)
    points, complete = K._extreme_points(50)
    assert not complete
    assert set(np.round(points, 9).ravel()) == {0, 1}
    assert len(points) == 50
    assert pdist(points, "cityblock").min() > 3
    np.testing.assert_array_equal(points, K._extreme_points(50)[0])


def test_a_curved_set_is_sampled_on_its_boundary():
    points, complete = declared(3, lambda x: [cp.pnorm(x, 3) <= 1])._extreme_points(20)
    assert not complete
    assert len(as_set(points)) == 20
    np.testing.assert_allclose(np.linalg.norm(points, 3, axis=1), 1, atol=1e-7)
