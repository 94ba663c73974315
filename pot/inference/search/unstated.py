"""Proposals for what is `auto`: how the molecules lie, the analyser, smearing, the final state."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import FreeOrbital
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import Description, Hypotheses
from pot.inference.model.unstated import SMEARING, Unstated
from pot.inference.search.infer import Guess, Proposal, Search, Start, guesses_of
from pot.inference.search.settings import close_start
from pot.inference.search.survey import Survey
from pot.inference.search.templates import templates_of

_SIGHTINGS = 8
Sighted = tuple[Description, np.ndarray, Guess]  # with θ, and the first map's likeliest orbital


def oriented(experiment: Experiment, hypotheses: Hypotheses) -> tuple[Experiment, Proposal]:
    """The proposal of every description that is promising. The experiment gets the domains of the
    best, since all hypotheses must count the components of the model's error alike."""
    fullest = hypotheses.descriptions[-1]
    found = _sighted(experiment, hypotheses, fullest, fullest.mean)
    return experiment.with_domains(found[0][0].instruments[0]), partial(_starts, found)


def _sighted(
    experiment: Experiment, hypotheses: Hypotheses, given: Description, theta: np.ndarray
) -> list[Sighted]:
    seen, channel = experiment.observations[0], experiment.channels(given.background, None)[0]
    likely = [
        (one, vector, odds)
        for one in hypotheses.simplest
        for vector, odds in zip(one.templates, one.template_odds, strict=True)
    ]
    pixels = seen.pixels.calibrated(given.instruments_at(theta)[0])
    data = channel.data[None], channel.background, channel.modes
    found = []
    for description, (_, _, (index,)) in Survey(
        Unstated(experiment), given, pixels, *data, likely
    ).best(_SIGHTINGS):
        one, vector, _ = likely[index]
        found.append(
            (description, np.append(theta, description.mean[len(theta) :]), ((one,), vector))
        )
    return found


def _starts(found: Sequence[Sighted], search: Search) -> list[Start]:
    """The first also as a close fit, which shows the noise."""
    each = [
        ([guess, *(own.best(theta)[0][0] for own in templates_of(search, one)[1:])], one, theta)
        for one, theta, guess in found
    ]
    return [close_start(search, *each[0]), *(search.start(*one) for one in each)]


def smeared(key: str, search: Search) -> list[Start]:
    """A blur or a spread, if a usual one suits the leader; the runners-up then get it too."""
    best, unstated = search.best, Unstated(search.experiment)
    if key not in unstated or best.within_noise:
        return []

    def start(fit: Fit, held: bool = False) -> Start:
        one, theta = unstated.smeared(fit.description, key), np.append(fit.theta, SMEARING[key])
        return search.start(guesses_of(fit), one.holding(theta) if held else one, theta)

    tried = search.best_of([start(best, held=True)], rounds=1)
    if tried.neg_log_evidence + best.cost_of_freeing(len(best.theta)) > best.neg_log_evidence:
        return []
    close = [
        fit
        for fit in search.peaks
        if fit.neg_log_evidence < best.neg_log_evidence + search.budget.near
    ]
    return list(map(start, close[: search.budget.followed]))


def scattered(search: Search) -> list[Start]:
    """All over again with the scattered wave, if the plane wave fails."""
    best = search.best
    if "beam.final_state" not in Unstated(search.experiment) or not _plane_wave_fails(search):
        return []
    given = search.hypotheses.descriptions[-1].changed(scattered=True)
    found = _sighted(search.experiment, search.hypotheses, given, given.mean)
    own = search.start(guesses_of(best), best.description.changed(scattered=True), best.theta)
    return [*_starts(found, search), own]


def _plane_wave_fails(search: Search) -> bool:
    """It does on σ orbitals, whose maps it misses by so much that a π orbital may fit better."""
    best = search.best
    if best.within_noise:
        return False
    import os

    if os.environ.get("V"):
        print(
            "   plane:",
            best.misfit,
            best.mostly_background,
            [
                (
                    round(f.neg_log_evidence - best.neg_log_evidence, 1),
                    _is_sigma(f),
                    round(f.misfit, 2),
                )
                for f in search.peaks[:6]
            ],
        )
    close = (
        fit
        for fit in search.peaks
        if fit.neg_log_evidence < best.neg_log_evidence + ASSUME.slip_odds
    )
    return best.misfit > ASSUME.map_error or any(map(_is_sigma, close))


def _is_sigma(fit: Fit) -> bool:
    return any(
        isinstance(one, FreeOrbital) and fit.point.x[span] ** 2 @ (one.is_pi - 0.5) < 0
        for one, span in fit.model.components
    )
