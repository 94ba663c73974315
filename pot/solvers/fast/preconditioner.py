"""The inverse of I + 𝒜𝒜* through a low-rank factor, at a cost linear in the pixels."""

import numpy as np
from scipy import linalg

from pot.solvers.fast.gram import BLOCK, Gram
from pot.solvers.problem import Operator

# Trace of what the factor may leave out, next to the identity's eigenvalues of one.
NEGLECTED = 0.2
# The largest tr K whose rounding stays below the identity, in single and in double precision.
SINGLE, DOUBLE = 2e6, 1e14
# Each row of the factor magnifies the rounding errors of those before it. Beyond so many, that of
# single precision grows until it is taken for pivots, and FᵀF then exceeds K by any amount.
SINGLE_ROWS = 600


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


def _factor(gram: Gram, importance: np.ndarray, neglected: float, precision: type) -> np.ndarray:
    """That of the terms times their `importance`. A long one is worked out in double precision, and
    only then rounded; its length shows only as it is built."""
    root = np.tile(np.sqrt(importance), 2)

    def weighted(dtype: type) -> Gram:
        return Gram(*(np.multiply(side, root, dtype=dtype) for side in gram.sides))

    if precision is np.float32:
        factor = weighted(np.float32).factor(neglected, SINGLE_ROWS)
        if len(factor) < SINGLE_ROWS:
            return factor
    return weighted(np.float64).factor(neglected).astype(precision, copy=False)


class Preconditioner:
    """P = (1 + ε) I + FᵀF ⪰ I + E K E with E = diag(`scale`), solved subject to `free`ᵀy = 0.

    K is the pixels' Gram matrix: that of the terms, `gram`, summed by the operator's weights.
    """

    def __init__(self, operator: Operator, gram: Gram, scale: np.ndarray, free: np.ndarray) -> None:
        importance = _term_importance(operator, scale)
        self.trace = gram.diagonal() @ importance**2
        precision = np.float32 if self.trace < SINGLE else np.float64
        growth = max(1.0, self.trace / DOUBLE)
        self.ridge = (1 + NEGLECTED) * growth
        factor = _factor(gram, importance, NEGLECTED * growth, precision)
        if operator.weights is not None:
            factor /= np.where(importance > 0, importance, np.inf)
            terms, factor = factor, np.empty((len(factor), len(scale)), precision)
            for start in range(0, len(terms), BLOCK):
                block = slice(start, start + BLOCK)
                factor[block] = operator.collect(terms[block].T).T * scale
        self.free = np.linalg.qr(free)[0] if free.size else free
        if free.size:
            basis = self.free.astype(precision)
            factor -= (factor @ basis) @ basis.T
        self.factor = factor
        core = factor @ factor.T
        core[np.diag_indices_from(core)] += self.ridge
        self.root = linalg.cholesky(core.T, overwrite_a=True, check_finite=False)
        self.substitute = linalg.get_blas_funcs("trsv", (core,))

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """Woodbury's identity, in the space orthogonal to the free columns."""
        vector = self._project(vector)
        if len(self.factor):
            inner = self.factor @ vector.astype(self.factor.dtype)
            inner = self.substitute(self.root, self.substitute(self.root, inner, trans=1))
            vector = self._project(vector - inner @ self.factor)
        return vector / self.ridge

    def _project(self, vector: np.ndarray) -> np.ndarray:
        return vector - self.free @ (vector @ self.free) if self.free.size else vector
