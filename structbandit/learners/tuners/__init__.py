"""Tuners: they score the grid of (η, β, ε) after each task, and pick the next task's."""

from structbandit.learners.tuners.base import FixedTuner, Lesson, Setting, Tuner
from structbandit.learners.tuners.hedge import HedgeTuner
from structbandit.learners.tuners.leader import LeaderTuner

__all__ = ["FixedTuner", "HedgeTuner", "LeaderTuner", "Lesson", "Setting", "Tuner"]
