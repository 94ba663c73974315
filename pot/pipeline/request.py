"""Settings, read once, into the record that each step takes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from pot.inference.model.experiment import Options
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.pipeline.energies import Energies
from pot.pipeline.maps import MapSource
from pot.pipeline.molecule import MoleculeSource
from pot.pipeline.reference import ReferenceSource
from pot.pipeline.shapes import ShapeSearch
from pot.settings.combinations import check_combination, idle_notes
from pot.settings.keys import STRUCTURE_TASKS, Settings
from pot.tasks.simulate import Exposure


@dataclass(frozen=True)
class Request:
    """What one run is asked to do. No file has been opened yet."""

    task: str
    seed: int
    orbitals: tuple[int | str, ...]
    molecule: MoleculeSource
    reference: ReferenceSource
    maps: MapSource
    energies: Energies
    instrument: Instrument
    exposure: Exposure
    options: Options
    shapes: ShapeSearch
    notes: tuple[str, ...]  # on keys that have no effect


def read_settings(settings: Settings, maps: Sequence[MomentumMap] = ()) -> Request:
    """Refuses keys that conflict. `maps`, if given, take the place of map.file's."""
    check_combination(settings)
    detector, noise, structure = settings.detector, settings.noise, settings.structure
    return Request(
        task=settings.task,
        seed=settings.seed,
        orbitals=as_tuple(settings.orbital),
        molecule=_molecule(settings),
        reference=_reference(settings),
        maps=_maps(settings, maps),
        energies=_energies(settings),
        instrument=_instrument(settings),
        exposure=Exposure(detector.pixels, detector.k_max, noise.T, noise.background),
        options=_options(settings),
        shapes=ShapeSearch(structure.h_grid, structure.heights, structure.anchors),
        notes=tuple(idle_notes(settings)),
    )


def as_tuple(value: Any) -> tuple:
    """The values of a key that takes none, one or a list."""
    return () if value is None else tuple(value) if isinstance(value, list) else (value,)


def _molecule(settings: Settings) -> MoleculeSource:
    given = settings.molecule
    # A structure task is to find the bend, so its model is never given it.
    bend = 0.0 if settings.task in STRUCTURE_TASKS else given.bend
    models = as_tuple(settings.structure.files)
    return MoleculeSource(given.name, given.file, given.charge, given.spin, bend, models)


def _reference(settings: Settings) -> ReferenceSource:
    given, basis = settings.reference, settings.basis
    searched = settings.task not in ("simulate", "identify")
    return ReferenceSource(
        method=given.method,
        basis=given.basis or (basis.parent if basis.name.lower() == "adapted" else basis.name),
        file=given.file,
        geometry=given.geometry,
        bend=settings.molecule.bend if given.bend is None else given.bend,
        shape_given=(given.file, given.geometry, given.bend) != (None, None, None),
        summed=given.level == "sum",
        valence_only=searched and settings.method == "refined",
    )


def _maps(settings: Settings, in_memory: Sequence[MomentumMap]) -> MapSource:
    given = settings.map
    return MapSource(
        files=as_tuple(given.file),
        in_memory=tuple(in_memory),
        slices=as_tuple(given.slice),
        window=(given.energy_window[0], given.energy_window[1]) if given.energy_window else None,
        k_max=given.k_max,
        bin=None if given.bin == "auto" else given.bin,
        stacked=settings.task == "identify",
    )


def _energies(settings: Settings) -> Energies:
    beam = settings.beam
    values = as_tuple(beam.photon_energy or beam.kinetic_energy)
    return Energies(values, bool(beam.photon_energy), beam.binding_energy, beam.work_function)


def _instrument(settings: Settings) -> Instrument:
    given = {**dict(settings.beam), **dict(settings.detector), **dict(settings.sample)}
    if given["damping"] == "auto":
        given["damping"] = None
    return Instrument(**{field.name: given[field.name] for field in fields(Instrument)})


def _options(settings: Settings) -> Options:
    basis, prior, solver = settings.basis, settings.prior, settings.solver
    degree = settings.map.background
    return Options(
        method=settings.method,
        basis=basis.name,
        functional=basis.functional,
        parent=basis.parent,
        shells=prior.orbitals,
        symmetry=prior.symmetry or "none",
        symmetry_tolerance=prior.symmetry_tolerance,
        solver=solver.name,
        lambda_tr=solver.lambda_tr,
        lambda_norm=solver.lambda_norm,
        tolerance=solver.tolerance,
        time_limit=solver.time_limit,
        background=degree if isinstance(degree, int) else None,
        orbitals=None if settings.map.orbitals == "auto" else settings.map.orbitals,
        fit=tuple(settings.fit),
    )
