"""Dense linear algebra in place, written so that the inner loops vectorise."""

import math

from structbandit.kernels.jit import Floats, kernel

# A pivot that cancels to below this share of its diagonal entry is rounding noise.
PIVOT_FLOOR = 1e-15

Four = tuple[float, float, float, float]


@kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def copy(source: Floats, out: Floats) -> None:
    """``out = source``."""
    for i in range(len(out)):
        out[i] = source[i]


@kernel
def fill(value: float, out: Floats) -> None:
    """``out = value``."""
    for i in range(len(out)):
        out[i] = value


@kernel
def add_scaled(scale: float, source: Floats, out: Floats) -> None:
    """``out += scale·source``."""
    for i in range(len(out)):
        out[i] += scale * source[i]


@kernel
def rescale(scale: float, out: Floats) -> None:
    """``out *= scale``."""
    for i in range(len(out)):
        out[i] *= scale


@kernel
def gram(rows: Floats, transposed: Floats, out: Floats) -> None:
    """Write at least the lower triangle of ``rowsᵀ rows`` to `out`. `transposed` is workspace.

    Tiles of four by four stay in registers, which is two to three times as fast as BLAS here.
    """
    for j in range(len(out)):
        for i in range(len(rows)):
            transposed[j, i] = rows[i, j]
    for i in range(0, len(out), 4):
        for j in range(0, i + 1, 4):
            _gram_tile(transposed, i, j, out)


@kernel
def cholesky(matrix: Floats) -> None:
    """Overwrite the lower triangle with L, where ``LLᵀ`` is the matrix.

    Pivots lost to rounding are raised to a floor, so L is always invertible.
    """
    for j in range(len(matrix)):
        row = matrix[j, :j]
        floor = PIVOT_FLOOR * matrix[j, j]
        matrix[j, j] = math.sqrt(max(matrix[j, j] - dot(row, row), floor))
        inverse = 1.0 / matrix[j, j]
        for i in range(j + 1, len(matrix)):
            matrix[i, j] = (matrix[i, j] - dot(row, matrix[i])) * inverse


@kernel
def solve_lower(factor: Floats, vector: Floats) -> None:
    """``vector = L⁻¹ vector``, with the leading block of L that fits the vector."""
    for i in range(len(vector)):
        vector[i] = (vector[i] - dot(factor[i, :i], vector)) / factor[i, i]


@kernel
def solve_upper(factor: Floats, vector: Floats) -> None:
    """``vector = L⁻ᵀ vector``, with the leading block of L that fits the vector."""
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= factor[i, i]
        add_scaled(-vector[i], factor[i], vector[:i])


@kernel
def _gram_tile(vectors: Floats, i: int, j: int, out: Floats) -> None:
    """The inner products of four vectors from the i-th with four from the j-th."""
    a, b, c, d = _four_rows(vectors, i)
    w, x, y, z = _four_rows(vectors, j)
    p = q = r = s = 0.0, 0.0, 0.0, 0.0
    for k in range(len(a)):
        others = w[k], x[k], y[k], z[k]
        p, q = _add_four(p, a[k], others), _add_four(q, b[k], others)
        r, s = _add_four(r, c[k], others), _add_four(s, d[k], others)
    first, second, third, fourth = _four_rows(out, i)
    _put_four(p, first[j:])
    _put_four(q, second[j:])
    _put_four(r, third[j:])
    _put_four(s, fourth[j:])


@kernel
def _four_rows(matrix: Floats, first: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Past the end of the matrix its last row repeats."""
    last = len(matrix) - 1
    second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    return matrix[first], matrix[second], matrix[third], matrix[fourth]


@kernel
def _add_four(sums: Four, scale: float, terms: Four) -> Four:
    a, b, c, d = terms
    return sums[0] + scale * a, sums[1] + scale * b, sums[2] + scale * c, sums[3] + scale * d


@kernel
def _put_four(values: Four, out: Floats) -> None:
    if len(out) >= 4:
        out[0], out[1], out[2], out[3] = values
    else:
        for k in range(len(out)):
            out[k] = values[k]
