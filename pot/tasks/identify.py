"""Which computed orbital a map shows, and which mixture of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pot.inference.model.experiment import Experiment, Observation
from pot.inference.model.fitted_settings import fit_metrics, knob_metrics
from pot.inference.model.likelihood import Noise
from pot.inference.model.prior import UNSAID
from pot.inference.model.sampled import scatterers
from pot.inference.posterior import CONFIDENCE, probabilities
from pot.inference.results import Candidate, OrbitalFit, Result, Spectrum, as_level
from pot.inference.search.mixture import Comparison, Match, Part, best_matches
from pot.inference.verdict import Finding, judged, on_the_map
from pot.physics.metrics import r_squared
from pot.physics.molecules.degeneracy import levels
from pot.physics.molecules.orbital import Orbital, OrbitalSet
from pot.physics.molecules.scf import orbital_index, orbital_name
from pot.physics.parallel import MapFunction
from pot.physics.photoemission import final_state
from pot.tasks.simulate import as_given

_BELOW, _ABOVE = 6, 3  # orbitals below and above the HOMO that take part by default
_SOME = 0.05  # the share from which an orbital counts as part of a mixture


def part_of(name: str, orbitals: OrbitalSet, ends: Sequence[int | str] = ()) -> Part:
    """With the levels from one of the `ends` to the other as candidates."""
    homo, count = orbitals.homo, len(orbitals.energies)
    low, high = sorted(orbital_index(e, homo, count) for e in ends) or (
        homo - _BELOW,
        homo + _ABOVE,
    )
    # A level takes the name of its member that is nearest to the gap.
    chosen = (
        level[np.argsort(np.abs(level - homo - 0.25))]
        for level in levels(orbitals.energies)
        if np.any((low <= level) & (level <= high))
    )
    return Part(name, orbitals, tuple(chosen))


def identify(
    experiment: Experiment,
    parts: Sequence[Part],
    stack: Sequence[Observation] = (),
    map_function: MapFunction = map,
) -> Result:
    """Rank the parts' levels against the experiment's map; weigh them across a `stack`."""
    each = (scatterers(experiment, p.orbitals.basis, experiment.observations[0]) for p in parts)
    final_state.prepare((one for some in each for one in some), map_function)
    comparison, closest, mixed = best_matches(experiment, parts)
    seen, owners = comparison.seen, comparison.owners
    listed = [(part, level) for part in parts for level in part.levels]
    leader = comparison.leader(closest)
    is_mixture = _needs_mixture(comparison, leader, mixed)
    best = mixed if is_mixture else leader
    alone, mixed = comparison.each(best.theta), comparison.match(best.theta)
    order = np.argsort([match.squares for match in alone], kind="stable")
    noise = comparison.noise(best, mixed)
    draws, errors = comparison.scatter(mixed, noise)
    shares, drawn = _shares(np.bincount(owners, mixed.weights)), _shares(draws)

    def explained(residual: np.ndarray) -> float:
        return r_squared(seen.values, seen.values - residual)

    ranking = tuple(
        Candidate(
            orbital_name(level[0], part.orbitals.homo),
            float(part.orbitals.energies[level[0]]),
            explained(alone[i].residual),
            float(shares[i]),
            len(level),
            float(np.sqrt(np.mean((drawn[:, i] - shares[i]) ** 2))),
            part.name,
        )
        for i, (part, level) in ((i, listed[i]) for i in order)
    )
    signal = comparison.maps(best.theta) @ mixed.weights
    misfit = noise.misfit(seen.values - best.residual, signal)
    # Every level may use the settings that suit it best.
    odds = probabilities([comparison.surprise(noise, match) for match in closest])
    findings = [_finding(ranking, odds[order], is_mixture)]
    findings += on_the_map(misfit, comparison.experiment)

    metrics = knob_metrics(comparison.knobs, best.theta, errors)
    metrics |= {"r_squared_mixture": explained(mixed.residual), "misfit": misfit}
    metrics |= _substrate_metrics(comparison, best, noise)
    leaders = ", ".join(f"{c.name} (R² {c.r_squared:.3f})" for c in ranking[:3])
    notes = [f"Best first: {leaders}."]
    if comparison.channel.background.size:
        metrics["r_squared_background"] = explained(comparison.target)
    if comparison.channel.background.shape[1] > 1:
        notes.append(f"The background alone gives R² {explained(comparison.target):.2f}.")
    if not is_mixture and ranking[0].weight < 1 - 2 * _SOME:
        notes.append("A mixture is not needed: the other weights take up noise and misfit.")

    first, options = order[0], comparison.experiment.options
    result = Result(
        (seen.with_fit(seen.values - best.residual, "mixture" if is_mixture else ranking[0].name),),
        (_shown(listed[first], alone[first].weights[owners == first], ranking[0].name),),
        metrics,
        notes=tuple(notes),
        details={"background": options.background, "gain": options.gain},
        ranking=ranking,
    )
    if stack:
        names = tuple(candidate.name for candidate in ranking)
        result = replace(result, spectrum=_spectrum(comparison, stack, best.theta, order, names))
    return judged(result, findings)


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)


def _needs_mixture(comparison: Comparison, alone: Match, mixed: Match) -> bool:
    """Whether it is far more probable than one level. A layer of several parts is expected to."""
    noise, odds = comparison.noise(alone, mixed), UNSAID * (len(comparison.parts) == 1)
    surprises = comparison.surprise(noise, mixed) + odds, comparison.surprise(noise, alone)
    several = np.count_nonzero(_shares(np.bincount(comparison.owners, mixed.weights)) > _SOME) > 1
    return bool(several and probabilities(surprises)[0] > CONFIDENCE)


def _shown(candidate: tuple[Part, np.ndarray], weights: np.ndarray, name: str) -> OrbitalFit:
    """Those of a level's orbitals that the map shows."""
    orbitals, level, weights = candidate[0].orbitals, candidate[1], weights + 1e-30
    shown = [i for i in np.argsort(-weights, kind="stable") if weights[i] > _SOME * weights.sum()]
    members = [Orbital(orbitals.basis, orbitals.coefficients[:, i], name) for i in level[shown]]
    return as_level(list(map(as_given, members)), _shares(weights[shown]))


def _substrate_metrics(comparison: Comparison, match: Match, noise: Noise) -> dict[str, float]:
    if comparison.seen.map.substrate is None:
        return {}
    columns = np.column_stack(
        [comparison.maps(match.theta)[:, match.weights > 0], comparison.channel.background]
    )
    row = np.linalg.pinv(columns)[-1]
    error = max(noise.temper, 1.0) ** 0.5 * float(np.linalg.norm(row * match.residual))
    return fit_metrics("map.background_weight", 0, row @ comparison.seen.values, error)


def _finding(ranking: Sequence[Candidate], odds: np.ndarray, is_mixture: bool) -> Finding:
    best = ranking[0]
    if is_mixture:
        present = [c for c in ranking if c.weight > _SOME]
        shares = ", ".join(f"{100 * c.weight:.0f} ± {c.weight_sigma:.0%} {c.name}" for c in present)
        clear = [c.part for c in present if c.weight > 2 * (c.weight_sigma or 0)]
        if len(set(clear)) == len(clear) > 1:
            return Finding("reliable", f"Each part of the layer shows one level: {shares}.")
        return Finding("ambiguous", f"A mixture fits far better than one level: {shares}.")
    if odds[0] <= CONFIDENCE:
        second = ranking[1 + int(odds[1:].argmax())]
        return Finding("ambiguous", f"{second.name} fits about as well as {best.name}.")
    level = f", a level of {best.degeneracy} orbitals," * (best.degeneracy > 1)
    return Finding("reliable", f"{best.name}{level} fits clearly better than any other candidate.")


def _spectrum(
    whole: Comparison,
    stack: Sequence[Observation],
    theta: np.ndarray,
    order: np.ndarray,
    names: tuple[str, ...],
) -> Spectrum:
    """At the settings of the slices' sum."""
    weights, errors = [], []
    for seen in stack:
        comparison = Comparison(whole.experiment, whole.parts, seen)
        mixed, unit = comparison.match(theta), seen.scale * len(seen.values)
        found = np.bincount(comparison.owners, mixed.weights)
        draws = comparison.scatter(mixed, comparison.noise(mixed, mixed), held=True)[0]
        weights.append(unit * found[order])
        errors.append(unit * np.sqrt(np.mean((draws - found) ** 2, axis=0))[order])
    energies = [
        i if s.map.slice_energy is None else s.map.slice_energy for i, s in enumerate(stack)
    ]
    return Spectrum(np.array(energies), names, np.array(weights), np.array(errors))
