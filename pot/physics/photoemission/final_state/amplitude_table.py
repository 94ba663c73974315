"""Orbitals' amplitudes at one kinetic energy, tabulated over all directions.

An amplitude holds spherical harmonics up to about k R only, for a molecule of radius R. Continued
over the poles it is a short Fourier series in both angles, which a coarse grid fixes. That series
is turned into a cubic spline on a finer grid, so that any direction costs 16 products.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from pot.physics.photoemission.sphere import polar_angles, ring_nodes

_REFINEMENT = 3  # of the spline's grid over the coarse one
_RIM = 2  # further points at both ends of each angle
# The cubic B-spline's four weights, as polynomials in the position between two points.
_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]], np.float32) / 6


@dataclass(frozen=True)
class SphereGrid:
    """So many rings, each with twice as many azimuths. It fixes all harmonics of lower degree."""

    rings: int

    @classmethod
    def for_molecule(cls, k: float, radius: float) -> "SphereGrid":
        """For the wavenumber k, and atoms that lie within `radius` of their centre."""
        return cls(int(k * radius + 3 * (k * radius) ** (1 / 3)) + 6)

    @cached_property
    def directions(self) -> np.ndarray:
        """(points, 3) unit vectors, ring after ring."""
        angles = _coarse_angles(self.rings)
        return ring_nodes(angles[: self.rings], angles).reshape(-1, 3)

    def gradients(self, values: np.ndarray) -> np.ndarray:
        """(points, 3, ...): the gradient along the unit sphere, of (points, ...) values."""
        count, angles = self.rings, _coarse_angles(self.rings)
        own, derivative = values.reshape(count, 2 * count, -1), _series(count, None)
        by_polar = np.tensordot(derivative[:count], _over_the_poles(own), axes=1)
        by_azimuth = derivative @ own / np.sin(angles[:count, None, None])
        southward = ring_nodes(angles[:count] + np.pi / 2, angles)
        eastward = ring_nodes(np.array([np.pi / 2]), angles + np.pi / 2)
        found = southward[..., None] * by_polar[:, :, None]
        found += eastward[..., None] * by_azimuth[:, :, None]
        return found.reshape(len(values), 3, *values.shape[1:])

    def spline(self, values: np.ndarray) -> np.ndarray:
        """(fine points, ...): the coefficients that interpolate (points, ...) complex values."""
        count, fine = self.rings, _REFINEMENT * self.rings
        pairs = np.ascontiguousarray(values, np.complex64).view(np.float32)
        torus = _over_the_poles(pairs.reshape(count, 2 * count, -1))
        matrix = _series(count, fine).astype(np.float32)
        found = matrix @ np.tensordot(matrix[: fine + 2 * _RIM + 1], torus, axes=1)
        return found.view(np.complex64).reshape(-1, *values.shape[1:])

    def interpolation(self, k: np.ndarray) -> sparse.csr_array:
        """From a spline's coefficients to its values in the directions of (n, 3) momenta."""
        fine = _REFINEMENT * self.rings
        width, azimuths = 2 * fine + 2 * _RIM + 1, np.arctan2(k[:, 1], k[:, 0])
        angles = np.array([polar_angles(k), np.where(azimuths < 0, azimuths + 2 * np.pi, azimuths)])
        position = angles * (fine / np.pi) + _RIM
        cell = position.astype(np.int32)
        between = (position - cell).astype(np.float32)
        powers = np.stack([np.ones_like(between), between, between**2, between**2 * between], 1)
        down, across = _SPLINE @ powers
        weights = (down[:, None] * across).reshape(16, -1)
        offsets = np.add.outer(width * np.arange(-1, 3), np.arange(-1, 3)).astype(np.int32)
        columns = (cell[0] * width + cell[1])[:, None] + offsets.ravel()
        starts = np.arange(0, columns.size + 1, 16, dtype=np.int32)
        shape = len(k), (fine + 2 * _RIM + 1) * width
        return sparse.csr_array((weights.T.ravel(), columns.ravel(), starts), shape)


def looked_up(spline: np.ndarray, interpolation: sparse.csr_array) -> np.ndarray:
    """(n, ...): a spline's values. As pairs of reals the product takes half the work."""
    pairs = interpolation @ spline.reshape(len(spline), -1).view(np.float32)
    return pairs.view(np.complex64).reshape(-1, *spline.shape[1:])


def _coarse_angles(rings: int) -> np.ndarray:
    """Once round, with no point on a pole."""
    return np.pi / rings * (np.arange(2 * rings) + 0.5)


def _over_the_poles(values: np.ndarray) -> np.ndarray:
    """(rings, azimuths, n) values, with polar angles that go on to 2π."""
    return np.concatenate([values, np.roll(values[::-1], len(values), axis=1)])


@lru_cache(16)
def _series(rings: int, fine: int | None) -> np.ndarray:
    """From values at the coarse angles, through their Fourier series, to the coefficients of a
    spline with so many `fine` steps to π; or, without those, to the derivative."""
    coarse, orders = _coarse_angles(rings), np.arange(1 - rings, rings)
    if fine is None:
        angles, factors = coarse, 1j * orders
    else:
        angles = np.pi / fine * np.arange(-_RIM, 2 * fine + _RIM + 1)
        factors = np.sinc(orders / (2 * fine)) ** -4.0 + 0j  # a spline damps each wave so much
    synthesis = np.exp(1j * np.outer(angles, orders)) * factors
    return (synthesis @ np.exp(-1j * np.outer(orders, coarse))).real / len(coarse)
