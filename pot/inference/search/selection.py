"""Which orbital a map shows: the convex solve proposes, and the likelihood refines and tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.model.forward import Forward
from pot.inference.model.search_space import Space
from pot.inference.search.phaselift import Convex, solve_convex, without_state
from pot.inference.search.trials import Trial, Trials
from pot.inference.search.twins import inverted_images
from pot.physics.molecules.subspace import Subspace
from pot.physics.units import wavenumber

DIFFERENT = 0.05  # the MO-error from which two orbitals are clearly different
CLOSE = 5.0  # nats of evidence within which two fits are about as good
POOR_FIT = 0.06  # relative RMS misfit from which the data alone cannot be trusted
# A small basis misses a real orbital's map by up to this much (relative RMS), and a wrong
# orbital with more coefficients can make that up.
BASIS_MISFIT = 0.12
_CONVEX_VOTE = 3.0  # nats for the irrep that holds all of the convex solution
_FINALISTS = 6
_NEAR_MISS = (1e-5, 0.01)  # relative RMS residuals: more than rounding, less than a basis's error
_FAR_STARTS = 16
# At the paper's λ_tr the trace is a thousandth of a noisy map's objective, and lets large,
# nearly cancelling coefficients fit the noise. The refinement removes the bias that this adds.
_TRACE_FACTOR = 100.0


@dataclass(frozen=True, eq=False)
class Choice:
    best: Trial
    convex: Convex
    rival: Trial | None = None
    rejected: Trial | None = None  # the best symmetric fit, if the data refused it


def choose(
    forward: Forward,
    theta: np.ndarray,
    space: Space,
    hints: Sequence[np.ndarray] = (),
    quick: bool = False,
) -> Choice:
    """The orbital for the maps of `forward`. `hints` are further starts, over all functions.

    `quick` gives a rough answer, for a θ that is only a start.
    """
    options = forward.experiment.options
    named = options.symmetry not in ("auto", "none")
    whole = space.named(options.symmetry) if named else space.free
    operators = forward.operators(theta, [whole.columns])
    tolerance = max(options.tolerance, 0.02 * quick)
    options = replace(options, lambda_tr=_TRACE_FACTOR * options.lambda_tr, tolerance=tolerance)
    convex = without_state(solve_convex(operators, forward.channels, options))
    lifted = whole.columns @ convex.solution.lifted @ whole.columns.T
    trials = Trials(forward, theta, space, convex.lifted_maps)
    screened = _screen(trials, [whole] if named else space.symmetric, lifted, hints)

    if options.symmetry == "none" and len(space.group) > 1:
        # Symmetric fits serve as starts only, and are nudged off their saddle point.
        nudge = next(trials.draws(whole, lifted, 1))
        nudge *= 0.05 / np.linalg.norm(nudge)
        starts = [trial.vector + nudge for trial in _distinct(screened)[:3]]
        screened = _screen(trials, [whole], lifted, [*starts, *hints])
    if quick:
        return Choice(screened[0], convex)
    best, rival = _contest(trials, screened, lifted)
    if _is_near_miss(best):
        best, rival = _search_far(trials, best.subspace, screened, lifted)
    if options.symmetry == "auto" and len(space.group) > 1 and not best.fit.exact:
        free = _without_symmetry(trials, best, lifted, hints)
        if free is not None:
            return Choice(free, convex, _twin(trials, free), best)
    return Choice(best, convex, rival or _twin(trials, best))


def _share(subspace: Subspace, lifted: np.ndarray) -> float:
    return float(np.sum(subspace.columns * (lifted @ subspace.columns)) / (lifted.trace() or 1))


def _screen(
    trials: Trials, subspaces: list[Subspace], lifted: np.ndarray, hints: Sequence[np.ndarray]
) -> list[Trial]:
    """A few starts in every subspace, and more in the most promising ones; best first."""
    found = []
    for part in subspaces:
        found += trials.screen(
            part, [*hints, *trials.leading(part, lifted), *trials.spectral(part, 1)]
        )
    found.sort(key=lambda trial: trial.fit.surprise)
    settled = np.linalg.eigvalsh(lifted)[-1] > 0.98 * lifted.trace()
    if not (settled and _residual(found[0]) < 1e-3):
        promising = [max(subspaces, key=lambda part: _share(part, lifted))]
        for part in list(dict.fromkeys(promising + [trial.subspace for trial in found]))[:3]:
            count = min(part.size - 1, 6)
            found += trials.screen(
                part, [*trials.spectral(part, 3), *trials.draws(part, lifted, count)][1:]
            )
        found.sort(key=lambda trial: trial.fit.surprise)
    for trial in _distinct(found)[:2]:
        found += trials.screen(trial.subspace, [trials.inverted(trial)])
    return sorted(found, key=lambda trial: trial.fit.surprise)


def _distinct(trials: list[Trial]) -> list[Trial]:
    kept: list[Trial] = []
    for trial in trials:
        if all(trial.distance(other) > 0.01 for other in kept):
            kept.append(trial)
    return kept


def _residual(trial: Trial, maps: Sequence[np.ndarray] | None = None) -> float:
    """The RMS distance of the trial's maps from `maps` or the data, relative to its signal."""
    fit = trial.fit
    target = np.concatenate(maps or [channel.data for channel in fit.model.channels])
    signal = np.linalg.norm(np.concatenate(fit.model.signals(fit.x)))
    return float(np.linalg.norm(np.concatenate(fit.maps) - target) / (signal or 1e-9))


def _contest(
    trials: Trials, screened: list[Trial], lifted: np.ndarray
) -> tuple[Trial, Trial | None]:
    """The winner, and a clearly different orbital that comes close to it."""
    finalists = _distinct(screened)[:_FINALISTS]
    favourite = max(screened, key=lambda trial: round(_share(trial.subspace, lifted), 6))
    if all(favourite is not trial for trial in finalists):
        finalists.append(favourite)
    if _residual(finalists[0]) < 0.03:
        # Without noise, only fits that were nearly exact can become exact.
        near = [t for t in finalists if _residual(t) < max(0.01, 3 * _residual(finalists[0]))]
        exact = [trial for trial in map(trials.polish, near) if trial.fit.exact]
        if exact:
            best = min(exact, key=lambda trial: float(np.linalg.norm(trial.fit.vector())))
            return best, next((t for t in exact if _differ(trials.space, best, t, 5e-4)), None)

    # All are judged under one noise. The favourite's misfit sets it, as long as a basis could
    # cause that misfit: a closer fit by another orbital then proves little.
    if _simpler_twin(finalists[0], favourite):
        favourite = finalists[0]
    judge = trials.polish(favourite)
    if favourite is not finalists[0] and judge.fit.misfit > BASIS_MISFIT:
        leader = trials.polish(finalists[0])
        judge = leader if judge.fit.misfit > 2 * leader.fit.misfit else judge

    def score(trial: Trial) -> float:
        return trial.fit.surprise - _CONVEX_VOTE * _share(trial.subspace, lifted)

    hopeless = finalists[0].fit.surprise + 150
    finalists = [t for t in finalists if t is favourite or t.fit.surprise < hopeless]
    ranked = sorted((trials.polish(trial, judge.fit.noises) for trial in finalists), key=score)
    best = trials.polish(ranked[0])
    for trial in ranked[1:]:
        faultless = best.fit.misfit and not any(n.misfit for n in trial.fit.noise_seen())
        alike = faultless or _simpler_twin(trial, best)
        if _differ(trials.space, best, trial) and (
            alike or score(trial) < score(ranked[0]) + CLOSE
        ):
            return best, trial
    return best, None


def _is_near_miss(trial: Trial) -> bool:
    return _NEAR_MISS[0] < _residual(trial) < _NEAR_MISS[1]


def _search_far(
    trials: Trials, subspace: Subspace, screened: list[Trial], lifted: np.ndarray
) -> tuple[Trial, Trial | None]:
    """The contest once more, with starts that owe nothing to the convex solution.

    A linear molecule's σ map is a function of one angle, and wrong minima come very close to it.
    """
    starts = trials.draws(subspace, np.eye(len(lifted)), _FAR_STARTS)
    screened = screened + [found for start in starts for found in trials.screen(subspace, [start])]
    screened.sort(key=lambda trial: trial.fit.surprise)
    best, rival = _contest(trials, screened, lifted)
    if rival is None and _is_near_miss(best):  # one near miss proves nothing against another
        near = (trial for trial in screened if _residual(trial) < _NEAR_MISS[1])
        rival = next((trial for trial in near if _differ(trials.space, best, trial)), None)
    return best, rival


def _simpler_twin(trial: Trial, other: Trial) -> bool:
    """Whether `trial` has fewer coefficients, and a map that a basis's error could make up for."""
    simpler = trial.subspace.size < other.subspace.size
    return simpler and _residual(trial, other.fit.maps) < BASIS_MISFIT


def _differ(space: Space, best: Trial, other: Trial, limit: float = DIFFERENT) -> bool:
    """Whether `other` lies outside the level that `best` belongs to."""
    return space.distance(best.subspace, best.vector, other.vector) > limit


def _without_symmetry(
    trials: Trials, symmetric: Trial, lifted: np.ndarray, hints: Sequence[np.ndarray]
) -> Trial | None:
    """A fit with no symmetry, if the data call for one."""
    misfit, free = symmetric.fit.misfit, trials.space.free
    if not misfit:
        return None
    nudges = trials.draws(free, lifted, 1)
    nudged = [symmetric.vector + 0.2 * nudge / np.linalg.norm(nudge) for nudge in nudges]
    screened = trials.screen(free, [*trials.leading(free, lifted), *nudged, *hints])
    if misfit > BASIS_MISFIT:
        screened += trials.screen(free, trials.draws(free, lifted, 4))
    found = trials.polish(min(screened, key=lambda trial: trial.fit.surprise))
    if found.fit.exact:
        return found
    # Breaking a symmetry changes the map at least as much as the orbital. A large change of the
    # orbital for a small gain is the basis's error being absorbed.
    plausible = misfit > BASIS_MISFIT or found.distance(symmetric) < misfit / 4
    if not plausible or found.fit.misfit > misfit / 3:
        return None
    kept = trials.polish(symmetric, found.fit.noises)
    return found if found.fit.surprise < kept.fit.surprise - CLOSE else None


def _twin(trials: Trials, best: Trial) -> Trial | None:
    """An image of the orbital that gives the same map: ψ(-r), say."""
    fit, subspace, space = best.fit, best.subspace, trials.space
    radius = wavenumber(trials.forward.experiment.observations[0].pixels.kinetic_energy)
    functions = trials.forward.functions_at(trials.theta)
    images = [] if subspace.irrep else list(space.matrices @ best.vector)
    for image in [*images, *inverted_images(functions, subspace.columns, best.vector, radius)]:
        x = fit.x.copy()
        x[fit.model.vectors[0]] = np.linalg.norm(fit.vector()) * image @ subspace.columns
        twin = Trial(subspace, replace(fit, x=x))
        if _differ(space, best, twin, 5e-4 if fit.exact else DIFFERENT):
            maps = zip(fit.noises, fit.model.predict(x), fit.maps, strict=True)
            if sum(noise.loss(new) - noise.loss(old) for noise, new, old in maps) < CLOSE:
                return twin
    return None
