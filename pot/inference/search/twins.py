"""Orbitals that no map at one energy tells apart, though no symmetry relates them.

ψ(a - r) has the map of ψ(r). On one sphere of momenta all s functions look alike, and so do all
p functions, so with `a` the sum of two atoms' positions, an orbital on those two atoms has a twin
in which they trade amplitudes, whatever their elements.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pot.physics.molecules.basis import transform
from pot.physics.molecules.functions import Functions

_ATOMS = 3  # the fullest ones, whose pairs are tried
_NEAR = 0.2  # relative residual of the amplitudes, up to which an image is worth a fit
_DIRECTIONS = np.random.default_rng(0).normal(size=(300, 3))


def inverted_images(
    functions: Functions, columns: np.ndarray, vector: np.ndarray, wavenumber: float
) -> Iterator[np.ndarray]:
    """Vectors in the span of `columns`, over all functions, with nearly the map of `vector`."""
    weights = np.bincount([atom for atom, *_ in functions.labels], vector**2)
    fullest = np.argsort(-weights, kind="stable")[:_ATOMS]
    if weights[fullest].sum() < 0.8 * weights.sum():
        return
    k = wavenumber * _DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
    rows = transform(functions.basis, k) @ functions.vectors
    design = np.vstack([rows.real, rows.imag]) @ columns
    for pair in combinations(functions.positions[fullest], 2):
        image = np.conj(rows @ vector) * np.exp(-1j * k @ sum(pair))
        target = np.concatenate([image.real, image.imag])
        found = np.linalg.lstsq(design, target, rcond=1e-6)[0]
        if np.linalg.norm(design @ found - target) < _NEAR * np.linalg.norm(target):
            yield columns @ found
