"""The addends of -log posterior, and the descent to where their sum is least."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.model.descent import descended
from pot.inference.model.likelihood import Likelihood
from pot.inference.model.maps import Model, Point


class Term(Protocol):
    def value(self, point: Point) -> float: ...

    def derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of x that it depends on, the gradient in those, and a curvature that is never
        negative."""


@dataclass(frozen=True)
class MapTerm:
    """-log p(map)."""

    index: int
    likelihood: Likelihood

    def value(self, point: Point) -> float:
        return self.likelihood.neg_log(point.maps[self.index])

    def derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        jacobian, inflation = point.jacobians[self.index], self.likelihood.inflation
        slopes, weights = self.likelihood.slopes(point.maps[self.index])
        scaled = jacobian * np.sqrt(weights / inflation)[:, None]
        return point.model.felt[self.index], slopes @ jacobian / inflation, scaled.T @ scaled


@dataclass(frozen=True)
class GaussianPrior:
    """(x - mean)ᵀ precision (x - mean) / 2."""

    mean: np.ndarray
    precision: np.ndarray

    def value(self, point: Point) -> float:
        offset = point.x - self.mean
        return float(offset @ self.precision @ offset / 2)

    def derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.arange(len(self.mean)), self.precision @ (point.x - self.mean), self.precision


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


@dataclass(frozen=True)
class _Posterior:
    """The terms' sum, as a `Surface`."""

    terms: Sequence[Term]
    prior: GaussianPrior

    def cost(self, point: Point) -> float:
        return sum(term.value(point) for term in self.terms)

    def derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size = point.model.size
        gradient, curvature = np.zeros(size), np.zeros((size, size))
        for felt, slopes, block in (term.derivatives(point) for term in self.terms):
            gradient[felt] += slopes
            add_block(curvature, felt, block)
        # Coefficients share one unit; scaling each by its curvature would free the blind ones.
        metric = curvature.diagonal() - self.prior.precision.diagonal() + TINY
        for span in point.model.vectors:
            metric[span] = metric[span].mean()
        return gradient, curvature, metric

    def moved(self, point: Point, step: np.ndarray) -> Point:
        return Point(point.model, point.x + step, point)

    def settled(self, cost: float, gain: float, steps: int) -> bool:
        return gain < 0.02 + 5e-4 * max(cost, 0)


def minimise(
    point: Point, likelihoods: Sequence[Likelihood], prior: GaussianPrior, iterations: int
) -> tuple[Point, float, list[np.ndarray]]:
    """The most probable point near the start, the terms' sum there, and the maps' Jacobians one
    step before it."""
    point, cost, before = descended(
        _Posterior(terms_of(likelihoods, prior), prior), point, iterations
    )
    return point, cost, before.jacobians


def add_block(matrix: np.ndarray, indices: np.ndarray, block: np.ndarray) -> None:
    """Add to these rows and columns, which are in rising order."""
    if len(indices) == len(matrix):
        matrix += block
    else:
        matrix[np.ix_(indices, indices)] += block
