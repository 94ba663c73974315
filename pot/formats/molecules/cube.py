"""Gaussian cube files."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyscf import gto

from pot.errors import InputError
from pot.formats.molecules.atoms import check_count, element, molecule_of
from pot.formats.molecules.cube_repairs import (
    are_nuclear,
    centred,
    check_elements,
    length_unit,
    may_repeat,
    structure_of,
)
from pot.formats.molecules.fragments import Selection, Structure, molecule_in
from pot.formats.text import expecting, number
from pot.formats.warning import warn
from pot.physics.molecules.grids import values_like
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.units import BOHR

MAX_VALUES = 20_000_000
POINTS = 400_000  # of a cube that is written
COARSEST_STEP = 0.5  # Å; beyond it the grid's aliases reach momenta that maps cover

_FIELD = 13  # characters of a value that is written
_GRID_LINE = r"[^\S\n]*[-+−]?\d+(?:[^\S\n]+[-+−]?[.,]?\d\S*){3,4}[^\S\n]*\n\s*"
_GRID = re.compile(rf"(?m)^(?:{_GRID_LINE}){{5}}")


@dataclass(frozen=True, eq=False)
class _Header:
    title: str
    molecule: Molecule
    origin: np.ndarray  # (3,), Å
    axes: np.ndarray  # (3, 3), Å
    shape: tuple[int, ...]
    fields: int  # values at each point
    numbered: bool  # whether a list of orbital numbers precedes the values
    body: str


def is_cube(text: str) -> bool:
    """Whether the text opens with an origin, three axes and an atom, unlike XYZ with numbers."""
    found = _GRID.search(text[:4000])
    return bool(found and len(found[0].strip().split("\n")[-1].split()) == 5)


def parse_cube_geometry(text: str, path: Path) -> Structure:
    header = _header(text, path)
    values = _fields(header)[0][0] if may_repeat(header.molecule) else None
    return structure_of(header.molecule, header.axes, values)


def parse_cube(text: str, path: Path, select: Selection = ()) -> tuple[GridOrbital, ...]:
    """One orbital for each value at a point; densities and coarse grids are refused."""
    header = _header(text, path)
    grids, labels = _fields(header)
    molecule = molecule_in(structure_of(header.molecule, header.axes, grids[0]), select, path)
    each = zip(grids, labels, strict=True)
    found = (centred(GridOrbital(molecule, header.origin, header.axes, *one), path) for one in each)
    return tuple(replace(grid, values=_vet(grid.values, header, path)) for grid in found)


def _fields(header: _Header) -> tuple[np.ndarray, list[str]]:
    """(fields, i, j, k) values, and the fields' labels."""
    size = math.prod(header.shape)
    _check_size(size * header.fields)
    values = _numbers(header.body)
    labels = [""] * header.fields
    if header.numbered and values.size:
        count = int(np.clip(values[0], 1, values.size))
        labels, values = [f"{n:.0f}" for n in values[1 : count + 1]], values[count + 1 :]
        _check_size(size * count)
    elif named := re.search(r"(?i)(?<![a-z])(?:MO|orbital)[ _=#]*(\d+)\b", header.title):
        labels = [named[1]] if header.fields == 1 else labels
    if values.size != size * len(labels) or not labels:
        raise InputError(
            f"a grid of {' x '.join(map(str, header.shape))} points needs {size * len(labels)} "
            f"values, but the file has {values.size}."
        )
    if not np.isfinite(values).all():
        raise InputError("some of the grid's values are not finite numbers.")
    return np.moveaxis(values.reshape(*header.shape, -1), -1, 0), labels


def _check_size(values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(f"{values:,} grid values are over the limit of {MAX_VALUES:,}.")


def _header(text: str, path: Path) -> _Header:
    found = _GRID.search(text[:4000])
    start = text.count("\n", 0, found.start()) if found else 2
    lines = text.split("\n", 10_000)
    rows = iter([i for i in range(start, len(lines)) if lines[i].strip()] + [len(lines)])
    counts: list[int] = []
    vectors, fields = [], 1
    for what in ("the number of atoms and the origin", *["an axis's points and step"] * 3):
        with expecting(what, lines, next(rows)) as line:
            count, x, y, z, *extra = line.replace("−", "-").split()
            fields = max(int(extra[0]), 1) if extra and not counts else fields
            counts.append(int(count))
            vectors.append([number(x), number(y), number(z)])
    listed, charges = [], []
    for _ in range(check_count(abs(counts[0]))):
        with expecting("an atomic number, a charge and x, y, z", lines, row := next(rows)) as line:
            symbol, charge, x, y, z = line.split()
            if symbol != "0":  # a ghost atom
                listed.append((element(symbol), [number(x), number(y), number(z)]))
                charges.append(number(charge))
    nuclear = are_nuclear([gto.charge(symbol) for symbol, _ in listed], charges)
    atoms = [atom for atom, q in zip(listed, charges, strict=True) if q or not nuclear]
    if ghosts := len(listed) - len(atoms):
        warn(path, f"{ghosts} of its atoms have no nuclear charge, and were left out as ghosts.")
    check_count(len(atoms))
    numbers, positions = (
        np.array([gto.charge(s) for s, _ in atoms]),
        np.array([a[1] for a in atoms]),
    )
    stated = 1.0 if min(counts[1:]) < 0 else BOHR  # a negative number of points means Å
    unit = length_unit(numbers, positions, stated, path)
    grid, molecule = np.array(vectors) * unit, molecule_of(atoms, unit)
    if not nuclear or charges == list(numbers):
        check_elements(molecule)
    if 0 in counts or not np.isfinite(grid).all() or abs(np.linalg.det(grid[1:])) < 1e-12:
        raise InputError("the grid's three axes span no volume.")
    return _Header(
        title=" ".join(lines[:start]),
        molecule=molecule,
        origin=grid[0],
        axes=grid[1:],
        shape=tuple(abs(count) for count in counts[1:]),
        fields=fields,
        numbered=counts[0] < 0,
        body="\n".join(lines[row + 1 :]),
    )


def _numbers(body: str) -> np.ndarray:
    blocks, start = [], 0
    while start < len(body):  # in blocks, since a list of words takes ten times the array's memory
        end = body.find("\n", start + 2**20) + 1 or len(body)
        block, start = body[start:end], end
        try:
            blocks.append(np.array(block.split(), dtype=float))
        except ValueError:
            # Fixed-width fields touch when a minus sign fills the gap.
            words = re.sub(r"(?<=\d)-(?=\d?[.,]\d)", " -", block).split()
            blocks.append(np.array([_value(word) for word in words]))
    return np.concatenate([np.empty(0), *blocks])


def _value(word: str) -> float:
    try:
        return number(word)
    except ValueError:
        raise InputError(f"{word[:30]!r} among the grid's values is not a number.") from None


def _vet(values: np.ndarray, header: _Header, path: Path) -> np.ndarray:
    """The values, if they can be an orbital's; rescaled if they are far from normalised."""
    volume = abs(np.linalg.det(header.axes)) / BOHR**3
    norm, peak = np.sum(values**2) * volume, np.abs(values).max()
    if not norm:
        raise InputError("the grid holds only zeros.")
    normalised, nodeless = abs(norm - 1) < 0.2, values.min() > -1e-3 * peak
    total = np.abs(values).sum() * volume
    if not (normalised or nodeless) and (0.8 < total < 1.2 or "pwscf" in header.title.lower()):
        if (
            not 0.8 < total < 1.2
            or abs(values.sum()) * volume > 0.9 * total
            or "spin" in header.title.lower()
        ):
            raise InputError(
                "its values may be a spin density or a potential, and are no orbital's: their "
                f"square integrates to {norm:.3g}. It can still serve as molecule.file."
            )
        warn(path, "its absolute values integrate to 1, so it was taken as sign(ψ) ψ².")
        return _vet(np.sign(values) * np.sqrt(np.abs(values) / total), header, path)
    called = re.search(r"(?i)density|potential", header.title)
    if called and not normalised and (nodeless or not re.search(r"(?i)orbital|MO\b", header.title)):
        raise InputError(
            f"its title and values are those of a {called[0].lower()}, not of an orbital. "
            "It can still serve as molecule.file."
        )
    if (step := np.linalg.norm(header.axes, axis=1).max()) > COARSEST_STEP:
        raise InputError(
            f"a grid step of {step:.2f} Å is too coarse for an orbital (at most {COARSEST_STEP}). "
            "It can still serve as molecule.file."
        )
    if nodeless and not normalised:
        raise InputError(
            f"the values never change sign and their square integrates to {norm:.3g}, not 1: this "
            "is a density, not an orbital. It can still serve as molecule.file."
        )
    if nodeless:
        warn(path, "the values never change sign. Is this an orbital and not a density?")
    edge = max(np.abs(values.take([0, -1], axis)).max() for axis in range(3))
    if edge > 0.1 * peak:
        warn(path, f"the box cuts the orbital off at {edge / peak:.0%} of its peak.")
    if not normalised:
        warn(path, f"the orbital's square integrates to {norm:.3g}; it was normalised.")
    return np.ascontiguousarray(values if normalised else values / np.sqrt(norm))


def on_grid(orbital: Orbital, margin: float = 3.0, points: int = POINTS) -> GridOrbital:
    """The orbital in a box that reaches `margin` Å beyond its atoms, on about so many points."""
    molecule = orbital.molecule
    low, high = molecule.positions.min(axis=0) - margin, molecule.positions.max(axis=0) + margin
    step = np.clip((np.prod(high - low) / points) ** (1 / 3), 0.12, 0.25)
    # Even counts keep the points off the mirror planes, where nuclei and their cusps lie.
    shape = 2 * np.ceil((high - low) / (2 * step)).astype(int)
    origin = (low + high - step * (shape - 1)) / 2
    grid = GridOrbital(molecule, origin, step * np.eye(3), np.empty(shape), orbital.label)
    return replace(grid, values=values_like(orbital, grid))


def write_cube(path: Path, orbital: GridOrbital) -> None:
    """Lengths in bohr and values in bohr^-3/2, the last axis running fastest."""
    molecule = orbital.molecule

    def row(count: int, *reals: float) -> str:
        return f"{count:5d}" + "".join(f" {real:11.6f}" for real in reals)

    lines = [" ".join(f"Orbital: {orbital.label}".split()), "Amplitude in bohr^-3/2"]
    counts = (len(molecule.symbols), *orbital.values.shape)
    for count, vector in zip(counts, (orbital.origin, *orbital.axes), strict=True):
        lines.append(row(count, *vector / BOHR))
    for charge, position in zip(molecule.numbers, molecule.positions, strict=True):
        lines.append(row(charge, charge, *position / BOHR))
    depth = orbital.values.shape[2]
    fields = _scientific(orbital.values.ravel()).reshape(-1, depth * _FIELD)
    # A line ends after six values, and with the last axis.
    ends = [*range(6 * _FIELD, depth * _FIELD, 6 * _FIELD), depth * _FIELD]
    body = np.insert(fields, ends, ord("\n"), axis=1)
    path.write_bytes("\n".join([*lines, ""]).encode("ascii", "replace") + body.tobytes())


def _scientific(values: np.ndarray) -> np.ndarray:
    """(values, 13) bytes: each as by %13.5E, which takes several times as long."""
    # Three-digit exponents would break the fixed width that some readers rely on.
    shown = np.abs(values) >= 1e-90
    sizes = np.where(shown, np.abs(values), 1.0)
    exponents = np.floor(np.log10(sizes)).astype(np.int32)
    digits = np.rint(sizes * np.exp((5 - exponents) * np.log(10))).astype(np.int32) * shown
    carried = digits == 10**6  # rounded up to the next power of ten
    digits[carried] = 10**5
    exponents[carried] += 1
    text = np.tile(np.frombuffer(b"  0.00000E+00", np.uint8), (len(values), 1))
    text[:, 1] = np.where(shown & (values < 0), ord("-"), ord(" "))
    text[:, 10] = np.where(exponents < 0, ord("-"), ord("+"))
    for rest, places in ((digits, (8, 7, 6, 5, 4, 2)), (np.abs(exponents), (12, 11))):
        for place in places:
            tens = rest // 10
            text[:, place] = rest - 10 * tens + ord("0")
            rest = tens
    return text
