"""A result as files. docs/files.md lists them."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.figures.maps import draw_fits
from pot.figures.ranking import draw_ranking, draw_spectrum
from pot.formats import tables
from pot.formats.cube import on_grid, write_cube
from pot.formats.geometry import write_xyz
from pot.formats.kmap import evenly_spaced, write_kmap
from pot.formats.molden import write_molden
from pot.formats.npz import suffix, write_npz
from pot.formats.text import read_text, reading
from pot.formats.warning import FormatWarning
from pot.physics.orbital import GridOrbital, Orbital
from pot.tasks.records import MapFit, OrbitalFit, Result, StructureFit

FORMAT_VERSION = 1
_RESULT = "result.json"
_TITLES = {"simulate": "Simulated orbital", "identify": "Best match"}


def write_artifacts(result: Result, folder: Path, *, full: bool) -> None:
    """Everything in the result; `full` adds what is large or slow to make."""
    folder.mkdir(parents=True, exist_ok=True)
    task = result.details.get("task", "")
    text = json.dumps(_plain(_summary(result)), indent=2, ensure_ascii=False, allow_nan=False)
    (folder / _RESULT).write_text(text + "\n", encoding="utf-8", errors="replace")
    write_npz(folder / "maps.npz", result.maps)
    model = "Noiseless" if task == "simulate" else "Fit"
    draw_fits(result.maps, folder / "maps.png", model=model, small=not full)
    for index, fit in enumerate(result.orbitals):
        end = suffix(index)
        tables.write_coefficients(folder / f"coefficients{end}.csv", fit)
        write_molden(folder / f"orbital{end}.molden", [fit.orbital])
        if fit.rival is not None:
            write_molden(folder / f"rival{end}.molden", [fit.rival])
        if full:
            write_cube(folder / f"orbital{end}.cube", on_grid(fit.orbital))
            _draw_orbital(fit, folder, end, _TITLES.get(task, "Reconstruction"))
    for index, one in enumerate(result.maps if full else ()):
        _export_map(one, folder, suffix(index))
    if result.structure is not None:
        _write_structure(result.structure, result.metrics, folder)
    if result.ranking:
        tables.write_ranking(folder / "ranking.csv", result.ranking)
        if full:
            draw_ranking(result.ranking, folder / "ranking.png")
    if result.spectrum is not None:
        tables.write_spectrum(folder / "spectrum.csv", result.spectrum)
        draw_spectrum(result.spectrum, folder / "spectrum.png")


def read_result(path: str | Path) -> dict[str, Any]:
    """The contents of a result.json, or of the one in a folder of artifacts."""
    with reading(Path(path) / _RESULT if Path(path).is_dir() else path) as file:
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


def _summary(result: Result) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": result.status,
        "verdict": result.verdict,
        "reasons": result.reasons,
        "notes": result.notes,
        "metrics": result.metrics,
        "maps": [
            {"label": one.label, "kinetic_energy": one.measured.kinetic_energy}
            for one in result.maps
        ],
        "orbitals": [
            {"label": fit.orbital.label, "rival": None if fit.rival is None else fit.rival.label}
            for fit in result.orbitals
        ],
        "details": result.details,
    }
    if (structure := result.structure) is not None:
        summary["structure"] = {"heights": structure.heights, "standard_errors": structure.errors}
    if result.ranking:
        summary["ranking"] = [asdict(candidate) for candidate in result.ranking]
    return summary


def _plain(value: Any) -> Any:
    """Strict JSON's types: NaN and infinity become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _draw_orbital(fit: OrbitalFit, folder: Path, end: str, title: str) -> None:
    from pot.figures.orbitals import draw_orbitals  # light runs are spared its imports

    def titled(role: str, orbital: Orbital | GridOrbital | None) -> dict:
        if orbital is None:
            return {}
        return {f"{role}: {orbital.label}" if orbital.label else role: orbital}

    own = titled(title, fit.orbital)
    draw_orbitals(own | titled("Reference", fit.reference), folder / f"orbital{end}.png")
    if fit.rival is not None:
        draw_orbitals(own | titled("Rival", fit.rival), folder / f"rival{end}.png")


def _export_map(fit: MapFit, folder: Path, end: str) -> None:
    if not evenly_spaced(fit.measured):
        message = f"map{end}.hdf5 was not written: kMap's format needs evenly spaced axes."
        warnings.warn(message, FormatWarning, stacklevel=2)
        return
    write_kmap(folder / f"map{end}.hdf5", [fit.measured], f"{fit.label} input".strip())
    fitted = replace(fit.measured, intensity=fit.fitted)
    write_kmap(folder / f"fit{end}.hdf5", [fitted], f"{fit.label} fit".strip())


def _write_structure(fit: StructureFit, metrics: Mapping[str, float], folder: Path) -> None:
    from pot.figures.structure import draw_scan, draw_structure

    comment = "Fitted shape in Angstrom."
    if unknown := " ".join(str(atom + 1) for atom in np.flatnonzero(np.isnan(fit.heights))):
        comment += f" Undetermined atoms, put level with their neighbours: {unknown}."
    write_xyz(folder / "structure.xyz", fit.molecule, comment)
    tables.write_structure(folder / "structure.csv", fit)
    draw_structure(fit, folder / "structure.png")
    if fit.scan is not None:
        tables.write_scan(folder / "scan.csv", fit.scan)
        draw_scan(fit.scan, folder / "scan.png", metrics.get("h_estimate"), metrics.get("h_sigma"))
