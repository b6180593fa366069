"""Two small studies that need no file and no network."""

import cvxpy as cp

from structbandit.sets.convex import ConvexSet
from structbandit.sets.flow import FlowPolytope
from structbandit.studies.design import Case, Design
from structbandit.studies.environments import Similar
from structbandit.studies.networks import grid_network
from structbandit.studies.roster import Named


def demo_design() -> Design:
    """A portfolio declared in CVXPY, and routing on a grid, each with similar tasks."""
    w = cp.Variable(6)
    portfolio = ConvexSet(w, [cp.sum(w) == 1, cp.norm1(w) <= 1.6, cp.norm(w) <= 0.7])
    grid = grid_network(5)
    cases = [
        Case("portfolio", portfolio, "similar tasks", Similar()),
        Case("5 x 5 grid", FlowPolytope(grid, "0,0", "4,4"), "similar tasks", Similar(), grid),
    ]
    learners = {name: Named(name) for name in ("meta", "paper", "restart", "centre")}
    return Design(cases, learners, tasks=20, rounds=500, seeds=[0, 1, 2, 3], title="Demo")
