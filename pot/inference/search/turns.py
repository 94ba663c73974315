"""Likely orbitals against maps, for every turn of the layer about the surface normal at once.

On rings about k = 0 a turn is a shift, so all turns are one Fourier transform. Rotational domains
keep every n-th harmonic, and mirror domains the real part.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, sparse, special

from pot.inference.assumptions import ASSUME, TINY
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.detector.binning import nyquist_step
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.setup import Setup
from pot.physics.units import wavenumber

_FEWEST_RINGS, _FEWEST_SECTORS = 14, 72


class Rings:
    """Some maps on one grid, (maps, pixels), beside what their (pixels, columns) background takes.

    The sectors begin at the first light's mirror plane; their number suits these `rotations`.
    """

    def __init__(
        self,
        pixels: Pixels,
        maps: np.ndarray,
        background: np.ndarray,
        molecule: Molecule,
        lights: Sequence[Setup],
        rotations: Sequence[int],
    ) -> None:
        (kx, ky, _), energy, pitch = pixels.momenta.T, pixels.kinetic_energy, nyquist_step(molecule)
        radii, unit = np.hypot(kx, ky), 2 * math.lcm(*rotations)
        self.sectors = unit * math.ceil(
            max(2.4 * np.pi * radii.max() / pitch, _FEWEST_SECTORS) / unit
        )
        self.step = 360 / self.sectors
        ring = (radii / min(0.6 * pitch, radii.max() / _FEWEST_RINGS)).astype(int)
        ring = np.unique(ring, return_inverse=True)[1]
        first = lights[0].layer.substrate_azimuth
        sector = np.rint((np.degrees(np.arctan2(ky, kx)) - first) / self.step) % self.sectors
        cell, shape = ring * self.sectors + sector.astype(int), (ring.max() + 1, self.sectors)

        radius = (np.bincount(ring, radii) / np.bincount(ring))[:, None]
        azimuth = np.radians(first + self.step * np.arange(self.sectors))
        kz = np.sqrt(np.maximum(wavenumber(energy) ** 2 - radius**2, 0))
        parts = np.broadcast_arrays(radius * np.cos(azimuth), radius * np.sin(azimuth), kz)
        self.radii, self.kinetic_energy = radius[:, 0], energy
        self.momenta = np.stack(parts, axis=-1).reshape(-1, 3)

        # A microscope's light does not turn with the molecule, so it goes with the maps.
        turning = lights[0].changed(
            analyser=lights[0].detector.analyser.replace("microscope", "none")
        )
        own, *factors = (
            one.polarisation_factor(self.momenta, energy) for one in (turning, *lights)
        )
        light = ((np.array(factors) + TINY) / (own + TINY)).reshape(-1, 1, *shape)
        self.turning = turning

        smooth = np.linalg.qr(background)[0].T
        left = maps - maps @ smooth.T @ smooth
        left /= np.linalg.norm(left, axis=1, keepdims=True) + TINY
        summing = sparse.csr_array(
            (np.ones(len(cell)), (cell, range(len(cell)))), (own.size, len(cell))
        )
        sums = (summing @ np.vstack([left, smooth]).T).T.reshape(-1, *shape)
        self.maps = len(maps)
        self._linear = _harmonics(light * sums).conj()
        self._square = _harmonics(light**2 * summing.sum(axis=1).reshape(shape)).conj()

    def harmonics(self, intensities: np.ndarray) -> np.ndarray:
        """Of (momenta, templates) intensities."""
        scaled = intensities / (intensities.max(axis=0) + TINY)
        return _harmonics(scaled.T.reshape(intensities.shape[1], -1, self.sectors))

    def smeared(self, harmonics: np.ndarray, blur: float, spread: float) -> np.ndarray:
        """With a Gaussian blur in 1/Å, and an azimuthal spread in degrees."""
        if spread:
            damping = np.exp(-0.5 * (np.arange(len(harmonics)) * np.radians(spread)) ** 2)
            harmonics = harmonics * damping[:, None, None].astype(np.float32)
        if not blur:
            return harmonics
        kernel = _blur_between_rings(self.radii.tobytes(), len(harmonics), blur)
        return (kernel @ harmonics.view(np.float32)).view(np.complex64)

    def misfits(self, harmonics: np.ndarray, rotations: int, mirror: bool) -> np.ndarray:
        """(turns, lights, maps, splits, templates): the share of each map's variance that is left.

        The mirror plane lies at -turn, and the molecule's ψ is turn + split; both count sectors.
        """
        period, layer = self.sectors // rotations, harmonics[::rotations, :, None]
        if mirror:
            phases = np.outer(np.arange(len(layer)), np.arange(period // 2)) * 2j * np.pi / period
            layer = (layer * np.exp(phases).astype(layer.dtype)[:, None, :, None]).real
        squares = fft.rfft(fft.irfft(layer, period, axis=0) ** 2, axis=0)
        linear = _correlated(self._linear[::rotations], layer, period)
        whole = _correlated(self._square[::rotations], squares, period)
        smooth = linear[:, :, self.maps :]
        power = whole - np.einsum("tlbsn,tlbsn->tlsn", smooth, smooth)[:, :, None]
        shared = np.maximum(linear[:, :, : self.maps], 0) ** 2
        explained = shared / np.maximum(power, 1e-3 * np.abs(whole) + TINY)
        return np.maximum(1 - explained, 0) + np.float32(ASSUME.least_error**2)


@lru_cache(4)
def _blur_between_rings(radii: bytes, orders: int, blur: float) -> np.ndarray:
    """(orders, rings, rings): a Gaussian blur takes harmonic m from the radius s to the radius r
    with the weight s exp(-(r² + s²) / 2σ²) I_m(r s / σ²)."""
    s = np.frombuffer(radii)
    r, m = s[:, None], np.arange(orders)[:, None, None]
    kernel = np.exp(-0.5 * ((r - s) / blur) ** 2) * special.ive(m, r * s / blur**2)
    kernel *= s * np.gradient(s) + TINY
    kernel /= kernel[0].sum(axis=1, keepdims=True)
    return np.where(kernel > 1e-6, kernel, 0).astype(np.float32)


def _harmonics(images: np.ndarray) -> np.ndarray:
    """From (..., rings, sectors) to (harmonics, rings, ...)."""
    found = fft.rfft(images.astype(np.float32))
    return np.ascontiguousarray(np.moveaxis(found, (-1, -2), (0, 1)))


def _correlated(fields: np.ndarray, layer: np.ndarray, period: int) -> np.ndarray:
    ours, theirs = (one.reshape(*one.shape[:2], -1) for one in (fields, layer))
    products = fft.irfft(ours.swapaxes(1, 2) @ theirs, period, axis=0)
    return products.reshape(period, *fields.shape[2:], *layer.shape[2:])
