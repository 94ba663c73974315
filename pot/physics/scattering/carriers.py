"""The Gaussians that carry the scattered wave's sources, and 1/V between them."""

from collections.abc import Callable
from functools import cache

import numpy as np
from pyscf import gto
from scipy import sparse

from pot.physics.molecules.basis import on_atoms_of, rotation_matrix
from pot.physics.molecules.orbital import atoms_of
from pot.physics.molecules.symmetry import find_operations

# For s to g: the least exponent; and the largest over Z², since V φ has a cusp at each nucleus.
_EXPONENTS = ((0.18, 20.0), (0.18, 3.0), (0.21, 0.5), (0.25, 0.03), (0.3, 0.005))
_ANGLES = 146  # points on each of an atom's spheres
_BLOCK = 1500  # points at a time
_NEGLIGIBLE = 1e-6
_EXACT = 4e-4  # Å to which a mirror must hold


def carriers(atoms: gto.Mole) -> gto.Mole:
    return on_atoms_of(atoms, _shells)


@cache
def _shells(symbol: str) -> list:
    """Exponents lie closest at the diffuse end, where they must follow the wave's oscillation."""
    shells = []
    for degree, (exponent, tightest) in enumerate(_EXPONENTS):
        ratio = 1.6
        while exponent < tightest * gto.charge(symbol) ** 2 + 0.35:
            shells.append([degree, [exponent, 1.0]])
            exponent, ratio = exponent * ratio, min(1.25 * ratio, 3.5)
    return shells


class Quadrature:
    """Becke's grid, on one side of each of the molecule's mirrors across x, y and z."""

    def __init__(self, basis: gto.Mole) -> None:
        from pyscf.dft import gen_grid

        grid = gen_grid.Grids(basis)
        grid.atom_grid = {s: (24 + gto.charge(s), _ANGLES) for s in basis.elements}
        grid.prune = None
        grid.build()
        self.basis, self.mirrors, weights = basis, [], grid.weights
        group = find_operations(atoms_of(basis), _EXACT)
        for axis, offsets in enumerate((grid.coords - basis.atom_coords().mean(axis=0)).T):
            mirror = np.diag(np.where(np.arange(3) == axis, -1.0, 1.0))
            if np.allclose(group.matrices[index := group.find(mirror)], mirror, atol=_EXACT):
                turn = rotation_matrix(basis, mirror, group.images[index])
                self.mirrors.append(sparse.csr_array(turn.round()))
                weights = weights * np.heaviside(offsets.round(3), 0.5)
        self.points, self.weights = grid.coords[weights > 0], weights[weights > 0]

    def part(self, field: Callable[[np.ndarray], np.ndarray], index: int, parts: int) -> np.ndarray:
        """One of so many parts of ⟨a| 1/V |b⟩, for a `field` V whose real part is negative."""
        blocks = np.array_split(np.arange(len(self.points)), len(self.points) // _BLOCK + 1)
        total = np.zeros((2, self.basis.nao, self.basis.nao))
        for block in blocks[index::parts]:
            inverse = self.weights[block] / field(self.points[block])
            values = self.basis.eval_gto("GTOval", self.points[block]).T
            near = np.flatnonzero(values**2 @ np.abs(inverse) > _NEGLIGIBLE**2)
            for target, weights in zip(total, (-inverse.real, inverse.imag), strict=True):
                if weights.any():
                    scaled = values[near] * np.sqrt(weights)
                    target[np.ix_(near, near)] += scaled @ scaled.T
        return 1j * total[1] - total[0] if total[1].any() else -total[0]

    def whole(self, matrix: np.ndarray) -> np.ndarray:
        """The integral over all space, from the sum of the parts."""
        for mirror in self.mirrors:
            matrix = matrix + mirror @ (mirror @ matrix).T
        return matrix
