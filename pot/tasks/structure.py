"""What the structure tasks share: which way is up, and what no map can show of it."""

from dataclasses import replace

import numpy as np

from pot.inference.data.experiment import Experiment
from pot.inference.results import Result, StructureFit
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.symmetry import find_operations

UP = np.array([0.0, 0.0, 1.0])
_ALIGNED = 0.99  # a cosine


def cure_for_loose(experiment: Experiment, false_bend: float, error: float, what: str) -> str:
    """What would help, if `what` is known no better than to `error` Å."""
    if false_bend < error:
        return "More counts or orbitals would help."
    remedy = experiment.final_state.remedy
    cures = ", or ".join(filter(None, ["measure at a higher energy", remedy]))
    return f"The model's error can imitate {what}; {cures}."


def height_classes(molecule: Molecule, tolerance: float) -> np.ndarray:
    """(atoms,): one number for the atoms that a symmetry with the same side up exchanges."""
    group = find_operations(molecule, tolerance)
    return group.where(group.matrices[:, 2, 2] > _ALIGNED).distinct_atoms()


def up_or_down_unknown(experiment: Experiment) -> bool:
    """Whether a symmetry that turns the molecule over leaves the map as it is.

    ψ(-r) has the plane wave's map of ψ(r), so the inversion does; domains can add others.
    """
    if not all(map(experiment.final_state.keeps_inversion, experiment.setups)):
        return False
    group = find_operations(experiment.molecule, experiment.options.symmetry_tolerance)
    flips, unseen = group.matrices[group.matrices[:, 2, 2] < -_ALIGNED], []
    for setup in experiment.setups:
        turn = setup.layer.orientation()
        traces = np.einsum("gij,dij->gd", -turn.T @ flips @ turn, setup.layer.domains())
        unseen.append(np.any(traces > 2 + _ALIGNED, axis=1))
    return bool(np.all(unseen, axis=0).any())


def with_structure(result: Result, experiment: Experiment, structure: StructureFit) -> Result:
    """The result with its shape, and with what cannot be known about it."""
    flips = up_or_down_unknown(experiment)
    note = "The overall height cannot be known from a map"
    note += "; nor, for this molecule, whether it bends up or down." if flips else "."
    details = result.details | {"overall_height_unknown": True, "up_or_down_unknown": flips}
    return replace(result, structure=structure, notes=(*result.notes, note), details=details)
