"""Step sizes of the splitting: a matrix for C and a number for each pixel, learnt as it runs.

The method converges at a rate set by the distance to the optimum in the norm that the steps
define. The last epoch's movement stands in for that distance, and the next steps minimise it.
"""

from dataclasses import dataclass, replace

import numpy as np

from pot.eigen import eigh
from pot.solvers.problem import Problem

# Share of the mean movement that each direction of C, pixel and row of Z is credited with.
MATRIX_FLOOR, ENTRY_FLOOR = 0.01, 0.1
# No step changes by more than this factor at a time.
LARGEST_CHANGE = 30.0
# Most of W comes to rest on its bounds, so its movement overstates what lies ahead by this factor.
SIGN_DISCOUNT = 5.0


@dataclass(frozen=True, eq=False)
class Pair:
    """The argument of an l1 term, and the multiplier of the equation that defines it."""

    value: np.ndarray
    dual: np.ndarray


@dataclass(frozen=True, eq=False)
class Point:
    """A primal and a dual point, neither of which need satisfy the equations."""

    factor: np.ndarray  # Y, (L, rank), with C = Y Yᵀ
    pixels: Pair  # r and y, (pixels,); r stands for z - 𝒜(C) - B β
    entries: Pair  # Z and W, (L, L); Z stands for C

    @classmethod
    def origin(cls, size: int, pixels: int) -> "Point":
        """All zeros."""
        return cls(
            np.zeros((size, 0)), Pair(*np.zeros((2, pixels))), Pair(*np.zeros((2, size, size)))
        )

    @property
    def lifted(self) -> np.ndarray:
        return self.factor @ self.factor.T


@dataclass(frozen=True, eq=False)
class Steps:
    """A gradient G moves C by -Q G Q with Q = T Tᵀ; a gradient g moves the residual by -d g."""

    frame: np.ndarray  # T, (L, L)
    pixels: np.ndarray  # d, (pixels,)
    entries: np.ndarray  # e, (L,); Z_ij has the step e_i e_j

    def limited(self, longest: float, smallest: float) -> "Steps":
        """With ‖Q‖² at most `longest`, and d at least `smallest`."""
        axes, lengths, _ = np.linalg.svd(self.frame)
        frame = axes * lengths.clip(1e-7 * lengths[0]).clip(max=longest**0.25)
        return replace(self, frame=frame, pixels=np.maximum(self.pixels, smallest))


def expected_trace(problem: Problem, spectrum: np.ndarray) -> float:
    """tr C if the orbital is as bright as the average function; `spectrum` is that of 𝒜*(1)."""
    return float(np.abs(problem.data).sum() / (np.abs(spectrum).mean() or 1.0))


def first_steps(problem: Problem, spectrum: np.ndarray, axes: np.ndarray) -> Steps:
    """Steps that are short where the map sees C well, from the eigenpairs of 𝒜*(1)."""
    trace, spectrum = expected_trace(problem, spectrum), np.abs(spectrum)
    # The size to expect of the dual slack in directions that the map does not see.
    slack = max(problem.lambda_tr + problem.lambda_norm, 4e-4 * spectrum.mean()) or 1.0
    lengths = np.sqrt(0.1 * trace / slack) / (1 + 0.004 * spectrum / slack)
    pixels = np.full(len(problem.data), 0.05 * np.abs(problem.data).mean())
    entry = SIGN_DISCOUNT * trace / len(spectrum) / max(problem.lambda_norm, 1e-12 * slack)
    return Steps(axes * np.sqrt(lengths), pixels, np.full(len(spectrum), np.sqrt(entry)))


def balanced(
    steps: Steps, primal: np.ndarray, slack: np.ndarray, old: Point, new: Point, bias: float
) -> Steps:
    """The steps under which the dual would have moved `bias` times as far as the primal.

    `primal` and `slack` are the changes in C and in the dual slack S, in the frame of `steps`.
    """
    frame = steps.frame @ _frame_change(bias**2 * primal @ primal, slack @ slack)
    value, dual = _movement(old.pixels, new.pixels, steps.pixels)
    pixels = steps.pixels * _change(bias**2 * value, dual)
    value, dual = _movement(old.entries, new.entries, np.outer(steps.entries, steps.entries))
    change = _change(SIGN_DISCOUNT * bias**2 * value.sum(axis=1), dual.sum(axis=1))
    return Steps(frame, pixels, steps.entries * np.sqrt(change))


def _movement(old: Pair, new: Pair, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (new.value - old.value) ** 2 / step, (new.dual - old.dual) ** 2 * step


def _change(primal: np.ndarray, dual: np.ndarray) -> np.ndarray:
    """The m that minimises primal / m + dual · m, entry by entry."""
    tiny = 1e-12 * (primal.mean() + dual.mean()) + 1e-300
    above, below = (moved + ENTRY_FLOOR * moved.mean() + tiny for moved in (primal, dual))
    return np.sqrt(above / below).clip(1 / LARGEST_CHANGE, LARGEST_CHANGE)


def _frame_change(primal: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """M^¼ up to a turn, where M minimises tr(M⁻¹ A) + tr(M B) for A = `primal`, B = `slack`."""
    identity, total = np.eye(len(primal)), np.trace(primal) + np.trace(slack)
    if not total > 0:
        return identity
    primal, slack = (
        square + (MATRIX_FLOOR * np.trace(square) + 1e-12) / len(square) * identity
        for square in (primal / total, slack / total)
    )
    # With B = R Rᵀ, M = R⁻ᵀ (Rᵀ A R)^½ R⁻¹ solves M B M = A.
    root = np.linalg.cholesky(slack)
    values, vectors = eigh(root.T @ primal @ root)
    half = np.linalg.solve(root.T, vectors * values.clip(0) ** 0.25)
    values, vectors = eigh(half @ half.T)
    return vectors * values.clip(LARGEST_CHANGE**-2, LARGEST_CHANGE**2) ** 0.25
