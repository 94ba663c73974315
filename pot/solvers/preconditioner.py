"""The inverse of I + 𝒜𝒜* through a low-rank factor, at a cost linear in the pixels.

A map is band-limited by the molecule's size, so the Gram matrix of the terms,
K_st = (|a_s·a_t|² + |a_s·ā_t|²) / 2, has a numerical rank of a few hundred however fine the grid.
"""

import numpy as np
from scipy.linalg import blas, lapack

from pot.solvers.problem import Operator

# Pivots tried at a time: enough for matrix products to run at full speed.
BLOCK = 48
# Trace of what the factor may leave out, next to the identity's eigenvalues of one.
NEGLECTED = 0.2
# Below this share of its diagonal entry, what is left of a term is rounding.
ROUNDING = 1e-14


def gram_factor(parts: np.ndarray, neglected: float) -> np.ndarray:
    """F, (rank, terms), with K - FᵀF ⪰ 0 of trace `neglected`: randomly pivoted Cholesky.

    `parts` is (2, terms, L), the rows' real and imaginary parts.
    """
    _, terms, size = parts.shape
    flat = parts.reshape(2 * terms, size)
    left = (np.einsum("ptl,qtl->pqt", parts, parts) ** 2).sum(axis=(0, 1))
    floor = ROUNDING * left
    most = min(terms, size * (size + 1) // 2)
    factor, rank = np.empty((min(most, 8 * BLOCK), terms)), 0
    generator = np.random.default_rng(0)
    while left.sum() > neglected and rank < most:
        (open_terms,) = left.nonzero()
        # Drawn in proportion to what is left: the largest ones would all be neighbours.
        order = np.argsort(generator.exponential(size=len(open_terms)) / left[open_terms])
        pivots = open_terms[order[: min(BLOCK, most - rank)]]
        products = parts[:, pivots].reshape(-1, size) @ flat.T
        products = products.reshape(2, len(pivots), 2, terms)
        columns = np.einsum("pbqt,pbqt->bt", products, products)
        columns -= factor[:rank, pivots].T @ factor[:rank]
        smallest = max(0.1 * neglected / terms, 1e-6 * left[pivots].max())
        root, chosen, count, _ = lapack.dpstrf(columns[:, pivots], lower=1, tol=smallest)
        if not count:
            left[pivots] = 0
            continue
        if rank + count > len(factor):
            factor.resize((min(most, rank + 4 * BLOCK), terms), refcheck=False)
        new = factor[rank : rank + count]
        inverse = np.tril(lapack.dtrtri(root[:count, :count], lower=1)[0])
        np.matmul(inverse, columns[chosen[:count] - 1], out=new)
        rank += count
        left -= np.einsum("bt,bt->t", new, new)
        left[left < floor] = 0
    return factor[:rank]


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

    ridge = 1 + NEGLECTED

    def __init__(
        self, operator: Operator, parts: np.ndarray, scale: np.ndarray, free: np.ndarray
    ) -> None:
        importance = _term_importance(operator, scale)
        factor = gram_factor(parts * np.sqrt(importance)[:, None], NEGLECTED)
        if operator.weights is not None:
            factor /= np.where(importance > 0, importance, np.inf)
            factor = (
                operator.collect(factor.T).T * scale if len(factor) else np.zeros((0, len(scale)))
            )
        self.rank = len(factor)
        # A free column is a row of F whose weight is infinite: it gets no ridge in Woodbury's core.
        self.rows = np.vstack([factor, np.linalg.qr(free)[0].T]) if free.size else factor
        core = self.rows @ self.rows.T
        ridges = np.where(np.arange(len(core)) < self.rank, self.ridge, 0.0)
        core[np.diag_indices_from(core)] = core.diagonal() * (1 + ROUNDING) + ridges
        self.root = lapack.dpotrf(core.T, overwrite_a=1)[0] if len(core) else core

    def apply(self, vector: np.ndarray) -> np.ndarray:
        factor = self.rows[: self.rank]
        return self.ridge * vector + (factor @ vector) @ factor

    def solve(self, vector: np.ndarray) -> np.ndarray:
        if not len(self.rows):
            return vector / self.ridge
        inner = blas.dtrsv(self.root, blas.dtrsv(self.root, self.rows @ vector, trans=1))
        return (vector - inner @ self.rows) / self.ridge
