"""From a stack to its lines, each with an orbital or with none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.hypotheses import Hypotheses
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.data.voxels import Voxels, voxels_of
from pot.inference.stack.model.bank import Template, at_nodes, templates_in
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.spectra import Spectra
from pot.inference.stack.search import Beaten, first_lines
from pot.inference.stack.trials import Trial, trials_of
from pot.physics.photoemission.energy_stack import EnergyStack

_ROUNDS = 3
More = Callable[[Lines, Calibration], list[Template]]


@dataclass(frozen=True, eq=False)
class Separation:
    lines: Lines
    calibration: Calibration
    beaten: Sequence[Beaten]
    likely: Sequence[Template]  # those that were fitted to nothing
    trials: Sequence[Trial]  # the descriptions that were weighed with those; this one's first

    def without(self, template: int) -> list[Beaten]:
        return [one for one in self.beaten if template in one.gone]


def separate(
    experiment: Experiment,
    stack: EnergyStack,
    options: StackOptions,
    hypotheses: Hypotheses,
    more: More = lambda *_: [],
) -> Separation:
    """Lines and calibration in turn, while `more` gives templates that suit the lines' maps."""
    voxels, fullest = voxels_of(stack, experiment, options), hypotheses.descriptions[-1]
    experiment = replace(experiment, observations=(voxels.whole,))
    nodes, theta = at_nodes(experiment, *stack.kinetic[[0, -1]]), fullest.mean
    even = np.ones(voxels.fine.shape[1])
    calibration = Calibration(nodes, fullest, theta, even, 0 * theta, options.levels)

    edges, modes = _edges(voxels, options), experiment.channels(None, None)[0].modes
    bank = replace(calibration.bank([], voxels), wanted=None)
    lines = Lines(Spectra.empty(voxels, modes, edges[0]), bank).fitted().with_edge(edges)
    lines = first_lines(lines).with_edge(edges)

    likely = templates_in(hypotheses.simplest)
    trials = trials_of(lines, calibration, likely, edges)
    best = trials[0].blurred() if "detector.blur" in experiment.options.unstated else trials[0]
    for _ in range(_ROUNDS):
        if not (new := more(best.lines, best.calibration)):
            break
        best = best.sorted_out(edges, new)
    return Separation(best.lines, best.calibration, best.beaten, likely, trials)


def _edges(voxels: Voxels, options: StackOptions) -> list[np.ndarray]:
    """The Fermi edges to choose from, none first. Even a known Fermi level need not cut."""
    edges = [np.array([place, np.log(ASSUME.edge_width)]) for place, _ in voxels.edge]
    return [np.zeros(0), *edges * options.edge]
