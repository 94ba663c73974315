"""Which computed orbital a map shows, and which mixture of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from pot.inference.model.experiment import Experiment, Observation
from pot.inference.model.fitted_settings import (
    KNOBS,
    adjusted,
    coarse_search,
    knob_metrics,
    starting_values,
)
from pot.inference.model.likelihood import Noise
from pot.inference.model.observation import channel_of
from pot.inference.model.prior import UNSAID
from pot.inference.posterior import CONFIDENCE, probabilities
from pot.inference.results import Candidate, Result, Spectrum, as_level
from pot.inference.verdict import Finding, judged, on_the_map
from pot.physics.metrics import r_squared
from pot.physics.molecules.basis import transform
from pot.physics.molecules.orbital import Orbital, OrbitalSet
from pot.physics.molecules.scf import levels, orbital_name
from pot.physics.photoemission.measurement import sampling
from pot.tasks.simulate import as_given

_BELOW, _ABOVE = 6, 3  # orbitals below and above the HOMO that take part
_SOME = 0.05  # the share from which an orbital counts as part of a mixture


class _Comparison:
    """Least squares between one map and some levels, with the background projected out."""

    def __init__(
        self,
        experiment: Experiment,
        orbitals: OrbitalSet,
        chosen: Sequence[np.ndarray],
        seen: Observation,
    ) -> None:
        self.experiment, self.seen, self.channel = experiment, seen, channel_of(experiment, seen)
        self.basis, self.coefficients = orbitals.basis, orbitals.coefficients[:, np.hstack(chosen)]
        self.owners = np.repeat(np.arange(len(chosen)), [len(level) for level in chosen])
        self.target = self._detrended(seen.values)
        # Each level's least residual so far, and the settings that gave it.
        self.closest = [self.target] * len(chosen)
        self.best_at = [starting_values(experiment)] * len(chosen)

    def _detrended(self, values: np.ndarray) -> np.ndarray:
        background = self.channel.background
        return values - background @ (background.T @ values) / len(values)

    def maps(self, theta: np.ndarray) -> np.ndarray:
        """(pixels, orbitals), each with a mean of 1."""
        experiment = self.experiment
        instrument = adjusted(experiment.instrument, experiment.options.fit, theta)
        samples = sampling(self.seen.pixels, instrument, experiment.molecule.diameter)
        maps = samples.intensity(transform(self.basis, samples.momenta) @ self.coefficients)
        return maps / np.maximum(maps.mean(axis=0), 1e-30)

    def mix(self, maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual of these maps' best non-negative mixture, and its weights."""
        maps = self._detrended(maps)
        weights = optimize.nnls(maps, self.target, maxiter=1000)[0]
        return self.target - maps @ weights, weights

    def alone(self, theta: np.ndarray) -> np.ndarray:
        """(pixels, levels): the residual of each on its own, with any shares of its partners."""
        maps = self.maps(theta)
        residuals = [self.mix(maps[:, self.owners == i])[0] for i in range(len(self.closest))]
        for i, residual in enumerate(residuals):
            if residual @ residual < (1 - 1e-9) * self.closest[i] @ self.closest[i]:
                self.closest[i], self.best_at[i] = residual, theta.copy()
        return np.column_stack(residuals)

    def mixed(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual of the best mixture of all, and each level's weight."""
        residual, weights = self.mix(self.maps(theta))
        return residual, np.bincount(self.owners, weights)

    def noise(self, residual: np.ndarray, closest: np.ndarray) -> Noise:
        """As one residual shows it, with the white part of the `closest` fit's."""
        data = self.seen.values
        noise = Noise.seen(self.channel, data - residual)
        return noise.measured_by(data - closest, len(self.owners)).tempered(data - residual)

    def surprise(self, noise: Noise, residual: np.ndarray, weights: int = 1) -> float:
        """-log evidence of a fit with so many free weights, each of which may be up to 1."""
        fitted = self.seen.values - residual
        noise = noise.tempered(fitted, weights)
        return (
            noise.surprise(fitted) + weights * np.log1p(noise.information(fitted) @ fitted**2) / 2
        )

    def needs_mixture(self, alone: np.ndarray, theta: np.ndarray) -> bool:
        """Whether a mixture is far more probable than the fit that leaves the residual `alone`."""
        mixed, weights = self.mixed(theta)
        noise, count = self.noise(alone, mixed), int(np.count_nonzero(weights))
        surprises = self.surprise(noise, mixed, count) + UNSAID, self.surprise(noise, alone)
        several = np.count_nonzero(weights > _SOME * weights.sum()) > 1
        return bool(several and probabilities(surprises)[0] > CONFIDENCE)


def identify(
    experiment: Experiment, orbitals: OrbitalSet, stack: Sequence[Observation] = ()
) -> Result:
    """Rank the frontier levels against the experiment's map; weigh them across a `stack`."""
    homo, seen, knobs = orbitals.homo, experiment.observations[0], experiment.options.fit
    near = range(homo - _BELOW, homo + _ABOVE + 1)
    # A level takes the name of its member that is nearest to the gap.
    chosen = [
        level[np.argsort(np.abs(level - homo - 0.25))]
        for level in levels(orbitals.energies)
        if any(i in near for i in level)
    ]
    names = [orbital_name(level[0], homo) for level in chosen]
    comparison = _Comparison(experiment, orbitals, chosen, seen)
    theta, slopes, is_mixture = _fit_settings(comparison)
    alone, (mixture, weights) = comparison.alone(theta), comparison.mixed(theta)
    order = np.argsort(np.sum(alone**2, axis=0), kind="stable")
    first, shares = order[0], weights / (weights.sum() or 1.0)
    residual = mixture if is_mixture else alone[:, first]

    def explained(left: np.ndarray) -> float:
        return r_squared(seen.values, seen.values - left)

    ranking = tuple(
        Candidate(
            names[i],
            float(orbitals.energies[chosen[i][0]]),
            explained(alone[:, i]),
            float(shares[i]),
            len(chosen[i]),
        )
        for i in order
    )
    noise, maps = comparison.noise(residual, mixture), comparison.maps(theta)
    misfit = noise.misfit(seen.values - residual, maps @ comparison.mix(maps)[1])
    # Every level may use the settings that suit it best.
    odds = probabilities([comparison.surprise(noise, left) for left in comparison.closest])
    findings = [_finding(ranking, odds[order], is_mixture), *on_the_map(misfit, experiment)]

    errors = _standard_errors(knobs, slopes, residual, noise)
    metrics = knob_metrics(knobs, adjusted(experiment.instrument, knobs, theta), errors)
    metrics |= {"r_squared_mixture": explained(mixture), "misfit": misfit}
    leaders = ", ".join(f"{c.orbital} (R² {c.r_squared:.3f})" for c in ranking[:3])
    notes = [f"Best first: {leaders}."]
    if experiment.options.background is not None:
        metrics["r_squared_background"] = explained(comparison.target)
        notes.append(f"The background alone gives R² {explained(comparison.target):.2f}.")
    if not is_mixture and shares[first] < 1 - 2 * _SOME:
        notes.append("A mixture is not needed: the other weights take up noise and misfit.")

    parts = comparison.mix(maps[:, comparison.owners == first])[1] + 1e-30
    shown = [i for i in np.argsort(-parts, kind="stable") if parts[i] > _SOME * parts.sum()]
    members = [
        Orbital(orbitals.basis, orbitals.coefficients[:, i], names[first])
        for i in chosen[first][shown]
    ]
    result = Result(
        (seen.with_fit(seen.values - residual, "mixture" if is_mixture else names[first]),),
        (as_level(list(map(as_given, members)), parts[shown] / parts[shown].sum()),),
        metrics,
        notes=tuple(notes),
        ranking=ranking,
    )
    if stack:
        spectrum = _spectrum(experiment, orbitals, [chosen[i] for i in order], stack, theta)
        result = replace(result, spectrum=spectrum)
    return judged(result, findings)


def _finding(ranking: Sequence[Candidate], odds: np.ndarray, is_mixture: bool) -> Finding:
    best = ranking[0]
    if is_mixture:
        parts = ", ".join(f"{c.weight:.0%} {c.orbital}" for c in ranking if c.weight > _SOME)
        return Finding("ambiguous", f"A mixture fits far better than one level: {parts}.")
    if odds[0] <= CONFIDENCE:
        second = ranking[1 + int(odds[1:].argmax())]
        return Finding("ambiguous", f"{second.orbital} fits about as well as {best.orbital}.")
    level = f", a level of {best.degeneracy} orbitals," * (best.degeneracy > 1)
    return Finding(
        "reliable", f"{best.orbital}{level} fits clearly better than any other candidate."
    )


def _spectrum(
    experiment: Experiment,
    orbitals: OrbitalSet,
    chosen: Sequence[np.ndarray],
    stack: Sequence[Observation],
    theta: np.ndarray,
) -> Spectrum:
    weights = [
        _Comparison(experiment, orbitals, chosen, seen).mixed(theta)[1]
        * seen.scale
        * len(seen.values)
        for seen in stack
    ]
    energies = [
        i if s.map.slice_energy is None else s.map.slice_energy for i, s in enumerate(stack)
    ]
    names = tuple(orbital_name(level[0], orbitals.homo) for level in chosen)
    return Spectrum(np.array(energies), names, np.array(weights))


def _standard_errors(
    knobs: Sequence[str], slopes: np.ndarray, residual: np.ndarray, noise: Noise
) -> np.ndarray:
    """The sandwich form, since bright pixels are noisier than dark ones."""
    temper = max(noise.temper, 1.0)
    variance = temper * max(np.mean(residual**2), 1e-10)
    prior = np.diag([variance / KNOBS[name].reach ** 2 for name in knobs])
    bread = np.linalg.inv(slopes.T @ slopes + prior)
    meat = temper * (slopes.T * residual**2) @ slopes + variance * prior
    return np.sqrt(np.diag(bread @ meat @ bread))


def _fit_settings(comparison: _Comparison) -> tuple[np.ndarray, np.ndarray, bool]:
    """θ, the residual's slopes there, and whether the map needs a mixture."""
    knobs = comparison.experiment.options.fit
    start = starting_values(comparison.experiment)
    if not knobs:
        best = min(comparison.alone(start).T, key=np.linalg.norm)
        return start, np.zeros((len(best), 0)), comparison.needs_mixture(best, start)

    comparison.alone(start)
    coarse_search(knobs, start, lambda theta: np.sum(comparison.alone(theta) ** 2, axis=0).min())
    scales = [KNOBS[name].reach / 10 for name in knobs]
    descend = partial(optimize.least_squares, x_scale=scales, ftol=1e-4, max_nfev=25)
    fits = [
        descend(lambda theta, i=i: comparison.alone(theta)[:, i], comparison.best_at[i])
        for i in np.argsort(np.linalg.norm(comparison.closest, axis=1))[:3]
    ]
    alone = min(fits, key=lambda fit: fit.cost)
    mixed = descend(lambda theta: comparison.mixed(theta)[0], alone.x)
    if comparison.needs_mixture(alone.fun, mixed.x):
        return mixed.x, mixed.jac, True
    return alone.x, alone.jac, False
