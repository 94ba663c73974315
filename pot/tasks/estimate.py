"""A continuous height for each symmetry-distinct atom, with no bend model."""

from dataclasses import replace

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.hypotheses import Shape
from pot.inference.model.search_space import build_space
from pot.inference.posterior import Posterior
from pot.inference.refined import any_orbital, orbital_result, seek_orbitals
from pot.inference.results import Result, StructureFit
from pot.inference.search.phaselift import Convex
from pot.inference.search.shapes import shapes_from
from pot.inference.verdict import Finding, judged
from pot.physics.molecules.molecule import Molecule
from pot.physics.parallel import MapFunction
from pot.tasks.structure import (
    UP,
    cure_for_loose,
    height_classes,
    up_or_down_unknown,
    with_structure,
)

_PASSES = 3
# Å, along the long and the short axis: domes and a saddle.
_STARTS = np.array([[0.15, 0], [0.5, 0], [0, 0.2], [0.3, -0.15]])


def estimate_heights(
    experiment: Experiment, anchors: np.ndarray, map_function: MapFunction
) -> Result:
    """Hypotheses: any orbital, on atoms at any heights. Question: which heights do the maps fix?"""
    classes = classes_of(experiment)
    posterior, convex = _posterior(experiment, classes, anchors, map_function)
    heights, errors = posterior.best.amplitudes[classes], posterior.shape_errors[classes]
    cure = cure_for_loose(experiment, posterior.false_bend, ASSUME.loose_height, "them")
    result = orbital_result(posterior, convex)
    return with_determined_heights(result, experiment, anchors, heights, errors, cure)


def classes_of(experiment: Experiment) -> np.ndarray:
    """(atoms,): one number for those that share a height."""
    if experiment.options.symmetry == "none":
        return np.arange(len(experiment.molecule.symbols))
    return height_classes(experiment.molecule, experiment.options.symmetry_tolerance)


def heights_of(flat: Molecule, classes: np.ndarray) -> Shape:
    """One for each class. Bonded atoms have similar ones."""
    members = np.eye(classes.max() + 1)[:, classes]  # (classes, atoms)
    precision = flat.bond_laplacian() / ASSUME.bend**2
    precision += np.eye(len(classes)) / ASSUME.sought_height**2
    return Shape(members[:, :, None] * UP, members @ precision @ members.T, relative=True)


def with_determined_heights(
    result: Result,
    experiment: Experiment,
    anchors: np.ndarray,
    heights: np.ndarray,
    errors: np.ndarray,
    cure: str,
) -> Result:
    """With those of the atoms' `heights` whose `errors` are small, counted from the anchors'."""
    classes, known, findings = classes_of(experiment), errors < ASSUME.loose_height, []
    if len(set(classes[known])) < min(2, classes.max() + 1):
        known[:] = False
        findings = [Finding("ambiguous", f"The maps fix no heights. {cure}")]
    base = next(atoms for atoms in (anchors & known, known, anchors) if atoms.any())
    raised = experiment.molecule.raised(heights)
    shift = -raised.positions[base, 2].mean()
    molecule = raised.raised(np.full(len(classes), shift))
    heights = np.where(known, molecule.positions[:, 2], np.nan)
    structure = StructureFit(molecule, heights, np.where(known, errors, np.nan))
    orbitals = tuple(orbital.shifted(shift * UP) for orbital in result.orbitals)
    return with_heights(judged(replace(result, orbitals=orbitals), findings), experiment, structure)


def _posterior(
    experiment: Experiment, classes: np.ndarray, anchors: np.ndarray, map_function: MapFunction
) -> tuple[Posterior, list[Convex]]:
    """A final state that depends on the shape is solved for the flat molecule, then for each shape
    found and its mirror image."""
    flat, flips = experiment.molecule, up_or_down_unknown(experiment)
    shape = replace(heights_of(flat, classes), up_or_down_unknown=flips)
    space = build_space(flat, experiment.options, flat.raised(np.sqrt(classes + 2.0)))
    hypotheses = any_orbital(experiment, space, shape)

    def upside_down(amplitudes: np.ndarray) -> bool:
        return flips and amplitudes[classes][anchors].mean() > amplitudes[classes].mean()

    solved, starts = np.zeros(len(classes)), domes_of(flat, classes)
    starts = np.vstack([starts, -starts][: 2 - flips])
    for _ in range(_PASSES):
        experiment.prepare(map_function)
        first = shapes_from(list(starts), upside_down, map_function)
        posterior, convex = seek_orbitals(experiment, hypotheses, [first])
        found, starts = (
            posterior.best.amplitudes[classes],
            np.outer([1, -1], posterior.best.amplitudes),
        )
        shapes = [flat.raised(sign * found).positions for sign in (-1, 0, 1)]
        again = experiment.solved_for(np.array(shapes))
        moved = np.ptp(found - solved) >= ASSUME.loose_height
        if not moved or again.final_state is experiment.final_state:
            break
        experiment, solved = again, found
    return posterior, convex


def with_heights(result: Result, experiment: Experiment, structure: StructureFit) -> Result:
    """With the heights' span, and a note on the atoms that have none."""
    known, symbols = np.isfinite(structure.heights), structure.molecule.symbols
    span = {"h_estimate": float(np.ptp(structure.heights[known]))} if known.any() else {}
    names = ", ".join(f"{symbols[i]}{i + 1}" for i in np.flatnonzero(~known))
    notes = [f"Undetermined, since the maps show too little of them: {names}."] * bool(names)
    result = replace(result, metrics=result.metrics | span, notes=(*notes, *result.notes))
    return with_structure(result, experiment, structure)


def domes_of(molecule: Molecule, classes: np.ndarray) -> np.ndarray:
    """(starts, classes): heights that bend the molecule along its axes."""
    offsets = (molecule.positions - molecule.centre)[:, :2]
    squares = (offsets @ np.linalg.svd(offsets, full_matrices=False)[2].T).T ** 2
    heights = _STARTS @ [(part.mean() - part) / max(np.ptp(part), 1.0) for part in squares]
    members = np.eye(classes.max() + 1)[classes]
    return heights @ members / members.sum(axis=0)
