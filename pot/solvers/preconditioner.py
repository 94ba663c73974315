"""The inverse of I + 𝒜𝒜* through a low-rank factor, at a cost linear in the pixels.

A map is band-limited by the molecule's size, so the Gram matrix of the terms,
K_st = (|a_s·a_t|² + |a_s·ā_t|²) / 2, has a numerical rank of a few hundred however fine the grid.
"""

import numpy as np
from scipy import linalg

from pot.solvers.problem import Operator

# Pivots tried at a time: enough for matrix products to run at full speed.
BLOCK = 48
# Trace of what the factor may leave out, next to the identity's eigenvalues of one.
NEGLECTED = 0.2
RIDGE = 1.2
# The largest tr K whose rounding stays below the identity, in single and in double precision.
SINGLE, DOUBLE = 2e6, 1e14


def gram_diagonal(parts: np.ndarray, second: np.ndarray) -> np.ndarray:
    """K_tt, for `parts` as in `Operator.parts`."""
    first = _overlaps(parts)
    return np.einsum(
        "p,pt,pt->t",
        np.array([1, 2, 1], parts.dtype),
        first,
        first if second is parts else _overlaps(second),
    )


def _overlaps(parts: np.ndarray) -> np.ndarray:
    real, imag = np.split(parts, 2, axis=1)
    return np.array(
        [np.einsum("lt,lt->t", *pair) for pair in ((real, real), (real, imag), (imag, imag))]
    )


def gram_factor(parts: np.ndarray, second: np.ndarray, neglected: float) -> np.ndarray:
    """F, (rank, terms), with K - FᵀF ⪰ 0 of trace `neglected`.

    This is a randomly pivoted Cholesky factorisation, by blocks and with a fixed seed.
    """
    size, terms = len(parts), parts.shape[1] // 2
    pivoted, invert = linalg.get_lapack_funcs(("pstrf", "trtri"), (parts,))
    left = gram_diagonal(parts, second)
    floor = 8 * np.finfo(parts.dtype).eps * left
    most = min(terms, size * (size + 1) // 2, size * len(second))
    # Rows that are never written take no memory.
    factor, rank = np.empty((min(most, 16 * BLOCK), terms), parts.dtype), 0
    generator = np.random.default_rng(0)
    while left.sum() > neglected and rank < most:
        (open_terms,) = left.nonzero()
        # Drawn in proportion to what is left: the largest ones would all be neighbours.
        waits = generator.exponential(size=len(open_terms)) / left[open_terms]
        pivots = open_terms[np.argsort(waits)[:BLOCK]]
        known = factor[:rank, pivots]
        block = _gram(parts, second, pivots, pivots) - known.T @ known
        smallest = max(0.1 * neglected / terms, 1e-3 * left[pivots].max(), floor[pivots].max())
        root, order, count, _ = pivoted(block, lower=1, tol=smallest)
        count = min(count, most - rank)
        if not count:
            left[pivots[floor[pivots].argmax()]] = 0
            continue
        if rank + count > len(factor):
            factor.resize((min(most, rank + 4 * BLOCK), terms), refcheck=False)
        chosen = order[:count] - 1
        rows = _gram(parts, second, pivots[chosen])
        rows -= known[:, chosen].T @ factor[:rank]
        new = factor[rank : rank + count]
        np.matmul(np.tril(invert(root[:count, :count], lower=1)[0]), rows, out=new)
        rank += count
        left -= np.einsum("bt,bt->t", new, new)
        left[pivots[chosen]] = 0
        left[left < floor] = 0
    return factor[:rank]


def _columns(parts: np.ndarray, terms: np.ndarray | None) -> np.ndarray:
    return (
        parts if terms is None else parts[:, np.concatenate([terms, terms + parts.shape[1] // 2])]
    )


def _gram(
    parts: np.ndarray, second: np.ndarray, rows: np.ndarray, columns: np.ndarray | None = None
) -> np.ndarray:
    """A block of K; all its columns unless some are named."""
    products = [
        (_columns(array, rows).T @ _columns(array, columns)).reshape(2, len(rows), 2, -1)
        for array in ([parts] if second is parts else [parts, second])
    ]
    return np.einsum("pbqt,pbqt->bt", products[0], products[-1])


def _term_importance(operator: Operator, scale: np.ndarray) -> np.ndarray:
    """s, (terms,), such that diag(scale) · weights · diag(1/s) has a norm of about one."""
    if operator.weights is None:
        return scale
    generator = np.random.default_rng(0)
    terms = len(operator.rows)
    # Schur's test settles weights of one sign; random probes cover the terms whose weights cancel.
    schur = np.abs(operator.distribute(scale**2 * operator.collect(np.ones(terms))))
    probes = operator.distribute(scale[:, None] * generator.normal(size=(len(scale), 4)))
    importance = np.sqrt(np.maximum(schur, (probes**2).mean(axis=1)))
    inverse = np.divide(1, importance, out=np.zeros(terms), where=importance > 0)
    vector, growth = generator.normal(size=terms), 1.0
    for _ in range(6):
        vector = inverse * operator.distribute(scale**2 * operator.collect(inverse * vector))
        growth = float(np.linalg.norm(vector))
        vector /= growth or 1.0
    return importance * np.sqrt(growth)


class Preconditioner:
    """P = (1 + ε) I + FᵀF ⪰ I + E 𝒜𝒜* E with E = diag(`scale`), solved subject to `free`ᵀy = 0."""

    def __init__(
        self,
        operator: Operator,
        parts: np.ndarray,
        scale: np.ndarray,
        free: np.ndarray,
        second: np.ndarray | None = None,
    ) -> None:
        importance = _term_importance(operator, scale)
        arrays = [parts] if second is None else [parts, second]
        trace = gram_diagonal(parts, arrays[-1]) @ importance**2
        self.trace = trace
        self.precision = np.float32 if trace < SINGLE else np.float64
        self.ridge = RIDGE * max(1.0, trace / DOUBLE)
        scaled = [
            np.multiply(a, np.tile(np.sqrt(importance), 2), dtype=self.precision) for a in arrays
        ]
        factor = gram_factor(scaled[0], scaled[-1], NEGLECTED * self.ridge / RIDGE)
        del scaled
        if operator.weights is not None:
            factor /= np.where(importance > 0, importance, np.inf)
            terms, factor = factor, np.empty((len(factor), len(scale)), self.precision)
            for start in range(0, len(terms), BLOCK):
                block = slice(start, start + BLOCK)
                factor[block] = operator.collect(terms[block].T).T * scale
        self.rank = len(factor)
        self.free = np.linalg.qr(free)[0] if free.size else free
        if free.size:
            basis = self.free.astype(self.precision)
            factor -= (factor @ basis) @ basis.T
        self.factor = factor
        core = factor @ factor.T
        core[np.diag_indices_from(core)] += self.ridge
        self.root = linalg.cholesky(core.T, overwrite_a=True, check_finite=False)
        self.substitute = linalg.get_blas_funcs("trsv", (core,))

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """Woodbury's identity, in the space orthogonal to the free columns."""
        vector = self._project(vector)
        if self.rank:
            inner = self.factor @ vector.astype(self.precision)
            inner = self.substitute(self.root, self.substitute(self.root, inner, trans=1))
            vector = self._project(vector - inner @ self.factor)
        return vector / self.ridge

    def _project(self, vector: np.ndarray) -> np.ndarray:
        return vector - self.free @ (vector @ self.free) if self.free.size else vector
