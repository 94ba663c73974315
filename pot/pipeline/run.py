"""One run, from its settings to its scored result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pot.errors import InputError, collecting
from pot.formats.maps.readers.npz import suffix
from pot.inference.model.experiment import Experiment
from pot.inference.model.sampled import prepare_scattering
from pot.inference.results import MapFit, Result
from pot.inference.verdict import Finding, judged
from pot.physics.molecules.scf import OrbitalWarning, compute_orbitals
from pot.physics.parallel import MapFunction, all_cores, cores
from pot.physics.photoemission import final_state
from pot.physics.photoemission.final_state import Scatterer
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.pipeline.inputs import Inputs, experiment_of, read_inputs, slices_of
from pot.pipeline.preflight import check_run
from pot.pipeline.request import Request, read_settings
from pot.pipeline.sources.energies import ASSUMED
from pot.settings.keys import Settings
from pot.tasks.discriminate import compare_geometries
from pot.tasks.identify import identify, part_of
from pot.tasks.reconstruct import reconstruct
from pot.tasks.scoring import Level, Truth, score
from pot.tasks.simulate import COPY_BASIS, cross_section, scatterable, simulate_map, simulation

_MANY_ATOMS = 40
_FIXED_BASIS = (
    "A small fixed basis itself misses real orbitals by an MO-error of 0.01 to 0.03, which "
    "mo_error_bound allows for. basis=adapted is recommended for measured maps."
)
_NO_LIGHT = (
    "A scattered wave depends on the light, which was taken to be polarised along each electron's "
    "path. Set detector.analyser and beam.incidence."
)


def execute(
    settings: Settings,
    map_function: MapFunction = map,
    maps: Sequence[MomentumMap] = (),
    threads: int = 1,
) -> Result:
    """Run the task. `map_function` may run independent sub-solves in parallel, and large molecules
    take so many `threads`. `maps`, if given, take the place of map.file's."""
    cores.set(threads)
    with collecting(OrbitalWarning) as doubts:
        result = _execute(read_settings(settings, maps), map_function)
    return replace(result, notes=(*doubts, *result.notes))


def _execute(request: Request, map_function: MapFunction) -> Result:
    inputs = read_inputs(request)
    check_run(request, inputs)

    levels = _true_levels(request, inputs)
    energies, remarks = request.energies.kinetic(inputs.shots, inputs.reference)
    shown = {key: level if request.reference.summed else level[:1] for key, level in levels.items()}
    try:
        simulated, intensities = _simulated(request, inputs, energies, shown, map_function)
        if request.task == "simulate":
            result = simulation(simulated, shown, request.reference.basis)
            truth = Truth(levels if inputs.reference.cubes else {}, simulated, None)
        else:
            recorded = [one.measured for one in simulated] or _read(request, inputs, energies)
            experiment = experiment_of(request, inputs, recorded)
            with all_cores(len(inputs.largest.symbols) > _MANY_ATOMS, "blas"):
                result = _fit(request, inputs, experiment, map_function)
            truth = Truth(levels, simulated, inputs.reference.shape(result, inputs.measured))
    finally:
        final_state.forget()
    result = replace(result, metrics=result.metrics | intensities)
    return _annotated(score(result, truth), request, inputs, energies[0], remarks)


def check(settings: Settings) -> None:
    """Raise `InputError` for whatever can be seen to be wrong without the long work."""
    request = read_settings(settings)
    with collecting(OrbitalWarning):  # the run itself says these
        check_run(request, read_inputs(request))


def _true_levels(request: Request, inputs: Inputs) -> dict[str, Level]:
    """Empty without a true orbital. To `identify`, a Molden file gives candidates instead."""
    reference = inputs.reference
    given = reference.cubes or (reference.molden and request.task != "identify")
    if inputs.measured and not given:
        return {}
    return {shot.label: reference.level(shot.label) for shot in inputs.shots}


def _read(request: Request, inputs: Inputs, energies: Sequence[float]) -> list[MomentumMap]:
    return [
        request.maps.sift(request.maps.placed(shot.measured, energy), shot, inputs.largest)
        for shot, energy in zip(inputs.shots, energies, strict=True)
        if shot.measured
    ]


def _simulated(
    request: Request,
    inputs: Inputs,
    energies: Sequence[float],
    levels: dict[str, Level],
    map_function: MapFunction,
) -> tuple[tuple[MapFit, ...], dict[str, float]]:
    """The maps that no file gives, with their noiseless copies; and each one's intensity."""
    if inputs.measured:
        return (), {}
    reference, exposure, maps, metrics = inputs.reference, request.exposure, [], {}
    if (first := reference.lit(inputs.shots[0].instrument)).scatters:
        levels = {label: list(map(scatterable, level)) for label, level in levels.items()}
        each = (Scatterer(reference.gaussians, one, first.mean_free_path) for one in energies)
        final_state.prepare(each, map_function)
    for index, (shot, energy) in enumerate(zip(inputs.shots, energies, strict=True)):
        level, instrument = levels[shot.label], reference.lit(shot.instrument)
        generator = np.random.default_rng([request.seed, index])
        maps.append(simulate_map(level, energy, instrument, exposure, generator))
        photon = request.energies.photon(shot, reference, energy)
        pixels = exposure.grid(energy, instrument)
        metrics[f"intensity{suffix(index)}"] = cross_section(level, pixels, instrument, photon)
    return tuple(maps), metrics


def _fit(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Result:
    if request.task == "reconstruct":
        prepare_scattering(experiment, map_function)
        result = reconstruct(experiment)
    elif request.task == "identify":
        slices = slices_of(request, inputs, experiment.observations[0].pixels.kinetic_energy)
        given, parts = request.reference, []
        for one in inputs.layer:
            orbitals = one.orbitals or compute_orbitals(one.molecule, given.method, given.basis)
            parts.append(part_of(one.name, orbitals, given.candidates))
        result = identify(experiment, parts, slices, map_function)
    elif inputs.models:
        result = compare_geometries(experiment, inputs.models, map_function)
    else:
        result = request.shapes.run(request.task, experiment, map_function)
    if not all(np.isfinite(fit.coefficients).all() for fit in result.orbitals):
        raise InputError("The map holds too little signal to give any orbital.")
    return result


def _annotated(
    result: Result, request: Request, inputs: Inputs, energy: float, remarks: Sequence[str]
) -> Result:
    """With every step's notes, in the order of the steps, and a doubt on a guessed energy."""
    notes = [*inputs.notes, *request.notes, *remarks]
    notes += [note for fit in result.maps for note in fit.measured.notes] + list(result.notes)
    fixed_basis = request.options.basis.lower() != "adapted"
    if inputs.measured and request.task == "reconstruct" and fixed_basis:
        notes.append(_FIXED_BASIS)
    if inputs.shots[0].instrument.scatters and inputs.measured:
        notes += [_NO_LIGHT] * (inputs.shots[0].instrument.analyser == "none")
    if inputs.reference.cubes and not inputs.measured and request.reference.final_state != "plane":
        notes.append(f"The scattered map is that of the cube's best {COPY_BASIS} copy.")
    if result.verdict and any(map(request.energies.is_assumed, inputs.shots)):
        result = judged(result, [Finding("ambiguous", ASSUMED)])
    return replace(
        result,
        metrics=result.metrics | {"kinetic_energy": float(energy)},
        notes=tuple(dict.fromkeys(notes)),
        details={"task": request.task, **result.details, **_calibration(result, inputs)},
    )


def _calibration(result: Result, inputs: Inputs) -> dict[str, list[dict[str, float]]]:
    """Each measured map's centre and scale, whether fitted or held."""
    found = [
        {
            name: result.metrics.get(
                f"fit.detector.{name}{suffix(i)}", getattr(shot.instrument, name)
            )
            for name in ("centre_x", "centre_y", "scale")
        }
        for i, shot in enumerate(inputs.shots)
    ]
    return {"calibration": found} if inputs.measured else {}
