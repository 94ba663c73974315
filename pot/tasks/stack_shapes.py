"""The structure tasks on stacks, whose levels all share one shape.

Orbitals that have been fitted on a flat molecule make up for part of its shape. So the shape is
first fitted with the prior's orbitals. The stack is decomposed on that shape, and its own orbitals
then correct it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.inference.model.hypotheses import Shape
from pot.inference.model.unstated import Unstated
from pot.inference.posterior import false_bend
from pot.inference.results import Result
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.levels import levels_of
from pot.inference.stack.report import Report
from pot.inference.stack.separate import Separation, Span
from pot.inference.stack.series import leader_of
from pot.inference.stack.shape import Deformable, amplitudes_of, mean_tvd
from pot.inference.stack.trials import Trial
from pot.physics.molecules.molecule import Molecule
from pot.physics.parallel import MapFunction, progress
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.tasks.decompose import decomposed, parted
from pot.tasks.discriminate import (
    bend_of,
    compare_geometries,
    judged_bend,
    solved_for_bends,
    with_bend,
)
from pot.tasks.estimate import classes_of, domes_of, heights_of, with_determined_heights
from pot.tasks.first_search import Described, found_in, held
from pot.tasks.structure import cure_for_loose, up_or_down_unknown

_MOST_MAPS = 4
_STARTS = np.array([-0.9, -0.6, -0.35, -0.15, 0.15, 0.35, 0.6, 0.9])  # Å
_SOLVED = np.array([0.0, 0.8])  # Å: the range of bends that stands for all shapes in the wave


class _Fitted(NamedTuple):
    """A shape, and the stack's decomposition on one that is close to it."""

    described: Described
    result: Result
    amplitudes: np.ndarray
    covariance: np.ndarray
    false_bend: float  # Å; what the model's error imitates
    first: np.ndarray  # the amplitudes of the shape that the levels were fitted on
    levels: Deformable  # those of the leading stack


@dataclass(frozen=True, eq=False)
class StackShapes:
    experiment: Experiment  # of the flat molecule
    stacks: Sequence[EnergyStack]
    options: StackOptions
    name: str  # the molecule's
    map_function: MapFunction

    def bend(self, bends: np.ndarray) -> Result:
        """Question: the bend, and its error."""
        flat, side = self.experiment.molecule, np.sign(bends[0] + bends[-1]) or 1
        starts = _STARTS * max(np.abs(bends).max() / 1.2, 1)
        found = self._fitted(bend_of(flat), side * starts[::-1, None], bends)
        experiment, (height,) = found.described.experiment, found.amplitudes.tolist()
        sigma = float(np.hypot(np.sqrt(found.covariance[0, 0]), found.false_bend))
        cure = cure_for_loose(experiment, found.false_bend, sigma / 2, "a bend")
        errors = np.array([mean_tvd(found.levels.at(one - found.first)) for one in bends])
        result = judged_bend(found.result, sigma, cure)
        result = with_bend(result, experiment, bends, errors, height, sigma * flat.bend_profile())
        return found.described.told(result)

    def heights(self, anchors: np.ndarray) -> Result:
        """Question: which heights do the stacks fix?"""
        flat, classes = self.experiment.molecule, classes_of(self.experiment)
        starts = domes_of(flat, classes)
        found = self._fitted(heights_of(flat, classes), np.vstack([starts, -starts]), _SOLVED)
        # Heights count from the atoms that are known best: those that the orbitals lie on.
        weights = np.linalg.solve(found.covariance, np.ones(len(found.amplitudes)))
        centring = np.eye(len(weights)) - weights / weights.sum()
        variances = np.diag(centring @ found.covariance @ centring.T) + found.false_bend**2 / 4
        experiment = found.described.experiment
        cure = cure_for_loose(experiment, found.false_bend, ASSUME.loose_height, "them")
        heights, errors = found.amplitudes[classes], np.sqrt(variances)[classes]
        result = with_determined_heights(found.result, experiment, anchors, heights, errors, cure)
        return found.described.told(result)

    def geometry(self, models: Mapping[str, Molecule]) -> Result:
        """Question: on which of the models? They may have other atoms, so their stacks' evidences
        do not compare. The highest levels' maps are weighed, as the closest model parts them."""
        each = [self._rigid(replace(self.experiment, molecule=one)) for one in models.values()]
        found = min(each, key=lambda one: _misfit(one.trials[0]))
        whole = self.experiment.observations[leader_of(self.stacks)]
        spans = [one for one in found.spans if any(level.is_a_line for level in one.levels)]
        maps = [_map_of(one, f"level {i}", whole) for i, one in enumerate(spans[:_MOST_MAPS], 1)]
        given = replace(self.experiment, observations=tuple(maps))
        described = self._described(given, found, found.trials[0])
        return described.told(compare_geometries(described.experiment, models, self.map_function))

    def _rigid(self, experiment: Experiment) -> Separation:
        """The leading stack's levels, with the prior's orbitals and one site."""
        leader = leader_of(self.stacks)
        seen = replace(experiment.observations[leader], number=0)
        symmetry = "none" if experiment.options.symmetry == "none" else "auto"
        own = replace(
            experiment,
            observations=(seen,),
            setups=(experiment.setups[leader],),
            options=replace(experiment.options, symmetry=symmetry),
        )
        own.prepare(self.map_function)
        options, layer = replace(self.options, sites=1), [(self.name, own.molecule)]
        found = (
            parted(own, [self.stacks[leader]], options, layer, free=False).series.stacks[0].ground
        )
        Report(options, found)  # which refuses a stack without levels
        return found

    def _described(self, given: Experiment, rigid: Separation, trial: Trial) -> Described:
        setup = trial.calibration.setup
        found = found_in(setup, Unstated(rigid.calibration.nodes))
        setups = [one.changed(**found, log_shares=setup.layer.log_shares) for one in given.setups]
        return Described(held(given, setups), given, Report(self.options, rigid).descriptions)

    def _fitted(self, shape: Shape, starts: np.ndarray, bends: np.ndarray) -> _Fitted:
        """The final state is solved for these `bends`. Where up cannot be told from down, the
        shape is taken on the side of the first start."""
        rigid = self._rigid(self.experiment)
        solved = solved_for_bends(self.experiment, bends)
        progress.info("Fitting the shape")
        solved.prepare(self.map_function)
        calibrations = _with_scattered_waves(rigid.calibration, Unstated(solved))
        each = (Deformable(rigid.lines, one, shape, solved.final_state) for one in calibrations)
        trial = min((one.fitted(starts) for one in each), key=lambda one: one.neg_log_evidence)
        described = self._described(solved, rigid, trial)
        experiment, first = described.experiment, amplitudes_of(trial)[0]
        # The angles that are reported keep the molecule's upper side up, if a symmetry allows it.
        ours, theirs = trial.calibration.setup, experiment.setups[leader_of(self.stacks)]
        if ours.layer.orientation()[2, 2] * theirs.layer.orientation()[2, 2] < 0:
            first = -first
        if up_or_down_unknown(experiment) and first @ starts[0] < 0:
            first = -first

        molecule = experiment.molecule.raised(np.tensordot(first, shape.modes, 1)[:, 2])
        options = replace(self.options, sites=1, unequal=False)
        found = parted(
            replace(experiment, molecule=molecule), self.stacks, options, [(self.name, molecule)]
        )
        result, series = decomposed(found, options), found.series
        levels = {
            number: Deformable(one.lines, one.calibration, shape, experiment.final_state)
            for number, one in enumerate(states.ground for states in series.stacks)
            if one.spans
        }
        trials = [one.fitted([0 * first]) for one in levels.values()]
        steps, covariances = zip(*map(amplitudes_of, trials), strict=True)
        precisions = np.linalg.inv(covariances)
        covariance = np.linalg.inv(precisions.sum(axis=0))
        step = covariance @ np.einsum("sij,sj->i", precisions, steps)
        false = false_bend(experiment, float(np.median(list(map(_misfit, trials)))))
        return _Fitted(
            described, result, first + step, covariance, false, first, levels[series.leader]
        )


def _with_scattered_waves(found: Calibration, unstated: Unstated) -> list[Calibration]:
    """On a flat molecule that wave may have lost for lack of the shape. It also tells a molecule
    from one that is turned by 180° in its plane, as the plane wave does not."""
    setup, given = found.setup, found.description
    if setup.electron.scattered or not unstated.may_scatter:
        return [found]
    each = [scattered := given.changed(scattered=True)]
    if "sample.psi" in unstated and not unstated.half_turn_alike(scattered.setups[0]):
        each.append(scattered.changed(phi=given.setups[0].layer.phi + 180))
    return [found, *(found.under(one, found.theta) for one in each)]


def _misfit(trial: Trial) -> float:
    """That of a typical level."""
    return float(np.median([one.misfit for one in levels_of(trial.lines)]))


def _map_of(span: Span, label: str, whole: Observation) -> Observation:
    """All levels of a stack share the final state of the `whole`, which takes long to solve."""
    seen = span.found.calibration.seen(span.found.lines, span.own)
    return replace(seen, label=label, number=whole.number, wave_energy=whole.pixels.kinetic_energy)
