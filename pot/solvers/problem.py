"""The robust sparse PhaseLift program, and the record that every solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from pot.eigen import eigh

# An objective below this share of Σ|z| is an exact fit, whose gap is relative to that share.
EXACT_FIT = 1e-6
# Columns in one matrix product: few enough to stay in the cache.
BLOCK = 2500
HISTORY_LENGTH = 60


@dataclass(frozen=True, eq=False)
class Operator:
    """𝒜(C)_m = Σ_t weights[m, t] Re(a_t C a_t^H), with a_t = rows[t] and C real symmetric.

    For C = c cᵀ a term is |a_t·c|². `weights` is None for one term a pixel, else a SciPy sparse
    matrix or LinearOperator (only `@` and `.T @` may be used); its entries may have either sign.
    """

    rows: np.ndarray  # (terms, L), real or complex
    weights: Any = None  # (pixels, terms)

    @property
    def size(self) -> int:
        """L, the number of coefficients."""
        return self.rows.shape[1]

    @property
    def pixels(self) -> int:
        return (self.rows if self.weights is None else self.weights).shape[0]

    def collect(self, terms: np.ndarray) -> np.ndarray:
        """Sum (terms, ...) into (pixels, ...)."""
        return terms if self.weights is None else self.weights @ terms

    def distribute(self, pixels: np.ndarray) -> np.ndarray:
        """The transpose of `collect`."""
        return pixels if self.weights is None else self.weights.T @ pixels

    @cached_property
    def parts(self) -> np.ndarray:
        """(L, 2 · terms): the rows' real parts as columns, then their imaginary parts."""
        return np.ascontiguousarray(np.hstack([self.rows.real.T, self.rows.imag.T]), dtype=float)

    def apply(self, lifted: np.ndarray) -> np.ndarray:
        """𝒜(C)."""
        return self.paired(lifted @ self.parts, self.parts)

    def model(self, factor: np.ndarray) -> np.ndarray:
        """𝒜(Y Yᵀ) for Y = `factor`, (L, rank)."""
        amplitudes = factor.T @ self.parts
        return self.paired(amplitudes, amplitudes)

    def paired(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """𝒜(U Vᵀ) from `left` = Uᵀ parts and `right` = Vᵀ parts."""
        return self.collect(np.einsum("kt,kt->t", left, right).reshape(2, -1).sum(axis=0))

    def adjoint(self, dual: np.ndarray, parts: np.ndarray | None = None) -> np.ndarray:
        """𝒜*(y), real symmetric; with `parts` = Tᵀ self.parts, Tᵀ 𝒜*(y) T in their precision."""
        parts = self.parts if parts is None else parts
        scale = self.distribute(dual).astype(parts.dtype, copy=False)
        scale = np.concatenate([scale, scale])
        total = np.zeros((len(parts), len(parts)))
        for start in range(0, len(scale), BLOCK):
            block = parts[:, start : start + BLOCK]
            total += (block * scale[start : start + BLOCK]) @ block.T
        return total

    def intensity(self, vector: np.ndarray) -> np.ndarray:
        """𝒜(c cᵀ)."""
        return self.collect(np.abs(self.rows @ vector) ** 2)


def joined_weights(operators: Sequence[Operator]) -> Any:
    """The block-diagonal weights of several maps."""
    if len(operators) == 1 or all(operator.weights is None for operator in operators):
        return operators[0].weights
    if not any(isinstance(operator.weights, LinearOperator) for operator in operators):
        blocks = [sparse.eye_array(o.pixels) if o.weights is None else o.weights for o in operators]
        return sparse.block_diag(blocks, format="csr")
    terms = np.cumsum([len(operator.rows) for operator in operators])
    pixels = np.cumsum([operator.pixels for operator in operators])

    def collect(values: np.ndarray) -> np.ndarray:
        parts = zip(operators, np.split(values, terms[:-1]), strict=True)
        return np.concatenate([operator.collect(part) for operator, part in parts])

    def distribute(values: np.ndarray) -> np.ndarray:
        parts = zip(operators, np.split(values, pixels[:-1]), strict=True)
        return np.concatenate([operator.distribute(part) for operator, part in parts])

    shape = (pixels[-1], terms[-1])
    return LinearOperator(shape, collect, distribute, collect, float, distribute)


@dataclass(frozen=True, eq=False)
class Problem:
    """min λ_tr tr C + λ_norm Σ|C_ij| + Σ|z - 𝒜(C) - B β| over C ⪰ 0 and free β."""

    operator: Operator
    data: np.ndarray  # z, (pixels,)
    lambda_tr: float = 1.0
    lambda_norm: float = 0.01
    background: np.ndarray | None = None  # B, (pixels, columns)

    def __post_init__(self) -> None:
        if self.data.shape != (self.operator.pixels,):
            raise ValueError(f"{self.data.shape} data for {self.operator.pixels} pixels")
        if not (np.isfinite(self.data).all() and np.isfinite(self.operator.rows).all()):
            raise ValueError("The data and the operator's rows must be finite")
        if not (self.lambda_tr >= 0 and self.lambda_norm >= 0):
            raise ValueError("lambda_tr and lambda_norm must not be negative")

    @cached_property
    def floor(self) -> float:
        """The least objective that a gap is taken relative to."""
        return EXACT_FIT * float(np.abs(self.data).sum())

    def objective(self, lifted: np.ndarray, offsets: np.ndarray | None = None) -> float:
        """The program's value at C = `lifted`, β = `offsets`."""
        residual = self.data - self.operator.apply(lifted)
        if self.background is not None and offsets is not None:
            residual = residual - self.background @ offsets
        return self.penalty(lifted) + float(np.abs(residual).sum())

    def penalty(self, lifted: np.ndarray) -> float:
        """λ_tr tr C + λ_norm Σ|C_ij|."""
        return float(self.lambda_tr * np.trace(lifted) + self.lambda_norm * np.abs(lifted).sum())


def relative_gap(objective: float, bound: float, floor: float) -> float:
    """(objective - bound) / max(objective, floor). Less than rounding cannot be proven."""
    return max((objective - bound) / (max(objective, floor) or 1.0), float(np.finfo(float).eps))


def thinned(history: list[tuple[int, float, float]]) -> tuple[tuple[int, float, float], ...]:
    """At most `HISTORY_LENGTH` evenly spread entries, the first and the last among them."""
    kept = np.unique(np.linspace(0, len(history) - 1, HISTORY_LENGTH).round().astype(int))
    return tuple(history[index] for index in kept)


class Status(StrEnum):
    """Why a solve ended. Only `OPTIMAL` means that the certified gap is within the tolerance."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INACCURATE = "inaccurate"


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible point, and a lower bound on the optimum from a feasible dual point."""

    lifted: np.ndarray  # C, (L, L), positive semidefinite
    offsets: np.ndarray | None  # β
    objective: float
    bound: float
    status: Status
    seconds: float
    iterations: int = 0
    history: tuple[tuple[int, float, float], ...] = ()  # (iteration, objective, gap), thinned
    warm: Any = None  # the solver's own state, to start a neighbouring problem from
    floor: float = 0.0  # `Problem.floor`

    @property
    def gap(self) -> float:
        """How far above the optimum the objective can be, as a share of it."""
        return relative_gap(self.objective, self.bound, self.floor)

    def leading(self) -> tuple[np.ndarray, float]:
        """c = √λ₁ u₁, and the share λ₁ / tr C of the trace that it holds."""
        values, vectors = eigh(self.lifted)
        if values[-1] <= 0:
            return np.zeros(len(values)), 0.0
        return np.sqrt(values[-1]) * vectors[:, -1], float(values[-1] / values.sum())
