"""The likely orbitals as they are, against the maps by least squares: a quick guide to starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import optimize

from pot.inference.assumptions import TINY
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import Component
from pot.inference.model.hypotheses import Description
from pot.inference.model.maps import intensities
from pot.inference.model.parameters import Parameter, angles
from pot.inference.search.infer import Guess, Search
from pot.physics.parallel import MapFunction

_MOST_TRIALS = 600
ENOUGH = 700  # pixels, for all that only gives starts


@dataclass(frozen=True, eq=False)
class Templates:
    """Those of some components, for the maps of one label."""

    experiment: Experiment
    components: Sequence[Component]
    description: Description

    @property
    def guesses(self) -> list[Guess]:
        return [((one,), vector) for one in self.components for vector in one.templates]

    def maps(self, theta: np.ndarray, beside: Sequence[np.ndarray] = ()) -> list[np.ndarray]:
        """For each map, (pixels, 1 + templates): the data and the templates' maps, less what the
        background and the map `beside` them can take."""
        vectors = [(one, one.templates) for one in self.components]
        each = intensities(self.experiment, self.description, theta, vectors)
        channels, found = self.experiment.channels(self.description.background, None), []
        for j, (channel, own) in enumerate(zip(channels, each, strict=True)):
            given = np.linalg.qr(np.column_stack([channel.background, *beside[j : j + 1]]))[0]
            both = np.hstack([channel.data[:, None], own])
            found.append(both - given @ (given.T @ both))
        return found

    def compared(self, theta: np.ndarray, *beside: np.ndarray) -> tuple[np.ndarray, float]:
        """Each template's least sum of squares; and the least that one from each part of the layer
        leaves, about."""
        maps, squares = self.maps(theta, beside), np.zeros(len(self.guesses))
        for both in maps:
            products, norms = np.maximum(both[:, 0] @ both, 0), np.sum(both**2, axis=0) + TINY
            squares += norms[0] - products[1:] ** 2 / norms[1:]
        if len({one.part for one in self.components}) > 1:
            return squares, nonnegative(maps[0][:, 1:], maps[0][:, 0])[1] ** 2
        return squares, squares.min()

    def best(self, theta: np.ndarray, *beside: np.ndarray) -> tuple[list[Guess], float]:
        """Every template, the closest first; and the least sum of squares."""
        (squares, least), guesses = self.compared(theta, *beside), self.guesses
        return [guesses[i] for i in np.argsort(squares, kind="stable")], least

    def survey(
        self, search: Search, start: np.ndarray
    ) -> tuple[np.ndarray, list[tuple[Guess, np.ndarray]]]:
        """Try the settings over their ranges. Returns the θ at which any template matches best, and
        the likeliest templates, each with its own best θ."""
        thin = replace(self, experiment=self.experiment.thinned(ENOUGH // 3))
        parameters, precision = self.description.parameters, self.description.precision
        modes = sum(channel.modes for channel in self.experiment.channels(None, None))

        def cost(theta: np.ndarray) -> np.ndarray:
            """-log posterior, if all of the residual is the model's error."""
            squares, offset = np.append(*thin.compared(theta)), theta - start
            return np.round(modes * np.log(squares.clip(TINY)) + offset @ precision @ offset, 6) / 2

        thetas, costs = scan(parameters, start, cost, search.each)
        best = thetas[costs[:, -1].argmin()]
        own = costs[:, :-1].min(axis=0) + np.concatenate([c.template_odds for c in self.components])
        order, guesses = np.argsort(own, kind="stable")[: search.budget.followed], self.guesses
        near = order[own[order] < own.min() + search.budget.hopeless]
        return best, [(guesses[i], thetas[costs[:, i].argmin()]) for i in near]


def scan(
    parameters: Sequence[Parameter],
    start: np.ndarray,
    cost: Callable[[np.ndarray], np.ndarray],
    each: MapFunction = map,
) -> tuple[np.ndarray, np.ndarray]:
    """The θ that were tried, and the costs at each. The last of those leads the way."""
    rounds: list[list[int]] = [[]] + [[i] for i, one in enumerate(parameters) if one.trials]
    turns, best, thetas, costs = angles(parameters), start, [], list[np.ndarray]()
    # One at a time can miss a peak that needs two angles to change.
    for indices in rounds + [turns, *rounds[1:]] * (len(turns) > 1):
        grid = list(product(*(parameters[i].trials for i in indices)))
        trials = np.tile(best, (len(grid), 1))
        trials[:, indices] = grid
        trials = np.random.default_rng(0).permutation(trials)[:_MOST_TRIALS]
        trials = np.unique(trials, axis=0)[::-1]  # of two equal fits, the positive angle wins
        thetas += list(trials)
        costs += each(cost, trials)
        best = thetas[np.argmin([row[-1] for row in costs])]
    return np.array(thetas), np.array(costs)


def templates_of(search: Search, description: Description) -> list[Templates]:
    """For each label. Of several geometries, only the leader's takes part."""
    bases = {one.part: one.basis for fit in search.peaks[:1] for one in fit.levels[0]}
    own = [c for c in search.hypotheses.simplest if bases.get(c.part, c.basis) is c.basis]
    return [Templates(part.thinned(ENOUGH), own, description) for part in search.experiment.parts]


def nonnegative(columns: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights of least squares, and the residual's norm."""
    return optimize.nnls(columns, target, maxiter=100 * columns.shape[1])
