"""The mirrors, half turns and inversion of a molecule, which split its matrices into blocks.

In the right axes each of them only reverses some of x, y and z. They form D2h or a subgroup, and
each takes a Gaussian to plus or minus the same Gaussian on an equivalent atom.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from pyscf import gto
from pyscf.symm.sph import real_sph_vec
from scipy import sparse

from pot.physics.molecules.basis import moved
from pot.physics.molecules.orbital import atoms_of
from pot.physics.molecules.symmetry import Operations, find_operations
from pot.physics.units import BOHR

_TOLERANCE = 2e-3  # Å to which an operation must hold; a file with three decimals meets it
_GENERAL_DIRECTION = np.array([2.0, 3.0, 6.0]) / 7  # in no mirror plane


@dataclass(frozen=True, eq=False)
class Irrep:
    """The orthonormal combinations of a basis that belong to one irreducible representation."""

    combinations: sparse.csr_array  # (n, functions)
    leaders: np.ndarray  # (n,): the one function of each that lies on a distinct atom

    def block(self, rows: np.ndarray) -> np.ndarray:
        """(n, n): an invariant operator between the combinations, from the leaders' `rows`."""
        found = (self.combinations @ rows.T).T
        found *= np.sqrt(np.diff(self.combinations.indptr))[:, None]  # all terms give the same
        return found


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A molecule in its own frame, where a point r lies at (r - centre) @ axes."""

    centre: np.ndarray  # (3,), bohr
    axes: np.ndarray  # (3, 3), as columns
    positions: np.ndarray  # (atoms, 3), bohr: in the frame, and exactly symmetric
    signs: np.ndarray  # (operations, 3): the factors on x, y and z
    images: np.ndarray  # (operations, atoms): where each atom goes

    @classmethod
    def of(cls, atoms: gto.Mole) -> "Symmetry":
        """The largest such group. It keeps the given axes if no others show more of it."""
        centre = atoms.atom_coords().mean(axis=0)
        offsets = atoms.atom_coords() - centre
        group = find_operations(atoms_of(atoms), _TOLERANCE)
        angle = _TOLERANCE / max(np.linalg.norm(offsets, axis=1).max() * BOHR, 1.0)
        best = cls.none(atoms)
        for axes in _frames(group, offsets):
            matrices = axes.T @ group.matrices @ axes
            diagonal = np.abs(matrices * (1 - np.eye(3))).max(axis=(1, 2)) < angle
            signs = np.sign(matrices[diagonal].diagonal(axis1=1, axis2=2))
            products = np.unique((signs[:, None] * signs).reshape(-1, 3), axis=0)
            if len(products) == len(signs) > len(best.signs):
                images = group.images[diagonal]
                positions = np.mean((offsets @ axes)[images] * signs[:, None], axis=0)
                best = cls(centre, axes, positions, signs, images)
        return best

    @classmethod
    def none(cls, atoms: gto.Mole) -> "Symmetry":
        """The identity alone."""
        centre = atoms.atom_coords().mean(axis=0)
        images = np.arange(atoms.natm)[None]
        return cls(centre, np.eye(3), atoms.atom_coords() - centre, np.ones((1, 3)), images)

    @property
    def distinct(self) -> np.ndarray:
        """The first atom of each set of equivalent ones."""
        return np.unique(self.images.min(axis=0))

    def to_frame(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ self.axes

    def from_frame(self, points: np.ndarray) -> np.ndarray:
        return points @ self.axes.T + self.centre

    def place(self, basis: gto.Mole) -> gto.Mole:
        """The same functions on the atoms in the frame, oriented along its axes."""
        return moved(basis, self.positions * BOHR)

    def action(self, basis: gto.Mole) -> tuple[np.ndarray, np.ndarray]:
        """Two (operations, functions) arrays: which function each becomes, and with what sign.

        The basis is spherical, and equivalent atoms have the same functions.
        """
        spans = basis.aoslice_by_atom()[:, 2:]
        targets = [np.concatenate([np.arange(*spans[i]) for i in row]) for row in self.images]
        degrees = np.repeat(basis._bas[:, gto.ANG_OF], basis._bas[:, gto.NCTR_OF])
        directions = np.vstack([_GENERAL_DIRECTION, self.signs * _GENERAL_DIRECTION])
        harmonics = real_sph_vec(directions, max(degrees.max(), 1), True)
        parities = [np.sign(values[:, 1:] * values[:, :1]) for values in harmonics]
        return np.array(targets), np.vstack([parities[degree] for degree in degrees]).T

    def irreps(self, basis: gto.Mole) -> list[Irrep]:
        """Those that the basis has functions of. The totally symmetric one is the first."""
        targets, parities = self.action(basis)
        leaders = np.unique(targets.min(axis=0))
        rows = np.tile(np.arange(len(leaders)), len(targets))
        monomials = [np.prod(self.signs**powers, axis=1) for powers in product((0, 1), repeat=3)]
        found = []
        for characters in np.unique(monomials, axis=0)[::-1]:
            terms = (characters[:, None] * parities[:, leaders]).ravel()
            sums = sparse.csr_array(
                (terms, (rows, targets[:, leaders].ravel())), shape=(len(leaders), basis.nao)
            )
            norms = np.sqrt(sums.power(2).sum(axis=1))
            kept = np.flatnonzero(norms)
            if len(kept):
                normalised = (sparse.diags_array(1 / norms[kept]) @ sums[kept]).tocsr()
                normalised.sum_duplicates()  # or SciPy sorts it later, while threads are reading
                found.append(Irrep(normalised, leaders[kept]))
        return found


def _frames(group: Operations, offsets: np.ndarray) -> list[np.ndarray]:
    """Axes worth trying: the given ones, and those along the group's twofold axes and normals."""
    twofold = []
    for matrix in group.matrices:
        trace = np.trace(matrix)
        if np.allclose(matrix, matrix.T, atol=0.01) and abs(trace) < 2:
            # A mirror has the trace 1 and reverses its axis; a half turn has -1 and keeps it.
            twofold.append(np.linalg.eigh(np.sign(trace) * matrix)[1][:, 0])
    pairs = [(a, b) for a, b in combinations(twofold, 2) if abs(a @ b) < 0.01]
    for axis in twofold:
        pairs.append((axis, offsets[np.linalg.norm(np.cross(offsets, axis), axis=1).argmax()]))
    completed = [np.linalg.qr(np.column_stack(pair), mode="complete")[0] for pair in pairs]
    return [np.eye(3), *completed]
