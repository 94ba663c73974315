"""What all geometry formats share: element names and the limit on size."""

import re

import numpy as np
from pyscf.data.elements import ELEMENTS

from pot.errors import InputError, suggest
from pot.physics.molecules.molecule import Molecule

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
