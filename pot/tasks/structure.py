"""What the structure tasks share: which way is up, and what no map can show of it."""

from dataclasses import replace

import numpy as np

from pot.errors import InputError
from pot.inference.model.experiment import Experiment
from pot.inference.results import Result, StructureFit
from pot.inference.verdict import SCATTER
from pot.physics.molecules.frames import Frames
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.symmetry import find_operations

UP = np.array([0.0, 0.0, 1.0])


def check_lies_flat(molecule: Molecule) -> None:
    frames = Frames(molecule)
    if frames.flat and (abs(frames.normal[2]) > 0.5 if frames.linear else frames.normal[2] < 0.8):
        raise InputError(
            "Heights are along z, but this molecule does not lie in the xy plane. Turn it in its "
            "file, and describe a tilt with sample.theta."
        )


def against_false_heights(experiment: Experiment) -> str:
    more = "" if experiment.instruments[0].scatters else f", or {SCATTER}"
    return f"measure at a higher energy{more}"


def up_or_down_unknown(experiment: Experiment) -> bool:
    """Whether a symmetry that turns the molecule over leaves the map as it is.

    ψ(-r) has the plane wave's map of ψ(r), so the inversion does; domains can add others.
    """
    if any(one.scatters and one.scattering_strength for one in experiment.instruments):
        return False
    group = find_operations(experiment.molecule, experiment.options.symmetry_tolerance)
    flips, unseen = group.matrices[group.matrices[:, 2, 2] < -0.99], []
    for instrument in experiment.instruments:
        turn = instrument.orientation()
        alike = np.einsum("gij,dij->gd", -turn.T @ flips @ turn, instrument.domains()) > 2.99
        unseen.append(alike.any(axis=1))
    return bool(np.all(unseen, axis=0).any())


def with_structure(
    result: Result, experiment: Experiment, structure: StructureFit, metrics: dict[str, float]
) -> Result:
    """The result with its shape, and with what cannot be known about it."""
    flips = up_or_down_unknown(experiment)
    note = "The overall height cannot be known from a map"
    note += "; nor, for this molecule, whether it bends up or down." if flips else "."
    return replace(
        result,
        structure=structure,
        metrics=result.metrics | metrics,
        notes=(*result.notes, note),
        details=result.details | {"overall_height_unknown": True, "up_or_down_unknown": flips},
    )
