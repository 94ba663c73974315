"""Proposals of a molecule's shape."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from pot.inference.model.fit import Fit, Place, descend
from pot.inference.model.hypotheses import RIGID, Description, Hypotheses
from pot.inference.model.likelihood import Likelihood
from pot.inference.model.maps import Point
from pot.inference.search.infer import QUICK, Proposal, Search, Start, guesses_of, infer
from pot.inference.search.settings import close_start, first_starts
from pot.inference.search.templates import templates_of
from pot.physics.parallel import MapFunction

# A peak by its numbers alone, light enough to come back from another process: the indices of its
# components, its description on a rigid molecule, and x.
Note = tuple[list[list[int]], Description, np.ndarray]


def note_of(fit: Fit, hypotheses: Hypotheses) -> Note:
    levels = [list(map(hypotheses.components.index, level)) for level in fit.levels]
    return levels, replace(fit.description, shape=RIGID), fit.point.x


def noted(notes: Iterable[Note], hypotheses: Hypotheses, search: Search) -> Iterator[Start]:
    for indices, description, x in notes:
        levels = (tuple(hypotheses.components[i] for i in level) for level in indices)
        model = search.model(levels, replace(description, shape=hypotheses.descriptions[0].shape))
        yield search.resumed(Place(Point(model, x), np.inf, None))


def shapes_from(
    amplitudes: Sequence[np.ndarray],
    upside_down: Callable[[np.ndarray], bool],
    map_function: MapFunction,
) -> Proposal:
    """The peaks that are reached from these shapes. Those whose amplitudes are `upside_down` are
    turned over: a mirror image has the same map, and would later win or pass for a rival."""

    def propose(search: Search) -> list[Start]:
        experiment, hypotheses = search.experiment, search.hypotheses
        fullest = hypotheses.descriptions[-1]
        surveyed = templates_of(search, fullest)[0].scanned(fullest.mean).best.theta

        def reached(shape: np.ndarray) -> list[Note]:
            theta = np.append(surveyed[: len(fullest.parameters)], shape)
            first = partial(first_starts, description=fullest, theta=theta)
            peaks = infer(experiment, hypotheses, [first], QUICK).peaks
            return [note_of(peak, hypotheses) for peak in peaks]

        found = partial(noted, chain(*map_function(reached, amplitudes)), hypotheses)
        peaks = infer(experiment, hypotheses, [found, _closer], closest=search.closest).peaks
        return [_upright(search, peak, upside_down) for peak in peaks]

    return propose


def _closer(search: Search) -> list[Start]:
    """A misfit may mark a lesser peak, where σ functions stand in for some atoms' heights. So here
    is a close fit without them, and one that takes all of its misfit for signal."""
    if (best := search.best).within_noise:
        return []
    start = close_start(search, guesses_of(best), best.description, best.theta)
    close = closest = search.close_fits([start])[0]
    for _ in range(2):
        white = list(map(Likelihood.measured_by, search.rough, closest.point.maps))
        closest = descend(closest.point, white)
    return [search.resumed(close), search.resumed(closest)]


def _upright(search: Search, fit: Fit, upside_down: Callable[[np.ndarray], bool]) -> Start:
    """The fit, or its mirror image in the molecule's plane."""
    if not upside_down(fit.amplitudes):
        return search.resumed(fit)
    signs = (np.where(np.concatenate([one.is_pi for one in level]), 1, -1) for level in fit.levels)
    vectors = list(map(np.multiply, signs, fit.vectors))
    theta = np.append(fit.theta[: len(fit.description.parameters)], -fit.amplitudes)
    return replace(search.resumed(fit), vectors=vectors, theta=theta)
