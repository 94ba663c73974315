"""A primal-dual splitting method that never forms the lifted measurement matrix."""

import time

import numpy as np

from pot.solvers.certificate import Certifier
from pot.solvers.problem import Problem, Solution, Status


def solve_fast(
    problem: Problem, tolerance: float, time_limit: float | None, warm: Solution | None
) -> Solution:
    """Solve to a certified relative gap."""
    start = time.perf_counter()
    op, z, limit = problem.operator, problem.data, problem.lambda_norm
    certifier = Certifier(problem)
    basis = certifier.basis
    a = op.rows
    gram = (np.abs(a @ a.conj().T) ** 2 + np.abs(a @ a.T) ** 2) / 2
    gram = op.collect(op.collect(gram).T)
    tau, step = 0.01, 0.1 * np.abs(z).mean() + 1e-12
    inverse = np.linalg.inv(tau * gram + step * np.eye(len(z)) + 1e3 * step * basis @ basis.T) / 2
    x, signs = np.zeros((2, op.size, op.size))
    y, r, smooth = np.zeros((3, len(z)))
    best, bound, status = (np.inf, x, None), 0.0, Status.ITERATION_LIMIT
    for iteration in range(1, 3001):  # noqa: B007
        cost = problem.lambda_tr * np.eye(op.size) + signs - op.adjoint(y)
        values, vectors = np.linalg.eigh(x - tau * cost)
        new = (vectors * values.clip(0)) @ vectors.T
        moved = r + step * y
        rest = moved - moved.clip(-step, step)
        level = smooth + 1e3 * step * basis @ (basis.T @ y)
        y = y + inverse @ (z - op.apply(2 * new - x) - 2 * (rest + level) + r + smooth)
        signs = (signs + (2 * new - x) / (2 * tau)).clip(-limit, limit)
        x, r, smooth = new, rest, level
        if iteration % 25:
            continue
        beta = None
        if problem.background is not None:
            beta = np.linalg.lstsq(problem.background, smooth)[0]
        best = min(best, (problem.objective(x, beta), x, beta), key=lambda found: found[0])
        bound = max(bound, certifier.bound(y, signs))
        if best[0] - bound <= tolerance * best[0]:
            status = Status.OPTIMAL
            break
        if time_limit is not None and time.perf_counter() - start > time_limit:
            status = Status.TIME_LIMIT
            break
    seconds = time.perf_counter() - start
    return Solution(best[1], best[2], best[0], bound, status, seconds, iteration)
