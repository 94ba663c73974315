"""Gaussian's and Q-Chem's formatted checkpoint files. cclib does not read their basis."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pot.errors import InputError
from pot.formats.molecules.atoms import element, molecule_of, with_state
from pot.formats.molecules.molden_basis import CARTESIAN, Shell, check_degree, orbitals_in
from pot.formats.molecules.occupations import UNORDERED, have_no_order
from pot.formats.text import number
from pot.formats.warning import warn
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import OrbitalSet
from pot.physics.units import BOHR, HARTREE

_ENTRY = re.compile(r"(?im)^([a-z].*?)[ \t]+[IRCLH][ \t]+(?:N=[ \t]*(\d+)|(\S+))[ \t]*$")


class _Entries:
    def __init__(self, text: str) -> None:
        found = list(_ENTRY.finditer(text))
        ends = [one.start() for one in found[1:]] + [len(text)]
        self._found = {
            " ".join(one[1].lower().split()): (one[3] or text[one.end() : end], int(one[2] or 1))
            for one, end in zip(found, ends, strict=True)
        }

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._found

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise InputError(f"this checkpoint file has no '{name}'.")
        text, count = self._found[name.lower()]
        try:
            return np.array([number(word) for word in text.split()]).reshape(count)
        except ValueError:
            raise InputError(f"'{name}' should hold {count} numbers.") from None

    def whole(self, name: str) -> list[int]:
        return self[name].astype(int).tolist()


def _centres(entries: _Entries) -> tuple[list[str | None], np.ndarray]:
    """Each centre's element, or None for a ghost; and its position in Å."""
    numbers = entries.whole("Atomic numbers")
    charges = entries["Nuclear charges" if "Nuclear charges" in entries else "Atomic numbers"]
    symbols = [element(str(z)) if q else None for z, q in zip(numbers, charges, strict=True)]
    return symbols, entries["Current cartesian coordinates"].reshape(-1, 3) * BOHR


def _molecule(entries: _Entries, path: Path) -> Molecule:
    atoms = [(s, list(at)) for s, at in zip(*_centres(entries), strict=True) if s]
    (charge,), (multiplicity,) = entries.whole("Charge"), entries.whole("Multiplicity")
    return with_state(molecule_of(atoms), path, charge, multiplicity - 1)


def parse_fchk_geometry(text: str, path: Path) -> Molecule:
    return _molecule(_Entries(text), path)


def parse_fchk(text: str, path: Path) -> OrbitalSet:
    """The alpha orbitals, which are the majority's."""
    entries = _Entries(text)
    types, sizes = entries.whole("Shell types"), entries.whole("Number of primitives per shell")
    exponents, weights = entries["Primitive exponents"], entries["Contraction coefficients"]
    shells, order = [], list[int]()
    ends = np.cumsum(sizes)
    for kind, atom, end, size in zip(
        types, entries.whole("Shell to atom map"), ends, sizes, strict=True
    ):
        own, degree = slice(end - size, end), check_degree(abs(kind))
        shells.append(Shell(atom - 1, 0 if kind == -1 else degree, exponents[own], weights[own]))
        ranks = list(range(2 * degree + 1 if kind < 0 else len(CARTESIAN[degree].split())))
        if kind == -1:  # s and p together
            weights_p, ranks = entries["P(S=P) Contraction coefficients"][own], [0, 1, 2, 3]
            shells.append(replace(shells[-1], degree=1, weights=weights_p))
        elif kind == 4:  # listed from zzzz to xxxx; the others as in a Molden file
            words = CARTESIAN[4].split()
            ranks = [sorted(words, reverse=True).index(word) for word in words]
        order += [len(order) + rank for rank in ranks]
    energies, listed = entries["Alpha Orbital Energies"], entries["Alpha MO coefficients"]
    if listed.size != len(order) * len(energies):
        raise InputError(f"{listed.size} coefficients do not fit {len(order)} functions.")
    alpha, beta = (entries.whole(f"Number of {spin} electrons")[0] for spin in ("alpha", "beta"))
    index = np.arange(len(energies))
    occupations = 1.0 * (index < alpha) + (index < beta) * ("Beta MO coefficients" not in entries)
    pure = {-kind for kind in types if kind < -1}
    matrix = listed.reshape(len(energies), -1).T[order]
    centres, molecule = _centres(entries), _molecule(entries, path)
    if unordered := have_no_order(energies, occupations):
        warn(path, UNORDERED)
    energies = energies * HARTREE * (not unordered)
    found = orbitals_in(molecule, centres, shells, pure, matrix, energies, occupations, path)
    return replace(found, natural=unordered)
