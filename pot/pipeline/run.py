"""One run, from its settings to its scored result."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from pot.errors import InputError, collecting
from pot.inference.data.experiment import Experiment
from pot.inference.results import MapFit, Result
from pot.physics.molecules.scf import OrbitalWarning
from pot.physics.parallel import MapFunction, all_cores, cores
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.pipeline.inputs import Inputs, experiment_of, read_inputs
from pot.pipeline.known import known_of, named
from pot.pipeline.lining_up import file_metrics, level_metrics
from pot.pipeline.preflight import check_maps
from pot.pipeline.request import InMemory, Request, read_settings, with_file_axes
from pot.pipeline.sources.maps import Shot
from pot.settings.keys import Settings
from pot.settings.stated import settings_of
from pot.tasks.scoring import score
from pot.tasks.simulate import simulation

_MANY_ATOMS = 40
_FIXED_BASIS = (
    "A small fixed basis itself misses real orbitals by an MO-error of 0.01 to 0.03, which "
    "mo_error_bound allows for. basis=minao is recommended for measured maps."
)


def execute(
    settings: Settings,
    map_function: MapFunction = map,
    maps: InMemory = (),
    threads: int = 1,
) -> Result:
    """Run the task. `map_function` may run independent sub-solves in parallel, and large molecules
    take so many `threads`. `maps`, if given, take the place of map.file's."""
    if (case := settings.validation.case) is not None:
        from pot.pipeline.validation.case import validated  # which no other run needs

        def run(given: dict[str, Any]) -> Result:
            return execute(settings_of(given), map_function, threads=threads)

        return validated(case, settings.validation.baselines, run)
    cores.set(threads)
    with collecting(OrbitalWarning) as doubts:
        result = _execute(with_file_axes(read_settings(settings, maps)), map_function)
    return replace(result, notes=(*doubts, *result.notes))


def _execute(request: Request, map_function: MapFunction) -> Result:
    inputs = read_inputs(request)
    _check(request, inputs)

    energies, remarks = request.energies.kinetic(inputs.shots, inputs.reference)
    if request.task.plans:
        result = _steps(request).run(request, inputs, energies, map_function)
        return _annotated(result, request, inputs, energies[0], remarks)
    known = known_of(request, inputs, energies, map_function)
    if request.task.fits:
        seen, recorded = _recorded(request, inputs, energies, known.maps, known.stacks)
        result = _fit(request, seen, experiment_of(request, seen, recorded), map_function)
    else:
        result = simulation(known.maps, known.shown, request.reference.basis)
        result = replace(result, stacks=tuple(known.stacks))
    result = replace(result, metrics=result.metrics | known.metrics)
    result = named(score(result, known.truth(request, inputs, result)), request, inputs)
    if result.level_fits and inputs.measured:
        stated = {} if request.maps.in_memory else file_metrics(request.maps.files)
        result = replace(result, metrics=result.metrics | level_metrics(result) | stated)
    return _annotated(result, request, inputs, energies[0], [*remarks, *known.notes])


def check(settings: Settings) -> None:
    """Raise `InputError` for whatever can be seen to be wrong without the long work."""
    if settings.validation.case is not None:
        return
    request = with_file_axes(read_settings(settings))
    with collecting(OrbitalWarning):  # the run itself says these
        _check(request, read_inputs(request, skim=True))


def _check(request: Request, inputs: Inputs) -> None:
    experiment = check_maps(request, inputs)
    if request.task.fits:
        _steps(request).check(request, inputs, experiment)


def _steps(request: Request) -> ModuleType:
    folder = "" if request.task.plans else "tasks."  # only a plan may know the truth
    return import_module(f"pot.pipeline.{folder}{request.task.name}")


def _recorded(
    request: Request,
    inputs: Inputs,
    energies: Sequence[float],
    simulated: Sequence[MapFit],
    stacks: Sequence[EnergyStack],
) -> tuple[Inputs, list[MomentumMap]]:
    """The inputs as a fit may see them, and their maps."""
    if stacks:  # each as one shot, which tells neither which orbitals it holds nor how many
        stacks = [replace(stacks[0], fermi_level=request.fermi_level), *stacks[1:]]
        pairs = zip(stacks, inputs.shots, strict=False)
        shots = [Shot("HOMO", None, stack.overview, shot.setup) for stack, shot in pairs]
        inputs = replace(inputs, shots=shots, stacks=stacks)
    if inputs.stacks:  # their fit does the sifting
        return inputs, [stack.overview for stack in inputs.stacks]
    return inputs, [one.measured for one in simulated] or [
        request.maps.sift(request.maps.placed(shot.measured, energy), shot, inputs.largest)
        for shot, energy in zip(inputs.shots, energies, strict=True)
        if shot.measured
    ]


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
    """With every step's notes, in the order of the steps."""
    notes = [*inputs.notes, *request.notes, *remarks]
    notes += [note for fit in result.maps for note in fit.measured.notes] + list(result.notes)
    only_orbitals = request.task.seeks_orbitals and not request.task.finds_shape
    if inputs.measured and only_orbitals and not request.options.realistic:
        notes.append(_FIXED_BASIS)
    return replace(
        result,
        metrics=result.metrics | {"kinetic_energy": float(energy)},
        notes=tuple(dict.fromkeys(notes)),
        details={"task": request.task.name, **result.details, **_calibration(result, inputs)},
    )


def _calibration(result: Result, inputs: Inputs) -> dict[str, list]:
    """Each measured map's centre and scale, fitted or held; and its light, if that differs."""
    setups = result.setups[: len(inputs.shots)] or [s.setup for s in inputs.shots]
    names = ("centre_x", "centre_y", "scale")
    found = [{name: one[name] for name in names} for one in setups]
    lights = [shot.setup.light.polarisation for shot in inputs.shots]
    return ({"calibration": found} if inputs.measured else {}) | (
        {"polarisations": lights} if len(set(lights)) > 1 else {}
    )
