"""The geometry of ``{(x, y, z) : x^α·y^(1-α) >= |z|, x >= 0, y >= 0}``."""

import numpy as np

from structbandit.conic.shapes.base import Piece, Shape
from structbandit.kernels.cones import Cone
from structbandit.kernels.jit import Bools, Floats


class Power(Shape):
    name = "power"
    unit = signs = np.array([1.0, 1.0, 0.0])
    sides = steep = np.array([0, 1])

    def __init__(self, cone: Cone) -> None:
        super().__init__(cone)
        self.scalings = np.array([[1, 0], [0, 1], [cone.alpha, 1 - cone.alpha]])

    def _mean(self, slack: Floats) -> float:
        return slack[0] ** self.cone.alpha * slack[1] ** (1 - self.cone.alpha)

    def normals(self, slack: Floats) -> Floats:
        slope = self._mean(slack) * self.scalings[2] / slack[:2]
        return np.array([[*slope, -np.sign(slack[2])]])

    def on_sides(self, zero: Bools) -> Piece:
        return Piece(3, zero=self.pick([*self.sides[zero], 2]), linear=self.pick(self.sides[~zero]))

    def simplified(self, constant: Bools, values: Floats) -> Piece | None:
        if constant[:2].all() and (values[:2] > 0).all():
            radius = self._mean(values) / values[0]
            return Piece(3, linear=np.array([[radius, 0, 1], [radius, 0, -1]]))
        return None

    def recentred(self, slack: Floats, rows: Floats) -> Floats:
        return rows / np.array([slack[0], slack[1], self._mean(slack)])[:, None]
