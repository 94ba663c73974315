"""One map as the likelihood sees it, with the polynomials of its background and its gain."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.observation import Observation
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.symmetry import find_operations
from pot.physics.photoemission.detector.binning import nyquist_step
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.setup import Setup

PEAKED = -1  # in the place of a degree: a quartic in |k| alone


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
    known_error: float = 0.0  # see `Observation`
    least_error: float = 0.0  # the same

    @cached_property
    def _smooth(self) -> np.ndarray:
        return np.linalg.qr(self.background)[0]

    def detrended(self, values: np.ndarray) -> np.ndarray:
        """Less what the background can take of them."""
        return values - self._smooth @ (self._smooth.T @ values)


def channel_of(
    seen: Observation, pixels: Pixels, background: int | None, gain: int | None, modes: float
) -> Channel:
    """With polynomials of these degrees on the calibrated `pixels`, and the substrate's map."""
    columns = polynomials(pixels, background)
    # The constant is expected to be of the map's own size.
    widths = np.full(columns.shape[1], ASSUME.background_swing / max(columns.shape[1], 1) ** 0.5)
    widths[:1] = 1
    if seen.map.substrate is not None:
        columns = np.column_stack([columns, seen.map.substrate[pixels.mask] / seen.scale])
        widths = np.append(widths, 1 / np.abs(columns[:, -1]).mean())
    uneven = polynomials(pixels, gain, True)[:, 1:] * ASSUME.gain / max(terms(gain) - 1, 1) ** 0.5
    steepness = np.maximum(pixels.momenta[:, 2] / pixels.momenta[:, 2].mean(), 0.25)
    pairs = pixels.neighbours()
    known = seen.unit, seen.known_error, seen.least_error
    return Channel(seen.values, pairs, columns, widths, uneven, steepness, modes, *known)


def error_modes(molecule: Molecule, tolerance: float, pixels: Pixels, setup: Setup) -> float:
    """How many independent components the model's error has in one map.

    Each s and p function's wave is off in its own way, but equivalent atoms' are off alike. Nor can
    there be more than the map resolves: (k D)² / 4 out to k, shared by its symmetric parts; or
    than a few cuts cross. A blur wipes out the finer ones.
    """
    layer = setup.layer
    copies = len(np.unique(find_operations(molecule, tolerance).images, axis=0))
    waves = np.where(molecule.numbers > 2, 4, 1).sum() / copies
    several = layer.rotations > 1 or layer.mirror
    parts = max(copies, several * math.lcm(2, layer.rotations) * (1 + (layer.mirror or copies > 1)))
    resolved = (np.hypot(*pixels.momenta[:, :2].T).max() * molecule.diameter) ** 2 / 4
    cells = np.unique(np.floor(pixels.momenta[:, :2] / nyquist_step(molecule)), axis=0)
    sharp = min(waves, resolved / parts, len(cells)) + ASSUME.lone_modes
    return sharp / math.hypot(1, setup.detector.blur * molecule.diameter / 2)


def terms(degree: int | None) -> int:
    """Of a polynomial in k_x and k_y."""
    return 0 if degree is None else (degree + 1) * (degree + 2) // 2


def polynomials(pixels: Pixels, degree: int | None, signed: bool = False) -> np.ndarray:
    """(pixels, columns): orthogonal polynomials in k_x and k_y, each with an RMS of 1. `signed`
    ones keep their signs on other pixels, so that the slices of a stack can share a gain."""
    k = pixels.momenta[:, :2]
    if degree is None:
        return np.zeros((len(k), 0))
    x, y = ((k - k.mean(axis=0)) / np.ptp(k, axis=0).max()).T
    powers = [x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]
    if degree == PEAKED:
        powers = [np.sum(k**2, axis=1) ** i for i in range(3)]
    columns, triangle = np.linalg.qr(np.column_stack(powers))
    return columns * np.sqrt(len(k)) * np.copysign(1, triangle.diagonal()) ** signed
