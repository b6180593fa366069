"""What an explorer is: it draws an action around the point, and says how to read its loss."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from structbandit.kernels.jit import Floats, kernel_methods, scalars


class Guide:
    """What an explorer is told for one draw. Kept in `scalars`."""

    baseline: float  # a prediction of the loss, made before the draw
    surplus: float  # the baseline, less the lowest loss seen
    rare: float  # arms and links of lower probability take the lowest loss as their baseline
    restricted: bool  # whether some arms or links are closed


class Outcome:
    """The numbers that describe a draw. Kept in `scalars`."""

    baseline: float
    probability: float
    length: int  # of the path


@kernel_methods
class Draw(NamedTuple):
    """One action, with its estimator frozen: ``(loss - baseline)·direction + correction``.

    All fields are views of `buffer`, so that one copy keeps a draw until its loss arrives.
    """

    buffer: Floats
    outcome: Outcome
    action: Floats  # the loss is linear in this
    direction: Floats
    correction: Floats
    path: Floats  # the arm played, or the arcs of the route


def new_draw(width: int, size: int, depth: int) -> Draw:
    """A draw of `width` action coordinates, for a geometry of `size`, with paths up to `depth`."""
    header = len(Outcome.__annotations__)
    buffer = np.zeros(header + width + 2 * size + depth)
    ends = np.cumsum([header, width, size, size])
    first, *parts = np.split(buffer, ends)
    return Draw(buffer, scalars(Outcome, over=first), *parts)


class Explorer(Protocol):
    """A way of drawing actions whose estimates are unbiased for differences of actions."""

    @property
    def appetite(self) -> tuple[int, int]:
        """How many normal and uniform numbers a draw consumes. Not for kernels."""

    def explore(
        self, geometry: Any, guide: Guide, normals: Floats, uniforms: Floats, draw: Draw
    ) -> None:
        """Fill in `draw`, but for its baseline. The mean action is the geometry's point."""
