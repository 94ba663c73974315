"""Settings, read once, into the record that each step takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from pot.errors import InputError
from pot.formats.maps.stack import Hints
from pot.inference.data.experiment import CALIBRATION, Options
from pot.inference.stack.data.options import StackOptions
from pot.physics.molecules import xtb
from pot.physics.photoemission.data.energy_stack import ABOVE_FERMI, BINDING, EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.final_state.either_wave import EitherWave
from pot.physics.photoemission.final_state.plane_wave import PlaneWave
from pot.physics.photoemission.final_state.protocol import FinalState
from pot.physics.photoemission.final_state.scattered_wave import ScatteredWave
from pot.physics.photoemission.light import Satellite
from pot.physics.photoemission.setup import PART_OF
from pot.pipeline.sources.energies import Energies
from pot.pipeline.sources.maps import MapSource
from pot.pipeline.sources.molecule import MoleculeSource
from pot.pipeline.sources.reference import ReferenceSource
from pot.pipeline.sources.series import along_the_file, holds_spectra
from pot.pipeline.sources.setups import Setups
from pot.settings.combinations import NO_PHOTON_ENERGY, check_combination, model_notes
from pot.settings.keys import Settings, StructureSettings, as_tuple
from pot.settings.substrates import domains_on
from pot.settings.tasks import TASKS, Task
from pot.settings.unstated import unstated
from pot.settings.uses import unread_notes
from pot.tasks.plan.aim import Aim
from pot.tasks.simulate import Exposure, GaussianLines, Pump

InMemory = Sequence[MomentumMap | EnergyStack]


@dataclass(frozen=True)
class Request:
    """What one run is asked to do. No file has been opened yet."""

    task: Task
    seed: int
    orbitals: tuple[int | str, ...]
    molecule: MoleculeSource
    reference: ReferenceSource
    maps: MapSource
    energies: Energies
    setups: Setups
    exposure: Exposure
    lines: GaussianLines | None  # of a stack that is to be simulated
    fermi_level: float | None  # eV on a stack's own scale, if it is given
    options: Options
    stack_options: StackOptions
    final_state: FinalState
    structure: StructureSettings
    aim: Aim | None  # of a plan
    notes: tuple[str, ...]  # on keys that have no effect


def read_settings(settings: Settings, maps: InMemory = ()) -> Request:
    """Refuses keys that conflict. `maps`, if given, take the place of map.file's."""
    check_combination(settings)
    beam, detector, noise, sample = (
        settings.beam,
        settings.detector,
        settings.noise,
        settings.sample,
    )
    task, spectrum = settings.traits, settings.spectrum
    if settings.may_shape_a_stack and _gives_stacks(settings, maps):
        task = replace(task, takes_stack=True, needs_stack=True)
    maps_given = _maps(settings, task, maps)
    energies, lines = _energies(settings)
    # One of each, so that simulation and fit share what is solved.
    final_states: dict[str, FinalState] = {
        "plane": PlaneWave(),
        "scattered": (scattered := ScatteredWave(beam.mean_free_path)),
        "auto": EitherWave(scattered),
    }
    return Request(
        task=task,
        seed=settings.seed,
        orbitals=as_tuple(settings.orbital),
        molecule=_molecule(settings),
        reference=_reference(
            settings, final_states[settings.reference.final_state or beam.final_state]
        ),
        maps=maps_given,
        energies=energies,
        setups=_setups(settings),
        exposure=Exposure(detector.pixels, detector.k_max, noise.T, noise.background),
        lines=lines,
        fermi_level=None if isinstance(spectrum.fermi_level, str) else spectrum.fermi_level,
        options=_options(settings, task),
        stack_options=StackOptions(
            levels=None if spectrum.levels == "auto" or task.ranks else spectrum.levels,
            edge=spectrum.fermi_level != "none",
            sifted=maps_given.sifted,
            bin=maps_given.bin,
            raw=_is_raw(settings),
            satellites=_satellites(settings),
            sites=_sites(settings),
            unequal=sample.weights == "auto" and _is_raw(settings),
            shares=_shares_of_sites(settings),
        ),
        final_state=final_states[beam.final_state],
        structure=settings.structure,
        aim=Aim(**settings.plan.model_dump()) if task.plans else None,
        notes=(*unread_notes(settings), *model_notes(settings)),
    )


def with_file_axes(request: Request) -> Request:
    """With the photon energies, or the polarisations, along an axis of its file."""
    maps, beam, notes = along_the_file(request.task, request.maps, request.energies, request.setups)
    if not beam.of_photons and (beam.binding, beam.work_function) != (None, None):
        raise InputError(NO_PHOTON_ENERGY)
    return replace(request, maps=maps, energies=beam, notes=(*notes, *request.notes))


def _molecule(settings: Settings) -> MoleculeSource:
    given = settings.molecule
    # A structure task is to find the bend, so its model is never given it.
    bend = 0.0 if settings.traits.finds_shape else given.bend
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


def _reference(settings: Settings, final_state: FinalState) -> ReferenceSource:
    given, basis = settings.reference, settings.basis
    method = given.method or "hf"
    usual = basis.parent if basis.name.lower() == "adapted" else basis.name
    if usual.lower() == "minao" and settings.map.file and settings.traits.seeks_orbitals:
        usual = "sto-3g"  # free atoms' functions suit a fit, but give poor ionisation energies
    return ReferenceSource(
        method=method,
        method_given=given.method is not None,
        basis=xtb.BASIS if given.by_xtb else given.basis or usual,
        file=given.file,
        geometry=given.geometry,
        bend=settings.molecule.bend if given.bend is None else given.bend,
        shape_given=(given.file, given.geometry, given.bend) != (None, None, None),
        summed=given.level == "sum",
        valence_only=settings.traits.seeks_orbitals and settings.method == "refined",
        candidates=as_tuple(given.candidates),
        final_state=final_state,
    )


def _gives_stacks(settings: Settings, in_memory: InMemory) -> bool:
    """Whether whole stacks are meant, and not some maps of them."""
    given = settings.map
    if given.file is None:
        return settings.spectrum.energies is not None
    if in_memory:
        return all(isinstance(one, EnergyStack) for one in in_memory)
    if (given.slice, given.energy_window) != (None, None):
        return False
    source = _maps(settings, TASKS["decompose"], ())
    return all(holds_spectra(file, source.hints) for file in source.files)


def _maps(settings: Settings, task: Task, in_memory: InMemory) -> MapSource:
    given = settings.map
    stacks = tuple(one for one in in_memory if isinstance(one, EnergyStack))
    maps = (one.maps() if isinstance(one, EnergyStack) else [one] for one in in_memory)
    whole = task.needs_stack and (len(stacks) > 1 or any(one.delays for one in stacks))
    frame = tuple(given.frame) if isinstance(given.frame, list) else given.frame
    scale = {"binding": BINDING, "E-EF": ABOVE_FERMI}.get(given.energy_axis)
    return MapSource(
        files=as_tuple(given.file),
        in_memory=tuple(chain.from_iterable(maps)),
        stacks=stacks if whole else (),
        slices=as_tuple(given.slice),
        window=as_tuple(given.energy_window) or None,
        hints=Hints(
            given.k_max,
            given.angles,
            as_tuple(given.normal_emission) or None,
            frame,
            scale,
            task.needs_stack,
            None if given.delay_unit == "auto" else given.delay_unit,
            transpose=given.transpose,
        ),
        masks=as_tuple(given.mask),
        substrates=as_tuple(given.background_file),
        bin=None if given.bin == "auto" else given.bin,
        stacked=task.takes_stack,
        sifted=_is_raw(settings) and given.outliers == "auto",
        azimuths=as_tuple(given.azimuth),
    )


def _energies(settings: Settings) -> tuple[Energies, GaussianLines | None]:
    beam, offsets = settings.beam, as_tuple(settings.spectrum.energies)
    values = as_tuple(beam.photon_energy or beam.kinetic_energy)
    if settings.spectrum.absolute:
        values, offsets = offsets[:1], tuple(one - offsets[0] for one in offsets)
    energies = Energies(values, bool(beam.photon_energy), beam.binding_energy, beam.work_function)
    lines = GaussianLines(offsets, settings.spectrum.width, _pump(settings)) if offsets else None
    return energies, lines


def _pump(settings: Settings) -> Pump | None:
    given = settings.spectrum
    delays, lifetimes = given.delays, as_tuple(given.lifetime)
    if isinstance(delays, int):  # from well before the pulse until little is left
        delays = np.linspace(-2.5 * given.pulse, given.pulse + 3 * max(lifetimes), delays).tolist()
    return None if delays is None else Pump(tuple(sorted(delays)), lifetimes, given.pulse)


def _satellites(settings: Settings) -> tuple[Satellite, ...] | None:
    given = settings.beam.satellites
    if isinstance(given, str):
        return None if given == "auto" and _is_raw(settings) else ()
    return tuple(Satellite(*pair) for pair in given)


def _sites(settings: Settings) -> int | None:
    """A simulation has one."""
    if not _is_raw(settings):
        return 1
    return None if settings.sample.sites == "auto" else settings.sample.sites


def _shares_of_sites(settings: Settings) -> tuple[float, ...] | None:
    sample = settings.sample
    if isinstance(sample.weights, list) and not sample.weighs_domains:
        return tuple(sample.weights)
    return None


def _is_raw(settings: Settings) -> bool:
    """Whether `auto` allows for a spectrometer's faults."""
    return settings.map.file is not None and settings.method == "refined"


def _setups(settings: Settings) -> Setups:
    values = {
        f"{section}.{name}": as_tuple(value)
        for section in ("beam", "detector", "sample")
        for name, value in getattr(settings, section)
        if name in (*PART_OF, "turn", "tilt") and value not in ("auto", None)
    }
    if settings.sample.weighs_domains:
        values["sample.log_shares"] = (tuple(map(math.log, as_tuple(settings.sample.weights))),)
    if settings.sample.substrate is not None:
        rotations, mirror = domains_on(settings.sample.substrate)
        values |= {"sample.rotations": (rotations,), "sample.mirror": (mirror,)}
    if settings.detector.analyser == "auto" and "detector.analyser" not in unstated(settings):
        values["detector.analyser"] = ("microscope",)
    return Setups(values)


def _degrees(
    settings: Settings, given: int | str | None, automatic: tuple[int | None, ...]
) -> tuple[int | None, ...]:
    """Those that a polynomial may have; None is no polynomial."""
    if given == "auto" and _is_raw(settings):
        return automatic
    return (given if isinstance(given, int) else None,)


def _options(settings: Settings, task: Task) -> Options:
    basis, prior, solver = settings.basis, settings.prior, settings.solver
    count, sought = settings.map.orbitals, unstated(settings)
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
        backgrounds=_degrees(settings, settings.map.background, (None, 0, 2)),
        gains=_degrees(settings, settings.detector.gain, (None, 2)),
        orbitals=None if count == "auto" or task.takes_stack else count,
        fit=tuple(key for key in dict.fromkeys([*settings.fit, *unknown]) if key not in sought),
        unstated=sought,
        dichroic=bool({"s", "C+", "C-"} & set(as_tuple(settings.beam.polarisation))),
    )
