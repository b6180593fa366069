"""What Thompson sampling believes about a task's mean cost, and what it keeps for the next."""

import numpy as np

from structbandit.kernels.jit import Floats
from structbandit.studies.baselines.regression import (
    Evidence,
    Posterior,
    Scatter,
    Span,
    enlarged,
    inverse,
    log_evidence,
)

# The unit of loss is first estimated from this many rounds, which are drawn from the prior.
_WARM_UP = 6
# Earlier estimates of the noise and of the prior's variance count as this many observations.
_CONFIDENCE = 3.0
# The noise is never taken for less than this share of the variance of the signal, which keeps the
# posterior's precision well conditioned on exact losses.
_NOISE_FLOOR = 1e-6
# Nor is the signal taken for less than this share of the noise: no data could raise it again.
_SIGNAL_FLOOR = 0.03
# Values that differ by less than this share of their size count as equal.
_ROUNDING = 1e-10
# Until the data say otherwise, costs may stray from the usual ones by at least this share.
_USUAL_SPREAD = 0.5
# Candidates for the variance between tasks, as multiples of the variance of what they share.
_TASK_SHARES = 4.0 ** np.arange(-4, 3)
# One task says nothing on how tasks differ: lean towards a quarter.
_FIRST_SCORES = -np.abs(np.log10(4 * _TASK_SHARES))
# Within a task the choice is reviewed after this many rounds, and whenever they have quadrupled.
_FIRST_REVIEW, _REVIEW_GROWTH = 16, 4
# Each task discounts the earlier evidence on that variance by this factor, to notice a change.
_EVIDENCE_DECAY = 0.8


class FreshBelief:
    """A normal prior around a multiple of the usual costs, restarted each task.

    The noise and the prior's variance are estimated by MacKay's updates. They alone are kept
    from task to task, as if the learner had been told the unit of loss.
    """

    def __init__(self, usual: Floats, leeway: float) -> None:
        self._usual, self._leeway = usual, leeway
        self._multiple = 1.0
        self._variance = self._usual_variance() or 1.0
        self._noise = 0.0  # until the unit is known
        self._earlier = self._noise, self._variance
        self._span, self._scatter = Span(usual.size), Scatter()
        self._usual_total = 0.0

    def add(self, features: Floats, losses: Floats) -> None:
        """Take in the losses of some actions."""
        self._scatter.add(np.column_stack([losses, self._span.absorb(features)]))
        self._usual_total += float(np.sum(features @ self._usual))

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        """Costs from the posterior, one a row."""
        normal, basis = rng.standard_normal((draws, self._usual.size)), self._span.basis
        if not self._knows_unit():
            return self._prior_mean() + np.sqrt(self._variance) * normal
        posterior, spread = self._update(), np.sqrt(self._unseen_variance())
        inside = normal @ basis.T
        change = posterior.mean + inside @ posterior.root - spread * inside
        return self._prior_mean() + spread * normal + change @ basis

    def end_task(self) -> None:
        """Close the task, unless its rounds are still needed to estimate the unit of loss."""
        if self._noise or self._scatter.count >= _WARM_UP:
            self._close_task()

    def _close_task(self) -> None:
        """Forget the task's costs, once they have given the unit of loss."""
        if not self._noise:
            self._fit_unit()
        self._span = Span(self._usual.size)
        self._clear()

    def _clear(self) -> None:
        self._scatter, self._usual_total = Scatter(), 0.0
        self._earlier = self._noise, self._variance

    def _prior_mean(self) -> Floats:
        return self._multiple * self._usual

    def _usual_variance(self) -> float:
        return float(np.mean((_USUAL_SPREAD * self._multiple * self._usual) ** 2))

    def _unseen_variance(self) -> float:
        return self._variance

    def _precision(self) -> Floats:
        return np.eye(len(self._span.basis)) / self._variance

    def _evidence(self) -> Evidence:
        if not self._scatter.count:
            rank = len(self._span.basis)
            return Evidence(np.zeros((rank, rank)), np.zeros(rank), 0.0)
        return Evidence.about(self._scatter, self._span.basis @ self._prior_mean(), self._leeway)

    def _knows_unit(self) -> bool:
        """Whether there is a posterior; at first, sets the noise and the variance if it can."""
        if not self._noise and self._scatter.count >= _WARM_UP:
            self._fit_unit()
        return self._noise > 0 and len(self._span.basis) > 0

    def _fit_unit(self) -> None:
        """Take all that the prior mean leaves of the losses for noise, and for signal as well."""
        self._fit_level()
        evidence, variation = self._evidence(), self._scatter.products[0, 0]
        if variation <= (_ROUNDING * self._scatter.mean[0]) ** 2 or evidence.zz.trace() < _ROUNDING:
            self._multiple = 0.0  # nothing has varied yet, so look farther afield
            return
        left = max(evidence.yy, _NOISE_FLOOR * variation)
        self._noise = left / self._scatter.count
        self._variance = max(left / evidence.zz.trace(), self._usual_variance())
        self._earlier = self._noise, self._variance

    def _fit_level(self) -> None:
        if self._usual_total > 0:
            self._multiple = self._scatter.mean[0] * self._scatter.count / self._usual_total

    def _update(self) -> Posterior:
        self._fit_level()
        posterior = Posterior.fit(self._evidence(), self._precision(), self._noise)
        self._fit_variance(posterior)
        freedom = max(self._scatter.count - 1 - posterior.fitted, 0)
        noise = (posterior.residual + _CONFIDENCE * self._earlier[0]) / (freedom + _CONFIDENCE)
        self._noise = max(noise, _NOISE_FLOOR * self._variance)
        self._variance = max(self._variance, _SIGNAL_FLOOR * self._noise / self._usual.size)
        return posterior

    def _fit_variance(self, posterior: Posterior) -> None:
        expected = max(self._earlier[1], self._usual_variance())
        squares = float(posterior.mean @ posterior.mean) + _CONFIDENCE * expected
        self._variance = squares / (posterior.fitted + _CONFIDENCE)


class CarriedBelief(FreshBelief):
    """A hierarchical prior: each task's cost is a shared cost plus a deviation of its own.

    The shared cost has an exact normal posterior. The deviations' variance is the candidate that
    has predicted recent tasks best, this one included, so that unrelated tasks or a change of
    regime bring it close to a restart.
    """

    def __init__(self, usual: Floats, leeway: float) -> None:
        super().__init__(usual, leeway)
        self._shared: Floats | None = None  # its mean, once a task has taught something
        self._covariance = self._task_precision = np.empty((0, 0))  # both within the span
        self._scores = np.zeros(len(_TASK_SHARES))
        self._between, self._next_review = 0.0, _FIRST_REVIEW

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        if self._shared is not None and self._scatter.count >= self._next_review:
            self._next_review = _REVIEW_GROWTH * self._scatter.count
            self._choose_between(self._scored(self._evidence()))
        return super().draw(draws, rng)

    def _close_task(self) -> None:
        """Move the shared cost towards the task's."""
        if self._scatter.count and self._knows_unit():
            self._update()
            self._share(self._evidence())
        self._next_review = _FIRST_REVIEW
        self._clear()

    def _share(self, evidence: Evidence) -> None:
        self._scores = _FIRST_SCORES if self._shared is None else self._scored(evidence)
        between = self._variance * _TASK_SHARES[self._scores.argmax()]
        # Seen through the task's own deviation, the data say less about the shared cost.
        blur = inverse(self._noise * np.eye(len(evidence.zz)) + between * evidence.zz)
        self._covariance = inverse(self._precision_with(0) + blur @ evidence.zz)
        step = self._covariance @ (blur @ evidence.zy)
        self._shared = self._prior_mean() + step @ self._span.basis
        self._choose_between(self._scores)

    def _scored(self, evidence: Evidence) -> Floats:
        priors = map(self._precision_with, self._variance * _TASK_SHARES)
        fits = [log_evidence(evidence, prior, self._noise) for prior in priors]
        return _EVIDENCE_DECAY * self._scores + fits

    def _choose_between(self, scores: Floats) -> None:
        self._between = self._variance * _TASK_SHARES[scores.argmax()]
        self._task_precision = self._precision_with(self._between)

    def _precision_with(self, between: float) -> Floats:
        """The precision of a task's cost, for one variance between tasks."""
        rank = len(self._span.basis)
        return inverse(enlarged(self._covariance, rank, self._variance) + between * np.eye(rank))

    def _prior_mean(self) -> Floats:
        return super()._prior_mean() if self._shared is None else self._shared

    def _unseen_variance(self) -> float:
        return self._variance + self._between

    def _precision(self) -> Floats:
        return enlarged(self._task_precision, len(self._span.basis), 1 / self._unseen_variance())

    def _fit_variance(self, posterior: Posterior) -> None:
        if self._shared is None:
            super()._fit_variance(posterior)
