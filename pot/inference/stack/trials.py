"""Descriptions of a stack's measurement, each with the lines and the settings that suit it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.model.hypotheses import Description
from pot.inference.model.unstated import SMEARING, Unstated
from pot.inference.search.infer import FULL
from pot.inference.search.survey import Survey
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.levels import levels_of
from pot.inference.stack.model.bank import Template
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.search import Beaten, assigned, improved
from pot.physics.parallel import side_by_side

_SIGHTINGS = 5  # that are fitted, in each of two rounds


@dataclass(frozen=True, eq=False)
class Trial:
    lines: Lines
    calibration: Calibration
    beaten: Sequence[Beaten] = ()  # other lines that came close

    @cached_property
    def neg_log_evidence(self) -> float:
        description, errors = self.calibration.description, self.calibration.errors
        shrunk = errors[errors > 0] * description.precision.diagonal()[errors > 0] ** 0.5
        settings = (
            description.odds + description.cost(self.calibration.theta) - np.log(shrunk).sum()
        )
        return self.lines.neg_log_evidence + float(settings)

    def refitted(self, calibration: Calibration) -> "Trial":
        """The same templates, at the nearest settings that suit them. A gain gets a new chance."""
        if calibration.held:
            return self
        gain = calibration.nodes.options.gains[-1]
        description = replace(calibration.description, gain=gain)
        calibration = replace(calibration, description=description).fitted(self.lines)
        lines = _under(self.lines, calibration, self.lines.bank.templates)
        return Trial(lines, calibration, self.beaten)

    def sorted_out(self, edges: Sequence[np.ndarray], more: Sequence[Template] = ()) -> "Trial":
        """With the best lines, from its templates and `more`, and the best of these Fermi edges."""
        lines = _under(self.lines, self.calibration, [*self.lines.bank.templates, *more])
        lines, beaten = improved(lines.with_edge(edges))
        return Trial(lines, self.calibration, beaten).refitted(self.calibration)

    def blurred(self) -> "Trial":
        """With the fewer independent components that a blurred map has."""
        width = self.calibration.instrument.blur * self.calibration.nodes.molecule.diameter
        return replace(
            self, lines=_with_modes(self.lines, self.lines.spectra.modes / np.hypot(1, width / 2))
        )


def started(lines: Lines, calibration: Calibration, templates: Sequence[Template]) -> Trial:
    """With a template for each line, and the settings that suit them. No line is split yet, since
    a second orbital would make up for wrong settings."""
    return Trial(assigned(_under(lines, calibration, templates)), calibration).refitted(calibration)


def trials_of(
    lines: Lines, given: Calibration, templates: Sequence[Template], edges: Sequence[np.ndarray]
) -> list[Trial]:
    """The descriptions that come close, the most probable first. If none is `auto`, the user's."""
    nodes, unstated = given.nodes, Unstated(given.nodes)
    if not nodes.options.unstated:
        matches = given.surveyed(lines, lines.windows, templates)
        starts = [started(lines, replace(given, theta=one.theta), templates) for one in matches]
        return [_ranked(starts)[0].blurred().sorted_out(edges)]

    rough = replace(given, nodes=nodes.thinned(len(given.gain)))
    found = _surveyed(lines, rough, rough, templates)
    # All must count the components of the model's error alike, so they take the leader's domains.
    layer = nodes.with_domains(found[0].instruments[0])
    lines = _with_modes(lines, layer.channels(None, None)[0].modes)

    def tried(descriptions: Sequence[Description]) -> list[Trial]:
        return side_by_side(lambda d: started(lines, rough.under(d), templates), descriptions, True)

    trials = _ranked(tried(found))
    trials += tried(_surveyed(lines, rough, trials[0].calibration, templates, found))
    trials = _ranked(
        side_by_side(lambda one: one.sorted_out(edges), _close(trials, unstated), True)
    )
    if unstated.may_scatter and (nodes.options.dichroic or _plane_wave_fails(trials[0].lines)):
        trials = _ranked([*trials, _scattered(trials[0]).sorted_out(edges)])
    for key in (key for key in SMEARING if key in unstated):
        trials = _ranked([*trials, *_smeared(trials[0], unstated, key)])
    return [replace(one, calibration=replace(one.calibration, nodes=nodes)) for one in trials]


def _ranked(trials: Sequence[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: trial.neg_log_evidence)


def _with_modes(lines: Lines, modes: float) -> Lines:
    return replace(lines, spectra=replace(lines.spectra, modes=modes))


def _surveyed(
    lines: Lines,
    given: Calibration,
    fitted: Calibration,
    templates: Sequence[Template],
    known: Sequence[Description] = (),
) -> list[Description]:
    """For the lines' maps, on the axes and with the gain that have been `fitted` so far."""
    nodes, voxels = given.nodes, lines.spectra.voxels
    pixels = nodes.observations[len(nodes.observations) // 2].pixels
    survey = Survey(
        Unstated(nodes),
        given.description,
        pixels.calibrated(fitted.instrument),
        lines.windows / fitted.gain if lines.chosen else voxels.fine.sum(axis=0, keepdims=True),
        voxels.fine_pedestals.T,
        lines.spectra.modes,
        [(one.component, one.vector, one.odds) for one in templates],
    )
    return [one for one, _ in survey.best(_SIGHTINGS, [one.instruments[0] for one in known])]


def _close(trials: Sequence[Trial], unstated: Unstated) -> list[Trial]:
    """The leaders, without those that have reached the same description."""
    needed = unstated.needed([(one.calibration.instrument, one.neg_log_evidence) for one in trials])
    trials, kept = _ranked(list(compress(trials, needed))), list[Trial]()
    for one in trials:
        ours, theirs = one.calibration.instrument, (other.calibration.instrument for other in kept)
        behind = one.neg_log_evidence - trials[0].neg_log_evidence
        if behind < FULL.near and all(unstated.differ(ours, other) for other in theirs):
            kept.append(one)
    return kept[: FULL.followed]


def _plane_wave_fails(lines: Lines) -> bool:
    """It leaves lone pairs as lines without an orbital, or with one that fits badly."""
    misses = (level.misfit > ASSUME.poor_fit for level in levels_of(lines))
    return bool(lines.unexplained(ASSUME.present)) or any(misses)


def _scattered(trial: Trial) -> Trial:
    own = trial.calibration
    calibration = replace(own, description=own.description.changed(scattered=True))
    return started(trial.lines, calibration, trial.lines.bank.templates)


def _smeared(trial: Trial, unstated: Unstated, key: str) -> list[Trial]:
    """With a blur or a spread, if a usual one suits it."""
    own, lines = trial.calibration, trial.lines
    description = unstated.smeared(own.description, key)
    theta, errors = np.append(own.theta, description.mean[-1]), np.append(own.errors, 0)
    calibration = replace(own, description=description, theta=theta, errors=errors)
    held = Trial(_under(lines, calibration, lines.bank.templates), calibration)
    return [held.refitted(calibration)] if held.neg_log_evidence < trial.neg_log_evidence else []


def _under(lines: Lines, calibration: Calibration, templates: Sequence[Template]) -> Lines:
    return lines.under(calibration.bank(templates, lines.spectra.voxels))
