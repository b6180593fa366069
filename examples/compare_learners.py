"""Compare a learner of your own with the library's, against an adversary of your own.

Usage: python examples/compare_learners.py [FOLDER]
"""

import sys

import numpy as np

import structbandit as sb

ROUNDS = 300


class EpsilonGreedy:
    """Play the arm with the least mean loss in this task, and now and then a random one."""

    def __init__(self, action_set: sb.Simplex, rounds: int, *, rng: np.random.Generator) -> None:
        self.action_set, self.rng, self.task = action_set, rng, 0
        self.plays, self.losses = np.zeros((2, *action_set.shape))

    def ask(self) -> sb.Decision:
        arm = int(np.argmin(self.losses / np.maximum(self.plays, 1)))
        if self.rng.random() < 0.1:
            arm = int(self.rng.integers(len(self.plays)))
        return sb.Decision(int(self.plays.sum()), self.task, arm, self.action_set.encode(arm))

    def tell(self, decision: sb.Decision, loss: float) -> None:
        self.plays[decision.action] += 1
        self.losses[decision.action] += loss

    def end_task(self) -> None:
        self.task += 1
        self.plays[:] = self.losses[:] = 0


def lunch_rush(action_set: sb.Simplex, task: int, rng: np.random.Generator) -> np.ndarray:
    """The first arm is the best of each day, but the worst in the middle of it."""
    mean = np.full((ROUNDS, *action_set.shape), 0.6)
    mean[:, 0] = 0.2
    mean[ROUNDS * 2 // 5 : ROUNDS * 3 // 5, 0] = 0.9
    return rng.random(mean.shape) < mean


if __name__ == "__main__":
    study = sb.compare(
        sb.Simplex(10),
        {"meta": sb.MetaTsallis, "greedy": EpsilonGreedy, "thompson": "thompson"},
        {"lunch rush": lunch_rush, "drift": sb.studies.Drift()},
        tasks=15,
        rounds=ROUNDS,
        seeds=4,
        out=sys.argv[1] if len(sys.argv) > 1 else None,
    )
    columns = ["environment", "learner", "regret", "difference_low", "difference_high"]
    print(study.summary()[columns].round(1).to_string(index=False))
