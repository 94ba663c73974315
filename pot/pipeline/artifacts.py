"""A result as files. docs/files.md lists them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pyscf import gto

from pot.figures.dichroism import dichroism_figure, opposed
from pot.figures.differences import compared, differences_figure
from pot.figures.dynamics import dynamics_figure
from pot.figures.levels import levels_figure
from pot.figures.maps import fits_figure, map_figure, write_thumbnail
from pot.figures.orbitals import orbitals_figure
from pot.figures.pdos import pdos_figure
from pot.figures.plan import plan_figure
from pot.figures.ranking import ranking_figure
from pot.figures.spectrum import spectrum_figure
from pot.figures.structure import scan_figure, structure_figure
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
from pot.physics.parallel import MapFunction, progress
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.units import wavenumber
from pot.settings.tasks import task_in

Writer = Callable[[], None]  # of one file or a few, which no other touches

_ROLES = ("orbital", "reference", "rival")
_RESULT = "result.json"
_STACK_POINTS = POINTS // 4  # in each cube; a dozen fine ones would take 70 MB


def write_artifacts(
    result: Result, folder: Path, *, full: bool, map_function: MapFunction = map
) -> None:
    """Everything in the result; `full` adds what is large or slow to make.

    `map_function` may write several files at a time, in other processes.
    """
    progress.info("Writing the results")
    folder.mkdir(parents=True, exist_ok=True)
    # The slowest come first, so that no core is left to finish one alone.
    writers = [*_figures(result, folder, full), partial(_write_data, result, folder)]
    if full:
        writers += _exports(result, folder)
    for caught in map_function(_warnings_of, writers):
        for warning in caught:
            warnings.warn(warning, stacklevel=2)


def _warnings_of(writer: Writer) -> list[Warning | str]:
    """Call it. Its warnings are returned, since those of another process would be lost."""
    with warnings.catch_warnings(record=True) as caught:
        writer()
    return [one.message for one in caught]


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


def _figures(result: Result, folder: Path, full: bool) -> Iterator[Writer]:
    task = task_in(result.details)

    def drawn(name: str, draw: Callable[..., Figure], *arguments: Any, **options: Any) -> Writer:
        return lambda: save(draw(*arguments, **options), folder / name)

    if result.level_fits:
        draw = partial(levels_figure, result, panels=full)
        yield partial(_save_for_print, draw, folder / "spectrum.png", full)
    if full and result.pdos:
        yield partial(_save_for_print, partial(pdos_figure, result), folder / "pdos.png", True)
    if full and compared(result):
        yield drawn("differences.png", differences_figure, result)
    if result.dynamics:
        draw = partial(dynamics_figure, result, orbitals=full)
        yield partial(_save_for_print, draw, folder / "dynamics.png", full)
    for end, member in _members(result) if full else ():
        own = _titled(task.title, member.orbital)
        if member.rival or not result.level_fits:
            shown = own | _titled("Reference", member.reference)
            yield drawn(f"orbital{end}.png", orbitals_figure, shown)
        if member.rival:
            yield drawn(f"rival{end}.png", orbitals_figure, own | _titled("Rival", member.rival))
    if result.level_fits:  # A stack's many levels are drawn together, in spectrum.png.
        labels = [one.label for one in result.maps]
        by_level = sorted(result.maps, key=lambda one: labels.index(one.label))
        yield partial(write_thumbnail, by_level, folder / "maps.png", task.model)
    elif full:
        yield drawn("maps.png", fits_figure, result.maps, task.model)
    else:
        yield partial(write_thumbnail, result.maps, folder / "maps.png", task.model)
    if result.spectrum is not None and not result.level_fits:
        yield drawn("spectrum.png", spectrum_figure, result.spectrum)
    if (shape := result.structure) is not None:
        yield drawn("structure.png", structure_figure, shape)
        if shape.scan is not None:
            estimate, sigma = map(result.metrics.get, ("h_estimate", "h_sigma"))
            yield drawn("scan.png", scan_figure, shape.scan, estimate, sigma)
    if not full:
        return
    for index, one in enumerate(result.maps):
        if one.raw and "calibration" in result.details:
            calibration = result.details["calibration"][one.number]
            yield drawn(f"raw{suffix(index)}.png", _raw_figure, one.raw, **calibration)
    if "plan" in result.details:
        yield drawn("plan.png", plan_figure, result.details["plan"], result.metrics)
    if result.ranking:
        yield drawn("ranking.png", ranking_figure, result.ranking)
    if opposed(result):
        yield drawn("dichroism.png", dichroism_figure, result, task.model)


def _save_for_print(draw: Callable[[], Figure], path: Path, pdf: bool) -> None:
    """As a PNG, and as a PDF beside it if asked."""
    save(figure := draw(), path)
    if pdf:
        save(figure, path.with_suffix(".pdf"))


def _members(result: Result) -> Iterator[tuple[str, OrbitalFit]]:
    """Every orbital of every level, after the ending of its files' names."""
    for index, fit in enumerate(result.orbitals):
        for place, member in enumerate(fit.level):
            yield suffix(index) + (f"_partner{suffix(place)}" if place else ""), member


def _titled(role: str, orbital: Orbital | GridOrbital | None) -> dict[str, Orbital | GridOrbital]:
    if orbital is None:
        return {}
    if orbital.label.lower() in ("", "rival"):
        return {role: orbital}
    return {f"{role}: {orbital.label}": orbital}


def _raw_figure(raw: MomentumMap, centre_x: float, centre_y: float, scale: float) -> Figure:
    horizon = wavenumber(raw.kinetic_energy or 0) / scale
    title = f"The map as it came; scale {scale:.3f}"
    return map_figure(raw, title, centre=(centre_x, centre_y), horizon=horizon)


def _exports(result: Result, folder: Path) -> Iterator[Writer]:
    """Cubes and kMap's files, which are for other programs."""
    points = _STACK_POINTS if len(result.level_fits) > 1 else POINTS
    for end, member in _members(result):
        yield partial(_export_orbital, member.orbital, folder / f"orbital{end}.cube", points)
    for index, one in enumerate(result.maps):
        yield partial(_export_map, one, folder, suffix(index))


def _export_orbital(orbital: Orbital, path: Path, points: int) -> None:
    write_cube(path, on_grid(orbital, points=points))


def _export_map(fit: MapFit, folder: Path, end: str) -> None:
    if not evenly_spaced(fit.measured):
        message = f"map{end}.hdf5 was not written: kMap's format needs evenly spaced axes."
        warnings.warn(message, FormatWarning, stacklevel=2)
        return
    write_kmap(folder / f"map{end}.hdf5", [fit.measured], f"{fit.label} input".strip())
    fitted = replace(fit.measured, intensity=fit.fitted)
    write_kmap(folder / f"fit{end}.hdf5", [fitted], f"{fit.label} fit".strip())


def _write_data(result: Result, folder: Path) -> None:
    """The arrays, tables and orbitals that every run keeps."""
    write_summary(folder / _RESULT, result)
    write_npz(folder / "maps.npz", result.maps)
    for index, stack in enumerate(result.stacks):
        write_stack(folder / f"stack{suffix(index)}.nc", stack)
    for index, fit in enumerate(result.orbitals):
        tables.write_coefficients(folder / f"coefficients{suffix(index)}.csv", fit)
        for role in _ROLES:
            members = [getattr(member, role) for member in fit.level]
            if isinstance(members[0], Orbital):
                write_molden(folder / f"{role}{suffix(index)}.molden", *filter(None, members))
    if result.structure is not None:
        _write_structure(result.structure, folder)
    if result.descriptions:
        tables.write_records(folder / "descriptions.csv", result.descriptions)
    if result.ranking:
        tables.write_records(folder / "ranking.csv", result.ranking)
    if result.spectrum is not None:
        tables.write_spectrum(folder / "spectrum.csv", result.spectrum)
    if result.level_fits:
        _write_levels(result, folder)
    if result.sites:
        tables.write_records(folder / "sites.csv", result.sites)
    if result.pdos:
        tables.write_pdos(folder / "pdos.csv", result)
    if result.dynamics:
        tables.write_dynamics(folder / "dynamics.csv", result.dynamics)


def _write_levels(result: Result, folder: Path) -> None:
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


def _write_structure(fit: StructureFit, folder: Path) -> None:
    comment = "Fitted shape in Angstrom."
    if unknown := " ".join(str(atom + 1) for atom in np.flatnonzero(np.isnan(fit.heights))):
        comment += f" Undetermined atoms, put level with their neighbours: {unknown}."
    write_xyz(folder / "structure.xyz", fit.molecule, comment)
    tables.write_structure(folder / "structure.csv", fit)
    if fit.scan is not None:
        tables.write_scan(folder / "scan.csv", fit.scan)
