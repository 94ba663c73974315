"""How far a measured map may lie from the model's: by noise, and by the model's own error.

Noise differs from pixel to pixel. The model's error is smooth, so it has only n independent
components however fine the grid is, and those are the ones that an orbital could imitate:

    -log p(map) = (L - L₀) / τ + (n / 2) log τ

L is the pixels' loss, and L₀ the part of it that white noise leaves under any orbital. The
inflation τ is the variance of a smooth component, the model's error included, over the noise's.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import ClassVar, Self

import numpy as np
from scipy import special

from pot.inference.assumptions import ASSUME
from pot.inference.data.channel import Channel

_NU = ASSUME.tails
_MEAN_LOSS = (_NU + 1) / 2 * (special.digamma((_NU + 1) / 2) - special.digamma(_NU / 2))
SPARSE = 0.2  # of the mean; if one count is more, the noise is too far from a bell for Student's t
_ROUNDING = 1e-5  # relative noise that is always assumed
SIGNIFICANT = 3.0  # standard deviations from which a statistic is more than chance
_FLOORS = (0.02, 0.1, 0.5, 3.0, 100.0)  # from counting noise to noise that is the same everywhere


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """Of one map, as a function of the fitted one."""

    name: ClassVar[str]
    efficiency: ClassVar[float]  # Fisher's information over that of a Gaussian

    channel: Channel
    scale: float = 1.0  # of a pixel's variance
    white: float = 0.0  # L₀
    inflation: float = 1.0  # τ
    min_inflation: float = 1.0  # that of the noise alone
    max_inflation: float = np.inf
    trusting: bool = False  # whether the model is taken to be exact, though the map is a file's

    @abstractmethod
    def loss(self, fitted: np.ndarray) -> float:
        """L."""

    @abstractmethod
    def residuals(self, fitted: np.ndarray) -> np.ndarray:
        """In standard deviations."""

    @abstractmethod
    def variance(self, fitted: np.ndarray) -> np.ndarray:
        """Of each pixel, without the inflation."""

    @abstractmethod
    def slopes(self, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """L's slope at each pixel, and a positive curvature to descend with."""

    @abstractmethod
    def _noise(self, fitted: np.ndarray, white_share: float) -> float:
        """The inflation that the white share of this fit's residual amounts to."""

    @property
    def form(self) -> tuple:
        """Likelihoods of one form differ in their numbers only."""
        return (self.name,)

    def neg_log(self, fitted: np.ndarray) -> float:
        """-log p(map), up to a term that all inflations share."""
        smooth = self.loss(fitted) - self.white
        return smooth / self.inflation + self.channel.modes / 2 * np.log(self.inflation)

    def information(self, fitted: np.ndarray) -> np.ndarray:
        """Fisher's information on each pixel's mean."""
        return self.efficiency / self.variance(fitted) / self.inflation

    def measured_by(self, fitted: np.ndarray, parameters: int = 0) -> Self:
        """With the white noise that a close fit leaves; each parameter has hidden one pixel's."""
        loss, share, modes = self.loss(fitted), 1 - self.smooth_share(fitted), self.channel.modes
        least = self._noise(fitted, share)
        white = share * loss + least * (parameters - modes) / 2
        most = ASSUME.hidden_error * max(2 * (loss - white) / modes, least)
        return replace(self, white=white, inflation=least, min_inflation=least, max_inflation=most)

    def inflated(self, fitted: np.ndarray, signal: np.ndarray, determined: float = 0.0) -> Self:
        """With the most probable τ for a fit that has used up `determined` of the n components."""
        channel = self.channel
        needed = 2 * (self.loss(fitted) - self.white) / max(channel.modes - determined, 1)
        if known := channel.known_error:
            needed = max(needed, known**2 * self._as_large_as(fitted, fitted))
        inflation = min(max(needed, self.min_inflation), self.max_inflation)
        return replace(self, inflation=max(inflation, self._least(fitted, signal)))

    def too_close(self, fitted: np.ndarray, signal: np.ndarray) -> bool:
        """Whether the fit leaves less than half of a real map's least error."""
        if not (least := self._least(fitted, signal)):
            return False
        needed = max(2 * (self.loss(fitted) - self.white) / self.channel.modes, self.min_inflation)
        return 4 * needed < least

    def _least(self, fitted: np.ndarray, signal: np.ndarray) -> float:
        """A flexible orbital can draw the model's error, so τ is not learnt below this."""
        share = self.channel.least_error * (not self.trusting)
        return share and min(share**2 * self._as_large_as(signal, fitted), self.max_inflation)

    def _as_large_as(self, error: np.ndarray, fitted: np.ndarray) -> float:
        return float(np.sum(error**2 / self.variance(fitted)) / self.channel.modes)

    def is_like(self, new: "Likelihood") -> bool:
        """Whether the two differ too little to put fits in another order."""
        ratios = new.scale / self.scale, new.min_inflation / self.min_inflation
        mostly_misfit = self.min_inflation < 0.5  # L₀ then matters only roughly
        margin = max(0.2 * self.white * mostly_misfit, self.min_inflation * self.channel.modes)
        close = np.abs(np.log(ratios)).max() < 0.5 and abs(new.white - self.white) < margin
        return close and new.form == self.form

    @property
    def noiseless(self) -> bool:
        """Whether the map has no more noise than rounding."""
        return self.min_inflation * self.scale < (30 * _ROUNDING) ** 2

    def smooth_share(self, fitted: np.ndarray) -> float:
        """The share of the residual's variance that neighbours have in common beyond chance."""
        residuals = self.residuals(fitted)
        limit = 5 * np.mean(np.abs(residuals))
        residuals = np.clip(residuals, -limit, limit)
        products = np.prod(residuals[self.channel.neighbours], axis=0)
        common, chance = products.sum(), SIGNIFICANT * np.linalg.norm(products)
        if common <= chance or np.std(self.channel.data - fitted) < 10 * _ROUNDING:
            return 0.0
        return min((common - chance**2 / common) / len(products) / np.mean(residuals**2), 1.0)

    def misfit(self, fitted: np.ndarray, signal: np.ndarray) -> float:
        """RMS of the residual's smooth part over that of `signal`, the fit without background."""
        if not self.smooth_share(fitted):
            return 0.0
        residual = self.channel.data - fitted
        power = np.mean(residual**2)
        smooth = max(np.prod(residual[self.channel.neighbours], axis=0).mean(), 1e-3 * power)
        return float(np.sqrt(smooth / max(np.mean(signal**2), smooth)))


@dataclass(frozen=True, eq=False)
class Poisson(Likelihood):
    """For counts; `scale` is the size of one."""

    name = "poisson"
    efficiency = 1.0

    def loss(self, fitted: np.ndarray) -> float:
        data, unit, dark = self.channel.data, self.scale, ASSUME.dark_counts
        counts, mean, below = data / unit, np.maximum(fitted, 0) / unit, np.minimum(fitted, 0)
        terms = mean - counts - (counts + dark) * np.log((mean + dark) / (counts + dark))
        terms += (below / 2 - data) * below / (dark * unit**2)  # a background may dip below 0
        return float(terms.sum())

    def residuals(self, fitted: np.ndarray) -> np.ndarray:
        variance = self.scale * (np.maximum(fitted, 0) + self.scale / 2)
        return (self.channel.data - fitted) / np.sqrt(variance)

    def variance(self, fitted: np.ndarray) -> np.ndarray:
        return self.scale * (np.maximum(fitted, 0) + ASSUME.dark_counts * self.scale)

    def slopes(self, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        precision = 1 / self.variance(fitted)
        return precision * (fitted - self.channel.data), precision

    def dispersion(self, fitted: np.ndarray) -> float:
        """The residual's variance over Poisson's; exactly 1 if chance explains the difference."""
        counts, seen = np.maximum(fitted, 0) / self.scale, np.sum(self.residuals(fitted) ** 2)
        expected = np.sum(counts / (counts + 0.5))
        scatter = np.sqrt(np.sum((counts + 2 * counts**2) / (counts + 0.5) ** 2))
        plausible = 0.5 * expected < seen < expected + 1.5 * SIGNIFICANT * scatter
        return 1.0 if plausible else float(seen / (expected or 1.0))

    @property
    def noiseless(self) -> bool:
        return False

    def _noise(self, fitted: np.ndarray, white_share: float) -> float:
        return max(white_share * self.dispersion(fitted), 1.0)


@dataclass(frozen=True, eq=False)
class Student(Likelihood):
    """Student's t on √intensity, for a variance of scale · (map + floor)."""

    name = "student"
    efficiency = (_NU + 1) / (_NU + 3)

    floor: float = 0.0
    grazing: bool = False  # whether the variance also grows as 1 / k_z, as scattering's does

    @property
    def form(self) -> tuple:
        return self.name, self.floor, self.grazing

    def loss(self, fitted: np.ndarray) -> float:
        return (_NU + 1) / 2 * float(np.log1p(self.residuals(fitted) ** 2 / _NU).sum())

    def residuals(self, fitted: np.ndarray) -> np.ndarray:
        target, width = self._fixed
        return (target - self._stabilised(fitted)) / width

    def variance(self, fitted: np.ndarray) -> np.ndarray:
        return self._fixed[1] ** 2 * (np.maximum(fitted, 0) + self.floor)

    def slopes(self, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        precision, residuals = 1 / self.variance(fitted), self.residuals(fitted)
        weights = (_NU + 1) / (_NU + residuals**2)
        return -weights * residuals * np.sqrt(precision), weights * precision

    def scaled(self, fitted: np.ndarray) -> "Student":
        """With the most likely scale, if the present one is 1."""
        squares, smallest = self.residuals(fitted) ** 2, _ROUNDING**2 / (1 + self.floor)
        scale = np.mean(np.sqrt(squares)) ** 2 + smallest
        for _ in range(8):
            scale = np.mean((_NU + 1) * squares / (_NU + squares / scale)) + smallest
        return replace(self, scale=float(scale))

    def _noise(self, fitted: np.ndarray, white_share: float) -> float:
        rounding = _ROUNDING**2 / (self.scale * (1 + self.floor))
        return max(white_share * self.loss(fitted) / (_MEAN_LOSS * len(fitted)), rounding)

    @cached_property
    def _fixed(self) -> tuple[np.ndarray, np.ndarray]:
        width = np.sqrt(self.scale / self.channel.steepness**self.grazing)
        return self._stabilised(self.channel.data), width

    def _stabilised(self, values: np.ndarray) -> np.ndarray:
        """Twice the amplitude, in which counting noise and the model's error are both uniform."""
        if values.min() >= 0:  # as nearly always, and then at half the cost
            return 2 * np.sqrt(values + self.floor)
        below = np.minimum(values, 0)
        return 2 * np.sqrt(values - below + self.floor) + below / np.sqrt(self.floor)


def rough_likelihood(channel: Channel) -> Likelihood:
    """A forgiving one, for fits that start far from the answer."""
    if (unit := channel.unit or 0.0) > SPARSE:
        return Poisson(channel, unit)
    # Negative pixels show how much noise there is without any signal.
    return Student(channel, 0.25, floor=_FLOORS[0] + unit - 20 * channel.data.clip(max=0).mean())


def likelihood_of(channel: Channel, fitted: np.ndarray) -> Likelihood:
    """The one whose form suits this fit's residuals."""
    counts = Poisson(channel, channel.unit or 0.0)
    if counts.scale and (counts.scale > SPARSE or counts.dispersion(fitted) == 1):
        return counts
    forms = product(_FLOORS, (False, True))
    found = (Student(channel, floor=f, grazing=g).scaled(fitted) for f, g in forms)
    data = channel.data
    best = min(found, key=lambda one: 2 * one.loss(fitted) + np.log(one.variance(data)).sum())
    # The tails must not begin within an error that every real map has.
    least = channel.least_error**2 * np.mean((fitted - fitted.min()) ** 2 / best.variance(fitted))
    return replace(best, scale=best.scale * max(float(least), 1.0))
