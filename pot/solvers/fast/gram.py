"""A low-rank factor of the terms' Gram matrix, at a cost linear in their number.

A map is band-limited by the molecule's size, so K_st = (|a_s·a_t|² + |a_s·ā_t|²) / 2 has a
numerical rank of a few hundred however fine the grid.
"""

import numpy as np
from scipy import linalg

# Pivots tried at a time: enough for matrix products to run at full speed.
BLOCK = 48


class Gram:
    """K_st = Σ_pq (u_ps·u_qt)(v_ps·v_qt), with p and q running over real and imaginary parts.

    `sides` are u and v, laid out as `Operator.parts`. With u alone v = u, and K = 𝒜𝒜*. With
    v = Yᵀu, K is the Gram matrix of ΔY ↦ 𝒜(ΔY Yᵀ).
    """

    def __init__(self, *sides: np.ndarray) -> None:
        self.sides, self.terms = sides, sides[0].shape[1] // 2

    def diagonal(self) -> np.ndarray:
        """K_tt."""
        halves = [side.reshape(len(side), 2, self.terms) for side in self.sides]
        products = [np.einsum("lpt,lqt->pqt", half, half) for half in halves]
        return (products[0] * products[-1]).sum(axis=(0, 1))

    def block(self, rows: np.ndarray, whole: bool) -> np.ndarray:
        """K[rows, :] if `whole`, else K[rows, rows]."""
        products = []
        for side in self.sides:
            chosen = side[:, np.concatenate([rows, rows + self.terms])]
            products.append((chosen.T @ (side if whole else chosen)).reshape(2, len(rows), 2, -1))
        return np.einsum("pbqt,pbqt->bt", products[0], products[-1])

    def factor(self, neglected: float, longest: int | None = None) -> np.ndarray:
        """F, (rank, terms), with K - FᵀF ⪰ 0 of trace `neglected`, in the precision of `sides`.

        This is a randomly pivoted Cholesky factorisation, by blocks and with a fixed seed. It
        stops short once it has the `longest` number of rows.
        """
        size, terms, left = len(self.sides[0]), self.terms, self.diagonal()
        pivoted, invert = linalg.get_lapack_funcs(("pstrf", "trtri"), (left,))
        rounding = 8 * np.finfo(left.dtype).eps * left
        most = min(terms, size * (size + 1) // 2, size * len(self.sides[-1]), longest or terms)
        # Rows that are never written take no memory.
        factor, rank = np.empty((min(most, 16 * BLOCK), terms), left.dtype), 0
        generator = np.random.default_rng(0)
        while left.sum() > neglected and rank < most:
            (open_terms,) = left.nonzero()
            # Drawn in proportion to what is left: the largest ones would all be neighbours.
            waits = generator.exponential(size=len(open_terms)) / left[open_terms]
            pivots = open_terms[np.argsort(waits)[:BLOCK]]
            known = factor[:rank, pivots]
            block = self.block(pivots, whole=False) - known.T @ known
            least = max(0.1 * neglected / terms, 1e-3 * left[pivots].max(), rounding[pivots].max())
            root, order, count, _ = pivoted(block, lower=1, tol=least)
            count = min(count, most - rank)
            if not count:
                left[pivots[rounding[pivots].argmax()]] = 0
                continue
            if rank + count > len(factor):
                factor = np.vstack([factor, np.empty_like(factor[: most - len(factor)])])
            chosen = order[:count] - 1
            rows = self.block(pivots[chosen], whole=True)
            rows -= known[:, chosen].T @ factor[:rank]
            new = factor[rank : rank + count]
            np.matmul(np.tril(invert(root[:count, :count], lower=1)[0]), rows, out=new)
            rank += count
            left -= np.einsum("bt,bt->t", new, new)
            left[pivots[chosen]] = 0
            left[left < rounding] = 0
        return factor[:rank]
