"""A map's pixels, and the momenta at which the intensity is sampled to give them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.smearing import blur_axis, ring_nodes
from pot.physics.units import wavenumber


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

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        """Maps on one grid share their transforms."""
        return isinstance(other, Pixels) and self._key == other._key

    @cached_property
    def _key(self) -> tuple:
        grid = (part.tobytes() for part in (self.kx, self.ky, self.mask))
        return self.kinetic_energy, self.width, *grid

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
    weights: Any = None  # (pixels, terms) sparse matrix or LinearOperator; None: the identity
    # The light, for a final state in whose amplitude it lies; else it is in the weights.
    fields: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))  # (terms, 3): e
    along: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (terms,): e·k, 1/Å
    strength: float = 0.0  # of the scattering
    kinetic_energy: float = 0.0  # eV

    def intensity(self, amplitudes: np.ndarray) -> np.ndarray:
        terms = np.abs(amplitudes) ** 2
        return terms if self.weights is None else self.weights @ terms

    def part(self, terms: slice) -> "Sampling":
        """Some of the terms, without weights."""
        lists = {name: getattr(self, name)[terms] for name in ("momenta", "fields", "along")}
        return replace(self, weights=None, **lists)

    def through(self, blurring: Any) -> "Sampling":
        """With a further linear map on the intensities."""
        if blurring is None:
            return self
        if (weights := self.weights) is None:
            return replace(self, weights=blurring)
        if not (sparse.issparse(blurring) and sparse.issparse(weights)):
            blurring, weights = aslinearoperator(blurring), aslinearoperator(weights)
        return replace(self, weights=blurring @ weights)


def directions(pixels: Pixels, instrument: Instrument) -> tuple[np.ndarray, Any]:
    """The laboratory momenta that reach the pixels, measured or not, and the blur that takes
    intensities there to the pixels; None if there is no blur."""
    pixels = pixels.calibrated(instrument)
    if instrument.blur:
        return _blurred(pixels, np.hypot(instrument.blur, pixels.width))
    if not any(pixels.width):
        return pixels.momenta, None
    dx, dy = pixels.width  # Gauss's four points stand for the pixels that were binned
    k = np.vstack([pixels.shifted(i * dx, j * dy) for i in (-1, 1) for j in (-1, 1)])
    return k, sparse.hstack([sparse.eye_array(len(k) // 4) / 4] * 4, format="csr")


def count_directions(pixels: Pixels, instrument: Instrument) -> tuple[float, float]:
    """About how many momenta and how many weights `directions` makes, without making them."""
    points = float(pixels.mask.sum())
    if not instrument.blur:
        return points * (4 if any(pixels.width) else 1), 0.0
    axes = (pixels.kx, pixels.ky)
    reach = np.array([9 * instrument.blur * (len(axis) - 1) / np.ptp(axis) for axis in axes])
    widened = reach + [len(axis) for axis in axes]
    return points * widened.prod() / pixels.mask.size, widened.prod() * reach.sum()


def solid_angles(
    pixels: Pixels, instrument: Instrument, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """Momenta and areas of a quadrature over what the detector covers, however coarse it is."""
    energy = pixels.kinetic_energy
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2)
    count = max(degree, 90)  # a detector's corners need them, however smooth the map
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
    return k.reshape(-1, 3), areas.ravel()


def _blurred(pixels: Pixels, sigma: np.ndarray) -> tuple[np.ndarray, Any]:
    (kx, along_x), (ky, along_y) = blur_axis(pixels.kx, sigma[0]), blur_axis(pixels.ky, sigma[1])
    mask = inside_horizon(kx, ky, pixels.kinetic_energy)
    first = sparse.kron(sparse.eye_array(len(ky)), along_x, format="csc")[:, mask.ravel()]
    second = sparse.kron(along_y, sparse.eye_array(len(pixels.kx)), format="csr")
    blurring = aslinearoperator(second[pixels.mask.ravel()]) @ aslinearoperator(first.tocsr())
    return Pixels(kx, ky, mask, pixels.kinetic_energy).momenta, blurring
