"""A continuous height for each symmetry-distinct atom, with no bend model."""

from dataclasses import replace

import numpy as np

from pot.inference.model.experiment import Experiment
from pot.inference.model.fit import Fit
from pot.inference.model.forward import Forward, Shape
from pot.inference.model.sampled import prepare_scattering
from pot.inference.model.search_space import Space, build_space
from pot.inference.posterior import probabilities
from pot.inference.refined import refined_result
from pot.inference.results import Result, StructureFit
from pot.inference.search.shapes import false_height, search_shapes
from pot.inference.verdict import Finding, judged
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.symmetry import find_operations
from pot.physics.parallel import MapFunction
from pot.tasks.structure import UP, against_false_heights, up_or_down_unknown, with_structure

UNDETERMINED = 0.05  # Å; a height with a larger standard error is not reported
_BOND_STEP = 0.3  # Å; the prior's typical difference in height across a bond
_PASSES = 3


def estimate_heights(
    experiment: Experiment, anchors: np.ndarray, map_function: MapFunction
) -> Result:
    flat, options = experiment.molecule, experiment.options
    classes = np.arange(len(flat.symbols))
    if options.symmetry != "none":
        group = find_operations(flat, options.symmetry_tolerance)
        classes = group.where(group.matrices[:, 2, 2] > 0.99).distinct_atoms()
    members = np.eye(classes.max() + 1)[:, classes]  # (classes, atoms)
    space = build_space(flat, options, like=flat.raised(np.sqrt(classes + 2.0)))
    shape = Shape(members[:, :, None] * UP, members @ _smoothness(flat) @ members.T)
    flips = up_or_down_unknown(experiment)
    starts = [members @ start / members.sum(axis=1) for start in _starts(flat, flips)]

    def upside_down(theta: np.ndarray) -> bool:
        heights = theta[-len(members) :] @ members
        return flips and heights[anchors].mean() > heights.mean()

    # Scattering is solved for the flat molecule, then for each shape found and its mirror image.
    solved = np.zeros(len(classes))
    for _ in range(_PASSES if experiment.instruments[0].scatters else 1):
        prepare_scattering(experiment, map_function)
        forward = Forward(experiment, space.functions, shape)
        fits, convex = search_shapes(forward, space, starts, map_function, upside_down)
        found = _heights(fits[0], members)
        if np.ptp(found - solved) < UNDETERMINED:
            break
        solved, starts = found, [sign * fits[0].theta[-len(members) :] for sign in (1, -1)]
        shapes = [flat.raised(sign * found).positions for sign in (-1, 0, 1)]
        experiment = replace(experiment, shapes=np.array(shapes))
    best, errors = fits[0], _errors(space, fits, members, flips)
    flatter = np.copysign(2 * errors, _heights(best, members) - _heights(best, members).mean())
    result = refined_result(space, fits, convex, leeway=members @ flatter / members.sum(axis=1))
    known, findings = errors < UNDETERMINED, []
    if len(set(classes[known])) < min(2, len(members)):
        known[:] = False
        cure = "More counts or orbitals would help."
        if false_height(best) > UNDETERMINED:
            cure = f"The model's error can imitate them; {against_false_heights(experiment)}."
        findings = [Finding("ambiguous", f"The maps fix no heights. {cure}")]
    base = anchors & known if (anchors & known).any() else known if known.any() else anchors
    raised = flat.raised(_heights(best, members))
    shift = np.full(len(classes), -raised.positions[base, 2].mean())
    molecule = raised.raised(shift)
    heights = np.where(known, molecule.positions[:, 2], np.nan)
    structure = StructureFit(molecule, heights, np.where(known, errors, np.nan))
    orbitals = tuple(orbital.shifted(shift[0] * UP) for orbital in result.orbitals)
    result = replace(
        result, orbitals=orbitals, notes=(*result.notes, *undetermined_notes(flat, known))
    )
    return with_structure(judged(result, findings), experiment, structure, span_metrics(heights))


def span_metrics(heights: np.ndarray) -> dict[str, float]:
    known = heights[np.isfinite(heights)]
    return {"h_estimate": float(np.ptp(known))} if known.size else {}


def undetermined_notes(molecule: Molecule, known: np.ndarray) -> list[str]:
    names = ", ".join(f"{molecule.symbols[i]}{i + 1}" for i in np.flatnonzero(~known))
    return [f"Undetermined, since the maps show too little of them: {names}."] if names else []


def _heights(fit: Fit, members: np.ndarray) -> np.ndarray:
    return fit.theta[-len(members) :] @ members


def _errors(space: Space, fits: list[Fit], members: np.ndarray, flips: bool) -> np.ndarray:
    """(atoms,). Only differences can be known, so these are of heights above the density."""
    best, atoms = fits[0], [atom for atom, *_ in space.functions.labels]
    levels = (np.sum(best.orbitals(i) ** 2, axis=1) for i in range(len(best.vectors)))
    density = np.mean([np.bincount(atoms, level) / level.sum() for level in levels], axis=0)
    centring = np.eye(len(density)) - density
    within = np.sum((centring @ members.T @ best.root[-len(members) :]) ** 2, axis=1)
    found = np.array([centring @ _heights(fit, members) for fit in fits])
    signs = np.where(flips & (found @ (density * found[0]) < 0), -1, 1)[:, None]
    between = probabilities([fit.surprise for fit in fits]) @ (signs * found - found[0]) ** 2
    # Half a bend lies on either side of the centre.
    return np.sqrt(within + between + (false_height(best) / 2) ** 2)


def _smoothness(molecule: Molecule) -> np.ndarray:
    """(atoms, atoms) precision: bonded atoms have similar heights."""
    precision = np.eye(len(molecule.symbols)) / 5.0**2
    for pair in molecule.bonds():
        precision[np.ix_(pair, pair)] += np.array([[1, -1], [-1, 1]]) / _BOND_STEP**2
    return precision


def _starts(molecule: Molecule, flips: bool) -> list[np.ndarray]:
    """Domes and saddles along the molecule's axes."""
    offsets = (molecule.positions - molecule.centre)[:, :2]
    squares = (offsets @ np.linalg.svd(offsets, full_matrices=False)[2].T).T ** 2
    long, short = ((part.mean() - part) / max(np.ptp(part), 1.0) for part in squares)
    starts = [0.15 * long, 0.5 * long, 0.2 * short, 0.3 * long - 0.15 * short]
    return starts if flips else starts + [-start for start in starts]
