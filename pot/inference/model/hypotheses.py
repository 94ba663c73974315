"""What may have given the maps: some orbitals, and a description of the measurement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from pot.inference.data.experiment import CALIBRATION, Experiment
from pot.inference.model.components import Component, Level, count
from pot.inference.model.parameters import Parameter, adjusted, parameters_of
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.setup import Setup

STEP = 1e-5  # of a prior's σ, for differences in θ


@dataclass(frozen=True, eq=False)
class Shape:
    """Ways in which the molecule may deform, with a Gaussian prior about no deformation."""

    modes: np.ndarray  # (modes, atoms, 3): Å for one unit of each amplitude
    precision: np.ndarray  # (modes, modes)
    relative: bool = False  # whether they are heights, of which only the differences show
    up_or_down_unknown: bool = False  # whether the opposite amplitudes give the same maps


RIGID = Shape(np.zeros((0, 1, 3)), np.zeros((0, 0)))


@dataclass(frozen=True)
class Description:
    """How the maps were taken. Its θ holds the free settings, then the shape's amplitudes."""

    setups: tuple[Setup, ...]
    parameters: tuple[Parameter, ...] = ()
    shape: Shape = RIGID
    background: int | None = None  # the polynomial's degree
    gain: int | None = None  # that of its logarithm
    energy: float = 1.0  # the true kinetic energy over the stated one
    sign: int = 1  # -1 if the orbitals darken the map
    held: tuple[float, ...] = ()  # θ, if it is not free
    odds: float = 0.0  # nats against it
    slip: str = ""  # how it contradicts the user, if it does; to follow "with"

    @cached_property
    def mean(self) -> np.ndarray:
        """Of θ's prior."""
        return np.append([one.start for one in self.parameters], np.zeros(len(self.shape.modes)))

    @cached_property
    def precision(self) -> np.ndarray:
        settings = np.diag([one.sigma**-2.0 for one in self.parameters])
        return linalg.block_diag(settings, self.shape.precision)

    @property
    def only_calibrates(self) -> bool:
        return all(one.name in CALIBRATION for one in self.parameters)

    @property
    def choices(self) -> tuple:
        """What sets it apart from others, but for the polynomials and the values in θ."""
        one, names = self.setups[0], [one.name for one in self.parameters]
        flipped = "sample.theta" not in names and one.layer.theta
        chosen = (one[name] for name in ("analyser", "rotations", "mirror", "scattered"))
        return self.slip, *chosen, flipped, *names

    def with_degrees(self, like: "Description") -> "Description":
        return replace(self, background=like.background, gain=like.gain)

    def cost(self, theta: np.ndarray) -> float:
        """-log of θ's prior."""
        offset = theta - self.mean
        return float(offset @ self.precision @ offset / 2)

    def setups_at(self, theta: np.ndarray) -> tuple[Setup, ...]:
        return tuple(self.setup_at(theta, number) for number in range(len(self.setups)))

    def setup_at(self, theta: np.ndarray, number: int) -> Setup:
        return adjusted(self.setups[number], number, self.parameters, theta)

    def indices_of(self, number: int) -> list[int]:
        """The entries of θ that are settings of one of the setups."""
        return [i for i, one in enumerate(self.parameters) if number in one.setups]

    def nearby(self, theta: np.ndarray, number: int, indices: Sequence[int]) -> list[Setup]:
        """One of the setups, after one of the `steps` in each of these entries of θ."""
        here = self.setup_at(theta, number)
        found = []
        for i in indices:
            one, value = self.parameters[i], float(theta[i])
            step = one.folded(value + self.steps[i]) - one.folded(value)
            found.append(one.set_in(here, one.value_in(here) + step))
        return found

    @cached_property
    def steps(self) -> np.ndarray:
        """Small changes in each entry of θ, for derivatives."""
        return STEP * self.precision.diagonal() ** -0.5

    @cached_property
    def usual_setups(self) -> tuple[Setup, ...]:
        """At the prior's mean."""
        return self.setups_at(self.mean)

    @property
    def frees_theta(self) -> bool:
        return len(self.held) < len(self.mean)

    @property
    def frees_settings(self) -> bool:
        return bool(self.parameters) and not self.held

    def amplitudes(self, theta: np.ndarray) -> np.ndarray:
        return theta[len(self.parameters) :]

    def displacements(self, theta: np.ndarray) -> np.ndarray:
        if self.shape is RIGID:
            return np.zeros((1, 3))
        return np.tensordot(self.amplitudes(theta), self.shape.modes, axes=1)

    def pixels(self, stated: Pixels) -> Pixels:
        if self.energy == 1:
            return stated
        return replace(stated, kinetic_energy=self.energy * stated.kinetic_energy)

    def holding(self, theta: np.ndarray) -> "Description":
        return replace(self, held=tuple(theta.tolist()))

    def changed(self, **settings: Any) -> "Description":
        """With these settings in every setup."""
        return replace(self, setups=tuple(i.changed(**settings) for i in self.setups))


@dataclass(frozen=True)
class Hypothesis:
    levels: tuple[Level, ...]  # one for each of the experiment's labels
    description: Description


@dataclass(frozen=True)
class Hypotheses:
    """Any of the components in each map, under any of the descriptions or a slip in one."""

    components: tuple[Component, ...]
    descriptions: tuple[Description, ...]  # the plainest first
    orbitals: int | None = None  # how many each map shows, if that is known
    starts: tuple[Component, ...] = ()  # those to search from, which need not be among them

    @property
    def simplest(self) -> Sequence[Component]:
        """The components that have a symmetry, unless the hypotheses allow none."""
        return [one for one in self.starts if one in self.components] or self.components

    def lacking(self, hypothesis: Hypothesis) -> int:
        """Zero if it is one of these; else a number for each way in which it falls short."""
        missing = (
            abs((self.orbitals or count(level)) - count(level)) for level in hypothesis.levels
        )
        foreign = any(one not in self.components for level in hypothesis.levels for one in level)
        return 2 * sum(missing) + foreign


def descriptions_of(
    experiment: Experiment, shape: Shape = RIGID, apart: Sequence[str] = CALIBRATION
) -> tuple[Description, ...]:
    """The user's, with each background and gain that is left to the maps."""
    given = Description(experiment.setups, parameters_of(experiment, apart), shape)
    return tuple(replace(given, background=b, gain=g) for b, g in experiment.degrees)
