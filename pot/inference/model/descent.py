"""The descent to a peak of a posterior, and Laplace's approximation there."""

from typing import Protocol, TypeVar

import numpy as np
from scipy import linalg

P = TypeVar("P")


class Surface(Protocol[P]):
    """-log of likelihood times prior, over points of some kind."""

    def cost(self, point: P) -> float: ...

    def derivatives(self, point: P) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gradient, a curvature that is never negative, and the diagonal that damps a step."""

    def moved(self, point: P, step: np.ndarray) -> P: ...

    def settled(self, cost: float, gain: float, steps: int) -> bool:
        """Whether to stop at this cost, after so many steps of which the last had this gain."""


def descended(surface: Surface[P], point: P, iterations: int) -> tuple[P, float, P]:
    """Levenberg-Marquardt: the lowest point near the start, its cost, and the last point at which
    derivatives were taken."""
    cost, damping, before = surface.cost(point), 1e-4, point
    for steps in range(1, iterations + 1):
        (gradient, curvature, metric), before = surface.derivatives(point), point
        while damping < 1e8:
            step = _solve(curvature + np.diag(damping * metric), -gradient)
            trial = surface.moved(point, step)
            if (gain := cost - surface.cost(trial)) >= 0:
                break
            damping = max(8 * damping, 1e-7)
        else:
            break
        point, cost, expected = trial, cost - gain, -step @ (gradient + curvature @ step / 2)
        damping *= 0.05 if gain > 0.5 * expected else 1.5
        if surface.settled(cost, gain, steps):
            break
    return point, float(cost), before


def laplace(curvature: np.ndarray, prior_precision: np.ndarray) -> tuple[np.ndarray, float]:
    """A root of a peak's covariance, and the log of Occam's factor: that by which the data shrink
    the prior. The `curvature` includes the prior's."""
    # An exact map's curvature is so large that its rounding could outweigh the prior.
    rounding = np.diag(len(curvature) * np.finfo(float).eps * curvature.diagonal())
    after = linalg.cholesky(curvature + rounding, check_finite=False)
    before = linalg.cholesky(prior_precision, check_finite=False)
    return linalg.lapack.dtrtri(after)[0], float(np.log(after.diagonal() / before.diagonal()).sum())


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    _, solution, failed = linalg.lapack.dposv(matrix, right)
    return np.linalg.lstsq(matrix, right)[0] if failed else solution
