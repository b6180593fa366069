"""The measurements of one case. Each is meant for a process of its own."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import structbandit as sb
from timing.cases import KINDS, Case
from timing.rivals import Floats

ROUNDS, TASKS = 1000, 10
# A task's losses are held as one array of at most this many numbers, played again if need be.
MAX_LOSSES = 10**7
# Everything is timed in turn this many times, each for at least this many seconds.
REPEATS, SECONDS = 5, 0.1


class Result(NamedTuple):
    """Seconds, but for the memory."""

    setup: float
    simulated: float  # a round of `simulate`, meta-updates included
    asked: float  # a round of `ask` and `tell`, likewise
    rivals: dict[str, float]
    megabytes: float  # the peak of the process, before any rival has run


def first_use(kind: str, size: int) -> float:
    """Seconds to declare the set and play a short task in both ways, compilation included."""
    case, start = KINDS[kind][0](size), time.perf_counter()
    K = case.declare()
    for play in (_simulate, _ask_and_tell):
        play(case, K, [losses[:30] for losses in _tasks(K, 2)])
    return time.perf_counter() - start


def warm(kind: str, size: int, repeats: int = REPEATS) -> Result:
    """The medians over interleaved repeats, so that a busy spell slows all sides alike."""
    case = KINDS[kind][0](size)
    K = case.declare()
    tasks = _tasks(K, TASKS)
    ours = [case.declare, lambda: _simulate(case, K, tasks), lambda: _ask_and_tell(case, K, tasks)]
    for call in ours:
        call()
    megabytes = _peak_megabytes()
    for call in case.rivals.values():
        call()
    samples = [[_seconds(call) for call in (*ours, *case.rivals.values())] for _ in range(repeats)]
    setup, simulated, asked, *others = map(statistics.median, zip(*samples, strict=True))
    rounds, rivals = sum(map(len, tasks)), dict(zip(case.rivals, others, strict=True))
    return Result(setup, simulated / rounds, asked / rounds, rivals, megabytes)


def _tasks(K: sb.ActionSet, count: int) -> list[Floats]:
    """Similar tasks. The largest sets get shorter ones, and meet the same one repeatedly."""
    rounds = min(ROUNDS, MAX_LOSSES // K.center.size)
    distinct = max(1, min(count, MAX_LOSSES // (rounds * K.center.size)))
    tasks = list(sb.studies.Similar().generate(K, distinct, rounds, rng=0))
    return [tasks[i % distinct] for i in range(count)]


def _simulate(case: Case, K: sb.ActionSet, tasks: list[Floats]) -> None:
    sb.simulate(case.learner(K, len(tasks[0]), rng=0), tasks)


def _ask_and_tell(case: Case, K: sb.ActionSet, tasks: list[Floats]) -> None:
    learner = case.learner(K, len(tasks[0]), rng=0)
    for losses in tasks:
        for loss in losses:
            decision = learner.ask()
            learner.tell(decision, np.vdot(loss, decision.vector))
        learner.end_task()


def _seconds(call: Callable[[], object]) -> float:
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < SECONDS:
        call()
        calls += 1
    return elapsed / calls


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
