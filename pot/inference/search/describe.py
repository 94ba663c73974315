"""The one search for what is `auto`, in maps and stacks: enumerate, refine each class, weigh.

A class is a symmetry of the orbital with a way of lying. Each gets its best description, smearing
included, before any is given up, so the rivals of the result are known and not found by luck.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from pot.inference.assumptions import ASSUME, DOUBT
from pot.inference.model.hypotheses import Description
from pot.inference.model.likely import Template
from pot.inference.model.unstated import SMEARING, Unstated
from pot.inference.search.infer import FULL
from pot.inference.search.survey import Survey
from pot.inference.search.templates import Templates
from pot.physics.photoemission.detector.binning import nyquist_step
from pot.physics.photoemission.setup import Setup

_MOVED = 0.2  # of the pitch that resolves the map; axes that move less change no survey


class Trial(Protocol):
    """Orbitals that have been fitted under one description."""

    @property
    def description(self) -> Description: ...

    @property
    def theta(self) -> np.ndarray: ...

    @property
    def neg_log_evidence(self) -> float: ...

    @property
    def misfit(self) -> float:
        """The RMS share by which it misses its worst map, beyond the noise."""

    @property
    def shown(self) -> Sequence[Template]:
        """Its orbitals, the brightest first."""


T = TypeVar("T", bound=Trial)


class Beginning(NamedTuple):
    """Where a fit starts: from another trial's orbitals, or from a template for each pattern."""

    description: Description
    theta: np.ndarray
    templates: Sequence[Template] = ()


class Trials(Protocol[T]):
    """The data with their likelihood, and all that has been fitted to them."""

    @property
    def ranked(self) -> Sequence[T]:
        """The most probable first."""

    def matched(self, like: T | None) -> Templates:
        """The data as patterns, without the gain that a trial has found."""

    def begin(self, beginnings: Sequence[Beginning]) -> None:
        """Fit these."""

    def vary(self, changes: Sequence[tuple[T, Beginning]]) -> None:
        """Fit some trials' orbitals under other descriptions."""

    def deepen(self, close: Sequence[T]) -> None:
        """Seek better orbitals for the trials that are close, under their own descriptions."""

    def seek_everywhere(self) -> None:
        """Seek an orbital that is unlike all templates, under each description that was fitted."""


def weighed(trials: Trials[T], unstated: Unstated, given: Description) -> list[T]:
    """The classes and descriptions that come close, the most probable first."""
    first = _enumerate(trials, unstated, given)
    _level(trials, unstated)
    trials.deepen(_close(trials, unstated))
    for key in SMEARING:
        if key in unstated:
            _smear(trials, unstated, key)
    if unstated.may_scatter and _plane_wave_fails(trials, unstated):
        plane = trials.ranked[0]
        trials.vary([(plane, Beginning(plane.description.changed(scattered=True), plane.theta))])
        _survey(trials, unstated, given.changed(scattered=True), plane, first)
        trials.deepen(_close(trials, unstated))
    if trials.ranked[0].misfit > ASSUME.missed:
        trials.seek_everywhere()
    return _close(trials, unstated)


def setup_of(trial: Trial) -> Setup:
    return trial.description.setup_at(trial.theta, 0)


def _enumerate(trials: Trials[T], unstated: Unstated, given: Description) -> Survey:
    """On the stated axes; and again on the fitted ones, if those differ. Returns the first."""
    first = _survey(trials, unstated, given)
    best, experiment = trials.ranked[0], unstated.experiment
    stated, fitted = (
        experiment.observations[0].pixels.calibrated(setup.detector).momenta[:, :2]
        for setup in (given.setups[0], setup_of(best))
    )
    if np.abs(fitted - stated).max() > _MOVED * nyquist_step(experiment.molecule):
        _survey(trials, unstated, given, best, first)
    return first


def _survey(
    trials: Trials[T],
    unstated: Unstated,
    given: Description,
    like: T | None = None,
    earlier: Survey | None = None,
) -> Survey:
    """Fit the best of each class, from the calibration of an earlier trial if there is one."""
    calibration = given.mean if like is None else like.theta[: len(given.mean)]
    detector = given.setup_at(calibration, 0).detector
    survey = Survey(unstated, trials.matched(like).under(given), detector, earlier)
    setups = map(setup_of, trials.ranked)
    known = [one for one in setups if one.electron == given.setups[0].electron]
    trials.begin(
        [
            Beginning(one, np.append(calibration, one.mean[len(calibration) :]), templates)
            for one, templates in survey.best(known)
        ]
    )
    return survey


def _close(trials: Trials[T], unstated: Unstated) -> list[T]:
    """The leaders, less those that repeat a more probable one or have shrunk to a plainer one."""
    limit = trials.ranked[0].neg_log_evidence + FULL.near
    near, kept = [one for one in trials.ranked if one.neg_log_evidence < limit], list[T]()
    needed = unstated.needed([(setup_of(one), one.neg_log_evidence) for one in near])
    for one in compress(near, needed):
        alike = (other for other in kept if _symmetries(other) == _symmetries(one))
        if all(unstated.differ(setup_of(one), setup_of(other)) for other in alike):
            kept.append(one)
    return kept[: FULL.kept]


def _symmetries(trial: Trial) -> list:
    return [one.component for one in trial.shown[:1]]


def _level(trials: Trials[T], unstated: Unstated) -> None:
    """Try each close trial with the molecule's long axis parallel to the surface."""
    each = (
        (one, unstated.levelled(one.description, one.theta)) for one in _close(trials, unstated)
    )
    trials.vary([(one, Beginning(*level)) for one, level in each if level])


def _smear(trials: Trials[T], unstated: Unstated, key: str) -> None:
    """Give each close trial a blur or a spread, or take it away, unless its likely levels then
    match clearly worse."""
    changes = []
    for one in _close(trials, unstated):
        if not one.misfit:
            continue
        other, theta = unstated.toggled(one.description, one.theta, key)
        matched = trials.matched(one).among(one.shown)
        before = matched.under(one.description).match(one.theta).cost + one.description.odds
        if matched.under(other).match(theta).cost + other.odds < before + ASSUME.smearing_odds:
            changes.append((one, Beginning(other, theta)))
    trials.vary(changes)


def _plane_wave_fails(trials: Trials[T], unstated: Unstated) -> bool:
    """It fails on s or circular light; on a standing molecule, whose electrons leave past all its
    atoms; and on σ orbitals. It misses their maps by so much that a π orbital may come closer, so
    a usual misfit counts too if the molecule has a likely σ level."""
    best = trials.ranked[0]
    if not best.misfit:
        return False
    close = [one for one in trials.ranked if one.neg_log_evidence < best.neg_log_evidence + DOUBT]
    if unstated.experiment.options.dichroic or unstated.tilt(setup_of(best)) > ASSUME.standing:
        return True
    if any(setup_of(one).light.polarisation == "s" for one in close):
        return True
    if any(_is_sigma(t) for one in close for t in one.shown):
        return True
    lone_pair = any(
        _is_sigma(one) and abs(one.energy) < ASSUME.lone_pair_depth
        for one in trials.matched(best).likely
    )
    return best.misfit > (ASSUME.plane_wave_error if lone_pair else ASSUME.missed)


def _is_sigma(template: Template) -> bool:
    return template.component.knows_pi and not template.is_pi
