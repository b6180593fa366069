"""Ask and tell: the surface that all learners share."""

import math
import os
import threading
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from structbandit.errors import FeedbackError, InputError
from structbandit.kernels.jit import Floats
from structbandit.learners import archive, stored_sets
from structbandit.learners.ledger import Ledger
from structbandit.learners.memory import Memory, translator
from structbandit.learners.options import MAX_LOSS, Options
from structbandit.learners.player import Player
from structbandit.learners.presets import Family, Parts, assemble
from structbandit.learners.records import Decision, TaskRecord
from structbandit.learners.state import detached, like
from structbandit.learners.tuners import Lesson
from structbandit.sets.base import ActionSet
from structbandit.sets.validation import finite_array, read_only

Seed = int | np.random.Generator | np.random.SeedSequence | None


class Learner:
    """What every learner can do. All of it may be called from several threads."""

    _family: ClassVar[Family]

    def __init__(self, action_set: ActionSet, options: Options, start: Any, rng: Seed) -> None:
        self._options, self._lock = options, threading.RLock()
        self._parts = assemble(action_set, self._family, options, start is not None)
        self._start = None if start is None else _as_point(action_set, start)
        self._rng = _own_generator(rng)
        self._ledger = Ledger(self._rng)
        self._history: list[TaskRecord] = []
        self._optima: list[Floats] = []  # of the tasks learned from, on the current set
        self._memory = self._first_memory(self._parts, self._start)
        self._player = self._new_player(self._parts)
        self._begin()

    @property
    def action_set(self) -> ActionSet:
        """The set of the current task."""
        return self._parts.chart.action_set

    @property
    def point(self) -> Floats:
        """The mean of the next action's vector."""
        with self._lock:
            return self._parts.chart.push(self._player.geometry.point)

    @property
    def history(self) -> list[TaskRecord]:
        """The records of all ended tasks."""
        with self._lock:
            return list(self._history)

    @property
    def pending(self) -> tuple[Decision, ...]:
        """The outstanding decisions, oldest first."""
        with self._lock:
            return tuple(decision for decision, _ in self._ledger.pending.values())

    def __repr__(self) -> str:
        preset = "paper" if self._options.paper else "adaptive"
        where = f"task {len(self._history)}, round {self._player.task.progress.rounds}"
        return f"<{type(self).__name__} ({preset}) at {where}, on {self.action_set!r}>"

    def ask(self, *, avoid: Iterable[Any] = ()) -> Decision:
        """Draw the next action.

        Parameters
        ----------
        avoid : iterable of arms or links
            What is out of service. The draw is conditioned on keeping off it.

        Raises
        ------
        EmptySetError
            If `avoid` leaves nothing to play.
        """
        with self._lock:
            draw = self._player.propose(self._opened(avoid))
            key = self._ledger.next_id
            decision = Decision(key, len(self._history), *self._parts.chart.present(draw))
            self._ledger.next_id += 1
            self._ledger.pending[key] = decision, draw.buffer.copy()
            return decision

    def tell(self, decision_or_id: Decision | int, loss: float) -> bool:
        """Give the loss of a decision. Any number may be outstanding, and told in any order.

        Returns
        -------
        bool
            False if the decision's task has ended, so that the loss went unused.

        Raises
        ------
        FeedbackError
            If the loss is not a finite number within `loss_range`, or the decision is unknown or
            was told before.
        """
        with self._lock:
            key, value = self._ledger.find(decision_or_id), self._checked(loss)
            if key is None:
                return False
            self._player.update(self._ledger.pending[key][1], value)
            del self._ledger.pending[key]
            return True

    def discard(self, decision_or_id: Decision | int) -> None:
        """Drop a decision whose loss will never come.

        Tell a penalty for a timeout instead: discarding slow actions flatters them.
        """
        with self._lock:
            key = self._ledger.find(decision_or_id)
            if key is not None:
                del self._ledger.pending[key]

    def recommend(self, *, avoid: Iterable[Any] = ()) -> Any:
        """The action believed best now, with no exploration and no change of state."""
        with self._lock:
            chart, prior, player = self._parts.chart, self._memory.current.prior, self._player
            posterior = prior.fit(player.statistics, prior.sample(player.statistics))
            cost = prior.mean if posterior is None else posterior.mean
            mean = self._memory.current.mean_optimum
            point = player.geometry.point if mean is None else mean
            return chart.recommend(
                chart.tilt(cost) if cost.any() else None, point, self._opened(avoid)
            )

    def end_task(self, *, next_set: ActionSet | None = None) -> TaskRecord:
        """End the task, learn from it, and begin the next. Outstanding decisions are dropped.

        Parameters
        ----------
        next_set : ActionSet, optional
            The next task's set, if it differs. What was learned is carried over, with coordinates
            matched by label: index, arm or link.
        """
        with self._lock:
            # Whatever can be refused comes first, so that a refusal changes nothing.
            changing = next_set is not None and next_set is not self.action_set
            parts = self._parts_for(next_set) if changing else self._parts
            player, memory = self._player, self._memory
            lesson = memory.current.study(player, self._rng)
            record = self._record(lesson)
            if self._family.meta and memory.teaches(lesson, player):
                memory.learn(lesson, lambda other: other.study(player, self._rng), self._rng)
                self._optima.append(self._parts.chart.push(lesson.optimum))
            self._history.append(record)
            self._ledger.drop_all()
            if changing:
                self._move(parts)
            self._begin()
            return record

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint for `load`. The file is replaced whole or not at all."""
        with self._lock:
            archive.write(path, self._state() | {"set": stored_sets.store(self.action_set)})

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            return type(self)._from_state, (detached(self._state()),)

    def _play(self, losses: Floats) -> Floats:
        """Play a round for each loss vector, in compiled code, and return the losses paid."""
        flat, paid = losses.reshape(len(losses), self.action_set.center.size), np.empty(len(losses))
        done = 0
        with self._lock:
            while done < len(flat):
                block, played = self._player.play(flat[done:])
                self._ledger.next_id += played
                if played < len(block):
                    self._checked(block[played])
                paid[done : done + played] = block
                done += played
        return paid

    def _checked(self, loss: Any) -> float:
        if type(loss) is not float:
            loss = _as_float(loss)
        low, high = self._parts.manner.loss_range
        if low <= loss <= high:
            return loss
        if not math.isfinite(loss):
            raise FeedbackError(f"a loss must be finite, not {loss}; tell a penalty, or discard")
        if high == MAX_LOSS:
            raise FeedbackError(f"the loss {loss:g} is beyond ±{MAX_LOSS:g}; use a larger unit")
        raise FeedbackError(
            f"the loss {loss} is outside loss_range [{low:g}, {high:g}]; pass a wider loss_range="
        )

    def _opened(self, avoid: Iterable[Any]) -> Floats | None:
        if isinstance(avoid, str) or not isinstance(avoid, Iterable):
            raise InputError(f"avoid must be a list of arms or links, such as [{avoid!r}]")
        closed = list(avoid)
        return self._parts.chart.opened(closed) if closed else None

    def _first_memory(self, parts: Parts, start: Floats | None) -> Memory:
        return Memory(parts, self._options, None if start is None else parts.chart.embed(start))

    def _new_player(self, parts: Parts) -> Player:
        return Player(parts.chart, parts.manner, _own_generator(self._rng))

    def _begin(self) -> None:
        memory = self._memory
        self._player.begin(*memory.plan(self._rng), memory.current.prior.statistics())

    def _record(self, lesson: Lesson) -> TaskRecord:
        chart, setting, progress = (
            self._parts.chart,
            self._player.setting,
            self._player.task.progress,
        )
        cost = chart.explain(lesson.cost, lesson.constant).reshape(self.action_set.shape)
        return TaskRecord(
            rounds=lesson.rounds,
            loss=float(progress.paid),
            step_size=float(progress.step_size),
            eps=setting.eps,
            beta=setting.beta or None,
            cost=read_only(cost),
            optimum=read_only(chart.push(lesson.optimum)),
            dropped=len(self._ledger.pending),
        )

    def _parts_for(self, action_set: Any) -> Parts:
        parts = assemble(action_set, self._family, self._options, has_start=False)
        if self._family.meta:
            translator(self.action_set, action_set)
        return parts

    def _move(self, parts: Parts) -> None:
        if self._family.meta:
            self._memory, lessons = self._memory.moved(parts, self._rng)
            self._optima = [parts.chart.push(lesson.optimum) for lesson in lessons]
        else:
            self._memory = self._first_memory(parts, None)
        self._parts, self._player, self._start = parts, self._new_player(parts), None

    def _state(self) -> dict[str, Any]:
        return {
            "learner": next(c for c in type(self).__mro__ if "_family" in vars(c)).__name__,
            "options": self._options.state(),
            "set": self.action_set,
            "chart": self._parts.chart.state(),
            "start": self._start,
            "rng": self._rng.bit_generator.state,
            "ledger": self._ledger.state(),
            "history": [{name: getattr(r, name) for name in r.__slots__} for r in self._history],
            "optima": self._optima,
            "memory": self._memory.state(),
            "player": self._player.state(),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        self = cls.__new__(cls)
        self._options, self._lock = Options.from_state(state["options"]), threading.RLock()
        self._start = state["start"]
        self._parts = parts = assemble(
            state["set"], cls._family, self._options, self._start is not None, state["chart"]
        )
        self._rng = _own_generator(0)
        self._history = [TaskRecord(**record) for record in state["history"]]
        self._optima = [like(state["set"].center, optimum) for optimum in state["optima"]]
        self._memory = self._first_memory(parts, None)
        self._memory.restore(state["memory"])
        self._player = player = self._new_player(parts)
        player.restore(state["player"], self._memory.current.prior.statistics())
        self._ledger = Ledger(self._rng)
        self._ledger.restore(state["ledger"])
        for entry in state["ledger"]["pending"]:
            key, frozen = int(entry["id"]), like(player.task.draw.buffer, entry["draw"])
            decision = Decision(
                key, len(self._history), *parts.chart.present(player.recall(frozen))
            )
            self._ledger.pending[key] = decision, frozen
        self._rng.bit_generator.state = state["rng"]
        return self

    def _reseed(self) -> None:
        self._rng = _own_generator(None)
        self._ledger.renumber(self._rng)
        self._player.noise.restore({"seed": _own_generator(None).bit_generator.state, "row": 0})


def _own_generator(rng: Seed) -> np.random.Generator:
    """A generator that nobody else draws from, of a kind that checkpoints can store."""
    try:
        return np.random.default_rng(np.random.default_rng(rng).integers(2**63, size=2))
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number >= 0 or a numpy Generator, not {rng!r}"
        ) from None


def _as_float(loss: Any) -> float:
    if isinstance(loss, np.ndarray) and loss.ndim == 0 and not np.ma.is_masked(loss):
        loss = loss.item()
    if not isinstance(loss, Real | Decimal | np.bool_):
        raise FeedbackError(f"a loss must be one real number, not {loss!r}")
    try:
        return float(loss)
    except (OverflowError, ValueError):
        return math.nan


def _as_point(action_set: ActionSet, start: Any) -> Floats:
    """The flat vector of `start`, which is an action or a point of the set."""
    try:
        point = action_set.encode(start)
    except InputError as not_an_action:
        try:
            point = finite_array(start, "start", action_set.shape)
        except InputError:
            raise InputError(f"start is neither an action nor a point: {not_an_action}") from None
    if not action_set.contains(point):
        raise InputError("start is outside the set")
    return point.flatten()
