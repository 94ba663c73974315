"""From functions on a molecule to the solvers' operators, as settings and shape vary."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from pot.inference.model.experiment import Experiment, Observation
from pot.inference.model.fitted_settings import Knob, adjusted, knobs_of
from pot.inference.model.likelihood import Channel
from pot.inference.model.observation import channel_of
from pot.inference.model.sampled import Sampled, scatterers
from pot.physics.molecules.basis import moved
from pot.physics.molecules.functions import Functions
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import sampling
from pot.solvers.problem import Operator


@dataclass(frozen=True, eq=False)
class Shape:
    """Ways in which the molecule may deform, with a Gaussian prior about no deformation."""

    modes: np.ndarray  # (modes, atoms, 3): Å for one unit of each
    precision: np.ndarray  # (modes, modes)
    rigid: bool = False  # shift the functions without turning them, which is much quicker


@dataclass(frozen=True, eq=False)
class Forward:
    """The maps' model. Its parameters θ are the fitted settings, then the shape's amplitudes."""

    experiment: Experiment
    functions: Functions
    shape: Shape | None = None
    # Transforms, the last used at the end. Altered copies share them.
    sampled: dict[Any, Sampled] = field(default_factory=dict)
    _rows: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def knobs(self) -> tuple[Knob, ...]:
        return knobs_of(self.experiment)

    def start(self) -> np.ndarray:
        amplitudes = np.zeros(len(self.shape.modes) if self.shape else 0)
        return np.concatenate([[knob.start for knob in self.knobs], amplitudes])

    @cached_property
    def precision(self) -> np.ndarray:
        """Of θ's Gaussian prior about `start`."""
        blocks = [np.diag([knob.reach**-2.0 for knob in self.knobs])]
        size = len(self.steps)
        return linalg.block_diag(*blocks, *[self.shape.precision] if self.shape else []).reshape(
            size, size
        )

    @property
    def steps(self) -> list[float]:
        """For finite differences in θ."""
        modes = len(self.shape.modes) if self.shape else 0
        return [1e-5 * knob.reach for knob in self.knobs] + [1e-6] * modes

    def instruments_at(self, theta: np.ndarray) -> tuple[Instrument, ...]:
        return adjusted(self.experiment.instruments, self.knobs, theta)

    def positions_at(self, theta: np.ndarray) -> np.ndarray:
        positions = self.experiment.molecule.positions
        if self.shape is None:
            return positions
        return positions + np.tensordot(theta[len(self.knobs) :], self.shape.modes, axes=1)

    def functions_at(self, theta: np.ndarray) -> Functions:
        if self.shape is None:
            return self.functions
        if self.shape.rigid:
            basis = moved(self.functions.basis, self.positions_at(theta))
            return replace(self.functions, basis=basis)
        return self.functions.moved(self.positions_at(theta)).orthonormal()

    def operators(self, theta: np.ndarray, columns: Sequence[np.ndarray]) -> list[Operator]:
        """One for each map. `columns` holds, for each orbital, its combinations of functions."""
        key = theta.tobytes()
        if key not in self._rows:
            self._rows.clear()
            self._rows[key] = self._transforms(theta)
        vectors, transforms = self._rows[key]
        labels, operators = self.experiment.labels, []
        for observation, (rows, weights), unit in zip(
            self.experiment.observations, transforms, self._units, strict=True
        ):
            mixture = unit * vectors @ columns[labels.index(observation.label)]
            # As pairs of reals the product takes half the work.
            operators.append(Operator((mixture.T @ rows.T.view(float)).view(complex).T, weights))
        return operators

    def _transforms(self, theta: np.ndarray) -> tuple[np.ndarray, list[tuple[np.ndarray, Any]]]:
        """The functions in Gaussians; and for each map the Gaussians' rows, and their weights."""
        instruments, made, found = self.instruments_at(theta), {}, []
        for observation in self.experiment.observations:
            sampled = self._sample(observation, instruments[observation.number])
            if id(sampled) not in made:
                rows = sampled.rows(self.positions_at(theta))
                k, weights = sampled.samples.momenta, sampled.samples.weights
                made[id(sampled)] = self._displaced(rows, k, theta), weights, sampled
            found.append(made[id(sampled)][:2])
        return self.functions_at(theta).vectors, found

    def _sample(self, seen: Observation, instrument: Instrument) -> Sampled:
        pixels = seen.pixels
        grid = (pixels.kx.tobytes(), pixels.ky.tobytes(), pixels.mask.tobytes())
        key = (instrument, pixels.kinetic_energy, pixels.width, *grid)
        if (found := self.sampled.pop(key, None)) is None:
            samples = sampling(pixels, instrument, self.experiment.molecule.diameter)
            basis = self.functions.basis
            found = Sampled(basis, samples, scatterers(self.experiment, basis, seen))
        self.sampled[key] = found
        if len(self.sampled) > len(self.experiment.instruments) + 1:
            del self.sampled[next(iter(self.sampled))]
        return found

    @cached_property
    def _units(self) -> list[float]:
        """Factors with which the average Gaussian gives an average pixel of 1, like the data."""
        instruments, units = self.instruments_at(self.start()), []
        for seen in self.experiment.observations:
            sampled = self._sample(seen, instruments[seen.number])
            rows = sampled.rows(self.experiment.molecule.positions)
            response = sampled.samples.intensity(np.linalg.norm(rows, axis=1)).mean()
            units.append((response / rows.shape[1]) ** -0.5)
        return units

    def _displaced(self, rows: np.ndarray, k: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Moving an atom multiplies its Gaussians' transforms by a phase."""
        if self.shape is None:
            return rows
        offsets = self.positions_at(theta) - self.experiment.molecule.positions
        distinct, index = np.unique(offsets, axis=0, return_inverse=True)
        counts = np.diff(self.functions.basis.aoslice_by_atom()[:, 2:]).ravel()
        return (rows.T * np.exp(-1j * (distinct @ k.T))[np.repeat(index.ravel(), counts)]).T

    @cached_property
    def channels(self) -> list[Channel]:
        return [channel_of(self.experiment, seen) for seen in self.experiment.observations]

    def only(self, label: str) -> "Forward":
        """The same for the maps of one orbital."""
        if self.experiment.labels == [label]:
            return self
        kept = tuple(item for item in self.experiment.observations if item.label == label)
        return self.altered(observations=kept)

    def altered(self, **changes: Any) -> "Forward":
        """The same with these fields of the experiment changed."""
        return replace(self, experiment=replace(self.experiment, **changes))

    def with_options(self, **changes: Any) -> "Forward":
        return self.altered(options=replace(self.experiment.options, **changes))

    def held_at(self, theta: np.ndarray) -> "Forward":
        """The same with the fitted settings fixed at their values in θ."""
        return self.altered(instruments=self.instruments_at(theta)).with_options(fit=())
