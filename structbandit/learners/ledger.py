"""The book of decisions: which ids were issued, which are outstanding and which came too late."""

from typing import Any

import numpy as np

from structbandit.errors import FeedbackError
from structbandit.kernels.jit import Floats
from structbandit.learners.records import Decision

# Ids count up from a random number below this, so that they stay exact in a JSON number and so
# that a reseeded learner does not reissue one.
ID_SPACE = 2**52
# How many dropped ids are remembered exactly. Any older id is taken to be a late one.
REMEMBERED = 100_000


class Ledger:
    """Outstanding decisions, each with its frozen draw."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.pending: dict[int, tuple[Decision, Floats]] = {}
        self._dropped: dict[int, None] = {}  # oldest first
        self._forgotten: list[range] = []
        self.renumber(rng)

    def renumber(self, rng: np.random.Generator) -> None:
        """Issue ids from a fresh range."""
        self.next_id = int(rng.integers(ID_SPACE))
        self._forgotten.append(range(self.next_id, self.next_id))

    def find(self, decision: Any) -> int | None:
        """The id of an outstanding decision; None if its task has ended."""
        key = decision.id if isinstance(decision, Decision) else decision
        if isinstance(key, bool) or not isinstance(key, int | np.integer):
            raise FeedbackError(f"expected a Decision or its id, not {decision!r}")
        key = int(key)
        if key in self.pending:
            return key
        if key in self._dropped or any(key in ids for ids in self._forgotten):
            return None
        raise FeedbackError(
            f"decision {key} is not outstanding: it was told or discarded already, "
            "or this learner did not issue it"
        )

    def drop_all(self) -> None:
        """End a task: whatever is outstanding is now too late."""
        self._dropped.update(dict.fromkeys(self.pending))
        self.pending.clear()
        if len(self._dropped) > REMEMBERED:
            keys = list(self._dropped)
            self._dropped = dict.fromkeys(keys[-REMEMBERED // 2 :])
            for key in keys[: -REMEMBERED // 2]:
                self._forget(key)

    def _forget(self, key: int) -> None:
        """Stretch the range that the id was issued from, which is the nearest one below it."""
        below = (i for i, ids in enumerate(self._forgotten) if ids.start <= key)
        i = max(below, key=lambda i: self._forgotten[i].start)
        self._forgotten[i] = range(self._forgotten[i].start, key + 1)

    def state(self) -> dict[str, Any]:
        return {
            "next_id": self.next_id,
            "pending": [{"id": key, "draw": draw} for key, (_, draw) in self.pending.items()],
            "dropped": np.array(list(self._dropped), np.int64),
            "forgotten": [[ids.start, ids.stop] for ids in self._forgotten],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """All but the outstanding decisions, which only the learner can rebuild."""
        self.next_id = int(state["next_id"])
        self._dropped = dict.fromkeys(map(int, state["dropped"]))
        self._forgotten = [range(start, stop) for start, stop in state["forgotten"]]
