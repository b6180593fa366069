"""Baselines that do not learn, or do not know where a task ends."""

from typing import Any

import numpy as np

from structbandit.errors import InputError
from structbandit.kernels.jit import Floats
from structbandit.learners.records import Decision, TaskRecord
from structbandit.learners.restarting import SCRiBLe, Tsallis
from structbandit.sets.base import ActionSet
from structbandit.sets.flow import FlowPolytope
from structbandit.sets.validation import count
from structbandit.studies.baselines.base import Baseline
from structbandit.studies.extent import is_discrete


class NoLearning(Baseline):
    """Always the set's centre.

    On arms and routes the action is the centre's array of shares, and so costs what drawing from
    those shares does on average.

    Examples
    --------
    >>> import structbandit as sb
    >>> NoLearning(sb.Simplex(4), rounds=100).ask().vector
    array([0.25, 0.25, 0.25, 0.25])
    """

    def __init__(self, action_set: ActionSet, rounds: int, *, rng: Any = None) -> None:
        super().__init__(action_set, rounds)
        self._vector = action_set.center.ravel()

    def _plan(self) -> Floats:
        return np.broadcast_to(self._vector, (self._rounds, self._vector.size))

    def _learn(self, vectors: Floats, losses: Floats) -> None:
        """Losses change nothing."""

    def _action(self, vector: Floats) -> Any:
        return vector.copy()


class ReferenceRoute(NoLearning):
    """Always the route that is shortest by the set's weights."""

    def __init__(self, action_set: ActionSet, rounds: int, *, rng: Any = None) -> None:
        if not isinstance(action_set, FlowPolytope):
            raise InputError("the reference route needs a network; on other sets use the centre")
        super().__init__(action_set, rounds)
        weights = action_set._weights
        self._vector = action_set.opt(weights if weights.any() else np.ones(weights.size))
        self._route = action_set.decode(self._vector)

    def _action(self, vector: Floats) -> Any:
        return self._route


class NeverRestarted:
    """A base learner that takes all tasks for one long task.

    Parameters
    ----------
    action_set : ActionSet
    rounds, tasks : int
        The base learner expects ``tasks * rounds`` rounds.
    base : type, optional
        `Tsallis` on arms and routes and `SCRiBLe` elsewhere, unless given.
    rng : optional
    **options
        Passed to `base`.
    """

    def __init__(
        self,
        action_set: ActionSet,
        rounds: int,
        *,
        tasks: int,
        base: Any = None,
        rng: Any = None,
        **options: Any,
    ) -> None:
        base = base or (Tsallis if is_discrete(action_set) else SCRiBLe)
        horizon = count(tasks, "tasks") * count(rounds, "rounds")
        self.action_set, self._base = action_set, base(action_set, horizon, rng=rng, **options)
        self._told, self._loss = 0, 0.0

    def ask(self) -> Decision:
        """The base learner's next action."""
        return self._base.ask()

    def tell(self, decision: Decision | int, loss: float) -> bool:
        """Report a decision's loss to the base learner."""
        used = self._base.tell(decision, loss)
        self._told, self._loss = self._told + 1, self._loss + float(loss)
        return used

    def end_task(self) -> TaskRecord:
        """Close the task's account. The base learner is not told."""
        record = TaskRecord(self._told, self._loss)
        self._told, self._loss = 0, 0.0
        return record

    def _play(self, losses: Floats) -> Floats:
        paid = self._base._play(losses)
        self._told, self._loss = self._told + len(paid), self._loss + float(paid.sum())
        return paid
