"""Would a slightly different geometry explain the map better?

A raised p_z function looks like p_z plus some s, so a wrong shape can hide in a wrong orbital
and leave little misfit.
"""

import numpy as np

from pot.inference.checks.verdict import Doubt
from pot.inference.model.forward import Forward, Shape
from pot.inference.search.joint_fit import Joint
from pot.inference.search.refinement import refine
from pot.physics.metrics import cosine
from pot.physics.molecules.molecule import Molecule

_TRIAL_BEND = 0.25  # Å
_EVIDENCE = 1.0  # nats by which the other shape must win
_MATTERS = 0.015  # MO-error between the two answers


def shape_doubts(joint: Joint) -> list[Doubt]:
    space, fit, experiment = joint.space, joint.fit, joint.forward.experiment
    normal = space.functions.frames.normal
    profiles = _bends(experiment.molecule, normal)
    if fit.exact or not space.functions.frames.flat or not len(profiles):
        return []
    held = joint.forward.held_at(joint.theta).experiment
    shape = Shape(profiles[:, :, None] * normal, np.eye(len(profiles)) / 0.3**2)
    forward = Forward(held, space.functions, shape)
    columns = [part.columns for part in joint.subspaces]
    priors = [space.prior(part) for part in joint.subspaces]
    # Starting without the minor family, σ or π, makes the shape explain what that family did.
    starts = []
    for i, prior in enumerate(priors):
        weights = np.bincount(prior.families, fit.vector(i) ** 2, minlength=2)
        starts.append(fit.vector(i) * (prior.families == (weights[1] > 0.2 * weights.sum())))

    model, trials = forward.rank_one(columns), []
    for theta in np.outer([1, -1], _TRIAL_BEND * np.eye(len(profiles))[0]):
        x = model.start(starts, theta)
        trials.append(refine(model, x, priors, fit.noises, rounds=1, iterations=3, tolerance=0.3))
    best = min(trials, key=lambda trial: trial.surprise)
    best = refine(model, best.x, priors, fit.noises, rounds=3, iterations=5, tolerance=0.3)
    # Settings that were fitted are held in the trials, so their share of the evidence is left out.
    still = forward.rank_one(columns, np.zeros(len(profiles)))
    base = refine(still, fit.x[: still.size], priors, fit.noises, rounds=3, tolerance=0.05)
    if best.surprise > base.surprise - _EVIDENCE:
        return []
    moved, change = forward.functions_at(best.theta), 0.0
    for i, part in enumerate(columns):
        before = space.report(space.functions, joint.vectors[i], "").orbital
        after = space.report(moved, part @ best.vector(i), "").orbital
        change = max(change, 1 - abs(cosine(before, after)))
    if change < _MATTERS:
        return []
    bend = np.ptp(best.theta @ profiles)
    reason = (
        f"The map fits better if the molecule bends by about {bend:.1g} Å, and that changes the "
        f"orbital by an MO-error of {change:.2f}. Check the geometry, or run task=estimate."
    )
    return [Doubt("poor_fit", reason)]


def _bends(molecule: Molecule, normal: np.ndarray) -> np.ndarray:
    """(bends, atoms): parabolas along the long and the short axis, and a twist; each 1 Å high."""
    offsets = molecule.positions - molecule.centre
    flat = offsets - np.outer(offsets @ normal, normal)
    if np.count_nonzero(molecule.numbers > 1) < 3:
        return np.zeros((0, len(flat)))
    x, y = (flat @ np.linalg.svd(flat)[2][:2].T).T
    parts = (part for part in (x * x, y * y, x * y) if np.ptp(part) > 1)
    return np.array([(part.mean() - part) / np.ptp(part) for part in parts]).reshape(-1, len(x))
