"""The settings that can be fitted, each with its range and its Gaussian prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import CALIBRATION, Experiment
from pot.physics.photoemission.electron import automatic_damping
from pot.physics.photoemission.setup import Setup

ORIENTATION = ("sample.phi", "sample.theta", "sample.psi")
SHARES = "sample.log_shares"  # of unequal domains


@dataclass(frozen=True)
class Parameter:
    """One that several setups share keeps their given differences."""

    name: str  # its config key
    unit: str
    sigma: float  # the prior's, about `start`
    trials: tuple[float, ...] = ()  # values that a search tries before it descends
    low: float = -np.inf
    high: float = np.inf
    given: float = 0.0  # in the first of its setups
    setups: tuple[int, ...] = (0,)
    steady: bool = False  # whether a map's slope in it lasts until that map has changed
    place: int | None = None  # in a setting that is a list

    @property
    def field(self) -> str:
        return self.name.partition(".")[2]

    def value_in(self, setup: Setup) -> Any:
        return setup[self.field] if self.place is None else setup[self.field][self.place]

    def set_in(self, setup: Setup, value: float) -> Setup:
        if self.place is None:
            return setup.changed(**{self.field: value})
        values = list(setup[self.field])
        values[self.place] = value
        return setup.changed(**{self.field: tuple(values)})

    @property
    def start(self) -> float:
        """Not quite at the lower end: a width has no slope at zero."""
        return self.given + 0.1 * self.sigma * (self.given == self.low)

    def folded(self, value: float) -> float:
        """Reflected into the range, so that a descent needs no bounds."""
        value = max(value, 2 * self.low - value)
        return max(min(value, 2 * max(self.high, self.given) - value), self.low)

    def tried_nearby(self) -> "Parameter":
        """With a trial one σ to either side."""
        return replace(self, trials=(self.given - self.sigma, self.given + self.sigma))


def _angle(name: str, reach: int, step: int = 10) -> Parameter:
    return Parameter(name, "°", reach, tuple(range(step - reach, reach + 1, step)))


def _bounded(name: str, unit: str, low: float, high: float, *trials: float) -> Parameter:
    return Parameter(name, unit, (high - low) / 2, trials, low, high)


# But for the calibration, a prior's σ is half of the setting's range.
SETTINGS = {
    one.name: one
    for one in (
        _angle("sample.phi", 180),
        _angle("sample.theta", 90),
        _angle("sample.psi", 180),
        _angle("beam.azimuth", 180, 30),
        _bounded("beam.incidence", "°", -90, 90, 20, 45, 70),
        _bounded("sample.spread", "°", 0, 90),
        _bounded("detector.blur", "1/Å", 0, 1),
        _bounded("beam.damping", "1/Å", 0, 2),
        _bounded("beam.s_share", "", 0, 1),
        _bounded("beam.inner_potential", "eV", 0, 50),
        _bounded("beam.scattering_strength", "", 0, 2, 0.1, 0.5),
        Parameter("detector.centre_x", "1/Å", ASSUME.centre, steady=True),
        Parameter("detector.centre_y", "1/Å", ASSUME.centre, steady=True),
        Parameter("detector.scale", "", ASSUME.scale, steady=True),
    )
}


def parameter(name: str, setups: Sequence[Setup], owners: Sequence[int]) -> Parameter:
    """The named setting, with one value for these of the setups."""
    one = SETTINGS[name]
    return replace(one, given=setups[owners[0]][one.field], setups=tuple(owners))


def parameters_of(experiment: Experiment, apart: Sequence[str]) -> tuple[Parameter, ...]:
    """Those that are to be fitted. Each setup has its own value of the settings `apart`."""
    found, setups, maps = [], experiment.setups, experiment.observations
    every = range(len(setups))
    for name in experiment.options.fit:
        for owners in [[i] for i in every] if name in apart else [list(every)]:
            one, pixels = parameter(name, setups, owners), maps[owners[0] % len(maps)].pixels
            if one.given is None:
                one = replace(one, given=automatic_damping(pixels.kinetic_energy))
            if name.startswith("detector.centre"):
                share = np.interp(pixels.two_sided, [0, 1], [ASSUME.sector_centre, 1])
                one = replace(one, sigma=float(share * one.sigma))
            if name in experiment.options.nearby:
                one = replace(one, trials=())
            found.append(one.tried_nearby() if name in CALIBRATION else one)
    return tuple(found)


def angles(parameters: Sequence[Parameter]) -> list[int]:
    """The indices of those that a search has to try all round."""
    return [i for i, one in enumerate(parameters) if one.unit == "°" and one.trials]


def adjusted(
    setup: Setup, number: int, parameters: Sequence[Parameter], theta: np.ndarray
) -> Setup:
    """The setup of this `number`, with its parameters at the values that θ begins with."""
    changes = {}
    for one, value in zip(parameters, theta.tolist(), strict=False):
        if number in one.setups:
            own = one.value_in(setup)
            moved = one.folded(value) + (0 if own is None else own - one.given)
            if one.place is None:
                changes[one.field] = moved
            else:
                setup = one.set_in(setup, moved)
    return setup.changed(**changes)
