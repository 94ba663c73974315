"""The peaks that a search has found, with their probabilities: what the tasks put questions to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.model.fit import Fit
from pot.inference.model.parameters import Parameter
from pot.physics.units import wavenumber


@dataclass(frozen=True, eq=False)
class Posterior:
    """The first peak is the result: the most probable of its size under the user's description."""

    peaks: Sequence[Fit]

    @property
    def best(self) -> Fit:
        return self.peaks[0]

    @cached_property
    def weights(self) -> np.ndarray:
        costs = np.array([peak.neg_log_evidence for peak in self.peaks])
        weights = np.exp(costs.min() - costs)
        return weights / weights.sum()

    @property
    def settings(self) -> list[tuple[Parameter, float, float]]:
        """Each fitted one, with its value and its standard error in the result's peak."""
        best = self.best
        errors = np.linalg.norm(best.root[best.model.theta], axis=1)
        rows = zip(best.description.parameters, best.theta, errors, strict=False)
        return [(one, one.folded(value), error) for one, value, error in rows]

    @property
    def false_bend(self) -> float:
        return false_bend(self.best.model.experiment, self.best.misfit)

    @cached_property
    def shape_errors(self) -> np.ndarray:
        """The centred amplitudes' standard errors: within the result's peak, between the peaks,
        and from the bend that the model's error imitates."""
        shape, centring = self.best.description.shape, self.centring
        found = np.array([centring @ peak.amplitudes for peak in self.peaks])
        found[shape.up_or_down_unknown & (found @ found[0] < 0)] *= -1
        between = self.weights @ (found - found[0]) ** 2
        imitated = self.false_bend / (1 + shape.relative)  # half a bend lies on either side
        return np.sqrt(self.shape_widths**2 + between + imitated**2)

    @cached_property
    def shape_widths(self) -> np.ndarray:
        """The first of those three parts."""
        return self._widths(self.centring)

    @cached_property
    def centring(self) -> np.ndarray:
        """It takes amplitudes that are heights to heights above the orbitals' centre."""
        best, shape = self.best, self.best.description.shape
        atoms = [atom for atom, *_ in best.functions().labels]
        levels = (np.sum(best.orbitals(i) ** 2, axis=1) for i in range(len(best.levels)))
        density = np.mean([np.bincount(atoms, level) / level.sum() for level in levels], axis=0)
        return np.eye(len(shape.modes)) - shape.relative * shape.modes[:, :, 2] @ density

    def _widths(self, readings: np.ndarray) -> np.ndarray:
        """Of these combinations of the amplitudes. Near a flat shape a map changes with their
        squares, so the curvature there is not all that holds them."""
        best, model, step = self.best, self.best.model, 0.01
        rows = readings @ best.root[model.size - len(readings) :]
        widths = np.linalg.norm(rows, axis=1)
        here, second = np.concatenate(best.point.signals), []
        for direction in rows @ best.root.T / (widths[:, None] + TINY):
            ends = (model.signals(best.point.x + s * direction) for s in (step, -step))
            second.append((sum(map(np.concatenate, ends)) / 2 - here) / step**2)
        return widths * best.narrowing(np.transpose(second))


def false_bend(experiment: Experiment, misfit: float) -> float:
    """The standard deviation in Å of the bend that the model's error imitates.

    Scattering shifts the phase of a molecule's ends against its middle, and so does a bend. The fit
    cannot show this part of the error.
    """
    energy = min(seen.pixels.kinetic_energy for seen in experiment.observations)
    error = math.hypot(misfit, experiment.final_state.known_error)
    return ASSUME.phase_shift * error / wavenumber(energy)
