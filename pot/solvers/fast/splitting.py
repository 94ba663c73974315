"""One epoch of the primal-dual iteration, at fixed steps.

The program is split as min λ_tr tr C + λ_norm |Z|₁ + |r|₁ over C ⪰ 0, subject to Z = C (multiplier
W) and r = z - 𝒜(C) - B β (multiplier y). An iteration projects C on the cone, shrinks Z and r, and
moves each multiplier by P⁻¹ times its equation's residual. With P the equations' Gram matrix this
is Douglas-Rachford splitting; any larger P has the same fixed points, so a block-diagonal, low-rank
P costs no accuracy. Nor does single precision, which only ever sees changes: they vanish at the
fixed point, and their rounding with them.

All of it runs in the frame where the steps are one: C = T X Tᵀ.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from pot.eigen import eigh
from pot.solvers.fast.gram import Gram
from pot.solvers.fast.preconditioner import Preconditioner
from pot.solvers.fast.steps import Pair, Point, Steps, balanced
from pot.solvers.problem import Problem

RELAXATION = 1.6
# Share of the step budget that goes to W; the rest goes to y.
SPARSITY_SHARE = 0.2
# The largest tr 𝒜𝒜* at which changes of the dual slack are computed in single precision.
SINGLE = 1e12


def positive_root(matrix: np.ndarray, expected_rank: int) -> np.ndarray:
    """Y such that Y Yᵀ is the nearest positive semidefinite matrix."""
    if 5 * expected_rank < len(matrix):
        values, vectors, count, _, failed = lapack.dsyevr(
            matrix, range="V", vl=0, vu=1e300, lower=1
        )
        if not failed:
            return vectors[:, :count] * np.sqrt(values[:count].clip(0))
    values, vectors = eigh(matrix)
    return vectors[:, values > 0] * np.sqrt(values[values > 0])


class Shrinkage:
    """A term Σ `weight` |v| with the equation v = target, in units of `root` = √step."""

    def __init__(
        self, weight: np.ndarray | float, root: np.ndarray, start: Pair, target: np.ndarray
    ) -> None:
        self.root, self.limit = root, weight * root
        self.dual = start.dual * root
        self.argument = start.value / root + self.dual
        self.missing = (target - start.value) / root

    def advance(self, target: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]) -> Pair:
        """Shrink v, then move the multiplier through `solve`, which applies P⁻¹."""
        value = self.argument - np.minimum(np.maximum(self.argument, -self.limit), self.limit)
        missing = target / self.root - value
        move = solve(2 * missing - self.missing)
        dual = self.dual + move
        self.argument += RELAXATION * (value + dual - self.argument)
        self.dual += RELAXATION * move
        self.missing += RELAXATION * (missing - self.missing)
        return Pair(value * self.root, dual / self.root)


class Epoch:
    """The iteration from `start`. `free` holds orthonormal columns that span the background."""

    def __init__(self, problem: Problem, free: np.ndarray, steps: Steps, start: Point) -> None:
        operator, identity = problem.operator, np.eye(problem.operator.size)
        # Turning the frame leaves the steps as they are, and makes W's block of P diagonal.
        unit = np.sqrt(steps.entries)[:, None]
        axes, lengths, _ = np.linalg.svd(steps.frame / unit)
        frame = unit * axes * lengths
        self.problem, self.steps = problem, replace(steps, frame=frame)
        self.start = self.point = start
        self.sparse = problem.lambda_norm > 0 and operator.size > 1

        parts, root = frame.T @ operator.parts, np.sqrt(steps.pixels)
        scale = 1 / (root * np.sqrt(1 - SPARSITY_SHARE * self.sparse))
        self.preconditioner = Preconditioner(operator, Gram(parts), scale, free / root[:, None])
        # C has no negative diagonal entry, so that part of Σ|C_ij| joins the trace.
        cost = (problem.lambda_tr + problem.lambda_norm) * identity + start.entries.dual
        self.slack = frame.T @ cost @ frame - operator.adjoint(start.pixels.dual, parts)
        self.inner, self.model = np.linalg.solve(frame, start.factor), operator.model(start.factor)
        self.first = self.inner @ self.inner.T, self.slack
        self.argument = self.first[0] - self.slack
        self.pixels = Shrinkage(1.0, root, start.pixels, problem.data - self.model)
        weight = problem.lambda_norm * (1 - identity)
        self.entries = Shrinkage(weight, unit * unit.T, start.entries, start.lifted)

        self.parts = parts.astype(np.float32) if self.preconditioner.trace < SINGLE else parts
        damping = 1 / (1 + np.outer(lengths, lengths) ** 2 / SPARSITY_SHARE)
        self.frame, self.axes, self.damping = (a.astype(np.float32) for a in (frame, axes, damping))

    def _solve_entries(self, missing: np.ndarray) -> np.ndarray:
        turned = self.axes.T @ missing.astype(np.float32) @ self.axes
        move = self.axes @ (turned * self.damping) @ self.axes.T
        return (move + move.T) / 2

    def advance(self) -> None:
        """One iteration; `point` and `model` = 𝒜(C) hold its result."""
        operator, old = self.problem.operator, self.point
        self.inner = positive_root(self.argument, self.inner.shape[1])
        factor = self.steps.frame @ self.inner
        self.model = operator.model(factor)
        pixels = self.pixels.advance(self.problem.data - self.model, self.preconditioner.solve)
        self.slack = self.slack - operator.adjoint(pixels.dual - old.pixels.dual, self.parts)
        entries = old.entries
        if self.sparse:
            entries = self.entries.advance(factor @ factor.T, self._solve_entries)
            change = (entries.dual - old.entries.dual).astype(np.float32)
            self.slack += self.frame.T @ change @ self.frame
        self.argument += RELAXATION * (self.inner @ self.inner.T - self.slack - self.argument)
        self.point = Point(factor, pixels, entries)

    def next_steps(self, bias: float) -> Steps:
        """Steps for the next epoch, from how far this one has moved."""
        primal, slack = self.inner @ self.inner.T - self.first[0], self.slack - self.first[1]
        return balanced(self.steps, primal, slack, self.start, self.point, bias)
