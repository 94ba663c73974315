"""result.json: all that a run found apart from its maps and orbitals, as strict JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.text import read_text, reading
from pot.inference.results import (
    Candidate,
    ComputedLevel,
    Decay,
    DescriptionRow,
    Dynamics,
    LevelFit,
    MapFit,
    OrbitalFit,
    Pdos,
    Result,
    Scan,
    Site,
    Spectrum,
    StructureFit,
)
from pot.physics.molecules.molecule import Molecule

FORMAT_VERSION = 1


def write_summary(path: Path, result: Result) -> None:
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": result.status,
        "verdict": result.verdict,
        "reasons": result.reasons,
        "notes": result.notes,
        "metrics": result.metrics,
        "maps": [
            {
                "label": one.label,
                "kinetic_energy": one.measured.kinetic_energy,
                "number": one.number,
            }
            for one in result.maps
        ],
        "orbitals": [
            _labels(fit) | {"shares": [one.share for one in fit.level]} for fit in result.orbitals
        ],
        "details": result.details,
    }
    if (shape := result.structure) is not None:
        summary["structure"] = {
            "heights": shape.heights,
            "standard_errors": shape.errors,
            "true_heights": shape.true_heights,
            "scan": shape.scan and asdict(shape.scan),
        }
    if result.ranking:
        summary["ranking"] = [asdict(candidate) for candidate in result.ranking]
    if result.spectrum is not None:
        summary["spectrum"] = asdict(result.spectrum)
    if result.level_fits:
        summary["levels"] = [asdict(row) for row in result.level_fits]
    if result.dynamics:
        summary["dynamics"] = asdict(result.dynamics)
    if result.sites:
        summary["sites"] = [asdict(row) for row in result.sites]
    if result.pdos:
        summary["pdos"] = asdict(result.pdos)
    if result.descriptions:
        summary["descriptions"] = [asdict(row) for row in result.descriptions]
    text = json.dumps(_plain(summary), indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="replace")


def read_summary(path: Path) -> dict[str, Any]:
    with reading(path) as file:
        try:
            found = json.loads(read_text(file))
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno} is not JSON: {error.msg}.") from None
        version = found.get("format_version") if isinstance(found, dict) else None
        if not isinstance(version, int):
            raise InputError("this is not a run's result: it has no format_version.")
        if version > FORMAT_VERSION:
            raise InputError(
                f"it has format_version {version}, and this pot-study reads up to "
                f"{FORMAT_VERSION}. Upgrade pot-study."
            )
    return found


def result_of(
    summary: dict[str, Any],
    maps: tuple[MapFit, ...],
    orbitals: tuple[OrbitalFit, ...],
    shape: Molecule | None,
) -> Result:
    """The record that a summary was written from, given what other files hold."""
    structure = spectrum = None
    if shape is not None:
        stored = summary["structure"]
        if scan := stored["scan"]:
            scan = Scan(tuple(scan["labels"]), _array(scan["bends"]), _array(scan["errors"]))
        heights, errors, truth = (
            _array(stored[key]) for key in ("heights", "standard_errors", "true_heights")
        )
        structure = StructureFit(shape, heights, errors, scan, truth)
    if stored := summary.get("spectrum"):
        arrays = ("energies", "weights", "errors", "measured", "background", "metal")
        spectrum = Spectrum(
            orbitals=tuple(stored["orbitals"]),
            scale=stored.get("scale", ""),
            fermi_level=stored.get("fermi_level"),
            **{key: _array(stored.get(key)) for key in arrays},
        )
    numbers = (one.get("number", 0) for one in summary["maps"])
    return Result(
        tuple(replace(one, number=number) for one, number in zip(maps, numbers, strict=True)),
        orbitals,
        metrics={k: math.nan if v is None else v for k, v in summary["metrics"].items()},
        status=summary["status"],
        verdict=summary["verdict"],
        reasons=tuple(summary["reasons"]),
        notes=tuple(summary["notes"]),
        details=summary["details"],
        structure=structure,
        ranking=tuple(Candidate(**row) for row in summary.get("ranking", ())),
        spectrum=spectrum,
        level_fits=tuple(map(_level_fit, summary.get("levels", ()))),
        descriptions=tuple(DescriptionRow(**row) for row in summary.get("descriptions", ())),
        dynamics=_dynamics(summary["dynamics"]) if "dynamics" in summary else None,
        sites=tuple(Site(**row) for row in summary.get("sites", ())),
        pdos=_pdos(summary["pdos"]) if "pdos" in summary else None,
    )


def _pdos(stored: dict[str, Any]) -> Pdos:
    computed = tuple(ComputedLevel(**one) for one in stored["computed"])
    return Pdos(
        _array(stored["energies"]), tuple(stored["lines"]), _array(stored["states"]), computed
    )


def _dynamics(stored: dict[str, Any]) -> Dynamics:
    return Dynamics(
        orbitals=tuple(stored["orbitals"]),
        excited=tuple(stored["excited"]),
        decays=tuple(one and Decay(**one) for one in stored["decays"]),
        **{key: _array(stored[key]) for key in ("delays", "fillings", "errors", "changes")},
    )


def _level_fit(row: dict[str, Any]) -> LevelFit:
    lost = [one.name for one in fields(LevelFit) if one.type is float and row[one.name] is None]
    row = row | dict.fromkeys(lost, math.nan)  # JSON has only null
    return LevelFit(**row)


def _labels(fit: OrbitalFit) -> dict[str, Any]:
    roles = {"orbital": fit.orbital, "reference": fit.reference, "rival": fit.rival}
    return {role: None if orbital is None else orbital.label for role, orbital in roles.items()}


def _array(values: list | None) -> Any:
    return None if values is None else np.array(values, dtype=float)


def _plain(value: Any) -> Any:
    """Strict JSON's types: NaN and infinity become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
