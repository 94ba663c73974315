"""Which orbitals make up one level."""

from dataclasses import replace

import numpy as np
from pyscf import gto
from scipy.sparse.csgraph import connected_components

from pot.physics.molecules.basis import rotation_matrix
from pot.physics.molecules.orbital import OrbitalSet, atoms_of
from pot.physics.molecules.symmetry import find_operations

DEGENERATE = 1e-3  # eV; orbitals closer than this count as one level
_SPLIT = 0.05  # eV by which a rounded geometry or a DFT grid may part a level
_ROUNDING = 0.02  # Å


def levels(energies: np.ndarray) -> list[np.ndarray]:
    """Indices grouped by degeneracy. The energies need not ascend: occupations may be inverted."""
    order = np.argsort(energies, kind="stable")
    if not energies.any():  # a file without them
        return list(order[:, None])
    groups = np.split(order, np.flatnonzero(np.diff(energies[order]) > DEGENERATE) + 1)
    return sorted(map(np.sort, groups), key=min)


def with_degeneracy(orbitals: OrbitalSet) -> OrbitalSet:
    """Orbitals that the molecule's symmetry turns into each other get one energy."""
    basis, vectors, energies = orbitals.basis, orbitals.coefficients, orbitals.energies
    if basis.cart or not energies.any():
        return orbitals
    group = find_operations(atoms_of(basis), _ROUNDING)
    # Only an operation that is not its own inverse makes a level degenerate.
    turning = np.flatnonzero(np.abs(group.matrices - group.matrices.mT).max(axis=(1, 2)) > 0.1)
    shells = [
        str(basis._bas[a:b, gto.ANG_OF : gto.KAPPA_OF]) for a, b, *_ in basis.aoslice_by_atom()
    ]
    if not turning.size or np.any(np.array(shells)[group.images] != shells):
        return orbitals
    dual, mixed = vectors.T @ basis.intor_symmetric("int1e_ovlp"), np.zeros(())
    for i in np.random.default_rng(0).permutation(turning)[:4]:
        turned = rotation_matrix(basis, group.matrices[i], group.images[i]) @ vectors
        mixed = np.maximum(mixed, (dual @ turned) ** 2)
    near = np.abs(energies[:, None] - energies) < _SPLIT
    alike = orbitals.occupations[:, None] == orbitals.occupations
    labels = connected_components(near & alike & (mixed > 0.05), directed=False)[1]
    return replace(orbitals, energies=(np.bincount(labels, energies) / np.bincount(labels))[labels])
