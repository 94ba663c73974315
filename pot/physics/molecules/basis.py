"""Gaussian basis sets on a molecule: building, moving, rotating and transforming them."""

import hashlib
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from pyscf import gto
from pyscf.gto import ft_ao
from pyscf.symm.sph import real_sph_vec
from scipy.linalg import block_diag

from pot.eigen import eigh
from pot.errors import InputError, suggest
from pot.physics.molecules import xtb
from pot.physics.molecules.molecule import Molecule
from pot.physics.units import BOHR

_WITH_PP = re.compile(r"(?i)(.*cc.*z)-?pp")
_HAS_CORE = 0.3  # of Z² hartree, where the exact 1s shell is bound by 0.5
_COMMON = "sto-3g minao 3-21g 6-31g 6-31g* 6-31g** def2-svp def2-tzvp cc-pvdz cc-pvtz adapted"


@cache
def _load(name: str, symbol: str) -> tuple[list, list]:
    """One element's functions and, where the basis comes with one, its core potential."""
    if name == xtb.BASIS:
        return xtb.xtb_shells(symbol)
    if name.lower() == "minao" and (symbol == "K" or gto.charge(symbol) > gto.charge("Kr")):
        return _load("sto-3g", symbol)  # MINAO has no functions for all their electrons
    # PySCF would read such a name as basis data, and evaluate it as Python.
    if not re.fullmatch(r"[\w+*(),. -]+", name) or Path(name).is_file():
        raise InputError(f"A basis is given by its name, such as 'sto-3g', not as {name[:40]!r}.")
    if re.search("gth|ccecp|bfd|vszp", name.lower()):
        raise InputError(f"Basis '{name}' needs a pseudopotential of its own. Try 'def2-svp'.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PySCF advertises another package on every miss
        try:
            shells = gto.format_basis({symbol: name})[symbol]
        except (RuntimeError, LookupError, OSError, ValueError):
            if plain := _WITH_PP.fullmatch(name):  # light atoms keep their cores
                return _load(plain[1], symbol)
            if symbol != "C":
                _load(name, "C")
                raise InputError(f"Basis '{name}' lacks {symbol}. Try 'def2-svp'.") from None
            choices = [*_COMMON.split(), *gto.basis.ALIAS]
            raise InputError(f"Unknown basis '{name}'. {suggest(name, choices)}") from None
        return shells, _core_potential(name, symbol, shells)


def _core_potential(name: str, symbol: str, shells: list) -> list:
    """PySCF keeps a family's under one of its members only."""
    families = {"cc-pvdz-pp": _WITH_PP.fullmatch(name), "def2-svp": "def2" in name.lower()}
    for source in (name, *filter(families.get, families)):
        with suppress(RuntimeError, KeyError, OSError, TypeError):
            if found := gto.basis.load_ecp(source, symbol):
                return found
    atom = gto.M(atom=[(symbol, (0, 0, 0))], basis={symbol: shells}, spin=None, verbose=0)
    values, vectors = eigh(atom.intor("int1e_ovlp"))
    vectors = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])
    energy = vectors.T @ (atom.intor("int1e_kin") + atom.intor("int1e_nuc")) @ vectors
    if np.linalg.eigvalsh(energy)[0] > -_HAS_CORE * gto.charge(symbol) ** 2:
        raise InputError(
            f"Basis '{name}' needs a core potential of its own for {symbol}. Try 'def2-svp'."
        )
    return []


def build_basis(molecule: Molecule, name: str) -> gto.Mole:
    """The named PySCF basis (spherical functions) on the molecule's atoms."""
    loaded = {symbol: _load(name, symbol) for symbol in sorted(set(molecule.symbols))}
    basis = gto.Mole(
        atom=list(zip(molecule.symbols, (molecule.positions / BOHR).tolist(), strict=True)),
        unit="Bohr",
        basis={symbol: shells for symbol, (shells, _) in loaded.items()},
        ecp={symbol: ecp for symbol, (_, ecp) in loaded.items() if ecp},
        charge=molecule.charge,
        spin=molecule.unpaired,
        verbose=0,
    )
    basis.build(dump_input=False, parse_arg=False)
    if not molecule.unpaired <= basis.nelectron <= 2 * basis.nao - molecule.unpaired:
        raise InputError(
            f"Basis '{name}' cannot hold {molecule.electrons} electrons, {molecule.unpaired} of "
            "them unpaired. Check molecule.charge and molecule.spin."
        )
    return basis


def moved(basis: gto.Mole, positions: np.ndarray) -> gto.Mole:
    """The same functions on atoms at `positions` (Å)."""
    result = basis.copy(deep=False)
    result._env = basis._env.copy()
    result._env[basis._atm[:, gto.PTR_COORD, None] + np.arange(3)] = positions / BOHR
    result._atom = [
        (basis.atom_symbol(i), xyz) for i, xyz in enumerate((positions / BOHR).tolist())
    ]
    result.atom, result.unit = result._atom, "Bohr"
    return result


def on_atoms_of(basis: gto.Mole, shells: Callable[[str], list | str]) -> gto.Mole:
    """Other functions on the same atoms, which are neutral; `shells` gives each element's."""
    symbols = [basis.atom_pure_symbol(atom) for atom in range(basis.natm)]
    atoms = list(zip(symbols, basis.atom_coords().tolist(), strict=True))
    each = {symbol: shells(symbol) for symbol in sorted(set(symbols))}
    return gto.M(atom=atoms, unit="Bohr", basis=each, spin=None, verbose=0, parse_arg=False)


def fingerprint(basis: gto.Mole) -> str:
    """The same text for the same functions on the same atoms."""
    numbers = basis._bas.tobytes() + basis._env[gto.PTR_ENV_START :].tobytes()
    return f"{basis.elements} {basis.cart} {hashlib.sha256(numbers).hexdigest()}"


def labels(basis: gto.Mole) -> tuple[tuple[int, str, str], ...]:
    """(atom from 0, element, shell such as "2pz") of each function."""
    return tuple(
        (atom, basis.atom_pure_symbol(atom), shell + part)
        for atom, _, shell, part in basis.ao_labels(fmt=False)
    )


def transform(basis: gto.Mole, k: np.ndarray) -> np.ndarray:
    """A[m, μ] = ∫ exp(-i k_m·r) χ_μ(r) dr in atomic units, for (m, 3) momenta in 1/Å.

    Atoms with the same functions differ by a phase, so each kind is integrated once.
    """
    k = k * BOHR
    phases = np.exp(-1j * (basis.atom_coords() @ k.T))
    columns = np.empty((basis.nao, len(k)), dtype=complex)
    at_origin: dict[bytes, np.ndarray] = {}
    centred = moved(basis, np.zeros((basis.natm, 3)))
    for atom, (first, last, start, stop) in enumerate(basis.aoslice_by_atom()):
        if start == stop:
            continue
        kind = basis._bas[first:last, gto.ANG_OF :].tobytes()
        if kind not in at_origin:
            at_origin[kind] = ft_ao.ft_ao(centred, k, shls_slice=(first, last)).T
        np.multiply(at_origin[kind], phases[atom], out=columns[start:stop])
    return columns.T


@cache
def _probes(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Directions in general position, and the inverse of the harmonics' values there."""
    points = np.random.default_rng(0).normal(size=(4 * degree + 4, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points, np.linalg.pinv(real_sph_vec(points, degree, True)[degree].T)


def _harmonic_rotation(degree: int, rotations: np.ndarray) -> np.ndarray:
    """(n, 2l+1, 2l+1): what (n, 3, 3) rotations or reflections do to real harmonics."""
    if degree < 2:
        return rotations if degree else np.ones((len(rotations), 1, 1))
    points, inverse = _probes(degree)
    values = real_sph_vec((points @ rotations).reshape(-1, 3), degree, True)[degree].T
    return inverse @ values.reshape(len(rotations), len(points), -1)


def reflection_signs(basis: gto.Mole, turn: np.ndarray) -> np.ndarray:
    """(functions,): ±1 under a `turn` that only reverses axes."""
    if not basis.cart:
        return rotation_matrix(basis, turn).diagonal()
    powers = [[part.count(axis) for axis in "xyz"] for *_, part in basis.ao_labels(fmt=False)]
    return np.prod(turn.diagonal() ** np.array(powers), axis=1)


def rotation_matrix(
    basis: gto.Mole, rotations: np.ndarray, images: np.ndarray | None = None
) -> np.ndarray:
    """The matrix that turns coefficients when each atom's functions turn about that atom.

    `rotations` is (3, 3) or (atoms, 3, 3). With `images`, atom i's functions also go to images[i].
    """
    rotations = np.broadcast_to(rotations, (basis.natm, 3, 3))
    shells = basis._bas[:, [gto.ATOM_OF, gto.ANG_OF, gto.NCTR_OF]].tolist()
    blocks = {degree: _harmonic_rotation(degree, rotations) for degree in {s[1] for s in shells}}
    matrix = np.zeros((basis.nao, basis.nao))
    start = 0
    for atom, degree, contractions in shells:
        block = blocks[degree][atom]
        block = block if contractions == 1 else block_diag(*[block] * contractions)
        matrix[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    if images is None:
        return matrix
    spans = basis.aoslice_by_atom()[:, 2:]
    return matrix[np.concatenate([np.arange(*spans[atom]) for atom in np.argsort(images)])]


def is_minimal(basis: gto.Mole) -> bool:
    """Whether it has no more functions than its atoms' periods have orbitals."""
    numbers = [gto.charge(basis.atom_pure_symbol(atom)) for atom in range(basis.natm)]
    orbitals = np.array([1, 5, 9, 18, 27, 43, 59])
    return bool(basis.nao <= orbitals[np.searchsorted(2 * orbitals, numbers)].sum())
