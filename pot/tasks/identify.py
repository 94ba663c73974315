"""Which computed orbital a map shows, and which mixture of them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import optimize

from pot.inference.checks.verdict import Doubt, judged, misfit_doubts
from pot.inference.model.experiment import Experiment, Observation
from pot.inference.model.fitted_settings import (
    KNOBS,
    adjusted,
    coarse_search,
    knob_metrics,
    starting_values,
)
from pot.inference.model.likelihood import Channel, learn_noise
from pot.inference.model.observation import background_columns
from pot.inference.results import Candidate, Result, Spectrum
from pot.physics.molecules.basis import transform
from pot.physics.molecules.orbital import Orbital, OrbitalSet
from pot.physics.molecules.scf import levels, orbital_name
from pot.physics.photoemission.measurement import sampling
from pot.tasks.simulate import as_given

_BELOW, _ABOVE = 6, 3  # orbitals below and above the HOMO that take part
_DECISIVE = 10.0  # nats between the first and the second
_FAR_OFF = 0.35  # misfit; a computed orbital cannot adapt, so it gets more room than a fitted one


class _Comparison:
    """Least squares between one map and the candidates, with the background projected out."""

    def __init__(
        self, experiment: Experiment, orbitals: OrbitalSet, chosen: np.ndarray, seen: Observation
    ) -> None:
        self.experiment, self.seen = experiment, seen
        self.basis, self.coefficients = orbitals.basis, orbitals.coefficients[:, chosen]
        self.background = background_columns(seen.pixels, experiment.options.background)
        self.target = self._detrended(seen.values)
        self.lowest = np.full(len(chosen), np.inf)  # each candidate's best sum of squares so far
        self.best_at = [starting_values(experiment)] * len(chosen)

    def _detrended(self, values: np.ndarray) -> np.ndarray:
        return values - self.background @ (self.background.T @ values) / len(values)

    def maps(self, theta: np.ndarray) -> np.ndarray:
        """(pixels, candidates), each with a mean of 1."""
        experiment = self.experiment
        instrument = adjusted(experiment.instrument, experiment.options.fit, theta)
        samples = sampling(self.seen.pixels, instrument, experiment.molecule.diameter)
        maps = samples.intensity(transform(self.basis, samples.momenta) @ self.coefficients)
        return maps / np.maximum(maps.mean(axis=0), 1e-30)

    def alone(self, theta: np.ndarray) -> np.ndarray:
        """(pixels, candidates): the residual of each on its own."""
        maps = self._detrended(self.maps(theta))
        scales = np.maximum(self.target @ maps, 0) / np.maximum(np.sum(maps**2, axis=0), 1e-30)
        residuals = self.target[:, None] - maps * scales
        squares = np.sum(residuals**2, axis=0)
        for i in np.flatnonzero(squares < self.lowest * (1 - 1e-9)):
            self.lowest[i], self.best_at[i] = squares[i], theta.copy()
        return residuals

    def mixed(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual of the best non-negative mixture, and its weights."""
        maps = self._detrended(self.maps(theta))
        weights = optimize.nnls(maps, self.target, maxiter=1000)[0]
        return self.target - maps @ weights, weights

    def needs_mixture(self, alone: np.ndarray, theta: np.ndarray) -> bool:
        """Whether a mixture removes most of what the noise leaves of the residual `alone`."""
        mixed, weights = self.mixed(theta)
        white = np.mean(np.diff(mixed[self.seen.pixels.neighbours()], axis=0) ** 2) / 2
        smooth = max(mixed @ mixed - white * len(mixed), 0)
        gain = alone @ alone - mixed @ mixed
        return bool(gain > 2 * smooth + 100 * white and weights.max() < 0.9 * weights.sum())


def identify(
    experiment: Experiment, orbitals: OrbitalSet, stack: Sequence[Observation] = ()
) -> Result:
    """Rank the frontier orbitals against the experiment's map; weigh them across a `stack`."""
    near = range(orbitals.homo - _BELOW, orbitals.homo + _ABOVE + 1)
    chosen = np.concatenate([lv for lv in levels(orbitals.energies) if any(i in near for i in lv)])
    names = [orbital_name(index, orbitals.homo) for index in chosen]
    seen, knobs = experiment.observations[0], experiment.options.fit
    comparison = _Comparison(experiment, orbitals, chosen, seen)
    theta, slopes, is_mixture = _fit_settings(comparison)
    alone, (mixture, weights) = comparison.alone(theta), comparison.mixed(theta)
    squares = np.sum(alone**2, axis=0)
    order = np.argsort(squares, kind="stable")
    residual = mixture if is_mixture else alone[:, order[0]]

    total = np.sum((seen.values - seen.values.mean()) ** 2) or 1.0
    columns = (orbitals.energies[chosen], 1 - squares / total, weights / (weights.sum() or 1.0))
    ranking = tuple(Candidate(names[i], *(float(part[i]) for part in columns)) for i in order)
    leaders = ", ".join(f"{c.orbital} (R² {c.r_squared:.3f})" for c in ranking[:3])
    notes = [f"Best first: {leaders}."]

    channel = Channel(seen.values, seen.pixels.neighbours(), comparison.background, seen.unit)
    noise = learn_noise(channel, seen.values - residual, comparison.maps(theta) @ weights)
    variance = noise.temper * max(np.mean(residual**2), 1e-10)
    doubts = misfit_doubts(noise.misfit, experiment) if noise.misfit > _FAR_OFF else []
    # The runner-up may use the settings that suit it best.
    second = min(order[1:], key=comparison.lowest.__getitem__, default=None)
    if is_mixture:
        parts = ", ".join(f"{c.weight:.0%} {c.orbital}" for c in ranking if c.weight > 0.05)
        doubts.append(Doubt("ambiguous", f"A mixture fits far better than one orbital: {parts}."))
    elif (
        second is not None and comparison.lowest[second] - squares.min() < 2 * _DECISIVE * variance
    ):
        doubts.append(
            Doubt("ambiguous", f"{names[second]} fits about as well as {ranking[0].orbital}.")
        )
    elif ranking[0].weight < 0.9:
        notes.append(
            "A mixture is not needed: the other orbitals' weights take up noise and misfit."
        )

    errors = _standard_errors(knobs, slopes, residual, noise.temper)
    metrics = knob_metrics(knobs, adjusted(experiment.instrument, knobs, theta), errors)
    metrics |= {"r_squared_mixture": float(1 - mixture @ mixture / total), "misfit": noise.misfit}
    best = Orbital(orbitals.basis, orbitals.coefficients[:, chosen[order[0]]], ranking[0].orbital)
    result = Result(
        (seen.with_fit(seen.values - residual, "mixture" if is_mixture else best.label),),
        (as_given(best),),
        metrics,
        notes=tuple(notes),
        ranking=ranking,
        spectrum=_spectrum(experiment, orbitals, chosen[order], stack, theta) if stack else None,
    )
    return judged(result, doubts)


def _spectrum(
    experiment: Experiment,
    orbitals: OrbitalSet,
    chosen: np.ndarray,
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
    names = tuple(orbital_name(index, orbitals.homo) for index in chosen)
    return Spectrum(np.array(energies), names, np.array(weights))


def _standard_errors(
    knobs: Sequence[str], slopes: np.ndarray, residual: np.ndarray, temper: float
) -> np.ndarray:
    """The sandwich form, since bright pixels are noisier than dark ones."""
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
        best = comparison.alone(start)[:, comparison.lowest.argmin()]
        return start, np.zeros((len(best), 0)), comparison.needs_mixture(best, start)

    comparison.alone(start)
    coarse_search(knobs, start, lambda theta: np.sum(comparison.alone(theta) ** 2, axis=0).min())
    scales = [KNOBS[name].reach / 10 for name in knobs]
    descend = partial(optimize.least_squares, x_scale=scales, ftol=1e-4, max_nfev=25)
    fits = [
        descend(lambda theta, i=i: comparison.alone(theta)[:, i], comparison.best_at[i])
        for i in np.argsort(comparison.lowest)[:3]
    ]
    alone = min(fits, key=lambda fit: fit.cost)
    mixed = descend(lambda theta: comparison.mixed(theta)[0], alone.x)
    if comparison.needs_mixture(alone.fun, mixed.x):
        return mixed.x, mixed.jac, True
    return alone.x, alone.jac, False
