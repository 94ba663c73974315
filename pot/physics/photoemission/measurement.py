"""From an orbital to the pixels of a map: where its transform is sampled, and how that adds up."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from pot.physics.molecules.basis import transform
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.smearing import blur_axis, spread_on_sphere
from pot.physics.units import BOHR, wavenumber


def inside_horizon(kx: np.ndarray, ky: np.ndarray, kinetic_energy: float) -> np.ndarray:
    """(ky, kx) mask of the momenta that an electron of this energy can have."""
    return np.hypot(kx, ky[:, None]) < wavenumber(kinetic_energy)


@dataclass(frozen=True, eq=False)
class Pixels:
    """The pixels of one map that hold data."""

    kx: np.ndarray  # 1/Å, on the map's own axes
    ky: np.ndarray  # 1/Å
    mask: np.ndarray  # (ky, kx)
    kinetic_energy: float  # eV
    width: tuple[float, float] = (0.0, 0.0)  # 1/Å; the σ that binning added along x and y

    @cached_property
    def momenta(self) -> np.ndarray:
        """(pixels, 3), 1/Å, in the order of `image[mask]`."""
        return self.shifted(0.0, 0.0)

    @cached_property
    def two_sided(self) -> float:
        """The share of the pixels whose opposite direction was measured too."""
        kx, ky, _ = self.momenta.T
        sectors = np.histogram(np.arctan2(ky, kx), 12, (-np.pi, np.pi))[0]
        return float(np.minimum(sectors, np.roll(sectors, 6)).sum() / sectors.sum())

    def shifted(self, dx: float, dy: float) -> np.ndarray:
        """The momenta of points that lie off the pixels' centres, but not beyond the horizon."""
        kx, ky = (grid[self.mask] for grid in np.meshgrid(self.kx + dx, self.ky + dy))
        radius, squares = wavenumber(self.kinetic_energy), kx**2 + ky**2
        inward = radius / np.sqrt(np.maximum(squares, radius**2))
        kz = np.sqrt(np.maximum(radius**2 - squares, 0))
        return np.column_stack([kx * inward, ky * inward, kz])

    def calibrated(self, instrument: Instrument) -> "Pixels":
        """The same pixels on true axes."""
        (kx, ky), (dx, dy) = instrument.true_axes(self.kx, self.ky), self.width
        return replace(self, kx=kx, ky=ky, width=(instrument.scale * dx, instrument.scale * dy))

    def neighbours(self) -> np.ndarray:
        """(2, pairs): the pixels that share an edge."""
        index = np.where(self.mask, np.cumsum(self.mask).reshape(self.mask.shape) - 1, -1)
        pairs = np.hstack([[part[:-1].ravel(), part[1:].ravel()] for part in (index, index.T)])
        return pairs[:, pairs.min(axis=0) >= 0]

    def image(self, values: np.ndarray) -> np.ndarray:
        """(pixels,) values as a (ky, kx) picture, NaN elsewhere."""
        image = np.full(self.mask.shape, np.nan)
        image[self.mask] = values
        return image


@dataclass(frozen=True, eq=False)
class Sampling:
    """intensity = weights @ |ψ(momenta)|²."""

    momenta: np.ndarray  # (terms, 3), 1/Å, in the molecule's frame
    weights: Any  # (pixels, terms) sparse matrix or LinearOperator; None: the identity

    def intensity(self, amplitudes: np.ndarray) -> np.ndarray:
        terms = np.abs(amplitudes) ** 2
        return terms if self.weights is None else self.weights @ terms


def sampling(pixels: Pixels, instrument: Instrument, diameter: float) -> Sampling:
    """Domains are averaged, the polarisation factor multiplies them, and the result is blurred.

    `diameter` (Å) is the molecule's: it bounds how fast the intensity varies with angle.
    """
    pixels, energy = pixels.calibrated(instrument), pixels.kinetic_energy
    k, blurring, refraction = pixels.momenta, None, instrument.refraction(energy)
    if instrument.blur:
        k, blurring = _blurred(pixels, np.hypot(instrument.blur, pixels.width))
    elif any(pixels.width):  # Gauss's four points stand for the pixels that were binned
        dx, dy = pixels.width
        k = np.vstack([pixels.shifted(i * dx, j * dy) for i in (-1, 1) for j in (-1, 1)])
        blurring = sparse.hstack([sparse.eye_array(len(k) // 4) / 4] * 4, format="csr")
    factor = sparse.diags_array(instrument.polarisation_factor(k * refraction, energy))
    domains = instrument.domains()
    if instrument.spread:
        k, spreading = spread_on_sphere(k, instrument, _band_limit(pixels, instrument, diameter))
        weights = aslinearoperator(factor) @ spreading
    elif len(domains) > 1 or instrument.analyser != "none":
        k = (k @ domains.transpose(0, 2, 1)).reshape(-1, 3)
        weights = sparse.hstack([factor / len(domains)] * len(domains), format="csr")
    else:
        weights = None
    if blurring is not None:
        if weights is not None and not (sparse.issparse(blurring) and sparse.issparse(weights)):
            blurring, weights = aslinearoperator(blurring), aslinearoperator(weights)
        weights = blurring if weights is None else blurring @ weights
    return Sampling(k * refraction @ instrument.orientation().T, weights)


def sampling_size(pixels: Pixels, instrument: Instrument, diameter: float) -> tuple[float, float]:
    """About how many momenta and how many weights `sampling` makes, without making them."""
    points, weights = float(pixels.mask.sum()), 0.0
    if instrument.blur:
        axes = (pixels.kx, pixels.ky)
        reach = np.array([9 * instrument.blur * (len(axis) - 1) / np.ptp(axis) for axis in axes])
        widened = reach + [len(axis) for axis in axes]
        points, weights = points * widened.prod() / pixels.mask.size, widened.prod() * reach.sum()
    elif any(pixels.width):
        points *= 4
    if instrument.spread:
        return 2.0 * _band_limit(pixels, instrument, diameter) ** 2, weights + 36 * points
    points *= len(instrument.domains())
    return points, weights + points


def _band_limit(pixels: Pixels, instrument: Instrument, diameter: float) -> int:
    """The highest degree of spherical harmonics that the intensity holds."""
    return (
        int(wavenumber(pixels.kinetic_energy + instrument.inner_potential) * diameter * 1.05) + 10
    )


def _blurred(pixels: Pixels, sigma: np.ndarray) -> tuple[np.ndarray, Any]:
    """The momenta that light is blurred in from, measured or not, and the blur itself."""
    (kx, along_x), (ky, along_y) = blur_axis(pixels.kx, sigma[0]), blur_axis(pixels.ky, sigma[1])
    mask = inside_horizon(kx, ky, pixels.kinetic_energy)
    first = sparse.kron(sparse.eye_array(len(ky)), along_x, format="csc")[:, mask.ravel()]
    second = sparse.kron(along_y, sparse.eye_array(len(pixels.kx)), format="csr")
    blurring = aslinearoperator(second[pixels.mask.ravel()]) @ aslinearoperator(first.tocsr())
    return Pixels(kx, ky, mask, pixels.kinetic_energy).momenta, blurring


def amplitudes(orbital: Orbital | GridOrbital, k: np.ndarray) -> np.ndarray:
    """ψ(k) = ∫ exp(-i k·r) ψ(r) dr in atomic units, for (n, 3) momenta in 1/Å."""
    blocks = np.array_split(k, len(k) // 1000 + 1)
    if isinstance(orbital, Orbital):
        return np.concatenate([transform(orbital.basis, b) @ orbital.coefficients for b in blocks])
    return np.concatenate([_grid_sum(orbital, block) for block in blocks])


def _grid_sum(orbital: GridOrbital, k: np.ndarray) -> np.ndarray:
    """The plain sum over the grid, one axis at a time, so nothing is interpolated."""
    shape = orbital.values.shape
    first, second, third = (
        np.exp(-1j * np.outer(k @ step, np.arange(count)))
        for step, count in zip(orbital.axes, shape, strict=True)
    )
    flat = orbital.values.reshape(shape[0], -1)
    total = sum(
        unit
        * np.einsum(
            "njk,nj,nk->n", (part @ flat).reshape(-1, *shape[1:]), second, third, optimize=True
        )
        for unit, part in ((1, first.real.copy()), (1j, first.imag.copy()))
    )
    return total * np.exp(-1j * k @ orbital.origin) * abs(np.linalg.det(orbital.axes / BOHR))
