"""How far a measured map may lie from the model's: by noise, and by the model's own error.

Noise differs from pixel to pixel. The model's error is smooth, so it has only `modes` independent
components however fine the grid is, and those are the ones that an orbital could imitate:

    -log p(map) = (loss - white) / temper + modes / 2 · log temper

`white` is the loss that noise leaves under any orbital, and `temper` the variance of a smooth
component: the noise's, plus the model's.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.symmetry import find_operations

_TAILS = 10.0  # Student's degrees of freedom: hot pixels must not pull the fit, but lobes must
_MEAN_LOSS = 0.58  # of a pixel that follows that distribution
_DARK = 0.05  # counts added to a pixel's variance, so that one stray count cannot veto a node
_SPARSE = 0.2  # of the mean; if one count is more, the noise is too far from a bell for Student's t
_ROUNDING = 1e-5  # relative noise that is always assumed
_SIGNIFICANT = 3.0  # standard deviations from which a statistic is more than chance
_LONE_MODES = 6  # that the error of even a single atom's map has
_HIDDEN = 1e3  # the closest fit hides at most this many times the model error that it leaves


def error_modes(molecule: Molecule, tolerance: float) -> float:
    """How many independent components the model's error has in one map.

    Each s and p function's wave is off in its own way, but equivalent atoms' are off alike.
    """
    copies = len(np.unique(find_operations(molecule, tolerance).images, axis=0))
    return np.where(molecule.numbers > 2, 4, 1).sum() / copies + _LONE_MODES


@dataclass(frozen=True, eq=False)
class Channel:
    """One map, scaled to a mean absolute value of 1."""

    data: np.ndarray  # (pixels,)
    neighbours: np.ndarray  # (2, pairs): adjacent pixels
    background: np.ndarray  # (pixels, columns); there may be no columns
    widths: np.ndarray  # (columns,): the prior's σ for each
    gain: np.ndarray  # (pixels, terms) of its logarithm, each with a prior σ of 1
    steepness: np.ndarray  # (pixels,): k_z over its mean
    modes: float  # see `error_modes`
    unit: float | None = None  # one count, if the data look like counts
    orbital: int = 0  # which of the experiment's labels it shows

    @cached_property
    def _smooth(self) -> np.ndarray:
        return np.linalg.qr(self.background)[0]

    def detrended(self, values: np.ndarray) -> np.ndarray:
        """Less what the background can take of them."""
        return values - self._smooth @ (self._smooth.T @ values)


@dataclass(frozen=True, eq=False)
class Noise:
    """One map's likelihood: Poisson's, or Student's t for a variance of scale · (map + floor)."""

    channel: Channel
    scale: float | None = None  # None: Poisson
    floor: float = 0.0
    grazing: bool = False  # whether the variance also grows as 1 / k_z, as scattering's does
    white: float = 0.0
    least: float = 1.0  # the temper if the model has no error
    most: float = np.inf
    temper: float = 1.0

    @classmethod
    def rough(cls, channel: Channel) -> "Noise":
        """A forgiving loss, for fits that start far from the answer."""
        unit = channel.unit or 0.0
        if unit > _SPARSE:
            return cls(channel)
        # Negative pixels show how much noise there is without any signal.
        return cls(channel, 0.25, 0.02 + unit - 20 * np.minimum(channel.data, 0).mean())

    @classmethod
    def seen(cls, channel: Channel, fitted: np.ndarray) -> "Noise":
        """The loss that suits this fit's residuals."""
        unit = channel.unit
        if unit is not None and (unit > _SPARSE or _dispersion(channel, fitted) == 1):
            return cls(channel)
        forms = product((0.02, 0.1, 0.5, 3.0, 100.0), (False, True))
        found = [cls(channel, 1.0, *form)._scaled(fitted) for form in forms]
        return min(
            found, key=lambda n: 2 * n.loss(fitted) + np.log(n._variance(channel.data)).sum()
        )

    def _scaled(self, fitted: np.ndarray) -> "Noise":
        """With the most likely scale."""
        squares, smallest = self.residuals(fitted) ** 2, _ROUNDING**2 / (1 + self.floor)
        scale, weighted = np.mean(np.sqrt(squares)) ** 2 + smallest, (_TAILS + 1) * squares
        for _ in range(8):
            scale = (weighted / (_TAILS + squares / scale)).sum() / len(squares) + smallest
        return replace(self, scale=float(scale))

    def measured_by(self, fitted: np.ndarray, parameters: int = 0) -> "Noise":
        """With the white noise that a close fit leaves; each parameter has hidden one pixel's."""
        loss, own = self.loss(fitted), 1 - self.smooth_share(fitted)
        if self.scale is None:
            least = max(own * _dispersion(self.channel, fitted), 1.0)
        else:
            rounding = _ROUNDING**2 / (self.scale * (1 + self.floor))
            least = max(own * loss / (_MEAN_LOSS * len(fitted)), rounding)
        white = own * loss + least * (parameters - self.channel.modes) / 2
        most = _HIDDEN * max(2 * (loss - white) / self.channel.modes, least)
        return replace(self, white=white, least=least, most=most, temper=least)

    @property
    def absent(self) -> bool:
        """Whether the map has no more noise than rounding."""
        return self.least * (self.scale or 1) < (30 * _ROUNDING) ** 2

    def tempered(self, fitted: np.ndarray, determined: float = 0.0) -> "Noise":
        """With the model error that this fit needs. It has used up `determined` of the modes."""
        temper = 2 * (self.loss(fitted) - self.white) / max(self.channel.modes - determined, 1)
        return replace(self, temper=min(max(temper, self.least), self.most))

    def surprise(self, fitted: np.ndarray) -> float:
        """-log p(map), up to a term that all tempers share."""
        smooth = self.loss(fitted) - self.white
        return smooth / self.temper + self.channel.modes / 2 * np.log(self.temper)

    def loss(self, fitted: np.ndarray) -> float:
        if self.scale is not None:
            return (_TAILS + 1) / 2 * float(np.log1p(self.residuals(fitted) ** 2 / _TAILS).sum())
        data, unit = self.channel.data, self.channel.unit or 1.0
        counts, mean, below = data / unit, np.maximum(fitted, 0) / unit, np.minimum(fitted, 0)
        terms = mean - counts - (counts + _DARK) * np.log((mean + _DARK) / (counts + _DARK))
        terms += (below / 2 - data) * below / (_DARK * unit**2)  # a background may dip below 0
        return float(terms.sum())

    def slopes(self, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope of `surprise` at each pixel, and a positive curvature to descend with."""
        precision = 1 / self._variance(fitted)
        if self.scale is None:
            return precision * (fitted - self.channel.data) / self.temper, precision / self.temper
        residuals = self.residuals(fitted)
        weights = (_TAILS + 1) / (_TAILS + residuals**2) / self.temper
        return -weights * residuals * np.sqrt(precision), weights * precision

    def information(self, fitted: np.ndarray) -> np.ndarray:
        """Fisher's information on each pixel's mean."""
        efficiency = 1.0 if self.scale is None else (_TAILS + 1) / (_TAILS + 3)
        return efficiency / self._variance(fitted) / self.temper

    def residuals(self, fitted: np.ndarray) -> np.ndarray:
        """In standard deviations."""
        if self.scale is None:
            unit = self.channel.unit or 1.0
            return (self.channel.data - fitted) / np.sqrt(unit * (np.maximum(fitted, 0) + unit / 2))
        return (self._target - _stabilised(fitted, self.floor)) / self._width

    def smooth_share(self, fitted: np.ndarray) -> float:
        """The share of the residual's variance that neighbours have in common beyond chance."""
        if np.std(self.channel.data - fitted) < 10 * _ROUNDING:
            return 0.0
        residuals = self.residuals(fitted)
        limit = 5 * np.mean(np.abs(residuals))
        residuals = np.clip(residuals, -limit, limit)
        products = np.prod(residuals[self.channel.neighbours], axis=0)
        common, chance = products.sum(), _SIGNIFICANT * np.linalg.norm(products)
        if common <= chance:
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

    @cached_property
    def _target(self) -> np.ndarray:
        return _stabilised(self.channel.data, self.floor)

    @cached_property
    def _width(self) -> np.ndarray:
        return np.sqrt((self.scale or 1.0) / self.channel.steepness**self.grazing)

    def _variance(self, fitted: np.ndarray) -> np.ndarray:
        if self.scale is not None:
            return self._width**2 * (np.maximum(fitted, 0) + self.floor)
        unit = self.channel.unit or 1.0
        return unit * (np.maximum(fitted, 0) + _DARK * unit)


def _stabilised(values: np.ndarray, floor: float) -> np.ndarray:
    """Twice the amplitude, in which counting noise and the model's error are both uniform."""
    if values.min() >= 0:  # as nearly always, and then at half the cost
        return 2 * np.sqrt(values + floor)
    return 2 * np.sqrt(np.maximum(values, 0) + floor) + np.minimum(values, 0) / np.sqrt(floor)


def _dispersion(channel: Channel, fitted: np.ndarray) -> float:
    """The residual's variance over Poisson's; exactly 1 if chance explains the difference."""
    unit = channel.unit or 1.0
    counts = np.maximum(fitted, 0) / unit
    seen = np.sum(((channel.data - fitted) / unit) ** 2 / (counts + 0.5))
    expected = np.sum(counts / (counts + 0.5))
    scatter = np.sqrt(np.sum((counts + 2 * counts**2) / (counts + 0.5) ** 2))
    plausible = 0.5 * expected < seen < expected + 1.5 * _SIGNIFICANT * scatter
    return 1.0 if plausible else float(seen / (expected or 1.0))
