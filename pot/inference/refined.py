"""method=refined for free orbitals: its hypotheses, its proposals, and the result's orbitals."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from pot.errors import InputError
from pot.inference.assumptions import ASSUME, TINY
from pot.inference.confidence import beyond_the_reach, signs_of
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.inference.descriptions import description_rows, setting_metrics
from pot.inference.model.components import free_orbitals
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import RIGID, STEP, Hypotheses, Shape, descriptions_of
from pot.inference.model.level_prior import Line
from pot.inference.model.parameters import Parameter
from pot.inference.model.search_space import Space
from pot.inference.model.unstated import Unstated
from pot.inference.orbital_posterior import OrbitalPosterior, irreps_of, principal
from pot.inference.posterior import Posterior
from pot.inference.results import OrbitalFit, Result, as_level
from pot.inference.search.infer import Proposal, infer
from pot.inference.search.map_trials import with_unstated
from pot.inference.search.orbitals import Orbitals, exact_map, second_level
from pot.inference.search.perturbed import perturbed
from pot.inference.search.phaselift import Convex, convex_report
from pot.inference.search.settings import Backgrounds, calibrated, pilots, plain_pilots
from pot.inference.search.slips import bend, no_molecule, slips
from pot.inference.verdict import Finding, Judgement, judge, judged, name_of, rivals_of
from pot.physics.molecules.orbital import Orbital

SLIPS = (no_molecule, slips, bend)


def any_orbital(experiment: Experiment, space: Space, shape: Shape = RIGID) -> Hypotheses:
    """Each map shows any orbital of the symmetries that the settings allow."""
    return orbitals_at(_line_of(experiment), experiment, space, shape)


def _line_of(experiment: Experiment) -> Line | None:
    """A file's map is taken to show one line. A simulated one shows any level alone."""
    if not experiment.measured:
        return None
    binding = None if experiment.labels[1:] else experiment.observations[0].map.binding_energy
    return Line((experiment.options.orbitals or 1) == 1, binding)


def orbitals_at(
    line: Line | None, experiment: Experiment, space: Space, shape: Shape = RIGID
) -> Hypotheses:
    """The same, with the prior that suits a line."""
    options, every = experiment.options, free_orbitals(space, line)
    every = [one for one in every if len(one.columns) <= (options.orbitals or np.inf)]
    if irrep := space.allowed(options.symmetry).irrep:
        every = [one for one in every if one.name == irrep.name]
    symmetric = tuple(one for one in every if one.irrep)
    admitted = tuple(every[-1:] if options.symmetry == "none" else every)
    return Hypotheses(admitted, descriptions_of(experiment, shape), options.orbitals, symmetric)


def seek_orbitals(
    experiment: Experiment,
    hypotheses: Hypotheses,
    first: Sequence[Proposal] = (pilots, plain_pilots),
    last: Sequence[Proposal] = SLIPS,
) -> tuple[Posterior, list[Convex]]:
    """The posterior, and the convex solutions that gave it starts."""
    orbitals = Orbitals()
    turns: list[Proposal] = [Backgrounds(), orbitals] * 3  # each acts only on a new leader
    experiment, first = with_unstated(experiment, hypotheses, first)
    proposals = [*first, *turns, exact_map, perturbed, calibrated, *last, second_level, *turns]
    return infer(experiment, hypotheses, proposals), orbitals.convex


def _fitted_settings(posterior: Posterior, scale_error: float) -> dict[str, float]:
    best, experiment = posterior.best, posterior.best.model.experiment
    rows = [
        (one, value, np.hypot(error, scale_error * (one.field == "scale")))
        for one, value, error in posterior.settings
    ]
    for j, seen in enumerate(experiment.observations):
        if seen.map.substrate is not None:
            i = best.model.backgrounds[j].stop - 1
            weight = Parameter("map.background_weight", "", np.inf, setups=(j,))
            rows.append((weight, best.point.x[i], np.linalg.norm(best.root[i])))
    return setting_metrics(rows, best.setups, Unstated(experiment))


def result_of(posterior: Posterior, orbitals: list[OrbitalFit], scale_error: float = 0.0) -> Result:
    """What every task says of the result's peak: its maps, its settings and its misfit."""
    best, description = posterior.best, posterior.best.description
    result = Result(
        tuple(map(Observation.with_fit, best.model.experiment.observations, best.point.maps)),
        tuple(orbitals),
        {"misfit": best.misfit} | _fitted_settings(posterior, scale_error),
        details={"background": description.background, "gain": description.gain},
        setups=best.setups,
    )
    pairs = zip(posterior.peaks, posterior.weights, strict=True)
    weighed = [(p.setups[0], weight + TINY) for p, weight in pairs if not p.description.slip]
    return replace(result, descriptions=description_rows(best.model.experiment, weighed))


def judgement_of(level: OrbitalPosterior) -> Judgement:
    """The calibration is for real maps, and not for simulated or exact ones."""
    best, rivals = level.best, rivals_of(level)
    if level.proved_exact:
        return judge(level, rivals, None)
    signs = signs_of(best.model.experiment, best.setups[0], rivals, best.misfit)
    if best.model.experiment.measured:
        return judge(level, rivals, signs)
    return judge(level, [*rivals, *beyond_the_reach(signs)], None)


def orbital_result(posterior: Posterior, convex: Sequence[Convex]) -> Result:
    """The orbitals with their errors, and the verdict on them."""
    best, space = posterior.best, posterior.best.free().space
    _check_signal(posterior)
    labels, findings, notes = best.model.experiment.labels, [], []
    levels = [OrbitalPosterior(posterior, i) for i in range(len(labels))]
    judgements = list(map(judgement_of, levels))
    for level, label, judgement in zip(levels, labels, judgements, strict=True):
        prefix = f"{label}: " if len(labels) > 1 else ""
        findings += [replace(f, reason=prefix + f.reason) for f in judgement.findings]
        notes += [prefix + note for note in _notes(level)]
    bound = max(one.bound for one in judgements)
    if bound > ASSUME.reliable and best.mostly_background:
        reason = f"The background draws more of the map than the orbital.{_absorbed(best)}"
        findings.insert(0, Finding("poor_fit", reason))

    scale_error = ASSUME.size_error * space.basis_error
    orbitals = [reported_level(one, labels[one.index], one.orbitals) for one in levels]
    result = result_of(posterior, orbitals, scale_error)
    report, expected = convex_report(convex), max(level.expected_error for level in levels)
    report["metrics"] |= {"mo_error_predicted": expected, "mo_error_bound": bound} | result.metrics
    report["metrics"]["data_share"] = min(level.data_share for level in levels)
    report["metrics"]["confidence"] = min(one.confidence for one in judgements)
    details = {
        "signs": [one.signs and asdict(one.signs) for one in judgements],
        "symmetry": [space.describe(best.free(i).irrep) for i in range(len(labels))],
        "character": [name_of(best, i) for i in range(len(labels))],
        "noise": [likelihood.name for likelihood in best.likelihoods],
        **result.details,
    }
    return judged(replace(result, notes=tuple(notes), details=details, **report), findings)


def _check_signal(posterior: Posterior) -> None:
    best, stated = posterior.best, [not peak.description.slip for peak in posterior.peaks]
    blank = np.array([peak.empty and peak.within_noise for peak in posterior.peaks])
    weights = posterior.weights * stated
    if not blank[0] and weights @ blank <= weights @ ~blank:  # a signal, explained or not
        return
    if best.description.background is None:
        raise InputError("The map holds too little signal to give any orbital.")
    raise InputError(
        "The map shows no molecule: a smooth background explains it within its noise. Check that "
        f"it was taken at the energy of a level (map.slice, map.energy_window).{_absorbed(best)}"
    )


def _absorbed(fit: Fit) -> str:
    """Advice, if the user has asked for a background that can draw a map."""
    asked = fit.model.experiment.options.backgrounds[0]
    return " If that background has absorbed the orbital, lower map.background." * bool(asked)


def reported_level(level: OrbitalPosterior, label: str, vectors: np.ndarray) -> OrbitalFit:
    """With these (functions, orbitals): the level's own, or close to them, in any order."""
    best, index, rival = level.best, level.index, level.rival
    places = np.abs(vectors.T @ level.orbitals).argmax(axis=1)
    shares = principal(best.orbitals(index))[1][places]
    report = partial(best.free().space.report, best.functions(), label=label)
    found = [replace(report(vector), errors=_errors(level, vector)) for vector in vectors.T]
    reported = as_level(found, shares)
    if rival is None:
        return reported

    def shown(peak: Fit) -> Orbital:
        vector = level.least_alike(peak)
        return peak.free().space.report(peak.functions(), vector, name_of(peak, index)).orbital

    rivals = tuple((shown(peak), float(weight)) for peak, weight in level.rivals)
    return replace(reported, rival=shown(rival), rivals=rivals)


def _errors(level: OrbitalPosterior, vector: np.ndarray) -> np.ndarray:
    """Standard errors of the coefficients that users see, for one of the level's orbitals."""
    fit, space, index = level.best, level.best.free().space, level.index
    shown = space.to_shown(fit.functions())
    # Lengthening c changes nothing, since the orbital is normalised; nor does mixing in a partner.
    change = fit.model.orbitals(index, fit.root.T) @ np.linalg.lstsq(fit.orbitals(index), vector)[0]
    change = (change - change @ level.orbitals @ level.orbitals.T) @ shown.T
    for i in range(len(fit.description.parameters), fit.theta.size):
        moved = fit.functions(STEP * np.eye(fit.theta.size)[i])
        slope = (space.to_shown(moved) - shown) @ vector / STEP
        change += np.outer(fit.root[fit.model.theta.start + i], slope)
    errors = np.linalg.norm(change, axis=0)
    return np.where(errors < STEP**2, 0, errors)


def _notes(level: OrbitalPosterior) -> list[str]:
    best, index, notes = level.best, level.index, []
    irrep, group = best.free(index).irrep, best.free().space.describe(None)
    if not all(irreps_of(best, index)) and best.model.experiment.options.symmetry == "auto":
        notes.append(
            f"The map does not have the molecule's {group['point_group']} symmetry, so none was "
            "imposed. A wrong orientation or shape does that as well as adsorption."
        )
    if len(shares := principal(best.orbitals(index))[1]) > 1:
        listed = ", ".join(f"{share:.0%}" for share in shares)
        notes.append(f"The map is a sum over {len(shares)} orbitals, with the shares {listed}.")
    elif irrep and irrep.dimension > 1:
        notes.append("Its level is degenerate: the result is one mixture of the partners.")
    return notes
