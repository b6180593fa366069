"""Meta-learning adversarial bandits on convex sets, simplices and flow polytopes."""

from structbandit.io import read_graph, read_losses
from structbandit.sets.flow import FlowPolytope
from structbandit.sets.flow_routes import Route

__all__ = ["FlowPolytope", "Route", "read_graph", "read_losses"]
