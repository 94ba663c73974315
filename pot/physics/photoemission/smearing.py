"""Linear maps that smear intensities: detector blur and azimuthal disorder."""

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from pot.physics.photoemission.instrument import Instrument

_STENCIL = 6  # points of the Lagrange interpolation, each way
_OVERSAMPLING = 2  # of the interpolated grid, against the band limit


def blur_axis(axis: np.ndarray, sigma: float) -> tuple[np.ndarray, sparse.csr_array]:
    """`axis` with a margin, and the Gaussian weights that take values there to `axis`."""
    step = np.ptp(axis) / (len(axis) - 1)
    reach = np.arange(1, int(4.5 * sigma / step) + 3)
    nodes = np.concatenate([axis[0] - step * reach[::-1], axis, axis[-1] + step * reach])

    def excess_variance(width: float) -> float:
        kernel = np.exp(-0.5 * (reach / width) ** 2)
        return 2 * (kernel @ reach**2) / (1 + 2 * kernel.sum()) - (sigma / step) ** 2

    # A Gaussian narrower than a pixel loses variance when sampled, so it is widened to make up.
    width = sigma if sigma > step else step * optimize.brentq(excess_variance, 0.01, 2, xtol=1e-14)
    gaps = axis[:, None] - nodes
    kernel = np.exp(-0.5 * (gaps / width) ** 2) * (np.abs(gaps) < (len(reach) + 0.5) * step)
    kernel *= np.gradient(nodes)
    return nodes, sparse.csr_array(kernel / kernel.sum(axis=1, keepdims=True))


def spread_on_sphere(
    k: np.ndarray, instrument: Instrument, degree: int, factors: np.ndarray
) -> tuple[np.ndarray, LinearOperator]:
    """(rings, azimuths, 3) nodes, and the map from one molecule's intensity there to the intensity
    of all domains, with their azimuthal spread, at the (n, 3) momenta `k`. It adds up several such
    intensities, with (sets, n) `factors`.

    An intensity holds spherical harmonics up to `degree` only, so on each ring domains and spread
    are exact factors on a short Fourier series.
    """
    radius = np.linalg.norm(k[0])
    step, widest = np.pi / (_OVERSAMPLING * degree), _polar_angles(k).max()
    rings = step * (np.arange(int(widest / step) + _STENCIL + 1) - _STENCIL // 2)
    coarse = 2 * np.pi * np.arange(2 * degree + 1) / (2 * degree + 1)
    fine = np.linspace(0, 2 * np.pi, 2 * _OVERSAMPLING * degree, endpoint=False)

    orders = np.arange(0, degree + 1, instrument.rotations)
    damping = np.exp(-0.5 * (orders * np.radians(instrument.spread)) ** 2) * np.where(orders, 2, 1)
    # Mirror domains cancel the sines about their plane.
    plane = np.radians(instrument.substrate_azimuth)
    series = sum(
        (wave(np.outer(fine - plane, orders)) * damping) @ wave(np.outer(orders, coarse - plane))
        for wave in ([np.cos] if instrument.mirror else [np.cos, np.sin])
    )

    interpolation = ring_interpolation(k, rings, fine, _STENCIL)
    summed = sparse.hstack([sparse.diags_array(f) @ interpolation for f in factors], format="csr")
    each_ring = _BlockDiagonal(np.asarray(series) / len(coarse), len(factors) * len(rings))
    return radius * ring_nodes(rings, coarse), aslinearoperator(summed) @ each_ring


def ring_nodes(polar: np.ndarray, azimuths: np.ndarray) -> np.ndarray:
    """(polar, azimuths, 3) unit vectors. A ring may lie beyond a pole."""
    sines, cosines = np.sin(polar)[:, None], np.cos(polar)[:, None]
    parts = np.broadcast_arrays(sines * np.cos(azimuths), sines * np.sin(azimuths), cosines)
    return np.stack(parts, axis=-1)


def ring_interpolation(
    k: np.ndarray, polar: np.ndarray, azimuths: np.ndarray, stencil: int
) -> sparse.csr_array:
    """From values at evenly spaced `ring_nodes` to the directions of (n, 3) momenta."""
    ring, ring_weights = lagrange((_polar_angles(k) - polar[0]) / (polar[1] - polar[0]), stencil)
    spoke, spoke_weights = lagrange(np.arctan2(k[:, 1], k[:, 0]) / azimuths[1], stencil)
    return sparse.csr_array(
        (
            (ring_weights[:, :, None] * spoke_weights[:, None]).ravel(),
            (ring[:, :, None] * len(azimuths) + spoke[:, None] % len(azimuths)).ravel(),
            np.arange(len(k) + 1) * stencil**2,
        ),
        shape=(len(k), len(polar) * len(azimuths)),
    )


def lagrange(
    position: np.ndarray, stencil: int, count: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights, each (n, stencil), that interpolate a unit grid at `position`. With a
    `count`, the grid has only so many points from 0."""
    first = np.floor(position).astype(int) - (stencil // 2 - 1)
    index = (first.clip(0, count - stencil) if count else first)[:, None] + np.arange(stencil)
    weights = np.ones(index.shape)
    for i, j in np.argwhere(~np.eye(stencil, dtype=bool)):
        weights[:, i] *= (position - index[:, j]) / (i - j)
    return index, weights


def _polar_angles(k: np.ndarray) -> np.ndarray:
    return np.arctan2(np.hypot(k[:, 0], k[:, 1]), k[:, 2])


class _BlockDiagonal(LinearOperator):
    """One dense block, repeated along the diagonal."""

    def __init__(self, block: np.ndarray, repeats: int) -> None:
        super().__init__(float, (block.shape[0] * repeats, block.shape[1] * repeats))
        self.block, self.repeats = block, repeats

    def _matmat(self, values: np.ndarray) -> np.ndarray:
        stacked = np.reshape(values, (self.repeats, self.block.shape[1], -1))
        if stacked.shape[2] == 1:
            return (stacked[:, :, 0] @ self.block.T).reshape(-1, 1)
        return (self.block @ stacked).reshape(self.shape[0], -1)

    def _adjoint(self) -> "_BlockDiagonal":
        return _BlockDiagonal(self.block.T, self.repeats)
