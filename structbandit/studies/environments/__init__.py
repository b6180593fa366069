"""Where the losses of a study come from."""

from structbandit.studies.environments.base import Environment
from structbandit.studies.environments.congestion import Congestion
from structbandit.studies.environments.replay import Replay
from structbandit.studies.environments.synthetic import (
    Clusters,
    Drift,
    Reactive,
    RegimeChange,
    Similar,
    SparseOptimum,
    Switching,
)

__all__ = [
    "Clusters",
    "Congestion",
    "Drift",
    "Environment",
    "Reactive",
    "RegimeChange",
    "Replay",
    "Similar",
    "SparseOptimum",
    "Switching",
]
