"""Processor time to declare a set, and to optimise over it once: python benchmarks/declaring.py"""

import time
from collections.abc import Callable

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import structbandit as sb


def dense(dim: int, rows: int) -> sb.Polytope:
    """Random rows around a point that is not the origin."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, dim))
    return sb.Polytope(A, 1 + A @ rng.standard_normal(dim))


def metabolic(reactions: int = 2500, metabolites: int = 1760, blocked: int = 200) -> sb.Polytope:
    """Random sparse balances, and 40 more that force some fluxes to zero without saying so."""
    rng = np.random.default_rng(0)
    places = rng.integers(metabolites, size=4 * reactions), np.repeat(np.arange(reactions), 4)
    S = sp.csr_array((rng.choice([-2.0, -1, 1, 2], 4 * reactions), places))
    places = np.arange(blocked) % 40, np.arange(blocked)
    sinks = sp.csr_array((rng.uniform(0.5, 2, blocked), places), (40, reactions))
    S = sp.vstack([S, sinks + S[:40]])
    flux = np.r_[np.zeros(blocked), rng.uniform(1, 10, reactions - blocked)]
    return sb.Polytope(A_eq=S, b_eq=S @ flux, bounds=(0, 1000))


def elliptope(order: int) -> sb.ConvexSet:
    """Correlation matrices."""
    X = cp.Variable((order, order), PSD=True)
    return sb.ConvexSet(X, [cp.diag(X) == 1])


def entropy_floor(outcomes: int) -> sb.ConvexSet:
    """Distributions of entropy at least 4."""
    p = cp.Variable(outcomes)
    return sb.ConvexSet(p, [cp.sum(p) == 1, cp.sum(cp.entr(p)) >= 4])


def report(name: str, declare: Callable[[], sb.ActionSet]) -> None:
    """Print one line. The first call of the oracle, which may compile, is not timed."""
    start = time.process_time()
    K = declare()
    ready = time.process_time() - start
    first, *costs = np.random.default_rng(1).standard_normal((4, *K.shape))
    K.opt(first)
    start = time.process_time()
    for cost in costs:
        K.opt(cost)
    each = (time.process_time() - start) / len(costs)
    print(f"{name:24} dimension {K.dim:4}  ready in {ready:6.2f} s  opt in {each * 1e3:7.1f} ms")


if __name__ == "__main__":
    elliptope(3), entropy_floor(60)  # load the kernels
    report("dense, 60 rows", lambda: dense(20, 60))
    report("dense, 300 rows", lambda: dense(100, 300))
    report("elliptope, 20 by 20", lambda: elliptope(20))
    report("entropy floor", lambda: entropy_floor(200))
    report("sparse, 2,500 variables", metabolic)
