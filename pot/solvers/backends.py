"""The table of solvers. The settings read their names here, so NumPy loads only for a solve."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from pot.errors import InputError, suggest

if TYPE_CHECKING:
    from pot.solvers.problem import Problem, Solution


class Solver(NamedTuple):
    solve: Callable[[Problem, float, float | None, Solution | None], Solution]
    memory: Callable[[int, int, int], float]  # bytes, from the pixels, the terms and L


def _fast(
    problem: Problem, tolerance: float, time_limit: float | None, warm: Solution | None
) -> Solution:
    from pot.solvers.fast.solver import solve_fast

    return solve_fast(problem, tolerance, time_limit, warm)


def _cvxpy(
    name: str, problem: Problem, tolerance: float, time_limit: float | None, warm: Solution | None
) -> Solution:
    from pot.solvers.conic import solve_cvxpy

    return solve_cvxpy(problem, name, tolerance, time_limit)


def _triangle(size: int) -> float:
    return size * (size + 1) / 2


def _fast_memory(pixels: int, terms: int, size: int) -> float:
    # The Gram matrix's rank grows with the molecule's area, and so about as L does.
    rank = min(terms, _triangle(size), 8 * size)
    return 8.0 * rank * (terms + pixels) + (80.0 * size + 3000) * terms + 400.0 * size**2


def _cvxpy_memory(pixels: int, terms: int, size: int) -> float:
    return 300.0 * pixels * _triangle(size) + 40.0 * terms * size


def _clarabel_memory(pixels: int, terms: int, size: int) -> float:
    return _cvxpy_memory(pixels, terms, size) + 60.0 * _triangle(size) ** 2


SOLVERS = {
    "fast": Solver(_fast, _fast_memory),
    "scs": Solver(partial(_cvxpy, "scs"), _cvxpy_memory),
    "clarabel": Solver(partial(_cvxpy, "clarabel"), _clarabel_memory),
}


def _named(solver: str) -> Solver:
    if solver not in SOLVERS:
        raise InputError(f"Unknown solver '{solver}'. {suggest(solver, SOLVERS)}")
    return SOLVERS[solver]


def solve(
    problem: Problem,
    solver: str = "fast",
    *,
    tolerance: float = 1e-3,
    time_limit: float | None = None,
    warm: Solution | None = None,
) -> Solution:
    """Solve to a certified relative gap of `tolerance`, or say in the status why not.

    `time_limit` is in seconds. `warm`, the solution of a similar problem, saves the fast solver
    iterations; one of another shape, or from another solver, is ignored.
    """
    return _named(solver).solve(problem, tolerance, time_limit, warm)


def memory_needed(solver: str, pixels: int, terms: int, size: int) -> float:
    """An estimate of a solve's peak memory in bytes."""
    return _named(solver).memory(pixels, terms, size)
