"""Directions on rings about the z axis, and interpolation between them."""

from itertools import permutations

import numpy as np
from scipy import sparse


def ring_nodes(polar: np.ndarray, azimuths: np.ndarray) -> np.ndarray:
    """(polar, azimuths, 3) unit vectors. A ring may lie beyond a pole."""
    sines, cosines = np.sin(polar)[:, None], np.cos(polar)[:, None]
    parts = np.broadcast_arrays(sines * np.cos(azimuths), sines * np.sin(azimuths), cosines)
    return np.stack(parts, axis=-1)


def ring_interpolation(
    k: np.ndarray, polar: np.ndarray, azimuths: np.ndarray, stencil: int, by_azimuth: bool = False
) -> sparse.csr_array:
    """From values at evenly spaced `ring_nodes` to the directions of (n, 3) momenta. The values
    come ring after ring, or `by_azimuth`."""
    ring, ring_weights = lagrange((polar_angles(k) - polar[0]) / (polar[1] - polar[0]), stencil)
    spoke, spoke_weights = lagrange(np.arctan2(k[:, 1], k[:, 0]) / azimuths[1], stencil)
    strides = (1, len(polar)) if by_azimuth else (len(azimuths), 1)
    ring, spoke = strides[0] * ring.T, strides[1] * (spoke.T % len(azimuths))
    columns = (ring.astype(np.int32, "C")[:, None] + spoke.astype(np.int32, "C")).reshape(
        -1, len(k)
    )
    weights = (ring_weights.T[:, None] * spoke_weights.T).reshape(-1, len(k))
    starts = np.arange(0, weights.size + 1, stencil**2, dtype=np.int32)
    shape = len(k), len(polar) * len(azimuths)
    return sparse.csr_array((weights.T.ravel(), columns.T.ravel(), starts), shape)


def lagrange(
    position: np.ndarray, stencil: int, count: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights, each (n, stencil), that interpolate a unit grid at `position`. With a
    `count`, the grid has only so many points from 0."""
    first = np.floor(position).astype(int) - (stencil // 2 - 1)
    index = (first.clip(0, count - stencil) if count else first)[:, None] + np.arange(stencil)
    offsets, weights = position - np.ascontiguousarray(index.T), np.ones((stencil, len(index)))
    for i, j in permutations(range(stencil), 2):
        weights[i] *= offsets[j] / (i - j)
    return index, weights.T


def polar_angles(k: np.ndarray) -> np.ndarray:
    return np.arctan2(np.hypot(k[:, 0], k[:, 1]), k[:, 2])
