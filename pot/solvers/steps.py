"""Step sizes of the splitting: a matrix for C and a number for each pixel, learnt as it runs.

The method converges at a rate set by the distance to the optimum in the norm that the steps
define. The last epoch's movement stands in for that distance, and the next steps minimise it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pot.solvers.problem import Problem

# Share of the step budget that goes to the multiplier of Σ|C_ij|; the rest goes to the pixels'.
SPARSITY_SHARE = 0.3
# Share of the mean movement that every direction of C, and every pixel, is credited with.
MATRIX_FLOOR, PIXEL_FLOOR = 0.01, 0.1
# No step changes by more than this factor at a time.
LARGEST_CHANGE = 30.0
# Most of W comes to rest on its bounds, so its movement overstates what lies ahead.
SIGN_WEIGHT = 0.1


def matrix_function(matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


@dataclass(frozen=True, eq=False)
class Point:
    """A primal and a dual point, neither of which need satisfy the equations."""

    factor: np.ndarray  # Y, (L, rank), with C = Y Yᵀ
    residual: np.ndarray  # r, (pixels,); stands for z - 𝒜(C) - B β
    dual: np.ndarray  # y, (pixels,)
    signs: np.ndarray  # W, (L, L), zero on the diagonal

    @cached_property
    def lifted(self) -> np.ndarray:
        return self.factor @ self.factor.T


@dataclass(frozen=True, eq=False)
class Steps:
    """A gradient G moves C by -Q G Q with Q = T Tᵀ; a gradient g moves the residual by -d g."""

    frame: np.ndarray  # T, (L, L)
    pixels: np.ndarray  # d, (pixels,)
    share: float  # SPARSITY_SHARE, or 0 when there is no such term

    @cached_property
    def diagonal(self) -> np.ndarray:
        """Of Q."""
        return np.einsum("ij,ij->i", self.frame, self.frame)

    @cached_property
    def signs(self) -> np.ndarray:
        """The entrywise step of W, as large as its share allows."""
        unit = self.frame / np.sqrt(self.diagonal)[:, None]
        scale = 1 / (self.diagonal * np.linalg.eigvalsh(unit @ unit.T)[-1])
        return self.share * np.outer(scale, scale)


def first_steps(problem: Problem, spectrum: np.ndarray, axes: np.ndarray) -> Steps:
    """Steps that are short where the map sees C well, from the eigenpairs of 𝒜*(1)."""
    spectrum = np.abs(spectrum)
    brightness = spectrum.mean() or 1.0
    total = np.abs(problem.data).sum()
    # The sizes to expect of C, and of the dual slack in directions that the map does not see.
    trace = total / brightness
    slack = max(problem.lambda_tr + problem.lambda_norm, 4e-4 * brightness)
    lengths = np.sqrt(0.1 * trace / slack) / (1 + 0.01 * spectrum / slack)
    pixels = np.full(len(problem.data), 0.01 * total / len(problem.data))
    share = SPARSITY_SHARE if problem.lambda_norm and len(spectrum) > 1 else 0.0
    return Steps(axes * np.sqrt(lengths), pixels, share)


def _floored(square: np.ndarray, mean: float) -> np.ndarray:
    return square + (MATRIX_FLOOR * np.trace(square) + 1e-12 * mean) / len(square) * np.eye(
        len(square)
    )


def balanced(
    steps: Steps, primal: np.ndarray, slack: np.ndarray, old: Point, new: Point, smallest: float
) -> Steps:
    """The steps under which primal and dual would have moved equally far from `old` to `new`.

    `primal` and `slack` are the changes in C and in the dual slack S, in the frame of `steps`.
    No pixel's step falls below `smallest`.
    """
    frame = steps.frame
    primal, slack = primal @ primal, slack @ slack
    if steps.share:
        moved = ((new.signs - old.signs) ** 2 / steps.signs).sum(axis=1)
        slack += SIGN_WEIGHT * (frame.T * (moved / steps.diagonal)) @ frame
    mean = np.trace(primal) + np.trace(slack)
    if mean > 0:
        # With A, B the two squares and B = R Rᵀ, M = R⁻ᵀ (Rᵀ A R)^½ R⁻¹ solves M B M = A.
        root = np.linalg.cholesky(_floored(slack / mean, 1.0))
        inverse = np.linalg.inv(root)
        middle = root.T @ _floored(primal / mean, 1.0) @ root
        ratio = inverse.T @ matrix_function(middle, lambda v: np.sqrt(v.clip(0))) @ inverse
        values, vectors = np.linalg.eigh(ratio)
        frame = frame @ vectors * values.clip(LARGEST_CHANGE**-2, LARGEST_CHANGE**2) ** 0.25

    residual = (new.residual - old.residual) ** 2 / steps.pixels
    dual = (new.dual - old.dual) ** 2 * steps.pixels
    tiny = 1e-12 * (residual.mean() + dual.mean()) + 1e-300
    change = (residual + PIXEL_FLOOR * residual.mean() + tiny) / (
        dual + PIXEL_FLOOR * dual.mean() + tiny
    )
    pixels = steps.pixels * np.sqrt(change).clip(1 / LARGEST_CHANGE, LARGEST_CHANGE)
    return Steps(frame, np.maximum(pixels, 0.1 * smallest), steps.share)
