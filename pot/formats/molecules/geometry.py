"""The table of the formats of geometries and orbitals, and geometries from any of them."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pot.formats.molecules import programs
from pot.formats.molecules.cube import is_cube, parse_cube, parse_cube_geometry
from pot.formats.molecules.fchk import parse_fchk, parse_fchk_geometry
from pot.formats.molecules.fragments import Selection, Structure, molecule_in
from pot.formats.molecules.molden import parse_molden, parse_molden_geometry
from pot.formats.molecules.sdf import parse_sdf
from pot.formats.molecules.xyz import is_xyz, parse_xyz, write_xyz
from pot.formats.text import read_text, reading
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, OrbitalSet

__all__ = ["FORMATS", "atoms_format", "geometry_format", "read_geometry", "write_xyz"]

_LONG_HEAD = 300_000  # characters; a program may say much before it lists the atoms
_NUMBER = r"(?:[ \t]*[-+]?[.\d]\S*(?=\s))"
_POSCAR = rf"\A.*\n{_NUMBER}.*\n({_NUMBER}{{3}}.*\n){{3}}(.*\n){{1,3}}[ \t]*(dir|car|[dck]\s)"


class Format(NamedTuple):
    geometry: Callable[[str, Path], Structure | Molecule]
    recognises: Callable[[str], object] | None  # None: the suffix alone tells
    suffixes: tuple[str, ...] = ()
    orbital_set: Callable[[str, Path], OrbitalSet] | None = None
    grids: Callable[[str, Path, Selection], tuple[GridOrbital, ...]] | None = None


def _marked(pattern: str, head: int = 4000) -> Callable[[str], object]:
    return lambda text: re.search(pattern, text[:head], re.I | re.M)


def _program(parse: Callable[[str, Path], Structure], pattern: str) -> Format:
    return Format(partial(programs.plausible, parse), _marked(pattern, _LONG_HEAD))


# They are tried in this order.
FORMATS = {
    "Molden": Format(
        parse_molden_geometry, _marked(r"^\s*\[(molden format|atoms)\]"), (".molden",), parse_molden
    ),
    "SDF": Format(parse_sdf, _marked(r"\d\s*V[23]000\s*$"), (".sdf", ".mol", ".sd")),
    "fchk": Format(
        parse_fchk_geometry,
        _marked(r"^(Number of atoms|Atomic numbers)\s+I\s", _LONG_HEAD),
        (".fchk", ".fch"),
        parse_fchk,
    ),
    "XYZ": Format(parse_xyz, None, (".xyz", ".extxyz")),
    "mol2": _program(programs.parse_mol2, r"^\s*@<TRIPOS>ATOM"),
    "Turbomole": _program(programs.parse_turbomole, r"^[ \t]*\$coord"),
    "FHI-aims": _program(programs.parse_aims, rf"^[ \t]*atom(_frac)?\s{_NUMBER}{{3}}[ \t]+[a-z]"),
    "Quantum ESPRESSO output": _program(programs.parse_espresso_output, r"^[ \t]*Program PWSCF"),
    "Quantum ESPRESSO": _program(programs.parse_espresso, r"^[ \t]*ATOMIC_POSITIONS"),
    "CIF": _program(programs.parse_cif, r"^[ \t]*_atom_site[._](fract|cartn)_x"),
    "PDB": _program(programs.parse_pdb, r"^(ATOM  |HETATM).{24}[ \d-]{4}\.\d{3}"),
    "ORCA": _program(programs.parse_orca, programs.ORCA),
    "VASP": _program(programs.parse_vasp, _POSCAR),
    "Gaussian": Format(
        partial(programs.plausible, programs.parse_gaussian),
        lambda text: programs.gaussian_parts(text[:_LONG_HEAD]),
    ),
    "cube": Format(parse_cube_geometry, is_cube, (".cube", ".cub"), grids=parse_cube),
}


def geometry_format(text: str, path: Path) -> str | None:
    """The format's name, by the contents where they tell and else by the suffix."""
    suffix = path.suffix.lower()
    for name, one in FORMATS.items():
        if one.recognises(text) if one.recognises else suffix in one.suffixes:
            return name
    return next((name for name, one in FORMATS.items() if suffix in one.suffixes), None)


def atoms_format(text: str, path: Path) -> str | None:
    """The same for a file that may be a map, and None if it is one."""
    kind = geometry_format(text, path)
    # A geometry may have any suffix, and columns of kx, ky and intensity are saved as .xyz too.
    return kind if kind not in (None, "XYZ") else "XYZ" if is_xyz(text, kind == "XYZ") else None


def read_geometry(path: str | Path, select: Selection = ()) -> Molecule:
    """A file's atoms, or the selected ones, in the file's order and orientation."""
    with reading(path) as file:
        text = read_text(file)
        found = FORMATS[geometry_format(text, file) or "XYZ"].geometry(text, file)
        return molecule_in(Structure(found) if isinstance(found, Molecule) else found, select, file)
