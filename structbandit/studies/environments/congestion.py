"""Road congestion by the formula of the Bureau of Public Roads."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any

import numpy as np

from structbandit.errors import InputError
from structbandit.kernels.jit import Floats
from structbandit.sets.base import ActionSet
from structbandit.sets.flow import FlowPolytope
from structbandit.sets.validation import number
from structbandit.studies.environments.base import Environment
from structbandit.studies.environments.families import jittered
from structbandit.studies.environments.synthetic import MAX_NOISE
from structbandit.studies.networks import link_values

# The Bureau's own coefficients, for links that state none.
_USUAL_B, _USUAL_POWER = 0.15, 4.0
# Where a network has no traffic data, each link's usual volume over capacity is drawn from here:
# from an empty road to one that takes 1.76 times as long.
_ASSUMED_LOAD = (0.3, 1.5)


@dataclass
class Congestion(Environment):
    """Travel times ``t₀·(1 + b·(volume / capacity)^power)``, with new demand each day.

    A task is a day, and a round a trip. A link's ``free_flow_time`` is t₀, or else its weight in
    the set. Its usual load comes from ``volume`` and ``capacity``, or else from its congested
    ``cost``; with neither, loads are drawn once for each seed.

    Parameters
    ----------
    graph : networkx.Graph
        The graph that the set was made from.
    demand : float
        A factor on all usual volumes.
    daily, local : float
        The standard deviations of the logarithm of a day's demand: in the whole network, and on
        each link.
    noise : float
        A trip's time on a link is uniform within ``1 ± noise / 2`` of the day's.
    """

    graph: InitVar[Any]
    _: KW_ONLY
    demand: float = 1.0
    daily: float = 0.1
    local: float = 0.15
    noise: float = 0.5

    def __post_init__(self, graph: Any) -> None:
        number(self.demand, "demand", 0, 100)
        number(self.daily, "daily", 0, 1)
        number(self.local, "local", 0, 1)
        number(self.noise, "noise", 0, MAX_NOISE)
        self._edges = list(graph.edges)
        self._free_flow = link_values(graph, "free_flow_time")
        self._b = _or_usual(link_values(graph, "b"), _USUAL_B)
        self._power = _or_usual(link_values(graph, "power"), _USUAL_POWER)
        self._delay = self._usual_delay(graph)

    def generate(
        self, action_set: ActionSet, tasks: int, rounds: int, rng: Any = None
    ) -> Iterator[Floats]:
        if not isinstance(action_set, FlowPolytope) or list(action_set.edges) != self._edges:
            raise InputError("congestion needs a FlowPolytope of the graph that it was given")
        rng, links, delay = np.random.default_rng(rng), len(self._edges), self._delay
        free_flow = action_set._weights if self._free_flow is None else self._free_flow
        if delay is None:
            delay = self._b * rng.uniform(*_ASSUMED_LOAD, links) ** self._power
        for _ in range(tasks):
            demand = self.demand * rng.lognormal(rng.normal(0, self.daily), self.local, links)
            yield jittered(free_flow * (1 + delay * demand**self._power), rounds, self.noise, rng)

    def _usual_delay(self, graph: Any) -> Floats | None:
        """Each link's ``b·(volume / capacity)^power`` on a usual day, if the graph tells."""
        volume, capacity, cost = (link_values(graph, key) for key in ("volume", "capacity", "cost"))
        if volume is not None and capacity is not None:
            return self._b * _ratio(volume, capacity) ** self._power
        if cost is not None and self._free_flow is not None:
            return np.maximum(_ratio(cost, self._free_flow) - 1, 0)
        return None


def _or_usual(values: Floats | None, usual: float) -> Floats | float:
    return usual if values is None else values


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
