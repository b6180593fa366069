"""Deciding what to remember: odd tasks, changes of regime, and changes of set."""

import contextlib
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from structbandit.errors import InputError
from structbandit.kernels.jit import Floats
from structbandit.learners.algorithm1 import Algorithm1
from structbandit.learners.options import Options
from structbandit.learners.player import Player
from structbandit.learners.presets import Parts
from structbandit.learners.tuners import Lesson, Setting
from structbandit.sets.base import ActionSet

# A task teaches nothing with fewer rounds than this, or than half of the expected if that is less.
ENOUGH_ROUNDS = 20
# Nor does it if one loss accounts for this share of all the losses' variance.
WILD_SHARE = 0.9
# A task is a surprise if its miss exceeds the median of the last WINDOW by both margins, the
# first counted in their median absolute deviations. It takes SETTLED of them to judge.
WINDOW, SETTLED, DEVIATIONS, LEAST_SURPRISE = 12, 3, 5.0, 0.25


class Memory:
    """Algorithm 1, guarded against tasks that would mislead it.

    A task's *miss* is how much the mean optimum loses against the task's own, as a share of what
    the centre loses. It depends neither on the unit nor on the level of losses. A surprising miss
    starts a rival that knows that task alone, and that plans the next one, from the centre. A
    second surprise in a row puts the rival in charge. So one bad day erases nothing.
    """

    def __init__(self, parts: Parts, options: Options, start: Floats | None = None) -> None:
        self._parts, self._options = parts, options
        self.current = Algorithm1(parts, options.forget, start)
        self._rival: Algorithm1 | None = None
        self._misses: list[float] = []

    def plan(self, rng: np.random.Generator) -> tuple[Setting, Floats]:
        """The next task's setting and start."""
        return (self._rival or self.current).plan(rng)

    def teaches(self, lesson: Lesson, player: Player) -> bool:
        """Whether a played task deserves a meta-update."""
        if not self._parts.regress:
            return lesson.rounds > 0
        if lesson.posterior is None or lesson.rounds < min(ENOUGH_ROUNDS, self._options.rounds / 2):
            return False
        progress = player.task.progress
        sample = self.current.prior.sample(player.statistics)
        mean = progress.first_loss + sample.mean_loss
        furthest = max(progress.highest - mean, mean - progress.lowest)
        wild = furthest**2 > WILD_SHARE * sample.rounds * sample.spread**2
        return lesson.stability > 0 and not (wild and lesson.rounds >= ENOUGH_ROUNDS)

    def learn(
        self,
        lesson: Lesson,
        restudy: Callable[[Algorithm1], Lesson | None],
        rng: np.random.Generator,
    ) -> None:
        """The meta-update. `restudy` gives the lesson as another memory would have drawn it."""
        miss = self._miss(lesson)
        surprised = miss is not None and self._surprising(miss)
        confirmed = surprised and self._rival is not None
        self._rival = (self._rival or self._blank()) if surprised else None
        if self._rival is not None:
            self._rival.absorb(restudy(self._rival) or lesson, rng)
        if confirmed and self._rival is not None:
            self.current, self._rival, self._misses = self._rival, None, []
            return
        self.current.absorb(lesson, rng)
        if miss is not None:
            self._misses = [*self._misses, miss][-WINDOW:]

    def moved(self, parts: Parts, rng: np.random.Generator) -> tuple["Memory", list[Lesson]]:
        """This memory on another set, with the lessons that the latest tasks hold there."""
        translate = translator(self._parts.chart.action_set, parts.chart.action_set)
        memory = Memory(parts, self._options)
        memory._misses = self._misses

        def replay(old: Algorithm1, new: Algorithm1) -> list[Lesson]:
            # A grid can depend on the set's size; scores on another grid mean nothing.
            with contextlib.suppress(ValueError):
                new.tuner.restore(old.tuner.state())
            heard = (
                new.hear(translate(loss), self._options.rounds, rng) for loss in old.recent_losses
            )
            lessons = [lesson for lesson in heard if lesson is not None]
            for lesson in lessons:
                new.absorb(lesson, rng, score=False)
            return lessons

        if self._rival is not None:
            memory._rival = memory._blank()
            replay(self._rival, memory._rival)
        return memory, replay(self.current, memory.current)

    def state(self) -> dict[str, Any]:
        rival = None if self._rival is None else self._rival.state()
        return {"current": self.current.state(), "rival": rival, "misses": self._misses}

    def restore(self, state: dict[str, Any]) -> None:
        self.current.restore(state["current"])
        self._misses = [float(miss) for miss in state["misses"]]
        if state["rival"] is not None:
            self._rival = self._blank()
            self._rival.restore(state["rival"])

    def _blank(self) -> Algorithm1:
        return Algorithm1(self._parts, self._options.forget)

    def _miss(self, lesson: Lesson) -> float | None:
        chart, mean = self._parts.chart, self.current.mean_optimum
        if mean is None or not self._parts.regress:
            return None
        tilt = chart.tilt(lesson.cost)
        gap = tilt @ (chart.center(0.0) - lesson.optimum)
        return float(tilt @ (mean - lesson.optimum) / gap) if gap > 0 else None

    def _surprising(self, miss: float) -> bool:
        if len(self._misses) < SETTLED:
            return False
        usual = statistics.median(self._misses)
        deviation = statistics.median(abs(each - usual) for each in self._misses)
        return miss > usual + max(DEVIATIONS * deviation, LEAST_SURPRISE)


def translator(old: ActionSet, new: ActionSet) -> Callable[[Floats], Floats]:
    """Takes flat losses on one set to another, by label. A new coordinate gets the mean loss."""
    matrices = len(old.shape) > 1 or len(new.shape) > 1
    before, after = (list(np.ndindex(K.shape)) if matrices else K._labels() for K in (old, new))
    position = {label: i for i, label in enumerate(before)}
    source = np.array([position.get(label, -1) for label in after])
    if source.max() < 0:
        raise InputError("next_set shares no coordinate, arm or link with the current set")
    return lambda loss: np.append(loss, loss.mean())[source]
