"""The result of method=refined: the posterior's orbitals with their errors, and the verdict."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pot.inference.model.fit import Fit
from pot.inference.model.fitted_settings import fit_metrics, knob_metrics
from pot.inference.model.search_space import Space
from pot.inference.posterior import RELIABLE, Posterior, irreps_of, principal, weighted
from pot.inference.results import OrbitalFit, Result, as_level
from pot.inference.search.descriptions import Alternative
from pot.inference.search.joint_fit import ABSORBED
from pot.inference.search.phaselift import Convex, convex_report
from pot.inference.verdict import Finding, judged, name_of, on_the_map, on_the_orbital

# A basis's best copy of an orbital is a little too large or small, which looks like another scale:
# by about this share of its MO-error.
_SIZE_ERROR = 0.25


def refined_result(
    space: Space,
    fits: Sequence[Fit],
    convex: Sequence[Convex],
    others: Sequence[Alternative] = (),
    leeway: np.ndarray | None = None,
) -> Result:
    """`fits` are the peaks under the user's description, the most probable first.

    `leeway` is a change of the shape's amplitudes as large as their error may be.
    """
    best, forward = fits[0], fits[0].model.forward
    experiment = forward.experiment
    peaks = weighted(fits, others)
    posteriors = [Posterior(space, peaks, i, leeway) for i in range(len(experiment.labels))]
    findings, notes = [], []
    for posterior, label in zip(posteriors, experiment.labels, strict=True):
        prefix = f"{label}: " if len(posteriors) > 1 else ""
        findings += [replace(f, reason=prefix + f.reason) for f in on_the_orbital(posterior)]
        notes += [prefix + note for note in _notes(posterior)]
    findings += on_the_map(best.misfit, experiment)
    bound = max(posterior.bound for posterior in posteriors)
    if bound > RELIABLE and best.mostly_background:
        findings.insert(0, Finding("poor_fit", ABSORBED))

    report = convex_report(convex)
    report["metrics"] |= {
        "mo_error_predicted": max(posterior.expected_error for posterior in posteriors),
        "mo_error_bound": bound,
        "misfit": best.misfit,
    }
    errors = np.linalg.norm(best.root[best.model.theta], axis=1)
    for i, knob in enumerate(forward.knobs):
        if knob.name == "detector.scale":
            errors[i] = np.hypot(errors[i], _SIZE_ERROR * space.basis_error)
    report["metrics"] |= knob_metrics(forward.knobs, best.theta, errors)
    for j, (seen, span) in enumerate(zip(experiment.observations, best.model.offsets, strict=True)):
        if seen.map.substrate is not None:
            weight, error = best.x[span][-1], float(np.linalg.norm(best.root[span][-1]))
            report["metrics"] |= fit_metrics("map.background_weight", j, weight, error)
    details = {
        "symmetry": [space.describe(level[0].irrep) for level in best.model.levels],
        "noise": ["poisson" if noise.scale is None else "student" for noise in best.noises],
        "background": experiment.options.background,
        "gain": experiment.options.gain,
    }
    pairs = zip(experiment.observations, best.maps, strict=True)
    maps = tuple(observation.with_fit(fitted) for observation, fitted in pairs)
    orbitals = tuple(map(_reported, posteriors))
    return judged(Result(maps, orbitals, notes=tuple(notes), details=details, **report), findings)


def _reported(posterior: Posterior) -> OrbitalFit:
    space, index, best = posterior.space, posterior.index, posterior.peaks[0].fit
    forward = best.model.forward
    functions, label = forward.functions_at(best.theta), forward.experiment.labels[index]
    found = [
        replace(space.report(functions, vector, label), errors=_errors(posterior, vector))
        for vector in posterior.orbitals.T
    ]
    level = as_level(found, principal(best.orbitals(index))[1])
    if posterior.rival is None:
        return level
    other = posterior.rival.fit
    vectors = principal(other.orbitals(index))[0].T
    vector = min(vectors, key=lambda v: np.linalg.norm(v @ posterior.orbitals).round(3))
    return replace(
        level, rival=space.report(functions, vector, name_of(space, other, index)).orbital
    )


def _errors(posterior: Posterior, vector: np.ndarray) -> np.ndarray:
    """Standard errors of the coefficients that users see, for one of the level's orbitals."""
    space, index, fit = posterior.space, posterior.index, posterior.peaks[0].fit
    forward, orbitals = fit.model.forward, fit.orbitals(index)
    shown = space.to_shown(forward.functions_at(fit.theta))
    # Lengthening c changes nothing, since the orbital is normalised; nor does mixing in a partner.
    change = fit.orbitals(index, fit.root.T) @ np.linalg.lstsq(orbitals, vector)[0]
    change = (change - change @ posterior.orbitals @ posterior.orbitals.T) @ shown.T
    for i in range(len(forward.knobs), fit.x[fit.model.theta].size):
        moved = forward.functions_at(fit.theta + 1e-5 * np.eye(fit.theta.size)[i])
        slope = (space.to_shown(moved) - shown) @ vector / 1e-5
        change += np.outer(fit.root[fit.model.theta.start + i], slope)
    errors = np.linalg.norm(change, axis=0)
    return np.where(errors < 1e-10, 0, errors)


def _notes(posterior: Posterior) -> list[str]:
    space, index, best = posterior.space, posterior.index, posterior.peaks[0].fit
    level, group = best.model.levels[index], space.describe(None)["point_group"]
    names, notes = irreps_of(best, index), []
    if not all(names) and best.model.forward.experiment.options.symmetry == "auto":
        notes.append(
            f"The map does not have the molecule's {group} symmetry, so none was imposed. A wrong "
            "orientation or shape does that as well as adsorption."
        )
    if len(shares := principal(best.orbitals(index))[1]) > 1:
        listed = ", ".join(f"{share:.0%}" for share in shares)
        notes.append(f"The map is a sum over {len(shares)} orbitals, with the shares {listed}.")
    elif level[0].irrep and level[0].irrep.dimension > 1:
        notes.append("Its level is degenerate: the result is one mixture of the partners.")
    return notes
