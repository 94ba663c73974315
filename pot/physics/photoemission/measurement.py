"""From an orbital to the pixels of a map: where its transform is sampled, and how that adds up."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.photoemission.final_state import Light, rows
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.smearing import blur_axis, ring_nodes, spread_on_sphere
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
    """intensity = weights @ |amplitudes at the momenta|²."""

    momenta: np.ndarray  # (terms, 3), 1/Å, in the molecule's frame
    weights: Any  # (pixels, terms) sparse matrix or LinearOperator; None: the identity
    light: Light | None = None  # None: a plane wave, whose polarisation factor is in the weights

    def intensity(self, amplitudes: np.ndarray) -> np.ndarray:
        terms = np.abs(amplitudes) ** 2
        return terms if self.weights is None else self.weights @ terms


def sampling(pixels: Pixels, instrument: Instrument, diameter: float) -> Sampling:
    """Domains are averaged under the light, and the result is blurred.

    `diameter` (Å) is the molecule's: it bounds how fast the intensity varies with angle.
    """
    pixels = pixels.calibrated(instrument)
    k, blurring = pixels.momenta, None
    if instrument.blur:
        k, blurring = _blurred(pixels, np.hypot(instrument.blur, pixels.width))
    elif any(pixels.width):  # Gauss's four points stand for the pixels that were binned
        dx, dy = pixels.width
        k = np.vstack([pixels.shifted(i * dx, j * dy) for i in (-1, 1) for j in (-1, 1)])
        blurring = sparse.hstack([sparse.eye_array(len(k) // 4) / 4] * 4, format="csr")
    sharp = _towards(k, pixels.kinetic_energy, instrument, diameter)
    if blurring is None:
        return sharp
    if (weights := sharp.weights) is None:
        return replace(sharp, weights=blurring)
    if not (sparse.issparse(blurring) and sparse.issparse(weights)):
        blurring, weights = aslinearoperator(blurring), aslinearoperator(weights)
    return replace(sharp, weights=blurring @ weights)


def solid_angles(
    pixels: Pixels, instrument: Instrument, diameter: float
) -> tuple[Sampling, np.ndarray]:
    """A quadrature over the directions that the detector covers, however coarse its pixels."""
    energy, count = pixels.kinetic_energy, _band_limit(pixels.kinetic_energy, instrument, diameter)
    nodes, weights = np.polynomial.legendre.leggauss(count // 2)
    count = max(count, 90)  # a detector's corners need them, however smooth the map
    azimuths = 2 * np.pi * (np.arange(count) + 0.5) / count
    rays = ring_nodes(np.array([np.pi / 2]), azimuths)[0, :, :2]
    edges = np.transpose(instrument.true_axes(pixels.kx[[0, -1]], pixels.ky[[0, -1]]))
    with np.errstate(divide="ignore"):
        crossings = np.sort(edges[:, None] / rays, axis=0) / wavenumber(energy)
    first = np.arcsin(crossings[0].max(axis=1).clip(0, 1))
    span = np.maximum(np.arcsin(crossings[1].min(axis=1).clip(0, 1)) - first, 0)
    polar = first + span * (nodes[:, None] + 1) / 2
    k = wavenumber(energy) * np.dstack([np.sin(polar)[..., None] * rays, np.cos(polar)])
    areas = np.pi / count * weights[:, None] * span * np.sin(polar)
    return _towards(k.reshape(-1, 3), energy, instrument, diameter), areas.ravel()


def _towards(k: np.ndarray, energy: float, instrument: Instrument, diameter: float) -> Sampling:
    """The intensity at (n, 3) laboratory momenta."""
    degree = _band_limit(energy, instrument, diameter)
    if instrument.scatters:
        return _scattered_towards(k, energy, instrument, degree)
    refraction, domains, weights = instrument.refraction(energy), instrument.domains(), None
    factor = instrument.polarisation_factor(k * refraction, energy)
    if instrument.spread:
        k, weights = spread_on_sphere(k, instrument, degree, factor[None])
    elif len(domains) > 1 or instrument.analyser != "none":
        k = k @ domains.transpose(0, 2, 1)
        blocks = [sparse.diags_array(factor / len(domains))] * len(domains)
        weights = sparse.hstack(blocks, format="csr")
    return Sampling(k.reshape(-1, 3) * refraction @ instrument.orientation().T, weights)


def _scattered_towards(
    k: np.ndarray, energy: float, instrument: Instrument, degree: int
) -> Sampling:
    """The light is inside the amplitude here, so it turns with the momenta into each domain."""
    planes, domains = instrument.plane_of_incidence(k), instrument.domains()
    fields = instrument.fields(k, planes)
    if instrument.spread:
        # The spread keeps the angle between light and electron, and the intensity is a Fourier
        # series of second order in that: five angles give all. Other analysers hold it at zero.
        count, domains = _angles(instrument), domains[:: instrument.rotations]
        angles = 2 * np.pi * np.arange(count) / count
        gaps = planes - np.arctan2(k[:, 1], k[:, 0]) - angles[:, None]
        shares = sum(np.cos((order - count // 2) * gaps) for order in range(count)) / count
        factors = np.tile(shares / len(domains), (len(domains) * len(fields), 1))
        nodes, weights = spread_on_sphere(k, replace(instrument, mirror=False), degree, factors)
        azimuths = np.tile(np.arctan2(nodes[-1, :, 1], nodes[-1, :, 0]), len(nodes))
        k = np.tile(nodes.reshape(-1, 3), (count, 1))
        fields = instrument.fields(k, (angles[:, None] + azimuths).ravel())
    else:
        blocks = [sparse.eye_array(len(k)) / len(domains)] * (len(domains) * len(fields))
        weights = sparse.hstack(blocks, format="csr") if len(blocks) > 1 else None
    plane = np.tile(np.sum(fields * instrument.damped(k, energy), axis=2).ravel(), len(domains))
    turns = (instrument.orientation() @ domains).transpose(0, 2, 1)
    k, fields = (
        (part.reshape(-1, 3) @ turns).reshape(-1, 3)
        for part in (np.broadcast_to(k, fields.shape), fields)
    )
    strength, path = instrument.scattering_strength, instrument.mean_free_path
    return Sampling(k, weights, Light(fields, plane, strength, energy, path))


def _angles(instrument: Instrument) -> int:
    return 5 if instrument.analyser == "microscope" else 1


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
    beams = 1 + (instrument.scatters and instrument.polarisation == "unpolarised")
    if instrument.spread:
        sets = beams * _angles(instrument) * (1 + instrument.mirror) if instrument.scatters else 1
        degree = _band_limit(pixels.kinetic_energy, instrument, diameter)
        return sets * 2.0 * degree**2, weights + sets * 36 * points
    points *= beams * len(instrument.domains())
    return points, weights + points


def _band_limit(energy: float, instrument: Instrument, diameter: float) -> int:
    """The highest degree of spherical harmonics that the intensity holds."""
    return int(wavenumber(energy + instrument.inner_potential) * diameter * 1.05) + 10


def _blurred(pixels: Pixels, sigma: np.ndarray) -> tuple[np.ndarray, Any]:
    """The momenta that light is blurred in from, measured or not, and the blur itself."""
    (kx, along_x), (ky, along_y) = blur_axis(pixels.kx, sigma[0]), blur_axis(pixels.ky, sigma[1])
    mask = inside_horizon(kx, ky, pixels.kinetic_energy)
    first = sparse.kron(sparse.eye_array(len(ky)), along_x, format="csc")[:, mask.ravel()]
    second = sparse.kron(along_y, sparse.eye_array(len(pixels.kx)), format="csr")
    blurring = aslinearoperator(second[pixels.mask.ravel()]) @ aslinearoperator(first.tocsr())
    return Pixels(kx, ky, mask, pixels.kinetic_energy).momenta, blurring


def amplitudes(
    orbital: Orbital | GridOrbital, k: np.ndarray, light: Light | None = None
) -> np.ndarray:
    """At (n, 3) momenta in 1/Å. Without `light`, ψ(k) = ∫ exp(-i k·r) ψ(r) dr in atomic units."""
    blocks = [slice(start, start + 1000) for start in range(0, len(k), 1000)]
    if isinstance(orbital, GridOrbital):
        assert light is None, "only Gaussians can be scattered"
        return np.concatenate([_grid_sum(orbital, k[block]) for block in blocks])
    each = (rows(orbital.basis, k[block], light and light.part(block)) for block in blocks)
    return np.concatenate([part @ orbital.coefficients for part in each])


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
