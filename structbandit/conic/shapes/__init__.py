"""What the reduction knows about each kind of curved cone: its faces, tangents and symmetries."""

import functools
from collections.abc import Iterable, Iterator

from structbandit.conic.shapes.base import Piece, Shape
from structbandit.conic.shapes.exponential import Exponential
from structbandit.conic.shapes.power import Power
from structbandit.conic.shapes.second_order import SecondOrder
from structbandit.conic.shapes.semidefinite import Semidefinite
from structbandit.kernels.cones import Cone, Kind

__all__ = ["Piece", "Shape", "blocks", "shape_of"]

_SHAPES: dict[Kind, type[Shape]] = {
    Kind.SECOND_ORDER: SecondOrder,
    Kind.EXPONENTIAL: Exponential,
    Kind.POWER: Power,
    Kind.SEMIDEFINITE: Semidefinite,
}


@functools.lru_cache(maxsize=64)
def shape_of(cone: Cone) -> Shape:
    """The geometry of a cone."""
    return _SHAPES[cone.kind](cone)


def blocks(linear: int, curved: Iterable[Cone]) -> Iterator[tuple[Shape, slice]]:
    """Each curved cone, with the slacks that it owns after the linear ones."""
    start = linear
    for cone in curved:
        yield shape_of(cone), slice(start, start + cone.size)
        start += cone.size
