"""The fast solver: epochs of a primal-dual splitting whose steps adapt, until the gap is proven."""

import time

import numpy as np

from pot.solvers.certificate import Certifier
from pot.solvers.polish import Candidate, candidate, fit_background, penalty, polished
from pot.solvers.problem import Problem, Solution, Status
from pot.solvers.splitting import Epoch
from pot.solvers.steps import Point, first_steps

MOST_ITERATIONS = 1000
FIRST_EPOCH, EPOCH_GROWTH = 10, 1.2
CHECK_EVERY = 4
RANKS = (1,)
VERB = 0


def solve_fast(
    problem: Problem, tolerance: float, time_limit: float | None, warm: Solution | None
) -> Solution:
    """Solve to a certified relative gap."""
    began = time.perf_counter()
    size, pixels = problem.operator.size, problem.operator.pixels
    certifier = Certifier(problem)
    free = certifier.basis
    steps = first_steps(problem, certifier.spectrum, certifier.axes)
    point = Point(np.zeros((size, 0)), np.zeros(pixels), np.zeros(pixels), np.zeros((size, size)))
    best: Candidate = candidate(problem, point.factor, np.zeros(pixels), np.zeros(pixels))
    bound, iteration, length, status = 0.0, 0, float(FIRST_EPOCH), None
    while status is None:
        epoch = Epoch(problem, free, steps, point)
        for left in reversed(range(round(length))):
            epoch.advance()
            iteration += 1
            point = epoch.point
            if left % CHECK_EVERY:
                continue
            smooth = fit_background(free, problem.data - epoch.model - point.residual, steps.pixels)
            found = candidate(problem, point.factor, epoch.model, smooth)
            best = min(best, found, key=lambda c: c.objective)
            value = problem.data @ point.dual
            hoped = penalty(problem, point.factor) + np.abs(point.residual).sum()
            if not left and point.factor.size and best.objective - value > tolerance * value and abs(hoped - value) < 0.2 * (found.objective - value) and abs(hoped - value) < 0.05 * value:
                for rank in RANKS:
                    best = min(best, polished(problem, free, found, rank), key=lambda c: c.objective)
            if not left or best.objective - value < tolerance * best.objective:
                bound = max(bound, certifier.bound(point.dual, point.signs))
            if VERB and not left:
                print(iteration, f"{found.objective:.5f} best {best.objective:.5f} hoped {hoped:.5f} zy {value:.5f} b {bound:.5f} box {abs(point.dual).max():.4f} k {point.factor.shape[1]} r {epoch.preconditioner.rank}", np.linalg.svd(steps.frame)[1][[0, size // 2, -1]] ** 2, np.percentile(steps.pixels, [5, 95]))
            if best.objective - bound <= tolerance * best.objective:
                status = Status.OPTIMAL
            elif time_limit is not None and time.perf_counter() - began > time_limit:
                status = Status.TIME_LIMIT
            elif iteration >= MOST_ITERATIONS:
                status = Status.ITERATION_LIMIT
            if status:
                break
        else:
            steps = epoch.next_steps(tolerance * best.objective / pixels)
            length *= EPOCH_GROWTH
    beta = None
    if problem.background is not None:
        beta = np.linalg.lstsq(problem.background, best.smooth)[0]
    seconds = time.perf_counter() - began
    return Solution(best.factor @ best.factor.T, beta, best.objective, bound, status, seconds, iteration)
