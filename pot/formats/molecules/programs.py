"""Geometries as electronic-structure codes and databases write them, through ASE where it can."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscf.data.elements import ELEMENTS

from pot.errors import InputError
from pot.formats.molecules.atoms import check_count, element, molecule_of, tightest, with_state
from pot.formats.molecules.fragments import Structure
from pot.formats.text import expecting, number
from pot.physics.molecules.molecule import Molecule
from pot.physics.units import BOHR

_TOO_TIGHT = 0.65  # of the covalent radii's sum; N2 has 0.77
_REMARKS = ("REMARK", "TITLE", "COMPND", "HEADER", "AUTHOR", "KEYWDS", "SIGATM")
ORCA = r"^[ \t]*\*[ \t]*(xyz|int|gzmt|\w+file)\s+([-+]?\d+)\s+(\d+)"
_STATE = re.compile(r"\s*([-+]?\d+)[\s,]+(\d+)([\s,]+[-+]?\d+)*\s*")


def plausible(parse: Callable[[str, Path], Structure], text: str, path: Path) -> Structure:
    """What `parse` finds, unless its bond lengths show a wrong element or unit."""
    structure = parse(text, path)
    molecule = structure.molecule
    ratio, i, j = tightest(molecule.numbers, molecule.positions)
    if ratio < _TOO_TIGHT:
        raise InputError(
            f"atoms {i + 1} ({molecule.symbols[i]}) and {j + 1} ({molecule.symbols[j]}) are only "
            f"{molecule.distances()[i, j]:.2f} Å apart. Check its elements and its unit of length."
        )
    if ratio > 1.4 and structure.cell is None and len(molecule.symbols) > 2:
        raise InputError("no two atoms are within bonding distance. Check its unit of length.")
    return structure


def _by_ase(kind: str, text: str, unit: float = 1.0) -> Structure:
    """The last geometry in the text, which ASE gets in place of the file: it reads no other."""
    from ase.io import read

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about all that a geometry does not need
            atoms: Any = read(io.StringIO(text + "\n\n"), format=kind, do_not_split_by_at_sign=True)
    except Exception as error:  # each of its readers fails in ways of its own
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"ASE cannot read it as '{kind}': {cause}") from None
    real = atoms[atoms.numbers > 0]
    check_count(len(real))
    cell = atoms.cell.array * atoms.pbc[:, None]
    molecule = Molecule(tuple(real.symbols), real.positions * unit)
    return Structure(molecule, cell if cell.any() else None)


def _stating(structure: Structure, path: Path, charge: int, spin: int | None = None) -> Structure:
    return replace(structure, molecule=with_state(structure.molecule, path, charge, spin))


def parse_vasp(text: str, path: Path) -> Structure:
    lines = text.split("\n")
    if not re.search(r"[A-Za-z]", lines[5]):  # ASE would guess them from the title
        raise InputError("line 6 should name the elements, as VASP 5 does. Add that line.")
    lines[5] = " ".join(element(word.split("/")[0]) for word in lines[5].split("!")[0].split())
    return _by_ase("vasp", "\n".join(lines))


def parse_aims(text: str, path: Path) -> Structure:
    """ASE is about to drop its reader for this."""
    lines, atoms, fractional, vectors = text.lower().split("\n"), [], [], []
    for row in range(len(lines)):
        with expecting("x, y, z and, for an atom, its element", lines, row) as line:
            key, *words = line.split("#")[0].split() or [""]
            if key in ("atom", "atom_frac", "lattice_vector"):
                x, y, z = map(number, words[:3])
                if key == "lattice_vector":
                    vectors.append([x, y, z])
                else:
                    atoms.append((element(words[3]), [x, y, z]))
                    fractional.append(key == "atom_frac")
    if len(vectors) not in ((3,) if any(fractional) else (0, 3)):
        raise InputError(f"it has {len(vectors)} lines of lattice_vector, and needs three.")
    cell = np.array(vectors) if vectors else None
    each = zip(atoms, fractional, strict=True)
    return Structure(
        molecule_of([(s, list(np.dot(at, vectors)) if f else at) for (s, at), f in each]), cell
    )


def parse_cif(text: str, path: Path) -> Structure:
    """ASE would take CL for carbon."""

    def spelt(found: re.Match) -> str:
        name = found[0].capitalize()
        return name if name in ELEMENTS else found[0].upper()

    rows = text.split("\n")
    for index, row in enumerate(rows):
        if len(re.findall(r"\d\.\d", row)) > 2:  # an atom's
            rows[index] = re.sub(r"(?<!\S)[A-Za-z]{1,2}(?![A-Za-z])", spelt, row)
    return _by_ase("cif", "\n".join(rows))


def parse_turbomole(text: str, path: Path) -> Structure:
    if re.search(r"(?i)\$periodic\s+[123]", text):
        raise InputError("periodic Turbomole files are not read. Save it as a CIF or a POSCAR.")
    in_angstrom = re.search(r"(?i)\$coord.*angs", text)
    lines = (line.strip() for line in text.lower().split("\n") if line.strip())
    return _by_ase("turbomole", "\n".join(lines), 1 / BOHR if in_angstrom else 1.0)


def parse_espresso(text: str, path: Path) -> Structure:
    def stated(key: str) -> float | None:
        found = re.search(rf"(?im)^[^!#\n]*\b{key}\s*=\s*([-+.\dde]+)", text)
        return number(found[1]) if found else None

    charge, moment = stated("tot_charge") or 0, stated("tot_magnetization")
    spin = round(moment) if moment and moment > 0 else None
    text = re.sub(r"(?im)^[ \t]*(atomic_(species|positions)|cell_parameters)", _upper, text)
    return _stating(_by_ase("espresso-in", text), path, round(charge), spin)


def parse_espresso_output(text: str, path: Path) -> Structure:
    return _by_ase("espresso-out", text)


def _upper(found: re.Match) -> str:
    return found[0].upper()


def parse_pdb(text: str, path: Path) -> Structure:
    """The first model. Without an element's column, ASE would take the name CA for calcium."""
    lines, charge = [], 0
    model = re.split(r"(?m)^END", text.upper().replace("\xa0", " "))[0]
    for row, line in enumerate(model.split("\n"), 1):
        if re.search(r"ATOM|HETATM", line[:14]) and not line.startswith(_REMARKS):
            line = line.ljust(80)
            if not line.startswith(("ATOM", "HETATM")) or line[34:51:8] != "...":
                raise InputError(f"line {row} does not keep to the format's fixed columns.")
            name = line[12:16]
            short = not name[0].isalpha() or (name[0] == "H" and " " not in name)
            symbol = line[76:78].strip() or name.lstrip(" 0123456789")[: 1 if short else 2]
            charge += int(line[79] + line[78]) if re.fullmatch(r"\d[-+]", line[78:80]) else 0
            if line[16] in " A1":  # else another place for an atom that is listed already
                lines.append(f"{line[:76]}{element(symbol.strip()):>2}")
        elif line.startswith("CRYST1"):
            lines.append(line)
    return _stating(_by_ase("proteindatabank", "\n".join([*lines, "END"])), path, charge)


def gaussian_parts(text: str) -> tuple[str, re.Match, str] | None:
    """The route, the line of charge and multiplicity, and what follows that."""
    lines = [line for line in text.split("\n") if not line.lstrip().startswith(("%", "!"))]
    if not "".join(lines[:20]).lstrip().startswith("#"):
        return None
    for index, line in enumerate(lines[:40]):
        if index < 2 or lines[index - 1].strip() or not (state := _STATE.fullmatch(line)):
            continue
        follows = "\n".join(lines[index + 1 :]).lstrip()
        if re.match(r"[ \t]*([A-Za-z]|\d\d?([ \t,]+\S*\.\S*){3}[ \t]*\n)", follows):
            return "\n".join(lines[:index]).strip().split("\n\n")[0], state, follows
    return None


def parse_gaussian(text: str, path: Path) -> Structure:
    parts = gaussian_parts(text)
    assert parts, "the format was recognised by them"
    route, state, body = parts
    unit = BOHR if re.search(r"(?i)units?\W+(\w+,)?(au|bohr)", route) else 1.0
    body = body if "." in body else re.sub(r"(?<=\d),(?=\d{2})", ".", body)
    cartesian = r"[ \t]*[A-Za-z]\S*( +-?\d)?([ \t]+-?\d*\.\d+){3}"
    body = re.sub(rf"\n\s*\n(?={cartesian})", "\n", body)  # else a blank line ends the atoms
    block, *others = re.split(r"(?i)\n[ \t]*(?:variables:?|constants:?)?[ \t]*\n", body)
    rows = []
    for line in block.strip().split("\n"):
        name, *values = re.sub(r"\(.*?\)", "", line.split("!")[0]).replace(",", " ").split() or [""]
        if len(values) == 4 and values[0] in ("0", "-1") and "." in values[1]:
            del values[0]  # whether the atom is frozen
        ghost = re.fullmatch(r"(?i)(.*-)?(bq|x)\d*", name)
        if ghost or name[:1].isdigit() or "-" in name:
            name = "X" if ghost else element(name.split("-")[0])
        rows.append(" ".join([name.capitalize(), *values]))
    if any(re.search(r"\s-?[A-Za-z]", row) for row in rows):  # a Z-matrix with variables
        defined = re.findall(r"(?m)^\s*([A-Za-z]\w*)[ \t=]+([-+.\d]+)", "\n".join(others[:2]))
        rows += ["Variables:", *(f"{name}={value}" for name, value in defined)]
    plain = "\n".join(["#P\n\ntitle\n\n0 1", *rows])
    structure = _by_ase("gaussian-in", plain, unit)
    return _stating(structure, path, int(state[1]), int(state[2]) - 1)


def parse_orca(text: str, path: Path) -> Structure:
    """ASE's reader knows neither its units nor its charge."""
    text = re.sub(r"#.*", "", text)
    found = re.search(ORCA, text, re.I | re.M)
    if not found or found[1].lower() != "xyz":
        raise InputError("only a '* xyz' block is read. Give the XYZ file of the geometry instead.")
    lines, atoms = text.split("\n"), []
    for row in range(text.count("\n", 0, found.end()) + 1, len(lines) + 1):
        with expecting("an element and x, y, z, or the closing *", lines, row) as line:
            name, *values = re.sub(r"\(\d+\)", "", line).replace("$", "").split() or ["da"]
            if name[0] == "*":
                break
            if name.lower() not in ("da", "x", "q") and ":" not in line:  # these have no electrons
                x, y, z = map(number, values[:3])
                atoms.append((element(name), [x, y, z]))
    unit = BOHR if re.search(r"(?im)^\s*!.*\bbohrs\b", text) else 1.0
    return _stating(Structure(molecule_of(atoms, unit)), path, int(found[2]), int(found[3]) - 1)


def parse_mol2(text: str, path: Path) -> Structure:
    """The first molecule, whose charge is the sum of its atoms'. ASE has no reader for it."""
    lines, atoms, charge = text.upper().split("\n"), [], 0.0
    start = next(i for i, line in enumerate(lines) if "@<TRIPOS>ATOM" in line)
    for row in range(start + 1, len(lines)):
        with expecting("a number, a name, x, y, z and a type", lines, row) as line:
            if line.lstrip().startswith("@"):
                break
            if (words := line.split("#")[0].split()) and words[5] not in ("LP", "DU"):
                atoms.append((element(words[5].split(".")[0]), list(map(number, words[2:5]))))
                charge += number(words[8]) if len(words) > 8 else 0
    whole = round(charge) if np.isclose(charge, round(charge), atol=0.05) else 0
    return _stating(Structure(molecule_of(atoms)), path, whole)
