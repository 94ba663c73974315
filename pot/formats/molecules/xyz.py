"""XYZ and extended XYZ."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pot.errors import InputError
from pot.formats.molecules.atoms import check_count, element, molecule_of
from pot.formats.molecules.fragments import Bonds, Structure
from pot.formats.text import expecting, number
from pot.formats.warning import warn
from pot.physics.molecules.molecule import Molecule
from pot.physics.units import BOHR

_COUNT = re.compile(r"\s*\"?(\d+)\"?[\s,;]*(atoms?\b.*|[#!].*)?", re.IGNORECASE)


def is_xyz(text: str, named: bool) -> bool:
    """Whether the text lists atoms. Atomic numbers count only in a file that is `named` .xyz."""
    lines = [line for line in text[:4000].split("\n") if line.strip()][:20]
    if named and any(_COUNT.fullmatch(line) for line in lines[:3]):
        return True
    atoms = [line for line in lines if _is_atom(line) and len(_words(line)) < 9]
    return len([line for line in atoms if named or _words(line)[0][0].isalpha()]) > 1


def parse_xyz(text: str, path: Path) -> Structure:
    """The first frame."""
    lines = text.rstrip().split("\n")
    start, count = _header(lines)
    comment = lines[start - 1] if start else ""
    columns = _columns(comment)
    rows = [i for i in range(start, len(lines)) if _words(lines[i].split("#")[0])]
    count = check_count(len(rows) if count is None else count)
    if len(rows) < count:
        raise InputError(f"the file announces {count} atoms but lists {len(rows)}.")
    atoms = []
    for row in rows[:count]:
        with expecting("an element and x, y, z", lines, row) as line:
            atoms.append(_atom(line, columns))
    rest = [lines[row] for row in rows[count:]]
    if rest and _is_atom(rest[0]):
        raise InputError(f"the file announces {count} atoms but line {rows[count] + 1} has more.")
    if frames := sum(bool(_COUNT.fullmatch(line)) for line in rest):
        warn(path, f"holds {frames + 1} frames; the first was taken.")

    stated = re.search(r"(?<![\w-])charge\s*=\s*\"?([-+]?\d+)(\.0*)?(?![\d.])", comment, re.I)
    charge = int(stated[1]) if stated else 0
    if charge:
        warn(path, f"the charge {charge:+d} was taken from the comment line.")
    molecule, cell = _with_spin(molecule_of(atoms, charge=charge), comment, path), _cell(comment)
    if count > 1 and not len(Bonds(Structure(molecule, cell)).first):
        if re.search(r"\bbohrs?\b|\ba\.u\.|atomic units", comment, re.I):
            warn(path, "positions were converted from bohr, as the comment line says.")
            molecule = replace(molecule, positions=molecule.positions * BOHR)
            return Structure(molecule, None if cell is None else cell * BOHR)
        if count > 2 and {"C", "H"} & set(molecule.symbols):
            raise InputError(
                "no two atoms are within bonding distance. If the positions are in bohr, write "
                "'bohr' in the comment line."
            )
        warn(path, "no two atoms are within bonding distance. Are the positions in Å?")
    return Structure(molecule, cell)


def _with_spin(molecule: Molecule, comment: str, path: Path) -> Molecule:
    """Programs differ on whether `spin` is 2S or 2S + 1, but only one suits the electrons."""
    keys = r"spin|(?:spin_?)?mult(?:iplicity)?|uhf|unpaired"
    stated = re.search(rf"(?<![\w-])({keys})\s*=\s*\"?(\d+)(\.0*)?(?![\d.])", comment, re.I)
    if not stated:
        return molecule
    unpaired = max(int(stated[2]) - (int(stated[2]) - molecule.electrons) % 2, molecule.unpaired)
    if stated[1].lower() != "spin" and int(stated[2]) != unpaired + ("mult" in stated[1].lower()):
        raise InputError(f"{stated[0]} does not suit {molecule.electrons} electrons.")
    if int(stated[2]):
        warn(path, f"{stated[0]} in the comment line was taken as {unpaired} unpaired electrons.")
    return replace(molecule, spin=unpaired if unpaired > 1 else None)


def _cell(comment: str) -> np.ndarray | None:
    """Extended XYZ's Lattice, along the directions that pbc does not rule out."""
    if not (found := re.search(r"Lattice\s*=\s*[\"'{[]+([^\"'}=A-DF-Z]*)", comment, re.I)):
        return None
    words = re.findall(r"[^][\s]+", found[1] if "." not in found[1] else found[1].replace(",", " "))
    try:
        cell = np.array([number(word.strip(",")) for word in words]).reshape(3, 3)
    except ValueError:
        raise InputError("the comment line's Lattice should hold nine numbers.") from None
    flags = re.search(r"pbc\s*=\W*([TF])\w*\W+([TF])\w*\W+([TF])", comment, re.I)
    cell *= np.array([[flag in "Tt"] for flag in flags.groups()]) if flags else 1
    return cell if cell.any() else None


def _header(lines: list[str]) -> tuple[int, int | None]:
    """Index of the first atom's line, and the announced number of atoms."""
    for index, line in enumerate(lines[:20]):
        if found := _COUNT.fullmatch(line):
            count, body = int(found[1]), [row for row in lines[index + 1 :] if row.strip()]
            no_comment = len(body) == count and _is_atom(lines[index + 1] if body else "")
            return index + (1 if no_comment else 2), count
        if _is_atom(line):
            return index, None
    raise InputError("this is not a geometry: docs/files.md lists the formats.")


def _columns(comment: str) -> tuple[int, int]:
    """The columns of the element and of x, which extended XYZ may move."""
    found = re.search(r"Properties\s*=\s*\"?((?:\w+:[SRIL]:\d+:?)+)", comment, re.I)
    if not found:
        return 0, 1
    starts, column = {}, 0
    for name, width in re.findall(r"(\w+):\w:(\d+)", found[1].lower()):
        starts[name], column = column, column + int(width)
    if "pos" not in starts or not {"species", "z"} & set(starts):
        raise InputError("the comment line's Properties must name the columns species and pos.")
    return starts.get("species", starts.get("z", 0)), starts["pos"]


def _words(line: str) -> list[str]:
    words = line.replace(";", " ").replace('"', " ").split()
    if len(words) < 4 or words[0].endswith(","):
        return " ".join(words).replace(",", " ").split()
    return words


def _atom(line: str, columns: tuple[int, int]) -> tuple[str, list[float]]:
    words = _words(line.split("#")[0])
    species, first = columns
    symbol = words[species]
    if columns == (0, 1) and len(words) == 5:
        if words[0].isdigit() and words[1].isalpha():  # a running number comes first
            symbol, first = words[1], 2
        elif re.fullmatch(r"\d+(\.0)?", words[1]) and _same_element(*words[:2]):  # as in GAMESS
            first = 2
    x, y, z = map(number, words[first : first + 3])
    return element(symbol), [x, y, z]


def _same_element(symbol: str, charge: str) -> bool:
    return 0 < float(charge) < 100 and element(symbol) == element(charge)


def _is_atom(line: str) -> bool:
    try:
        _atom(line, (0, 1))
    except (ValueError, IndexError):
        return False
    return True


def write_xyz(path: str | Path, molecule: Molecule, comment: str = "") -> None:
    """Positions in Å, in the molecule's own order."""
    charge = f" charge={molecule.charge}" if molecule.charge else ""
    spin = f" unpaired={molecule.unpaired}" if molecule.unpaired > 1 else ""
    lines = [str(len(molecule.symbols)), " ".join((comment + charge + spin).split())]
    for symbol, (x, y, z) in zip(molecule.symbols, molecule.positions, strict=True):
        lines.append(f"{symbol:<2} {x:16.10f} {y:16.10f} {z:16.10f}")
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
