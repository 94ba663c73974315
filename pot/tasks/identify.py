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
                part=part,
                orbitals=orbitals.coefficients[:, level] @ place,
                energy=float(orbitals.energies[level[0]]),
                molecule=name,
            )
        )
    return tuple(found)


def identify(
    experiment: Experiment, known: tuple[KnownLevel, ...], stack: Sequence[Observation] = ()
) -> Result:
    """Hypotheses: the map shows one of the known levels, or several. Question: which?

    The weights of all of them, also across a `stack`, are then read off at the result's settings.
    """
    hypotheses = Hypotheses(known, descriptions_of(experiment, apart=ORIENTATION), starts=known)
    turns: list[Proposal] = [Backgrounds(), mixtures] * 2
    posterior = infer(experiment, hypotheses, [single_levels, *turns, slips])

    best = posterior.best
    weights = Weights.at(best, known, experiment.observations[0])
    shares, errors = weights.shares_and_errors(best)
    order = np.argsort(-weights.r_squared_alone, kind="stable")
    ranking = {
        known[i]: Candidate(
            known[i].name,
            known[i].energy,
            float(weights.r_squared_alone[i]),
            float(shares[i]),
            known[i].size,
            float(errors[i]),
            known[i].molecule,
        )
        for i in order
    }
    first, mixed = ranking[known[order[0]]], len(_present(best)) > 1
    leaders = ", ".join(f"{c.name} (R² {c.r_squared:.3f})" for c in list(ranking.values())[:_NAMED])
    notes = [f"Best first: {leaders}."]
    metrics = {"r_squared_mixture": weights.r_squared(weights.maps @ weights.together)}
    if columns := len(weights.channel.widths):
        metrics["r_squared_background"] = alone = weights.r_squared(0.0)
        notes += [f"The background alone gives R² {alone:.2f}."] * (columns > 1)
    if not mixed and first.weight < 1 - 2 * ASSUME.present:
        notes.append("A mixture is not needed: the other weights take up noise and misfit.")

    result = result_of(posterior, [shown_of(known[order[0]], weights.alone[order[0]], first.name)])
    label = "mixture" if mixed else ranking[_present(best)[0]].name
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


def _findings(posterior: Posterior, ranking: dict[KnownLevel, Candidate]) -> list[Finding]:
    shown, (first, best) = list(map(_present, posterior.peaks)), next(iter(ranking.items()))
    if len(shown[0]) > 1:
        present = [c for c in ranking.values() if c.weight > ASSUME.present]
        shares = ", ".join(f"{100 * c.weight:.0f} ± {c.weight_sigma:.0%} {c.name}" for c in present)
        if len({one.part for one in shown[0]}) < len(shown[0]):
            found = [Finding("ambiguous", f"A mixture fits better than one level: {shares}.")]
        else:
            found = [Finding("reliable", f"Each part of the layer shows one level: {shares}.")]
        answer = set(shown[0])
    else:
        level = f", a level of {best.degeneracy} orbitals," * (best.degeneracy > 1)
        clear = f"{best.name}{level} fits clearly better than any other candidate."
        found = [Finding("reliable", clear)]
        answer = {first}
    rows = zip(posterior.weights, posterior.peaks, shown, strict=True)
    others = [(weight, peak, own) for weight, peak, own in rows if own[0] not in answer]
    if sum(weight for weight, *_ in others) <= 1 - ASSUME.confidence:
        return found + on_the_description(posterior)
    _, rival, (other, *_) = max(others, key=lambda row: row[0])
    how = rival.description.slip and f", with {rival.description.slip}"
    doubt = Finding("ambiguous", f"{ranking[other].name} fits about as well as {best.name}{how}.")
    return [doubt, *found[: len(answer) - 1]]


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
    order: np.ndarray,
    names: tuple[str, ...],
) -> Spectrum:
    """At the settings of the slices' sum."""
    found = np.array([Weights.at(best, known, seen).totals_and_errors() for seen in stack])
    stated = enumerate(seen.map.slice_energy for seen in stack)
    energies = [i if energy is None else energy for i, energy in stated]
    return Spectrum(np.array(energies), names, found[:, 0, order], found[:, 1, order])
