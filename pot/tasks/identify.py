"""Which computed orbital a map shows, and which mixture of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.inference.model.components import KnownLevel
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import Hypotheses, descriptions_of
from pot.inference.model.parameters import ORIENTATION
from pot.inference.posterior import Posterior
from pot.inference.refined import result_of
from pot.inference.results import Candidate, OrbitalFit, Result, Spectrum, as_level
from pot.inference.search.infer import Proposal, infer
from pot.inference.search.map_trials import with_unstated
from pot.inference.search.mixtures import mixtures, single_levels
from pot.inference.search.settings import Backgrounds
from pot.inference.search.slips import slips
from pot.inference.verdict import Finding, judged, on_the_description, on_the_map
from pot.inference.weights import Weights, shares_of
from pot.physics.molecules.degeneracy import levels
from pot.physics.molecules.orbital import Orbital, OrbitalSet
from pot.physics.molecules.scf import orbital_index, orbital_name
from pot.tasks.simulate import as_given

_RANGE = (-6, 3)  # of the orbitals that take part by default, counted from the HOMO
_NAMED = 3  # leaders in the note
_DIGITS = 3  # of a probability; the search does not look for the peaks that would make up less
_CLOSE = 3.0  # odds, up to which two levels fit about as well


def candidates_of(
    layer: Sequence[tuple[str, OrbitalSet]], ends: Sequence[int | str]
) -> tuple[KnownLevel, ...]:
    """Of each named part of the layer, the levels from one of the `ends` to the other."""
    chosen = []
    for part, (_, orbitals) in enumerate(layer):
        homo, count = orbitals.homo, len(orbitals.energies)
        low, high = sorted(orbital_index(end, homo, count) for end in ends) or np.add(homo, _RANGE)
        # A level takes the name of its member that is nearest to the gap.
        chosen += [
            (part, level[np.lexsort([level, np.abs(level - homo - 0.5)])])
            for level in levels(orbitals.energies)
            if np.any((low <= level) & (level <= high))
        ]
    found, sizes = [], [len(level) for _, level in chosen]
    places = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    for (part, level), place in zip(chosen, places, strict=True):
        (name, orbitals), each = layer[part], np.eye(len(level))
        templates = np.unique([np.ones(len(level)), *each], axis=0)  # the partners, and their sum
        found.append(
            KnownLevel(
                name=orbital_name(level[0], orbitals.homo),
                basis=orbitals.basis,
                columns=place[:, :, None] * each[:, None],
                is_pi=np.zeros(len(level), bool),
                templates=templates,
                template_odds=np.zeros(len(templates)),
                template_energies=np.full(
                    len(templates), orbitals.energies[level[0]] - orbitals.energies[orbitals.homo]
                ),
                levels=orbitals.energies - orbitals.energies[orbitals.homo],
                part=part,
                orbitals=orbitals.coefficients[:, level] @ place,
                energy=float(orbitals.energies[level[0]]),
                molecule=name,
            )
        )
    return tuple(found)


def seek_levels(experiment: Experiment, known: tuple[KnownLevel, ...]) -> Posterior:
    hypotheses = Hypotheses(known, descriptions_of(experiment, apart=ORIENTATION), starts=known)
    turns: list[Proposal] = [Backgrounds(), mixtures] * 2
    experiment, first = with_unstated(experiment, hypotheses, [single_levels])
    return infer(experiment, hypotheses, [*first, *turns, slips])


def identify(
    experiment: Experiment, known: tuple[KnownLevel, ...], stack: Sequence[Observation] = ()
) -> Result:
    """Hypotheses: the map shows one of the known levels, or several. Question: which?

    The weights of all of them, also across a `stack`, are then read off at the result's settings.
    """
    posterior = seek_levels(experiment, known)
    best = posterior.best
    weights = Weights.at(best, known, experiment.observations[0])
    ranking, partners = _ranked(posterior, known, weights)
    first, (brightest, *dimmer) = next(iter(ranking)), _present(best)
    notes = [f"Best first: {', '.join(map(_in_brief, list(ranking.values())[:_NAMED]))}."]
    metrics = {"r_squared_mixture": weights.r_squared(weights.maps @ weights.together)}
    if columns := len(weights.channel.widths):
        metrics["r_squared_background"] = alone = weights.r_squared(0.0)
        notes += [f"The background alone gives R² {alone:.2f}."] * (columns > 1)
    if not dimmer and ranking[brightest].weight < 1 - 2 * ASSUME.present:
        notes.append("A mixture is not needed: the other weights take up noise and misfit.")

    result = result_of(posterior, [shown_of(first, partners[first], ranking[first].name)])
    label = "mixture" if dimmer else ranking[brightest].name
    order = [known.index(level) for level in ranking]
    names = tuple(candidate.name for candidate in ranking.values())
    result = replace(
        result,
        maps=(replace(result.maps[0], label=label),),
        metrics=result.metrics | metrics,
        notes=tuple(notes),
        ranking=tuple(ranking.values()),
        spectrum=_spectrum(best, known, stack, order, names) if stack else None,
    )
    return judged(result, [*_findings(posterior, ranking), *on_the_map(best)])


def _present(fit: Fit) -> list[KnownLevel]:
    """The levels that hold more than a trace of its map, the brightest first."""
    (level,), shares = fit.levels, shares_of(fit.point.brightness)
    order = np.argsort(-shares, kind="stable")
    return [cast(KnownLevel, level[i]) for i in order[: max(np.sum(shares > ASSUME.present), 1)]]


def _leaders(fit: Fit) -> list[KnownLevel]:
    """The brightest level of each part of the layer that its map shows."""
    found: dict[int, KnownLevel] = {}
    for level in _present(fit):
        found.setdefault(level.part, level)
    return list(found.values())


def _peaks_led_by(level: KnownLevel, posterior: Posterior) -> list[tuple[float, Fit]]:
    """With their weights, the most probable first."""
    rows = zip(posterior.weights, posterior.peaks, strict=True)
    return sorted((row for row in rows if level in _leaders(row[1])), key=lambda row: -row[0])


def _ranked(
    posterior: Posterior, known: tuple[KnownLevel, ...], weights: Weights
) -> tuple[dict[KnownLevel, Candidate], dict[KnownLevel, np.ndarray]]:
    """The most probable first; and the weights of each one's partners when it is fitted alone.

    A contender's R² is taken where it has earned its probability, which may be far from the
    result's settings. The other levels keep the result's `weights`.
    """
    shares, errors = weights.shares_and_errors(posterior.best)
    found, partners = {}, {}
    for i, level in enumerate(known):
        peaks = _peaks_led_by(level, posterior)
        probability = round(float(sum(weight for weight, _ in peaks)), _DIGITS)
        peak = peaks[0][1] if probability > 1 - ASSUME.confidence else posterior.best
        own, j = weights, i
        if peak is not posterior.best:
            own, j = Weights.at(peak, (level,), weights.seen), 0
        partners[level] = own.alone[j]
        found[level] = Candidate(
            level.name,
            level.energy,
            float(own.r_squared_alone[j]),
            float(shares[i]),
            level.size,
            float(errors[i]),
            level.molecule,
            probability,
            peak.description.slip,
        )
    order = sorted(known, key=lambda one: (-_probability(found[one]), -found[one].r_squared))
    return {level: found[level] for level in order}, partners


def _probability(candidate: Candidate) -> float:
    return candidate.probability or 0.0


def _in_brief(one: Candidate) -> str:
    how = one.slip and f" with {one.slip}"
    return f"{one.name} (probability {one.probability:.1%}, R² {one.r_squared:.3f}{how})"


def _findings(posterior: Posterior, ranking: dict[KnownLevel, Candidate]) -> list[Finding]:
    shown, doubt = _present(posterior.best), _doubt(posterior, ranking)
    if len(shown) > 1:
        present = [c for c in ranking.values() if c.weight > ASSUME.present]
        shares = ", ".join(f"{100 * c.weight:.0f} ± {c.weight_sigma:.0%} {c.name}" for c in present)
        if len(_leaders(posterior.best)) < len(shown):
            found = [Finding("ambiguous", f"A mixture fits better than one level: {shares}.")]
        else:
            found = [Finding("reliable", f"Each part of the layer shows one level: {shares}.")]
    else:
        best = ranking[shown[0]]
        level = f", a level of {best.degeneracy} orbitals," * (best.degeneracy > 1)
        clear = f"{best.name}{level} fits clearly better than any other candidate"
        found = [Finding("reliable", f"{clear}: its probability is {best.probability:.1%}.")]
    if doubt:
        return [Finding("ambiguous", doubt), *found[: len(shown) - 1]]
    return found + on_the_description(posterior)


def _doubt(posterior: Posterior, ranking: dict[KnownLevel, Candidate]) -> str:
    """Why the levels in the result's peak may not be the map's; empty if they are certain."""
    shown, ours = set(_present(posterior.best)), _leaders(posterior.best)
    others = fewer = 0.0  # the probabilities that another level leads, or that a part is dark
    for weight, leaders in zip(posterior.weights, map(_leaders, posterior.peaks), strict=True):
        if not shown.issuperset(leaders):
            others += weight
        elif len(leaders) < len(ours):
            fewer += weight
    if others + fewer <= 1 - ASSUME.confidence:
        return ""
    if fewer > others:
        weakest = min((ranking[level] for level in ours), key=_probability)
        return f"The map may not show {weakest.name}: its probability is {weakest.probability:.1%}."
    other = next(level for level in ranking if level not in shown)
    rival, (_, peak) = ranking[other], _peaks_led_by(other, posterior)[0]
    how = peak.description.slip and f", with {peak.description.slip}"
    if not (ousted := [level for level in ours if level not in _leaders(peak)]):
        return (
            f"The map may also show {rival.name}{how}: its probability is {rival.probability:.1%}."
        )
    held = ranking[min(ousted, key=lambda level: level.part != other.part)]
    if _probability(rival) > _probability(held):
        verb = "fits better than"
    elif _CLOSE * _probability(rival) >= _probability(held):
        verb = "fits about as well as"
    else:
        verb = "cannot be ruled out beside"
    odds = f"their probabilities are {rival.probability:.1%} and {held.probability:.1%}"
    return f"{rival.name} {verb} {held.name}{how}: {odds}."


def shown_of(level: KnownLevel, weights: np.ndarray, name: str) -> OrbitalFit:
    """Those of a level's orbitals that the map shows."""
    shares, coefficients = shares_of(weights + TINY), level.orbitals @ level.columns.sum(axis=0)
    shown = [i for i in np.argsort(-shares, kind="stable") if shares[i] > ASSUME.present]
    members = [as_given(Orbital(level.basis, coefficients[:, i], name)) for i in shown]
    return as_level(members, shares_of(shares[shown]))


def _spectrum(
    best: Fit,
    known: tuple[KnownLevel, ...],
    stack: Sequence[Observation],
    order: list[int],
    names: tuple[str, ...],
) -> Spectrum:
    """At the settings of the slices' sum."""
    found = np.array([Weights.at(best, known, seen).totals_and_errors() for seen in stack])
    stated = enumerate(seen.map.slice_energy for seen in stack)
    energies = [i if energy is None else energy for i, energy in stated]
    return Spectrum(np.array(energies), names, found[:, 0, order], found[:, 1, order])
