"""One epoch of the primal-dual iteration, at fixed steps.

The program is split as min λ tr C + |r|₁ + max_W <W, C> subject to 𝒜(C) + r + B β = z, C ⪰ 0.
An iteration projects C on the cone, shrinks r, clips W, and moves the multiplier y by P⁻¹ times
the equation's residual. With P = 𝒜𝒜* + I exactly this is Douglas-Rachford splitting; any larger
P has the same fixed points, so the low-rank P costs no accuracy.

All of it runs in the frame where the steps are one: C = T X Tᵀ, and pixels are divided by √d.
"""

import numpy as np

from pot.solvers.preconditioner import Preconditioner
from pot.solvers.problem import Problem
from pot.solvers.steps import Point, Steps, balanced

RELAXATION = 1.7


class Epoch:
    """The iteration from `start`. `free` holds orthonormal columns that span the background."""

    def __init__(self, problem: Problem, free: np.ndarray, steps: Steps, start: Point) -> None:
        self.problem, self.steps, self.start, self.point = problem, steps, start, start
        operator, frame = problem.operator, steps.frame
        parts = np.stack([operator.rows.real, operator.rows.imag]) @ frame
        self.rows = parts.reshape(-1, operator.size)
        self.root = root = np.sqrt(steps.pixels)
        scale = 1 / (root * np.sqrt(1 - steps.share))
        self.preconditioner = Preconditioner(operator, parts, scale, free / root[:, None])
        # C has no negative diagonal entry, so that part of Σ|C_ij| joins the trace.
        self.cost = (problem.lambda_tr + problem.lambda_norm) * frame.T @ frame
        self.limit = problem.lambda_norm * (1 - np.eye(operator.size))

        factor = np.linalg.solve(frame, start.factor)
        self.primal, self.slack = factor @ factor.T, self._slack(start.dual, start.signs)
        self.first = self.primal, self.slack
        self.model = self._apply(factor)
        # What the four updates are applied to; relaxation acts on these.
        self.matrix = self.primal - self.slack
        self.pixels = start.residual / root + start.dual * root
        self.signs = start.signs - steps.signs * start.lifted
        self.total = self.preconditioner.apply(start.dual * root)
        self.total += (self.model + start.residual) / root

    def _apply(self, factor: np.ndarray) -> np.ndarray:
        amplitudes = self.rows @ factor
        squares = np.einsum("tk,tk->t", amplitudes, amplitudes)
        return self.problem.operator.collect(squares.reshape(2, -1).sum(axis=0))

    def _slack(self, dual: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Tᵀ (λ I + W - 𝒜*(y)) T."""
        weights = self.problem.operator.distribute(dual)
        slack = self.cost - (self.rows.T * np.concatenate([weights, weights])) @ self.rows
        if self.steps.share:
            slack += self.steps.frame.T @ signs @ self.steps.frame
        return slack

    def advance(self) -> None:
        """One iteration; `point` and `model` = 𝒜(C) hold its result."""
        root, steps = self.root, self.steps
        values, vectors = np.linalg.eigh(self.matrix)
        first = np.searchsorted(values, 0, side="right")
        inner = vectors[:, first:] * np.sqrt(values[first:])
        factor = steps.frame @ inner
        self.primal, self.model = inner @ inner.T, self._apply(inner)
        residual = self.pixels - self.pixels.clip(-root, root)
        pull = steps.signs * (factor @ factor.T)
        signs = (self.signs + 2 * pull).clip(-self.limit, self.limit)

        explained = self.model / root + residual
        missing = self.problem.data / root - explained
        dual = self.preconditioner.solve(self.total + missing - explained)
        self.point = Point(factor, residual * root, dual / root, signs)
        self.slack = self._slack(self.point.dual, signs)

        self.matrix += RELAXATION * (self.primal - self.slack - self.matrix)
        self.pixels += RELAXATION * (residual + dual - self.pixels)
        self.signs += RELAXATION * (signs - pull - self.signs)
        self.total += RELAXATION * missing

    def next_steps(self, smallest: float) -> Steps:
        """Steps for the next epoch, from how far this one has moved."""
        primal, slack = self.primal - self.first[0], self.slack - self.first[1]
        return balanced(self.steps, primal, slack, self.start, self.point, smallest)
