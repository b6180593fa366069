"""One suite of identities for every cone, against textbook barriers."""

import numpy as np
import pytest

from structbandit.kernels.cones import Cone, Kind, product
from structbandit.kernels.cones.product import REACH_PRECISION
from structbandit.kernels.jit import compiled, kernel


def unpack(packed):
    order = int(np.sqrt(2 * len(packed)))
    matrix = np.zeros((order, order))
    matrix[np.triu_indices(order)] = packed / np.sqrt(2)
    matrix += matrix.T
    matrix[np.diag_indices(order)] /= np.sqrt(2)
    return matrix


def textbook_terms(cone, s):
    """Pairs (weight, argument) of a barrier ``-Σ weight·log(argument)``."""
    if cone.kind == Kind.SECOND_ORDER:
        return [(1, s[0] * s[1] - s[2:] @ s[2:]), (0, s[0])]
    if cone.kind == Kind.SEMIDEFINITE:
        return [(1, value) for value in np.linalg.eigvalsh(unpack(s))]
    x, y, z = s
    if cone.kind == Kind.EXPONENTIAL:
        return [(1, y), (1, z), (1, y * np.log(abs(z / y)) - x)]
    a = cone.alpha
    return [(1 - a, x), (a, y), (1, abs(x) ** (2 * a) * abs(y) ** (2 - 2 * a) - z**2)]


def textbook(cones, slack):
    terms = [(1, value) for value in slack[: cones.linear]]
    for cone, start in zip(cones.curved, cones.starts, strict=False):
        terms += textbook_terms(cone, slack[start : start + cone.size])
    weights, arguments = np.array(terms).T
    return -weights @ np.log(arguments) if arguments.min() > 0 else np.inf


def interior_point(cones, rng):
    parts = [rng.uniform(0.3, 3, cones.linear)]
    for cone in cones.curved:
        part = rng.normal(0, 2, cone.size)
        while textbook(product(0, [cone]), part) > 1:
            part = rng.normal(0, 2, cone.size) + (2 if cone.size > 3 else 0)
        parts.append(part)
    return np.concatenate(parts)


@kernel
def evaluate(cones, slack, change, rows, gradient, whitened):
    value = cones.potential(slack)
    if value == np.inf:
        return value, (0.0, 0.0)
    cones.slope(slack, gradient)
    cones.whiten(slack, rows, whitened)
    return value, cones.reach(slack, change)


def oracles(cones, slack, change):
    gradient, whitened = np.zeros(len(slack)), np.zeros((cones.height, len(slack)))
    value, reach = compiled(evaluate)(cones, slack, change, np.eye(len(slack)), gradient, whitened)
    return value, gradient, whitened.T @ whitened, reach


CURVED = {
    "second-order": Cone(Kind.SECOND_ORDER, 5),
    "exponential": Cone(Kind.EXPONENTIAL, 3),
    "power": Cone(Kind.POWER, 3, 0.3),
    "semidefinite-2": Cone(Kind.SEMIDEFINITE, 3),
    "semidefinite-4": Cone(Kind.SEMIDEFINITE, 10),
}
CONES = {name: product(0, [cone]) for name, cone in CURVED.items()}
CONES |= {"linear": product(6), "product": product(3, list(CURVED.values()))}


@pytest.fixture(params=[(name, seed) for name in CONES for seed in range(4)], ids=str)
def case(request):
    cones, rng = CONES[request.param[0]].fresh(), np.random.default_rng(request.param[1])
    slack = interior_point(cones, rng)
    return cones, slack, rng.standard_normal(len(slack))


def test_derivatives_match_the_textbook_barrier(case):
    cones, slack, change = case
    value, gradient, hessian, _ = oracles(cones, slack, change)
    assert value == pytest.approx(textbook(cones, slack))
    steps = 1e-6 * np.eye(len(slack))
    rise = [textbook(cones, slack + h) - textbook(cones, slack - h) for h in steps]
    bend = [oracles(cones, slack + h, h)[1] - oracles(cones, slack - h, h)[1] for h in steps]
    np.testing.assert_allclose(gradient, np.array(rise) / 2e-6, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(hessian, np.array(bend) / 2e-6, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-30, 7.0, 1e30])
def test_barrier_is_logarithmically_homogeneous(case, scale):
    cones, slack, change = case
    value, gradient, hessian, _ = oracles(cones, scale * slack, change)
    assert value == pytest.approx(textbook(cones, slack) - cones.nu * np.log(scale))
    assert gradient @ slack * scale == pytest.approx(-cones.nu)
    np.testing.assert_allclose(scale**2 * hessian @ slack, -scale * gradient, atol=1e-8)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_reach_stops_just_short_of_the_boundary(case, scale):
    cones, slack, change = case
    shortfall = REACH_PRECISION if len(cones.searched) else 0
    reach = oracles(cones, slack, scale * change)[3]
    for distance, direction in zip(reach, (scale * change, -scale * change), strict=True):
        if distance == np.inf:
            assert textbook(cones, slack + 1e9 / scale * direction) < np.inf
            continue
        beyond = slack + distance * (1 + 1e-9) / (1 - shortfall) * direction
        assert textbook(cones, slack + distance * (1 - 1e-9) * direction) < np.inf
        assert textbook(cones, beyond) == oracles(cones, beyond, change)[0] == np.inf


def test_a_ray_of_the_cone_is_endless(case):
    cones, slack, _ = case
    assert oracles(cones, slack, slack)[3][0] == np.inf
    assert oracles(cones, slack, 0 * slack)[3] == (np.inf, np.inf)


def test_nan_is_outside(case):
    cones, slack, change = case
    slack[-1] = np.nan
    assert oracles(cones, slack, change)[0] == np.inf
