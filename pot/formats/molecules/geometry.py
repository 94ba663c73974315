"""Geometries from any file that holds one."""

import re
from pathlib import Path

from pot.formats.molecules.cube import is_cube, parse_cube_geometry
from pot.formats.molecules.fchk import parse_fchk_geometry
from pot.formats.molecules.fragments import Selection, Structure, molecule_in
from pot.formats.molecules.molden import parse_molden_geometry
from pot.formats.molecules.programs import parse_program, program_format
from pot.formats.molecules.sdf import parse_sdf
from pot.formats.molecules.xyz import parse_xyz, write_xyz
from pot.formats.text import read_text, reading
from pot.physics.molecules.molecule import Molecule

__all__ = ["geometry_format", "read_geometry", "write_xyz"]

_MOLECULES = {"SDF": parse_sdf, "Molden": parse_molden_geometry, "fchk": parse_fchk_geometry}
_STRUCTURES = {"XYZ": parse_xyz, "cube": parse_cube_geometry}
_SUFFIXES = {
    "XYZ": (".xyz", ".extxyz"),
    "cube": (".cube", ".cub"),
    "SDF": (".sdf", ".mol", ".sd"),
    "Molden": (".molden",),
}


def geometry_format(text: str, path: Path) -> str | None:
    """The format's name, by the contents where they tell and else by the suffix."""
    head = text[:4000]
    if re.search(r"(?im)^\s*\[(molden format|atoms)\]", head):
        return "Molden"
    if re.search(r"(?im)\d\s*V[23]000\s*$", head):
        return "SDF"
    if re.search(r"(?im)^Number of atoms\s+I\s", head):
        return "fchk"
    named = next((name for name, ends in _SUFFIXES.items() if path.suffix.lower() in ends), None)
    if named == "XYZ":
        return named
    return program_format(text) or ("cube" if is_cube(text) else named)


def read_geometry(path: str | Path, select: Selection = ()) -> Molecule:
    """A file's atoms, or the selected ones, in the file's order and orientation."""
    with reading(path) as file:
        text = read_text(file)
        kind = geometry_format(text, file) or "XYZ"
        if kind in _MOLECULES:
            structure = Structure(_MOLECULES[kind](text, file))
        elif kind in _STRUCTURES:
            structure = _STRUCTURES[kind](text, file)
        else:
            structure = parse_program(kind, text, file)
        return molecule_in(structure, select, file)
