"""Bayesian regression of losses on actions, within the span of the actions seen so far.

Outside that span the posterior is the prior. So the work grows with the number of independent
actions that were tried, and not with the number of links in a network.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from structbandit.kernels.jit import Floats

# An action this close to the span, relative to its length, adds no direction. It is above the
# error of the oracles, which would otherwise add directions off the set's affine hull.
_SPAN_TOLERANCE = 1e-6


class Span:
    """An orthonormal basis, in rows, that grows to hold every vector it is shown."""

    def __init__(self, size: int) -> None:
        self.basis = np.empty((0, size))

    def absorb(self, vectors: Floats) -> Floats:
        """The vectors' coordinates, after adding the directions that they need."""
        inside = vectors @ self.basis.T
        outside = vectors - inside @ self.basis
        floor = _SPAN_TOLERANCE * np.linalg.norm(vectors, axis=1).max()
        if np.linalg.norm(outside, axis=1).max() <= floor:
            return inside
        outside -= (outside @ self.basis.T) @ self.basis  # once more, to undo the rounding
        directions, triangle, _ = qr(outside.T, mode="economic", pivoting=True, check_finite=False)
        self.basis = np.vstack([self.basis, directions.T[np.abs(triangle.diagonal()) > floor]])
        return vectors @ self.basis.T


class Scatter:
    """The mean and the centred sums of products of rows that may grow longer."""

    def __init__(self) -> None:
        self.count, self.mean, self.products = 0, np.zeros(1), np.zeros((1, 1))

    def add(self, rows: Floats) -> None:
        """Take in more rows, by the update of Chan, Golub and LeVeque."""
        size, added = rows.shape[1], len(rows)
        if size > len(self.mean):
            self.mean = np.concatenate([self.mean, np.zeros(size - len(self.mean))])
            self.products = enlarged(self.products, size, 0.0)
        mean = rows.mean(axis=0)
        shift, total = mean - self.mean, self.count + added
        centred = np.vstack([rows - mean, np.sqrt(self.count * added / total) * shift])
        self.products += centred.T @ centred
        self.count, self.mean = total, self.mean + shift * (added / total)


class Evidence(NamedTuple):
    """Sums of products of the actions z and the losses y that the prior mean leaves."""

    zz: Floats
    zy: Floats
    yy: float

    @classmethod
    def about(cls, scatter: Scatter, prior_mean: Floats, leeway: float) -> "Evidence":
        """From rows ``(loss, *z)``, with the loss at ``z = 0`` integrated out.

        That loss has a prior variance of `leeway` times the noise's, which may be infinite.
        """
        weight = scatter.count / (1 + scatter.count * leeway)
        sums = scatter.products + weight * np.outer(scatter.mean, scatter.mean)
        yy, zy, zz = sums[0, 0], sums[1:, 0], sums[1:, 1:]
        expected = zz @ prior_mean
        return cls(zz, zy - expected, max(yy - prior_mean @ (2 * zy - expected), 0.0))


class Posterior(NamedTuple):
    """A normal distribution of the cost, less its prior mean."""

    mean: Floats
    root: Floats  # the covariance is rootᵀ·root
    fitted: float  # the effective number of parameters that the data determine
    residual: float  # the sum of squares that the mean leaves

    @classmethod
    def fit(cls, evidence: Evidence, precision: Floats, noise: float) -> "Posterior":
        """The posterior for a prior of the given precision, and losses of variance `noise`."""
        root = inverse_root(precision + evidence.zz / noise)
        mean = root.T @ (root @ evidence.zy) / noise
        fitted = float(np.vdot(root @ evidence.zz, root)) / noise
        residual = evidence.yy - mean @ (2 * evidence.zy - evidence.zz @ mean)
        return cls(mean, root, fitted, max(float(residual), 0.0))


def log_evidence(evidence: Evidence, precision: Floats, noise: float) -> float:
    """The log-likelihood of a prior, up to terms that are the same for all priors."""
    root = inverse_root(precision + evidence.zz / noise)
    explained = root @ evidence.zy / noise
    volume = np.log(root.diagonal() / inverse_root(precision).diagonal()).sum()
    return float(explained @ explained / 2 + volume)


def inverse_root(matrix: Floats) -> Floats:
    """The lower triangle R with ``RᵀR = matrix⁻¹``."""
    return lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0]


def inverse(matrix: Floats) -> Floats:
    """The inverse of a positive definite matrix."""
    root = inverse_root(matrix)
    return root.T @ root


def enlarged(matrix: Floats, size: int, diagonal: float) -> Floats:
    """The matrix with more rows and columns, which hold `diagonal` on the diagonal alone."""
    if size == len(matrix):
        return matrix
    larger = np.diag(np.full(size, diagonal))
    larger[: len(matrix), : len(matrix)] = matrix
    return larger
