"""The molecule's shape as a part of a stack's calibration, which all its levels share."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pot.inference.model.hypotheses import Shape
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.levels import levels_of
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.response import Terms
from pot.inference.stack.trials import Trial
from pot.physics.metrics import tvd
from pot.physics.photoemission.final_state.protocol import FinalState
from pot.physics.photoemission.forward import Forward


@dataclass(frozen=True, eq=False)
class Deformable:
    """A rigid molecule's levels, whose orbitals are carried along as its atoms move."""

    lines: Lines
    calibration: Calibration
    shape: Shape
    final_state: FinalState  # as it has been solved for such shapes

    @cached_property
    def _start(self) -> Trial:
        """With no amplitude, and with only the templates that the stack shows."""
        calibration, lines = self.calibration, self.lines
        nodes = calibration.nodes
        forward = Forward(self.final_state, len(nodes.observations) + 1, nodes.forward.accuracy)
        response = replace(calibration.response, terms=Terms(replace(nodes, forward=forward)))
        description = replace(calibration.description, shape=self.shape)
        theta = np.append(calibration.theta, np.zeros(len(self.shape.modes)))
        calibration = replace(calibration, response=response).under(description, theta)
        kept = sorted(set(lines.chosen) - {-1})
        bank = calibration.bank([lines.bank.templates[t] for t in kept], lines.spectra.voxels)
        chosen = tuple(kept.index(t) if t >= 0 else t for t in lines.chosen)
        return Trial(replace(lines, bank=bank, chosen=chosen), calibration)

    def at(self, amplitudes: np.ndarray) -> Trial:
        """The lines are fitted again, and the settings stay."""
        start = self._start
        theta = np.append(self.calibration.theta, amplitudes)
        calibration = start.calibration.under(start.description, theta)
        bank = calibration.bank(start.lines.bank.templates, start.lines.spectra.voxels)
        return Trial(start.lines.under(bank), calibration)

    def fitted(self, starts: Iterable[np.ndarray]) -> Trial:
        """The peak in shape, settings and lines that is nearest to the best of these amplitudes."""
        best = min(map(self.at, starts), key=lambda one: one.neg_log_evidence)
        return best.refitted(best.calibration)


def amplitudes_of(trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """Its shape's, and their covariance."""
    count, root = len(trial.description.shape.modes), trial.calibration.root
    widths = trial.description.shape.precision.diagonal() ** -0.5
    root = widths[:, None] * root[-count:]
    return trial.description.amplitudes(trial.theta), root @ root.T


def mean_tvd(trial: Trial) -> float:
    """Between its levels' maps and their templates'."""
    lines = trial.lines
    each = (one.own.tolist() for one in levels_of(lines))
    return float(np.mean([tvd(lines.image(own)[1], lines.drawn(own)) for own in each]))
