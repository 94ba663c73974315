"""Becke's grid, with one point for each set that the molecule's symmetry makes equivalent."""

from typing import Any

import numpy as np
from pyscf import gto

from pot.physics.scattering.symmetry import Symmetry


def distinct_grid(
    basis: gto.Mole, symmetry: Symmetry, **settings: Any
) -> tuple[np.ndarray, np.ndarray]:
    """(n, 3) points in the symmetry's frame, and weights that integrate a totally symmetric
    function over all space. The `settings` are those of PySCF's `Grids`."""
    from pyscf.dft import gen_grid

    grid = gen_grid.Grids(basis).set(**settings)
    spheres = grid.gen_atomic_grids(basis, grid.atom_grid, grid.radi_method, grid.level, grid.prune)
    # PySCF looks an atom's points up by its label, so each atom gets a label of its own.
    labels = [f"{symbol}{atom}" for atom, symbol in enumerate(basis.elements)]
    shares = dict.fromkeys(labels, (np.empty((0, 3)), np.empty(0)))
    for atom in symmetry.distinct:
        offsets, volumes = spheres[basis.atom_symbol(atom)]
        staying = symmetry.signs[symmetry.images[:, atom] == atom]
        # Of a point's images about this atom, keep the one whose signs rank highest.
        ranks = np.sign(offsets.round(12)) * [9, 3, 1]
        own, others = ranks.sum(axis=1), staying @ ranks.T
        copies = len(symmetry.signs) / np.sum(others == own, axis=0)
        kept = own == others.max(axis=0)
        shares[labels[atom]] = offsets[kept], (volumes * copies)[kept]
    atoms = list(zip(labels, symmetry.positions.tolist(), strict=True))
    labelled = gto.M(
        atom=atoms, unit="Bohr", basis=[[0, [1.0, 1.0]]], spin=None, verbose=0, parse_arg=False
    )
    points, weights = grid.get_partition(labelled, shares, grid.radii_adjust, grid.atomic_radii)
    return points[weights != 0], weights[weights != 0]
