"""From a stack as it was read to the numbers that its lines are fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation, observe
from pot.inference.stack.data.cleaning import (
    completed,
    heights_of,
    moments_of,
    noise_of,
    sharp_voxels,
    substrate_weight,
    without_dips,
)
from pot.inference.stack.data.options import StackOptions
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.binning import (
    automatic_bins,
    binned,
    filled_in,
    nyquist_step,
)
from pot.physics.photoemission.detector.pixels import Pixels

_SPOT = 0.4  # of the pitch that resolves the molecule's map
_FEWEST_SPOTS = 40  # σ along a side


@dataclass(frozen=True, eq=False)
class Voxels:
    """A stack without its substrate, on the pixels that most slices have."""

    stack: EnergyStack
    whole: Observation  # the slices' sum
    fine: np.ndarray  # (slices, pixels), in the stack's unit
    measured: np.ndarray  # like `fine`; elsewhere it has what the pixel's other slices imply
    # (spots, pixels). A molecule's map is smooth and noise is not, so lines are fitted to means
    # over spots, weighted for an even noise. The brightest slice has an RMS of 1 there.
    pooling: sparse.csr_array
    spectrum: np.ndarray  # (slices,): each one's sum in the stack's unit, the substrate included
    substrate_weight: float | None
    small: bool  # whether a dome could draw the molecule's whole map
    notes: tuple[str, ...]
    kept: np.ndarray  # like the stack's intensity: the voxels that were not sifted out
    bins: tuple[int, int]  # from those to the pixels
    pumped: ClassVar[bool] = False  # whether it holds only what a pump has changed

    @property
    def energies(self) -> np.ndarray:
        return self.stack.kinetic

    @cached_property
    def grain(self) -> float:
        """A pixel's noise over a spot's, as variances."""
        return float(np.median(self.pooling.sum(axis=1) ** 2 / (self.pooling**2).sum(axis=1)))

    @cached_property
    def edge(self) -> list[tuple[float, float]]:
        """Where a Fermi edge may lie, with that place's σ: as stated, or where the background ends.
        Without a background, an edge would only be part of a line's shape."""
        heights = self.spectrum / self.spectrum.max()
        if (stated := self.stack.fermi_level) is not None:
            mostly_below = heights @ np.sign(stated - self.energies) > 0
            return [(stated, ASSUME.fermi_error)] * bool(mostly_below)
        background = heights[: np.flatnonzero(heights > ASSUME.present)[-1] + 1].min()
        last = np.flatnonzero(heights >= min(background + heights[-1], 2 * background) / 2)[-1]
        return [(self.energies[last], 2 * ASSUME.fermi_error)] * bool(
            background > ASSUME.shape_error
        )

    def pooled(self, maps: np.ndarray) -> np.ndarray:
        """From (..., pixels) to (..., spots)."""
        found = self.pooling @ maps.reshape(-1, maps.shape[-1]).T
        return np.ascontiguousarray(found.T).reshape(*maps.shape[:-1], len(found))

    @cached_property
    def values(self) -> np.ndarray:
        return self.pooled(self.fine)

    @cached_property
    def moments(self) -> np.ndarray:
        """Without the pedestals."""
        return moments_of(self.values) - self.under @ self.under.T

    @cached_property
    def under(self) -> np.ndarray:
        """(slices, 2): each one's pedestals."""
        return self.values @ self.pedestals.T / self.values.shape[1]

    @cached_property
    def drift(self) -> np.ndarray:
        """The precision of a pedestal's spectrum. Backgrounds and the light's intensity vary in
        ways that no model knows."""
        return self.drifting(heights_of(self.spectrum), ASSUME.drift)

    def drifting(self, heights: np.ndarray, size: float) -> np.ndarray:
        slow = (self.passing**0.5 + 0.02 * np.eye(len(heights))) * np.outer(heights, heights) ** 0.5
        return np.linalg.inv(self.floor + size**2 * slow)

    @cached_property
    def fine_pedestals(self) -> np.ndarray:
        """(2, pixels): a flat map, and a dome or a slope. Once pooled, they are orthonormal."""
        kx, ky, _ = self.whole.pixels.momenta.T
        both = np.array([np.ones(len(kx)), kx if self.small else -(kx**2) - ky**2])
        return np.linalg.solve(np.linalg.cholesky(moments_of(self.pooled(both))), both)

    @cached_property
    def pedestals(self) -> np.ndarray:
        return self.pooled(self.fine_pedestals)

    def patterns(self, maps: np.ndarray) -> np.ndarray:
        """Without their pedestals, and with an RMS of 1."""
        return normalised(maps - maps @ self.pedestals.T @ self.pedestals / maps.shape[1])

    @cached_property
    def passing(self) -> np.ndarray:
        """The correlation between the slices of anything that lasts as long as a usual line."""
        return np.exp(-(((self.energies[:, None] - self.energies) / ASSUME.line_width) ** 2) / 2)

    @cached_property
    def floor(self) -> np.ndarray:
        """The covariance of a pixel's spectrum about any lines: noise, and their shapes' error."""
        heights = heights_of(self.spectrum)
        return np.diag(noise_of(self.moments, heights)) + self.shape_errors(heights)

    def shape_errors(self, heights: np.ndarray) -> np.ndarray:
        smooth = np.outer(heights, heights) * (self.passing**4 + 0.1 * np.eye(len(heights)))
        return ASSUME.shape_error**2 * smooth


def voxels_of(stack: EnergyStack, experiment: Experiment, options: StackOptions) -> Voxels:
    molecule, setup = experiment.molecule, experiment.setups[0]
    stack, notes = without_dips(stack)
    images, raw = stack.intensity, stack.summed()
    if options.sifted:
        images = np.where(sharp_voxels(stack, experiment), np.nan, images)
    # The slowest electrons set the horizon.
    enough = np.isfinite(images).mean(axis=0) >= 0.5
    total = np.where(enough, np.nansum(stack.intensity, axis=0), np.nan)
    source = MomentumMap(stack.kx, stack.ky, total, float(stack.kinetic[0]))
    bins = automatic_bins(source, molecule) if options.bin is None else (options.bin,) * 2
    whole = observe(source, "", bins, setup.detector)
    mask, everywhere = whole.pixels.mask, np.ones(total.shape, bool)

    def on_pixels(cube: np.ndarray) -> np.ndarray:
        return binned(cube, everywhere, bins)[:, mask]

    values = on_pixels(images)
    measured = np.isfinite(values)
    values = np.array([np.nan_to_num(filled_in(whole.pixels.image(row)))[mask] for row in values])
    brightness = np.maximum(values.mean(axis=0), 0)
    weights, share = (brightness + 0.3 * brightness.mean()) ** -0.5, None
    weights /= np.sqrt(np.mean((values * weights) ** 2, axis=1).max())
    clean, heights = 0 * values, heights_of(values.sum(axis=1))
    if stack.substrate is not None:
        clean = np.nan_to_num(on_pixels(stack.substrate + 0 * images))
        share = substrate_weight(values * weights * measured, clean * weights, heights)
        clean = share * np.nan_to_num(on_pixels(stack.substrate))
    values = completed((values - clean * measured) * weights, measured, heights) / weights
    pooling = _pooling(whole.pixels, _SPOT * nyquist_step(molecule)) @ sparse.diags_array(weights)
    pooling /= np.sqrt(np.mean((pooling @ values.T) ** 2, axis=0).max())
    spectrum = np.sum(values + clean, axis=1)
    raw = raw.without(~enough, "features too sharp for this molecule (map.outliers)")
    if (hidden := 1 - measured.mean()) >= 1e-3:
        notes += (f"Left out: {hidden:.1%} of the voxels, too sharp (map.outliers) or unmeasured.",)
    small, whole = molecule.diameter <= ASSUME.small_molecule, replace(whole, raw=raw)
    notes += whole.map.notes
    kept = np.isfinite(images)
    return Voxels(
        stack, whole, values, measured, pooling, spectrum, share, small, notes, kept, bins
    )


def _pooling(pixels: Pixels, sigma: float) -> sparse.csr_array:
    """Gaussians of this σ, and about that far apart."""

    def along(axis: np.ndarray) -> sparse.csr_array:
        width = min(sigma, np.ptp(axis) / _FEWEST_SPOTS)
        centres = axis[:: max(int(1.7 * width / np.median(np.diff(axis))), 1)]
        gaps = (centres[:, None] - axis) / width
        return sparse.csr_array(np.exp(-(gaps**2) / 2) * (np.abs(gaps) < 3))

    found = sparse.kron(along(pixels.ky), along(pixels.kx), format="csc")[:, pixels.mask.ravel()]
    sums = found.sum(axis=1)
    return sparse.csr_array(found)[sums > 0.3 * sums.max()]


def normalised(maps: np.ndarray) -> np.ndarray:
    return maps / np.sqrt(np.mean(maps**2, axis=-1, keepdims=True) + TINY)
