"""From a stack to its lines, each with an orbital or with none."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import FreeOrbital
from pot.inference.model.hypotheses import Hypotheses, descriptions_of
from pot.inference.model.level_prior import odds_of_filling
from pot.inference.model.likely import Template, templates_in
from pot.inference.model.parameters import ORIENTATION
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.data.voxels import Voxels
from pot.inference.stack.levels import Level, levels_of, lines_of, spans_of, with_twins
from pot.inference.stack.model.bank import at_nodes
from pot.inference.stack.model.change import ChangeSpectra
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.lines import ERROR
from pot.inference.stack.model.spectra import Spectra
from pot.inference.stack.search import Beaten, first_lines
from pot.inference.stack.sites import Sites
from pot.inference.stack.trials import Fresh, Trial, started, trials_of

_ROUNDS = 3
# The time grows as the cube of the slices. So if more than a share of them lies so many eV below
# the last line, those are left out.
_EMPTY, _BELOW_THE_LINES = 0.3, 2.0
More = Callable[[Lines, Calibration], Fresh]


@dataclass(frozen=True, eq=False)
class Separation:
    lines: Lines
    calibration: Calibration
    beaten: Sequence[Beaten]
    likely: Sequence[Template]  # those that were fitted to nothing
    trials: Sequence[Trial]  # the descriptions that were weighed; this one's first
    ground: "Separation | None" = None  # that has given the calibration

    @cached_property
    def spans(self) -> list["Span"]:
        return [Span(self, levels) for levels in spans_of(levels_of(self.lines))]

    @property
    def error(self) -> float:
        """The model's, as an RMS share. A flexible orbital can hide that of one map, but the
        templates' misfits show it. Part of those is the templates' own fault."""
        errors = np.exp(self.lines.spectra.numbers[:, ERROR])
        own = ASSUME.shown_error * float(np.median(errors[np.greater_equal(self.lines.chosen, 0)]))
        return max(own, self.ground.error if self.ground else ASSUME.least_error)

    def without(self, template: int) -> list[Beaten]:
        return [one for one in self.beaten if template in one.gone]


@dataclass(frozen=True, eq=False)
class Span:
    """Levels whose maps the spectra cannot part; mostly one."""

    found: Separation
    levels: Sequence[Level]

    @property
    def own(self) -> list[int]:
        return lines_of(self.levels)

    @property
    def site(self) -> int:
        return self.levels[0].orbital.site

    @cached_property
    def twins(self) -> list["Span"]:
        """Itself, and those with its orbitals at other sites; in the order of the sites."""
        spans = {one.levels[0]: one for one in self.found.spans}
        each = with_twins(self.levels, [one.levels for one in self.found.spans])
        return [spans[levels[0]] for levels in each]

    @property
    def pumped(self) -> bool:
        return self.found.lines.spectra.voxels.pumped

    @property
    def orbitals(self) -> np.ndarray:
        """Its templates', (functions, orbitals)."""
        return np.hstack([level.orbital.orbitals for level in self.levels])

    @property
    def energy(self) -> float:
        return float(np.mean([level.centroid for level in self.levels]))


def count_orbitals(spans: Iterable[Span]) -> int:
    """One that several sites show counts once."""
    return sum(one.orbitals.shape[1] for one in {span.twins[0] for span in spans})


def separate(
    experiment: Experiment,
    voxels: Voxels,
    options: StackOptions,
    layer: Sequence[Hypotheses],
    more: More = lambda *_: Fresh(),
    known: Sequence[Template] = (),
    ground: Separation | None = None,
) -> Separation:
    """Lines and calibration in turn, while `more` gives templates that suit the lines' maps.

    The `layer` has the orbitals of each site. Another stack may have given some `known` templates,
    and the `ground` state the calibration.
    """
    # Molecules whose turns are unknown are placed one after the other.
    placed = 1 if "sample.psi" in experiment.options.unstated and not ground else len(layer)
    given = experiment.setups
    experiment = replace(experiment, observations=(voxels.whole,))
    fullest = descriptions_of(replace(experiment, setups=given[:placed]), apart=ORIENTATION)[-1]
    nodes = at_nodes(experiment, *voxels.energies[[0, -1]])
    calibration = Calibration.unfitted(nodes, fullest, options.levels)
    modes = experiment.channels(None, fullest.gain)[0].modes
    if ground:
        calibration = replace(ground.calibration, wanted=None, held=True)
        modes = ground.lines.spectra.modes

    edges, kind = _edges(voxels, options), ChangeSpectra if voxels.pumped else Spectra
    bank = replace(calibration.bank([], voxels), wanted=None)
    lines = Lines(kind.empty(voxels, modes, edges[0]), bank).fitted().with_edge(edges)
    lines = first_lines(lines).with_edge(edges)
    lowest = min(lines.energies, default=0.0) - _BELOW_THE_LINES
    if np.mean(voxels.energies < lowest) > _EMPTY and voxels.stack.frames is None:
        return separate(experiment, voxels.above(lowest), options, layer, more, known)

    each = [
        [one.at(site) for one in templates_in(own.simplest) if _may_have_a_line(one)]
        for site, own in enumerate(layer)
    ]
    likely, sites = [*chain(*each[:placed]), *known], Sites(lines, edges)
    if ground:
        trials = [started(lines, calibration, likely).sorted_out(edges)]
    else:
        trials = trials_of(lines, calibration, likely, edges)
    for site in range(placed, len(layer)):
        trials = sites.with_species(trials[0], given[site].layer, each[site])
    best = _with_fitted_orbitals(trials[0] if ground else trials[0].with_own_modes(), more, edges)
    if len(layer) == 1 and not ground and (richer := sites.rearranged(best, options)):
        trials = [*richer, best] if options.sites is None else richer
        best = _with_fitted_orbitals(richer[0], more, edges)
    likely = [one for one in best.lines.bank.templates if not one.fitted or one in known]
    return Separation(best.lines, best.calibration, best.beaten, likely, trials, ground)


def _with_fitted_orbitals(trial: Trial, more: More, edges: Sequence[np.ndarray]) -> Trial:
    for _ in range(_ROUNDS):
        new = more(trial.lines, trial.calibration)
        if not new.templates:
            break
        trial = trial.sorted_out(edges, new)
    return trial


def _may_have_a_line(level: Template) -> bool:
    """High above the LUMO, a line is more likely to have no orbital of this molecule at all. The
    prior's inner valence levels have maps so smooth that they would pass for any line's."""
    if isinstance(level.component, FreeOrbital) and level.energy < -ASSUME.inner_valence:
        return False
    return odds_of_filling(level.component.levels, level.energy) < ASSUME.foreign_odds


def _edges(voxels: Voxels, options: StackOptions) -> list[np.ndarray]:
    """The Fermi edges to choose from, none first. Even a known Fermi level need not cut."""
    edges = [np.array([place, np.log(ASSUME.edge_width)]) for place, _ in voxels.edge]
    return [np.zeros(0), *edges * options.edge]
