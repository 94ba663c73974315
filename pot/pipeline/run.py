"""One run, from its settings to its scored result."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from pot.errors import InputError, collecting
from pot.formats.maps.readers.npz import suffix
from pot.inference.data.experiment import Experiment
from pot.inference.results import MapFit, Result
from pot.inference.verdict import Finding, judged
from pot.physics.molecules.scf import OrbitalWarning, compute_orbitals
from pot.physics.parallel import MapFunction, all_cores, cores
from pot.physics.photoemission.energy_stack import EnergyStack
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.physics.photoemission.scattered_wave import COPY_BASIS
from pot.pipeline.inputs import Inputs, experiment_of, read_inputs
from pot.pipeline.preflight import check_maps
from pot.pipeline.request import Request, read_settings
from pot.pipeline.sources.energies import ASSUMED
from pot.pipeline.sources.maps import Shot
from pot.settings.keys import Settings
from pot.tasks.scoring import Level, Truth, score
from pot.tasks.simulate import cross_section, simulate_map, simulate_stack, simulation

_MANY_ATOMS = 40
_FIXED_BASIS = (
    "A small fixed basis itself misses real orbitals by an MO-error of 0.01 to 0.03, which "
    "mo_error_bound allows for. basis=adapted is recommended for measured maps."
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
    _check(request, inputs)

    levels = _true_levels(request, inputs)
    energies, remarks = request.energies.kinetic(inputs.shots, inputs.reference)
    lines = _true_lines(request, inputs, energies[0])
    if lines:  # the highest first, as a fit gives them
        levels = {label: levels[label] for label in sorted(lines, key=lambda one: -lines[one])}
    shown = {key: level if request.reference.summed else level[:1] for key, level in levels.items()}
    simulated, intensities, copied = _simulated(
        request, inputs, list(lines.values()) or energies, shown, map_function
    )
    stack, simulated = _stacked(request, inputs, simulated, energies[0])
    if request.task.fits:
        seen, recorded = _recorded(request, inputs, energies, simulated, stack)
        result = _fit(request, seen, experiment_of(request, seen, recorded), map_function)
        truth = Truth(levels, simulated, inputs.reference.shape(result, inputs.measured))
        if result.level_fits:
            truth = _for_a_stack(replace(truth, levels=shown, lines=lines), request, inputs)
    else:
        result = replace(simulation(simulated, shown, request.reference.basis), stack=stack)
        truth = Truth(levels if inputs.reference.cubes else {}, simulated, None)
    result = score(replace(result, metrics=result.metrics | intensities), truth)
    return _annotated(result, request, inputs, energies[0], [*remarks, *copied])


def check(settings: Settings) -> None:
    """Raise `InputError` for whatever can be seen to be wrong without the long work."""
    request = read_settings(settings)
    with collecting(OrbitalWarning):  # the run itself says these
        _check(request, read_inputs(request, skim=True))


def _check(request: Request, inputs: Inputs) -> None:
    experiment = check_maps(request, inputs)
    if request.task.fits:
        _steps(request).check(request, inputs, experiment)


def _steps(request: Request) -> ModuleType:
    return import_module(f"pot.pipeline.tasks.{request.task.name}")


def _true_levels(request: Request, inputs: Inputs) -> dict[str, Level]:
    """Empty without a true orbital. To `identify`, a Molden file gives candidates instead."""
    reference = inputs.reference
    given = reference.cubes or (reference.molden and not request.task.ranks)
    if inputs.measured and not given:
        return {}
    return {shot.label: reference.level(shot.label) for shot in inputs.shots}


def _true_lines(request: Request, inputs: Inputs, energy: float) -> dict[str, float]:
    """The kinetic energy of each orbital of a simulated stack; else empty."""
    pairs = zip(inputs.shots, request.lines.offsets if request.lines else (), strict=False)
    return {shot.label: energy + offset for shot, offset in pairs}


def _stacked(
    request: Request, inputs: Inputs, maps: tuple[MapFit, ...], energy: float
) -> tuple[EnergyStack | None, tuple[MapFit, ...]]:
    """The stack of these simulated maps, if one is asked for; and the maps, the highest first."""
    if request.lines is None:
        return None, maps
    kinetic, generator = request.lines.axis(energy), np.random.default_rng([request.seed, 0])
    inside = request.exposure.grid(kinetic[0], inputs.shots[0].instrument).mask
    ordered = sorted(maps, key=lambda one: -(one.measured.kinetic_energy or 0))
    return simulate_stack(
        ordered, kinetic, request.lines.width, inside, request.exposure, generator
    )


def _recorded(
    request: Request,
    inputs: Inputs,
    energies: Sequence[float],
    simulated: Sequence[MapFit],
    stack: EnergyStack | None,
) -> tuple[Inputs, list[MomentumMap]]:
    """The inputs as a fit may see them, and their maps."""
    if stack:  # as one shot, which tells neither which orbitals it holds nor how many
        stack = replace(stack, fermi_level=request.fermi_level)
        shot = Shot("HOMO", None, stack.summed(), inputs.shots[0].instrument)
        inputs = replace(inputs, shots=[shot], stack=stack)
    if inputs.stack:  # its fit does the sifting
        return inputs, [inputs.stack.summed()]
    return inputs, [one.measured for one in simulated] or [
        request.maps.sift(request.maps.placed(shot.measured, energy), shot, inputs.largest)
        for shot, energy in zip(inputs.shots, energies, strict=True)
        if shot.measured
    ]


def _for_a_stack(truth: Truth, request: Request, inputs: Inputs) -> Truth:
    """With the orbitals that its levels are named after. No calculation starts unasked."""
    source, reference = request.reference, inputs.reference
    if reference.cubes and inputs.measured:  # nothing says that a cube holds the HOMO
        name, several = Path(str(source.file)).stem, len(reference.cubes) > 1
        levels: dict[str, Level] = {
            name + f" {label}" * several: [replace(cube, label=name)]
            for label, (cube,) in truth.levels.items()
        }
        return replace(truth, levels=levels)
    if source.file or request.task.ranks or not source.method_given:
        return replace(truth, candidates=reference.molden)
    orbitals = compute_orbitals(reference.molecule, source.method, source.basis)
    return replace(truth, candidates=orbitals)


def _simulated(
    request: Request,
    inputs: Inputs,
    energies: Sequence[float],
    levels: dict[str, Level],
    map_function: MapFunction,
) -> tuple[tuple[MapFit, ...], dict[str, float], list[str]]:
    """The maps that no file gives, with their noiseless copies; each one's intensity; and notes."""
    if inputs.measured:
        return (), {}, []
    reference, exposure, maps, metrics = inputs.reference, request.exposure, [], {}
    if request.lines:  # noise and background come with the stack
        exposure = replace(exposure, counts=None, background=0.0)
    final_state = request.reference.final_state.solved_at(energies, None)
    emitters = {label: list(map(final_state.emitter, level)) for label, level in levels.items()}
    final_state.prepare([reference.gaussians], map_function)
    forward = Forward(final_state)
    for index, (shot, energy) in enumerate(zip(inputs.shots, energies, strict=True)):
        level, instrument = emitters[shot.label], shot.instrument
        generator = np.random.default_rng([request.seed, index])
        maps.append(simulate_map(forward, level, energy, instrument, exposure, generator))
        photon = request.energies.photon(shot, reference, energy)
        pixels = exposure.grid(energy, instrument)
        intensity = cross_section(forward, level, pixels, instrument, photon)
        metrics[f"intensity{suffix(index)}"] = intensity
    copied = any(emitters[label][0] is not level[0] for label, level in levels.items())
    note = f"The scattered map is that of the cube's best {COPY_BASIS} copy."
    return tuple(maps), metrics, [note] * copied


def _fit(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Result:
    # The paper's program is one large solve. A search has independent descents for the cores.
    one_solve = request.task.seeks_orbitals and request.options.method == "paper"
    with all_cores(one_solve and len(inputs.largest.symbols) > _MANY_ATOMS, "blas"):
        result = _steps(request).run(request, inputs, experiment, map_function)
    if not all(np.isfinite(fit.coefficients).all() for fit in result.orbitals):
        raise InputError("The map holds too little signal to give any orbital.")
    return result


def _annotated(
    result: Result, request: Request, inputs: Inputs, energy: float, remarks: Sequence[str]
) -> Result:
    """With every step's notes, in the order of the steps, and a doubt on a guessed energy."""
    notes = [*inputs.notes, *request.notes, *remarks]
    notes += [note for fit in result.maps for note in fit.measured.notes] + list(result.notes)
    only_orbitals = request.task.seeks_orbitals and not request.task.finds_shape
    if inputs.measured and only_orbitals and not request.options.adapted:
        notes.append(_FIXED_BASIS)
    if result.verdict and any(map(request.energies.is_assumed, inputs.shots)):
        result = judged(result, [Finding("ambiguous", ASSUMED)])
    return replace(
        result,
        metrics=result.metrics | {"kinetic_energy": float(energy)},
        notes=tuple(dict.fromkeys(notes)),
        details={"task": request.task.name, **result.details, **_calibration(result, inputs)},
    )


def _calibration(result: Result, inputs: Inputs) -> dict[str, list[dict[str, float]]]:
    """Each measured map's centre and scale, whether fitted or held."""
    instruments = result.instruments[: len(inputs.shots)] or [s.instrument for s in inputs.shots]
    names = ("centre_x", "centre_y", "scale")
    found = [{name: getattr(one, name) for name in names} for one in instruments]
    return {"calibration": found} if inputs.measured else {}
