"""The table of solvers, and what each needs."""

from pot.errors import InputError, suggest
from pot.solvers.fast.solver import solve_fast
from pot.solvers.problem import Problem, Solution

SOLVERS = ("fast", "scs", "clarabel")


def _check(solver: str) -> None:
    if solver not in SOLVERS:
        raise InputError(f"Unknown solver '{solver}'. {suggest(solver, SOLVERS)}")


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
    _check(solver)
    if solver == "fast":
        return solve_fast(problem, tolerance, time_limit, warm)
    from pot.solvers.conic import solve_cvxpy

    return solve_cvxpy(problem, solver, tolerance, time_limit)


def memory_needed(solver: str, pixels: int, terms: int, size: int) -> float:
    """An estimate of a solve's peak memory in bytes."""
    _check(solver)
    entries = size * (size + 1) / 2
    if solver == "fast":
        # The Gram matrix's rank grows with the molecule's area, and so about as L does.
        rank = min(terms, entries, 8 * size)
        return 8.0 * rank * (terms + pixels) + (80.0 * size + 3000) * terms + 400.0 * size**2
    return (
        300.0 * pixels * entries
        + 40.0 * terms * size
        + (60.0 * entries**2 if solver == "clarabel" else 0)
    )
