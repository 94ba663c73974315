"""Which computed orbital a map shows, and which mixture of them."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from pot.physics.basis import transform
from pot.physics.measurement import sampling
from pot.physics.orbital import Orbital, OrbitalSet
from pot.physics.scf import levels, orbital_name
from pot.solvers.likelihood import Channel, learn_noise
from pot.tasks.inputs import Experiment, Observation
from pot.tasks.knobs import KNOBS, adjusted, coarse_search, knob_metrics, starting_values
from pot.tasks.observe import background_columns
from pot.tasks.records import Candidate, Result, Spectrum
from pot.tasks.simulate import as_given
from pot.tasks.verdict import Doubt, judged, misfit_doubts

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
    squares = np.sum(comparison.alone(theta) ** 2, axis=0)
    order = np.argsort(squares, kind="stable")
    mixture, weights = comparison.mixed(theta)
    residual = mixture if is_mixture else comparison.alone(theta)[:, order[0]]

    total = np.sum((seen.values - seen.values.mean()) ** 2) or 1.0
    shares = weights / (weights.sum() or 1.0)
    ranking = tuple(
        Candidate(
            names[i],
            float(orbitals.energies[chosen[i]]),
            float(1 - squares[i] / total),
            float(shares[i]),
        )
        for i in order
    )
    channel = Channel(seen.values, seen.pixels.neighbours(), comparison.background, seen.unit)
    noise = learn_noise(channel, seen.values - residual, comparison.maps(theta) @ weights)
    variance = noise.temper * max(np.mean(residual**2), 1e-10)
    doubts = misfit_doubts(noise.misfit, experiment) if noise.misfit > _FAR_OFF else []
    # The runner-up may use the settings that suit it best.
    second = min(order[1:], key=comparison.lowest.__getitem__, default=order[0])
    lead = (comparison.lowest[second] - squares[order[0]]) / (2 * variance)
    if is_mixture:
        parts = ", ".join(f"{c.weight:.0%} {c.orbital}" for c in ranking if c.weight > 0.05)
        doubts.append(
            Doubt("ambiguous", f"A mixture fits far better than any one orbital: {parts}.")
        )
    elif len(ranking) > 1 and lead < _DECISIVE:
        reason = f"{names[second]} fits about as well as {ranking[0].orbital}."
        doubts.append(Doubt("ambiguous", reason))

    # The sandwich form, since bright pixels are noisier than dark ones.
    bread = np.linalg.inv(
        slopes.T @ slopes + np.diag([variance / KNOBS[k].reach ** 2 for k in knobs])
    )
    meat = noise.temper * (slopes.T * residual**2) @ slopes
    meat += np.diag([(variance / KNOBS[k].reach) ** 2 for k in knobs])
    instrument = adjusted(experiment.instrument, knobs, theta)
    metrics = knob_metrics(knobs, instrument, np.sqrt(np.diag(bread @ meat @ bread)))
    metrics |= {"r_squared_mixture": float(1 - mixture @ mixture / total), "misfit": noise.misfit}
    best = Orbital(orbitals.basis, orbitals.coefficients[:, chosen[order[0]]], ranking[0].orbital)
    spectrum = None
    if stack:
        slices = (_Comparison(experiment, orbitals, chosen, item) for item in stack)
        heights = [c.mixed(theta)[1][order] * c.seen.scale * len(c.target) for c in slices]
        energies = [
            i if s.map.slice_energy is None else s.map.slice_energy for i, s in enumerate(stack)
        ]
        spectrum = Spectrum(
            np.array(energies), tuple(c.orbital for c in ranking), np.array(heights)
        )
    result = Result(
        (seen.with_fit(seen.values - residual, "mixture" if is_mixture else best.label),),
        (as_given(best),),
        metrics,
        notes=(
            "Best first: "
            + ", ".join(f"{c.orbital} (R² {c.r_squared:.3f})" for c in ranking[:3])
            + ".",
        ),
        ranking=ranking,
        spectrum=spectrum,
    )
    return judged(result, doubts)


def _fit_settings(comparison: _Comparison) -> tuple[np.ndarray, np.ndarray, bool]:
    """θ, the residual's slopes there, and whether the map needs a mixture."""
    knobs = comparison.experiment.options.fit
    start = starting_values(comparison.experiment)
    comparison.alone(start)
    slopes = np.zeros((len(comparison.target), 0))
    if not knobs:
        mixture = comparison.mixed(start)[0]
        return start, slopes, bool(mixture @ mixture < 0.3 * comparison.lowest.min() - 1e-6)

    coarse_search(knobs, start, lambda theta: np.sum(comparison.alone(theta) ** 2, axis=0).min())
    settings = {"x_scale": [KNOBS[name].reach / 10 for name in knobs], "ftol": 1e-4, "max_nfev": 25}
    fits = [
        optimize.least_squares(
            lambda t, i=i: comparison.alone(t)[:, i], comparison.best_at[i], **settings
        )
        for i in np.argsort(comparison.lowest)[:3]
    ]
    alone = min(fits, key=lambda fit: fit.cost)
    mixed = optimize.least_squares(lambda theta: comparison.mixed(theta)[0], alone.x, **settings)
    is_mixture = bool(mixed.cost < 0.3 * alone.cost - 1e-6)
    best = mixed if is_mixture else alone
    return best.x, best.jac, is_mixture
