"""Better points from an iterate: a factor of C that fits the map, and a y that suits the factor.

On a noiseless map an error of 1e-6 in C already costs 1e-3 of the objective through the misfit,
and the splitting takes long to get there. A few Gauss-Newton steps on C = Y Yᵀ do it at once.
"""

from dataclasses import dataclass

import numpy as np

from pot.solvers.certificate import Certifier
from pot.solvers.fast.gram import Gram
from pot.solvers.fast.preconditioner import Preconditioner
from pot.solvers.problem import Problem

# What a step ΔY is taken to cost, as a share of Σ|z| ‖ΔY‖² / ‖Y‖².
DAMPING = 0.004
MOST_STEPS = 8
# How much more the slack along Y counts, in units of λ, than a change of y in units of its room.
STIFFNESS = 30.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feasible point and its objective."""

    objective: float
    factor: np.ndarray  # Y, with C = Y Yᵀ
    smooth: np.ndarray  # B β, (pixels,)

    def __lt__(self, other: "Candidate") -> bool:
        return self.objective < other.objective


def candidate(
    problem: Problem, factor: np.ndarray, model: np.ndarray, smooth: np.ndarray
) -> Candidate:
    """The point whose 𝒜(C) is `model`."""
    misfit = float(np.abs(problem.data - model - smooth).sum())
    return Candidate(problem.penalty(factor @ factor.T) + misfit, factor, smooth)


def fit_background(free: np.ndarray, values: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The combination of the `free` columns nearest to `values`, of variances `spread`."""
    if not free.size:
        return np.zeros(len(values))
    scale = spread**-0.5
    return free @ np.linalg.lstsq(free * scale[:, None], values * scale)[0]


def polished(
    problem: Problem, free: np.ndarray, start: Candidate, residual: np.ndarray, frame: np.ndarray
) -> Candidate:
    """Damped Gauss-Newton steps towards 𝒜(Y Yᵀ) + B β = z - `residual`, with one Jacobian.

    Steps are measured in the splitting's `frame`, which is short where a change of C is costly.
    Pixels count less the larger their `residual` is, as they do in the l1 misfit.
    """
    operator, target = problem.operator, problem.data - residual
    factor, best = start.factor, start
    error = target - operator.model(factor) - start.smooth
    if not error.any():
        return start
    spread = np.abs(residual) + np.abs(error).mean()
    scale = spread**-0.5
    cost = DAMPING * np.abs(problem.data).sum() / (factor**2).sum()
    frame = frame / (np.linalg.norm(frame, 2) * np.sqrt(cost))
    parts, slopes = frame.T @ operator.parts, 2 * factor.T @ operator.parts
    inverse = Preconditioner(operator, Gram(parts, slopes), scale, free * scale[:, None])
    last = np.inf
    for _ in range(MOST_STEPS):
        weights = np.tile(operator.distribute(scale * inverse.solve(scale * error)), 2)
        factor = factor + frame @ (parts @ (slopes * weights).T)
        model = operator.model(factor)
        smooth = fit_background(free, target - model, spread)
        error = target - model - smooth
        found = candidate(problem, factor, model, smooth)
        best = min(best, found)
        if not found.objective < (1 - 1e-4) * last:
            break
        last = found.objective
    return best


def aligned_dual(
    certifier: Certifier, factor: np.ndarray, dual: np.ndarray, signs: np.ndarray, frame: np.ndarray
) -> np.ndarray:
    """A y near `dual` and inside its box whose slack has S Y ≈ 0, as it must at the optimum.

    This is a ridge regression in which each pixel moves as far as its room to ±1 allows.
    """
    operator, free = certifier.problem.operator, certifier.basis
    dual = dual.clip(-1, 1)
    room = 1 - np.abs(dual) + 1e-6
    if free.size:
        dual = dual - room * np.linalg.lstsq(free.T * room, dual @ free)[0]
    frame = frame / np.linalg.norm(frame, 2)
    factor = factor * (STIFFNESS / (certifier.shift * np.linalg.norm(factor, 2)))
    parts, slopes = frame.T @ operator.parts, factor.T @ operator.parts
    inverse = Preconditioner(operator, Gram(parts, slopes), room, free * room[:, None])
    weights = np.tile(operator.distribute(dual), 2)
    left = frame.T @ (certifier.cost(signs) @ factor) - parts @ (slopes * weights).T
    return dual + room * inverse.solve(room * operator.paired(left.T @ parts, slopes))
