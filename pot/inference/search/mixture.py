"""Known orbitals against one map: each level alone, and their best non-negative mixture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from pot.inference.model.experiment import Experiment, Observation
from pot.inference.model.fitted_settings import ORIENTATION, adjusted, coarse_search, knobs_of
from pot.inference.model.likelihood import Noise
from pot.inference.model.observation import channel_of, variants
from pot.inference.model.prior import UNSAID
from pot.inference.model.sampled import scatterers
from pot.physics.molecules.orbital import OrbitalSet, atoms_of
from pot.physics.parallel import progress
from pot.physics.photoemission.final_state import rows
from pot.physics.photoemission.measurement import sampling

_DRAWS = 200
_USUAL = 3.0  # nats for the fullest background: nearly every measured map has one
_FOLLOWED = 3  # levels that get settings of their own


@dataclass(frozen=True, eq=False)
class Part:
    """One molecule of the layer, in one orientation. Its instrument has the same number."""

    name: str
    orbitals: OrbitalSet
    levels: tuple[np.ndarray, ...]  # the candidates' indices


@dataclass(frozen=True, eq=False)
class Match:
    theta: np.ndarray  # the fitted settings, then the gain's terms
    weights: np.ndarray  # (orbitals,): each one's mean intensity
    residual: np.ndarray

    @property
    def squares(self) -> float:
        return float(self.residual @ self.residual)


class Comparison:
    """Least squares, with the background projected out."""

    def __init__(self, experiment: Experiment, parts: Sequence[Part], seen: Observation) -> None:
        self.experiment, self.parts, self.seen = experiment, parts, seen
        self.channel, self.knobs = channel_of(experiment, seen), knobs_of(experiment, ORIENTATION)
        sizes = [len(level) for part in parts for level in part.levels]
        self.owners = np.repeat(np.arange(len(sizes)), sizes)  # each orbital's level
        self.target = self.channel.detrended(seen.values)
        terms = self.channel.gain.shape[1]
        self.start = np.array([knob.start for knob in self.knobs] + [0.0] * terms)
        self.reach = np.array([knob.reach for knob in self.knobs] + [1.0] * terms)
        self._recent: dict[bytes, np.ndarray] = {}

    def maps(self, theta: np.ndarray) -> np.ndarray:
        """(pixels, orbitals), each with a mean of 1."""
        settings, gain = np.split(theta, [len(self.knobs)])
        if (maps := self._recent.pop(settings.tobytes(), None)) is None:
            instruments, found = adjusted(self.experiment.instruments, self.knobs, settings), []
            for part, instrument in zip(self.parts, instruments, strict=True):
                basis, coefficients = part.orbitals.basis, part.orbitals.coefficients
                samples = sampling(self.seen.pixels, instrument, atoms_of(basis).diameter)
                # A stack's slices are all scattered as their sum is.
                own = scatterers(self.experiment, basis, self.experiment.observations[0])
                each = rows(basis, samples.momenta, samples.light, *own)
                found.append(samples.intensity(each @ coefficients[:, np.hstack(part.levels)]))
            maps = np.hstack(found)
        self._recent = dict([*self._recent.items(), (settings.tobytes(), maps)][-len(theta) - 1 :])
        maps = maps * np.exp(self.channel.gain @ gain)[:, None]
        return maps / np.maximum(maps.mean(axis=0), 1e-30)

    def match(self, theta: np.ndarray, level: int | None = None) -> Match:
        """Of one level, with any shares of its partners; or of all."""
        return self._matches(theta, [level])[0]

    def each(self, theta: np.ndarray) -> list[Match]:
        return self._matches(theta, range(self.owners[-1] + 1))

    def _matches(self, theta: np.ndarray, levels: Sequence[int | None]) -> list[Match]:
        maps, found = self.channel.detrended(self.maps(theta)), []
        for level in levels:
            taken, weights = (self.owners == level) | (level is None), np.zeros(len(self.owners))
            weights[taken] = _nonnegative(maps[:, taken], self.target)
            residual = self.target - maps[:, taken] @ weights[taken]
            found.append(Match(theta.copy(), weights, residual))
        return found

    def _tempered_variance(self, residual: np.ndarray) -> float:
        """That of one smooth component, with the model's error in it."""
        common = max(np.prod(residual[self.channel.neighbours], axis=0).mean(), 0)
        return float(np.mean(residual**2) + common * len(residual) / self.channel.modes) + 1e-12

    def descend(self, theta: np.ndarray, level: int | None = None) -> Match:
        """To the nearest settings that are most probable for this level, or for the mixture."""
        found = self.match(theta, level)
        for _ in range(4 if theta.size else 0):
            variance = self._tempered_variance(found.residual)

            def residuals(at: np.ndarray, pull: float = variance**0.5) -> np.ndarray:
                return np.append(
                    self.match(at, level).residual, pull * (at - self.start) / self.reach
                )

            fit = optimize.least_squares(
                residuals, found.theta, x_scale=self.reach / 10, ftol=1e-3, max_nfev=20
            )
            found = self.match(fit.x, level)
            if self._tempered_variance(found.residual) > variance / 3:
                break
        return found

    def noise(self, match: Match, closest: Match) -> Noise:
        """As one match shows it, with the white part of the `closest` one's."""
        data, fitted = self.seen.values, self.seen.values - match.residual
        noise = Noise.seen(self.channel, fitted)
        return noise.measured_by(data - closest.residual, len(self.owners)).tempered(fitted)

    def surprise(self, noise: Noise, match: Match) -> float:
        """-log evidence, if each level that it takes may be as bright as the map."""
        fitted, channel = self.seen.values - match.residual, self.channel
        free = max(np.unique(self.owners[match.weights > 0]).size, 1)
        noise = noise.tempered(fitted, free + channel.widths.size)
        information = noise.information(fitted)
        occam = free * np.log1p(information @ fitted**2)
        occam += np.log1p(information @ (channel.background * channel.widths) ** 2).sum()
        prior = np.sum(((match.theta - self.start) / self.reach) ** 2)
        return float(noise.surprise(fitted) + (occam + prior) / 2)

    def leader(self, matches: Sequence[Match]) -> Match:
        """The most probable. The closest may owe its place to unlikely settings."""
        closest = min(matches, key=lambda match: match.squares)
        noise = self.noise(closest, closest)
        return min(matches, key=lambda match: self.surprise(noise, match))

    def scatter(
        self, match: Match, noise: Noise, held: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draws of each level's weight, and θ's standard errors, which are 0 if it is `held`.

        Each draw refits a perturbed map to first order, so that no weight is ever negative.
        """
        theta, maps = match.theta, self.maps(match.theta)
        steps = np.diag(1e-5 * self.reach)[: 0 if held else None]
        slopes = [(self.maps(theta + step) - maps) @ match.weights / 1e-5 for step in steps]
        design = self.channel.detrended(np.column_stack([*slopes, maps]))
        # Bright pixels are noisier than dark ones, and the model's error does not average out.
        widths = np.sqrt(max(noise.temper, 1.0) * (match.residual**2 + 1e-14))
        pull, size = np.sqrt(np.mean(widths**2)), len(slopes)
        axes, triangle = np.linalg.qr(np.vstack([design, pull * np.eye(size, design.shape[1])]))
        root = np.linalg.qr(axes * np.append(widths, [pull] * size)[:, None], mode="r")
        kicks = np.random.default_rng(0).normal(size=(_DRAWS, len(root))) @ root
        lower = triangle[size:, size:]
        draws = np.array(
            [_nonnegative(lower, lower @ match.weights + kick[size:]) for kick in kicks]
        )
        left = kicks[:, :size] - (draws - match.weights) @ triangle[:size, size:].T
        errors = np.zeros(theta.size)
        errors[:size] = np.linalg.solve(triangle[:size, :size], left.T).std(axis=1)
        return draws @ np.eye(self.owners[-1] + 1)[self.owners], errors * self.reach


def _nonnegative(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    return optimize.nnls(columns, target, maxiter=1000 + 10 * columns.shape[1])[0]


def best_matches(
    experiment: Experiment, parts: Sequence[Part]
) -> tuple[Comparison, list[Match], Match]:
    """On the most probable background: each level at its best settings, and the mixture."""
    progress.info("Ranking")
    seen = experiment.observations[0]
    comparison = Comparison(experiment, parts, seen)
    alone, mixed = _searched(comparison)
    options = [one for one in variants(experiment) if one.gain == experiment.options.gain]
    if len(options) == 1:
        return comparison, alone, mixed
    # A mixture of many levels can imitate a background, so it must earn its place here too.
    leader = comparison.leader(alone)
    noise, odds = comparison.noise(leader, mixed), UNSAID * (len(parts) == 1)
    least = min(comparison.surprise(noise, leader), comparison.surprise(noise, mixed) + odds)
    chosen, least = comparison, least - _USUAL
    for one in options[:-1]:
        other = Comparison(replace(experiment, options=one), parts, seen)
        level = int(np.argmin([match.squares for match in other.each(leader.theta)]))
        single, several = other.descend(leader.theta, level), other.match(mixed.theta)
        surprise = min(other.surprise(noise, single), other.surprise(noise, several) + odds)
        if surprise < least:
            chosen, least = other, surprise
    return (comparison, alone, mixed) if chosen is comparison else (chosen, *_searched(chosen))


def _searched(comparison: Comparison) -> tuple[list[Match], Match]:
    closest = comparison.each(comparison.start)

    def least_squares(theta: np.ndarray) -> float:
        found = comparison.each(theta)
        for i, match in enumerate(found):
            if match.squares < (1 - 1e-9) * closest[i].squares:
                closest[i] = match
        if len(comparison.parts) > 1:
            return comparison.match(theta).squares
        return min(match.squares for match in found)

    start = coarse_search(comparison.knobs, comparison.start, least_squares)
    for i in np.argsort([match.squares for match in closest], kind="stable")[:_FOLLOWED]:
        closest[i] = comparison.descend(closest[i].theta, i)
    if len(comparison.parts) == 1:
        start = comparison.leader(closest).theta
    return closest, comparison.descend(start)
