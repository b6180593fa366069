"""The nonnegative orthant, with the barrier ``-Σ log s``."""

import math

from structbandit.kernels.jit import Floats, kernel

# Slacks are multiplied, to save logarithms, while the product is this far from overflow.
SAFE_PRODUCT = 1e100


@kernel
def potential(slack: Floats) -> float:
    total, running = 0.0, 1.0
    for i in range(len(slack)):
        if not slack[i] > 0:
            return math.inf
        running *= slack[i]
        if not 1 / SAFE_PRODUCT < running < SAFE_PRODUCT:
            total -= math.log(running)
            running = 1.0
    return total - math.log(running)


@kernel
def slope(slack: Floats, out: Floats) -> None:
    for i in range(len(slack)):
        out[i] = -1.0 / slack[i]


@kernel
def whiten(slack: Floats, rows: Floats, out: Floats) -> None:
    for i in range(len(slack)):
        weight = 1.0 / slack[i]
        for j in range(rows.shape[1]):
            out[i, j] = weight * rows[i, j]


@kernel
def extremes(slack: Floats, change: Floats) -> tuple[float, float]:
    """The least and greatest of zero and the changes relative to the slack."""
    least = greatest = 0.0
    for i in range(len(slack)):
        ratio = change[i] / slack[i]
        least = ratio if ratio < least else least
        greatest = ratio if ratio > greatest else greatest
    return least, greatest
