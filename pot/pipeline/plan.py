"""task=plan: the goal's own task on noiseless simulated maps, and what counting them would take."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pot.errors import InputError
from pot.formats.maps.readers.npz import suffix
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import KnownLevel
from pot.inference.results import Result
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.cross_section import ELECTRONS
from pot.pipeline.inputs import Inputs, experiment_of
from pot.pipeline.known import Known, known_of
from pot.pipeline.request import Request
from pot.pipeline.tasks import discriminate, identify, reconstruct
from pot.tasks.identify import candidates_of
from pot.tasks.plan.answer import planned
from pot.tasks.plan.goals import Outlook, for_a_bend, for_orbitals, for_shares

_NO_LIGHT = (
    "Without a detector.analyser the light lies along each electron's path, which no beamline "
    "gives: the minutes are too few. Set detector.analyser, beam.polarisation and beam.incidence."
)


def check(request: Request, inputs: Inputs, experiment: Experiment) -> None:
    task, labels = request.task, [shot.label for shot in inputs.shots]
    if task.ranks and inputs.reference.cubes:
        raise InputError(
            "plan.goal=separate takes computed levels, which a cube does not give. Use a Molden "
            "file as reference.file, or reference.method."
        )
    if task.ranks and len(set(labels)) < len(labels):
        raise InputError("orbital lists one orbital twice, and plan.goal=separate parts them.")
    steps = identify if task.ranks else discriminate if task.finds_shape else reconstruct
    steps.check(request, inputs, experiment)


def run(
    request: Request, inputs: Inputs, energies: Sequence[float], map_function: MapFunction
) -> Result:
    task, aim, background = request.task, request.aim, request.exposure.background
    assert aim is not None
    request = replace(request, exposure=replace(request.exposure, counts=None))
    if background and request.options.backgrounds == (None,):
        request = replace(request, options=replace(request.options, backgrounds=(0,)))
    if task.ranks:  # levels that need separating overlap in energy
        energies = [energies[0]] * len(energies)
    inputs, remarks = _with_a_bend(inputs, aim.precision) if task.finds_shape else (inputs, [])
    known = known_of(request, inputs, energies, map_function)
    each = (known.metrics[f"intensity{suffix(i)}"] for i in range(len(known.maps)))
    received = [ELECTRONS * (1 + background) * intensity for intensity in each]
    if task.ranks:
        outlook, received = _shares(request, inputs, known, map_function), [sum(received)]
    else:
        outlook = _orbitals_or_bend(request, inputs, known, map_function)
    result = planned(outlook, aim, received)
    notes = (*remarks, *known.notes, *result.notes)
    if inputs.shots[0].setup.detector.analyser == "none":
        notes += (_NO_LIGHT,)
    return replace(result, metrics=result.metrics | known.metrics, notes=notes)


def _with_a_bend(inputs: Inputs, least: float) -> tuple[Inputs, list[str]]:
    """About a flat shape a map may change only with the bend's square, and then has no slope to
    plan with. The error there is close to that of a bend of one standard error."""
    reference, given = inputs.reference, inputs.reference.source
    if given.file or given.geometry or abs(given.bend) >= least:
        return inputs, []
    bent = inputs.molecule.bent(math.copysign(least, given.bend))
    note = f"The plan is for a bend of {least:g} Å, the least that it can show; see molecule.bend."
    return replace(inputs, reference=replace(reference, molecule=bent)), [note]


def _orbitals_or_bend(
    request: Request, inputs: Inputs, known: Known, map_function: MapFunction
) -> Outlook:
    experiment = experiment_of(request, inputs, [one.measured for one in known.maps])
    if not request.task.finds_shape:
        experiment.prepare(map_function)
        return for_orbitals(experiment, known.levels)
    flat, bends = inputs.molecule, discriminate.bends_of(request.structure.h_grid)
    heights = inputs.reference.molecule.in_order_of(flat).positions[:, 2] - flat.positions[:, 2]
    true = float(np.polyfit(flat.bend_profile(), heights, 1)[0])
    return for_a_bend(experiment, bends, true, map_function)


def _shares(request: Request, inputs: Inputs, known: Known, map_function: MapFunction) -> Outlook:
    """The candidates run from the lowest level that is listed to the highest, unless given."""
    given, (species,), labels = request.reference, inputs.layer, list(known.levels)
    orbitals = species.orbitals or compute_orbitals(species.molecule, given.method, given.basis)
    layer = [(species.name, orbitals)]
    own = [candidates_of(layer, [label, label])[0] for label in labels]
    if len({level.name for level in own}) < len(own):
        raise InputError(
            "orbital lists two partners of one degenerate level, which no map can separate. List "
            "one of them, and set reference.level=sum."
        )
    ends = [pick(own, key=lambda level: level.energy).name for pick in (min, max)]
    candidates = candidates_of(layer, given.candidates or ends)
    by_name = {level.name: level for level in candidates}
    images, true = [one.fitted for one in known.maps], dict[KnownLevel, float]()
    for level, image in zip(own, images, strict=True):
        if level.name not in by_name:
            raise InputError(f"reference.candidates leaves out {level.name}, which orbital lists.")
        true[by_name[level.name]] = float(np.nansum(image) / np.nansum(images))
    summed = replace(known.maps[0].measured, intensity=np.sum(images, axis=0))
    shot = replace(inputs.shots[0], label=" + ".join(labels))
    experiment = experiment_of(request, replace(inputs, shots=[shot]), [summed])
    experiment.final_state.prepare([orbitals.basis], map_function)
    return for_shares(experiment, candidates, true)
