"""The geometry of the positive semidefinite matrices, packed as their kernel packs them."""

from fractions import Fraction

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from structbandit.conic.rows import RESOLUTION, Sparse, diagonal
from structbandit.conic.shapes.base import FACE_ACCURACY, Piece, Shape
from structbandit.kernels.cones import Cone, Kind
from structbandit.kernels.jit import Bools, Floats, Ints

# A null vector's entries are tried as fractions with denominators up to this.
MAX_DENOMINATOR = 64


def semidefinite(order: int) -> Cone:
    """The cone of matrices of this order."""
    return Cone(Kind.SEMIDEFINITE, order * (order + 1) // 2)


class Semidefinite(Shape):
    """Also has `unpacking`, the matrix from packed slacks to the raveled matrix."""

    name = "semidefinite"
    steep = np.zeros(0, int)

    def __init__(self, cone: Cone) -> None:
        super().__init__(cone)
        self.order = order = cone.nu
        self._i, self._j = i, j = np.triu_indices(order)
        self.unit = self.signs = (i == j).astype(float)
        self.sides = np.flatnonzero(i == j)
        self.scalings = np.eye(order)[i] + np.eye(order)[j]
        self._place = np.zeros((order, order), int)
        self._place[i, j] = self._place[j, i] = np.arange(self.size)
        self.unpacking = diagonal(np.where(i == j, 1, np.sqrt(0.5)))[self._place.ravel()]

    def _unpacked(self, slack: Floats) -> Floats:
        return (self.unpacking @ slack).reshape(self.order, self.order)

    def _congruent(self, left: Floats, columns: Floats) -> Floats:
        """``left X leftᵀ``, raveled, for each column that packs a matrix X."""
        matrices = (self.unpacking @ columns).T.reshape(-1, self.order, self.order)
        return (left @ matrices @ left.T).reshape(-1, len(left) ** 2).T

    def _spectrum(self, slack: Floats, among: Ints) -> tuple[Floats, Floats, Floats]:
        """The scales, eigenvalues and eigenvectors of a principal part with its diagonal made 1."""
        matrix = self._unpacked(slack)[np.ix_(among, among)]
        scales = np.sqrt(np.diag(matrix))
        values, vectors = np.linalg.eigh(matrix / np.outer(scales, scales))
        return scales, values, vectors

    def normals(self, slack: Floats) -> Floats:
        scales, _, vectors = self._spectrum(slack, np.arange(self.order))
        vectors = vectors.T / scales
        return vectors[:, self._i] * vectors[:, self._j] * np.where(self.unit, 1, np.sqrt(2))

    def _annihilating(self, null: Floats, pivots: Ints) -> Piece:
        """Matrices that map the rows of `null`, which are independent on `pivots`, to zero."""
        zero = sp.kron(sp.csr_array(null), diagonal(np.ones(self.order))) @ self.unpacking
        rest = np.delete(np.arange(self.order), pivots)
        if not len(rest):
            return Piece(self.size, zero=zero)
        part = self._place[np.ix_(rest, rest)][np.triu_indices(len(rest))]
        return Piece(self.size, zero=zero, cone=semidefinite(len(rest)), rows=self.pick(part))

    def on_sides(self, zero: Bools) -> Piece:
        return self._annihilating(np.eye(self.order)[zero], np.flatnonzero(zero))

    def face(self, slack: Floats, vanishing: int) -> Piece:
        scales, _, vectors = self._spectrum(slack, np.arange(self.order))
        null, pivots = _echelon(vectors[:, :vanishing].T)
        return self._annihilating(null / scales, pivots)

    def exact_face(self, slack: Floats, vanishing: int, affine: Floats) -> Piece | None:
        """Round the null vectors N to fractions. Some S ≻ 0 with ``<S, N X Nᵀ> ≡ 0`` proves them.

        S is sought near the barrier's multiplier, the inverse of ``N X Nᵀ`` at the slack.
        """
        scales, _, vectors = self._spectrum(slack, np.arange(self.order))
        rough, pivots = vectors[:, :vanishing].T / scales, _echelon(vectors[:, :vanishing].T)[1]
        null = np.vectorize(_fraction)(np.linalg.solve(rough[:, pivots], rough))
        multiplier = np.linalg.pinv(null @ self._unpacked(slack) @ null.T).ravel()
        span, values, _ = np.linalg.svd(self._congruent(null, affine), full_matrices=False)
        span = span[:, values > RESOLUTION * np.abs(null).max() ** 2 * np.abs(affine).max()]
        proof = (multiplier - span @ (multiplier @ span)).reshape(vanishing, vanishing)
        proved = np.linalg.eigvalsh(proof)[0] > FACE_ACCURACY * np.linalg.norm(multiplier)
        return self._annihilating(null, pivots) if proved else None

    def tangent(self, slack: Floats) -> Piece:
        positive = slack[self.sides] > 0
        scales, values, vectors = self._spectrum(slack, np.flatnonzero(positive))
        inner = _echelon(vectors[:, values < FACE_ACCURACY].T)[0] / scales
        axes = np.eye(self.order)
        null = sp.csr_array(np.vstack([axes[~positive], inner @ axes[positive]]))
        if not null.shape[0]:
            return Piece(self.size)
        smaller = Semidefinite(semidefinite(null.shape[0]))
        rows = smaller.unpacking.T @ sp.kron(null, null) @ self.unpacking
        return Piece(self.size, cone=smaller.cone, rows=rows)

    def simplified(self, constant: Bools, values: Floats) -> Piece | None:
        if self.order == 1:
            return Piece(1, linear=self.pick([0]))
        if self.order == 2:
            return Piece(3, cone=Cone(Kind.SECOND_ORDER, 3), rows=self.unpacking[[0, 3, 1]])
        return None

    def recentred(self, slack: Floats, rows: Floats) -> Floats:
        factor = np.linalg.cholesky(self._unpacked(slack))
        inverse = scipy.linalg.solve_triangular(factor, np.eye(self.order), lower=True)
        return self.unpacking.T @ self._congruent(inverse, rows)

    def for_solvers(self) -> Sparse:
        return self.pick(self._place[np.tril_indices(self.order)])


def _fraction(value: float) -> float:
    return float(Fraction(value).limit_denominator(MAX_DENOMINATOR))


def _echelon(basis: Floats) -> tuple[Floats, Ints]:
    """Rows with the same span that are the identity on some columns, and those columns.

    Unlike eigenvectors they are as sparse as the face is, so that noise can be rounded away.
    """
    if not len(basis):
        return basis, np.zeros(0, int)
    pivots = scipy.linalg.qr(basis, mode="r", pivoting=True)[1][: len(basis)]
    reduced = np.linalg.solve(basis[:, pivots], basis)
    return np.where(np.abs(reduced) < FACE_ACCURACY, 0, reduced), pivots
