"""The power cone ``{(x, y, z) : x^α·y^(1-α) >= |z|, x >= 0, y >= 0}``.

With ``mean = x^α·y^(1-α)``, its barrier is ``-log(mean² - z²) - (1 - α)·log x - α·log y``.
"""

import math

from structbandit.kernels.jit import Floats, kernel

# The Hessian is a sum of this many squares, none of which cancels another near the boundary.
HEIGHT = 5


@kernel
def _mean(slack: Floats, alpha: float) -> float:
    return slack[1] * math.pow(slack[0] / slack[1], alpha)


@kernel
def gap(slack: Floats, alpha: float) -> float:
    """Positive exactly in the interior."""
    return _mean(slack, alpha) - abs(slack[2]) if slack[0] > 0 and slack[1] > 0 else 0.0


@kernel
def potential(slack: Floats, alpha: float) -> float:
    room = gap(slack, alpha)
    if not room > 0:
        return math.inf
    sides = (1 - alpha) * math.log(slack[0]) + alpha * math.log(slack[1])
    return -math.log(room * (room + 2 * abs(slack[2]))) - sides


@kernel
def slope(slack: Floats, alpha: float, out: Floats) -> None:
    mean = _mean(slack, alpha)
    below, above = 1 / (mean - slack[2]), 1 / (mean + slack[2])
    pull = mean * (below + above)
    out[0] = -(alpha * pull + 1 - alpha) / slack[0]
    out[1] = -((1 - alpha) * pull + alpha) / slack[1]
    out[2] = below - above


@kernel
def whiten(slack: Floats, alpha: float, rows: Floats, out: Floats) -> None:
    mean = _mean(slack, alpha)
    below, above = 1 / (mean - slack[2]), 1 / (mean + slack[2])
    bend = math.sqrt(alpha * (1 - alpha) * mean * (below + above))
    over_x, over_y = 1 / slack[0], 1 / slack[1]
    weight_x, weight_y = math.sqrt(1 - alpha), math.sqrt(alpha)
    for j in range(rows.shape[1]):
        dx, dy = rows[0, j] * over_x, rows[1, j] * over_y
        rise = mean * (alpha * dx + (1 - alpha) * dy)
        out[0, j] = below * (rise - rows[2, j])
        out[1, j] = above * (rise + rows[2, j])
        out[2, j] = weight_x * dx
        out[3, j] = weight_y * dy
        out[4, j] = bend * (dx - dy)
