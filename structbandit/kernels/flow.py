"""Mirror steps on the unit flows of an acyclic network.

The regulariser is ``-Σ log x`` or ``-2Σ√x``; its gradient is ``-x^(-γ)``, with γ = 1 or ½. A flow
minimises it plus a linear cost when, for some voltages, each arc's *slack* ``cost + voltage[head]
- voltage[tail]`` equals ``x^(-γ)``. Newton's method fits the voltages by one Laplacian solve. The
flow is then read off the slacks and conserved afresh, so it is feasible after every iteration
and never drifts.
"""

import math
from typing import NamedTuple

import numpy as np

from structbandit.kernels.dense import add_scaled, copy, fill, rescale
from structbandit.kernels.elimination import Analysis
from structbandit.kernels.geometry import mirror_step
from structbandit.kernels.jit import Floats, compiled, kernel, kernel_methods
from structbandit.kernels.laplacian import (
    Laplacian,
    add_rises,
    energy,
    explained_energy,
    factorise,
    fit_voltages,
    laplacian,
    project,
)
from structbandit.kernels.network import (
    FLOW_FLOOR,
    Network,
    conserve,
    distances_from_source,
    reduce_costs,
)

# A step ends when each arc's flow is within this share of what its slack calls for. A rough
# step's error does not build up, because the next one aims at the true minimiser again.
EXACT_TOLERANCE = 1e-10
ROUGH_TOLERANCE = 0.2
# One iteration may shrink an arc's slack to this share, and no further: the fit can be negative.
SLACK_SHRINK = 0.4
# A step still far off after this many iterations starts over, from a guess that needs no history.
PATIENCE = 8
MAX_ITERATIONS = 200
# Costs above this are reduced by shortest paths first, lest they swamp slacks near one.
LARGE_COST = 1e8
# An arc dearer than its alternatives by this much carries no flow to speak of.
MAX_COST = 1e30
# A difference of energies below this share of them has lost half its digits.
CANCELLATION = 1e-8


@kernel_methods
class FlowGeometry(NamedTuple):
    """A `Geometry` whose coordinates are a network's arcs. Make one with `flow_geometry`."""

    network: Network
    system: Laplacian
    logarithmic: bool
    point: Floats
    start_slack: Floats  # -∇φ(x₁)
    # Scratch, by arc and then by node.
    cost: Floats
    slack: Floats
    work: Floats
    voltage: Floats
    balance: Floats

    @property
    def state(self) -> dict[str, Floats]:
        """The live arrays that carry over between calls."""
        return {"point": self.point, "start_slack": self.start_slack}

    def place(self, target: Floats) -> None:
        for arc in range(len(target)):
            self.point[arc] = max(target[arc], FLOW_FLOOR)
        conserve(self.network, self.point, self.balance)

    def anchor(self) -> None:
        _write_slack(self, self.start_slack)

    def step(self, total: Floats, step_size: float, exact: bool) -> None:
        large = False
        for arc in range(len(total)):
            self.cost[arc] = self.start_slack[arc] + step_size * total[arc]
            large |= abs(self.cost[arc]) > LARGE_COST
        if exact or large:
            _write_reduced_cost(self, total, step_size)
        fill(0.0, self.voltage)
        copy(self.cost, self.slack)
        for iteration in range(MAX_ITERATIONS):
            error = _newton(self)
            if error <= (EXACT_TOLERANCE if exact else ROUGH_TOLERANCE):
                break
            if iteration == PATIENCE and error > ROUGH_TOLERANCE:
                _start_over(self)

    def divergence(self) -> float:
        total = 0.0
        for arc in range(len(self.point)):
            if self.logarithmic:
                ratio = self.point[arc] * self.start_slack[arc]
                total += ratio - 1.0 - math.log(ratio)
            else:
                ratio = math.sqrt(self.point[arc]) * self.start_slack[arc]
                total += (ratio - 1.0) ** 2 / self.start_slack[arc]
        return total

    def dual_norm2(self, cost: Floats) -> float:
        if _has_one_route(self.network):
            return 0.0
        _factorise_at_point(self)
        gross = energy(self.system, cost)
        net = gross - explained_energy(self.system, cost)
        return net if net > CANCELLATION * gross else project(self.system, cost, self.work)

    def dikin(self, normals: Floats, primal: Floats, dual: Floats) -> None:
        """From one standard normal an arc, draw a uniform direction of unit local norm.

        Writes it, a circulation, to `primal`, and the Hessian times it to `dual`. Both are zero
        on a network with one route.
        """
        _factorise_at_point(self)
        inverse_hessian = self.system.conductance
        for arc in range(len(dual)):
            self.work[arc] = normals[arc] / math.sqrt(inverse_hessian[arc])
        norm2 = project(self.system, self.work, dual)
        rescale(0.0 if _has_one_route(self.network) or norm2 == 0 else norm2**-0.5, dual)
        for arc in range(len(dual)):
            primal[arc] = inverse_hessian[arc] * dual[arc]


def flow_geometry(analysis: Analysis, beta: float) -> FlowGeometry:
    """The log-barrier (β = 0) or ``-2Σ√x`` (β = ½), placed and anchored at its minimiser."""
    if beta not in (0, 0.5):
        raise ValueError(f"a flow geometry needs beta 0 or 0.5, not {beta}")
    network, pattern = analysis
    arcs, nodes = len(network.tail), len(network.first) - 1
    buffers = (np.zeros(size) for size in 5 * [arcs] + 2 * [nodes])
    geometry = FlowGeometry(network, laplacian(pattern), bool(beta == 0), *buffers)
    compiled(_centre)(geometry, np.zeros(arcs))
    return geometry


@kernel
def _centre(geometry: FlowGeometry, zeros: Floats) -> None:
    _start_over(geometry)
    mirror_step(geometry, zeros, 0.0, True)
    geometry.anchor()


@kernel
def _has_one_route(network: Network) -> bool:
    return len(network.tail) == len(network.first) - 2


@kernel
def _write_slack(geometry: FlowGeometry, out: Floats) -> None:
    """``out = -∇φ(point)``: the slacks at which the point is a minimiser."""
    for arc in range(len(out)):
        flow = geometry.point[arc]
        out[arc] = 1.0 / (flow if geometry.logarithmic else math.sqrt(flow))


@kernel
def _flow_at(slack: float, logarithmic: bool) -> float:
    return 1.0 / (slack if logarithmic else slack * slack)


@kernel
def _factorise_at_point(geometry: FlowGeometry) -> None:
    """The conductances are the inverse of the regulariser's diagonal Hessian."""
    for arc in range(len(geometry.point)):
        flow = geometry.point[arc]
        geometry.work[arc] = flow * (flow if geometry.logarithmic else 2.0 * math.sqrt(flow))
    factorise(geometry.system, geometry.work)


@kernel
def _newton(geometry: FlowGeometry) -> float:
    """One iteration. Returns the largest relative gap between a flow and its slack's."""
    system, slack, before = geometry.system, geometry.slack, geometry.work
    _factorise_at_point(geometry)
    _write_slack(geometry, before)
    add_scaled(-1.0, before, slack)
    fit_voltages(system, slack)
    add_scaled(1.0, system.voltage, geometry.voltage)
    add_rises(system.pattern, geometry.voltage, geometry.cost, slack)
    held_back = False
    for arc in range(len(slack)):
        least = SLACK_SHRINK * before[arc]
        held_back |= slack[arc] < least
        geometry.point[arc] = _flow_at(max(slack[arc], least), geometry.logarithmic)
    error = conserve(geometry.network, geometry.point, geometry.balance)
    return math.inf if held_back else error


@kernel
def _write_reduced_cost(geometry: FlowGeometry, total: Floats, step_size: float) -> None:
    """The step's linear cost, less what all routes share, without overflow or cancellation."""
    cost, largest = geometry.cost, 1.0
    for arc in range(len(cost)):
        largest = max(largest, abs(total[arc]))
    unit = math.ldexp(1.0, math.frexp(largest)[1] - 1)  # a power of two, so that ties stay ties
    for arc in range(len(cost)):
        cost[arc] = total[arc] / unit
    reduce_costs(geometry.network, cost, geometry.balance)
    weight = min(step_size * unit, 1 / FLOW_FLOOR**2)
    for arc in range(len(cost)):
        cost[arc] = weight * cost[arc] + geometry.start_slack[arc]
    reduce_costs(geometry.network, cost, geometry.balance)
    for arc in range(len(cost)):
        cost[arc] = min(cost[arc], MAX_COST)


@kernel
def _start_over(geometry: FlowGeometry) -> None:
    """Guess the minimiser within factors that depend on the network's size but not on the cost.

    Each arc gets the flow that the excess cost of the cheapest route through it calls for, and
    that flow is then carried along the rest of that route.
    """
    tail, head, _ = network = geometry.network
    cost, flow = geometry.cost, geometry.point
    excess, surplus = geometry.voltage, geometry.balance
    reduce_costs(network, cost, excess)
    distances_from_source(network, cost, excess)
    even_slack = len(flow) if geometry.logarithmic else math.sqrt(len(flow))
    fill(0.0, surplus)
    for arc in range(len(flow)):
        flow[arc] = _flow_at(even_slack + excess[tail[arc]] + cost[arc], geometry.logarithmic)
        surplus[tail[arc]] += flow[arc]
    for arc in range(len(flow) - 1, -1, -1):
        if cost[arc] + excess[tail[arc]] == excess[head[arc]]:
            flow[arc] += surplus[head[arc]]
            surplus[tail[arc]] += surplus[head[arc]]
            surplus[head[arc]] = 0.0
    fill(0.0, surplus)
    for arc in range(len(flow)):
        own = _flow_at(even_slack + excess[tail[arc]] + cost[arc], geometry.logarithmic)
        surplus[head[arc]] += own
        if cost[arc] == 0:
            flow[arc] += surplus[tail[arc]]
            surplus[head[arc]] += surplus[tail[arc]]
            surplus[tail[arc]] = 0.0
    conserve(network, flow, surplus)
    fill(0.0, geometry.voltage)
    copy(cost, geometry.slack)
