"""Linear Thompson sampling."""

from typing import Any

import numpy as np

from structbandit.errors import InputError, LimitError
from structbandit.kernels.jit import Floats
from structbandit.learners.records import TaskRecord
from structbandit.sets.ball import Ball
from structbandit.sets.base import ActionSet
from structbandit.sets.flow import FlowPolytope
from structbandit.studies.baselines.base import Baseline
from structbandit.studies.baselines.beliefs import CarriedBelief, FreshBelief
from structbandit.studies.extent import extent, is_discrete

# The posterior is dense in the set's dimension; here one update takes about a second.
MAX_DIMENSION = 2000
# The posterior is updated whenever the task's data have grown by this share. Batches that grow
# geometrically keep the order of the regret, and need a logarithmic number of updates.
_BATCH_GROWTH = 1 / 8
_MAX_BATCH = 256
# A batch takes turns among this many draws: fewer where the oracle is a conic solver.
_DRAWS, _COSTLY_DRAWS = 8, 4


class Thompson(Baseline):
    """Linear Thompson sampling: play the best action for a cost drawn from the posterior.

    It needs no tuning, and works in any unit of loss: the noise and the prior's variance are
    estimated as it goes. On a network, its prior is centred on the links' weights. It assumes
    that a task's losses are independent draws around one mean, and suffers when they are not.

    Parameters
    ----------
    action_set : ActionSet
        Of dimension at most 2,000.
    rounds : int
    carry : bool
        Learn the prior from earlier tasks, in a hierarchical model. Otherwise only the noise
        level and the unit of loss are kept from task to task.
    rng : optional

    Examples
    --------
    >>> import structbandit as sb
    >>> learner = Thompson(sb.Simplex(["slow", "fast"]), rounds=100, rng=0)
    >>> for _ in range(100):
    ...     decision = learner.ask()
    ...     _ = learner.tell(decision, {"slow": 9.0, "fast": 4.0}[decision.action])
    >>> learner.ask().action
    'fast'
    """

    def __init__(
        self, action_set: ActionSet, rounds: int, *, carry: bool = False, rng: Any = None
    ) -> None:
        if action_set.dim > MAX_DIMENSION:
            raise LimitError(
                f"Thompson sampling takes sets of dimension up to {MAX_DIMENSION}, "
                f"not {action_set.dim}; leave it out of the learners"
            )
        super().__init__(action_set, rounds)
        self._rng = np.random.default_rng(rng)
        scale, usual = _prior_shape(action_set)
        self._varying = np.flatnonzero(scale)
        self._scale = scale[self._varying]
        if carry not in (True, False):
            raise InputError(f"carry must be true or false, not {carry!r}")
        belief = CarriedBelief if carry else FreshBelief
        self._belief = belief(usual[self._varying] / self._scale, _leeway(action_set, scale))
        cheap = is_discrete(action_set) or isinstance(action_set, Ball)
        self._max_draws = _DRAWS if cheap else _COSTLY_DRAWS
        # Routes are measured from no flow, so that their usual costs keep their level.
        self._origin = 0 if is_discrete(action_set) else action_set.center.ravel()[self._varying]
        self._unread: list[tuple[Floats, Floats]] = []

    def end_task(self) -> TaskRecord:
        """End the task, and drop the decisions that are still outstanding."""
        self._read()
        self._belief.end_task()
        return super().end_task()

    def _learn(self, vectors: Floats, losses: Floats) -> None:
        self._unread.append((vectors[:, self._varying], losses))

    def _read(self) -> None:
        if self._unread:
            vectors, losses = (np.concatenate(each) for each in zip(*self._unread, strict=True))
            self._belief.add((vectors - self._origin) * self._scale, losses)
            self._unread.clear()

    def _plan(self) -> Floats:
        self._read()
        batch = min(max(int(self._told * _BATCH_GROWTH), 1), _MAX_BATCH)
        draws = self._belief.draw(min(batch, self._max_draws), self._rng) * self._scale
        cost, size = np.zeros(self.action_set.center.size), self.action_set.center.size
        vectors = np.empty((len(draws), size))
        for vector, draw in zip(vectors, draws, strict=True):
            cost[self._varying] = draw
            vector[:] = self.action_set._minimize(cost)
        return vectors if len(draws) == batch else vectors[np.arange(batch) % len(draws)]


def _prior_shape(action_set: ActionSet) -> tuple[Floats, Floats]:
    """Each coordinate's prior standard deviation and usual cost, each up to a common factor."""
    scale = extent(action_set).scale
    if not isinstance(action_set, FlowPolytope) or not action_set._weights[scale > 0].any():
        return scale, np.zeros(scale.size)
    usual = action_set._weights / action_set._weights[scale > 0].mean()
    # Long links vary more, though even a link of no weight may have a cost.
    return scale * np.sqrt((1 + usual) / 2), usual


def _leeway(action_set: ActionSet, scale: Floats) -> float:
    """The prior variance of the centre's loss, over the noise's. It is zero at the origin."""
    center = action_set.center.ravel()
    if is_discrete(action_set) or center[scale == 0].any():
        return np.inf
    return float(np.sum((center * scale) ** 2))
