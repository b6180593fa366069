"""A set on its way from declaration to reduced form."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from structbandit.conic.rows import RESOLUTION, Rows, diagonal, largest, stack
from structbandit.conic.shapes import Piece, Shape, blocks
from structbandit.errors import EmptySetError
from structbandit.kernels.cones import Cone, Cones, product
from structbandit.kernels.jit import Bools, Floats, Ints

# Constraints that contradict each other by less than this share of their terms are taken to
# touch, since declared numbers are often the rounded results of other computations.
CONTRADICTION = 1e-9
# Solvers and file formats write bounds of this size for "none".
NO_BOUND = 1e20
# It is a real bound all the same if the row's coefficients come within this factor of it.
NO_BOUND_RATIO = 1e12


def empty_set(reason: str = "the constraints contradict each other") -> EmptySetError:
    """The error for a set with no point."""
    return EmptySetError(f"the set is empty: {reason}; relax or remove one of them")


@dataclass(frozen=True)
class Program:
    """The set ``{output(v) : equalities(v) = 0, slacks(v) in the cones}``.

    Attributes
    ----------
    labels : array of int
        For each variable, the coordinate of the set that it is a multiple of; -1 for a helper.
        The output never depends on a helper.
    tolerance : float
        The relative accuracy of the numbers.
    dropped : int
        How many constraints were found to be redundant.
    """

    slacks: Rows
    linear: int
    curved: tuple[Cone, ...]
    equalities: Rows
    output: Rows
    labels: Ints
    tolerance: float = RESOLUTION
    dropped: int = 0

    @classmethod
    def of(cls, slacks: Rows, curved: Sequence[Cone], equalities: Rows, columns: Ints) -> Program:
        """A declared set whose coordinates are the variables `columns`, less its absent bounds."""
        variables = slacks.matrix.shape[1]
        labels = np.full(variables, -1)
        labels[columns] = np.arange(len(columns))
        output = Rows.of(diagonal(np.ones(variables))[columns])
        linear = len(slacks) - sum(cone.size for cone in curved)
        bounds = slacks.constant[:linear]
        if (bounds == -np.inf).any():
            raise empty_set("a constraint has an infinite bound on the wrong side")
        absent = bounds >= np.maximum(NO_BOUND, NO_BOUND_RATIO * largest(slacks.matrix)[:linear])
        return cls(slacks, linear, tuple(curved), equalities, output, labels).without_rows(absent)

    @property
    def cones(self) -> Cones:
        """The product of the cones."""
        return product(self.linear, self.curved)

    @property
    def helpers(self) -> Bools:
        """Which variables are projected out."""
        return self.labels < 0

    def blocks(self) -> Iterator[tuple[Shape, slice]]:
        """Each curved cone, with the slacks that it owns."""
        return blocks(self.linear, self.curved)

    def substituted(self, variables: Rows, kept: Ints | Bools) -> Program:
        """The program in the variables `kept`, of which `variables` gives all the old ones."""
        return replace(
            self,
            slacks=self.slacks.after(variables, self.tolerance),
            output=self.output.after(variables, self.tolerance),
            equalities=variables[:0],
            labels=self.labels[kept],
        )

    def shifted(self, origin: Floats) -> Program:
        """The program, which has no equalities, with its variables measured from `origin`."""
        identity = Rows.of(diagonal(np.ones(len(origin))), origin)
        return self.substituted(identity, np.arange(len(origin)))

    def without_rows(self, redundant: Bools) -> Program:
        """The program less the marked linear rows."""
        kept = np.flatnonzero(np.r_[~redundant, np.ones(len(self.slacks) - self.linear, bool)])
        count = int(redundant.sum())
        return replace(
            self, slacks=self.slacks[kept], linear=self.linear - count, dropped=self.dropped + count
        )

    def pinned(self, tight: Bools) -> Program:
        """The program with the marked linear rows as equalities."""
        equalities = stack([self.equalities, self.slacks[np.flatnonzero(tight)]])
        return replace(self.without_rows(tight), equalities=equalities, dropped=self.dropped)

    def with_pieces(self, pieces: Mapping[int, Piece]) -> Program:
        """The program with some of its curved cones, given by position, replaced."""
        if not pieces:
            return self
        kept = [Piece.whole(cone) for cone in self.curved]
        parts = [pieces.get(k, piece) for k, piece in enumerate(kept)]
        old = self.slacks[self.linear :]
        equalities, linear, curved = (
            old.combined(sp.block_diag(weights, format="csr"), self.tolerance)
            for weights in zip(*(part.weights() for part in parts), strict=True)
        )
        return replace(
            self,
            slacks=stack([self.slacks[: self.linear], linear, curved]),
            linear=self.linear + len(linear),
            curved=tuple(part.cone for part in parts if part.cone is not None),
            equalities=stack([self.equalities, equalities]),
        )
