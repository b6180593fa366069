"""What an explorer is: it draws an action around the point, and says how to read its loss."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from structbandit.kernels.jit import Floats, kernel_methods, scalars


class Guide:
    """What an explorer is told for one draw. Kept in `scalars`."""

    baseline: float  # what losses are measured from, where no forecast is kept
    rare: float  # arms and links of lower probability have a lower baseline...
    surplus: float  # ...by this much, so that a lucky draw cannot lock the learner onto them
    least: float  # an importance weight is at most the inverse of this
    restricted: bool  # whether some arms or links are closed


class Outcome:
    """The numbers that describe a draw. Kept in `scalars`."""

    baseline: float
    probability: float
    length: int  # of the path


@kernel_methods
class Draw(NamedTuple):
    """One action, with its estimator frozen.

    The estimate is ``expected + (loss - baseline)·direction + correction``.
    All fields are views of `buffer`, so that one copy keeps a draw until its loss arrives.
    """

    buffer: Floats
    outcome: Outcome
    action: Floats  # the loss is linear in this
    direction: Floats
    correction: Floats
    expected: Floats  # the forecast that the baseline came from
    path: Floats  # the arm played, or the arcs of the route


def new_draw(width: int, size: int, depth: int) -> Draw:
    """A draw of `width` action coordinates, for a geometry of `size`, with paths up to `depth`."""
    header = len(Outcome.__annotations__)
    buffer = np.zeros(header + width + 3 * size + depth)
    ends = np.cumsum([header, width, size, size, size])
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
        """Fill in `draw`, but for the forecast. The mean action is the geometry's point."""
