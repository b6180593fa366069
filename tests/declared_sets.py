"""Sets declared with many atoms and spellings, each with its dimension.

They are well scaled, so that a plain CVXPY solve can serve as their reference.
"""

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse as sp

_rng = np.random.default_rng(5)
A, B = _rng.standard_normal((7, 4)), _rng.standard_normal((4, 4))
P = B @ B.T + np.eye(4)
Q = np.array([0.1, 0.2, 0.3, 0.4])
E0 = np.eye(4)[0]
ACROSS, ROUND = scipy.linalg.null_space([Q]), scipy.linalg.null_space([np.ones(4)])


def v(*shape, **attributes):
    return cp.Variable(shape, **attributes)


def simplex(x):
    return [x >= 0, cp.sum(x) == 1]


def cube(x):
    return [x >= -1, x <= 1]


def symmetric(n=3):
    return v(n, n, symmetric=True)


def perspective_set(x):
    s, y = v(nonneg=True), v(4)
    return [cp.perspective(cp.sum_squares(y), s) <= 1, s <= 2, x == y]


def support_set(x):
    y = v(4)
    return [cp.suppfunc(y, [cp.norm1(y) <= 1, y[0] <= 0.5])(x) <= 1]


def partially_minimised(x):
    y = v(4)
    inner = cp.Problem(cp.Minimize(cp.norm(x - y)), [cp.abs(y) <= 1])
    return [cp.transforms.partial_optimize.partial_optimize(inner, opt_vars=[y]) <= 0.5]


def hull_of_balls(x):
    y, t = v(4), v()
    return [cp.norm(y - t * E0) <= t, cp.norm(x - y + 2 * (1 - t) * E0) <= 0.5 * (1 - t)]


def loose(bound, size=()):
    """A cube and a constraint on a helper that has no upper limit."""
    return lambda x: [*cube(x), bound(x, v(*size))]


# Name: (dimension, the constraints on a vector of four entries)
VECTORS = {
    "abs": (4, lambda x: [cp.abs(x) <= Q]),
    "norm1": (4, lambda x: [cp.norm1(A @ x) <= 1]),
    "norm_cut": (3, lambda x: [cp.norm(x) <= 1, Q @ x == 0.2]),
    "norm_squared": (4, lambda x: [cp.square(cp.norm(x - 1)) <= 4]),
    "squares_summed": (4, lambda x: [cp.sum(cp.square(x)) <= 2]),
    "squares_weighted": (4, lambda x: [Q @ x**2 + x[0] <= 1]),
    "squares_in_parts": (4, lambda x: [cp.sum_squares(x[:2]) + 3 * cp.sum_squares(x[2:]) <= 1]),
    "least_squares": (4, lambda x: [cp.sum_squares(np.vstack([A, A**2]) @ x - 1) <= 30]),
    "soc": (4, lambda x: [cp.SOC(1 + 0.3 * x[0], x)]),
    "soc_rows": (4, lambda x: [cp.SOC(np.ones(2), cp.reshape(x, (2, 2), order="C"), axis=1)]),
    "quadratic_product": (4, lambda x: [x @ P @ x + Q @ x <= 1]),
    "quad_form_concave": (4, lambda x: [cp.quad_form(x, -P) >= -1]),
    "quad_form_singular": (4, lambda x: [*cube(x), cp.quad_form(x, A[:2].T @ A[:2]) <= 1]),
    "quad_form_sparse": (4, lambda x: [cp.quad_form(x, sp.diags_array(Q)) <= 1]),
    "quad_form_parameter": (
        4,
        lambda x: [cp.quad_form(x, cp.Parameter((4, 4), PSD=True, value=P)) <= 1],
    ),
    "quad_over_lin": (4, lambda x: [cp.quad_over_lin(x[1:], x[0]) <= 1, x[0] <= 2]),
    "matrix_frac": (4, lambda x: [cp.matrix_frac(Q, cp.diag(x)) <= 2, cp.sum(x) <= 1]),
    "pnorm": (4, lambda x: [cp.pnorm(x, 2.7) <= 1]),
    "pnorm_exact": (4, lambda x: [cp.pnorm(x, np.pi, approx=False) <= 1]),
    "pnorm_concave": (4, lambda x: [cp.pnorm(x, 0.5) >= 2, cp.sum(x) <= 1]),
    "power": (4, lambda x: [cp.sum(cp.power(x, 4)) <= 1]),
    "power_exact": (4, lambda x: [cp.sum(cp.power(x, 1.5, approx=False)) <= 1]),
    "power_nd": (4, lambda x: [cp.PowConeND(x[:3], x[3], Q[1:] / 0.9), cp.sum(x[:3]) <= 1]),
    "sqrt": (3, lambda x: [cp.sum(cp.sqrt(x)) >= 1.5, cp.sum(x) == 1]),
    "sqrt_each": (4, lambda x: [cp.sqrt(x) >= Q, x <= 1]),
    "inv_pos": (4, lambda x: [cp.sum(cp.inv_pos(x)) <= 20, cp.sum(x) <= 1]),
    "inv_prod": (4, lambda x: [cp.inv_prod(x) <= 2, x <= 2]),
    "geo_mean_exact": (4, lambda x: [cp.geo_mean(x, Q, approx=False) >= 1, cp.sum(x) <= 6]),
    "harmonic_mean": (4, lambda x: [cp.harmonic_mean(x) >= 1, x <= 3]),
    "huber": (4, lambda x: [cp.sum(cp.huber(x, 0.5)) <= 1]),
    "std": (3, lambda x: [cp.std(x) <= 1, cp.mean(x) == 2]),
    "ptp": (3, lambda x: [cp.ptp(x) <= 1, x[0] == 0]),
    "cvar": (3, lambda x: [*simplex(x), cp.cvar(A @ x, 0.6) <= 0.6]),
    "sum_largest_all": (4, lambda x: [x >= 0, cp.sum_largest(x, 4) <= 1]),
    "dotsort": (4, lambda x: [cp.dotsort(cp.abs(x), Q) <= 1]),
    "cummax": (4, lambda x: [cp.cummax(x) <= Q, cp.cumsum(x) >= -1]),
    "monotone": (4, lambda x: [cp.diff(x) >= 0, x[0] >= 0, x[3] <= 1]),
    "hinges": (4, lambda x: [cp.sum(cp.pos(x) + 2 * cp.neg(x)) <= 1]),
    "exp": (4, lambda x: [cp.sum(cp.exp(x) + cp.exp(-x)) <= 10]),
    "exp_each": (4, lambda x: [cp.exp(x) <= 2, cp.log(x + 1) >= -1]),
    "log": (4, lambda x: [cp.sum(cp.log(x)) >= -8, cp.sum(x) <= 1]),
    "log1p": (4, lambda x: [Q @ cp.log1p(x) >= 0, x <= 1, x >= -0.9]),
    "logistic": (4, lambda x: [cp.sum(cp.logistic(A @ x) + cp.logistic(-A @ x)) <= 12]),
    "xexp": (4, lambda x: [x == (y := v(4, nonneg=True)), cp.sum(cp.xexp(y)) <= 2]),
    "kl_ball": (3, lambda x: [cp.sum(cp.kl_div(x, Q)) <= 0.05, cp.sum(x) == 1]),
    "reverse_kl_ball": (3, lambda x: [cp.sum(cp.rel_entr(Q, x)) <= 0.3, cp.sum(x) == 1]),
    "every_cone": (
        4,
        lambda x: [
            cp.log_sum_exp(x) <= 1.6,
            cp.lambda_max(cp.diag(x) + P / 10) <= 2,
            cp.pnorm(x, 3, approx=False) <= 1,
            cp.norm(x) <= 1.1,
        ],
    ),
    "lmi": (4, lambda x: [np.eye(7) + A @ cp.diag(x) @ A.T >> 0, cp.sum(x) <= 1]),
    "complex_modulus": (4, lambda x: [cp.abs((A + 1j * A[::-1]) @ x) <= 1]),
    "perspective": (4, perspective_set),
    "support_function": (4, support_set),
    "partial_optimize": (4, partially_minimised),
    "indicator": (4, lambda x: [cp.transforms.indicator(cube(x)) + cp.sum(x) <= 1]),
    # Projections
    "zonotope": (4, lambda x: [x == A.T @ v(7, bounds=[-1, 1])]),
    "hull_of_points": (4, lambda x: [x == A.T @ (y := v(7)), *simplex(y)]),
    "flat_hull": (2, lambda x: [x == A[:3].T @ (y := v(3)), *simplex(y)]),
    "flat_ellipse": (2, lambda x: [x == B[:, :2] @ (y := v(2)) + 1, cp.norm(y) <= 1]),
    "minkowski_sum": (4, lambda x: [cp.norm(x - (y := v(4))) <= 1, cp.norm1(y) <= 1]),
    "hull_of_balls": (4, hull_of_balls),
    "segment": (1, lambda x: [x == Q * (t := v()), cp.square(t) <= 4]),
    # Redundant and trivial constraints
    "repeated": (3, lambda x: [*simplex(x), *simplex(x), 3 * x >= -1, 2 * cp.sum(x) <= 2]),
    "zero_rows": (4, lambda x: [*cube(x), 0 * x <= 0, 0 * x == 0, cp.norm(0 * x) <= 1, True]),
    "infinite_bounds": (4, lambda x: [cp.norm(x) <= 1, x <= np.inf, x >= [-np.inf, 0, 0, -1]]),
    "unrelated_helper": (4, lambda x: [*cube(x), cp.norm(v(3)[:2]) <= 1, v(2) >= 1]),
    # Helpers that are not bounded
    "loose_norm": (4, loose(lambda x, t: cp.norm(x) <= t)),
    "loose_square": (4, loose(lambda x, t: cp.square(x) <= t, [4])),
    "loose_exp": (4, loose(lambda x, t: cp.log_sum_exp(x) <= t)),
    "loose_log": (4, loose(lambda x, t: cp.log(x) >= t, [4])),
    "loose_entropy": (4, loose(lambda x, t: cp.sum(cp.entr(x)) >= t)),
    "loose_rel_entr": (4, loose(lambda x, t: cp.rel_entr(x, t) <= 1, [4])),
    "loose_power": (4, loose(lambda x, t: cp.PowCone3D(t, x[0], x[1], 0.3))),
    "loose_ratio": (4, loose(lambda x, t: cp.quad_over_lin(x, Q @ x) <= t)),
    "loose_eigenvalue": (4, loose(lambda x, t: cp.lambda_max(cp.diag(x) + P) <= t)),
    "loose_rank_one": (4, loose(lambda x, t: cp.diag(x) + t * np.outer(Q, Q) >> 0)),
    "loose_matrix": (4, loose(lambda x, t: t >> cp.diag(x), [4, 4])),
    "loose_turned": (4, loose(lambda x, t: cp.norm(cp.hstack([x[0], t - x[1]])) <= t + x[2])),
    "loose_pair": (
        4,
        lambda x: [cp.norm1(x - (p := v(4)) + (q := v(4))) <= 0, p >= 0, q >= 0, *cube(x)],
    ),
    # No interior as written
    "pinched_rows": (2, lambda x: [*cube(x), A[:2] @ x >= 0, A[:2].sum(axis=0) @ x <= 0]),
    "pinched_corner": (2, lambda x: [*cube(x), x[0] + x[1] >= 2]),
    "pinched_origin": (1, lambda x: [x >= 0, Q[:3] @ x[:3] <= 0, x <= 1]),
    "zero_norm": (2, lambda x: [*cube(x), cp.norm(A[:2] @ x) <= 0]),
    "zero_squares": (2, lambda x: [*cube(x), cp.sum_squares(A[:2] @ x - 0.1) <= 0]),
    "zero_pnorm": (2, lambda x: [*cube(x), cp.pnorm(x[:2], 3, approx=False) <= 0]),
    "zero_tower": (2, lambda x: [*cube(x), cp.pnorm(x[:2], 3) <= 0]),
    "tangent_plane": (2, lambda x: [*cube(x), cp.norm(x[:2]) <= 1, x[:2] @ [0.6, 0.8] >= 1]),
    "tangent_axis": (2, lambda x: [*cube(x), cp.sum_squares(x[:2]) <= 1, x[0] == 1]),
    "tangent_balls": (
        2,
        lambda x: [*cube(x), cp.norm(x[:2] - Q[2:]) <= 0.5, cp.norm(x[:2] + 2 * Q[2:]) <= 1],
    ),
    "edge_of_cone": (2, lambda x: [*cube(x), cp.norm(x[:2]) <= x[2], x[0] >= x[2]]),
    "entropy_on_face": (2, lambda x: [*simplex(x), cp.sum(cp.entr(x)) >= 0.5, x[0] <= 0]),
    "kl_to_sparse": (2, lambda x: [*simplex(x), cp.sum(cp.rel_entr(x, [0, 0.2, 0.3, 0.5])) <= 0.2]),
    "kl_from_sparse": (
        3,
        lambda x: [*simplex(x), cp.sum(cp.rel_entr([0, 0.2, 0.3, 0.5], x)) <= 0.2],
    ),
    "greatest_entropy": (
        2,
        lambda x: [*cube(x), x[0] + x[1] == 1, cp.sum(cp.entr(x[:2])) >= np.log(2)],
    ),
    "greatest_mean": (2, lambda x: [*cube(x), cp.geo_mean(x[:2]) >= 0.5, x[0] + x[1] <= 1]),
    "zero_mean": (3, lambda x: [*cube(x), cp.geo_mean(x) >= 0, x[0] == 0]),
}


def correlations(X):
    return [X >> 0, cp.diag(X) == 1]


def states(X):
    return [X >> 0, cp.trace(X) == 1]


def hermitian_states():
    X = v(2, 2, hermitian=True)
    return cp.hstack([cp.real(X), cp.imag(X)]), [X >> 0, cp.real(cp.trace(X)) == 1]


def joined():
    x, y = v(2), v(2, 2, nonneg=True)
    return cp.hstack([x, cp.vec(y, order="F"), 3.0, x[0] + 1]), [cp.norm(x) + cp.sum(y) <= 1]


def on(variable, constraints=lambda _: []):
    return variable, constraints(variable)


# Name: (dimension, a maker of the variable and its constraints)
OTHERS = {
    "scalar": (1, lambda: on(v(bounds=[2, 5]))),
    "scalar_curved": (1, lambda: on(v(), lambda t: [cp.exp(t) + cp.square(t) <= 3])),
    "tensor": (
        7,
        lambda: on(v(2, 2, 2, nonneg=True), lambda T: [cp.sum(T) == 1, T[0, 1, 1] <= 0.2]),
    ),
    "diagonal": (3, lambda: on(v(3, 3, diag=True), lambda X: [cp.norm(X, "fro") <= 1])),
    "sparse": (2, lambda: on(v(2, 3, sparsity=[(0, 1), (2, 0)]), cube)),
    "joined": (6, joined),
    "image": (2, lambda: (A[:2] @ (y := v(4)), cube(y))),
    "transport": (
        2,
        lambda: on(v(2, 3, nonneg=True), lambda X: [X.sum(0) == Q[:3], X.sum(1) == 0.3]),
    ),
    "nuclear": (6, lambda: on(v(2, 3), lambda X: [cp.normNuc(X) <= 1])),
    "spectral": (6, lambda: on(v(3, 2), lambda X: [cp.norm(X - 1, 2) <= 1])),
    "mixed_norm": (6, lambda: on(v(2, 3), lambda X: [cp.mixed_norm(X, 2, 1) <= 1])),
    "image_variation": (8, lambda: on(v(3, 3), lambda X: [cp.tv(X) <= 1, X[0, 0] == 0, *cube(X)])),
    "elliptope": (6, lambda: on(symmetric(4), correlations)),
    "negative_definite": (6, lambda: on(v(3, 3, NSD=True), lambda X: [cp.trace(X) >= -1])),
    "fantope": (5, lambda: on(symmetric(), lambda X: [X >> 0, X << np.eye(3), cp.trace(X) == 2])),
    "log_det": (6, lambda: on(symmetric(), lambda X: [cp.log_det(X) >= -1, cp.trace(X) <= 3])),
    "tr_inv": (6, lambda: on(symmetric(), lambda X: [cp.tr_inv(X) <= 4, cp.trace(X) <= 3])),
    "eigenvalue_sum": (
        5,
        lambda: on(symmetric(), lambda X: [*states(X), cp.lambda_sum_largest(X, 2) <= 0.8]),
    ),
    "von_neumann": (
        5,
        lambda: on(symmetric(), lambda X: [*states(X), cp.von_neumann_entr(X) >= 0.8]),
    ),
    "hermitian": (3, hermitian_states),
    "psd_zero_diagonal": (2, lambda: on(symmetric(), lambda X: [*states(X), X[0, 0] <= 0])),
    "psd_null_vector": (5, lambda: on(symmetric(4), lambda X: [*states(X), X @ Q == 0])),
    "psd_orthogonal": (
        2,
        lambda: on(symmetric(4), lambda X: [*states(X), cp.trace(A[:2] @ X @ A[:2].T) <= 0]),
    ),
    "psd_two_pairs": (
        1,
        lambda: on(symmetric(4), lambda X: [*correlations(X), X[0, 1] == 1, X[2, 3] == -1]),
    ),
    "psd_centred": (2, lambda: on(symmetric(4), lambda X: [*correlations(X), cp.sum(X) == 0])),
    "psd_chain": (
        2,
        lambda: on(symmetric(4), lambda X: [*states(X), X[0, 0] <= 0, X[1, 1] <= X[0, 2]]),
    ),
}

# A solver only creeps towards the optimum of these, whose helpers must grow without limit or whose
# faces hide further faces. Each has a plain equivalent.
PLAINLY = {
    "loose_power": lambda: on(v(4), lambda x: [*cube(x), x[0] >= 0]),
    "loose_ratio": lambda: on(v(4), lambda x: [*cube(x), Q @ x >= 0]),
    "loose_turned": lambda: on(v(4), lambda x: [*cube(x), x[1] + x[2] >= 0]),
    "loose_rank_one": lambda: on(v(4), lambda x: [*cube(x), ACROSS.T @ cp.diag(x) @ ACROSS >> 0]),
    "psd_centred": lambda: (
        ROUND @ (Y := v(3, 3, PSD=True)) @ ROUND.T,
        [cp.diag(ROUND @ Y @ ROUND.T) == 1],
    ),
    "psd_chain": lambda: (np.eye(4)[:, 2:] @ (Y := symmetric(2)) @ np.eye(4)[2:], states(Y)),
}

DECLARED = {name: (dim, lambda f=f: on(v(4), f)) for name, (dim, f) in VECTORS.items()} | OTHERS
