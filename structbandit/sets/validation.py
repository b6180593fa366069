"""Turning what users pass into numbers, with errors that name the argument."""

import math
import numbers
from typing import Any

import numpy as np

from structbandit.errors import InputError
from structbandit.kernels.jit import Floats, floats


def real_array(values: Any, name: str) -> Floats:
    """The values as a float array. Text, complex numbers and masked entries are refused."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO" or np.ma.is_masked(values):
            raise TypeError
        return floats(array)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of real numbers") from None


def finite_array(values: Any, name: str, shape: tuple[int, ...]) -> Floats:
    """The values as a finite float array of the given shape."""
    array = real_array(values, name)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


def number(
    value: Any, name: str, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number in ``[low, high]``, or in ``(low, high]`` if `above`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    result = float(value)
    if result < low or result > high or (above and result == low):
        lower = f"above {low:g}" if above else f"at least {low:g}"
        upper = f" and at most {high:g}" if high < math.inf else ""
        raise InputError(f"{name} must be {lower}{upper}, not {value!r}")
    return result


def count(value: Any, name: str, low: int = 1) -> int:
    """A whole number of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < low:
        raise InputError(f"{name} must be a whole number of at least {low}, not {value!r}")
    return int(value)


def read_only(array: Floats) -> Floats:
    """A copy that cannot be changed, for handing out."""
    frozen = np.array(array)
    frozen.flags.writeable = False
    return frozen
