"""Sufficient statistics of a task, for the regression of losses on actions."""

from typing import NamedTuple, Protocol

from structbandit.kernels.dense import add_scaled, copy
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
    """The sum of ``vvᵀ`` over the rounds, for ``v = (action, loss, 1)``."""

    sums: Floats
    sample: Floats  # workspace

    @property
    def state(self) -> dict[str, Floats]:
        return {"sums": self.sums}

    def observe(self, action: Floats, loss: float) -> None:
        width = len(action)
        copy(action, self.sample[:width])
        self.sample[width], self.sample[width + 1] = loss, 1.0
        for i in range(width + 2):
            if self.sample[i] != 0:  # arms and routes are sparse
                add_scaled(self.sample[i], self.sample, self.sums[i])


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
