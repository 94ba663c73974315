"""Orbitals from any file that holds some."""

from pathlib import Path

from pot.errors import InputError, either
from pot.formats.molecules.fragments import Selection
from pot.formats.molecules.geometry import FORMATS, geometry_format
from pot.formats.text import read_text, reading
from pot.physics.molecules.degeneracy import with_degeneracy
from pot.physics.molecules.orbital import GridOrbital, OrbitalSet

ORBITAL_SETS = {name: one.orbital_set for name, one in FORMATS.items() if one.orbital_set}
_GRIDS = {name: one.grids for name, one in FORMATS.items() if one.grids}


def read_orbitals(path: str | Path, select: Selection = ()) -> tuple[GridOrbital, ...] | OrbitalSet:
    """The orbitals of a cube file on its selected atoms, or the majority spin's of another."""
    with reading(path) as file:
        text = read_text(file)
        kind = geometry_format(text, file)
        if kind in _GRIDS:
            return _GRIDS[kind](text, file, select)
        if kind in ORBITAL_SETS:
            return with_degeneracy(ORBITAL_SETS[kind](text, file))
        expected = either([*_GRIDS, *ORBITAL_SETS])
        raise InputError(f"this file holds no orbital: expected a {expected} file.")
