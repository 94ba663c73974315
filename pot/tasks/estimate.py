"""A continuous height for each symmetry-distinct atom, with no bend model."""

from dataclasses import replace

import numpy as np

from pot.inference.checks.verdict import Doubt, judged
from pot.inference.model.experiment import Experiment
from pot.inference.model.forward import Forward, Shape
from pot.inference.model.search_space import build_space
from pot.inference.refined import refined_result
from pot.inference.results import Result, StructureFit
from pot.inference.search.joint_fit import Joint, settle
from pot.inference.search.selection import CLOSE
from pot.inference.search.shapes import MapFunction, search_shapes, turned_over
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.symmetry import find_operations
from pot.tasks.structure import UP, up_or_down_unknown, with_structure

UNDETERMINED = 0.05  # Å; a height with a larger standard error is not reported
_BOND_STEP = 0.3  # Å; the prior's typical difference in height across a bond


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
    forward = Forward(experiment, space.functions, shape)
    flips = up_or_down_unknown(experiment)
    starts = [members @ start / members.sum(axis=1) for start in _starts(flat, flips)]
    best, *others = search_shapes(forward, space, starts, map_function)
    if flips and np.mean(_heights(best, members)[anchors]) > np.mean(_heights(best, members)):
        best = turned_over(best)
    best, choices = settle(best)

    result, posterior = refined_result(best, choices)
    # Only differences can be known, so errors are those of the height above the orbitals' centre.
    centring = np.eye(len(classes)) - _density(best)
    count = len(members)
    slopes = centring @ members.T
    errors = np.sqrt(np.diag(slopes @ posterior.theta_covariance[-count:, -count:] @ slopes.T))
    known = errors < UNDETERMINED
    found = centring @ _heights(best, members)
    doubts = [
        Doubt(result.verdict or "", r) for r in result.reasons if result.verdict != "reliable"
    ]
    if len(set(classes[known])) < min(2, count):
        known[:] = False
        doubts.append(
            Doubt("ambiguous", "The maps fix no height. More counts or orbitals would help.")
        )
    for other in others:
        rival = centring @ _heights(other, members)
        gap = min(
            np.max((np.abs(sign * rival - found) - 3 * errors)[known], initial=0)
            for sign in ((1, -1) if flips else (1,))
        )
        if gap > 0.02 and other.fit.surprise < best.fit.surprise + CLOSE / 2:
            doubts.append(Doubt("ambiguous", "A clearly different shape fits about as well."))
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
    return with_structure(judged(result, doubts), experiment, structure, span_metrics(heights))


def span_metrics(heights: np.ndarray) -> dict[str, float]:
    known = heights[np.isfinite(heights)]
    return {"h_estimate": float(np.ptp(known))} if known.size else {}


def undetermined_notes(molecule: Molecule, known: np.ndarray) -> list[str]:
    names = ", ".join(f"{molecule.symbols[i]}{i + 1}" for i in np.flatnonzero(~known))
    return [f"Undetermined, since the maps show too little of them: {names}."] if names else []


def _heights(joint: Joint, members: np.ndarray) -> np.ndarray:
    return joint.theta[-len(members) :] @ members


def _density(joint: Joint) -> np.ndarray:
    """(atoms,): each atom's share of the orbitals."""
    atoms = [atom for atom, *_ in joint.space.functions.labels]
    return np.mean([np.bincount(atoms, v**2) / (v @ v) for v in joint.vectors], axis=0)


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
