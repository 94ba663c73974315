"""The program through cvxpy, with SCS or Clarabel: the reference that checks the fast solver.

cvxpy is given the dual, which both solve sooner than the primal; C is its cone's multiplier.
"""

import time
import warnings
from collections.abc import Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np
import scs
from scipy import sparse

from pot.eigen import eigh
from pot.solvers.certificate import Certifier, background_offsets
from pot.solvers.problem import Operator, Problem, Solution, Status, thinned

# SCS's own stopping test says little about the gap, so it is interrupted to be certified.
FIRST_ROUND, MOST_ITERATIONS = 100, 50_000


def dense_matrix(operator: Operator) -> np.ndarray:
    """The upper triangle of 𝒜*(e_m), row by row, for each pixel m: (pixels, L(L+1)/2)."""
    rows = operator.rows
    blocks = ((rows[:, i, None].conj() * rows[:, i:]).real for i in range(operator.size))
    matrix = np.hstack([operator.collect(block) for block in blocks])
    # What symmetry makes zero is left as rounding, and would fill the sparse factorisation.
    matrix[np.abs(matrix) < 1e-15 * np.abs(matrix).max(axis=0)] = 0
    return matrix


class DualProgram:
    """max z·y over |y| ≤ 1, Bᵀy = 0, |W| ≤ λ_norm, λ_tr I + W - 𝒜*(y) ⪰ 0."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.certifier = problem, Certifier(problem)
        size, limit = problem.operator.size, problem.lambda_norm
        row, column = np.triu_indices(size)
        # cvxpy constrains a matrix's symmetric part, so one doubled triangle will do.
        place = sparse.csc_array(
            (2.0 - (row == column), (row * size + column, np.arange(len(row)))),
            shape=(size**2, len(row)),
        )
        self.dual = dual = cp.Variable(problem.operator.pixels)
        slack = -(place @ sparse.csc_array(dense_matrix(problem.operator).T)) @ dual
        constraints = [dual <= 1, dual >= -1]
        self.signs: cp.Expression = cp.Constant(np.zeros(size**2))
        if limit and size > 1:
            entries = cp.Variable(len(row) - size)
            self.signs = place[:, row != column] @ entries
            constraints += [entries <= limit, entries >= -limit]
        slack += self.signs + (problem.lambda_tr + limit) * np.eye(size).ravel()
        self.cone = cp.reshape(slack, (size, size), order="C") >> 0
        self.level = [self.certifier.basis.T @ dual == 0] if self.certifier.basis.size else []
        self.program = cp.Problem(
            cp.Maximize(problem.data @ dual), [self.cone, *constraints, *self.level]
        )

    def read(self) -> tuple[np.ndarray, np.ndarray | None, float]:
        """C, β and a proven bound from the variables' values; the origin if they have none."""
        problem, size = self.problem, self.problem.operator.size
        lifted, smooth, bound = np.zeros((size, size)), np.zeros(len(problem.data)), 0.0
        if self.dual.value is not None and np.isfinite(self.cone.dual_value).all():
            values, vectors = eigh(np.reshape(self.cone.dual_value, (size, size)))
            lifted = (vectors * values.clip(0)) @ vectors.T
            for level in self.level:
                smooth = self.certifier.basis @ np.ravel(level.dual_value)
            signs = np.asarray(self.signs.value).reshape(size, size)
            bound = self.certifier.bound(self.dual.value, signs)
        return lifted, background_offsets(problem, smooth), bound


def _seconds_until(deadline: float) -> float:
    return min(max(deadline - time.perf_counter(), 1e-3), 1e9)


def _scs_rounds(program: cp.Problem, deadline: float) -> Iterator[int]:
    """One factorisation serves all rounds, which `program.solve` would not allow."""
    data, chain, inverse = program.get_problem_data(cp.SCS, canon_backend=cp.SCIPY_CANON_BACKEND)
    cones = {"z": data["dims"].zero, "l": data["dims"].nonneg, "s": data["dims"].psd}
    solver = scs.SCS(
        {key: data.pop(key) for key in "Abc"},
        cones,
        linear_solver="qdldl",
        eps_abs=1e-13,
        eps_rel=1e-13,
        verbose=False,
    )
    done = 0
    while done < MOST_ITERATIONS:
        # An interruption costs SCS its acceleration, so the rounds grow.
        length = max(FIRST_ROUND, done // 3)
        done += length
        solver.update(max_iters=length, time_limit_secs=_seconds_until(deadline))
        result = solver.solve()
        program.unpack_results(result, chain, inverse)
        yield result["info"]["iter"]


def _clarabel_rounds(program: cp.Problem, tolerance: float, deadline: float) -> Iterator[int]:
    """Its tolerances are on other residuals than the certificate's: a second round is stricter."""
    for share in (1.0, 1e-4):
        program.solve(
            cp.CLARABEL,
            warm_start=False,
            canon_backend=cp.SCIPY_CANON_BACKEND,
            tol_gap_rel=0.2 * share * tolerance,
            tol_gap_abs=1e-6 * share * tolerance,
            tol_feas=1e-3 * share * tolerance,
            time_limit=_seconds_until(deadline),
            max_threads=1,
            accept_unknown=True,
        )
        yield program.solver_stats.num_iters or 0


def improvements(
    problem: Problem, solver: str, tolerance: float, time_limit: float | None
) -> Iterator[Solution]:
    """The best solution after each round of `solver`, until it is certified or has to stop."""
    began = time.perf_counter()
    deadline = began + (np.inf if time_limit is None else time_limit)
    dual = DualProgram(problem)
    if solver == "scs":
        rounds, spent = _scs_rounds(dual.program, deadline), Status.ITERATION_LIMIT
    else:
        rounds, spent = _clarabel_rounds(dual.program, tolerance, deadline), Status.INACCURATE
    lifted, offsets, _ = dual.read()
    best = Solution(
        lifted, offsets, problem.objective(lifted), 0.0, spent, 0.0, floor=problem.floor
    )
    history = [(0, best.objective, best.gap)]
    while best.status == spent:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the certificate judges the accuracy
                iterations = best.iterations + next(rounds)
        except StopIteration:
            break
        except cp.SolverError:
            yield replace(best, status=Status.INACCURATE, seconds=time.perf_counter() - began)
            break
        lifted, offsets, bound = dual.read()
        if (objective := problem.objective(lifted, offsets)) < best.objective:
            best = replace(best, lifted=lifted, offsets=offsets, objective=objective)
        best = replace(best, bound=max(best.bound, bound), iterations=iterations)
        history.append((iterations, best.objective, best.gap))
        now = time.perf_counter()
        late = Status.TIME_LIMIT if now > deadline else spent
        status = Status.OPTIMAL if best.gap <= tolerance else late
        best = replace(best, status=status, seconds=now - began, history=thinned(history))
        yield best


def solve_cvxpy(
    problem: Problem, solver: str, tolerance: float, time_limit: float | None
) -> Solution:
    """Solve with `solver`, "scs" or "clarabel"."""
    for solution in improvements(problem, solver, tolerance, time_limit):
        last = solution
    return last
