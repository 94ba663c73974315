"""Proposals of the instrument's settings, the background and the gain."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.model.fit import Fit, Place
from pot.inference.model.hypotheses import Description
from pot.inference.model.likelihood import SIGNIFICANT, Likelihood
from pot.inference.search.infer import Guess, Search, Start, guesses_of
from pot.inference.search.orbitals import likeliest
from pot.inference.search.starts import pure
from pot.inference.search.templates import Templates, templates_of
from pot.physics.parallel import progress


def pilots(search: Search) -> list[Start]:
    """First fits, with θ free and the fullest background, which tell where to seek the orbital."""
    plain, fullest = (search.hypotheses.descriptions[i] for i in (0, -1))
    if plain is fullest and not plain.parameters:
        return []
    progress.info("Fitting the settings")
    if plain.only_calibrates:  # θ is nearly right, and the Hückel levels suffice to find it
        place = _from_levels(search, templates_of(search, plain), plain.mean)
        if not any(map(Likelihood.smooth_share, search.rough, place.point.maps)):  # a clean map
            return [search.resumed(place)]
    return _pilots(search, fullest)


def plain_pilots(search: Search) -> list[Start]:
    """The same without a background, if that has taken the whole map."""
    absorbed = search.peaks and search.best.empty and search.hypotheses.descriptions[1:]
    return _pilots(search, search.hypotheses.descriptions[0]) if absorbed else []


def calibrated(search: Search) -> list[Start]:
    """The leaders on axes whose scale is nearly as stated, as most are. A loose scale would take up
    some of the model's error, at the orbital's cost."""
    best, starts = search.best, []
    own = [i for i, one in enumerate(best.description.parameters) if one.field == "scale"]
    offsets = np.abs(best.theta - best.description.mean)[own]
    errors = np.linalg.norm(best.root[best.model.theta], axis=1)[own]
    if not np.any((offsets > 2 * ASSUME.calibrated_scale) & (offsets < SIGNIFICANT * errors)):
        return []
    for fit in search.peaks[: search.budget.followed]:
        given, theta = fit.description, fit.theta.copy()
        narrow = (
            replace(one, sigma=ASSUME.calibrated_scale) if i in own else one
            for i, one in enumerate(given.parameters)
        )
        tight = replace(given, parameters=tuple(narrow), odds=given.odds - ASSUME.scale_odds)
        theta[own] = given.mean[own]
        starts.append(search.start(guesses_of(fit), tight, theta))
    return starts


def first_starts(search: Search, description: Description, theta: np.ndarray) -> list[Start]:
    """From the orbitals that look best at θ, with θ then set free: a close fit and a broad one."""
    guesses = likeliest(search, description, theta, convex=True)
    close = close_start(search, guesses, description, theta)
    return [close, search.start(guesses, description, theta)]


def close_start(
    search: Search, guesses: Sequence[Guess], description: Description, theta: np.ndarray
) -> Start:
    """It takes two descents: the first holds the orbital to π or σ, and so moves θ."""
    (place,) = search.close_fits([search.start(pure(guesses), description, theta)])
    return search.resumed(place, close=True)


def _pilots(search: Search, description: Description) -> list[Start]:
    templates, own = templates_of(search, description), description.mean
    scan = templates[0].scanned(own)
    theta, likely = scan.best.theta, scan.by_template()
    if description.only_calibrates:
        guesses = guesses_of(_from_levels(search, templates, theta))
        starts, likely = [close_start(search, guesses, description, theta)], likely[:1]
    else:
        thetas = np.unique([theta, own], axis=0)
        starts = [start for at in thetas for start in first_starts(search, description, at)]
    # Another level may match as well at quite another angle.
    others = [one.ranked(theta)[0] for one in templates[1:]]
    return starts + [search.start([guess, *others], description, at) for guess, at in likely]


def _from_levels(search: Search, templates: list[Templates], theta: np.ndarray) -> Place:
    """The closest fit that the best-matching levels lead to, with θ held."""
    held = templates[0].description.holding(theta)
    best = zip(*(one.ranked(theta)[: search.budget.followed] for one in templates), strict=False)
    return search.close_fits([search.start(guesses, held, theta) for guesses in best])[0]


@dataclass(eq=False)
class Backgrounds:
    """The proposal: the new leader of each close class, with the background and the gain that suit
    it best."""

    _tried: list[Fit] = field(default_factory=list)

    def __call__(self, search: Search) -> list[Start]:
        if not search.peaks or len(search.hypotheses.descriptions) == 1:
            return []
        limit, classes = search.best.neg_log_evidence + search.budget.near, dict[tuple, list[Fit]]()
        for fit in search.peaks:
            if fit is search.best or (fit.neg_log_evidence < limit and not fit.description.slip):
                classes.setdefault(fit.levels, []).append(fit)
        starts = []
        for leader, *others in list(classes.values())[: search.budget.followed]:
            if not any(map(leader.is_near, self._tried)):
                self._tried.append(leader)
                starts += _with_best_degrees(search, leader, others[: search.budget.followed - 1])
        return starts


def _with_best_degrees(search: Search, leader: Fit, others: Sequence[Fit]) -> list[Start]:
    """The `others` get the leader's new choice too, or it would gain on them unfairly."""
    descriptions = list(map(leader.description.with_degrees, search.hypotheses.descriptions))
    if leader.description == descriptions[0] and leader.within_noise:
        return []
    guesses, theta = guesses_of(leader), leader.theta
    held = search.best_of(search.start(guesses, d.holding(theta), theta) for d in descriptions)
    if (chosen := replace(held.description, held=())) == leader.description:
        return []
    starts = (
        search.start(guesses_of(fit), fit.description.with_degrees(chosen), fit.theta)
        for fit in others
    )
    return [search.resumed(held), *starts]
