"""The likely orbitals as they are, against the maps by least squares: a quick guide to starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.model.hypotheses import Description
from pot.inference.model.likely import Template, orbitals_of, templates_in
from pot.inference.model.parameters import Parameter, angles
from pot.inference.search.infer import FULL, Guess, Search

_LARGEST_GRID = 10**6
_MOST_TRIALS = 600
_ANOTHER_ANGLE = 25.0  # degrees
ENOUGH = 700  # pixels, for all that only gives starts


class Patterns(NamedTuple):
    """Measured maps on the same pixels, each of which may show another orbital."""

    maps: np.ndarray  # (pixels, maps)
    background: np.ndarray  # (pixels, columns)
    modes: float  # of the model's error, in each


class Match(NamedTuple):
    """The likeliest templates at one θ."""

    theta: np.ndarray
    cost: float  # nats, if all of the residual is the model's error
    templates: list[Template]  # the best for each pattern
    costs: np.ndarray  # and its part of the cost


@dataclass(frozen=True, eq=False)
class Templates:
    """Some templates under a description, against the maps of one label or against other patterns
    on the pixels of its one map."""

    experiment: Experiment
    likely: tuple[Template, ...]
    description: Description
    instead: Patterns | None = None

    def under(self, description: Description) -> "Templates":
        return replace(self, description=description)

    def among(self, orbitals: Sequence[Template]) -> "Templates":
        """With the computed levels alone that have the symmetries of these orbitals, if any."""
        symmetries = {one.component for one in orbitals}
        own = tuple(t for t in self.likely if not t.fitted and t.component in symmetries)
        return replace(self, likely=own or self.likely)

    @cached_property
    def patterns(self) -> list[Patterns]:
        """For each of the experiment's maps."""
        if self.instead:
            return [self.instead]
        channels = self.experiment.channels(self.description.background, None)
        return [Patterns(one.data[:, None], one.background, one.modes) for one in channels]

    @cached_property
    def _smooth(self) -> list[np.ndarray]:
        return [np.linalg.qr(one.background)[0] for one in self.patterns]

    def maps(
        self, theta: np.ndarray, beside: Sequence[np.ndarray] = ()
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each map, its (pixels, patterns) and the (pixels, templates) maps, less what the
        background and the map `beside` them can take."""
        each, found = orbitals_of(self.likely).maps(self.experiment, self.description, theta), []
        for j, (patterns, drawn) in enumerate(zip(self.patterns, each, strict=True)):
            given = self._smooth[j]
            if beside:
                given = np.linalg.qr(np.column_stack([patterns.background, beside[j]]))[0]
            data, drawn = (one - given @ (given.T @ one) for one in (patterns.maps, drawn))
            found.append((data, drawn))
        return found

    def ranked(self, theta: np.ndarray, *beside: np.ndarray) -> list[Guess]:
        """Every template, the closest to the first pattern first."""
        squares = _squares(self.maps(theta, beside))[0, :-1]
        return [guess_of(self.likely[i]) for i in np.argsort(squares, kind="stable")]

    def costs(self, theta: np.ndarray) -> tuple[np.ndarray, float]:
        """(patterns, templates): -log posterior, if all of the residual is the model's error. Also
        that of the best choice, in which a pattern may have no template, or one from each part of
        the layer."""
        maps, modes = self.maps(theta), sum(one.modes for one in self.patterns)
        sizes = np.sum([np.sum(one.maps**2, axis=0) for one in self.patterns], axis=0) + TINY

        def cost(squares: np.ndarray) -> np.ndarray:
            return modes / 2 * np.log(squares.clip(0) / sizes[:, None] + ASSUME.shape_error**2)

        each = cost(_squares(maps))
        each[:, :-1] += [one.odds for one in self.likely]
        best = each.min(axis=1).sum()
        if not self.instead and len({one.component.part for one in self.likely}) > 1:
            data, drawn = maps[0]
            best = cost(np.square([[nonnegative(drawn, data[:, 0])[1]]])).item()
        prior = self.description.cost(theta)
        return each[:, :-1] + prior, round(best + prior, 6)

    def match(self, theta: np.ndarray) -> Match:
        return self._match(theta, *self.costs(theta))

    def _match(self, theta: np.ndarray, each: np.ndarray, cost: float) -> Match:
        return Match(theta, cost, [self.likely[i] for i in each.argmin(axis=1)], each.min(axis=1))

    def scanned(self, start: np.ndarray) -> "Scan":
        """With the settings tried over their ranges."""
        thin = (
            self if self.instead else replace(self, experiment=self.experiment.thinned(ENOUGH // 3))
        )
        return Scan(thin, *_scan(self.description.parameters, start, thin.costs))


@dataclass(frozen=True, eq=False)
class Scan:
    templates: Templates
    thetas: np.ndarray  # (trials, θ)
    each: np.ndarray  # (trials, patterns, templates); these two are `Templates.costs`
    costs: np.ndarray  # (trials,)

    @property
    def best(self) -> Match:
        return self._at(int(self.costs.argmin()))

    def _at(self, i: int) -> Match:
        return self.templates._match(self.thetas[i], self.each[i], self.costs[i])

    def by_template(self) -> list[tuple[Guess, np.ndarray]]:
        """The likeliest templates for the first pattern, each with its own best θ."""
        own, likely = self.each[:, 0].round(6), self.templates.likely
        least = own.min(axis=0)
        order = np.argsort(least, kind="stable")[: FULL.followed]
        near = order[least[order] < least.min() + FULL.hopeless]
        return [(guess_of(likely[i]), self.thetas[own[:, i].argmin()]) for i in near]

    def by_angle(self) -> list[Match]:
        """The best match, then the best at clearly other angles."""
        found, turns = list[Match](), angles(self.templates.description.parameters)
        for i in np.argsort(self.costs, kind="stable"):
            if len(found) == FULL.followed or self.costs[i] > self.costs.min() + FULL.hopeless:
                break
            apart = (np.abs(self.thetas[i] - one.theta)[turns].max(initial=0) for one in found)
            alike = (np.isclose(self.costs[i], one.cost) for one in found)  # by symmetry
            if min(apart, default=np.inf) > _ANOTHER_ANGLE and not any(alike):
                found.append(self._at(i))
        return found


def _squares(maps: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """(patterns, templates + 1): the least sum of squares with each template, and with none."""
    found = []
    for data, drawn in maps:
        explained = np.maximum(data.T @ drawn, 0) ** 2 / (np.sum(drawn**2, axis=0) + TINY)
        found.append(np.sum(data**2, axis=0)[:, None] - np.pad(explained, [(0, 0), (0, 1)]))
    return np.sum(found, axis=0)


def _scan(
    parameters: Sequence[Parameter],
    start: np.ndarray,
    costs_at: Callable[[np.ndarray], tuple[np.ndarray, float]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The θ that were tried, and both kinds of cost at each. The second leads the way."""
    rounds: list[list[int]] = [[]] + [[i] for i, one in enumerate(parameters) if one.trials]
    turns, best, thetas = angles(parameters), start, list[np.ndarray]()
    costs = list[tuple[np.ndarray, float]]()
    # One at a time can miss a peak that needs two angles to change.
    for indices in rounds + [turns, *rounds[1:]] * (len(turns) > 1):
        grid = _grid([parameters[i].trials for i in indices])
        trials = np.tile(best, (len(grid), 1))
        trials[:, indices] = grid
        trials = np.random.default_rng(0).permutation(trials)[:_MOST_TRIALS]
        trials = np.unique(trials, axis=0)[::-1]  # of two equal fits, the positive angle wins
        thetas += list(trials)
        costs += map(costs_at, trials)
        best = thetas[np.argmin([cost for _, cost in costs])]
    each, totals = map(np.array, zip(*costs, strict=True))
    return np.array(thetas), each, totals


def _grid(values: Sequence[Sequence[float]]) -> list[tuple[float, ...]]:
    """Every combination; or a sample, where the angles of a layer's parts have too many to list."""
    if math.prod(map(len, values)) <= _LARGEST_GRID:
        return list(product(*values))
    generator = np.random.default_rng(0)
    return list(zip(*(generator.choice(own, _MOST_TRIALS) for own in values), strict=True))


def guess_of(template: Template) -> Guess:
    return (template.component,), template.vector


def templates_of(search: Search, description: Description) -> list[Templates]:
    """For each label. Of several geometries, only the leader's takes part."""
    bases = {one.part: one.basis for fit in search.peaks[:1] for one in fit.levels[0]}
    own = [c for c in search.hypotheses.simplest if bases.get(c.part, c.basis) is c.basis]
    likely = templates_in(own)
    return [
        Templates(part.thinned(ENOUGH), likely, description) for part in search.experiment.parts
    ]


def nonnegative(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights of least squares, and the residual's norm."""
    return optimize.nnls(columns, target, maxiter=100 * columns.shape[1])
