"""What cube files do not say: their unit of length, and that their box is a periodic cell."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pot.errors import InputError
from pot.formats.molecules.atoms import bond_ratios, tightest
from pot.formats.molecules.fragments import ORGANIC, SLAB, Bonds, Structure
from pot.formats.warning import warn
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital
from pot.physics.units import BOHR

_SHORTEST_BOND = (0.7, 1.2)  # over the covalent radii's sum, in any molecule


def are_nuclear(numbers: list[int], charges: list[float]) -> bool:
    """Whether the atoms' second column holds the charges of nuclei, less any core's electrons.

    Only then does a zero mark a ghost. Other programs put zeros or partial charges there.
    """
    cores = [(z, z - q) for z, q in zip(numbers, charges, strict=True) if q]
    return len(cores) > 1 and all(
        0 <= core < z and core % 1 == 0 and (z > 18 or core in (0, 2, 10)) for z, core in cores
    )


def length_unit(numbers: np.ndarray, positions: np.ndarray, stated: float, path: Path) -> float:
    """In Å: the stated one, unless only the other gives the atoms a bond's distance."""
    other = BOHR if stated == 1 else 1.0
    ratio, (low, high) = tightest(numbers, positions)[0], _SHORTEST_BOND
    if low - 0.05 < ratio * stated < high + 0.2 or not low < ratio * other < high:
        return stated
    warn(path, f"its bonds show that its lengths are in {'Å' if other == 1 else 'bohr'}.")
    return other


def check_elements(molecule: Molecule) -> None:
    """Some programs write the number of valence electrons, so that Cl becomes N and C Be."""
    numbers = molecule.numbers
    nearest = bond_ratios(numbers, molecule.positions).min(axis=1)
    odd = (numbers > 2) & ((nearest < 0.75) | ((nearest > 1.18) & (nearest < 1.5)))
    if numbers.max() <= 8 and odd.any():
        atom = int(odd.argmax())
        raise InputError(
            f"the bonds of atom {atom + 1} are not those of {molecule.symbols[atom]}. If the "
            "first column counts valence electrons, put the atomic numbers there."
        )


def may_repeat(molecule: Molecule) -> bool:
    """Whether it is in pieces, or may be a slab."""
    pieces = Bonds(Structure(molecule)).pieces(np.ones(len(molecule.symbols), bool))[0]
    return len(pieces) > 1 or sum(s not in ORGANIC for s in molecule.symbols) >= SLAB


def structure_of(molecule: Molecule, axes: np.ndarray, values: np.ndarray | None) -> Structure:
    """With the box as a periodic cell, if atoms are bonded across its faces."""
    alone = Structure(molecule)
    if values is None or not may_repeat(molecule):
        return alone
    cell = axes * np.array(_without_repeats(values).shape)[:, None]
    inside = np.ptp(molecule.positions @ np.linalg.inv(cell), axis=0).max() <= 1
    return (
        Structure(molecule, cell)
        if inside and Bonds(Structure(molecule, cell)).steps.any()
        else alone
    )


def _without_repeats(values: np.ndarray) -> np.ndarray:
    """Some programs write a cell's first plane once more at its end."""
    for axis in range(3):
        first, second, last = (values.take(index, axis) for index in (0, 1, -1))
        if np.abs(last - first).max() < 1e-3 * np.abs(second - first).max():
            values = values.take(range(values.shape[axis] - 1), axis)
    return values


def centred(grid: GridOrbital, path: Path) -> GridOrbital:
    """Rolled to have the molecule in its middle, along each axis where the orbital leaves through
    one face and comes back through the other."""
    fractions = (grid.molecule.positions - grid.origin) @ np.linalg.inv(grid.axes)
    middle = (fractions.min(axis=0) + fractions.max(axis=0)) / 2
    values, origin, cell = grid.values, grid.origin, _without_repeats(grid.values).shape
    for axis, size in enumerate(cell):
        planes, shift = np.moveaxis(values, axis, 0)[:size], round(middle[axis] - (size - 1) / 2)
        if size < 8 or not shift:
            continue
        rolled = np.roll(planes, -shift, axis=0)
        *ends, new = (
            np.abs(one).max() for one in (planes[:2], planes[-2:], rolled[[0, 1, -2, -1]])
        )
        # In a plain box the orbital fades towards the faces; in a cell it may fade inside.
        if new < 0.5 * min(ends) or abs(shift) > size / 2:
            values, origin = np.moveaxis(rolled, 0, axis), origin + shift * grid.axes[axis]
    if values is not grid.values:
        warn(path, "its box was taken as a periodic cell, and centred on the molecule.")
    return replace(grid, origin=origin, values=values)
