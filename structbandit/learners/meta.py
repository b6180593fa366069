"""The meta-learners, which learn the start, the step size and the regulariser from task to task."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from structbandit.errors import InputError
from structbandit.learners import guarantees
from structbandit.learners.arguments import Seed, as_costs
from structbandit.learners.guarantees import RegretBound
from structbandit.learners.learner import Learner
from structbandit.learners.options import Options, Preset
from structbandit.learners.presets import Family
from structbandit.learners.similarity import barrier_divergence, tsallis_entropy
from structbandit.sets.base import ActionSet
from structbandit.sets.validation import number


class MetaLearner(Learner):
    """What both meta-learners can do, beyond asking and telling."""

    def warm_start(self, costs: Iterable[ArrayLike]) -> None:
        """Learn from past tasks whose mean loss vectors are known. Call it between tasks.

        Parameters
        ----------
        costs : iterable of array_like
            One mean loss vector for each task, oldest first, in the unit of the losses to come.
        """
        with self._lock:
            if self._player.rounds or self._ledger:
                raise InputError(
                    "warm_start sets a task's start: call it before the first ask, "
                    "or just after end_task"
                )
            losses = as_costs(costs, self.action_set.shape)
            if not losses:
                return
            with self._all_or_nothing():
                if self._player.task.progress.rounds:  # short tasks, pooled and not yet learned
                    pool = self._memory.current.study(self._player, self._rng)
                    self._learn(pool, self._parts.chart.push(pool.optimum))
                for loss in losses:
                    lesson = self._memory.current.hear(loss, self._options.lesson_rounds, self._rng)
                    if lesson is not None:
                        self._memory.learn(lesson, lambda _: None)
                        self._optima.append(self._parts.chart.push(lesson.optimum))
                self._begin()

    def similarity(self, *, eps: float | None = None, beta: float | None = None) -> float:
        """How much the estimated optima of the tasks so far differ. Smaller is more alike.

        Parameters
        ----------
        eps : float, optional
            Gives the barrier divergence V̂² of Theorem 4.1 at this offset. This is MetaSCRiBLe's
            default, at ``1 / √rounds``.
        beta : float, optional
            Gives the Tsallis entropy of the mean optimum, as in Theorem 3.1. This is
            MetaTsallis's default, at ½.
        """
        with self._lock:
            if eps is not None and beta is not None:
                raise InputError("give eps for the divergence or beta for the entropy, not both")
            if not self._optima:
                raise InputError(
                    "no task has been learned from yet; call end_task after some rounds"
                )
            if beta is None and (eps is not None or not self._family.tsallis):
                offset = self._options.rounds**-0.5 if eps is None else eps
                offset = number(offset, "eps", 0, above=True)
                return barrier_divergence(self.action_set, self._optima, offset)
            beta = number(0.5 if beta is None else beta, "beta", 0, 1, above=True)
            return tsallis_entropy(self._parts.chart, self._optima, beta)

    def regret_bound(self) -> RegretBound:
        """The paper's bound on the task-averaged regret, with the premises that this run breaks.

        Only the paper preset has one. It depends on the optima estimated so far.
        """
        with self._lock:
            if self._parts.constants is None:
                raise InputError('the adaptive preset has no regret guarantee; use preset="paper"')
            if not self._optima:
                raise InputError("the bound depends on the tasks' optima; end a task first")
            return guarantees.regret_bound(
                self._parts, self._options, self._history, self._optima, self._start is not None
            )


class MetaSCRiBLe(MetaLearner):
    """Meta-learning of bandit linear optimization, on any action set.

    Losses are linear in the action, plus noise, and are minimised.

    Parameters
    ----------
    action_set : ActionSet
    rounds : int
        The expected length of a task. Shorter, longer and empty tasks are fine.
    preset : "adaptive", "paper" or Paper
        "adaptive" needs no tuning and works in any unit of loss, but has no regret guarantee.
        "paper" is Algorithm 1 with the theorems' constants.
    tasks : int, optional
        How many tasks there will be. The paper preset needs it.
    loss_range : (float, float), optional
        Losses outside it are refused. The paper preset maps it to [-1, 1], its default.
    start : action or array_like, optional
        A point believed good, such as today's portfolio. The first task starts near it.
    forget : float, optional
        The share of their weight that old tasks lose with each new one, from 0 (the default) to 1.
    grid : int, optional
        How many values of each hyperparameter are scored: 13 step sizes in the adaptive preset,
        and 9 of each kind in the paper's.
    exploration : float, optional
        Keeps each action within this distance of `point`, in the barrier's local norm: 1 is the
        Dikin ellipsoid. By default actions reach the boundary, which learns fastest.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import structbandit as sb
    >>> learner = sb.MetaSCRiBLe(sb.Ball(2), rounds=200, rng=0)
    >>> for _ in range(200):
    ...     decision = learner.ask()
    ...     _ = learner.tell(decision, decision.action @ [3.0, 4.0])
    >>> learner.end_task().optimum.round(2)
    array([-0.6, -0.8])
    """

    _family = Family(tsallis=False, meta=True)

    def __init__(
        self,
        action_set: ActionSet,
        rounds: int,
        *,
        preset: Preset = "adaptive",
        tasks: int | None = None,
        loss_range: tuple[float, float] | None = None,
        start: Any = None,
        forget: float | None = None,
        grid: int | None = None,
        exploration: float | None = None,
        rng: Seed = None,
    ) -> None:
        options = Options.checked(
            rounds,
            preset,
            tasks=tasks,
            loss_range=loss_range,
            forget=forget,
            grid=grid,
            exploration=exploration,
        )
        super().__init__(action_set, options, start, rng)


class MetaTsallis(MetaLearner):
    """Meta-learning of multi-armed bandits and bandit shortest paths, under Tsallis entropies.

    It plays a simplex's arms, or the links of a flow polytope (adaptive preset, β = ½). On any
    other set, and with other options, it plays extreme points or whole routes as arms.

    Parameters
    ----------
    action_set, rounds, preset, tasks, start, forget, grid, rng
        As for `MetaSCRiBLe`.
    loss_range : (float, float), optional
        Losses outside it are refused. The paper preset maps it to [0, 1], its default.
    beta : float or iterable of float, optional
        β in (0, 1], or several values to tune among. By default ½ in the adaptive preset, and a
        grid from ``1 / log(arms)`` to 1 in the paper's.
    max_arms : int
        Where there are more extreme points or routes than this, a well-spread sample of them is
        played, with a warning.

    Examples
    --------
    >>> import structbandit as sb
    >>> minutes = {"bus": 25, "tram": 18, "bike": 21}
    >>> learner = sb.MetaTsallis(sb.Simplex(list(minutes)), rounds=50, rng=0)
    >>> for _ in range(50):
    ...     decision = learner.ask()
    ...     _ = learner.tell(decision, minutes[decision.action])
    >>> learner.recommend()
    'tram'
    """

    _family = Family(tsallis=True, meta=True)

    def __init__(
        self,
        action_set: ActionSet,
        rounds: int,
        *,
        preset: Preset = "adaptive",
        tasks: int | None = None,
        loss_range: tuple[float, float] | None = None,
        start: Any = None,
        forget: float | None = None,
        grid: int | None = None,
        beta: float | Iterable[float] | None = None,
        max_arms: int = 1000,
        rng: Seed = None,
    ) -> None:
        options = Options.checked(
            rounds,
            preset,
            tasks=tasks,
            loss_range=loss_range,
            forget=forget,
            grid=grid,
            betas=beta,
            max_arms=max_arms,
        )
        super().__init__(action_set, options, start, rng)
