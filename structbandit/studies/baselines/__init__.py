"""Learners to measure against, behind the same ask and tell as the library's own."""

from structbandit.studies.baselines.simple import NeverRestarted, NoLearning, ReferenceRoute
from structbandit.studies.baselines.thompson import Thompson

__all__ = ["NeverRestarted", "NoLearning", "ReferenceRoute", "Thompson"]
