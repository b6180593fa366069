"""One round of bandit mirror descent, in two halves, and a loop over both."""

import math
from typing import NamedTuple

from structbandit.kernels.dense import dot
from structbandit.kernels.explorer import Draw, Explorer, Guide
from structbandit.kernels.geometry import Geometry
from structbandit.kernels.jit import Floats, kernel, kernel_methods
from structbandit.kernels.statistics import Statistics

# The running baseline is a plain mean at first, then forgets at this rate.
BASELINE_RATE = 0.02
# After this many losses, one that lies further outside their range than `CLIP_RANGES` times its
# width is clipped. A real change of scale widens the range fivefold a round, and soon passes.
CLIP_AFTER = 8
CLIP_RANGES = 4.0


class Pace:
    """How a task is played. Kept in `scalars`.

    With S the sum of the estimates' squared dual norms after n losses, the step size is `step`
    moved into ``[floor·√n, min(cap, warmup·√n)] / √S``; the upper end wins.
    """

    step: float
    cap: float
    warmup: float
    floor: float
    exact: bool  # whether each mirror step is solved to full accuracy
    tracking: bool  # whether the baseline follows the losses, and wild losses are clipped
    rare_power: float  # an arm is rare when its probability is below (η·surplus / this)^(1 / this)
    least_loss: float  # the range of valid losses
    most_loss: float


class Progress:
    """Where a task stands. Kept in `scalars`."""

    rounds: int
    paid: float
    first_loss: float  # the statistics take losses relative to this, so that squares do not cancel
    lowest: float
    highest: float
    stability: float  # S
    step_size: float


@kernel_methods
class Noise(NamedTuple):
    """Random numbers for a block of rounds, one row each."""

    normals: Floats
    uniforms: Floats


@kernel_methods
class Descent(NamedTuple):
    """The state of one task, apart from the parts."""

    pace: Pace
    progress: Progress
    guide: Guide
    total: Floats  # the sum of the loss estimates
    estimate: Floats  # workspace
    draw: Draw


@kernel
def propose(geometry: Geometry, explorer: Explorer, task: Descent, noise: Noise, row: int) -> None:
    """The first half of a round: fill in ``task.draw``."""
    explorer.explore(geometry, task.guide, noise.normals[row], noise.uniforms[row], task.draw)
    task.draw.outcome.baseline = task.guide.baseline


@kernel
def update(geometry: Geometry, statistics: Statistics, task: Descent, loss: float) -> None:
    """The second half of a round: learn from the loss of ``task.draw``."""
    pace, progress, guide, draw = task.pace, task.progress, task.guide, task.draw
    loss = _admit(pace, progress, guide, loss)
    statistics.observe(draw.action, loss - progress.first_loss)

    # A draw made before any loss was known has no baseline; the other draws' losses give it one.
    baseline = guide.baseline if math.isnan(draw.outcome.baseline) else draw.outcome.baseline
    residual = loss - baseline
    for i in range(len(task.total)):
        task.estimate[i] = residual * draw.direction[i] + draw.correction[i]
        task.total[i] += task.estimate[i]
    progress.stability += geometry.dual_norm2(task.estimate)
    progress.step_size = _step_size(pace, progress)
    geometry.step(task.total, progress.step_size, pace.exact)

    if pace.tracking:
        guide.baseline += (loss - guide.baseline) * max(1 / progress.rounds, BASELINE_RATE)
        guide.surplus = guide.baseline - progress.lowest
        threshold = progress.step_size * guide.surplus / pace.rare_power
        guide.rare = threshold**2 if pace.rare_power == 0.5 else threshold ** (1 / pace.rare_power)


@kernel
def play(
    geometry: Geometry,
    explorer: Explorer,
    statistics: Statistics,
    task: Descent,
    noise: Noise,
    first_row: int,
    costs: Floats,
    paid: Floats,
) -> int:
    """Play a round for each row of `costs`, adding each loss to the constant already in `paid`.

    Returns the number of rounds played, which falls short if a loss is out of range.
    """
    for i in range(len(costs)):
        propose(geometry, explorer, task, noise, first_row + i)
        paid[i] += dot(task.draw.action, costs[i])
        if not task.pace.least_loss <= paid[i] <= task.pace.most_loss:
            return i
        update(geometry, statistics, task, paid[i])
    return len(costs)


@kernel
def _admit(pace: Pace, progress: Progress, guide: Guide, loss: float) -> float:
    """Count a loss, and return it as it is to be learned from."""
    progress.paid += loss
    if progress.rounds == 0:
        progress.first_loss = progress.lowest = progress.highest = loss
        if pace.tracking:
            guide.baseline = loss
    margin = CLIP_RANGES * (progress.highest - progress.lowest)
    if pace.tracking and progress.rounds >= CLIP_AFTER and margin > 0:
        loss = min(max(loss, progress.lowest - margin), progress.highest + margin)
    progress.rounds += 1
    progress.lowest, progress.highest = min(progress.lowest, loss), max(progress.highest, loss)
    return loss


@kernel
def _step_size(pace: Pace, progress: Progress) -> float:
    if progress.stability == 0:
        return pace.step if pace.step < math.inf else 0.0
    scale, age = 1 / math.sqrt(progress.stability), math.sqrt(progress.rounds)
    return min(max(pace.step, pace.floor * age * scale), min(pace.cap, pace.warmup * age) * scale)
