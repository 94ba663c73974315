"""Geometries from any file that holds one."""

import re
from pathlib import Path

from pot.formats.molecules.cube import is_cube, parse_cube_geometry
from pot.formats.molecules.molden import parse_molden_geometry
from pot.formats.molecules.sdf import parse_sdf
from pot.formats.molecules.xyz import parse_xyz, write_xyz
from pot.formats.text import read_text, reading
from pot.physics.molecules.molecule import Molecule

__all__ = ["geometry_format", "read_geometry", "write_xyz"]

_PARSERS = {
    "XYZ": parse_xyz,
    "cube": parse_cube_geometry,
    "SDF": parse_sdf,
    "Molden": parse_molden_geometry,
}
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
    named = next((name for name, ends in _SUFFIXES.items() if path.suffix.lower() in ends), None)
    return "cube" if named != "XYZ" and is_cube(text) else named


def read_geometry(path: str | Path) -> Molecule:
    """The atoms of an XYZ, cube, SDF/MOL or Molden file, in the file's order and orientation."""
    with reading(path) as file:
        text = read_text(file)
        return _PARSERS[geometry_format(text, file) or "XYZ"](text, file)
