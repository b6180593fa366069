"""The adaptive tuner: follow the leader on what each setting would have cost."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from structbandit.kernels.geometry import regularised_costs
from structbandit.kernels.jit import Floats, floats
from structbandit.learners.charts import Chart
from structbandit.learners.regression import OTHER_UNIT
from structbandit.learners.state import like
from structbandit.learners.tuners.base import Lesson, Setting
from structbandit.sets.base import shrunk

# From no shift towards the mean optimum to almost all the way, so that ties go to caution.
OFFSETS = (math.inf, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01)
# The offset of a first task whose start the user gave.
TRUSTED_OFFSET = 0.1
# The grid of κ = η·√S spans these multiples of the first task's.
SLOWEST, FASTEST, DEFAULT_GRID = 0.25, 30.0, 13
# The usual S is the median over this many tasks.
RECENT = 5
# The bound charges η·S/2. Looking ahead along the forecast doubles what a large step costs.
STABILITY_PRICE = 1.0
# Within a task, η is lowered once S passes this multiple of the usual...
HEADROOM = 2.0
# ...and raised if S is on course for less than this share of it, as in a smaller unit of loss.
SHORTFALL = 0.01
# On continuous sets one estimate moves the point by about this many local radii at most.
WARMUP = 0.5


class LeaderTuner:
    """Tunes ``κ = η·√S``, which has no unit, along with ε and β.

    A setting's score is ``min_u [B(u ‖ x₁)/η + <c, u>] + η·S``, over √S: the paper's bound before
    it fixes the comparator u. The cost c is a posterior draw; with the mean, a learner that does
    not explore would conclude that all tasks are alike.

    `radii` holds, for each β, ``√(2B)`` for a typical divergence B from the centre to an optimum.
    """

    def __init__(
        self,
        chart: Chart,
        rounds: int,
        betas: Sequence[float],
        radii: Sequence[float],
        grid: int | None,
        has_start: bool,
    ) -> None:
        self._chart, self._rounds, self._betas, self._radii = chart, rounds, betas, radii
        self._first_offset = TRUSTED_OFFSET if has_start else math.inf
        self._multiples = np.geomspace(SLOWEST, FASTEST, grid or DEFAULT_GRID)
        self._scores = np.zeros((len(betas), len(OFFSETS), len(self._multiples)))
        self._stabilities: list[float] = []

    def choose(self, rng: np.random.Generator) -> Setting:
        warmup = math.inf if self._chart.depth else WARMUP
        if not self._scores.any():
            i = int(np.abs(np.subtract(self._betas, 0.5)).argmin())
            return Setting(self._first_offset, self._betas[i], math.inf, self._radii[i], warmup)
        i, j, k = map(int, np.unravel_index(self._scores.argmin(), self._scores.shape))
        kappa = float(self._radii[i] * self._multiples[k])
        if not self._stabilities:  # only told of tasks, so the scale of the noise is unknown
            return Setting(OFFSETS[j], self._betas[i], math.inf, self._radii[i], warmup)
        step = kappa / math.sqrt(statistics.median(self._stabilities))
        cap, floor = kappa * math.sqrt(HEADROOM), kappa * math.sqrt(SHORTFALL / self._rounds)
        return Setting(OFFSETS[j], self._betas[i], step, cap, warmup, floor)

    def score(
        self, lesson: Lesson, mean_optimum: Floats | None, keep: float, rng: np.random.Generator
    ) -> None:
        chart, posterior = self._chart, lesson.posterior
        if posterior is None:
            return
        if lesson.stability > 0:
            self._note(lesson.stability)
        # A task that was not played gets the S of its noise, seen from the centre.
        stability = lesson.stability or lesson.rounds * posterior.noise * max(chart.dim, 1)
        cost = floats(chart.tilt(posterior.draw(rng)) * (lesson.rounds / math.sqrt(stability)))
        scores = np.empty_like(self._scores)
        for beta, radius, table in zip(self._betas, self._radii, scores, strict=True):
            geometry, center = chart.geometry(beta), chart.center(beta)
            kappas = radius * self._multiples
            if mean_optimum is None:
                chart.run(regularised_costs)(geometry, center, cost, kappas, table[0])
                table[1:] = table[0]
            else:
                for eps, row in zip(OFFSETS, table, strict=True):
                    start = shrunk(mean_optimum, center, eps)
                    chart.run(regularised_costs)(geometry, start, cost, kappas, row)
            table += STABILITY_PRICE * kappas
        self._scores = keep * self._scores + scores

    def _note(self, stability: float) -> None:
        last = self._stabilities[-1] if self._stabilities else stability
        same_unit = OTHER_UNIT**-2 < stability / last < OTHER_UNIT**2
        self._stabilities = [*self._stabilities, stability][-RECENT:] if same_unit else [stability]

    def state(self) -> dict[str, Any]:
        return {"scores": self._scores, "stabilities": self._stabilities}

    def restore(self, state: dict[str, Any]) -> None:
        self._scores = like(self._scores, state["scores"])
        self._stabilities = [float(each) for each in state["stabilities"]]
