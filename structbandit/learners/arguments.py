"""What users pass to a learner's methods, checked."""

import math
import reprlib
from typing import Any

import numpy as np

from structbandit.errors import FeedbackError, InputError
from structbandit.kernels.jit import Floats
from structbandit.learners.options import MAX_LOSS
from structbandit.sets.base import ActionSet
from structbandit.sets.validation import finite_array, real, real_array

Seed = int | np.random.Generator | np.random.SeedSequence | None


def own_generator(rng: Seed) -> np.random.Generator:
    """A generator that nobody else draws from, of a kind that checkpoints can store."""
    try:
        seed = np.random.default_rng(rng).integers(2**63, size=2)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number >= 0 or a numpy Generator, not {rng!r}"
        ) from None
    return np.random.Generator(np.random.PCG64(seed))  # numpy's default may change; files may not


def as_loss(loss: Any, loss_range: tuple[float, float]) -> float:
    """A loss as a float within the range."""
    value = float(loss) if isinstance(loss, float) else real(loss)
    if value is None:
        raise FeedbackError(f"a loss must be one real number, not {reprlib.repr(loss)}")
    low, high = loss_range
    if low <= value <= high:
        return value
    if not math.isfinite(value):
        raise FeedbackError(f"a loss must be finite, not {value}; tell a penalty, or discard")
    if abs(value) > MAX_LOSS:
        raise FeedbackError(f"the loss {value:g} is beyond ±{MAX_LOSS:g}; use a larger unit")
    raise FeedbackError(
        f"the loss {value} is outside loss_range [{low:g}, {high:g}]; pass a wider loss_range="
    )


def as_closed(avoid: Any) -> list[Any]:
    """The arms or links that `avoid` names."""
    if type(avoid) is not tuple:  # the default must cost nothing
        if avoid is None:
            return []
        if isinstance(avoid, str | bytes) or not np.iterable(avoid):
            raise InputError(f"avoid must be a list of arms or links, such as [{avoid!r}]")
    return list(avoid)


def as_point(action_set: ActionSet, start: Any) -> Floats:
    """The flat vector of `start`, which is an action or a point of the set."""
    # Such a vector can also spell a route's nodes, as [0., 1.] does between the nodes 0 and 1.
    is_vector = isinstance(start, np.ndarray) and start.dtype.kind == "f"
    try:
        if is_vector and start.shape == action_set.shape:
            point = finite_array(start, "start", action_set.shape)
        else:
            point = action_set.encode(start)
    except InputError as not_an_action:
        try:
            point = finite_array(start, "start", action_set.shape)
        except InputError:
            raise InputError(f"start is neither an action nor a point: {not_an_action}") from None
    if not action_set.contains(point):
        raise InputError("start is outside the set")
    return point.flatten()


def as_costs(costs: Any, shape: tuple[int, ...]) -> list[Floats]:
    """The flat mean loss vectors of some tasks."""
    if hasattr(costs, "__array__"):  # a data frame iterates over its columns' names
        costs = real_array(costs, "costs")
    if not np.iterable(costs):
        raise InputError("costs must be a list of mean loss vectors, one for each task")
    losses = [
        finite_array(cost, f"costs[{i}], the mean loss vector of one task,", shape).flatten()
        for i, cost in enumerate(costs)
    ]
    if any(np.abs(loss).max() > MAX_LOSS for loss in losses):
        raise InputError(f"costs beyond ±{MAX_LOSS:g} are too large; use a larger unit")
    return losses
