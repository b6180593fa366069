"""Sufficient statistics of a task, for the regression of losses on actions."""

from typing import NamedTuple, Protocol

from structbandit.kernels.dense import copy, fill
from structbandit.kernels.jit import Floats, kernel_methods


class Statistics(Protocol):
    """A summary of the rounds whose size does not depend on their number."""

    @property
    def state(self) -> dict[str, Floats]:
        """The live arrays, for checkpoints. Not for kernels."""

    def observe(self, action: Floats, loss: float) -> None:
        """Take in one round."""


@kernel_methods
class Moments(NamedTuple):
    """The sum of ``vvᵀ`` over the rounds, for ``v = (action, loss, 1)``.

    Rounds are added four at a time, which takes a quarter of the passes over the sums.
    """

    sums: Floats
    waiting: Floats  # four rows: the latest v, which `sums` lacks, and then zeros

    @property
    def state(self) -> dict[str, Floats]:
        return self._asdict()

    def observe(self, action: Floats, loss: float) -> None:
        a, b, c, d = self.waiting[0], self.waiting[1], self.waiting[2], self.waiting[3]
        row = d if c[-1] else c if b[-1] else b if a[-1] else a
        copy(action, row[:-2])
        row[-2], row[-1] = loss, 1.0
        if d[-1]:
            for i in range(len(row)):
                p, q, r, s, sums = a[i], b[i], c[i], d[i], self.sums[i]
                if p or q or r or s:  # arms and routes are sparse
                    for j in range(len(sums)):
                        sums[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
            for i in range(4):
                fill(0.0, self.waiting[i])


def summed(moments: Moments) -> Floats:
    """The sum over all rounds."""
    waiting = moments.waiting
    return moments.sums + waiting.T @ waiting if waiting[0, -1] else moments.sums


@kernel_methods
class Filter(NamedTuple):
    """A Kalman filter that forgets correlations, so that a round costs O(width).

    Variances are in units of the noise variance. The posterior mean is linear in the prior mean,
    and its two parts are kept apart so that the prior's unit of loss can be settled afterwards.
    """

    from_data: Floats
    from_prior: Floats
    variance: Floats
    mean_action: Floats
    # The rounds, the losses' mean and squared deviations, and the residuals' sums of data²,
    # data·prior and prior².
    tally: Floats

    @property
    def state(self) -> dict[str, Floats]:
        return self._asdict()

    def observe(self, action: Floats, loss: float) -> None:
        rounds = self.tally[0] + 1
        # Deviations from the running means are uncorrelated, and free of the level of losses.
        data_error, prior_error, learnable = loss - self.tally[1], 0.0, 0.0
        self.tally[0], self.tally[1] = rounds, self.tally[1] + data_error / rounds
        self.tally[2] += data_error * (loss - self.tally[1])
        for i in range(len(action)):
            deviation = action[i] - self.mean_action[i]
            data_error -= deviation * self.from_data[i]
            prior_error -= deviation * self.from_prior[i]
            learnable += deviation * deviation * self.variance[i]
        precision = (rounds - 1) / (rounds + (rounds - 1) * learnable)
        share = 1 / rounds
        for i in range(len(action)):
            deviation = action[i] - self.mean_action[i]
            gain = self.variance[i] * deviation * precision
            self.from_data[i] += gain * data_error
            self.from_prior[i] += gain * prior_error
            self.variance[i] *= 1 - gain * deviation
            self.mean_action[i] += share * deviation
        self.tally[3] += precision * data_error * data_error
        self.tally[4] += precision * data_error * prior_error
        self.tally[5] += precision * prior_error * prior_error
