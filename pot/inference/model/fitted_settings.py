"""The instrument's settings that can be fitted, as the first entries of a vector θ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.inference.model.experiment import Experiment
from pot.physics.photoemission.instrument import Instrument, automatic_damping


@dataclass(frozen=True)
class Range:
    reach: float  # the prior's σ about the given value
    trials: tuple[float, ...] = ()  # values that are tried before the local fit
    nudges: tuple[float, ...] = ()  # the same, as steps from the given value
    least: float = 0.0  # a width starts at least here, since its slope is zero at zero


_MOST_TRIALS = 600
_SECTOR = 0.25  # of the usual error of a centre
_TURNS = tuple(range(-170, 181, 10))
_TILTS = (0, 8, 16, 24, 32, 42, 54, 66, 78, 90, -8, -16, -24, -32, -42, -60, -78)
_RANGES = {
    "sample.phi": Range(180, _TURNS),
    "sample.theta": Range(90, _TILTS),
    "sample.psi": Range(180, _TURNS),
    "sample.spread": Range(30, least=5.0),
    "detector.blur": Range(0.5, least=0.08),
    "detector.centre_x": Range(0.07, nudges=(-0.08, 0.08)),
    "detector.centre_y": Range(0.07, nudges=(-0.08, 0.08)),
    "detector.scale": Range(0.025, nudges=(-0.04, 0.04)),
    "beam.incidence": Range(90, (20, 45, 70)),
    "beam.azimuth": Range(180, _TURNS[2::3]),
    "beam.damping": Range(1, least=0.05),
    "beam.s_share": Range(1),
    "beam.inner_potential": Range(10, least=2.0),
    "beam.scattering_strength": Range(1, (0.1, 0.5)),
}
CALIBRATION = ("detector.centre_x", "detector.centre_y", "detector.scale")
ORIENTATION = ("sample.phi", "sample.theta", "sample.psi")


@dataclass(frozen=True)
class Knob:
    """One entry of θ. One that all instruments share keeps their given differences."""

    name: str
    given: float  # the value of its own instrument, or of the first
    owner: int | None  # None: shared
    reach: float  # the prior's σ

    @property
    def range(self) -> Range:
        return _RANGES[self.name]

    @property
    def start(self) -> float:
        return self.given or self.range.least

    @property
    def trials(self) -> tuple[float, ...]:
        return self.range.trials + tuple(self.given + step for step in self.range.nudges)

    def folded(self, value: float) -> float:
        """Within the setting's bounds."""
        if self.range.least:
            return min(abs(value), max(3 * self.range.reach, 2 * self.given))
        return abs((value + 1) % 2 - 1) if self.name == "beam.s_share" else value


def knobs_of(experiment: Experiment, apart: Sequence[str] = CALIBRATION) -> tuple[Knob, ...]:
    """Each instrument has its own value of the settings `apart`."""
    knobs, damping = [], automatic_damping(experiment.observations[0].pixels.kinetic_energy)
    sides = {seen.number: seen.pixels.two_sided for seen in experiment.observations}
    for name in experiment.options.fit:
        for i, instrument in enumerate(experiment.instruments[: None if name in apart else 1]):
            given = getattr(instrument, _field(name))
            given, reach = damping if given is None else given, _RANGES[name].reach
            # A sector is scanned by turning the sample about k = 0, which centres it well.
            if name.startswith("detector.centre"):
                reach *= _SECTOR + (1 - _SECTOR) * sides.get(i, 1.0)
            knobs.append(Knob(name, given, i if name in apart else None, reach))
    return tuple(knobs)


def _field(name: str) -> str:
    return name.partition(".")[2]


def check_knobs(names: Sequence[str], instruments: Sequence[Instrument]) -> None:
    """Refuse to fit a setting that has no effect on the map."""
    microscope, instrument = "detector.analyser=microscope", instruments[0]
    needs = {
        "beam.incidence": (instrument.analyser != "none", "a detector.analyser"),
        "beam.azimuth": (instrument.analyser == "microscope", microscope),
        "beam.damping": (
            instrument.analyser == "microscope" and not instrument.scatters,
            f"{microscope} and the plane wave",
        ),
        "beam.scattering_strength": (instrument.scatters, "beam.final_state=scattered"),
        "beam.s_share": (
            any(one.polarisation == "unpolarised" for one in instruments),
            f"{microscope} and beam.polarisation=unpolarised",
        ),
    }
    for name in names:
        if name in needs and not needs[name][0]:
            raise InputError(f"fit: {name} has no effect on the map without {needs[name][1]}.")


def adjusted(
    instruments: Sequence[Instrument], knobs: Sequence[Knob], theta: np.ndarray
) -> tuple[Instrument, ...]:
    changes: list[dict[str, Any]] = [{} for _ in instruments]
    for knob, value in zip(knobs, theta.tolist(), strict=False):
        for i in range(len(instruments)) if knob.owner is None else [knob.owner]:
            own = getattr(instruments[i], _field(knob.name))
            changes[i][_field(knob.name)] = knob.folded(value) + (
                0 if own is None else own - knob.given
            )
    return tuple(replace(one, **own) for one, own in zip(instruments, changes, strict=True))


def coarse_search(
    knobs: Sequence[Knob], start: np.ndarray, cost: Callable[[np.ndarray], float]
) -> np.ndarray:
    """Try the settings over their ranges. Among equal fits the nearest to the start wins."""
    searched = [i for i, knob in enumerate(knobs) if knob.trials]
    best, lowest = start, cost(start)

    def attempt(indices: list[int], values: Sequence[float]) -> None:
        nonlocal best, lowest
        trial = best.copy()
        trial[indices] = values
        if (found := cost(trial)) < 0.999 * lowest:
            best, lowest = trial, found

    def one_at_a_time() -> None:
        for i in searched:
            for value in sorted(knobs[i].trials, key=lambda v: abs(v - start[i])):
                attempt([i], [value])

    one_at_a_time()
    angles = [i for i in searched if knobs[i].range.trials]
    if len(angles) > 1:  # one at a time can miss a peak that needs two angles to change
        grid = np.array(list(product(*(knobs[i].trials for i in angles))), dtype=float)
        grid = np.random.default_rng(0).permutation(grid)[:_MOST_TRIALS]
        for values in sorted(grid, key=lambda values: np.abs(values - start[angles]).sum()):
            attempt(angles, values)
        one_at_a_time()
    return best


def fit_metrics(name: str, number: int, value: float, error: float) -> dict[str, float]:
    """fit.<key> and fit_sigma.<key>; a second map's or part's end in _2."""
    name += f"_{number + 1}" * (number > 0)
    return {f"fit.{name}": float(value), f"fit_sigma.{name}": float(error)}


def knob_metrics(knobs: Sequence[Knob], theta: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    metrics: dict[str, float] = {}
    for knob, value, error in zip(knobs, theta, errors, strict=False):
        metrics |= fit_metrics(knob.name, knob.owner or 0, knob.folded(value), error)
    return metrics
