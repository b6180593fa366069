"""What an environment is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from structbandit.kernels.jit import Floats
from structbandit.sets.base import ActionSet


class Environment(ABC):
    """A source of losses that keeps state from task to task.

    A plain function ``environment(action_set, task, rng)`` serves as well where there is no such
    state. Each replication works on its own deep copy of either.

    Examples
    --------
    >>> import structbandit as sb
    >>> tasks = sb.studies.Similar(0.9).generate(sb.Ball(3), tasks=2, rounds=50, rng=0)
    >>> [losses.shape for losses in tasks]
    [(50, 3), (50, 3)]
    """

    @abstractmethod
    def generate(
        self, action_set: ActionSet, tasks: int, rounds: int, rng: Any = None
    ) -> Iterator[Floats]:
        """Yield a ``(rounds, *shape)`` array of losses for each task.

        An environment that has ``observe(decision)`` yields one loss vector for each round
        instead, and is shown that round's decision before it is asked for the next.
        """


def reacts(environment: object) -> bool:
    """Whether the environment watches the learner, and so is stepped round by round."""
    return callable(getattr(environment, "observe", None))


def stream(
    environment: Environment | Callable[..., Any],
    action_set: ActionSet,
    tasks: int,
    rounds: int,
    rng: np.random.Generator,
) -> Iterator[Any]:
    """What `Environment.generate` yields, for plain functions too."""
    if isinstance(environment, Environment):
        return iter(environment.generate(action_set, tasks, rounds, rng))
    calls = rounds if reacts(environment) else 1
    return (environment(action_set, task, rng) for task in range(tasks) for _ in range(calls))
