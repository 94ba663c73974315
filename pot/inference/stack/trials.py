"""A stack under several descriptions, each with the lines and the settings that suit it: the
stack's side of `describe`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.hypotheses import Description
from pot.inference.model.likely import Template
from pot.inference.model.unstated import Unstated
from pot.inference.search.describe import Beginning, weighed
from pot.inference.search.infer import FULL
from pot.inference.search.templates import Templates
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.levels import levels_of
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.lines import AREA, ERROR
from pot.inference.stack.search import Beaten, assigned, improved
from pot.physics.parallel import side_by_side
from pot.physics.photoemission.setup import Setup


class Fresh(NamedTuple):
    """Templates that have been fitted to some lines' maps."""

    templates: Sequence[Template] = ()
    energies: np.ndarray = np.zeros(0)  # those lines'


@dataclass(frozen=True, eq=False)
class Trial:
    lines: Lines
    calibration: Calibration
    beaten: Sequence[Beaten] = ()  # other lines that came close

    @property
    def description(self) -> Description:
        return self.calibration.description

    @property
    def theta(self) -> np.ndarray:
        return self.calibration.theta

    @cached_property
    def neg_log_evidence(self) -> float:
        return self.lines.neg_log_evidence + self.calibration.odds

    @property
    def misfit(self) -> float:
        """Of the worst level, over all its lines. A line that has no orbital is missed wholly."""
        if self.lines.unexplained(ASSUME.present):
            return 1.0
        errors, areas = np.exp(self.lines.spectra.numbers[:, [ERROR, AREA]].T)
        each = (
            np.average(errors[one.own], weights=areas[one.own]) for one in levels_of(self.lines)
        )
        return float(max(each, default=1.0))

    @cached_property
    def shown(self) -> list[Template]:
        return [one.orbital for one in sorted(levels_of(self.lines), key=lambda one: -one.area)]

    def refitted(self, calibration: Calibration) -> "Trial":
        """The same templates, at the nearest settings that suit them. Each part of the response
        gets a new chance."""
        if calibration.held:
            return self
        response = calibration.response.with_every_part(len(set(self.lines.chosen) - {-1}))
        fullest = replace(calibration, response=response)
        calibration, lines = fullest.fitted(self.lines)
        return Trial(_under(lines, calibration, lines.bank.templates), calibration, self.beaten)

    def sorted_out(self, edges: Sequence[np.ndarray], more: Fresh | None = None) -> "Trial":
        """With the best lines and the best of these Fermi edges. If `more` templates come, only
        the lines that they were made for are gone over again."""
        lines = self.lines
        if more:
            lines = _under(
                lines,
                self.calibration,
                [*lines.bank.templates, *lines.bank.at_every_site(more.templates)],
            )
        lines = lines.with_edge(edges)
        lines, beaten = improved(lines, more.energies if more else lines.energies, self.beaten)
        trial = Trial(lines, self.calibration, beaten)
        return trial if lines.chosen == self.lines.chosen else trial.refitted(self.calibration)

    def with_own_modes(self) -> "Trial":
        """With as many components of the model's error as its own domains and blur leave."""
        lines = _with_modes_of(self.lines, self.calibration.nodes, self.calibration.setup)
        return self if lines is self.lines else replace(self, lines=lines.fitted())


def started(lines: Lines, calibration: Calibration, templates: Sequence[Template]) -> Trial:
    """With a template for each line, and the settings that suit them. No line is split yet, since
    a second orbital would make up for wrong settings."""
    return Trial(assigned(_under(lines, calibration, templates)), calibration).refitted(calibration)


def trials_of(
    lines: Lines, given: Calibration, templates: Sequence[Template], edges: Sequence[np.ndarray]
) -> list[Trial]:
    """The descriptions that come close, the most probable first. If none is `auto`, the user's."""
    trials = _StackTrials(lines, given, templates, edges)
    if given.nodes.options.unstated:
        return weighed(trials, Unstated(given.nodes), given.description)
    matches = trials.matched(None).scanned(given.theta).by_angle()
    trials.begin([Beginning(given.description, one.theta) for one in matches])
    return [trials.ranked[0].sorted_out(edges)]


@dataclass(eq=False)
class _StackTrials:
    """A `Trials`. Its patterns are the maps under the first lines, which have no orbitals yet."""

    lines: Lines
    given: Calibration
    templates: Sequence[Template]
    edges: Sequence[np.ndarray]
    ranked: list[Trial] = field(default_factory=list)
    _sorted_out: set[Trial] = field(default_factory=set)

    def matched(self, like: Trial | None) -> Templates:
        lines, likely = self.lines, self.templates
        voxels, order = lines.spectra.voxels, np.argsort(-lines.areas, kind="stable")
        order = order[~lines.humps[order]]
        maps, energies = voxels.fine.sum(axis=0, keepdims=True), voxels.energies.mean(keepdims=True)
        if order.size:
            maps, energies = lines.windows[order], lines.energies[order]
        if order.size == 1:
            line = lines.surroundings[order[0]]
            likely = [
                replace(one, odds=one.odds + one.component.odds_for(line, one.energy))
                for one in likely
            ]
        return (like.calibration if like else self.given).matched(lines, maps, energies, likely)

    def begin(self, beginnings: Sequence[Beginning]) -> None:
        like = self.ranked[0].calibration if self.ranked else self.given
        if not self.ranked:
            # All must count the components of the model's error alike: as the leader does.
            leader = beginnings[0].description.setups[0]
            self.lines = _with_modes_of(self.lines, self.given.nodes, leader)

        def begun(one: Beginning) -> Trial:
            return started(self.lines, like.under(one.description, one.theta), self.templates)

        # Each line seeks its own template, so classes that lie alike are one trial.
        distinct = {(one.description.setups, *one.theta): one for one in beginnings}
        self._add(side_by_side(begun, distinct.values(), True))

    def vary(self, changes: Sequence[tuple[Trial, Beginning]]) -> None:
        def varied(change: tuple[Trial, Beginning]) -> Trial:
            trial, to = change
            calibration = trial.calibration.under(to.description, to.theta)
            found = started(trial.lines, calibration, trial.lines.bank.templates)
            return replace(found, beaten=trial.beaten)

        self._add(side_by_side(varied, changes, True))

    def deepen(self, close: Sequence[Trial]) -> None:
        """Lines are added, split and merged."""
        todo = [one for one in close[: FULL.followed] if one not in self._sorted_out]
        found = side_by_side(lambda one: one.sorted_out(self.edges), todo, True)
        self._sorted_out.update(found)
        self.ranked = [one for one in self.ranked if one not in todo]
        self._add(found)

    def seek_everywhere(self) -> None:
        """Nothing: a stack's other lines fix the description, and `separate` seeks the rest."""

    def _add(self, trials: Sequence[Trial]) -> None:
        self.ranked = sorted([*self.ranked, *trials], key=lambda one: one.neg_log_evidence)


def _with_modes_of(lines: Lines, nodes: Experiment, setup: Setup) -> Lines:
    modes = nodes.with_modes_of(setup).channels(None, None)[0].modes
    if np.isclose(modes, lines.spectra.modes, rtol=0.01):
        return lines
    return replace(lines, spectra=replace(lines.spectra, modes=modes))


def _under(lines: Lines, calibration: Calibration, templates: Sequence[Template]) -> Lines:
    return lines.under(calibration.bank(templates, lines.spectra.voxels))
