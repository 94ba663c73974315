"""Settings, read once, into the record that each step takes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from pot.formats.maps.stack import Hints
from pot.inference.model.experiment import Options
from pot.inference.model.fitted_settings import CALIBRATION
from pot.physics.molecules import xtb
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.pipeline.shapes import ShapeSearch
from pot.pipeline.sources.energies import Energies
from pot.pipeline.sources.maps import MapSource
from pot.pipeline.sources.molecule import MoleculeSource
from pot.pipeline.sources.reference import ReferenceSource
from pot.pipeline.sources.setups import Setups
from pot.settings.combinations import check_combination, idle_notes
from pot.settings.keys import STRUCTURE_TASKS, Settings, as_tuple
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
    setups: Setups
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
        setups=_setups(settings),
        exposure=Exposure(detector.pixels, detector.k_max, noise.T, noise.background),
        options=_options(settings),
        shapes=ShapeSearch(structure.h_grid, structure.heights, structure.anchors),
        notes=tuple(idle_notes(settings)),
    )


def _molecule(settings: Settings) -> MoleculeSource:
    given = settings.molecule
    # A structure task is to find the bend, so its model is never given it.
    bend = 0.0 if settings.task in STRUCTURE_TASKS else given.bend
    models, others = as_tuple(settings.structure.files), as_tuple(given.others)
    return MoleculeSource(
        given.name,
        given.file,
        given.charge,
        given.spin,
        bend,
        models,
        others,
        as_tuple(given.select),
    )


def _reference(settings: Settings) -> ReferenceSource:
    given, basis = settings.reference, settings.basis
    searched = settings.task not in ("simulate", "identify")
    usual = basis.parent if basis.name.lower() == "adapted" else basis.name
    return ReferenceSource(
        method=given.method,
        basis=xtb.BASIS if given.method.lower() == "xtb" else given.basis or usual,
        file=given.file,
        geometry=given.geometry,
        bend=settings.molecule.bend if given.bend is None else given.bend,
        shape_given=(given.file, given.geometry, given.bend) != (None, None, None),
        summed=given.level == "sum",
        valence_only=searched and settings.method == "refined",
        candidates=as_tuple(given.candidates),
        final_state=given.final_state or settings.beam.final_state,
    )


def _maps(settings: Settings, in_memory: Sequence[MomentumMap]) -> MapSource:
    given = settings.map
    frame = tuple(given.frame) if isinstance(given.frame, list) else given.frame
    return MapSource(
        files=as_tuple(given.file),
        in_memory=tuple(in_memory),
        slices=as_tuple(given.slice),
        window=as_tuple(given.energy_window) or None,
        hints=Hints(given.k_max, given.angles, as_tuple(given.normal_emission) or None, frame),
        masks=as_tuple(given.mask),
        substrates=as_tuple(given.background_file),
        bin=None if given.bin == "auto" else given.bin,
        stacked=settings.task == "identify",
        sifted=_is_raw(settings) and given.outliers == "auto",
    )


def _energies(settings: Settings) -> Energies:
    beam = settings.beam
    values = as_tuple(beam.photon_energy or beam.kinetic_energy)
    return Energies(values, bool(beam.photon_energy), beam.binding_energy, beam.work_function)


def _is_raw(settings: Settings) -> bool:
    """Whether `auto` allows for a spectrometer's faults."""
    return settings.map.file is not None and settings.method == "refined"


def _setups(settings: Settings) -> Setups:
    names = {field.name for field in fields(Instrument)}
    return Setups(
        {
            f"{section}.{name}": as_tuple(value)
            for section in ("beam", "detector", "sample")
            for name, value in getattr(settings, section)
            if name in names and value != "auto"
        }
    )


def _options(settings: Settings) -> Options:
    basis, prior, solver = settings.basis, settings.prior, settings.solver
    degrees = {"background": settings.map.background, "gain": settings.detector.gain}
    optional = tuple(name for name in degrees if degrees[name] == "auto" and _is_raw(settings))
    background, gain = (d if isinstance(d, int) else None for d in degrees.values())
    unknown = [
        key
        for key in CALIBRATION
        if _is_raw(settings) and getattr(settings.detector, key.partition(".")[2]) == "auto"
    ]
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
        background=background,
        gain=gain,
        optional=optional,
        orbitals=None if settings.map.orbitals == "auto" else settings.map.orbitals,
        fit=tuple(dict.fromkeys([*settings.fit, *unknown])),
    )
