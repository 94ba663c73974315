"""The atom-centred functions in which an orbital is sought."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from pyscf import gto
from scipy import linalg

from pot.eigen import eigh
from pot.errors import InputError
from pot.physics.molecules import basis as gaussians
from pot.physics.molecules.frames import Frames
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.units import BOHR

CORE, VALENCE, EXTRA = range(3)
_FILLED = 2.0  # eV above the LUMO
# (last atomic number, highest core shell of s, p, d and f)
_CORES = [
    (2, (0, 0, 0, 0)),
    (10, (1, 0, 0, 0)),
    (18, (2, 2, 0, 0)),
    (30, (3, 3, 0, 0)),
    (36, (3, 3, 3, 0)),
    (48, (4, 4, 3, 0)),
    (54, (4, 4, 4, 0)),
    (71, (5, 5, 4, 0)),
    (80, (5, 5, 4, 4)),
    (118, (5, 5, 5, 4)),
]


@dataclass(frozen=True, eq=False)
class Functions:
    """Combinations of Gaussians, each with the label of the atomic orbital that it resembles."""

    basis: gto.Mole
    vectors: np.ndarray  # (basis.nao, functions)
    labels: tuple[tuple[int, str, str], ...]  # (atom from 0, element, shell)
    tiers: np.ndarray  # (functions,): CORE, VALENCE or EXTRA
    is_pi: np.ndarray  # (functions,): odd under the local plane; across a linear molecule's axis
    frames: Frames
    turns: np.ndarray  # (atoms, 3, 3): the local axes that the labels refer to

    @property
    def positions(self) -> np.ndarray:
        return self.basis.atom_coords() * BOHR

    def moved(self, positions: np.ndarray) -> "Functions":
        """The functions carried to `positions` (Å), turning with each atom's normal."""
        turns = self.frames.rotations(positions)
        change = gaussians.rotation_matrix(self.basis, turns @ self.turns.transpose(0, 2, 1))
        basis = gaussians.moved(self.basis, positions)
        return replace(self, basis=basis, vectors=change @ self.vectors, turns=turns)

    def orthonormal(self) -> "Functions":
        """Löwdin-orthonormalise the cores, then the valence against them, then the rest."""
        overlap = self.basis.intor_symmetric("int1e_ovlp")
        vectors = self.vectors.copy()
        for tier in np.unique(self.tiers):
            block, lower = vectors[:, self.tiers == tier], vectors[:, self.tiers < tier]
            block = block - lower @ (lower.T @ overlap @ block)
            values, axes = eigh(block.T @ overlap @ block)
            if values[0] < 1e-10:
                raise InputError("This basis is linearly dependent here. Use a smaller one.")
            vectors[:, self.tiers == tier] = block @ (axes / np.sqrt(values)) @ axes.T
        return replace(self, vectors=vectors)


def plain_functions(molecule: Molecule, name: str, *, local_axes: bool = False) -> Functions:
    """The Gaussians themselves, as in the paper; on request turned onto the local normals."""
    basis = gaussians.build_basis(molecule, name)
    return _assemble(molecule, basis, basis, np.eye(basis.nao), local_axes)


def atomic_functions(molecule: Molecule, name: str) -> Functions:
    """The free atoms' own orbitals in the named basis, so that the cores can be told apart."""
    basis = gaussians.build_basis(molecule, name)
    vectors = linalg.block_diag(*(_free_atom(symbol, name) for symbol in molecule.symbols))
    return _assemble(molecule, basis, basis, vectors, True)


def adapted_functions(molecule: Molecule, functional: str, parent: str) -> Functions:
    """Intrinsic atomic orbitals (Knizia, JCTC 9, 4834): a minimal set, polarised by the bonds."""
    from pyscf.lo import iao

    orbitals = compute_orbitals(molecule, functional, parent, rough=True)
    parents, minimal = orbitals.basis, minimal_basis(orbitals.basis)
    # A metal fills the lowest empty levels, so those of valence character are spanned as well.
    cross = gto.intor_cross("int1e_ovlp", minimal, parents) @ orbitals.coefficients
    valence = np.sum(cross * np.linalg.solve(minimal.intor("int1e_ovlp"), cross), axis=0) > 0.9
    low = orbitals.energies < orbitals.energies[orbitals.homo + 1 :].min(initial=np.inf) + _FILLED
    spanned = (np.arange(len(low)) <= orbitals.homo) | (valence & low)
    vectors = iao.iao(parents, orbitals.coefficients[:, spanned])
    return _assemble(molecule, parents, minimal, vectors, True)


def minimal_basis(parent: gto.Mole) -> gto.Mole:
    """The free atoms' orbitals, of which `adapted_functions` are the polarised copies."""
    from pyscf.lo import iao

    with warnings.catch_warnings(), suppress(RuntimeError):
        warnings.simplefilter("ignore")  # PySCF advertises another package on every miss
        minimal = iao.reference_mol(parent)
        if parent.nelec[0] <= minimal.nao <= parent.nao:
            return minimal
    raise InputError(
        "basis=adapted has no free-atom orbitals for these elements with this basis.parent. Use "
        "a fixed basis such as 'def2-svp'."
    )


def core_count(basis: gto.Mole) -> int:
    """How many of the lowest orbitals are cores."""
    labels = gaussians.labels(basis)
    return sum(_tier(gto.charge(element), shell) == CORE for _, element, shell in labels)


def _assemble(
    molecule: Molecule, basis: gto.Mole, like: gto.Mole, vectors: np.ndarray, local_axes: bool
) -> Functions:
    """`vectors` have one column for each function of `like`, and turn as those do."""
    frames = Frames(molecule)
    turns = np.tile(np.eye(3), (basis.natm, 1, 1))
    if local_axes:
        turns = frames.rotations(molecule.positions)
        vectors = vectors @ gaussians.rotation_matrix(like, turns)
    flip = np.diag(np.where(np.arange(3) == frames.axis, -1.0, 1.0))
    odd = np.diag(gaussians.rotation_matrix(like, -flip if frames.linear else flip)) < -0.9
    labels = gaussians.labels(like)
    tiers = np.array([_tier(gto.charge(element), shell) for _, element, shell in labels])
    return Functions(basis, vectors, labels, tiers, odd & frames.has_pi, frames, turns)


def core_shells(symbol: str) -> list[int]:
    """How many s, p, d and f shells the element's core has."""
    return [max(highest - degree, 0) for degree, highest in enumerate(_core(gto.charge(symbol)))]


def _core(number: int) -> tuple[int, ...]:
    return next(shells for last, shells in _CORES if number <= last)


def _tier(number: int, shell: str) -> int:
    principal = int(shell[: 2 if shell[1].isdigit() else 1])
    degree = "spdfghi".index(shell[len(str(principal))])
    core = _core(number)
    if degree < 4 and principal <= core[degree]:
        return CORE
    period = core[0] + 1
    # The open shells are ns, np, (n-1)d and (n-2)f.
    return VALENCE if principal == period - max(degree - 1, 0) else EXTRA


@cache
def _free_atom(symbol: str, name: str) -> np.ndarray:
    """Orbitals of the spherical Hartree-Fock atom; column μ has function μ's l, m and rank."""
    from pyscf.scf import atom_hf

    basis = gaussians.build_basis(Molecule((symbol,), np.zeros((1, 3))), name)
    with warnings.catch_warnings():
        # PySCF's atom solver calls a function that PySCF itself has deprecated.
        warnings.filterwarnings("ignore", message=".*remove_linear_dep")
        _, energies, orbitals, _ = atom_hf.get_atm_nrhf(basis)[symbol]
    overlap = basis.intor_symmetric("int1e_ovlp")
    fock = overlap @ (orbitals * energies) @ orbitals.T @ overlap
    angular = np.array([shell[-1] + part for *_, shell, part in basis.ao_labels(fmt=False)])
    vectors = np.zeros_like(overlap)
    for kind in np.unique(angular):
        block = np.ix_(angular == kind, angular == kind)
        radial = linalg.eigh(fock[block], overlap[block])[1]
        vectors[block] = radial * np.where(np.diag(overlap[block] @ radial) < 0, -1, 1)
    return vectors
