"""A map's pixels, and the directions that they cover."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pot.physics.photoemission.detector.detector import Detector
from pot.physics.photoemission.sphere import ring_nodes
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
        rows, columns = np.nonzero(self.mask)
        kx, ky = self.kx[columns] + dx, self.ky[rows] + dy
        radius, squares = wavenumber(self.kinetic_energy), kx**2 + ky**2
        inward = radius / np.sqrt(np.maximum(squares, radius**2))
        kz = np.sqrt(np.maximum(radius**2 - squares, 0))
        return np.column_stack([kx * inward, ky * inward, kz])

    def calibrated(self, detector: Detector) -> "Pixels":
        """The same pixels on true axes."""
        (kx, ky), (dx, dy) = detector.true_axes(self.kx, self.ky), self.width
        return replace(self, kx=kx, ky=ky, width=(detector.scale * dx, detector.scale * dy))

    def within_horizon(self, kinetic_energy: float) -> np.ndarray:
        """(pixels,): those that an electron of this energy can reach."""
        return inside_horizon(self.kx, self.ky, kinetic_energy)[self.mask]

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


def solid_angles(pixels: Pixels, detector: Detector, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Momenta and areas of a quadrature over what the detector covers, however coarse it is."""
    energy = pixels.kinetic_energy
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2)
    count = max(degree, 90)  # a detector's corners need them, however smooth the map
    azimuths = 2 * np.pi * (np.arange(count) + 0.5) / count
    rays = ring_nodes(np.array([np.pi / 2]), azimuths)[0, :, :2]
    edges = np.transpose(detector.true_axes(pixels.kx[[0, -1]], pixels.ky[[0, -1]]))
    with np.errstate(divide="ignore"):
        crossings = np.sort(edges[:, None] / rays, axis=0) / wavenumber(energy)
    first = np.arcsin(crossings[0].max(axis=1).clip(0, 1))
    span = np.maximum(np.arcsin(crossings[1].min(axis=1).clip(0, 1)) - first, 0)
    polar = first + span * (nodes[:, None] + 1) / 2
    k = wavenumber(energy) * np.dstack([np.sin(polar)[..., None] * rays, np.cos(polar)])
    areas = np.pi / count * weights[:, None] * span * np.sin(polar)
    return k.reshape(-1, 3), areas.ravel()
