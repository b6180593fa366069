import numpy as np
import pytest

import structbandit as sb


def test_the_closed_forms():
    K = sb.Ball(2, radius=10, center=[1, 1])
    np.testing.assert_allclose(K.opt([3, 4]), [-5, -7])
    assert K.gauge([4, 5]) == pytest.approx(0.5)
    assert K.barrier.value([4, 5]) == pytest.approx(-np.log(0.75))


def test_the_centre_is_copied():
    center = np.zeros(2)
    K = sb.Ball(2, center=center)
    center += 5
    assert K.contains([0, 0])


@pytest.mark.parametrize(
    ("radius", "offset"), [(1e-9, 0), (1e9, 0), (1e-2, 1e6), (1e-100, 0), (1e90, 0)]
)
def test_any_size_and_place_is_learned_on(radius, offset):
    K, cost = sb.Ball(3, radius=radius, center=[offset] * 3), np.array([1.0, 2.0, -2.0])
    learner = sb.MetaSCRiBLe(K, 300, rng=0)
    sb.simulate(learner, [np.tile(cost, (300, 1))] * 2)
    np.testing.assert_allclose((learner.recommend() - offset) / radius, -cost / 3, atol=0.02)
    assert K.contains(learner.ask().action) and K.contains(K.opt(cost))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        *[({"dim": bad}, "dim") for bad in (0, 2.0, True, 10**9)],
        *[({"radius": bad}, "radius") for bad in (0, -1, np.inf, "1", 1e-200, 1e200)],
        *[({"center": bad}, "center") for bad in (0, [0], [0, np.nan])],
        ({"radius": 1e-9, "center": [1e9, 0]}, "too small"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(sb.InputError, match=named):
        sb.Ball(**{"dim": 2} | arguments)
