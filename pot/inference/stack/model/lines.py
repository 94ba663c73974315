"""The shapes that lines and backgrounds have against energy.

A line is a Voigt profile with a vibrational progression and an exponential tail to either side.
Those convolutions are a product of Fourier transforms, and so are all derivatives.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from pot.inference.assumptions import ASSUME

# The places of a line's numbers: those of its shape, and those of its map. The mean and the lag
# are in eV, the two pedestals are shares, and all others are logarithms.
MEAN, SIGMA, LORENTZ, COUPLING, QUANTUM, TAIL, RISE = range(SHAPE := 7)
AREA, FLAT, DOME, ERROR, SWING, LAG = range(SHAPE, NUMBERS := 13)
BACKGROUNDS, BANDS = 5, 3  # how many rows are backgrounds, and which of them is the metal's bands
_PADDING = 4.0  # eV between the periodic copies of the stack's range
_WITHIN_FWHM = 0.12, 0.88  # quantiles of a Gaussian
_REACH = 2.0  # eV from its mean to the ends of a line
_FADED = 7.0  # σ times the frequency, from which a Gaussian's transform adds nothing


@dataclass(frozen=True, eq=False)
class Shapes:
    energies: np.ndarray  # (slices,), eV, ascending
    spectrum: np.ndarray  # (slices,), as measured
    step: float  # eV that a slice is wide
    # (slices,): the brightness of a metal's bands. Only `backgrounds` needs it.
    bands: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def _waves(self) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies; and the matrix from transforms, as pairs of reals, to the slices."""
        period = np.ptp(self.energies) + _PADDING
        t = 2 * np.pi * np.arange(0, 1 / self.step, 1 / period)
        # A slice is a mean over its step.
        weights = (1 + (t > 0)) / period * np.sinc(t * self.step / (2 * np.pi))
        phases = np.outer(t, self.energies)
        waves = np.stack([np.cos(phases), np.sin(phases)], axis=1) * weights[:, None, None]
        return t, waves.reshape(-1, len(self.energies))

    def lines(self, numbers: np.ndarray, slopes: bool = False) -> np.ndarray:
        """(lines, 3, slices): each with an area of 1, and its first two derivatives in energy.
        With `slopes`, (lines, 3, SHAPE, slices): those three's derivatives in its shape."""
        t, waves = self._waves
        sigma, lorentz, coupling, quantum, tail, rise = np.exp(numbers[:, 1:SHAPE].T[..., None])
        count = np.searchsorted(t, _FADED / sigma.min(initial=np.inf)) + 1
        t, waves = t[:count], waves[: 2 * count]
        turn, loss, gain = np.exp(-1j * quantum * t), 1j * tail * t, -1j * rise * t
        parts = [
            1j * t + 0 * sigma,
            -((sigma * t) ** 2),
            -lorentz * t,
            coupling * (turn - 1 + 1j * quantum * t),
            coupling * 1j * quantum * t * (1 - turn),
            loss**2 / (1 + loss),
            gain**2 / (1 + gain),
        ]
        exponent = numbers[:, :1] * parts[0] + parts[1] / 2 + parts[2] + parts[3] + loss + gain
        found = np.exp(exponent) / ((1 + loss) * (1 + gain))
        found = found[:, None] * np.array([t**0, -1j * t, -t * t])
        if slopes:
            found = found[:, :, None] * np.stack(parts, axis=1)[:, None]
        flat = np.ascontiguousarray(found).view(float).reshape(-1, len(waves))
        return (flat @ waves).reshape(*found.shape[:-1], len(self.energies))

    def whole(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A fine axis, and on it the sum of these lines, without anything that cuts it."""
        areas = np.exp(numbers[:, AREA])
        middle = np.average(numbers[:, MEAN], weights=areas)
        energies = middle + np.arange(-_REACH, _REACH, self.step / 10)
        return energies, areas @ Shapes(energies, energies, self.step).lines(numbers)[:, 0]

    def is_a_hump(self, numbers: np.ndarray) -> bool:
        """Whether these lines together are too broad to be told from a background. A hump may be
        all tail, so its breadth is that of the share which a Gaussian's FWHM holds."""
        energies, line = self.whole(numbers)
        ends = np.quantile(energies, _WITHIN_FWHM, weights=line.clip(0), method="inverted_cdf")
        return bool(np.ptp(ends) >= max(ASSUME.broadest_line, np.ptp(self.energies) / 2))

    @cached_property
    def backgrounds(self) -> np.ndarray:
        """(BACKGROUNDS, slices): even, sloping, the electrons that have lost energy (Shirley's
        step), the bands, and last the dark counts, which no Fermi edge cuts."""
        lost = np.cumsum((self.spectrum * np.gradient(self.energies))[::-1])[::-1]
        ramp = (self.energies[-1] - self.energies) / np.ptp(self.energies)
        return np.array([ramp**0, ramp, lost / lost[0], self.bands, ramp**0])

    def edge(self, numbers: np.ndarray) -> np.ndarray:
        """(3, slices): the Fermi function for its place and its width's logarithm, and its
        logarithm's derivatives in those two. No numbers: no edge."""
        if not numbers.size:
            return np.ones((1, len(self.energies)))
        z = (numbers[0] - self.energies) / (width := np.exp(numbers[1]))
        empty = special.expit(-z)
        return np.array([1 - empty, empty / width, -empty * z])
