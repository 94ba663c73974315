"""Proposals for what is `auto`: how the molecules lie, the analyser, smearing, the final state."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from pot.inference.assumptions import ASSUME, DOUBT
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import FreeOrbital
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import Description, Hypotheses
from pot.inference.model.unstated import SMEARING, Unstated
from pot.inference.search.infer import QUICK, Guess, Proposal, Search, Start, guesses_of, infer
from pot.inference.search.orbitals import likeliest
from pot.inference.search.settings import close_start
from pot.inference.search.survey import Survey
from pot.inference.search.templates import ENOUGH, templates_of
from pot.physics.photoemission.instrument import Instrument

_SIGHTINGS = 8  # that are fitted, in each of two rounds
_CHOICES = ("analyser", "azimuth", "rotations", "mirror", "substrate_azimuth")
Sighted = tuple[Description, np.ndarray, Guess]  # with θ, and the first map's likeliest orbital


def with_unstated(
    experiment: Experiment,
    hypotheses: Hypotheses,
    first: Sequence[Proposal],
    turns: Sequence[Proposal],
) -> tuple[Experiment, list[Proposal]]:
    """A task's proposals, with these in the place of its `first` if anything is `auto`.

    The experiment then gets the domains that look best, since all hypotheses must count the
    components of the model's error alike.
    """
    if not experiment.options.unstated:
        return experiment, [*first, *turns]
    found = _explored(experiment, hypotheses, hypotheses.descriptions[-1])
    proposals: list[Proposal] = [partial(_resumed, found), *turns]
    proposals += [*(partial(_smeared, key) for key in SMEARING), *turns, _scattered, *turns]
    return experiment.with_domains(found[0].instruments[0]), proposals


def _explored(experiment: Experiment, hypotheses: Hypotheses, given: Description) -> list[Fit]:
    """The best peaks of a rough search. Its second survey has the first one's calibration."""
    first = _sighted(experiment.thinned(ENOUGH), hypotheses, given)

    def again(search: Search) -> list[Start]:
        known = [one.instruments[0] for one, *_ in first]
        return _starts(_sighted(search.experiment, hypotheses, given, search.peaks, known), search)

    def start(search: Search) -> list[Start]:
        return _with_close_fit(search, _starts(first, search))

    rough = experiment.with_domains(first[0][0].instruments[0]).thinned(ENOUGH // 2)
    peaks = infer(
        rough,
        replace(hypotheses, orbitals=None),
        [start, again, partial(_lookalikes, given)],
        QUICK,
    ).peaks
    close = [fit for fit in peaks if _behind(fit, peaks[0]) < QUICK.near]
    needed = Unstated(rough).needed([(fit.instruments[0], fit.neg_log_evidence) for fit in close])
    return list(compress(close, needed))[: QUICK.kept]


def _lookalikes(given: Description, search: Search) -> list[Start]:
    """No template need match there, so each gets a search for its own orbital."""
    unstated, best, starts = Unstated(search.experiment), search.best, []
    if not isinstance(best.levels[0][0], FreeOrbital):
        return []
    found, usual = best.instruments[0], best.description.instruments[0]
    held = {name: getattr(found, name) for name in _CHOICES} | {"incidence": usual.incidence}
    for angles in unstated.lookalikes(found)[: QUICK.kept]:
        one = unstated.described(given, **held, **angles)
        theta = np.append(best.theta[: len(given.mean)], one.mean[len(given.mean) :])
        starts.append(search.start(likeliest(search, one, theta), one, theta))
    return starts


def _sighted(
    experiment: Experiment,
    hypotheses: Hypotheses,
    given: Description,
    peaks: Sequence[Fit] = (),
    known: Sequence[Instrument] = (),
) -> list[Sighted]:
    seen, channel = experiment.observations[0], experiment.channels(given.background, None)[0]
    theta, data = given.mean, channel.data
    likely = [
        (one, vector, odds)
        for one in hypotheses.simplest
        for vector, odds in zip(one.templates, one.template_odds, strict=True)
    ]
    if peaks:
        theta, data = peaks[0].theta[: len(theta)], data / peaks[0].point.factors[0]
        fitted = (guesses_of(fit)[0] for fit in peaks[: QUICK.followed] if not fit.empty)
        likely += [(one, vector, ASSUME.slip_odds) for (one,), vector in fitted]
    pixels = seen.pixels.calibrated(given.instruments_at(theta)[0])
    maps = data[None], channel.background, channel.modes
    found: list[Sighted] = []
    for one, (_, _, (i,)) in Survey(Unstated(experiment), given, pixels, *maps, likely).best(
        _SIGHTINGS, known
    ):
        found.append((one, np.append(theta, one.mean[len(theta) :]), (likely[i][:1], likely[i][1])))
    return found


def _starts(found: Sequence[Sighted], search: Search) -> list[Start]:
    starts = []
    for one, theta, guess in found:
        others = [own.best(theta)[0][0] for own in templates_of(search, one)[1:]]
        starts.append(search.start([guess, *others], one, theta))
    return starts


def _resumed(found: Sequence[Fit], search: Search) -> list[Start]:
    starts = [search.start(guesses_of(fit), fit.description, fit.theta) for fit in found]
    return _with_close_fit(search, starts)


def _with_close_fit(search: Search, starts: list[Start]) -> list[Start]:
    """Of the first, which shows the noise."""
    model, theta = starts[0].model, starts[0].theta
    guesses = list(zip(model.levels, starts[0].vectors, strict=True))
    return [close_start(search, guesses, model.description, theta), *starts]


def _behind(fit: Fit, leader: Fit) -> float:
    return fit.neg_log_evidence - leader.neg_log_evidence


def _smeared(key: str, search: Search) -> list[Start]:
    """A blur or a spread, if a usual one suits the leader; the runners-up then get it too."""
    best, unstated = search.best, Unstated(search.experiment)
    if key not in unstated or best.within_noise:
        return []

    def start(fit: Fit, held: bool = False) -> Start:
        one = unstated.smeared(fit.description, key)
        theta = np.append(fit.theta, one.mean[-1])
        return search.start(guesses_of(fit), one.holding(theta) if held else one, theta)

    tried = search.best_of([start(best, held=True)], rounds=1)
    if _behind(tried, best) + best.cost_of_freeing(len(best.theta)) > 0:
        return []
    close = [fit for fit in search.peaks if _behind(fit, best) < search.budget.near]
    return list(map(start, close[: search.budget.followed]))


def _scattered(search: Search) -> list[Start]:
    """All over again with the scattered wave, if the plane wave fails. It does on σ orbitals, whose
    maps it misses by so much that a π orbital may come closer."""
    best = search.best
    close = [fit for fit in search.peaks if _behind(fit, best) < DOUBT]
    fails = best.misfit > ASSUME.plane_wave_error or any(map(_is_sigma, close))
    fails = fails or search.experiment.options.dichroic
    if not Unstated(search.experiment).may_scatter or best.within_noise or not fails:
        return []
    given = search.hypotheses.descriptions[-1].changed(scattered=True)
    own = search.start(guesses_of(best), best.description.changed(scattered=True), best.theta)
    return [*_resumed(_explored(search.experiment, search.hypotheses, given), search), own]


def _is_sigma(fit: Fit) -> bool:
    return any(
        isinstance(one, FreeOrbital) and fit.point.x[span] ** 2 @ (one.is_pi - 0.5) < 0
        for one, span in fit.model.components
    )
