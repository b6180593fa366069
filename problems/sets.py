"""Declared sets to try: ``structbandit inspect problems/sets.py:portfolio``."""

import cvxpy as cp
import numpy as np

import structbandit as sb


def portfolio(assets: int = 6, leverage: float = 1.6, risk: float = 0.15) -> sb.ConvexSet:
    """Fully invested long-short portfolios with limits on leverage and volatility.

    The assets' volatilities run from 10% to 30%, and neighbours have correlation one half.
    """
    index, volatility = np.arange(assets), np.linspace(0.1, 0.3, assets)
    covariance = np.outer(volatility, volatility) * 0.5 ** np.abs(index[:, None] - index)
    w = cp.Variable(assets, name="w")
    limits = [cp.norm1(w) <= leverage, cp.quad_form(w, covariance) <= risk**2]
    return sb.ConvexSet(w, [cp.sum(w) == 1, *limits])


def l1_ball(dim: int = 5) -> sb.ConvexSet:
    """Vectors whose magnitudes add up to at most 1, so that optima are sparse."""
    x = cp.Variable(dim, name="x")
    return sb.ConvexSet(x, [cp.norm1(x) <= 1])


def entropy_floor(outcomes: int = 4, share: float = 0.7) -> sb.ConvexSet:
    """Distributions that keep at least `share` of the greatest entropy."""
    p = cp.Variable(outcomes, name="p")
    return sb.ConvexSet(p, [cp.sum(p) == 1, cp.sum(cp.entr(p)) >= share * np.log(outcomes)])


def elliptope(order: int = 4) -> sb.ConvexSet:
    """Correlation matrices."""
    X = cp.Variable((order, order), PSD=True, name="X")
    return sb.ConvexSet(X, [cp.diag(X) == 1])


def fair_shares(users: int = 4, fairness: float = 0.8) -> sb.ConvexSet:
    """Divisions of a unit whose geometric mean is at least `fairness` times the equal split's."""
    share = cp.Variable(users, name="share")
    mean = cp.geo_mean(share, approx=False)
    return sb.ConvexSet(share, [cp.sum(share) == 1, mean >= fairness / users])


def assignments(size: int = 4) -> sb.ConvexSet:
    """Doubly stochastic matrices, whose vertices are the permutations."""
    X = cp.Variable((size, size), nonneg=True, name="X")
    return sb.ConvexSet(X, [cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) == 1])


def battery(hours: int = 12, capacity: float = 3.0) -> sb.ConvexSet:
    """Hourly charging of a battery that starts and ends half full, with a limit on its wear."""
    charge = cp.Variable(hours, bounds=[-1, 1], name="charge")
    level = capacity / 2 + cp.cumsum(charge)
    limits = [level >= 0, level <= capacity, cp.norm1(charge) <= 2 * capacity]
    return sb.ConvexSet(charge, [cp.sum(charge) == 0, *limits])
