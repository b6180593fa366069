"""The simplex method on a small dense polytope ``{u : offset + rows·u >= 0}`` around the origin.

The tableau has a column for each slack and a last one for the cost. Its last row holds their
values, and each other row their rates of change along one edge.
"""

import math

from structbandit.kernels.dense import add_scaled, dot, rescale
from structbandit.kernels.jit import Floats, Ints, kernel

# A slack that falls more slowly than this share of an edge's length does not block it.
LEAST_PIVOT = 1e-10
# Added to each slack in the ratio test, so that of tied rows the one with the largest pivot wins.
TIE = 1e-13
# An edge that gains less than this for each unit of its length is level.
LEVEL = 1e-13
# Pivots allowed for each slack; only cycling would use them all.
PATIENCE = 10


@kernel
def descend(tableau: Floats, tight: Ints) -> None:
    """Write to `tight` the rows that define a vertex of least cost. The caller checks it."""
    cost = tableau.shape[1] - 1
    for edge in range(len(tight)):
        if tableau[edge, cost] > 0:
            rescale(-1.0, tableau[edge])
        tight[edge] = _follow(tableau, edge)
    for _ in range(PATIENCE * cost):
        steepest, gain = -1, LEVEL
        for edge in range(len(tight)):
            if tableau[edge, cost] < 0:
                rate = -tableau[edge, cost] / math.sqrt(dot(tableau[edge], tableau[edge]))
                if rate > gain:
                    steepest, gain = edge, rate
        if steepest < 0:
            return
        tight[steepest] = _follow(tableau, steepest)


@kernel
def _follow(tableau: Floats, edge: int) -> int:
    """Go to the end of an edge, and return the row that ends it."""
    rates, values = tableau[edge], tableau[len(tableau) - 1]
    least = -LEAST_PIVOT * math.sqrt(dot(rates, rates))
    row, distance = 0, math.inf
    for i in range(len(rates) - 1):
        ratio = (max(values[i], 0.0) + TIE) / -rates[i]
        if rates[i] < least and ratio < distance:
            row, distance = i, ratio
    rescale(1 / rates[row], rates)
    for other in range(len(tableau)):
        if other != edge:
            add_scaled(-tableau[other, row], rates, tableau[other])
    return row
