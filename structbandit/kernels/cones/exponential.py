"""The exponential cone, the closure of ``{(x, y, z) : y·exp(x/y) <= z, y > 0}``.

Its barrier is ``-log(gap) - log y - log z``, with ``gap = y·log(z/y) - x``.
"""

import math

from structbandit.kernels.jit import Floats, kernel

# The Hessian is a sum of this many squares, none of which cancels another near the boundary.
HEIGHT = 4


@kernel
def gap(slack: Floats) -> float:
    """Positive exactly in the interior."""
    x, y, z = slack[0], slack[1], slack[2]
    return y * math.log(z / y) - x if y > 0 and z > 0 else 0.0


@kernel
def potential(slack: Floats) -> float:
    room = gap(slack)
    return -math.log(room * slack[1] * slack[2]) if room > 0 else math.inf


@kernel
def slope(slack: Floats, out: Floats) -> None:
    x, y, z = slack[0], slack[1], slack[2]
    logarithm = math.log(z / y)
    weight = 1.0 / (y * logarithm - x)
    out[0] = weight
    out[1] = -weight * (logarithm - 1) - 1 / y
    out[2] = -(weight * y + 1) / z


@kernel
def whiten(slack: Floats, rows: Floats, out: Floats) -> None:
    x, y, z = slack[0], slack[1], slack[2]
    logarithm = math.log(z / y)
    weight = 1.0 / (y * logarithm - x)
    bend, over_y, over_z = math.sqrt(y * weight), 1 / y, 1 / z
    for j in range(rows.shape[1]):
        dy, dz = rows[1, j] * over_y, rows[2, j] * over_z
        out[0, j] = weight * (y * ((logarithm - 1) * dy + dz) - rows[0, j])
        out[1, j] = dy
        out[2, j] = dz
        out[3, j] = bend * (dy - dz)
