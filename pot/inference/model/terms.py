"""The addends of -log posterior, and the descent to where their sum is least."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.model.likelihood import Likelihood
from pot.inference.model.maps import Model, Point, total


class Term(Protocol):
    def value(self, point: Point) -> float: ...

    def derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The gradient in x, and a curvature that is never negative."""


@dataclass(frozen=True)
class MapTerm:
    """-log p(map)."""

    index: int
    likelihood: Likelihood

    def value(self, point: Point) -> float:
        return self.likelihood.neg_log(point.maps[self.index])

    def derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        jacobian, inflation = point.jacobians[self.index], self.likelihood.inflation
        slopes, weights = self.likelihood.slopes(point.maps[self.index])
        scaled = jacobian * np.sqrt(weights / inflation)[:, None]
        return slopes @ jacobian / inflation, scaled.T @ scaled


@dataclass(frozen=True)
class GaussianPrior:
    """(x - mean)ᵀ precision (x - mean) / 2."""

    mean: np.ndarray
    precision: np.ndarray

    def value(self, point: Point) -> float:
        offset = point.x - self.mean
        return float(offset @ self.precision @ offset / 2)

    def derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        return self.precision @ (point.x - self.mean), self.precision


def prior_of(model: Model, variances: np.ndarray) -> GaussianPrior:
    """On all of x, with these variances of the orbitals' coefficients."""
    mean, widths = np.zeros(model.size), np.ones(model.size)
    widths[: len(variances)] = np.sqrt(variances)
    for j, channel in enumerate(model.channels):
        widths[model.backgrounds[j]], widths[model.scales[j]] = channel.widths, ASSUME.brightness
    precision = np.diag(widths**-2)
    if model.theta.start < model.size:
        mean[model.theta] = model.description.mean
        precision[model.theta, model.theta] = model.description.precision
    return GaussianPrior(mean, precision)


def terms_of(likelihoods: Sequence[Likelihood], prior: GaussianPrior) -> list[Term]:
    return [*map(MapTerm, range(len(likelihoods)), likelihoods), prior]


def minimise(
    point: Point, likelihoods: Sequence[Likelihood], prior: GaussianPrior, iterations: int
) -> tuple[Point, float, list[np.ndarray]]:
    """Levenberg-Marquardt: the most probable point near the start, the terms' sum there, and the
    maps' Jacobians one step before it."""
    model, terms, damping = point.model, terms_of(likelihoods, prior), 1e-4
    cost = sum(term.value(point) for term in terms)
    for _ in range(iterations):
        gradients, curvatures = zip(*(term.derivatives(point) for term in terms), strict=True)
        gradient, hessian, jacobians = total(gradients), total(curvatures), point.jacobians
        # Coefficients share one unit; scaling each by its curvature would free the blind ones.
        metric = total([part.diagonal() for part in curvatures[:-1]]) + TINY
        for span in model.vectors:
            metric[span] = metric[span].mean()
        while damping < 1e8:
            step = _solve(hessian + np.diag(damping * metric), -gradient)
            trial = Point(model, point.x + step, point)
            if (gain := cost - sum(term.value(trial) for term in terms)) >= 0:
                break
            damping = max(8 * damping, 1e-7)
        else:
            break
        point, cost, expected = trial, cost - gain, -step @ (gradient + hessian @ step / 2)
        damping *= 0.05 if gain > 0.5 * expected else 1.5
        if gain < 0.02 + 5e-4 * max(cost, 0):  # nats
            break
    return point, float(cost), jacobians


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    _, solution, failed = linalg.lapack.dposv(matrix, right)
    return np.linalg.lstsq(matrix, right)[0] if failed else solution
