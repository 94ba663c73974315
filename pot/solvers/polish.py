"""Better primal points from an iterate: its background, and a rank-one C that fits exactly.

On a noiseless map an error of 1e-6 in C already costs 1e-3 of the objective through the misfit,
and the splitting takes long to get there. A few Gauss-Newton steps on C = c cᵀ do it at once.
"""

from dataclasses import dataclass

import numpy as np

from pot.solvers.problem import Problem

DAMPINGS = (1e1, 1e3, 1e5)
MOST_STEPS = 5


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feasible point and its objective."""

    objective: float
    factor: np.ndarray  # Y, with C = Y Yᵀ
    smooth: np.ndarray  # B β, (pixels,)


def penalty(problem: Problem, factor: np.ndarray) -> float:
    """λ_tr tr C + λ_norm Σ|C_ij|."""
    lifted = factor @ factor.T
    return float(problem.lambda_tr * np.trace(lifted) + problem.lambda_norm * np.abs(lifted).sum())


def candidate(
    problem: Problem, factor: np.ndarray, model: np.ndarray, smooth: np.ndarray
) -> Candidate:
    """The point whose 𝒜(C) is `model`."""
    misfit = float(np.abs(problem.data - model - smooth).sum())
    return Candidate(penalty(problem, factor) + misfit, factor, smooth)


def fit_background(free: np.ndarray, values: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The combination of the `free` columns nearest to `values`, of variances `spread`."""
    if not free.size:
        return np.zeros(len(values))
    weighted = free.T / spread
    return free @ np.linalg.lstsq(weighted @ free, weighted @ values)[0]


def polished(problem: Problem, free: np.ndarray, start: Candidate, rank: int) -> Candidate:
    """Reweighted Gauss-Newton steps on the misfit, from the `rank` leading directions of C."""
    operator = problem.operator
    vectors, lengths, _ = np.linalg.svd(start.factor, full_matrices=False)
    factor = (vectors * lengths)[:, :rank]

    def evaluate(factor: np.ndarray, smooth: np.ndarray) -> Candidate:
        model = operator.intensity(factor).sum(axis=1)
        return candidate(problem, factor, model, smooth)

    best = evaluate(factor, start.smooth)
    unit = np.abs(problem.data).sum() / (2500 * lengths[0] ** 2)
    for _ in range(MOST_STEPS):
        amplitudes = operator.rows @ best.factor
        residual = problem.data - best.smooth - operator.collect((np.abs(amplitudes) ** 2).sum(1))
        terms = 2 * (operator.rows[:, :, None] * amplitudes.conj()[:, None]).real
        jacobian = np.hstack([operator.collect(terms.reshape(len(terms), -1)), free])
        spread = np.abs(residual) + np.median(np.abs(residual))
        if not spread.all():
            break
        weighted = jacobian / np.sqrt(spread)[:, None]
        normal, gradient = weighted.T @ weighted, (residual / spread) @ jacobian
        ridge = np.diag(np.arange(len(normal)) < factor.size) * unit
        ridge += np.diag(1e-14 * normal.diagonal())
        trials = []
        for damping in DAMPINGS:
            move, offsets = np.split(
                np.linalg.solve(normal + damping * ridge, gradient), [factor.size]
            )
            trials.append(
                evaluate(best.factor + move.reshape(factor.shape), best.smooth + free @ offsets)
            )
        found = min(trials, key=lambda trial: trial.objective)
        gain = best.objective - found.objective
        if gain > 0:
            best = found
        if gain < 1e-5 * best.objective:
            break
    return best
