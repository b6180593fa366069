import itertools

import numpy as np
import pytest

import structbandit as sb


@pytest.mark.parametrize(
    ("arms", "expected"),
    [
        (np.int64(2), [0, 1]),
        (range(5, 7), [5, 6]),
        ({"b": 1, "a": 2}, ["b", "a"]),
        (iter([None, (1, 2)]), [None, (1, 2)]),
        ([False, True], [False, True]),
    ],
)
def test_arms_are_counted_or_labelled(arms, expected):
    K = sb.Simplex(arms)
    assert list(K.arms) == expected
    assert [K.decode(vertex) for vertex in np.eye(2)] == expected
    np.testing.assert_array_equal([K.encode(arm) for arm in expected], np.eye(2))


@pytest.mark.parametrize(
    ("arms", "error", "named"),
    [
        (0, sb.EmptySetError, "at least one"),
        ([], sb.EmptySetError, "at least one"),
        (10**30, sb.LimitError, "at most"),
        (itertools.count(), sb.LimitError, "at most"),
        (["a", "b", "a"], sb.InputError, "'a' appears 2 times"),
        ([[1], [2]], sb.InputError, "hashable"),
        (["a", np.nan], sb.InputError, "NaN"),
        *[
            (bad, sb.InputError, "arms")
            for bad in (-1, 2.5, True, None, np.array(2), "abc", {"a", "b"})
        ],
    ],
)
def test_bad_arms_are_refused(arms, error, named):
    with pytest.raises(error, match=named):
        sb.Simplex(arms)


def test_only_a_vertex_is_an_arm_and_only_a_distribution_a_point():
    K = sb.Simplex(3)
    with pytest.raises(sb.InputError, match="not an arm"):
        K.decode([0.5, 0.5, 0])
    assert K.contains([0.5, 0.5, 0]) and not K.contains([1.1, 0, -0.1])
    assert K.gauge([0.5, 0.5, 0.5]) == np.inf
