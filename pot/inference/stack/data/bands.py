"""A metal's bands, as a random part of each pixel's spectrum.

A level has one line in all pixels, so it adds a few large eigenvalues to the covariance between the
slices. A band lies at another energy in each pixel. So the bands add a covariance of full rank,
which is the same all along the diagonal but for their brightness h:

    h(E) h(E') / (1 + ((E - E') / 2 width)²)⁴

Both h and the width are fitted beside any number of free spectra, which stand in for the levels.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.model.descent import descended

_POWER = 4  # between a Lorentzian and a Gaussian, as a band's own line is
_ITERATIONS = 40
_LONGEST = 1.0  # step of a logarithm
_SETTLED = 0.2  # nats


@dataclass(frozen=True, eq=False)
class Bands:
    energies: np.ndarray  # (slices,), eV
    heights: np.ndarray  # (slices,): the RMS that they give a slice; zeros if there are none
    width: float = ASSUME.band_width  # eV

    @property
    def bright(self) -> bool:
        """Whether they rival a level, as d bands do. A flat one then looks like a line."""
        return bool(self.heights.max() > ASSUME.present)

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.outer(self.heights, self.heights) / (1 + self.squared_gaps) ** _POWER

    @cached_property
    def squared_gaps(self) -> np.ndarray:
        return ((self.energies[:, None] - self.energies) / self.width) ** 2 / _POWER


def bands_in(energies: np.ndarray, moments: np.ndarray, floor: np.ndarray) -> Bands:
    """From the covariance between the slices, and that which noise alone would give. In a stack
    that one line could fill, a band cannot be told from that level's own dispersion."""
    none = Bands(energies, 0 * energies)
    if np.ptp(energies) < ASSUME.broadest_line:
        return none
    surface = _BandSurface(energies, moments, floor)
    best, cost, _ = descended(surface, surface.start, _ITERATIONS)
    without = _Point(np.zeros(0), none, moments, floor)
    return (best if cost + ASSUME.band_odds < without.cost else without).bands


@dataclass(frozen=True, eq=False)
class _Point:
    x: np.ndarray  # the logarithms of h at the knots, and of the width
    bands: Bands
    moments: np.ndarray
    floor: np.ndarray

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The spectra along which the pixels vary independently; their variances over the expected
        ones; and whether each is so large that it pays to leave that spectrum free."""
        ratios, axes = linalg.eigh(self.moments, self.floor + self.bands.covariance)
        gains = ASSUME.usual_modes / 2 * (ratios - 1 - np.log(ratios.clip(1)))
        return axes, ratios, gains > ASSUME.spectrum_odds

    @cached_property
    def cost(self) -> float:
        axes, ratios, free = self._axes
        fit = np.where(free, 1 + np.log(ratios.clip(1)), ratios).sum()
        fit -= 2 * np.linalg.slogdet(axes)[1]
        return float(ASSUME.usual_modes / 2 * fit + ASSUME.spectrum_odds * free.sum())

    @cached_property
    def pulls(self) -> tuple[np.ndarray, np.ndarray]:
        """The precision outside the free spectra; and the cost's slope in the covariance."""
        axes, ratios, free = self._axes
        kept, ratios = axes[:, ~free], ratios[~free]
        return kept @ kept.T, ASSUME.usual_modes / 2 * (kept * (1 - ratios)) @ kept.T


class _BandSurface:
    """A `Surface`, for Fisher's scoring. Between the knots log h is linear."""

    def __init__(self, energies: np.ndarray, moments: np.ndarray, floor: np.ndarray) -> None:
        self.energies, self.moments, self.floor = energies, moments, floor
        count = int(np.ceil(np.ptp(energies) / ASSUME.band_knots)) + 1
        knots = np.linspace(energies[0], energies[-1], count)
        self.shares = np.transpose([np.interp(energies, knots, row) for row in np.eye(count)])
        self.mean = np.append(np.zeros(count), np.log(ASSUME.band_width))
        steps = np.diff(np.eye(count), axis=0) / ASSUME.band_steps
        self.stiffness = linalg.block_diag(steps.T @ steps, ASSUME.band_width_spread**-2)
        heights = np.interp(knots, energies, moments.diagonal().clip(0) ** 0.5)
        self.start = self._at(self.mean + np.append(np.log(heights / 3 + TINY**0.5), 0))

    def _at(self, x: np.ndarray) -> _Point:
        bands = Bands(self.energies, np.exp(self.shares @ x[:-1]), float(np.exp(x[-1])))
        return _Point(x, bands, self.moments, self.floor)

    def cost(self, point: _Point) -> float:
        offset = point.x - self.mean
        return point.cost + float(offset @ self.stiffness @ offset) / 2

    def derivatives(self, point: _Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (precision, slope), bands, shares = point.pulls, point.bands, self.shares
        own, wider = bands.covariance, 2 * _POWER * bands.squared_gaps / (1 + bands.squared_gaps)
        gradient = np.append(2 * np.sum(own * slope, axis=1) @ shares, np.sum(own * wider * slope))
        by_height, by_width = precision @ own, precision @ (own * wider)
        pairs = by_height * by_height.T + precision * (own @ by_height)
        across = np.sum(by_width * by_height.T, axis=1) @ shares
        fisher = ASSUME.usual_modes * np.block(
            [
                [shares.T @ pairs @ shares, across[:, None]],
                [across, np.sum(by_width * by_width.T) / 2],
            ]
        )
        fisher += self.stiffness
        return gradient + self.stiffness @ (point.x - self.mean), fisher, fisher.diagonal()

    def moved(self, point: _Point, step: np.ndarray) -> _Point:
        return self._at(point.x + step.clip(-_LONGEST, _LONGEST))

    def settled(self, cost: float, gain: float, steps: int) -> bool:
        return gain < _SETTLED
