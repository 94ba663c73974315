"""The clean metal's stack, as it shows through the layer.

The layer damps it, and more at grazing angles; shifts and blurs its bands a little; and repeats
them at the layer's own lattice vectors. Each of those is linear in the clean stack. The true
amounts leave the fewest independent spectra, since a band that moves makes many. Where the clean
stack is noisy, its blurred copies take its place.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, optimize, sparse

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.stack.data.cleaning import heights_of, moments_of, noise_of
from pot.inference.stack.data.energy_scale import shifted
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.detector.pixels import Pixels

_SHIFTS = np.linspace(-0.3, 0.3, 13)  # eV
_PINNED = 1.0  # eV below the Fermi level, over which a shift fades out, since the edge stays
_SHORTEST = 0.15  # 1/Å, of a layer's lattice vectors
_MOST_COPIES = 12
_ROUNDS = 6


def through_the_layer(
    values: np.ndarray,
    clean: np.ndarray,
    stack: EnergyStack,
    pixels: Pixels,
    pooling: sparse.csr_array,
) -> np.ndarray:
    """The part of (slices, pixels) values that the `clean` ones account for."""
    energies, spectra = stack.kinetic, values @ pooling.T
    floor = 3 * np.diag(noise_of(moments_of(spectra), heights_of(values.sum(axis=1))))
    free = ((stack.fermi_level or energies[-1]) - energies[:, None]).clip(0, _PINNED) / _PINNED
    each = (
        _Blend(spectra, floor, pooling, shifted(clean, energies, by * free)[None]) for by in _SHIFTS
    )
    best = min((one.at_its_best_weight() for one in each), key=lambda one: one.cost)

    (clean,), cosines = best.parts, pixels.momenta[:, 2] / np.linalg.norm(pixels.momenta[0])
    images = np.nan_to_num([pixels.image(one - one.mean()) for one in clean])
    slope = free * np.gradient(clean, energies, axis=0)
    changes = [
        clean * (cosines - cosines.mean()),
        slope,
        free * np.gradient(slope, energies, axis=0),
        ndimage.laplace(images, axes=(1, 2))[:, pixels.mask],
    ]
    best = min([best, best.beside(changes)], key=lambda one: one.cost)
    for _ in range(_MOST_COPIES):
        more = best.beside(_likeliest_copy(best, images, pixels))
        if more.cost > best.cost - ASSUME.umklapp_odds:
            break
        best = more
    return np.tensordot(best.amounts, best.parts, 1)


@dataclass(frozen=True, eq=False)
class _Blend:
    """Some parts, each taken from the stack in its own amount."""

    spectra: np.ndarray  # (slices, spots)
    floor: np.ndarray
    pooling: sparse.csr_array
    parts: np.ndarray  # (n, slices, pixels)
    amounts: np.ndarray = field(default_factory=lambda: np.zeros(1))

    @cached_property
    def pooled(self) -> np.ndarray:
        return np.array([one @ self.pooling.T for one in self.parts])

    def with_amounts(self, amounts: np.ndarray) -> "_Blend":
        found = replace(self, amounts=amounts)
        vars(found).update(pooled=self.pooled)
        return found

    @cached_property
    def left(self) -> np.ndarray:
        return self.spectra - np.tensordot(self.amounts, self.pooled, 1)

    @cached_property
    def covariance(self) -> np.ndarray:
        return moments_of(self.left) + self.floor

    @cached_property
    def cost(self) -> float:
        return float(ASSUME.usual_modes / 2 * np.linalg.slogdet(self.covariance)[1])

    def at_its_best_weight(self) -> "_Blend":
        """Of its one part, which cannot hold much more than all counts."""
        most = 1.2 * self.spectra.sum() / (self.pooled.sum() + TINY)

        def at(share: float) -> "_Blend":
            return self.with_amounts(np.array([share * most]))

        return at(optimize.minimize_scalar(lambda s: at(s).cost, bounds=(0, 1), method="bounded").x)

    def beside(self, parts: list[np.ndarray]) -> "_Blend":
        """With further parts, and all amounts fitted anew by reweighted least squares."""
        amounts = np.append(self.amounts, np.zeros(len(parts)))
        found = replace(self, parts=np.concatenate([self.parts, parts]), amounts=amounts)
        flat = found.pooled.reshape(len(amounts), -1)
        for _ in range(_ROUNDS):
            weighted = (np.linalg.inv(found.covariance) @ found.pooled).reshape(flat.shape)
            found = found.with_amounts(
                np.linalg.lstsq(weighted @ flat.T, weighted @ self.spectra.ravel())[0]
            )
        return found


def _likeliest_copy(blend: _Blend, images: np.ndarray, pixels: Pixels) -> list[np.ndarray]:
    """The clean images at the displacement where they are most like what is left; and their slopes
    in that displacement, which may lie between two pixels."""
    pulls = np.linalg.solve(blend.covariance, blend.left) @ blend.pooling
    shape = tuple(2 * size for size in pixels.mask.shape)
    left = fft.rfft2(np.nan_to_num([pixels.image(one) for one in pulls]), shape)
    overlaps = fft.irfft2(np.sum(left * fft.rfft2(images, shape).conj(), axis=0), shape)
    down, across = (fft.fftfreq(size, 1 / size) for size in shape)
    lengths = np.hypot(
        across * np.diff(pixels.kx).mean(), down[:, None] * np.diff(pixels.ky).mean()
    )
    row, column = np.unravel_index(np.argmax(overlaps * (lengths > _SHORTEST)), shape)
    copy = ndimage.shift(images, (0, down[row], across[column]), order=0)
    return [one[:, pixels.mask] for one in (copy, *np.gradient(copy, axis=(1, 2)))]
