"""The result of method=refined: orbitals with error bars, and the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.errors import InputError
from pot.inference.checks.background import background_doubts
from pot.inference.checks.verdict import Doubt, doubts_of, judged, name_of
from pot.inference.model.fitted_settings import knob_metrics
from pot.inference.model.search_space import Space
from pot.inference.results import OrbitalFit, Result
from pot.inference.search.joint_fit import Joint
from pot.inference.search.phaselift import convex_report
from pot.inference.search.refinement import Fit
from pot.inference.search.selection import Choice
from pot.physics.molecules.subspace import Subspace


@dataclass(frozen=True, eq=False)
class Posterior:
    """A joint fit's uncertainty, with the core functions that it left out."""

    subspaces: list[Subspace]
    fit: Fit
    covariance: np.ndarray

    @classmethod
    def of(cls, joint: Joint) -> "Posterior":
        space, fit = joint.space, joint.fit
        wider = [space.with_cores(part) for part in joint.subspaces]
        held = None if fit.theta.size else joint.theta
        model = joint.forward.rank_one([part.columns for part in wider], held)
        vectors, variances = [], []
        for part, span in zip(wider, fit.model.vectors, strict=True):
            vectors.append(np.pad(fit.x[span], (0, part.size - len(fit.x[span]))))
            cores = space.prior(part).learn(vectors[-1], np.ones(part.size))[len(fit.x[span]) :]
            variances += [fit.variances[span], cores]
        x = np.concatenate([*vectors, fit.x[len(fit.variances) :]])
        fit = Fit(model, x, np.concatenate(variances), fit.noises, fit.cost, model.jacobian(x))
        return cls(wider, fit, fit.bounded_covariance())

    @property
    def theta_covariance(self) -> np.ndarray:
        return self.covariance[self.fit.model.theta, self.fit.model.theta]


def refined_result(
    joint: Joint, choices: list[Choice], more_doubts: Sequence[Doubt] = ()
) -> tuple[Result, Posterior]:
    forward, space, experiment = joint.forward, joint.space, joint.forward.experiment
    if not all(np.linalg.norm(vector) > 0 for vector in joint.vectors):
        advice = ""
        if experiment.options.background is not None:
            advice = " The background may have absorbed it: lower map.background."
        raise InputError(f"The map holds too little signal to give any orbital.{advice}")
    posterior = Posterior.of(joint)
    doubts = [*more_doubts, *background_doubts(joint)]
    orbitals, predicted, notes = [], [], []
    for i, (label, choice) in enumerate(zip(experiment.labels, choices, strict=True)):
        orbital, error = _with_errors(joint, posterior, i)
        if choice.rival:
            name = name_of(space, choice.rival)
            rival = space.report(forward.functions_at(joint.theta), choice.rival.vector, name)
            orbital = replace(orbital, rival=rival.orbital)
        orbitals.append(orbital)
        predicted.append(error)
        prefix = f"{label}: " if len(choices) > 1 else ""
        own = [k for k, channel in enumerate(joint.fit.model.channels) if channel.orbital == i]
        found = doubts_of(experiment, space, choice, [joint.fit.noises[k] for k in own], error)
        doubts += [replace(doubt, reason=prefix + doubt.reason) for doubt in found]
        notes += [prefix + note for note in _prior_notes(space, choice)]
    report = convex_report([choice.convex for choice in choices])
    report["metrics"]["mo_error_predicted"] = max(predicted)
    report["metrics"]["misfit"] = joint.fit.misfit
    errors = np.sqrt(np.diag(posterior.theta_covariance))
    report["metrics"] |= knob_metrics(forward.knobs, forward.instrument_at(joint.theta), errors)
    details = {
        "symmetry": [space.describe(part) for part in joint.subspaces],
        "noise": ["poisson" if n.variance is None else "student" for n in joint.fit.noises],
    }
    pairs = zip(experiment.observations, joint.fit.maps, strict=True)
    maps = tuple(observation.with_fit(fitted) for observation, fitted in pairs)
    result = Result(maps, tuple(orbitals), notes=tuple(notes), details=details, **report)
    return judged(result, doubts), posterior


def _with_errors(joint: Joint, posterior: Posterior, index: int) -> tuple[OrbitalFit, float]:
    """One orbital with its standard errors, and its expected MO-error."""
    forward, space, model = joint.forward, joint.space, posterior.fit.model
    subspace, span, vector = posterior.subspaces[index], model.vectors[index], joint.vectors[index]
    functions, length = forward.functions_at(joint.theta), np.linalg.norm(vector)
    orbital = space.report(functions, vector, forward.experiment.labels[index])

    # Lengthening c changes nothing, since the orbital is normalised.
    across = (
        (np.eye(len(vector)) - np.outer(vector, vector) / length**2) @ subspace.columns / length
    )
    shown = space.to_shown(functions)
    slopes = np.zeros((len(shown), model.size))
    slopes[:, span] = shown @ across
    for i in range(len(forward.knobs), posterior.fit.theta.size):
        moved = forward.functions_at(joint.theta + 1e-5 * np.eye(joint.theta.size)[i])
        slopes[:, model.theta.start + i] = (space.to_shown(moved) - shown) @ vector / length / 1e-5
    errors = np.sqrt(np.maximum(np.sum((slopes @ posterior.covariance) * slopes, axis=1), 0))
    errors[errors < 1e-10] = 0

    level = space.level(subspace, vector)
    outside = (subspace.columns - level @ (level.T @ subspace.columns)) / length
    variance = np.sum((outside @ posterior.covariance[span, span]) * outside)
    return replace(orbital, errors=errors), float(1 - (1 + variance) ** -0.5)


def _prior_notes(space: Space, choice: Choice) -> list[str]:
    group, irrep = space.describe(choice.best.subspace).values()
    if choice.rejected:
        return [f"The map does not have the molecule's {group} symmetry, so none was imposed."]
    notes = []
    if choice.best.subspace.shares is not None:
        notes.append(
            "Given the misfit, the orbital was drawn towards the Hückel orbital that fits best."
        )
    if irrep is not None and group != "C1":
        notes.append(f"The orbital has the symmetry {irrep} of {group}.")
    if choice.best.subspace.irrep and choice.best.subspace.irrep.dimension > 1:
        notes.append("Its level is degenerate: the result is one mixture of the partners.")
    return notes
