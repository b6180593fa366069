"""Linear optimisation over a centred and whitened body. Answers are checked, statuses ignored."""

import threading
from collections.abc import Iterator

import clarabel
import ecos
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from structbandit.conic.body import Body
from structbandit.conic.paths import central_path
from structbandit.conic.rows import Sparse, diagonal
from structbandit.conic.shapes import blocks
from structbandit.errors import NumericalError
from structbandit.kernels.cones import Cone, Cones, Kind
from structbandit.kernels.jit import Floats

# Solvers aim at this relative gap,
AIM = 1e-9
# an answer that is proved this good is taken at once,
ACCEPTED = 1e-7
# and, when no method does as well, one this good.
TOLERATED = 1e-4
# Past this many rows × variables², dense path-following beats the solvers' sparse factorisations.
SOLVER_WORK = {"polytope": 1e5, "curved": 1e7}

# ECOS swaps the process's handler of Ctrl-C while it runs, so two solves must not overlap.
_ECOS_LOCK = threading.Lock()
_ECOS_INTERRUPTED = -4

Answer = tuple[Floats, Floats]  # a point and its multipliers


class Oracle:
    """Minimises over ``{u : offset + rows @ u in cones}``; safe to share between threads.

    The origin must be the analytic centre, with the identity for its Hessian.
    """

    def __init__(self, cones: Cones, rows: Floats, offset: Floats) -> None:
        self._parts = cones, rows, offset
        self._radius = cones.nu + 2 * np.sqrt(cones.nu)  # the body lies within this of its centre
        kinds = set(cones.kinds.tolist())
        small = rows.size * rows.shape[1] <= SOLVER_WORK["curved" if kinds else "polytope"]
        self._use_ecos = small and kinds <= {Kind.SECOND_ORDER, Kind.EXPONENTIAL}
        self._use_clarabel = small
        if small:
            self._curved = sorted(cones.curved, key=lambda cone: cone.kind)
            self._standard = _standard_map(cones, for_ecos=self._use_ecos)
            self._matrix = sp.csc_matrix(-(self._standard @ rows))

    def minimize(self, cost: Floats) -> Floats:
        """A point of the body whose cost, a unit vector, is provably near the least."""
        body = Body(*self._parts)
        best, bound = np.zeros_like(cost), -self._radius
        for point, dual in self._answers(body, cost):
            if not (np.isfinite(point).all() and np.isfinite(dual).all()):
                continue
            points = [point, _on_face(body, point, dual)] if body.is_polytope else [point]
            best = min([best, *(_on_boundary(body, each) for each in points)], key=cost.__matmul__)
            error = np.linalg.norm(dual @ body.rows - cost)
            bound = max(bound, -body.offset @ dual - error * self._radius)
            if cost @ best - bound <= ACCEPTED * -bound:
                return best
        if cost @ best - bound > TOLERATED * -bound:
            raise NumericalError("no solver could optimise over the set; state it more simply")
        return best

    def _answers(self, body: Body, cost: Floats) -> Iterator[Answer]:
        if self._use_ecos:
            yield self._by_ecos(body, cost)
        if self._use_clarabel:
            yield self._by_clarabel(body, cost)
        yield from _by_path(body, cost)

    def _by_ecos(self, body: Body, cost: Floats) -> Answer:
        sizes = [cone.size for cone in self._curved if cone.kind == Kind.SECOND_ORDER]
        dims = {"l": body.cones.linear, "q": sizes, "e": len(self._curved) - len(sizes)}
        # ECOS scales its arguments in place, and restores them only to rounding.
        data = cost.copy(), self._matrix.copy(), self._standard @ body.offset
        with _ECOS_LOCK:
            result = ecos.solve(*data, dims, verbose=False, feastol=AIM, abstol=AIM, reltol=AIM)
        if result["info"]["exitFlag"] == _ECOS_INTERRUPTED:
            raise KeyboardInterrupt
        return result["x"], self._standard.T @ result["z"]

    def _by_clarabel(self, body: Body, cost: Floats) -> Answer:
        standard, matrix = self._standard, self._matrix
        if self._use_ecos:
            standard = _standard_map(body.cones, for_ecos=False)
            matrix = sp.csc_matrix(-(standard @ body.rows))
        cones = [clarabel.NonnegativeConeT(body.cones.linear), *map(_clarabel_cone, self._curved)]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.chordal_decomposition_enable = False
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = AIM
        quadratic = sp.csc_matrix((len(cost), len(cost)))
        data = quadratic, cost, matrix, standard @ body.offset
        result = clarabel.DefaultSolver(*data, cones, settings).solve()
        return np.array(result.x), standard.T @ np.array(result.z)


def _by_path(body: Body, cost: Floats) -> Iterator[Answer]:
    """The iterates of the central path, once they are near its end."""
    origin = np.zeros_like(cost)
    dual = -body.derivatives(origin)[0]
    if body.is_polytope:
        dual = 2 * dual + (body.rows @ cost) * dual**2
    pending = None
    for point, multipliers, gap in central_path(body, cost, origin, dual):
        pending = point, multipliers
        if gap <= ACCEPTED / 10 * -(cost @ point):
            yield pending
        if gap <= AIM**2:
            return
    if pending:
        yield pending


def _on_boundary(body: Body, point: Floats) -> Floats:
    """Where the ray from the centre through the point leaves the body."""
    return point * body.reach(np.zeros_like(point), point) if point.any() else point


def _on_face(body: Body, point: Floats, dual: Floats) -> Floats:
    """The nearest point at which the rows that seem to be tight are so exactly."""
    slack = body.slack(point)
    tight = slack < dual
    if not tight.any():
        return point
    rows = body.rows[tight]
    return point - scipy.linalg.lstsq(rows, slack[tight], AIM, lapack_driver="gelsy")[0]


def _standard_map(cones: Cones, *, for_ecos: bool) -> Sparse:
    """The map from slacks to a solver's, with the cones sorted by kind."""
    maps, places = [diagonal(np.ones(cones.linear))], [np.full(cones.linear, -1)]
    for shape, _ in blocks(cones.linear, cones.curved):
        swapped = for_ecos and shape.cone.kind == Kind.EXPONENTIAL
        maps.append(shape.pick([0, 2, 1]) if swapped else shape.for_solvers())
        places.append(np.full(shape.size, shape.cone.kind))
    return sp.block_diag(maps, format="csr")[np.argsort(np.concatenate(places), kind="stable")]


def _clarabel_cone(cone: Cone) -> object:
    if cone.kind == Kind.SECOND_ORDER:
        return clarabel.SecondOrderConeT(cone.size)
    if cone.kind == Kind.EXPONENTIAL:
        return clarabel.ExponentialConeT()
    if cone.kind == Kind.POWER:
        return clarabel.PowerConeT(cone.alpha)
    return clarabel.PSDTriangleConeT(cone.nu)
