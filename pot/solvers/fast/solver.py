"""The fast solver: epochs of a primal-dual splitting whose steps adapt, until the gap is proven."""

import time
from dataclasses import replace

import numpy as np

from pot.solvers.certificate import background_offsets
from pot.solvers.fast.bracket import Bracket
from pot.solvers.fast.splitting import Epoch
from pot.solvers.fast.steps import Pair, Point, Steps, expected_trace, first_steps
from pot.solvers.problem import Problem, Solution, Status, thinned

MOST_ITERATIONS = 3000
FIRST_EPOCH, EPOCH_GROWTH, LONGEST_EPOCH = 10, 1.2, 100
CHECK_EVERY = 4


def solve_fast(
    problem: Problem, tolerance: float, time_limit: float | None, warm: Solution | None
) -> Solution:
    """Solve to a certified relative gap."""
    began = time.perf_counter()
    bracket = Bracket(problem, tolerance)
    point, steps = _start(bracket, warm)
    history = [(0, bracket.best.objective, bracket.gap)]
    iteration, length = 0, float(FIRST_EPOCH)

    def ending() -> Status | None:
        if bracket.gap <= tolerance:
            return Status.OPTIMAL
        if time_limit is not None and time.perf_counter() - began > time_limit:
            return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if iteration >= MOST_ITERATIONS else None

    status = Status.OPTIMAL if bracket.gap <= tolerance else None
    while not status:
        epoch = Epoch(problem, bracket.free, steps, point)
        for left in reversed(range(round(length))):
            epoch.advance()
            iteration += 1
            if not left or ending():
                bracket.examine(epoch)
            elif left % CHECK_EVERY == 0:
                bracket.glance(epoch)
            else:
                continue
            history.append((iteration, bracket.best.objective, bracket.gap))
            if status := ending():
                break
        point = epoch.point
        steps = epoch.steps if status else _next_steps(bracket, epoch)
        length = min(length * EPOCH_GROWTH, LONGEST_EPOCH)
        del epoch  # its factor is the largest array there is

    best = bracket.best
    return Solution(
        best.factor @ best.factor.T,
        background_offsets(problem, best.smooth),
        best.objective,
        bracket.bound,
        status,
        time.perf_counter() - began,
        iteration,
        thinned(history),
        (point, steps.frame) if iteration else None,
        problem.floor,
    )


def _start(bracket: Bracket, warm: Solution | None) -> tuple[Point, Steps]:
    """The origin, or where the solve of a problem of the same shape ended."""
    problem, certifier = bracket.problem, bracket.certifier
    size, pixels = problem.operator.size, problem.operator.pixels
    origin = Point.origin(size, pixels)
    steps = first_steps(problem, certifier.spectrum, certifier.axes)
    if warm is None or warm.warm is None:
        return origin, steps
    point, frame = warm.warm
    if (len(point.factor), len(point.pixels.dual)) != (size, pixels):
        return origin, steps
    dual = point.pixels.dual - bracket.free @ (point.pixels.dual @ bracket.free)
    signs = point.entries.dual.clip(-problem.lambda_norm, problem.lambda_norm) * (1 - np.eye(size))
    point = Point(point.factor, Pair(point.pixels.value, dual), Pair(point.entries.value, signs))
    # The other steps were fitted to the last digits of the old solution, and would hold it there.
    return point, replace(steps, frame=frame)


def _next_steps(bracket: Bracket, epoch: Epoch) -> Steps:
    """Balanced steps, kept from running away where one side has stopped moving."""
    problem = bracket.problem
    trace = max(expected_trace(problem, bracket.certifier.spectrum), (epoch.point.factor**2).sum())
    longest = trace / bracket.certifier.shift
    smallest = 0.1 * bracket.allowance / problem.operator.pixels
    return epoch.next_steps(bracket.bias).limited(longest, smallest)
