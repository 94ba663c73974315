"""Azimuthal disorder: the mean over molecules that are turned about the surface normal."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from pot.physics.photoemission.layer.layer import Layer
from pot.physics.photoemission.sampling import in_precision
from pot.physics.photoemission.sphere import ring_interpolation, ring_nodes

_STENCIL = 6  # points of the Lagrange interpolation, each way
_OVERSAMPLING = 2  # of the interpolated grid, against the band limit


def spread_on_sphere(
    k: np.ndarray, layer: Layer, degree: int, factors: np.ndarray
) -> tuple[np.ndarray, LinearOperator]:
    """(azimuths, rings, 3) nodes, and the map from one molecule's intensity there to the intensity
    of all domains, with their azimuthal spread, at the (n, 3) momenta `k`. It adds up several such
    intensities, with (sets, n) `factors`.

    An intensity holds spherical harmonics up to `degree` only, so on each ring domains and spread
    are exact factors on a short Fourier series.
    """
    series = _series(degree, layer.rotations, layer.mirror, layer.substrate_azimuth, layer.spread)
    weights = _RingSmoothing(series, _interpolation(k.tobytes(), degree), factors)
    return np.linalg.norm(k[0]) * _nodes(degree), weights


def _angles(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rings' polar angles, their nodes' azimuths, and the azimuths to interpolate between."""
    count = _OVERSAMPLING * degree
    rings = np.pi / count * (np.arange(count // 2 + _STENCIL + 1) - _STENCIL // 2)
    coarse = 2 * np.pi * np.arange(2 * degree + 1) / (2 * degree + 1)
    return rings, coarse, np.linspace(0, 2 * np.pi, 2 * count, endpoint=False)


@lru_cache(4)
def _nodes(degree: int) -> np.ndarray:
    return np.ascontiguousarray(ring_nodes(*_angles(degree)[:2]).swapaxes(0, 1))


@lru_cache(4)
def _interpolation(momenta: bytes, degree: int) -> sparse.csr_array:
    rings, _, fine = _angles(degree)
    k = np.frombuffer(momenta).reshape(-1, 3)
    return ring_interpolation(k, rings, fine, _STENCIL, by_azimuth=True)


@lru_cache(4)
def _series(
    degree: int, rotations: int, mirror: bool, substrate_azimuth: float, spread: float
) -> np.ndarray:
    """From one molecule's intensity on a ring to the layer's, on the fine azimuths."""
    orders = np.arange(0, degree + 1, rotations)
    damping = np.exp(-0.5 * (orders * np.radians(spread)) ** 2) * np.where(orders, 2, 1)
    damping[damping < 1e-12] = 0  # or single precision would meet denormal numbers
    waves = _waves(degree, rotations, mirror, substrate_azimuth)
    return np.sum([(fine * damping) @ coarse for fine, coarse in waves], axis=0)


@lru_cache(4)
def _waves(
    degree: int, rotations: int, mirror: bool, substrate_azimuth: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pairs of a Fourier synthesis on the fine azimuths and an analysis on the coarse ones. Mirror
    domains cancel the sines about their plane."""
    _, coarse, fine = (angles - np.radians(substrate_azimuth) for angles in _angles(degree))
    orders = np.arange(0, degree + 1, rotations)
    return [
        (wave(np.outer(fine, orders)), wave(np.outer(orders, coarse)) / len(coarse))
        for wave in ([np.cos] if mirror else [np.cos, np.sin])
    ]


class _RingSmoothing(LinearOperator):
    """For each set of nodes: one `series` on every ring, then an interpolation to the momenta,
    then the set's factors. The sets are added up."""

    def __init__(
        self, series: np.ndarray, interpolation: sparse.csr_array, factors: np.ndarray
    ) -> None:
        self.series, self.interpolation, self.factors = series, interpolation, factors
        rings = interpolation.shape[1] // len(series)
        super().__init__(float, (factors.shape[1], len(factors) * rings * series.shape[1]))

    def _matmat(self, values: np.ndarray) -> np.ndarray:
        kind, columns = np.result_type(values, np.float32), values.shape[1]
        sets = np.reshape(values, (len(self.factors), self.series.shape[1], -1))
        fine = (self.series.astype(kind, copy=False) @ sets).reshape(len(sets), -1, columns)
        interpolation = in_precision(self.interpolation, kind)
        each = np.array([interpolation @ one for one in fine])
        return np.einsum("sp,spc->pc", self.factors.astype(kind, copy=False), each)

    def _rmatmat(self, values: np.ndarray) -> np.ndarray:
        fine = np.array([self.interpolation.T @ (one[:, None] * values) for one in self.factors])
        found = self.series.T @ fine.reshape(len(fine), len(self.series), -1)
        return found.reshape(-1, values.shape[1])

    def _rmatvec(self, values: np.ndarray) -> np.ndarray:
        return self._rmatmat(values.reshape(-1, 1))
