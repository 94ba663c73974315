"""The weights of known levels in a map, by non-negative least squares at a peak's settings."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pot.inference.assumptions import TINY
from pot.inference.data.channel import Channel
from pot.inference.data.observation import Observation
from pot.inference.model.components import Level
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import Hypothesis
from pot.inference.model.likelihood import likelihood_of
from pot.inference.model.maps import Model, Point
from pot.inference.model.terms import prior_of
from pot.inference.search.templates import nonnegative
from pot.physics.metrics import r_squared

_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Weights:
    """An orbital's weight is its mean intensity. The background is projected out."""

    seen: Observation
    channel: Channel
    maps: np.ndarray  # (pixels, orbitals), each of which had a mean of 1
    members: np.ndarray  # (orbitals, levels): 1 where an orbital belongs to a level

    @classmethod
    def at(cls, fit: Fit, levels: Level, seen: Observation) -> "Weights":
        """For the map that was fitted, or another slice of its stack."""
        experiment = replace(fit.model.experiment, observations=(seen,))
        model = Model(experiment, Hypothesis((levels,), fit.description.holding(fit.theta)))
        x, (channel,) = np.ones(model.size), model.channels
        x[model.gains[0]] = fit.point.x[fit.model.gains[0]]
        # A map is Σ a² times each orbital's own, so those are its slopes at a = 1.
        maps = Point(model, x).jacobians[0][:, model.vectors[0]]
        members = np.eye(len(levels)).repeat([level.size for level in levels], axis=0)
        return cls(seen, channel, channel.detrended(maps / (maps.mean(axis=0) + TINY)), members)

    @cached_property
    def _target(self) -> np.ndarray:
        return self.channel.detrended(self.seen.values)

    @cached_property
    def together(self) -> np.ndarray:
        return nonnegative(self.maps, self._target)[0]

    @cached_property
    def alone(self) -> list[np.ndarray]:
        """For each level, its partners' weights if there is no other."""
        return [nonnegative(self.maps[:, own > 0], self._target)[0] for own in self.members.T]

    @cached_property
    def r_squared_alone(self) -> np.ndarray:
        pairs = zip(self.members.T, self.alone, strict=True)
        return np.array([self.r_squared(self.maps[:, own > 0] @ w) for own, w in pairs])

    def r_squared(self, signal: np.ndarray | float) -> float:
        """Of the background with this signal on it."""
        return r_squared(self.seen.values, self.seen.values - self._target + signal)

    def shares_and_errors(
        self, fit: Fit, noise: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of each level in the fitted map, whose gain and settings are uncertain too. `noise` is
        each pixel's standard deviation, if that is not to be taken from the residual."""
        model, own = fit.model, slice(fit.model.gains[0].start, None)
        widths = prior_of(model, np.zeros(0)).precision.diagonal()[own] ** -0.5
        slopes = np.zeros((len(self.maps), model.size))
        slopes[:, model.felt[0]] = fit.point.jacobians[0]
        drawn = self._draws(slopes[:, own] * widths, noise)
        shares = shares_of(self.together @ self.members)
        return shares, np.sqrt(np.mean((shares_of(drawn) - shares) ** 2, axis=0))

    def totals_and_errors(self) -> np.ndarray:
        """(2, levels): each one's summed intensity in the map's unit, and its standard error."""
        found, drawn = self.together @ self.members, self._draws(np.zeros((len(self.maps), 0)))
        errors = np.sqrt(np.mean((drawn - found) ** 2, axis=0))
        return self.seen.scale * len(self.maps) * np.array([found, errors])

    def _pixel_errors(self) -> np.ndarray:
        residual = self._target - self.maps @ self.together
        fitted = self.seen.values - residual
        likelihood = likelihood_of(self.channel, fitted).measured_by(fitted, len(self.members))
        # Bright pixels are noisier than dark ones, and the model's error does not average out.
        inflation = max(likelihood.inflated(fitted, fitted).inflation, 1.0)
        return np.sqrt(inflation * (residual**2 + TINY**0.5))

    def _draws(self, slopes: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
        """(draws, levels). Each refits a perturbed map, so that no weight is ever negative.
        `slopes` are the map's along other parameters, for one σ of their priors."""
        widths, size = self._pixel_errors() if noise is None else noise, slopes.shape[1]
        design = np.column_stack([self.channel.detrended(slopes), self.maps])
        pull = np.sqrt(np.mean(widths**2))
        axes, triangle = np.linalg.qr(np.vstack([design, pull * np.eye(size, design.shape[1])]))
        root = np.linalg.qr(axes * np.append(widths, [pull] * size)[:, None], mode="r")
        kicks = np.random.default_rng(0).normal(size=(_DRAWS, len(root))) @ root
        lower = triangle[size:, size:]
        drawn = [nonnegative(lower, lower @ self.together + kick[size:])[0] for kick in kicks]
        return np.array(drawn) @ self.members


def shares_of(weights: np.ndarray) -> np.ndarray:
    return weights / (weights.sum(axis=-1, keepdims=True) + TINY**2)
