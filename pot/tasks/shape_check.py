"""Would a slightly different geometry explain the map better?

A raised p_z function looks like p_z plus some s, so a wrong shape can hide in a wrong orbital
and leave little misfit.
"""

from dataclasses import replace

import numpy as np

from pot.physics.metrics import cosine
from pot.physics.molecule import Molecule
from pot.solvers.refinement import refine
from pot.tasks.forward import Forward, Shape
from pot.tasks.joint import Joint
from pot.tasks.verdict import Doubt

_TRIAL_BEND = 0.35  # Å
_EVIDENCE = 2.5  # nats by which the other shape must win
_MATTERS = 0.025  # MO-error between the two answers


def shape_doubts(joint: Joint) -> list[Doubt]:
    space, fit = joint.space, joint.fit
    experiment = joint.forward.experiment
    if fit.exact or not space.functions.frames.flat or experiment.molecule.diameter < 3:
        return []
    held = replace(
        experiment,
        instrument=joint.forward.instrument_at(joint.theta),
        options=replace(experiment.options, fit=()),
    )
    shape = _bends(experiment.molecule, space.functions.frames.normal)
    forward = Forward(held, space.functions, shape)
    columns = [part.columns for part in joint.subspaces]
    priors = [space.prior(part) for part in joint.subspaces]
    starts = []
    for i, prior in enumerate(priors):
        main = np.bincount(prior.families, fit.vector(i) ** 2).argmax()
        starts.append(fit.vector(i) * (prior.families == main))

    still = forward.rank_one(columns, np.zeros(len(shape.modes)))
    base = refine(still, fit.x[: still.size], priors, fit.noises, rounds=3, tolerance=0.05)
    model = forward.rank_one(columns)
    trials = [
        refine(
            model,
            model.start(starts, theta),
            priors,
            fit.noises,
            rounds=2,
            iterations=6,
            tolerance=0.2,
        )
        for theta in np.outer([1, -1], _TRIAL_BEND * np.eye(len(shape.modes))[0])
    ]
    best = min(trials, key=lambda trial: trial.surprise)
    if best.surprise > base.surprise - _EVIDENCE:
        return []
    moved, change = forward.functions_at(best.theta), 0.0
    for i, part in enumerate(columns):
        before = space.report(space.functions, joint.vectors[i], "").orbital
        after = space.report(moved, part @ best.vector(i), "").orbital
        change = max(change, 1 - abs(cosine(before, after)))
    if change < _MATTERS:
        return []
    bend = np.ptp(
        (forward.positions_at(best.theta) - experiment.molecule.positions)
        @ space.functions.frames.normal
    )
    reason = (
        f"The map fits better if the molecule bends by about {bend:.1f} Å, and that changes the "
        f"orbital by an MO-error of {change:.2f}. Check the geometry, or run task=estimate."
    )
    return [Doubt("poor_fit", reason)]


def _bends(molecule: Molecule, normal: np.ndarray) -> Shape:
    """Parabolas along the molecule's long and short axes, each 1 Å high."""
    offsets = molecule.positions - molecule.centre
    flat = offsets - np.outer(offsets @ normal, normal)
    squares = (flat @ np.linalg.svd(flat, full_matrices=False)[2][:2].T).T ** 2
    profiles = [(part.mean() - part) / np.ptp(part) for part in squares if np.ptp(part) > 1]
    modes = np.array(profiles or [np.zeros(len(flat))])[:, :, None] * normal
    return Shape(modes, np.eye(len(modes)) / 0.4**2, rigid=True)
