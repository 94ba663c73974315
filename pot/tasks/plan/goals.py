"""For each goal: its task on the noiseless maps, and the error that counted ones would leave."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.expected import Forecast, chance_of_nothing, chances, noise_of, scatter
from pot.inference.model.components import KnownLevel
from pot.inference.model.fit import Fit
from pot.inference.model.search_space import build_space
from pot.inference.orbital_posterior import OrbitalPosterior
from pot.inference.posterior import Posterior
from pot.inference.refined import (
    any_orbital,
    judgement_of,
    orbital_result,
    result_of,
    seek_orbitals,
)
from pot.inference.results import Result
from pot.inference.verdict import judged, on_the_map
from pot.inference.weights import Weights
from pot.physics.metrics import Level, cosine, cosines
from pot.physics.molecules.functions import Functions
from pot.physics.molecules.orbital import (
    GridOrbital,
    Orbital,
    OrbitalSet,
    atoms_of,
    laid_on,
    nearest_in_basis,
)
from pot.physics.parallel import MapFunction
from pot.physics.units import wavenumber
from pot.tasks.discriminate import seek_bend, solved_for_bends
from pot.tasks.identify import seek_levels, shown_of
from pot.tasks.plan.counts import MOST

_POINTS = 1000  # of a quadrature over the noise
_UNLIKELY = 1e-9  # a rival's chance


@dataclass(frozen=True, eq=False)
class Outlook:
    noiseless: Result
    error: Callable[[float], float]  # to expect of so many counts in each map
    aim: str  # such as "reconstruct the HOMO"
    measure: str  # of the error, with a place for its value
    real_floor: float = 0.0  # what real maps leave even so, if this one is exact; 0 if unknown


def for_orbitals(experiment: Experiment, truth: Mapping[str, Level]) -> Outlook:
    """The mean `mo_error` of task=reconstruct; at least the bound, if that stays too wide."""
    space = build_space(experiment.molecule, experiment.options)
    hypotheses = any_orbital(experiment, space)
    posterior, convex = seek_orbitals(experiment, hypotheses)
    forecast, gaussians = Forecast(posterior, hypotheses), experiment.options.gaussians
    true = [
        np.array([_overlaps(one, space.functions, gaussians) for one in truth[label]])
        for label in experiment.labels
    ]
    # Luck or the prior may bring a doubtful result close, but no run could vouch for it.
    result = orbital_result(posterior, convex)
    levels = (OrbitalPosterior(forecast.described, i) for i in range(len(true)))
    bound = max(judgement_of(one).bound for one in levels)
    if least := bound * (bound > ASSUME.reliable):
        left = _mo_error(posterior.best, MOST, true)
        note = (
            f"The noiseless fit has an MO-error of {left:.2g}, but can vouch only for {bound:.2g}, "
            "so the plan promises no less than that."
        )
        result = replace(result, notes=(*result.notes, note))

    def error(counts: float) -> float:
        if least == 1:
            return least
        likely = _likely(forecast, counts)
        found = sum(p * _mo_error(fit, counts, true) for p, fit in likely)
        return max(found + (1 - found) * chance_of_nothing(likely[0][1]), least)

    aim, measure = f"reconstruct {_listed(experiment.labels)}", "an MO-error of {:.2g}"
    return Outlook(result, error, aim, measure, space.basis_error)


def for_a_bend(
    experiment: Experiment, bends: np.ndarray, true: float, map_function: MapFunction
) -> Outlook:
    """The RMS error of task=discriminate's `h_estimate`, or its `h_sigma` if that is larger: at
    some settings the model's error cancels by accident, and no run could claim that."""
    experiment = solved_for_bends(experiment, bends)
    experiment.prepare(map_function)
    posterior, convex, hypotheses = seek_bend(experiment, bends, map_function)
    forecast, flips = (
        Forecast(posterior, hypotheses),
        posterior.best.description.shape.up_or_down_unknown,
    )
    imitated = posterior.shape_errors[0] ** 2 - posterior.shape_widths[0] ** 2

    def squared(fit: Fit, counts: float) -> float:
        (found,), moves = fit.amplitudes, scatter(fit, counts)[-1]
        return (abs(found) - abs(true) if flips else found - true) ** 2 + moves @ moves

    def error(counts: float) -> float:
        likely = _likely(forecast, counts)
        stated = imitated + Posterior([likely[0][1]]).shape_widths[0] ** 2
        return float(np.sqrt(max(stated, sum(p * squared(fit, counts) for p, fit in likely))))

    energy = min(seen.pixels.kinetic_energy for seen in experiment.observations)
    real = ASSUME.phase_shift * (experiment.final_state.known_error or ASSUME.plane_wave_error)
    result = orbital_result(posterior, convex)
    return Outlook(result, error, "measure the bend", "±{:.2g} Å", real / wavenumber(energy))


def for_shares(
    experiment: Experiment, known: tuple[KnownLevel, ...], true: Mapping[KnownLevel, float]
) -> Outlook:
    """The RMS error of task=identify's weights, over the `true` share of the worst of those levels.
    As for a bend, the model's error counts for no less than the run would state."""
    posterior = seek_levels(experiment, known)
    best, (seen,) = posterior.best, experiment.observations
    weights, own = Weights.at(best, known, seen), [known.index(level) for level in true]
    shares, (found, stated) = np.array([*true.values()]), weights.shares_and_errors(best)
    lasting = np.maximum(np.abs(found[own] - shares), stated[own])

    def error(counts: float) -> float:
        noise = weights.shares_and_errors(best, noise_of(seen.values, counts))[1][own]
        return float(np.max(np.hypot(noise, lasting) / shares))

    shown = [
        shown_of(level, weights.alone[i], level.name) for i, level in zip(own, true, strict=True)
    ]
    result = judged(result_of(posterior, shown), on_the_map(best))
    each = (f"{level.name} ({share:.1%} of the counts)" for level, share in true.items())
    result = replace(result, notes=(f"The map is the sum of {_listed(list(each))}.",))
    aim = f"separate {_listed([level.name for level in true])}"
    return Outlook(result, error, aim, "a relative error of {:.2g} in each one's share")


def _likely(forecast: Forecast, counts: float) -> list[tuple[float, Fit]]:
    peaks = forecast.peaks(counts)
    pairs = zip(chances(peaks, counts).tolist(), peaks, strict=True)
    return [(chance, fit) for chance, fit in pairs if chance > _UNLIKELY]


def _overlaps(orbital: Orbital | GridOrbital, functions: Functions, gaussians: str) -> np.ndarray:
    """With each of these orthonormal functions. All that they see of a grid is its best copy."""
    orbital, kept = laid_on(orbital, np.eye(3), atoms_of(functions.basis)), 1.0
    if isinstance(grid := orbital, GridOrbital):
        orbital = nearest_in_basis(grid, gaussians)
        kept = cosine(orbital, grid)
    assert isinstance(orbital, Orbital)
    blank = np.zeros(len(functions.labels))
    return kept * cosines(orbital, OrbitalSet(functions.basis, functions.vectors, blank, blank))


def _mo_error(fit: Fit, counts: float, true: Sequence[np.ndarray]) -> float:
    """As `score` gives it, on average over the noise. `true` has (partners, functions) overlaps."""
    root = scatter(fit, counts)
    deviates = np.random.default_rng(0).normal(size=(_POINTS // 2, root.shape[1]))
    x, errors = fit.point.x + np.vstack([deviates, -deviates]) @ root.T, []
    for index, overlaps in enumerate(true):
        found = np.linalg.qr(fit.model.orbitals(index, x) + TINY)[0]
        if found.shape[2] > len(overlaps):
            return 1.0
        errors.append(1 - np.linalg.svd(overlaps @ found, compute_uv=False)[:, -1])
    return max(float(np.max(errors, axis=0).mean()), 0.0)


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
