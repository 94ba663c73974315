"""Lower bounds on the program's optimum, from approximate dual points made feasible.

The dual is: maximise z·y over |y| ≤ 1, Bᵀy = 0, |W| ≤ λ_norm, S = λ_tr I + W - 𝒜*(y) ⪰ 0.
"""

import numpy as np
from scipy import linalg

from pot.eigen import eigh
from pot.solvers.problem import Problem

# Rounding in 𝒜*(y), relative to its largest possible eigenvalue.
ROUNDING = 1e-13
# Points y₀ = -depth · 1 towards which an infeasible y is moved.
DEPTHS = (1.0, 0.03, 0.0)


def background_basis(problem: Problem) -> np.ndarray:
    """Orthonormal columns that span the background's, (pixels, rank)."""
    if problem.background is None or not problem.background.any():
        return np.zeros((problem.operator.pixels, 0))
    lengths = np.linalg.norm(problem.background, axis=0)
    return linalg.orth(problem.background[:, lengths > 0] / lengths[lengths > 0])


def background_offsets(problem: Problem, smooth: np.ndarray) -> np.ndarray | None:
    """β with B β = `smooth`, however different the lengths of B's columns are."""
    if problem.background is None:
        return None
    lengths = np.linalg.norm(problem.background, axis=0)
    lengths[lengths == 0] = 1
    return np.linalg.lstsq(problem.background / lengths, smooth)[0] / lengths


class Certifier:
    """Turns any (y, W) into a feasible dual point, and returns its value.

    An infeasible point is moved along the line to a strictly feasible one until S ⪰ 0. The origin
    costs a share of the whole objective. The point y₀ = -1 adds 𝒜*(1) to S, which is thousands of
    times larger in the directions that the map sees, and so is far cheaper on a noisy map.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.basis = background_basis(problem)
        operator = problem.operator
        ones = np.ones(operator.pixels)
        coverage = operator.adjoint(ones)
        # C has no negative diagonal entry, so the diagonal of W is best at λ_norm.
        self.shift = problem.lambda_tr + problem.lambda_norm
        self.shift = max(self.shift, ROUNDING * np.abs(coverage).sum(axis=0).max(), 1e-300)
        self.spectrum, self.axes = eigh(coverage)
        usable = [d for d in DEPTHS if d * self.spectrum[0] > -self.shift / 2]
        self.depths = [0.0] if self.basis.size else usable

    def cost(self, signs: np.ndarray) -> np.ndarray:
        """λ_tr I + W for the feasible W nearest to `signs`."""
        limit = self.problem.lambda_norm
        cost = np.clip((signs + signs.T) / 2, -limit, limit)
        np.fill_diagonal(cost, self.shift)
        return cost

    def bound(self, dual: np.ndarray, signs: np.ndarray, wanted: float = 0.0) -> float:
        """A lower bound on the optimum from y = `dual` and W = `signs`, feasible or not.

        No work is spent on a point that cannot reach `wanted`.
        """
        if not (np.isfinite(dual).all() and np.isfinite(signs).all()):
            return 0.0
        cost = self.cost(signs)
        candidates = [dual] if np.abs(dual).max() <= 1 else [dual, np.clip(dual, -1, 1)]
        return max(0.0, *(self._repaired(candidate, cost, wanted) for candidate in candidates))

    def _repaired(self, dual: np.ndarray, cost: np.ndarray, wanted: float) -> float:
        data = self.problem.data
        dual = dual - self.basis @ (self.basis.T @ dual)
        excess = max(np.abs(dual).max(), 1.0)
        value = data @ dual / excess
        if value <= wanted:
            return 0.0
        slack = self.axes.T @ (cost - self.problem.operator.adjoint(dual)) @ self.axes
        slack = slack / excess + np.eye(len(slack)) * self.shift * (1 - 1 / excess)
        values = []
        for depth in self.depths:
            scale = (self.shift + depth * self.spectrum) ** -0.5
            lack = max(-np.linalg.eigvalsh(slack * scale * scale[:, None])[0], 0.0)
            values.append((value - lack * depth * data.sum()) / (1 + lack))
        return float(max(values))
