"""The instrument's settings that can be fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pot.errors import InputError
from pot.inference.model.experiment import Experiment
from pot.physics.photoemission.instrument import Instrument, automatic_damping


@dataclass(frozen=True)
class Knob:
    reach: float  # how far it may plausibly lie from its starting value
    trials: tuple[float, ...] = ()  # values that are tried before the local fit
    least: float = 0.0  # a width starts at least here, since its slope is zero at zero


_MOST_TRIALS = 600
_TURNS = tuple(range(-170, 181, 10))
KNOBS = {
    "sample.phi": Knob(180, _TURNS),
    "sample.theta": Knob(
        90, (0, 8, 16, 24, 32, 42, 54, 66, 78, 90, -8, -16, -24, -32, -42, -60, -78)
    ),
    "sample.psi": Knob(180, _TURNS),
    "sample.spread": Knob(30, least=5.0),
    "detector.blur": Knob(0.5, least=0.08),
    "beam.incidence": Knob(90, (20, 45, 70)),
    "beam.azimuth": Knob(180, _TURNS[2::3]),
    "beam.damping": Knob(1, least=0.05),
    "beam.s_share": Knob(1),
}


def field_of(name: str) -> str:
    return name.partition(".")[2]


def check_knobs(names: Sequence[str], instrument: Instrument) -> None:
    """Refuse to fit a setting that has no effect on the map."""
    microscope = "detector.analyser=microscope"
    needs = {
        "beam.incidence": (instrument.analyser != "none", "a detector.analyser"),
        "beam.azimuth": (instrument.analyser == "microscope", microscope),
        "beam.damping": (instrument.analyser == "microscope", microscope),
        "beam.s_share": (
            instrument.analyser == "microscope" and instrument.polarisation == "unpolarised",
            f"{microscope} and beam.polarisation=unpolarised",
        ),
    }
    for name in names:
        if name in needs and not needs[name][0]:
            raise InputError(f"fit: {name} has no effect on the map without {needs[name][1]}.")


def starting_values(experiment: Experiment) -> np.ndarray:
    values = []
    for name in experiment.options.fit:
        value = getattr(experiment.instrument, field_of(name))
        if value is None:
            value = automatic_damping(experiment.observations[0].pixels.kinetic_energy)
        values.append(KNOBS[name].least if value == 0 else value)
    return np.array(values, dtype=float)


def adjusted(instrument: Instrument, names: Sequence[str], values: np.ndarray) -> Instrument:
    """The instrument with the first of `values` as these settings, folded into their ranges."""
    changes: dict = {}
    for name, value in zip(names, values.tolist(), strict=False):
        if KNOBS[name].least:
            value = min(abs(value), 3 * KNOBS[name].reach)
        elif name == "beam.s_share":
            value = abs((value + 1) % 2 - 1)
        changes[field_of(name)] = value
    return replace(instrument, **changes)


def coarse_search(
    names: Sequence[str], start: np.ndarray, cost: Callable[[np.ndarray], float]
) -> np.ndarray:
    """Try the angles over their ranges. Among equal fits the nearest to the start wins."""
    searched = [i for i, name in enumerate(names) if KNOBS[name].trials]
    if not searched:
        return start
    best, lowest = start, cost(start)

    def attempt(indices: list[int], values: Sequence[float]) -> None:
        nonlocal best, lowest
        trial = best.copy()
        trial[indices] = values
        if (found := cost(trial)) < 0.999 * lowest:
            best, lowest = trial, found

    def one_at_a_time() -> None:
        for i in searched:
            for value in sorted(KNOBS[names[i]].trials, key=lambda v: abs(v - start[i])):
                attempt([i], [value])

    one_at_a_time()
    if len(searched) > 1:  # one at a time can miss a peak that needs two angles to change
        grid = np.array(list(product(*(KNOBS[names[i]].trials for i in searched))), dtype=float)
        grid = np.random.default_rng(0).permutation(grid)[:_MOST_TRIALS]
        for values in sorted(grid, key=lambda values: np.abs(values - start[searched]).sum()):
            attempt(searched, values)
        one_at_a_time()
    return best


def knob_metrics(
    names: Sequence[str], instrument: Instrument, errors: np.ndarray
) -> dict[str, float]:
    """fit.<key> and fit_sigma.<key>."""
    metrics = {}
    for name, error in zip(names, errors, strict=False):
        metrics[f"fit.{name}"] = float(getattr(instrument, field_of(name)))
        metrics[f"fit_sigma.{name}"] = float(error)
    return metrics
