"""The program through cvxpy, with SCS or Clarabel: the reference that checks the fast solver."""

import time
import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from pot.solvers.certificate import Certifier
from pot.solvers.problem import Operator, Problem, Solution, Status


def dense_matrix(operator: Operator) -> np.ndarray:
    """𝒜 on the upper triangle of C, row by row: (pixels, L(L+1)/2)."""
    blocks = []
    for index in range(operator.size):
        block = (operator.rows[:, index, None].conj() * operator.rows[:, index:]).real
        block[:, 1:] *= 2
        blocks.append(operator.collect(block))
    return np.hstack(blocks)


def solve_cvxpy(
    problem: Problem, solver: str, tolerance: float, time_limit: float | None
) -> Solution:
    """Solve with `solver`, "scs" or "clarabel"."""
    start = time.perf_counter()
    size = problem.operator.size
    upper = np.triu_indices(size)
    lifted = cp.Variable((size, size), PSD=True)
    entries = lifted[upper]
    residual = cp.Variable(problem.operator.pixels)
    model = sparse.csc_array(dense_matrix(problem.operator)) @ entries + residual
    offsets = None
    if problem.background is not None:
        offsets = cp.Variable(problem.background.shape[1])
        model = model + problem.background @ offsets
    fit = model == problem.data
    cost = problem.lambda_tr * cp.trace(lifted) + cp.norm1(residual)
    twice = np.where(upper[0] == upper[1], 1.0, 2.0)
    magnitude = cp.Variable(len(twice))
    above, below = entries <= magnitude, -entries <= magnitude
    cost = cost + problem.lambda_norm * twice @ magnitude
    program = cp.Problem(cp.Minimize(cost), [fit, above, below])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program.solve(solver=solver.upper())
    values, vectors = np.linalg.eigh(lifted.value)
    found = (vectors * values.clip(0)) @ vectors.T
    beta = None if offsets is None else offsets.value
    signs = np.zeros((size, size))
    signs[upper] = (above.dual_value - below.dual_value) / twice
    bound = Certifier(problem).bound(-fit.dual_value, signs + signs.T)
    objective = problem.objective(found, beta)
    status = Status.OPTIMAL if objective - bound <= tolerance * objective else Status.INACCURATE
    return Solution(found, beta, objective, bound, status, time.perf_counter() - start)
