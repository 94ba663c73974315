"""A rank-one fit with a learnt prior: its evidence and its covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pot.inference.model.likelihood import Noise, learn_noise
from pot.inference.model.prior import Prior
from pot.inference.model.rank_one import RankOne, minimise


@dataclass(frozen=True, eq=False)
class Fit:
    """The most probable parameters, and the curvature there."""

    model: RankOne
    x: np.ndarray
    variances: np.ndarray  # the prior's, for the vectors' entries
    noises: Sequence[Noise]
    cost: float  # loss and prior term
    jacobian: np.ndarray

    @cached_property
    def maps(self) -> list[np.ndarray]:
        return self.model.predict(self.x)

    @property
    def theta(self) -> np.ndarray:
        return self.x[self.model.theta]

    @property
    def misfit(self) -> float:
        return max(noise.misfit for noise in self.noises)

    @property
    def exact(self) -> bool:
        return all(noise.exact for noise in self.noises)

    @cached_property
    def information(self) -> np.ndarray:
        """Fisher's, for each pixel."""
        pairs = zip(self.noises, self.maps, strict=True)
        return np.concatenate([noise.information(fitted) for noise, fitted in pairs])

    @cached_property
    def _posterior(self) -> tuple[np.ndarray, float]:
        """The covariance, and the logarithm of the factor by which the data shrink its volume."""
        root = np.linalg.inv(np.linalg.cholesky(self.model.prior(self.variances)[1])).T
        scaled = (self.jacobian * np.sqrt(self.information)[:, None]) @ root
        values, axes = np.linalg.eigh(scaled.T @ scaled)
        values, axes = 1 + np.maximum(values, 0), root @ axes
        return (axes / values) @ axes.T, float(np.log(values).sum() / 2)

    @property
    def covariance(self) -> np.ndarray:
        return self._posterior[0]

    @property
    def surprise(self) -> float:
        """-log evidence, by Laplace's method. It compares fits under one noise only."""
        return self.cost + self._posterior[1]

    def vector(self, orbital: int = 0) -> np.ndarray:
        return self.x[self.model.vectors[orbital]]

    def noise_seen(self) -> list[Noise]:
        """What this fit's own residuals say about each map."""
        parts = zip(self.model.channels, self.maps, self.model.signals(self.x), strict=True)
        return [learn_noise(*part) for part in parts]

    def bounded_covariance(self) -> np.ndarray:
        """The covariance, shrunk along directions d that the maps feel only as 𝒜(d dᵀ).

        Adding an odd function to an even one changes a map in second order, which the curvature
        cannot show.
        """
        model, covariance = self.model, self.covariance
        change = np.eye(model.size)
        for orbital, span in enumerate(model.vectors):
            values, axes = np.linalg.eigh(covariance[span, span])
            second = np.vstack(
                [
                    model.gain(self.x, j) * operator.collect(np.abs(operator.rows @ axes) ** 2)
                    if channel.orbital == orbital
                    else np.zeros((operator.pixels, len(values)))
                    for j, (channel, operator) in enumerate(
                        zip(model.channels, model.operators(self.x), strict=True)
                    )
                ]
            )
            absorbed = covariance @ ((self.jacobian.T * self.information) @ second)
            left = self.information @ (second - self.jacobian @ absorbed) ** 2
            change[span, span] = (axes * (1 + values**2 * left) ** -0.25) @ axes.T
        return change @ covariance @ change.T


def refine(
    model: RankOne,
    x: np.ndarray,
    priors: Sequence[Prior],
    noises: Sequence[Noise],
    *,
    learn: bool = False,
    rounds: int = 12,
    iterations: int = 25,
    tolerance: float = 1e-3,
) -> Fit:
    """Alternate between the fit and the prior's variances; with `learn`, the noise too."""

    def variances_for(determined: np.ndarray) -> np.ndarray:
        spans = zip(priors, model.vectors, strict=True)
        return np.concatenate([prior.learn(x[span], determined[span]) for prior, span in spans])

    variances = variances_for(np.ones(model.size))
    for left in reversed(range(rounds)):
        x, cost, jacobian = minimise(model, x, noises, variances, iterations, tolerance)
        fit = Fit(model, x, variances, noises, cost, jacobian)
        if not left:
            break
        determined = 1 - np.diag(fit.covariance)[: len(variances)] / variances
        variances = variances_for(np.clip(determined, 0, 1))
        change = np.abs(np.log(variances / fit.variances)).max()
        if learn:
            noises = fit.noise_seen()
            seen = Fit(model, x, variances, noises, cost, jacobian).information
            fresh = left == rounds - 1 or all(noise.exact for noise in noises) != fit.exact
            change = max(change, abs(np.log(seen / fit.information).mean()), fresh)
        if change < 0.15:
            break
    return fit
