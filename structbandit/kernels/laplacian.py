"""A weighted graph Laplacian, grounded at the target and refactored on a fixed pattern.

Read it as an electrical network. Eliminating a node joins each pair of its neighbours by a new
conductance, and a pivot is the sum of the conductances left at its node. Nothing is subtracted
(Grassmann, Taksar and Heyman), so tiny conductances keep their digits beside large ones.
"""

from typing import NamedTuple

import numpy as np

from structbandit.kernels.dense import copy, fill
from structbandit.kernels.elimination import Pattern
from structbandit.kernels.jit import Floats, kernel


class Laplacian(NamedTuple):
    """The factors of ``(I - S) D (I - S)ᵀ``, with S the shares and D the pivots."""

    pattern: Pattern
    conductance: Floats  # by arc: what was last factored
    share: Floats  # by entry: its part of its column's pivot
    pivot: Floats  # by rank
    voltage: Floats  # by rank: scratch


def laplacian(pattern: Pattern) -> Laplacian:
    """Buffers for one factorisation."""
    nodes = len(pattern.column_start)
    sizes = len(pattern.tail), len(pattern.row), nodes - 1, nodes
    return Laplacian(pattern, *(np.zeros(size) for size in sizes))


@kernel
def factorise(system: Laplacian, conductance: Floats) -> None:
    """Factor the Laplacian of these positive conductances, unless that is already done."""
    changed = False
    for arc in range(len(conductance)):
        changed |= conductance[arc] != system.conductance[arc]
    if changed:
        copy(conductance, system.conductance)
        fill(0.0, system.share)
        for arc in range(len(conductance)):
            system.share[system.pattern.entry[arc]] += conductance[arc]
        _eliminate(system)


@kernel
def _eliminate(system: Laplacian) -> None:
    """Column by column, each gathering what the elimination of earlier nodes added to it."""
    pattern, share, added = system.pattern, system.share, system.voltage
    start, row = pattern.column_start, pattern.row
    fill(0.0, added)
    for node in range(len(system.pivot)):
        for k in range(pattern.row_start[node], pattern.row_start[node + 1]):
            entry, column = pattern.row_entry[k], pattern.row_column[k]
            joint = share[entry] * system.pivot[column]
            for below in range(entry + 1, start[column + 1]):
                added[row[below]] += joint * share[below]
        pivot = 0.0
        for entry in range(start[node], start[node + 1]):
            share[entry] += added[row[entry]]
            added[row[entry]] = 0.0
            pivot += share[entry]
        system.pivot[node] = pivot
        inverse = 1.0 / pivot
        for entry in range(start[node], start[node + 1]):
            share[entry] *= inverse


@kernel
def explained_energy(system: Laplacian, cost: Floats) -> float:
    """How much of ``Σ conductance·cost²`` differences of voltages can cancel.

    This is the first half of `fit_voltages`, and leaves its work in the system's voltages.
    """
    pattern, current = system.pattern, system.voltage
    fill(0.0, current)
    for arc in range(len(cost)):
        driven = system.conductance[arc] * cost[arc]
        current[pattern.tail[arc]] += driven
        current[pattern.head[arc]] -= driven
    total = 0.0
    for node in range(len(system.pivot)):
        here = current[node]
        for entry in range(pattern.column_start[node], pattern.column_start[node + 1]):
            current[pattern.row[entry]] += system.share[entry] * here
        current[node] = here / system.pivot[node]
        total += here * current[node]
    return total


@kernel
def fit_voltages(system: Laplacian, cost: Floats) -> None:
    """Find the voltages v that minimise ``Σ conductance·(cost + v[head] - v[tail])²``."""
    explained_energy(system, cost)
    pattern, voltage = system.pattern, system.voltage
    voltage[len(voltage) - 1] = 0.0
    for node in range(len(system.pivot) - 1, -1, -1):
        mean = 0.0
        for entry in range(pattern.column_start[node], pattern.column_start[node + 1]):
            mean += system.share[entry] * voltage[pattern.row[entry]]
        voltage[node] += mean


@kernel
def add_rises(pattern: Pattern, voltage: Floats, cost: Floats, out: Floats) -> None:
    """``out = cost + voltage[head] - voltage[tail]``, which changes all routes' costs alike."""
    for arc in range(len(out)):
        out[arc] = cost[arc] + (voltage[pattern.head[arc]] - voltage[pattern.tail[arc]])


@kernel
def project(system: Laplacian, cost: Floats, out: Floats) -> float:
    """Write the cost that ranks routes alike and has the least energy; return that energy.

    Times the conductances, the result is a circulation.
    """
    fit_voltages(system, cost)
    add_rises(system.pattern, system.voltage, cost, out)
    return energy(system, out)


@kernel
def energy(system: Laplacian, cost: Floats) -> float:
    """``Σ conductance·cost²``."""
    total = 0.0
    for arc in range(len(cost)):
        total += system.conductance[arc] * cost[arc] * cost[arc]
    return total
