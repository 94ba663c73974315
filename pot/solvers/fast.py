"""The fast solver: epochs of a primal-dual splitting whose steps adapt, until the gap is proven."""

import time

import numpy as np

from pot.solvers.certificate import Certifier
from pot.solvers.polish import candidate, fit_background, penalty, polished
from pot.solvers.problem import Problem, Solution, Status, relative_gap
from pot.solvers.splitting import Epoch
from pot.solvers.steps import Point, Steps, first_steps

MOST_ITERATIONS = 3000
FIRST_EPOCH, EPOCH_GROWTH = 10, 1.2
CHECK_EVERY = 4
HISTORY_LENGTH = 60


class Bracket:
    """The best feasible point and the best lower bound so far."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        self.certifier = Certifier(problem)
        nothing = np.zeros(problem.operator.pixels)
        self.best = candidate(problem, np.zeros((problem.operator.size, 0)), nothing, nothing)
        self.bound = 0.0

    @property
    def gap(self) -> float:
        return relative_gap(self.best.objective, self.bound, self.problem.floor)

    def narrow(self, epoch: Epoch, thorough: bool) -> None:
        """Take what the iterate offers. The costly parts run if they can close the gap."""
        problem, point, free = self.problem, epoch.point, self.certifier.basis
        left = problem.data - epoch.model - point.residual
        smooth = fit_background(free, left, epoch.steps.pixels)
        found = candidate(problem, point.factor, epoch.model, smooth)
        self.best = min(self.best, found, key=lambda c: c.objective)
        value = problem.data @ point.dual
        if thorough and point.factor.size and not self._within(value):
            hoped = penalty(problem, point.factor) + np.abs(point.residual).sum()
            if abs(hoped - value) < min(0.2 * (found.objective - value), 0.05 * value):
                self.best = min(
                    self.best, polished(problem, free, found, 1), key=lambda c: c.objective
                )
        if thorough or self._within(value):
            self.bound = max(self.bound, self.certifier.bound(point.dual, point.signs))

    def _within(self, value: float) -> bool:
        return relative_gap(self.best.objective, value, self.problem.floor) <= self.tolerance


def _start(problem: Problem, certifier: Certifier, warm: Solution | None) -> tuple[Point, Steps]:
    size, pixels = problem.operator.size, problem.operator.pixels
    steps = first_steps(problem, certifier.spectrum, certifier.axes)
    return Point(
        np.zeros((size, 0)), np.zeros(pixels), np.zeros(pixels), np.zeros((size, size))
    ), steps


def solve_fast(
    problem: Problem, tolerance: float, time_limit: float | None, warm: Solution | None
) -> Solution:
    """Solve to a certified relative gap."""
    began = time.perf_counter()
    bracket = Bracket(problem, tolerance)
    point, steps = _start(problem, bracket.certifier, warm)
    history = [(0, bracket.best.objective, bracket.gap)]
    iteration, length = 0, float(FIRST_EPOCH)

    def ending() -> Status | None:
        if bracket.gap <= tolerance:
            return Status.OPTIMAL
        if time_limit is not None and time.perf_counter() - began > time_limit:
            return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if iteration >= MOST_ITERATIONS else None

    while not (status := ending()):
        epoch = Epoch(problem, bracket.certifier.basis, steps, point)
        for left in reversed(range(round(length))):
            epoch.advance()
            iteration += 1
            if left % CHECK_EVERY == 0:
                bracket.narrow(epoch, thorough=not left)
                history.append((iteration, bracket.best.objective, bracket.gap))
                if ending():
                    break
        else:
            scale = max(bracket.best.objective, problem.floor)
            steps = epoch.next_steps(tolerance * scale / problem.operator.pixels)
            length *= EPOCH_GROWTH
        point = epoch.point

    best, offsets = bracket.best, None
    if problem.background is not None:
        offsets = np.linalg.lstsq(problem.background, best.smooth)[0]
    kept = np.unique(np.linspace(0, len(history) - 1, HISTORY_LENGTH).round().astype(int))
    return Solution(
        best.factor @ best.factor.T,
        offsets,
        best.objective,
        bracket.bound,
        status,
        time.perf_counter() - began,
        iteration,
        tuple(history[index] for index in kept),
        (point, steps),
        problem.floor,
    )
