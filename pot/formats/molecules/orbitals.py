"""Orbitals from any file that holds some."""

from pathlib import Path

from pot.errors import InputError
from pot.formats.molecules.cube import parse_cube
from pot.formats.molecules.fchk import parse_fchk
from pot.formats.molecules.fragments import Selection
from pot.formats.molecules.geometry import geometry_format
from pot.formats.molecules.molden import parse_molden
from pot.formats.text import read_text, reading
from pot.physics.molecules.degeneracy import with_degeneracy
from pot.physics.molecules.orbital import GridOrbital, OrbitalSet

ORBITAL_SETS = {"Molden": parse_molden, "fchk": parse_fchk}


def read_orbitals(path: str | Path, select: Selection = ()) -> tuple[GridOrbital, ...] | OrbitalSet:
    """The orbitals of a cube file on its selected atoms, or the majority spin's of another."""
    with reading(path) as file:
        text = read_text(file)
        kind = geometry_format(text, file)
        if kind == "cube":
            return parse_cube(text, file, select)
        if kind in ORBITAL_SETS:
            return with_degeneracy(ORBITAL_SETS[kind](text, file))
        raise InputError("this file holds no orbital: expected a cube, Molden or fchk file.")
