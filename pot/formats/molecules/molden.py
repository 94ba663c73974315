"""Molden files: their syntax. What each program means by the numbers is in molden_basis.py."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np
from pyscf import gto

from pot.errors import InputError, collecting
from pot.formats.molecules.atoms import element, molecule_of
from pot.formats.molecules.molden_basis import (
    Centres,
    Shell,
    check_degree,
    check_functions,
    listing,
    orbitals_in,
)
from pot.formats.molecules.occupations import (
    UNORDERED,
    are_numbers,
    have_no_order,
    holds_cores,
    holds_lowest_valence,
)
from pot.formats.text import expecting, number
from pot.formats.warning import FormatWarning, warn
from pot.physics.molecules.functions import core_shells
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import Orbital, OrbitalSet
from pot.physics.units import BOHR, HARTREE

_DEEPEST_VALENCE = -2.5  # hartree
_MOST_CHARGE = 4.5  # occupations further from neutral are those of a partial list
_MEASURED = "measured levels, which need not be orthogonal"  # a line under the file's heading


@dataclass
class _Listed:
    """One entry of [MO]."""

    keys: dict[str, float] = field(default_factory=dict)
    coefficients: dict[int, float] = field(default_factory=dict)


class _Sections:
    """The non-blank lines under each [name]."""

    def __init__(self, text: str) -> None:
        self.lines = text.lower().split("\n")
        self.rows: dict[str, list[int]] = {}
        self.options: dict[str, str] = {}
        rows: list[int] = []
        for index, line in enumerate(self.lines):
            if "[" in line and (found := re.match(r"\s*\[([^]]+)\](.*)", line)):
                rows = self.rows.setdefault(found[1].strip(), [])
                self.options[found[1].strip()] = found[2]
            elif line.strip()[:1] not in ("", "#"):
                rows.append(index)

    @cached_property
    def orbitals(self) -> list[_Listed]:
        return _orbitals(self)

    def required(self, name: str) -> list[int]:
        if not self.rows.get(name.lower()):
            raise InputError(f"this Molden file has no [{name}] section.")
        return self.rows[name.lower()]


def parse_molden_geometry(text: str, path: Path) -> Molecule:
    """The atoms, with the charge and spin that the occupations imply where they are complete."""
    molecule = _with_electrons(_Sections(text), path)
    if molecule.charge or molecule.unpaired:
        state = f"charge {molecule.charge:+d} with {molecule.unpaired} unpaired electrons"
        warn(path, f"its occupations give {state}.")
    return molecule


def parse_molden(text: str, path: Path) -> OrbitalSet:
    """The majority spin's orbitals, lowest energy first; without energies, in the file's order."""
    sections = _Sections(text)
    return _orbital_set(sections, _with_electrons(sections, path), path)


def _orbital_set(sections: _Sections, molecule: Molecule, path: Path) -> OrbitalSet:
    centres = _atoms(sections)[2]
    shells, listed = _shells(sections, len(centres[0])), sections.orbitals
    alpha, beta = _by_spin(listed)
    if alpha and beta:
        name = "beta" if _electrons(beta) > _electrons(alpha) + 1e-3 else "alpha"
        listed = beta if name == "beta" else alpha
        warn(path, f"holds both spins; the {name} orbitals were taken.")
    numbered = are_numbers(_column(listed, "ene"))
    measured = any(_MEASURED in line for line in sections.lines[:9])
    # A run's own files hold singly occupied orbitals of one spin, at zero or at measured energies.
    ours = not beta and set(_column(listed, "occ")) == {1}
    ours = ours and (measured or not _column(listed, "ene").any())
    if unordered := not ours and have_no_order(_column(listed, "ene"), _column(listed, "occ")):
        warn(path, UNORDERED)
    else:
        listed = sorted(listed, key=lambda orbital: orbital.keys.get("ene", 0.0))
    size = check_functions(max(max(orbital.coefficients) for orbital in listed))
    check_functions(len(listed))
    matrix = np.zeros((size, len(listed)))
    for column, orbital in zip(matrix.T, listed, strict=True):
        column[np.array(list(orbital.coefficients)) - 1] = list(orbital.coefficients.values())
    energies = _column(listed, "ene") * HARTREE * (not (unordered or numbered))
    pure, occupations = _pure(sections), _column(listed, "occ")
    found = orbitals_in(
        molecule, centres, shells, pure, matrix, energies, occupations, path, not measured
    )
    return replace(found, natural=unordered)


def _column(listed: list[_Listed], key: str) -> np.ndarray:
    return np.array([orbital.keys.get(key, 0.0) for orbital in listed])


def _atoms(sections: _Sections) -> tuple[Molecule, int, Centres]:
    """The neutral molecule, the electrons that core potentials stand for, and all centres."""
    names, charges, positions, lines = [], [], [], sections.lines
    for row in sections.required("Atoms"):
        with expecting("a name, two numbers and x, y, z", lines, row) as line:
            name, _, charge, x, y, z = line.split()
            ghost = re.match(r"(ghost|gh|bq|x)(?![a-z])|@|.*:$", name)
            names.append(None if ghost else element(name))
            charges.append(round(number(charge)))
            positions.append([number(x), number(y), number(z)])
    symbols = [
        name if q or not any(charges) else None for name, q in zip(names, charges, strict=True)
    ]
    valence = {
        i: q or gto.charge(s) for i, (s, q) in enumerate(zip(symbols, charges, strict=True)) if s
    }
    for row in (*sections.rows.get("pseudo", ()), *sections.rows.get("nval", ())):
        with expecting("an element and its valence electrons", lines, row) as line:
            name, *atom, count = line.split()
            own = (
                [int(atom[0]) - 1] if atom else [i for i in valence if symbols[i] == element(name)]
            )
            valence |= {i: round(number(count)) for i in own if i in valence}
    where = np.array(positions) * (1.0 if "ang" in sections.options["atoms"] else BOHR)
    molecule = molecule_of([(s, list(at)) for s, at in zip(symbols, where, strict=True) if s])
    cores = molecule.electrons - sum(valence.values())
    for row in () if cores else sections.rows.get("core", ()):
        with expecting("an atom and its core electrons", lines, row) as line:
            cores += int(line.split(":")[1])
    return molecule, cores, (symbols, where)


def _shells(sections: _Sections, atoms: int) -> list[Shell]:
    shells: list[Shell] = []
    lines, atom = sections.lines, 0
    rows = iter([*sections.required("GTO"), len(lines)])
    while (row := next(rows)) < len(lines):
        with expecting("an atom's number, or a shell from s to g", lines, row) as line:
            name, *rest = line.split()
            if name.isdigit():
                atom = range(atoms).index(int(name) - 1)
                continue
            degrees = [0, 1] if name == "sp" else [check_degree(list("spdfghijkl").index(name))]
            count, scale = int(rest[0]), (number(rest[1]) if rest[1:] else 0.0) or 1.0
            if count < 1:
                raise ValueError(count)
        primitives = []
        for _ in range(count):
            with expecting("an exponent and a coefficient", lines, next(rows)) as line:
                primitives.append([number(line.split()[i]) for i in range(len(degrees) + 1)])
                if not (primitives[-1][0] > 0 and np.isfinite(primitives[-1]).all()):
                    raise ValueError(line)
        exponents, *contractions = np.array(primitives).T
        for degree, weights in zip(degrees, contractions, strict=True):
            shells.append(Shell(atom, degree, exponents * scale**2, weights))
    return shells


def _pure(sections: _Sections) -> set[int]:
    """The angular momenta that the file declares spherical."""
    flags = {"5d": {2, 3}, "5d7f": {2, 3}, "5d10f": {2}, "7f": {3}, "9g": {4}}
    pure = set().union(*(flags.get(name, set()) for name in sections.rows))
    return pure - {3} if "10f" in sections.rows else pure


def _orbitals(sections: _Sections) -> list[_Listed]:
    listed = [_Listed()]
    for row in sections.required("MO"):
        with expecting("key= value, or an index and a coefficient", sections.lines, row) as line:
            if "=" not in line:
                index, value = line.split()
                listed[-1].coefficients[int(index)] = number(value)
                if int(index) < 1:
                    raise ValueError(index)
                continue
            if listed[-1].coefficients:
                listed.append(_Listed())
            key, value = (part.strip() for part in line.split("=", 1))
            if key[:3] in ("ene", "occ"):
                listed[-1].keys[key[:3]] = number(value)
            elif key == "spin":
                listed[-1].keys["beta"] = value.startswith("b")
    if not listed[-1].coefficients:
        raise InputError("the file ends before the last orbital's coefficients.")
    return listed


def _by_spin(listed: list[_Listed]) -> tuple[list[_Listed], list[_Listed]]:
    beta = [orbital for orbital in listed if orbital.keys.get("beta")]
    return [orbital for orbital in listed if not orbital.keys.get("beta")], beta


def _electrons(listed: list[_Listed]) -> float:
    return sum(orbital.keys.get("occ", 0.0) for orbital in listed)


def _with_electrons(sections: _Sections, path: Path) -> Molecule:
    """The molecule with the charge and spin of its occupations, unless the list is partial."""
    molecule, cores, _ = _atoms(sections)
    listed = sections.orbitals if sections.rows.get("mo") else []
    alpha, beta = _by_spin(listed)
    if not (beta or any(orbital.keys.get("occ", 0.0) > 1.01 for orbital in alpha)):
        return molecule

    def spans(test: Callable[[OrbitalSet], bool]) -> bool:
        with suppress(InputError), collecting(FormatWarning):  # told if the orbitals are asked for
            return test(_orbital_set(sections, molecule, path))
        return False

    # Too few electrons are those of a cation, or of a list that begins higher up.
    charge = molecule.electrons - cores - _electrons(listed)
    deep = _column(listed, "ene").min() < _DEEPEST_VALENCE
    if charge > 0.5 and not (charge < _MOST_CHARGE and (deep if cores else spans(holds_cores))):
        shells = (enumerate(core_shells(symbol)) for symbol in molecule.symbols)
        inner = sum((4 * degree + 2) * count for each in shells for degree, count in each)
        charge = charge if deep else min(charge, charge - max(inner - cores, 0), key=abs)
        if 0.5 < charge < _MOST_CHARGE and (deep or not spans(holds_lowest_valence)):
            warn(path, "it lacks the lowest orbitals, so the molecule was taken to be neutral.")
            return molecule
    if not abs(charge) < _MOST_CHARGE or abs(charge - round(charge)) > 0.01:
        return molecule
    single = sum(abs(orbital.keys.get("occ", 0.0) - 1) < 1e-3 for orbital in alpha)
    spin = round(abs(_electrons(alpha) - _electrons(beta))) if beta else single
    possible = spin > 1 and (molecule.electrons - round(charge) - spin) % 2 == 0
    return Molecule(molecule.symbols, molecule.positions, round(charge), spin if possible else None)


def write_molden(path: Path, *orbitals: Orbital, energies: Sequence[float] = ()) -> None:
    """Orbitals in one basis, singly occupied. Only measured levels have `energies`, in eV."""
    basis = orbitals[0].basis
    shells, coefficients = listing(basis, orbitals[0].coefficients)
    if len(coefficients) < basis.nao:
        warn(path, "the Molden format ends at g functions; higher ones were left out.")
    lines = ["[Molden Format]", *[_MEASURED] * bool(energies), "[Atoms] AU"]
    for atom, (x, y, z) in enumerate(basis.atom_coords().tolist()):
        name, charge = basis.atom_pure_symbol(atom), basis.atom_charge(atom)
        lines.append(f"{name:<2} {atom + 1:4d} {charge:3d} {x:20.14f} {y:20.14f} {z:20.14f}")
    lines.append("[GTO]")
    for atom, own in groupby(shells, lambda shell: shell.atom):
        lines.append(f"{atom + 1} 0")
        for shell in own:
            lines.append(f" {'spdfg'[shell.degree]} {shell.exponents.size:3d} 1.00")
            primitives = zip(shell.exponents.tolist(), shell.weights.tolist(), strict=True)
            lines += [f" {exponent:22.14e} {weight:22.14e}" for exponent, weight in primitives]
        lines.append("")
    lines += [] if basis.cart else ["[5D]", "[7F]", "[9G]"]
    if basis.has_ecp():
        lines += ["[core]", *(f"{i + 1} : {basis.atom_nelec_core(i)}" for i in range(basis.natm))]
    lines.append("[MO]")
    for orbital, energy in zip(orbitals, energies or [0.0] * len(orbitals), strict=True):
        name = re.sub(r"[^\w+.-]", "_", orbital.label, flags=re.A) or "A"
        lines += [f" Sym= {name}", f" Ene= {energy / HARTREE:.10f}", " Spin= Alpha", " Occup= 1.0"]
        values = listing(basis, orbital.coefficients)[1].tolist()
        lines += [f"{n:5d} {value:22.14e}" for n, value in enumerate(values, 1)]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")
