"""A routing service that is killed in the middle of a day, and resumes from its checkpoint.

Replies come late and out of order, slow ones time out, and a link fails for a day.
"""

import heapq
import multiprocessing
import tempfile
from multiprocessing.synchronize import Event
from pathlib import Path

import networkx as nx
import numpy as np

import structbandit as sb

DAYS, REQUESTS_A_DAY, SAVE_EVERY = 8, 400, 100
TIMEOUT, PENALTY = 45.0, 60.0  # milliseconds; one request arrives each millisecond
OUTAGE_DAY, KILL_DAY = 6, 3

ROUTES = sb.FlowPolytope(nx.grid_2d_graph(4, 4), (0, 0), (3, 3))
DELAYS = np.random.default_rng(0).uniform(1, 10, ROUTES.shape)  # unknown to the learner


def open_learner(path: Path) -> sb.Learner:
    """The saved learner, or a new one. A damaged file is an error, not a reason to start again."""
    try:
        # Decisions may have been issued since the last save, so their ids must not recur.
        learner = sb.load(path, reseed=True)
    except FileNotFoundError:
        return sb.MetaTsallis(ROUTES, rounds=REQUESTS_A_DAY)
    print(f"resumed on day {len(learner.history)}; {len(learner.pending)} replies were lost")
    for decision in learner.pending:
        learner.discard(decision)
    return learner


def serve(path: Path, ready_to_die: Event | None = None) -> None:
    """Route requests until the last day has ended."""
    learner, rng = open_learner(path), np.random.default_rng()
    while (day := len(learner.history)) < DAYS:
        down = learner.recommend().edges[:1] if day == OUTAGE_DAY else ()
        replies: list[tuple[float, int, float]] = []  # when, to which decision, and its loss
        for now in range(1, REQUESTS_A_DAY + 1):
            decision = learner.ask(avoid=down)
            delay = decision.vector @ DELAYS + rng.exponential(2.0)
            loss = delay if delay < TIMEOUT else PENALTY
            heapq.heappush(replies, (now + min(delay, TIMEOUT), decision.id, loss))
            while replies and replies[0][0] <= now:
                learner.tell(*heapq.heappop(replies)[1:])
            if now % SAVE_EVERY == 0:
                learner.save(path)
                if ready_to_die and day == KILL_DAY:
                    ready_to_die.set()
                    multiprocessing.parent_process().join()
        record = learner.end_task()
        learner.save(path)
        note = ", with a link down" if down else ""
        print(f"day {day}: {record.loss / record.rounds:.1f} ms a request{note}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, ready_to_die = Path(folder) / "router.ckpt", multiprocessing.Event()
        service = multiprocessing.Process(target=serve, args=(path, ready_to_die))
        service.start()
        while service.is_alive() and not ready_to_die.wait(0.1):
            pass
        service.kill()
        service.join()
        print("killed")
        serve(path)
    print(f"the best route takes {DELAYS @ ROUTES.opt(DELAYS) + 2.0:.1f} ms")


if __name__ == "__main__":
    main()
