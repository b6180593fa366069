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
_INTEGERS = (int, np.integer)


class Ledger:
    """Outstanding decisions, each with the draw that it came from.

    The newest draw stays in the player's buffer until `vacate`, so that a loss told before the
    next ask costs no copy.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._pending: dict[int, tuple[Decision, Floats]] = {}
        self._newest: int | None = None
        self._dropped: dict[int, None] = {}  # oldest first
        self._forgotten: list[range] = []
        self.renumber(rng)

    def __len__(self) -> int:
        return len(self._pending)

    def decisions(self) -> tuple[Decision, ...]:
        """The outstanding decisions, oldest first."""
        return tuple(decision for decision, _ in self._pending.values())

    def renumber(self, rng: np.random.Generator) -> None:
        """Issue ids from a fresh range."""
        self._next_id = int(rng.integers(ID_SPACE))
        self._forgotten.append(range(self._next_id, self._next_id))

    def take_ids(self, count: int) -> int:
        """The first of so many unused ids."""
        self._next_id += count
        return self._next_id - count

    def enter(self, decision: Decision, buffer: Floats) -> Decision:
        """Record a decision, whose draw is in `buffer` for now."""
        self._pending[decision.id], self._newest = (decision, buffer), decision.id
        return decision

    def vacate(self) -> None:
        """Copy the newest draw out of its buffer, which is about to be overwritten."""
        if self._newest in self._pending:
            decision, buffer = self._pending[self._newest]
            self._pending[self._newest] = decision, buffer.copy()
        self._newest = None

    def remove(self, key: int) -> Floats:
        """Strike out an outstanding decision, and return its draw. The buffer is then free."""
        _, draw = self._pending.pop(key)
        self.vacate()
        return draw

    def find(self, decision: Any) -> int | None:
        """The id of an outstanding decision; None if its task has ended."""
        key = decision.id if isinstance(decision, Decision) else decision
        if isinstance(key, bool) or not isinstance(key, _INTEGERS):
            raise FeedbackError(f"expected a Decision or its id, not {decision!r}")
        key = int(key)
        if key in self._pending:
            return key
        if key in self._dropped or any(key in ids for ids in self._forgotten):
            return None
        raise FeedbackError(
            f"decision {key} is not outstanding: it was told or discarded already, "
            "or this learner did not issue it"
        )

    def drop_all(self) -> None:
        """End a task: whatever is outstanding is now too late."""
        self._dropped.update(dict.fromkeys(self._pending))
        self._pending.clear()
        if len(self._dropped) > REMEMBERED:
            keys = list(self._dropped)
            for key in keys[: -REMEMBERED // 2]:
                self._forget(key)
            self._dropped = dict.fromkeys(keys[-REMEMBERED // 2 :])

    def outstanding(self) -> dict[int, tuple[Decision, Floats]]:
        """What `reinstate` needs to undo a `drop_all`."""
        return dict(self._pending)

    def reinstate(self, outstanding: dict[int, tuple[Decision, Floats]]) -> None:
        """Undo a `drop_all`, however far it got."""
        self._pending = outstanding
        for key in outstanding:
            self._dropped.pop(key, None)

    def _forget(self, key: int) -> None:
        """Stretch the range that the id was issued from, which is the nearest one below it."""
        below = (i for i, ids in enumerate(self._forgotten) if ids.start <= key)
        i = max(below, key=lambda i: self._forgotten[i].start)
        self._forgotten[i] = range(self._forgotten[i].start, key + 1)

    def state(self) -> dict[str, Any]:
        return {
            "next_id": self._next_id,
            "pending": [{"id": key, "draw": draw} for key, (_, draw) in self._pending.items()],
            "dropped": np.array(list(self._dropped), np.int64),
            "forgotten": [[ids.start, ids.stop] for ids in self._forgotten],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """All but the outstanding decisions, which only the learner can rebuild."""
        self._next_id = int(state["next_id"])
        if not 0 <= self._next_id < 2 * ID_SPACE:
            raise ValueError("the next id is out of range")
        self._dropped = dict.fromkeys(state["dropped"].tolist())
        self._forgotten = [range(start, stop) for start, stop in state["forgotten"]]
