"""Meta-learning adversarial bandits on convex sets, simplices and flow polytopes."""

from structbandit.io import read_graph

__all__ = ["read_graph"]
