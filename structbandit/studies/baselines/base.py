"""The bookkeeping of ask and tell, for baselines that plan their actions in batches."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from structbandit.errors import FeedbackError, InputError
from structbandit.kernels.jit import Floats
from structbandit.learners.records import Decision, TaskRecord
from structbandit.sets.base import ActionSet
from structbandit.sets.validation import count, number


class Baseline(ABC):
    """A learner that plans a batch of actions, and learns only between batches."""

    def __init__(self, action_set: ActionSet, rounds: int) -> None:
        self.action_set, self._rounds = action_set, count(rounds, "rounds")
        self._task = self._next_id = 0
        self._begin_task()

    def ask(self) -> Decision:
        """The next action."""
        vector = self._take(1)[0].copy()
        self._pending[self._next_id] = vector
        self._next_id += 1
        shaped = vector.reshape(self.action_set.shape).copy()
        return Decision(self._next_id - 1, self._task, self._action(shaped), shaped)

    def tell(self, decision: Decision | int, loss: float) -> bool:
        """Report a decision's loss. False if its task has ended, so that the loss went unused."""
        key = decision.id if isinstance(decision, Decision) else decision
        try:
            loss = number(loss, "loss")
        except InputError as error:
            raise FeedbackError(str(error)) from None
        if key in range(self._first_id):
            return False
        if key not in self._pending:
            raise FeedbackError(f"decision {key!r} is not outstanding")
        self._record(self._pending.pop(key)[None], np.array([loss]))
        return True

    def end_task(self) -> TaskRecord:
        """End the task, and drop the decisions that are still outstanding."""
        record = TaskRecord(self._told, self._loss, dropped=len(self._pending))
        self._task += 1
        self._begin_task()
        return record

    @abstractmethod
    def _plan(self) -> Floats:
        """The next batch: the flat vector of one action a row."""

    @abstractmethod
    def _learn(self, vectors: Floats, losses: Floats) -> None:
        """Take note of the losses of some planned actions."""

    def _action(self, vector: Floats) -> Any:
        return self.action_set.decode(vector)

    def _play(self, losses: Floats) -> Floats:
        """What ask and tell would pay against a table of losses, a batch at a time."""
        table, paid, done = (
            losses.reshape(-1, self.action_set.center.size),
            np.empty(len(losses)),
            0,
        )
        while done < len(table):
            vectors = self._take(len(table) - done)
            batch = slice(done, done + len(vectors))
            paid[batch] = np.vecdot(vectors, table[batch])
            self._record(vectors, paid[batch])
            done = batch.stop
        return paid

    def _begin_task(self) -> None:
        self._pending: dict[int, Floats] = {}
        self._planned: Floats = np.empty((0, 0))
        self._first_id, self._told, self._loss = self._next_id, 0, 0.0

    def _take(self, most: int) -> Floats:
        if not len(self._planned):
            self._planned = self._plan()
        taken, self._planned = self._planned[:most], self._planned[most:]
        return taken

    def _record(self, vectors: Floats, losses: Floats) -> None:
        self._told += len(losses)
        self._loss += float(losses.sum())
        self._learn(vectors, losses)
