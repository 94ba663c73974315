"""A result's tables, as CSV. Atoms count from 1, and what is not known is an empty cell."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pot.formats.maps.readers.npz import suffix
from pot.formats.text import read_text
from pot.inference.results import (
    Candidate,
    ComputedLevel,
    DescriptionRow,
    Dynamics,
    LevelFit,
    OrbitalFit,
    Result,
    Scan,
    Site,
    Spectrum,
    StructureFit,
)
from pot.physics.molecules.orbital import Orbital


def write_coefficients(path: Path, fit: OrbitalFit) -> None:
    atoms, elements, shells = zip(*fit.functions, strict=True)
    columns: dict[str, Any] = {"atom": np.add(atoms, 1), "element": elements, "shell": shells}
    for i, member in enumerate(fit.level):
        columns[f"coefficient{suffix(i)}"] = member.coefficients
        columns[f"standard_error{suffix(i)}"] = member.errors
    _write(path, columns)


def read_coefficients(path: Path, orbitals: Sequence[Orbital]) -> list[OrbitalFit]:
    """One record for each orbital of a level."""
    rows = list(csv.DictReader(read_text(path).splitlines()))
    functions = tuple((int(row["atom"]) - 1, row["element"], row["shell"]) for row in rows)
    numbers = {
        name: np.array([float(row[name] or "nan") for row in rows]) for name in list(rows[0])[3:]
    }
    return [
        OrbitalFit(
            one, functions, numbers[f"coefficient{end}"], numbers.get(f"standard_error{end}")
        )
        for one, end in zip(orbitals, map(suffix, range(len(orbitals))), strict=True)
    ]


def write_structure(path: Path, fit: StructureFit) -> None:
    known, (x, y, _) = np.isfinite(fit.heights), fit.molecule.positions.T
    columns = {
        "atom": range(1, len(x) + 1),
        "element": fit.molecule.symbols,
        "x": x,
        "y": y,
        "height": fit.heights,
        "standard_error": None if fit.errors is None else np.where(known, fit.errors, np.nan),
        "status": np.where(known, "determined", "undetermined"),
        "true_height": fit.true_heights,
    }
    _write(path, columns)


def write_scan(path: Path, scan: Scan) -> None:
    models = scan.labels if scan.bends is None else None
    _write(path, {"model": models, "h": scan.bends, "tvd": scan.errors})


def write_records(
    path: Path, records: Sequence[Candidate | LevelFit | DescriptionRow | Site | ComputedLevel]
) -> None:
    """A row for each, and a column for each field."""
    rows = [asdict(record) for record in records]
    _write(path, {name: [row[name] for row in rows] for name in rows[0]})


def levels_table(rows: Sequence[LevelFit]) -> dict[str, list[str]]:
    """levels.csv as rounded texts, without its empty columns."""

    def cells(name: str, form: str = "") -> list[str]:
        values = (getattr(row, name) for row in rows)
        return ["" if value is None else format(value, form) for value in values]

    table = {
        "line": cells("line"),
        "site": cells("site") if any(row.site > 1 for row in rows) else [],
        "energy (eV)": cells("energy_text"),
        "width": cells("width", ".2f"),
        "share": cells("share", ".0%"),
        "electrons": cells("occupation_text"),
        "symmetry": cells("symmetry"),
        "bound": cells("mo_error_bound", ".2g"),
        "match": cells("match"),
        "overlap": cells("overlap", ".3f"),
        "differs": [{True: "yes", False: "no", None: ""}[row.differs] for row in rows],
        "lifetime (fs)": cells("lifetime_text"),
        "confidence": cells("confidence_text"),
        "verdict": cells("verdict"),
    }
    return {title: column for title, column in table.items() if any(column)}


def levels_in_brief(rows: Sequence[LevelFit]) -> str:
    """That table, aligned."""
    columns = [[title, *column] for title, column in levels_table(rows).items()]
    padded = ([cell.ljust(max(map(len, column))) for cell in column] for column in columns)
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))


def write_spectrum(path: Path, spectrum: Spectrum) -> None:
    """The weights; and their standard errors in a second file of the same layout.

    Fitted lines add a third, with the sums that they belong to.
    """
    for end, table in (("", spectrum.weights), ("_sigma", spectrum.errors)):
        if table is not None:
            columns = dict(zip(spectrum.orbitals, table.T, strict=True))
            _write(path.with_stem(path.stem + end), {"energy": spectrum.energies, **columns})
    if spectrum.measured is not None:
        sums = {name: getattr(spectrum, name) for name in ("measured", "background", "fitted")}
        sums |= {} if spectrum.metal is None else {"metal": spectrum.metal}
        _write(path.with_stem(f"{path.stem}_total"), {"energy": spectrum.energies, **sums})


def write_pdos(path: Path, result: Result) -> None:
    """A column for each line, under its name; and the computed levels in a second file."""
    pdos = result.pdos
    assert pdos is not None
    columns = {"energy": pdos.energies}
    for line, states in zip(pdos.lines, pdos.states.T, strict=True):
        name = result.name_of(line)
        name = f"site {result.site_of(line)}: {name}" if result.sites[1:] else name
        columns[f"{name} (line {line})" if name in columns else name] = states
    _write(path, columns)
    if pdos.computed:
        write_records(path.with_stem(f"{path.stem}_computed"), pdos.computed)


def write_dynamics(path: Path, dynamics: Dynamics) -> None:
    """The fillings; and in files of the same layout, their standard errors and their curves."""
    delays = dynamics.delays
    curves = np.transpose([one.at(delays) if one else delays * np.nan for one in dynamics.decays])
    for end, table in (("", dynamics.fillings), ("_sigma", dynamics.errors), ("_fit", curves)):
        columns = dict(zip(dynamics.orbitals, table.T, strict=True))
        _write(path.with_stem(path.stem + end), {"delay": delays, **columns})


def _write(path: Path, columns: Mapping[str, Iterable[Any] | None]) -> None:
    given = {name: column for name, column in columns.items() if column is not None}
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = (given, *zip(*given.values(), strict=True))
        csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such a file name as a formula.
        return "'" * value.startswith(("=", "+", "-", "@", "\t", "\r")) + value
    return "" if value is None or math.isnan(value) else str(value)
