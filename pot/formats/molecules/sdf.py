"""MDL molfiles and SDF, V2000 and V3000."""

import re
from pathlib import Path

from pot.errors import InputError
from pot.formats.molecules.atoms import check_count, element, molecule_of
from pot.formats.text import expecting, number
from pot.formats.warning import warn
from pot.physics.molecules.molecule import Molecule

Atoms = list[tuple[str, list[float]]]


def parse_sdf(text: str, path: Path) -> Molecule:
    """The first record, with the sum of its formal charges."""
    first, *others = re.split(r"(?m)^\s*\$\$\$\$.*$", text)
    if more := sum(bool(record.strip()) for record in others):
        warn(path, f"holds {more + 1} records; the first was taken.")
    lines = first.upper().split("\n")
    # Editors drop or add blank title lines, so the version tag is a safer guide than line 4.
    tagged = (i for i, line in enumerate(lines) if re.search(r"\d\s*V[23]000\s*$", line))
    counts = next(tagged, 3)
    atoms, charge = _v3000(lines) if "V30 BEGIN ATOM" in first.upper() else _v2000(lines, counts)
    if any(re.search(r"\d2D\b", line) for line in lines[:counts]):
        warn(path, "is marked as a 2D drawing, whose bond lengths are not a real geometry's.")
    molecule = molecule_of(atoms, charge=charge)
    if "H" not in molecule.symbols and _lacks_hydrogen(molecule):
        warn(path, "lists no hydrogen atoms although its carbons have room for some.")
    return molecule


def _v2000(lines: list[str], counts: int) -> tuple[Atoms, int]:
    with expecting("the numbers of atoms and bonds", lines, counts) as line:
        word = line.split()[0]
        # Both fields are three wide, and touch from 100 bonds on.
        count = check_count(int(word[:-3] if len(word) > 3 else word))
    rows = [i for i in range(counts + 1, len(lines)) if lines[i].strip()] + [len(lines)] * count
    atoms, charge = [], 0
    for row in rows[:count]:
        with expecting("x, y, z and an element", lines, row) as line:
            x, y, z, symbol, *flags = re.sub(r"(?<=\d)-(?=\d+[.,])", " -", line).split()
            atoms.append((element(symbol), [number(x), number(y), number(z)]))
            code = int(flags[1]) if len(flags) > 1 else 0
            charge += 4 - code if code else 0
    listed = [i for i, line in enumerate(lines) if re.match(r"\s*M\s+CHG", line)]
    if listed:  # these lines supersede the atom block's codes
        charge = 0
    for row in listed:
        with expecting("pairs of atom and charge", lines, row) as line:
            charge += sum(map(int, line.split()[4::2]))
    return atoms, charge


def _v3000(lines: list[str]) -> tuple[Atoms, int]:
    marks = [i for i, line in enumerate(lines) if re.search(r"V30 (BEGIN|END) ATOM", line)]
    if len(marks) < 2:
        raise InputError("the file ends inside its atom block.")
    block = range(marks[0] + 1, marks[1])
    atoms = []
    for row in block:
        if lines[row].strip() and not lines[row - 1].rstrip().endswith("-"):  # "-" continues a line
            with expecting("an index, an element and x, y, z", lines, row) as line:
                symbol, x, y, z = line.split()[3:7]
                atoms.append((element(symbol), [number(x), number(y), number(z)]))
    charges = re.findall(r"CHG=([-+]?\d+)", " ".join(lines[row] for row in block))
    return atoms, sum(map(int, charges))


def _lacks_hydrogen(molecule: Molecule) -> bool:
    """Whether some carbon has fewer than three neighbours and no bond as short as a triple one."""
    distances = molecule.distances()
    for atom, symbol in enumerate(molecule.symbols):
        lengths = sorted(distances[atom])[1:4]
        if symbol == "C" and sum(d < 2.0 for d in lengths) < 3 and min(lengths, default=2) > 1.25:
            return True
    return False
