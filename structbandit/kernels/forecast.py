"""A running guess at the current cost vector, fitted to the latest losses in O(width) a round.

Importance weighting is unbiased but slow. The forecast speeds it up in two ways: the estimator
weighs only what the forecast missed, and the mirror step looks ahead along it, as in optimistic
mirror descent (Rakhlin and Sridharan 2013). The sum of the estimates corrects it where it is wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from structbandit.kernels.dense import copy, fill
from structbandit.kernels.jit import Floats, Ints, kernel, kernel_methods, scalars

# The running means are plain means at first, then forget at this rate.
LEVEL_RATE = 0.02
# The forecast starts over when its recent squared errors average this many times the usual.
# One error counts for at most ERROR_CAP times the usual, so that it takes a run of them.
UPSET, ERROR_CAP = 4.0, 12.0
RECENT_RATE, USUAL_RATE, SETTLED = 1 / 8, 1 / 200, 16
MIN_NOISE = 1e-12


class Fit:
    """How the forecast is doing. Kept in `scalars`."""

    age: int  # rounds since it last started over
    mean_loss: float
    error2: float  # the mean squared error, at LEVEL_RATE
    peak_error2: float
    recent_error2: float
    usual_error2: float
    trend_variance: float  # of the trend's multiple in the cost, from 1 when nothing is known


@kernel_methods
class Forecast(NamedTuple):
    """A Kalman filter whose covariance is diagonal but for one direction, the trend.

    The trend is the cost of earlier tasks with its size and sign left open, so it misleads neither
    after a change of unit nor after a reversal. Variances are in units of the largest `error2`.
    """

    fit: Fit
    vague: float  # the variance of a cost of which nothing is known
    fading: float  # the round of age a out of n weighs about (1 - a/n) to this power
    trend: Floats
    cost: Floats
    variance: Floats
    mean_action: Floats
    link: Ints  # the action coordinate of each of the point's; empty if they are the same
    tilt: Floats  # the cost over the point's coordinates
    untried: Floats  # over the point's coordinates: 1 until an action has used it, then less

    @property
    def state(self) -> dict[str, Floats]:
        return {
            name: getattr(self, name)
            for name in ("cost", "variance", "mean_action", "tilt", "untried")
        }

    def predict(self, action: Floats) -> float:
        """The loss expected of an action."""
        loss = self.fit.mean_loss
        for i in range(len(action)):
            loss += self.cost[i] * (action[i] - self.mean_action[i])
        return loss

    def observe(self, action: Floats, loss: float) -> None:
        fit = self.fit
        error, learnable, along = loss - fit.mean_loss, 0.0, 0.0
        for i in range(len(action)):
            deviation = action[i] - self.mean_action[i]
            error -= self.cost[i] * deviation
            learnable += self.variance[i] * deviation * deviation
            along += self.trend[i] * deviation
        if fit.age == 0 or _upset(fit, error * error):
            _start_over(self, action, loss)
            return
        fit.age += 1
        rate, fading = max(1 / fit.age, LEVEL_RATE), 1 + self.fading / fit.age
        # As the errors die down so does the noise that they imply, and small moves count for more.
        noise = max(fit.error2 / fit.peak_error2, MIN_NOISE) if fit.peak_error2 > 0 else 1.0
        precision = 1 / (noise + learnable + fit.trend_variance * along * along)
        trend_gain = fit.trend_variance * along * precision
        fit.trend_variance = min(fit.trend_variance * (1 - trend_gain * along) * fading, 1.0)
        for i in range(len(action)):
            deviation = action[i] - self.mean_action[i]
            gain = self.variance[i] * deviation * precision
            self.cost[i] += (gain + trend_gain * self.trend[i]) * error
            variance = self.variance[i] * (1 - gain * deviation) * fading
            self.variance[i] = variance if variance < self.vague else self.vague
            self.mean_action[i] += rate * deviation
        fit.mean_loss += rate * (loss - fit.mean_loss)
        for i in range(len(self.link)):
            self.tilt[i] = self.cost[self.link[i]]


def new_forecast(link: Ints, vague: float, fading: float, trend: Floats) -> Forecast:
    """A forecast that has seen nothing. A trend of norm 1 is as likely as all the rest together."""
    cost, variance, mean_action, scaled = np.zeros((4, len(trend)))
    scaled[:] = math.sqrt(vague * len(trend)) * trend
    tilt = np.zeros(len(link)) if len(link) else cost
    arrays = scaled, cost, variance, mean_action, link, tilt, np.ones(len(tilt))
    return Forecast(scalars(Fit), float(vague), float(fading), *arrays)


@kernel
def _upset(fit: Fit, error2: float) -> bool:
    """Count a squared error. Returns whether the latest ones show that the costs have changed."""
    fit.error2 += (error2 - fit.error2) * max(1 / fit.age, LEVEL_RATE)
    fit.peak_error2 = max(fit.peak_error2, fit.error2) if fit.age > SETTLED else fit.error2
    capped = min(error2, ERROR_CAP * fit.usual_error2)
    fit.recent_error2 += (capped - fit.recent_error2) * RECENT_RATE
    upset = fit.age > SETTLED and fit.recent_error2 > UPSET * fit.usual_error2
    counted = capped if fit.age > SETTLED and capped > 0 else error2
    fit.usual_error2 += (counted - fit.usual_error2) * max(1 / fit.age, USUAL_RATE)
    return upset


@kernel
def _start_over(forecast: Forecast, action: Floats, loss: float) -> None:
    fit = forecast.fit
    fit.age, fit.mean_loss, fit.recent_error2, fit.trend_variance = 1, loss, 0.0, 1.0
    fill(0.0, forecast.cost)
    fill(0.0, forecast.tilt)
    fill(forecast.vague, forecast.variance)
    copy(action, forecast.mean_action)
