"""Reading a draw straight from its buffer, since numpy takes microseconds for a record's field."""

import numpy as np

from structbandit.kernels.explorer import Draw, Outcome
from structbandit.kernels.jit import Ints

_PROBABILITY, _LENGTH = map(list(Outcome.__annotations__).index, ("probability", "length"))


def probability_of(draw: Draw) -> float:
    """The chance of the arm or route drawn."""
    return draw.buffer.item(_PROBABILITY)


def path_of(draw: Draw) -> Ints:
    """The arcs of the route drawn."""
    return draw.path[: draw.buffer.view(np.int64).item(_LENGTH)].astype(np.int64)
