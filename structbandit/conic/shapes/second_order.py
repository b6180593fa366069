"""The geometry of ``{(p, q, z) : pq >= |z|², p >= 0}``."""

import numpy as np
import scipy.sparse as sp

from structbandit.conic.rows import Sparse, diagonal
from structbandit.conic.shapes.base import Piece, Shape
from structbandit.kernels.cones import Cone
from structbandit.kernels.jit import Bools, Floats


class SecondOrder(Shape):
    name = "second-order"

    def __init__(self, cone: Cone) -> None:
        super().__init__(cone)
        rest = np.zeros(self.size - 2)
        self.unit = self.signs = np.r_[1.0, 1.0, rest]
        self.sides = self.steep = np.array([0, 1])
        self.scalings = np.c_[np.ones(self.size), np.r_[1, -1, rest]]

    def normals(self, slack: Floats) -> Floats:
        lean = slack[2:] / slack[0]
        return np.concatenate([[lean @ lean, 1.0], -2 * lean])[None]

    def on_sides(self, zero: Bools) -> Piece:
        vanishing = np.flatnonzero(np.r_[zero, np.ones(self.size - 2)])
        return Piece(self.size, zero=self.pick(vanishing), linear=self.pick(self.sides[~zero]))

    def simplified(self, constant: Bools, values: Floats) -> Piece | None:
        known = constant[:2] & (values[:2] > 0)
        if known.all() and self.size == 3:
            radius = np.sqrt(values[1] / values[0])
            return Piece(3, linear=np.array([[radius, 0, 1], [radius, 0, -1]]))
        if known.any() and constant[2:].all():
            side, row = int(np.argmax(known)), np.zeros((1, self.size))
            row[0, side], row[0, 1 - side] = -np.sum((values[2:] / values[side]) ** 2), 1
            return Piece(self.size, linear=row)
        return None

    def recentred(self, slack: Floats, rows: Floats) -> Floats:
        normal = self.normals(slack)[0]
        gap = normal @ slack
        sheared = rows[2:] - np.outer(slack[2:] / slack[0], rows[0])
        return np.vstack(
            [rows[0] / slack[0], normal @ rows / gap, sheared / np.sqrt(slack[0] * gap)]
        )

    def for_solvers(self) -> Sparse:
        rotation = np.array([[0.5, 0.5], [0.5, -0.5]])
        return sp.block_diag([rotation, diagonal(np.ones(self.size - 2))], format="csr")
