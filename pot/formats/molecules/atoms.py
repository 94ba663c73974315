"""What all geometry formats share: element names, charge and spin, and checks."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyscf.data import radii
from pyscf.data.elements import ELEMENTS
from scipy.spatial.distance import cdist

from pot.errors import InputError, suggest
from pot.formats.warning import warn
from pot.physics.molecules.molecule import Molecule
from pot.physics.units import BOHR

MAX_ATOMS = 2000


def element(word: str) -> str:
    """The symbol for 'CL', 'c12', 'D' or an atomic number."""
    word = word.strip("\"'")
    if re.fullmatch(r"\d+(\.0*)?", word):
        if not 0 < float(word) < len(ELEMENTS):
            raise InputError(f"no element has the atomic number {word}.")
        return ELEMENTS[int(float(word))]
    symbol = re.split(r"[\d_(:]", word)[0].capitalize()
    symbol = "H" if symbol in ("D", "T") else symbol
    if symbol not in ELEMENTS[1:]:
        raise InputError(f"unknown element {word[:20]!r}. {suggest(symbol, ELEMENTS[1:])}")
    return symbol


def check_count(atoms: int) -> int:
    if not 0 < atoms <= MAX_ATOMS:
        raise InputError(f"{atoms} atoms; a geometry may have 1 to {MAX_ATOMS}.")
    return atoms


def molecule_of(
    atoms: list[tuple[str, list[float]]], unit: float = 1.0, charge: int = 0
) -> Molecule:
    """A molecule from (symbol, position) pairs, with positions in multiples of `unit` Å."""
    check_count(len(atoms))
    symbols, positions = zip(*atoms, strict=True)
    return Molecule(symbols, np.array(positions) * unit, charge)


def bond_ratios(numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(atoms, atoms): distances over the sums of the covalent radii; infinite on the diagonal."""
    radius = radii.COVALENT[numbers] * BOHR
    ratios = cdist(positions, positions) / (radius[:, None] + radius)
    return ratios + np.diag(np.full(len(numbers), np.inf))


def tightest(numbers: np.ndarray, positions: np.ndarray) -> tuple[float, int, int]:
    """The least of the `bond_ratios`, and its atoms."""
    ratios = bond_ratios(numbers, positions)
    i, j = divmod(int(ratios.argmin()), len(numbers))
    return float(ratios[i, j]), i, j


def with_state(molecule: Molecule, path: Path, charge: int, unpaired: int | None) -> Molecule:
    """With the charge and spin that a file states, which the user is told of."""
    electrons = molecule.electrons + molecule.charge - charge
    if unpaired is not None and (unpaired < 0 or (electrons - unpaired) % 2):
        raise InputError(f"its multiplicity of {unpaired + 1} does not suit {electrons} electrons.")
    molecule = replace(molecule, charge=charge, spin=unpaired if (unpaired or 0) > 1 else None)
    if charge or molecule.spin:
        warn(path, f"it gives the charge {charge:+d}, with {molecule.unpaired} unpaired electrons.")
    return molecule
