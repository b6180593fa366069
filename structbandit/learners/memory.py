"""Deciding what to remember: odd tasks, changes of regime, and changes of set."""

import contextlib
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from structbandit.errors import InputError
from structbandit.kernels.jit import Floats, Ints
from structbandit.learners.algorithm1 import Algorithm1
from structbandit.learners.charts import BARRIER
from structbandit.learners.options import SHORT_TASK, Options
from structbandit.learners.player import Player
from structbandit.learners.presets import Parts
from structbandit.learners.regression import ROUNDING
from structbandit.learners.tuners import Lesson, Setting
from structbandit.sets.base import ActionSet

# A task teaches nothing with fewer rounds than this, or than half of the expected if that is less.
ENOUGH_ROUNDS = 20
# Nor does it if one loss accounts for this share of all the losses' variance.
WILD_SHARE = 0.9
# A reading stands out if it exceeds the median of the last WINDOW by this many of their median
# absolute deviations. It takes SETTLED of them to judge.
WINDOW, SETTLED, DEVIATIONS = 12, 3, 5.0
# It must also do so by these shares of the task's gap: for the miss, and for the level.
LEAST_MISS, LEAST_RISE = 0.25, 0.5
# A gain of this many posterior standard deviations is sure.
SURE = 4.0
# The least offset on a set with new coordinates. From the old optimum they would go untried.
NEWCOMER_OFFSET = 1.0


class Reading(NamedTuple):
    """How the mean optimum fared in a task, by that task's estimated cost."""

    miss: float  # its regret as a share of the gap, which has no unit and ignores the level
    level: float  # the centre's loss
    gap: float  # the centre's regret
    sure: bool  # whether the rounds showed clearly that it beat the centre


class Memory:
    """Algorithm 1, guarded against tasks that would mislead it.

    A task raises doubt if its miss stands out. So does a jump in the level of losses, if the
    learner explored too little to tell a rainy day from a new optimum. The next task then gets a
    first task's start and step, so that its optimum shows clearly. Only if its miss stands out
    too is the past forgotten, so one bad day erases nothing.
    """

    def __init__(self, parts: Parts, options: Options, start: Floats | None = None) -> None:
        self._parts, self._options = parts, options
        self.current = Algorithm1(parts, options.forget, start)
        self._doubting, self._least_eps = False, 0.0
        self._misses: list[float] = []
        self._levels: list[float] = []

    def plan(self, rng: np.random.Generator) -> tuple[Setting, Floats]:
        """The next task's setting and start."""
        return (self._blank() if self._doubting else self.current).plan(rng, self._least_eps)

    def waits(self, player: Player) -> bool:
        """Whether a task that is ending is to be pooled with the next."""
        options = self._options
        pooling = options.rounds < options.lesson_rounds and player.rounds < SHORT_TASK
        return pooling and player.task.progress.rounds < options.lesson_rounds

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
        wild = furthest**2 > WILD_SHARE * (sample.rounds - 1) * sample.spread**2
        varied = lesson.stability > 0 and sample.spread > ROUNDING * abs(mean)
        return varied and not (wild and lesson.rounds >= SHORT_TASK)

    def learn(self, lesson: Lesson, restudy: Callable[[Algorithm1], Lesson | None]) -> None:
        """The meta-update. `restudy` gives the lesson as another memory would have drawn it."""
        reading, doubted = self._read(lesson), self._doubting
        self._doubting, self._least_eps = False, 0.0
        if reading is not None:
            missed = _stands_out(reading.miss, self._misses, LEAST_MISS)
            if missed and doubted:
                self.current, self._misses, self._levels = self._blank(), [], []
                self.current.absorb(restudy(self.current) or lesson)
                return
            margin = LEAST_RISE * reading.gap
            rose = _stands_out(reading.level, self._levels, margin)
            rose = rose and reading.level > self._levels[-1] + margin
            self._doubting = missed or (rose and not reading.sure)
            self._misses = [*self._misses, reading.miss][-WINDOW:]
            self._levels = [*self._levels, reading.level][-WINDOW:]
        self.current.absorb(lesson)

    def moved(self, parts: Parts, rng: np.random.Generator) -> tuple["Memory", list[Lesson]]:
        """This memory on another set, with the lessons that the latest tasks hold there."""
        source = sources(self._parts.chart.action_set, parts.chart.action_set)
        memory = Memory(parts, self._options)
        memory._misses, memory._levels = self._misses, self._levels
        memory._doubting = self._doubting
        grown = source.min() < 0 and parts.regress
        memory._least_eps = NEWCOMER_OFFSET if grown else self._least_eps
        old, new = self.current, memory.current
        # A grid can depend on the set's size; scores on another grid mean nothing.
        with contextlib.suppress(ValueError):
            new.tuner.restore(old.tuner.state())
        # A new coordinate gets the mean loss.
        losses = [np.append(loss, loss.mean())[source] for loss in old.recent_losses]
        heard = [new.hear(loss, self._options.lesson_rounds, rng) for loss in losses]
        lessons = [lesson for lesson in heard if lesson is not None]
        for lesson in lessons:
            new.absorb(lesson, score=False)
        # As they were: this set may not see all of them, and a later one may.
        new.recent_losses.clear()
        new.recent_losses.extend(losses)
        return memory, lessons

    def state(self) -> dict[str, Any]:
        return {
            "current": self.current.state(),
            "misses": self._misses,
            "levels": self._levels,
            "doubting": self._doubting,
            "least_eps": self._least_eps,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.current.restore(state["current"])
        self._misses = [float(miss) for miss in state["misses"]]
        self._levels = [float(level) for level in state["levels"]]
        self._doubting, self._least_eps = bool(state["doubting"]), float(state["least_eps"])

    def _blank(self) -> Algorithm1:
        return Algorithm1(self._parts, self._options.forget)

    def _read(self, lesson: Lesson) -> Reading | None:
        chart, mean, posterior = self._parts.chart, self.current.mean_optimum, lesson.posterior
        if mean is None or posterior is None or not self._parts.regress:
            return None
        tilt, center = chart.tilt(lesson.cost), chart.center(BARRIER)
        gap = float(tilt @ (center - lesson.optimum))
        if not gap > 0:
            return None
        gain = float(tilt @ (center - mean))
        sure = gain > SURE * posterior.deviation(chart.project(center - mean))
        return Reading(1 - gain / gap, lesson.constant + float(tilt @ center), gap, sure)


def _stands_out(value: float, earlier: list[float], margin: float) -> bool:
    """Whether the value exceeds the earlier ones' median by the margin, and by their spread."""
    if len(earlier) < SETTLED:
        return False
    usual = statistics.median(earlier)
    deviation = statistics.median(abs(each - usual) for each in earlier)
    return value > usual + max(DEVIATIONS * deviation, margin)


def sources(old: ActionSet, new: ActionSet) -> Ints:
    """For each flat coordinate of the new set, the old one with its label, or -1."""
    matrices = len(old.shape) > 1 or len(new.shape) > 1
    before, after = (list(np.ndindex(K.shape)) if matrices else K._labels() for K in (old, new))
    position = {label: i for i, label in enumerate(before)}
    source = np.array([position.get(label, -1) for label in after])
    if source.max() < 0:
        raise InputError("next_set shares no coordinate, arm or link with the current set")
    return source
