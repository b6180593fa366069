"""Meta-learning on a set given by four Python functions: the lens where two balls overlap."""

import numpy as np
from numpy.typing import NDArray

import structbandit as sb

Vector = NDArray[np.float64]

CENTERS = np.array([[-0.5, 0.0, 0.0], [0.5, 0.0, 0.0]])  # of two unit balls


def rooms(x: Vector) -> Vector:
    """For each ball, ``1 - |x - center|²``: positive inside it."""
    return 1 - ((x - CENTERS) ** 2).sum(axis=1)


def value(x: Vector) -> float:
    """The sum of the balls' barriers. Outside the lens it is NaN, which will do for infinity."""
    return -np.log(rooms(x)).sum()


def gradient(x: Vector) -> Vector:
    return 2 / rooms(x) @ (x - CENTERS)


def hessian(x: Vector) -> Vector:
    slopes = 2 * (x - CENTERS) / rooms(x)[:, None]
    return slopes.T @ slopes + (2 / rooms(x)).sum() * np.eye(len(x))


def opt(cost: Vector) -> Vector:
    """One ball's best point if the other ball holds it, and otherwise the best on the rim."""
    for point in CENTERS - cost / np.linalg.norm(cost):
        if rooms(point).min() > -1e-12:
            return point
    return -np.sqrt(0.75) * np.r_[0, cost[1:]] / np.linalg.norm(cost[1:])


def main() -> None:
    lens = sb.CustomSet(
        value=value, gradient=gradient, hessian=hessian, opt=opt, interior_point=np.zeros(3), nu=2
    )
    rounds, rng = 200, np.random.default_rng(0)
    tasks = rng.normal([1.0, -2.0, 0.5], size=(8, rounds, 3))
    print(lens)
    for kind in (sb.SCRiBLe, sb.MetaSCRiBLe):
        regret = sb.simulate(kind(lens, rounds, rng=0), tasks).regret
        print(f"{kind.__name__}: regret {regret[1:].mean():.1f} a task, after the first")


if __name__ == "__main__":
    main()
