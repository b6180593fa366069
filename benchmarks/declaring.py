"""What it costs to declare a set: OPENBLAS_NUM_THREADS=1 python benchmarks/declaring.py"""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from markdown_table import row, table_head

import structbandit as sb


def dense_rows(dim: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Random rows around a point that is not the origin."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, dim))
    return A, 1 + A @ rng.standard_normal(dim)


def ecos_seconds(A: np.ndarray, b: np.ndarray) -> float:
    """ECOS's own time to find the analytic centre, without CVXPY's compilation."""
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(b - A @ cp.Variable(A.shape[1])))))
    problem.solve(cp.ECOS)
    return problem.solver_stats.solve_time


def network(reactions: int = 2500, metabolites: int = 1800) -> tuple[sp.csr_array, np.ndarray]:
    """The balances and bounds of a random metabolic network, with hubs and blocked reactions.

    Each metabolite is made from an earlier one, and most further reactions are short cuts. A third
    also turn over one of ten pairs of cofactors. One in twenty exchanges with the outside.
    """
    rng, hubs, exchanges = np.random.default_rng(0), 20, reactions // 20
    inner = reactions - exchanges
    made = np.arange(hubs + 1, metabolites)
    used = np.maximum(made - rng.geometric(0.1, len(made)), hubs)
    more = rng.integers(hubs + 5, metabolites, inner - len(made))
    near = rng.random(len(more)) < 0.8
    sources = np.where(near, more - rng.integers(1, 6, len(more)), rng.permutation(more))
    made, used = np.r_[made, more], np.r_[used, sources]
    coupled = np.flatnonzero(rng.random(inner) < 1 / 3)
    pair = 2 * (rng.geometric(0.3, len(coupled)) % (hubs // 2))
    turn = rng.choice([-2, -1, 1, 2], len(coupled))
    parts = [
        (-np.ones(inner), used, np.arange(inner)),
        (rng.choice([1, 1, 1, 2], inner), made, np.arange(inner)),
        (turn, pair, coupled),
        (-turn, pair + 1, coupled),
        (-np.ones(exchanges), rng.permutation(metabolites)[:exchanges], np.r_[inner:reactions]),
    ]
    entries, *places = map(np.concatenate, zip(*parts, strict=True))
    lower = np.where(rng.random(reactions) < 0.12, -1000.0, 0)
    balances = sp.csr_array((entries, places), (metabolites, reactions))
    return balances, np.c_[lower, np.full(reactions, 1000)]


def network_by_matrices() -> sb.Polytope:
    S, bounds = network()
    return sb.Polytope(A_eq=S, b_eq=np.zeros(S.shape[0]), bounds=bounds)


def network_in_cvxpy() -> sb.ConvexSet:
    S, bounds = network()
    flux = cp.Variable(S.shape[1])
    return sb.ConvexSet(flux, [S @ flux == 0, flux >= bounds[:, 0], flux <= bounds[:, 1]])


def elliptope(order: int) -> sb.ConvexSet:
    """Correlation matrices."""
    X = cp.Variable((order, order), PSD=True)
    return sb.ConvexSet(X, [cp.diag(X) == 1])


def entropy_floor(outcomes: int) -> sb.ConvexSet:
    """Distributions of entropy at least 4."""
    p = cp.Variable(outcomes)
    return sb.ConvexSet(p, [cp.sum(p) == 1, cp.sum(cp.entr(p)) >= 4])


def report(name: str, declare: Callable[[], sb.ActionSet], ecos: float | None = None) -> None:
    """Print one row. The first call of the oracle, which may compile, is not timed."""
    start = time.process_time()
    K = declare()
    ready = time.process_time() - start
    first, *costs = np.random.default_rng(1).standard_normal((4, *K.shape))
    K.opt(first)
    start = time.process_time()
    for cost in costs:
        K.opt(cost)
    each = (time.process_time() - start) / len(costs)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    ratio = f"{ready / ecos:.1f}" if ecos else ""
    figures = f"{ready:.2f} s", ratio, f"{each * 1e3:,.1f} ms", f"{megabytes:.0f} MB"
    print(row([name, K.dim, K._form.implicit, *figures]), flush=True)


def main() -> None:
    """Smaller sets go first, since the peak memory is the whole process's so far."""
    elliptope(3), entropy_floor(60)  # load the kernels
    columns = ["Ready in", "÷ ECOS's centre", "`opt`", "Peak memory"]
    print(table_head(["Set", "Dimension", "Implicit equalities", *columns]))
    for dim, rows in (20, 60), (100, 300):
        A, b = dense_rows(dim, rows)
        report(f"dense polytope, {rows} rows", partial(sb.Polytope, A, b), ecos_seconds(A, b))
    report("elliptope, 20 by 20", partial(elliptope, 20))
    report("entropy floor", partial(entropy_floor, 200))
    report("metabolic network, `Polytope`", network_by_matrices)
    report("metabolic network, `ConvexSet`", network_in_cvxpy)


if __name__ == "__main__":
    main()
