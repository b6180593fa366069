"""The regret bounds of Theorems 3.1 and 4.1, evaluated on a run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from structbandit.kernels.jit import Floats
from structbandit.learners.charts import BARRIER, Chart
from structbandit.learners.charts.arms import VertexChart
from structbandit.learners.options import Options, Paper
from structbandit.learners.presets import Parts
from structbandit.learners.records import TaskRecord
from structbandit.learners.similarity import barrier_divergence, tsallis_entropy
from structbandit.learners.theory import DEFAULT_GRID, DIAMETER_SAMPLES, Constants, far_points


@dataclass(frozen=True)
class RegretBound:
    """A theorem's bound on the regret per task, in the user's unit of loss.

    Attributes
    ----------
    value : float
        The theorem's whole expression. ``float(bound)`` gives it too.
    leading : float
        The part that remains as the number of tasks grows.
    trivial : float
        What any learner is sure of: the rounds times the width of the range of losses.
    unmet : tuple of str
        The theorem's premises that the run is known not to meet.
    """

    value: float
    leading: float
    trivial: float
    unmet: tuple[str, ...]

    @property
    def vacuous(self) -> bool:
        """Whether the bound says no more than the trivial one."""
        return self.value >= self.trivial

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        verdict = "vacuous: not below" if self.vacuous else "below"
        head = f"regret per task <= {self.value:.4g} ({verdict} the trivial {self.trivial:.4g})"
        return "\n".join([head, *(f"- unmet: {premise}" for premise in self.unmet)])


def regret_bound(
    parts: Parts,
    options: Options,
    history: Sequence[TaskRecord],
    optima: Sequence[Floats],
    has_start: bool,
) -> RegretBound:
    """The bound for a learner with the paper's constants."""
    chart, c = parts.chart, parts.constants
    assert c is not None
    k = max((options.grid or DEFAULT_GRID) - 1, 2)
    theorem = _theorem_4_1 if c.betas[0] == BARRIER else _theorem_3_1
    leading, vanishing, unmet = theorem(chart, c, optima, k)
    unmet += _departures(c, options, history, len(optima), has_start)
    low, high = parts.manner.loss_range
    value, leading = parts.unit * (leading + vanishing), parts.unit * leading
    return RegretBound(float(value), float(leading), (high - low) * c.rounds, tuple(unmet))


def _theorem_4_1(
    chart: Chart, c: Constants, optima: Sequence[Floats], k: int
) -> tuple[float, float, list[str]]:
    d, m, T, D = chart.dim, c.rounds, c.tasks, c.D
    spreads = np.sqrt([barrier_divergence(chart.action_set, optima, eps) for eps in c.offsets])
    leading = np.min(4 * d * spreads * math.sqrt(2 * m) + c.offsets * m)
    far = far_points(chart, BARRIER, c.offsets[0], DIAMETER_SAMPLES)
    if chart.depth:  # the log-barrier of arms or arcs
        S = float(np.min(far)) ** -2
    else:
        far = [chart.push(point) for point in far]
        S = max(np.linalg.eigvalsh(chart.action_set.barrier.hessian(x))[-1] for x in far)
    K2 = max(np.sum((x - y) ** 2) for x in far for y in far)
    tuning = D * math.sqrt(m * math.log(k) / T) + S * K2 * (1 + math.log(T)) / (D * T)
    unmet = [
        *_coarse(k, D**2 * d * math.sqrt(m * T)),
        "D, S and K are maxima over sampled extreme points, and may be too small",
    ]
    return leading, 72 * d * math.sqrt(m) * T**0.25 * tuning, unmet


def _theorem_3_1(
    chart: Chart, c: Constants, optima: Sequence[Floats], k: int
) -> tuple[float, float, list[str]]:
    d, m, T, rho, gamma = chart.size, c.rounds, c.tasks, c.rho, c.gamma
    eps, log_d = 1 - 1 / (1 + c.offsets[0]), math.log(max(d, 2))  # the mixture weight
    entropies = np.array([tsallis_entropy(chart, optima, beta) for beta in c.betas])
    mixing = np.array([eps**b * d ** (1 - b) / (1 - b) if b < 1 else 0.0 for b in c.betas])
    leading = np.min(2 * np.sqrt(entropies * c.lipschitz2 * m))
    if gamma == 0:
        return leading, math.inf, ["the high-probability bound needs gamma > 0"]
    power = 2 - c.betas[0]
    terms = [
        np.min(2 * np.sqrt((entropies + mixing) * c.lipschitz2 * m)) - leading,
        (eps / (gamma * d) + gamma * d) * m,
        (1 + math.sqrt(d * log_d**3 / (math.e * m))) / gamma * math.log(4 / c.delta) / T,
        2 * d * (1 / rho + c.M) * math.sqrt(6 * m * math.log(4 * k / c.delta) / T),
        8 * (d / eps) ** power * math.sqrt(m) * (1 + math.log(T)) / (rho * T),
        rho * d * math.sqrt(m),
    ]
    unmet = list(_coarse(k, d**4 * math.sqrt(m * T)))
    if isinstance(chart, VertexChart):
        unmet.append("the bound is against the best arm played, which may not be the set's best")
    return leading, sum(terms), unmet


def _coarse(k: int, needed: float) -> Iterator[str]:
    if k < needed:
        yield f"the grid has {k + 1} points a side, and the theorem's has about {needed:.2g}"


def _departures(
    c: Constants, options: Options, history: Sequence[TaskRecord], learned: int, has_start: bool
) -> Iterator[str]:
    if len(history) != c.tasks:
        yield f"{len(history)} tasks were played, and the constants are for {c.tasks}"
    if uneven := sum(record.rounds != c.rounds for record in history):
        yield f"{uneven} tasks did not have {c.rounds} rounds"
    if any(record.dropped for record in history):
        yield "some decisions never got their loss"
    if learned != sum(record.rounds > 0 for record in history) or has_start:
        yield "the starts did not come from the played tasks alone (start, warm_start or next_set)"
    if options.forget:
        yield "forget= discounts old tasks"
    if options.paper != Paper():
        yield "Paper(...) overrides the theorem's constants"
