"""Orbitals, as coefficients of Gaussian functions or as values on a grid."""

from dataclasses import dataclass, replace

import numpy as np
from pyscf import gto
from scipy.spatial.distance import cdist

from pot.physics.molecules.basis import build_basis, moved, reflection_signs
from pot.physics.molecules.molecule import Molecule
from pot.physics.units import BOHR

_FADED = 20.0  # the α r² at which a Gaussian has fallen to 2e-9


def atoms_of(basis: gto.Mole, *, spin: bool = False) -> Molecule:
    """The atoms that carry a Gaussian basis."""
    symbols = tuple(basis.atom_pure_symbol(atom) for atom in range(basis.natm))
    return Molecule(symbols, basis.atom_coords() * BOHR, basis.charge, basis.spin if spin else None)


@dataclass(frozen=True, eq=False)
class Orbital:
    """ψ(r) = Σ c_μ χ_μ(r)."""

    basis: gto.Mole
    coefficients: np.ndarray  # (basis.nao,)
    label: str = ""

    def __post_init__(self) -> None:
        if self.coefficients.shape != (self.basis.nao,):
            raise ValueError(f"{self.coefficients.shape} coefficients, {self.basis.nao} functions")

    @property
    def molecule(self) -> Molecule:
        return atoms_of(self.basis)

    def shifted(self, offset: np.ndarray) -> "Orbital":
        """The same orbital, `offset` Å away."""
        return replace(self, basis=moved(self.basis, self.molecule.positions + offset))

    def at(self, points: np.ndarray) -> np.ndarray:
        """ψ in bohr^-3/2 at (n, 3) points in Å."""
        basis, points, values = self.basis, points / BOHR, np.zeros(len(points))
        for atom, (first, last, start, stop) in enumerate(basis.aoslice_by_atom()):
            widest = min((basis.bas_exp(shell).min() for shell in range(first, last)), default=1e99)
            squares = cdist(basis.atom_coord(atom)[None], points, "sqeuclidean")[0]
            near = np.flatnonzero(widest * squares < _FADED)
            for block in np.split(near, range(20_000, len(near), 20_000)) if len(near) else ():
                own = basis.eval_gto("GTOval", points[block], shls_slice=(first, last))
                values[block] += own @ self.coefficients[start:stop]
        return values


@dataclass(frozen=True, eq=False)
class GridOrbital:
    """ψ at the points origin + i axes[0] + j axes[1] + k axes[2]."""

    molecule: Molecule
    origin: np.ndarray  # (3,), Å
    axes: np.ndarray  # (3, 3), Å; a row is one step, and the rows need not be orthogonal
    values: np.ndarray  # (i, j, k), bohr^-3/2
    label: str = ""

    def __post_init__(self) -> None:
        if (self.origin.shape, self.axes.shape, self.values.ndim) != ((3,), (3, 3), 3):
            raise ValueError("A grid needs a 3-vector origin, three steps and a 3D array")

    def points(self) -> np.ndarray:
        """(values.size, 3), Å, in the order of `values.ravel()`."""
        return self.origin + np.indices(self.values.shape).reshape(3, -1).T @ self.axes


@dataclass(frozen=True, eq=False)
class OrbitalSet:
    """The orbitals of one calculation, lowest energy first; the majority spin of an open shell."""

    basis: gto.Mole
    coefficients: np.ndarray  # (basis.nao, orbitals)
    energies: np.ndarray  # (orbitals,), eV
    occupations: np.ndarray  # (orbitals,)
    natural: bool = False  # or localised, or otherwise without energies; then there is no HOMO

    def __post_init__(self) -> None:
        if self.coefficients.shape != (self.basis.nao, len(self.energies)):
            raise ValueError("Coefficients must be (functions, orbitals)")

    @property
    def homo(self) -> int:
        """Index of the highest occupied orbital."""
        return int(np.count_nonzero(self.occupations > 0.25)) - 1


def nearest_in_basis(orbital: GridOrbital, name: str) -> Orbital:
    """The orbital of the named basis that comes closest on the grid."""
    basis = build_basis(orbital.molecule, name)
    gram, right = np.zeros((basis.nao, basis.nao)), np.zeros(basis.nao)
    count = orbital.values.size // 20_000 + 1
    blocks = (np.array_split(part, count) for part in (orbital.points(), orbital.values.ravel()))
    for points, values in zip(*blocks, strict=True):
        functions = basis.eval_gto("GTOval", points / BOHR)
        gram += functions.T @ functions
        right += values @ functions
    found = np.linalg.lstsq(gram, right, rcond=1e-8)[0]
    return Orbital(basis, found / np.sqrt(found @ basis.intor("int1e_ovlp") @ found), orbital.label)


def laid_on(
    orbital: Orbital | GridOrbital, turn: np.ndarray, onto: Molecule
) -> Orbital | GridOrbital:
    """With these axes reversed about its centre, which then goes to that of `onto`."""
    molecule = orbital.molecule
    positions = (molecule.positions - molecule.centre) @ turn + onto.centre
    upright = (turn.diagonal() > 0).all()
    if upright and np.allclose(positions, molecule.positions, rtol=0, atol=1e-9):
        return orbital
    if isinstance(orbital, GridOrbital):
        origin = (orbital.origin - molecule.centre) @ turn + onto.centre
        atoms = replace(molecule, positions=positions)
        return replace(orbital, molecule=atoms, origin=origin, axes=orbital.axes @ turn)
    coefficients = orbital.coefficients
    if not upright:
        coefficients = reflection_signs(orbital.basis, turn) * coefficients
    return replace(orbital, basis=moved(orbital.basis, positions), coefficients=coefficients)
