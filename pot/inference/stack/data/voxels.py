"""The numbers that a stack's lines are fitted to, and what is known of them beforehand."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse, special

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.observation import Observation
from pot.inference.stack.data.bands import Bands, bands_in
from pot.inference.stack.data.cleaning import heights_of, moments_of, noise_of, noise_of_cuts
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.light import Satellite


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
    spectrum: np.ndarray  # (slices,): each one's sum in the stack's unit, the `reference` included
    substrate_weight: float | None
    small: bool  # whether a dome could draw the molecule's whole map
    notes: tuple[str, ...]
    kept: np.ndarray  # like the stack's intensity: the voxels that were not sifted out
    bins: tuple[int, int]  # from those to the pixels
    bow: np.ndarray  # (pixels,): eV by which each had seen more than its slice's energy
    satellites: tuple[Satellite, ...]  # whose copies of the stack have been taken out
    reference: np.ndarray  # (slices,): the part of `spectrum` that the clean metal accounts for
    pumped: ClassVar[bool] = False  # whether it holds only what a pump has changed

    @property
    def energies(self) -> np.ndarray:
        return self.stack.kinetic

    def above(self, energy: float) -> "Voxels":
        """Without the slices below this kinetic energy, in which no line has been found."""
        kept, names = self.energies >= energy, ("fine", "measured", "spectrum", "kept", "reference")
        ends = sorted(self.stack.energies[~kept][[0, -1]])
        note = "Left out: the slices from {:.2f} to {:.2f} eV, which show no line.".format(*ends)
        arrays = {name: getattr(self, name)[kept] for name in names}
        return replace(self, stack=self.stack.only(kept), notes=(*self.notes, note), **arrays)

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
        """The covariance of a pixel's spectrum about any lines."""
        return self.noise + self.bands.covariance

    @cached_property
    def bands(self) -> Bands:
        return bands_in(self.energies, self.moments, self.noise)

    @cached_property
    def noise(self) -> np.ndarray:
        """The `floor` without the bands: counting noise, the error of the lines' shapes, and what
        the light's satellites repeat from beyond the stack's ends."""
        heights, energies = heights_of(self.spectrum), self.energies
        estimate = noise_of_cuts if self.stack.cuts else noise_of
        counted = estimate(self.moments, heights * self.measured.mean(axis=1).clip(ASSUME.present))
        found = np.diag(counted) + self.shape_errors(heights)
        for offset, share in self.satellites:
            inwards = np.minimum(energies - offset - energies[0], energies[-1] - energies + offset)
            copied = ASSUME.unseen * share * special.expit(-inwards / ASSUME.edge_width)
            found += np.outer(copied, copied) * self.passing**2
        return found

    def shape_errors(self, heights: np.ndarray) -> np.ndarray:
        smooth = np.outer(heights, heights) * (self.passing**4 + 0.1 * np.eye(len(heights)))
        return ASSUME.shape_error**2 * smooth


def continued(maps: np.ndarray, pixels: Pixels, inside: np.ndarray) -> np.ndarray:
    """(..., pixels) maps that go on as a flat map and a dome beyond the pixels `inside` a horizon.
    Slices and templates are continued alike, so what lies out there cannot tell against a line."""
    if inside.all():
        return maps
    smooth = np.column_stack([np.ones(len(inside)), np.sum(pixels.momenta[:, :2] ** 2, axis=1)])
    return np.where(inside, maps, maps[..., inside] @ np.linalg.pinv(smooth[inside]).T @ smooth.T)


def normalised(maps: np.ndarray) -> np.ndarray:
    return maps / np.sqrt(np.mean(maps**2, axis=-1, keepdims=True) + TINY)
