"""A result as files. docs/files.md lists them."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto

from pot.figures.dichroism import dichroism_figure, opposed
from pot.figures.maps import fits_figure, map_figure, write_thumbnail
from pot.figures.plan import plan_figure
from pot.figures.ranking import ranking_figure
from pot.figures.spectrum import spectrum_figure
from pot.figures.style import save
from pot.formats.maps.readers.kmap import evenly_spaced, write_kmap
from pot.formats.maps.readers.netcdf import write_stack
from pot.formats.maps.readers.npz import suffix
from pot.formats.molecules.cube import POINTS, on_grid, write_cube
from pot.formats.molecules.geometry import read_geometry, write_xyz
from pot.formats.molecules.molden import parse_molden, write_molden
from pot.formats.results import tables
from pot.formats.results.fits import read_fits, write_npz
from pot.formats.results.summary import read_summary, result_of, write_summary
from pot.formats.text import read_text, reading
from pot.formats.warning import FormatWarning
from pot.inference.results import MapFit, OrbitalFit, Result, StructureFit, as_level
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.parallel import progress
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.units import wavenumber
from pot.settings.tasks import task_in

_ROLES = ("orbital", "reference", "rival")
_RESULT = "result.json"
_STACK_POINTS = POINTS // 4  # in each cube; a dozen fine ones would take a quarter of a minute


def write_artifacts(result: Result, folder: Path, *, full: bool) -> None:
    """Everything in the result; `full` adds what is large or slow to make."""
    progress.info("Writing the results")
    folder.mkdir(parents=True, exist_ok=True)
    task = task_in(result.details)
    write_summary(folder / _RESULT, result)
    write_npz(folder / "maps.npz", result.maps)
    for index, stack in enumerate(result.stacks):
        write_stack(folder / f"stack{suffix(index)}.nc", stack)
    # A stack's many levels are drawn together, in spectrum.png.
    if full and not result.level_fits:
        save(fits_figure(result.maps, task.model), folder / "maps.png")
    else:
        labels = [one.label for one in result.maps]
        by_level = sorted(result.maps, key=lambda one: labels.index(one.label))
        write_thumbnail(
            by_level if result.level_fits else result.maps, folder / "maps.png", task.model
        )
    points = _STACK_POINTS if len(result.level_fits) > 1 else POINTS
    for index, fit in enumerate(result.orbitals):
        end = suffix(index)
        tables.write_coefficients(folder / f"coefficients{end}.csv", fit)
        for role in _ROLES:
            members = [getattr(member, role) for member in fit.level]
            if isinstance(members[0], Orbital):
                write_molden(folder / f"{role}{end}.molden", *filter(None, members))
        for place, member in enumerate(fit.level if full else ()):
            name = end + "_partner" * bool(place) + suffix(place)
            write_cube(folder / f"orbital{name}.cube", on_grid(member.orbital, points=points))
            if member.rival or not result.level_fits:
                _draw_orbital(member, folder, name, task.title)
    for index, one in enumerate(result.maps if full else ()):
        _export_map(one, folder, suffix(index))
        if one.raw and "calibration" in result.details:
            _draw_raw(
                one.raw,
                folder / f"raw{suffix(index)}.png",
                **result.details["calibration"][one.number],
            )
    if result.structure is not None:
        _write_structure(result.structure, result.metrics, folder)
    if full and "plan" in result.details:
        save(plan_figure(result.details["plan"], result.metrics), folder / "plan.png")
    if result.descriptions:
        tables.write_records(folder / "descriptions.csv", result.descriptions)
    if result.ranking:
        tables.write_records(folder / "ranking.csv", result.ranking)
        if full:
            save(ranking_figure(result.ranking), folder / "ranking.png")
    if result.spectrum is not None:
        tables.write_spectrum(folder / "spectrum.csv", result.spectrum)
        if not result.level_fits:
            save(spectrum_figure(result.spectrum), folder / "spectrum.png")
    if result.level_fits:
        _write_levels(result, folder, full)
    if result.dynamics:
        _write_dynamics(result, folder, full)
    if full and opposed(result):
        save(dichroism_figure(result, task.model), folder / "dichroism.png")


def read_result(folder: str | Path) -> Result:
    """A run's result from its artifacts, without its curves or a reference given on a grid."""
    folder = Path(folder)
    stored = read_summary(folder / _RESULT)
    maps = read_fits(folder / "maps.npz", [one["label"] for one in stored["maps"]])
    orbitals = (_read_orbital(folder, suffix(i), one) for i, one in enumerate(stored["orbitals"]))
    shape = read_geometry(folder / "structure.xyz") if "structure" in stored else None
    return result_of(stored, maps, tuple(orbitals), shape)


def _read_orbital(folder: Path, end: str, entry: Mapping[str, Any]) -> OrbitalFit:
    found = {}
    for role in _ROLES:
        if (path := folder / f"{role}{end}.molden").exists() or role == "orbital":
            with reading(path):
                stored = parse_molden(read_text(path), path)
            found[role] = [
                Orbital(stored.basis, c, entry[role] or "") for c in stored.coefficients.T
            ]
    members = tables.read_coefficients(folder / f"coefficients{end}.csv", found.pop("orbital"))
    for role, orbitals in found.items():
        for i, orbital in enumerate(orbitals):
            members[i] = replace(members[i], **{role: orbital})  # type: ignore[arg-type]
    return as_level(members, entry.get("shares", [1.0]))


def _draw_orbital(fit: OrbitalFit, folder: Path, end: str, title: str) -> None:
    from pot.figures.orbitals import orbitals_figure  # light runs are spared its imports

    def titled(role: str, orbital: Orbital | GridOrbital | None) -> dict:
        if orbital is None:
            return {}
        return {
            f"{role}: {orbital.label}"
            if orbital.label.lower() not in ("", "rival")
            else role: orbital
        }

    own = titled(title, fit.orbital)
    save(orbitals_figure(own | titled("Reference", fit.reference)), folder / f"orbital{end}.png")
    if fit.rival is not None:
        save(orbitals_figure(own | titled("Rival", fit.rival)), folder / f"rival{end}.png")


def _draw_raw(raw: MomentumMap, path: Path, centre_x: float, centre_y: float, scale: float) -> None:
    horizon = wavenumber(raw.kinetic_energy or 0) / scale
    title = f"The map as it came; scale {scale:.3f}"
    save(map_figure(raw, title, centre=(centre_x, centre_y), horizon=horizon), path)


def _export_map(fit: MapFit, folder: Path, end: str) -> None:
    if not evenly_spaced(fit.measured):
        message = f"map{end}.hdf5 was not written: kMap's format needs evenly spaced axes."
        warnings.warn(message, FormatWarning, stacklevel=2)
        return
    write_kmap(folder / f"map{end}.hdf5", [fit.measured], f"{fit.label} input".strip())
    fitted = replace(fit.measured, intensity=fit.fitted)
    write_kmap(folder / f"fit{end}.hdf5", [fitted], f"{fit.label} fit".strip())


def _write_levels(result: Result, folder: Path, full: bool) -> None:
    from pot.figures.levels import levels_figure

    rows = result.level_fits
    tables.write_records(folder / "levels.csv", rows)
    orbitals = [member.orbital for fit in result.orbitals for member in fit.level]
    # Energies count from the Fermi level, or else from the highest level.
    top = -(rows[0].binding_energy or 0)
    by_basis: dict[bytes, list[tuple[Orbital, float]]] = {}
    for orbital, row in zip(orbitals, rows, strict=True):
        energy = top + result.upward * (row.energy - rows[0].energy)
        numbers = orbital.basis._env[gto.PTR_ENV_START :]  # its atoms' places and its Gaussians
        by_basis.setdefault(numbers.tobytes(), []).append((orbital, energy))
    for index, pairs in enumerate(by_basis.values()):
        own, energies = zip(*pairs, strict=True)
        write_molden(folder / f"levels{suffix(index)}.molden", *own, energies=energies)
    figure = levels_figure(result, panels=full)
    for kind in ("png", "pdf")[: 1 + full]:
        save(figure, folder / f"spectrum.{kind}")


def _write_dynamics(result: Result, folder: Path, full: bool) -> None:
    from pot.figures.dynamics import dynamics_figure

    assert result.dynamics
    tables.write_dynamics(folder / "dynamics.csv", result.dynamics)
    figure = dynamics_figure(result, orbitals=full)
    for kind in ("png", "pdf")[: 1 + full]:
        save(figure, folder / f"dynamics.{kind}")


def _write_structure(fit: StructureFit, metrics: Mapping[str, float], folder: Path) -> None:
    from pot.figures.structure import scan_figure, structure_figure

    comment = "Fitted shape in Angstrom."
    if unknown := " ".join(str(atom + 1) for atom in np.flatnonzero(np.isnan(fit.heights))):
        comment += f" Undetermined atoms, put level with their neighbours: {unknown}."
    write_xyz(folder / "structure.xyz", fit.molecule, comment)
    tables.write_structure(folder / "structure.csv", fit)
    save(structure_figure(fit), folder / "structure.png")
    if fit.scan is not None:
        tables.write_scan(folder / "scan.csv", fit.scan)
        figure = scan_figure(fit.scan, metrics.get("h_estimate"), metrics.get("h_sigma"))
        save(figure, folder / "scan.png")
