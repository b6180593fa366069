"""The geometry of the closure of ``{(x, y, z) : y·exp(x/y) <= z, y > 0}``."""

import numpy as np
import scipy.sparse as sp

from structbandit.conic.rows import Sparse
from structbandit.conic.shapes.base import Piece, Shape
from structbandit.kernels.jit import Bools, Floats

# Beyond this the exponential overflows.
MAX_EXPONENT = 700


class Exponential(Shape):
    name = "exponential"
    unit = np.array([-0.8278, 0.8051, 1.2909])
    signs = np.array([-1.0, 0.0, 1.0])
    sides = np.array([1, 2])
    steep = np.array([2])
    scalings = np.array([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])

    def normals(self, slack: Floats) -> Floats:
        _, y, z = slack
        return np.array([[-1, np.log(z / y) - 1, y / z]])

    def on_sides(self, zero: Bools) -> Piece:
        if zero[1]:
            return Piece(3, zero=self.pick([1, 2]), linear=-self.pick([0]))
        return Piece(3, zero=self.pick([1]), linear=np.array([[-1.0, 0, 0], [0, 0, 1]]))

    def simplified(self, constant: Bools, values: Floats) -> Piece | None:
        x, y, z = values
        if constant[1] and y > 0 and constant[2] and z > 0:
            return Piece(3, linear=np.array([[-1, np.log(z / y), 0]]))
        if constant[1] and y > 0 and constant[0] and x < MAX_EXPONENT * y:
            return Piece(3, linear=np.array([[0, -np.exp(x / y), 1]]))
        return None

    def scaled(self, factors: Floats) -> Sparse:
        """Scaling z apart from y adds a multiple of y to x."""
        matrix = np.diag(factors)
        matrix[0, 1] = factors[1] * np.log(factors[2] / factors[1])
        return sp.csr_array(matrix)

    def recentred(self, slack: Floats, rows: Floats) -> Floats:
        return self.scaled(1 / slack[[1, 1, 2]]) @ rows
