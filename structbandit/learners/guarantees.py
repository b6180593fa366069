"""The regret bounds of Theorems 3.1 and 4.1, evaluated on a run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from structbandit.kernels.jit import Floats
from structbandit.learners.charts import BARRIER, Chart
from structbandit.learners.charts.arms import VertexChart
from structbandit.learners.options import Options, Paper
from structbandit.learners.presets import Parts
from structbandit.learners.records import TaskRecord
from structbandit.learners.similarity import barrier_divergence, tsallis_entropy
from structbandit.learners.theory import Constants, largest_divergence, opposite_points
from structbandit.sets.ball import Ball
from structbandit.sets.simplex import Simplex

# The proof of Theorem 2.1 bounds the best step size by using √(1 + ρ²) <= 2.
MAX_RHO = math.sqrt(3)


@dataclass(frozen=True)
class RegretBound:
    """A theorem's bound on the regret per task, in the user's unit of loss.

    Attributes
    ----------
    value : float
        The theorem's whole expression. ``float(bound)`` gives it too.
    leading : float
        The part that depends on how alike the tasks are. It remains however many there are.
    trivial : float
        What any learner is sure of: the rounds times the width of the range of losses.
    unmet : tuple of str
        The theorem's premises that the run is known not to meet.
    delta : float or None
        The bound holds with probability ``1 - delta``; in expectation if None.

    Examples
    --------
    >>> import structbandit as sb
    >>> learner = sb.MetaTsallis(sb.Simplex(3), rounds=100, preset="paper", tasks=20, rng=0)
    >>> trace = sb.simulate(learner, [[[0.9, 0.1, 0.9]] * 100] * 20)
    >>> bound = learner.regret_bound()
    >>> bound.trivial, bound.vacuous
    (100.0, True)
    """

    value: float
    leading: float
    trivial: float
    unmet: tuple[str, ...]
    delta: float | None = None

    @property
    def vacuous(self) -> bool:
        """Whether the bound says no more than the trivial one."""
        return self.value >= self.trivial

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        verdict = "vacuous: not below" if self.vacuous else "below"
        sense = "in expectation" if self.delta is None else f"with probability {1 - self.delta:g}"
        head = (
            f"regret per task <= {self.value:.4g} {sense} "
            f"({verdict} the trivial {self.trivial:.4g})"
        )
        return "\n".join([head, *(f"- unmet: {premise}" for premise in self.unmet)])


def regret_bound(
    parts: Parts,
    options: Options,
    history: Sequence[TaskRecord],
    optima: Sequence[Floats],
    has_start: bool,
) -> RegretBound:
    """The bound for a learner with the paper's constants. Minima over β and ε are on its grid."""
    chart, c, paper = parts.chart, parts.constants, options.paper
    assert c is not None and paper is not None
    if c.betas[0] == BARRIER:
        leading, whole = _theorem_4_1(chart, c, optima)
        unmet, delta = list(_unmet_4_1(chart, c, paper)), None
    else:
        leading, whole = _theorem_3_1(chart, c, optima)
        unmet, delta = list(_unmet_3_1(chart, c)), c.delta
    unmet += [*_unmet_2_1(c, paper, options.forget), *_unmet_by_run(c, history, optima, has_start)]
    low, high = parts.manner.loss_range
    return RegretBound(
        value=float(parts.unit * whole),
        leading=float(parts.unit * leading),
        trivial=(high - low) * c.rounds,
        unmet=tuple(unmet),
        delta=delta,
    )


def _theorem_4_1(chart: Chart, c: Constants, optima: Sequence[Floats]) -> tuple[float, float]:
    """The leading term and the whole of the theorem's first line.

    Its minimum over η is ``2·V̂·G·√m = 8d·V̂·√(2m)``. The second line prints half of that.
    """
    d, m, T, D = chart.dim, c.rounds, c.tasks, c.D
    spreads = np.sqrt([barrier_divergence(chart.action_set, optima, eps) for eps in c.offsets])
    leading = np.min(2 * spreads * c.G * math.sqrt(m) + c.offsets * m)
    S, K = _curvature_and_diameter(chart, c.offsets[0])
    tuning = D * math.sqrt(m * math.log(c.k) / T) + S * K**2 * (1 + math.log(T)) / (D * T)
    return leading, leading + 72 * d * math.sqrt(m) * T**0.25 * tuning


def _curvature_and_diameter(chart: Chart, eps: float) -> tuple[float, float]:
    """Estimates of S, the Hessian's largest norm on K_ε, and of K, the diameter of the set."""
    pairs = opposite_points(chart, BARRIER, eps)
    if chart.depth:  # the log-barrier of arms or arcs, whose Hessian is diagonal
        S = pairs.min() ** -2
    else:
        pairs = np.array([[chart.push(point) for point in pair] for pair in pairs])
        hessians = (chart.action_set.barrier.hessian(x) for pair in pairs for x in pair)
        S = max(np.linalg.eigvalsh(hessian)[-1] for hessian in hessians)
    return S, (1 + eps) * max(float(np.linalg.norm(x - y)) for x, y in pairs)


def _theorem_3_1(chart: Chart, c: Constants, optima: Sequence[Floats]) -> tuple[float, float]:
    """The leading term and the whole of the proof's last line, which hides no constant."""
    d, m, T, rho, gamma = chart.size, c.rounds, c.tasks, c.rho, c.gamma
    eps, log_d = 1 / (1 + 1 / c.offsets[0]), math.log(max(d, 2))  # the mixture weight
    entropies = np.array([tsallis_entropy(chart, optima, beta) for beta in c.betas])
    mixing = np.array([eps**b * d ** (1 - b) / (1 - b) if b < 1 else 0.0 for b in c.betas])
    leading = np.min(2 * np.sqrt(entropies * c.lipschitz2 * m))
    if gamma == 0:
        return leading, math.inf
    terms = [
        np.min(2 * np.sqrt((entropies + mixing) * c.lipschitz2 * m)),
        (eps / (gamma * d) + gamma * d) * m,
        (1 + math.sqrt(d * log_d**3 / (math.e * m))) / gamma * math.log(4 / c.delta) / T,
        2 * d * (1 / rho + c.M) * math.sqrt(6 * m * math.log(4 * c.k / c.delta) / T),
        8 * (d / eps) ** (2 - c.betas[0]) * math.sqrt(m) * (1 + math.log(T)) / (rho * T),
        rho * d * math.sqrt(m),
    ]
    return leading, sum(terms)


def _unmet_4_1(chart: Chart, c: Constants, paper: Paper) -> Iterator[str]:
    yield from _coarse(c, c.D**2 * chart.dim * math.sqrt(c.rounds * c.tasks))
    if not isinstance(chart.action_set, Ball | Simplex):
        yield "D, S and K are maxima over sampled extreme points, and may be too small"
    if chart.size != chart.width:
        yield "the divergence is measured over links, and the learner moves over their copies"
    if paper.rho not in (None, c.tasks**-0.25):
        yield f"rho is {c.rho:.3g}, and the theorem's is {c.tasks**-0.25:.3g}"
    if c.offsets[-1] > c.rounds**-0.5:
        yield f"eps is {c.offsets[-1]:.3g}, and the theorem's is at most {c.rounds**-0.5:.3g}"


def _unmet_3_1(chart: Chart, c: Constants) -> Iterator[str]:
    d = chart.size
    yield from _coarse(c, d**4 * math.sqrt(c.rounds * c.tasks))
    if c.gamma == 0:
        yield "the bound needs gamma > 0"
    if (D2 := max(largest_divergence(chart, beta, c.offsets[0]) for beta in c.betas)) > d:
        yield f"divergences reach {D2:.3g}, and the proof takes D² to be at most the {d} arms"
    if (G2 := c.lipschitz2.max()) > d:
        yield f"d^β / β reaches {G2:.3g}, and the proof takes G² to be at most the {d} arms"
    if isinstance(chart, VertexChart):
        yield "the bound is against the best arm played, which may not be the set's best"


def _coarse(c: Constants, needed: float) -> Iterator[str]:
    if c.k < needed:
        side = len(c.step_sizes)
        yield f"the grid has {side} points a side, and the theorem's of the order of {needed:.2g}"


def _unmet_2_1(c: Constants, paper: Paper, forget: float) -> Iterator[str]:
    if c.rho > MAX_RHO:
        yield f"rho is {c.rho:.3g}, and the proof needs it to be at most √3"
    if paper.alpha is not None:
        yield "Paper(alpha=...) replaces the theorem's rate"
    if forget:
        yield "forget= discounts old tasks"


def _unmet_by_run(
    c: Constants, history: Sequence[TaskRecord], optima: Sequence[Floats], has_start: bool
) -> Iterator[str]:
    if len(history) != c.tasks:
        yield f"the constants are for {c.tasks} tasks, and the run has {len(history)}"
    if uneven := sum(record.rounds != c.rounds for record in history):
        yield f"{uneven} of the tasks did not have {c.rounds} rounds"
    if any(record.dropped for record in history):
        yield "some decisions never got their loss"
    played: list[Any] = [record.optimum for record in history if record.rounds]
    if has_start or len(played) != len(optima) or not all(map(np.array_equal, played, optima)):
        yield "the starts did not come from the played tasks alone (start, warm_start or next_set)"
