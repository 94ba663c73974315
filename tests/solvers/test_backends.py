"""The back ends against each other, and against the program written out for cvxpy."""

import subprocess
import sys
import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from pot.errors import InputError
from pot.harness.planning.config.compose import Composer
from pot.settings.validation import nest, validate
from pot.solvers.backends import SOLVERS, memory_needed, solve
from pot.solvers.certificate import Certifier
from pot.solvers.fast import solver as fast
from pot.solvers.problem import HISTORY_LENGTH, Operator, Problem, Status, relative_gap

# How far Clarabel's own answer may be from the optimum, relative to it.
CLARABEL = 2e-6


def random_problem(seed):
    """Every choice has its own period, so that 60 seeds meet most combinations."""
    generator = np.random.default_rng(seed)
    size, pixels = (1, 2, 4, 6, 8)[seed % 5], generator.choice([8, 30, 60])
    terms = pixels if seed % 3 == 0 else 2 * pixels
    rows = generator.normal(size=(terms, size))
    if seed % 2:
        rows = rows + 1j * generator.normal(size=rows.shape)
    if seed % 7 == 0 and size > 1:
        rows[:, 0] = 0.3 * rows[:, 1]  # as 1s and 2s are
    weights = None
    if terms > pixels:
        weights = generator.uniform(-0.2, 1, (pixels, terms))
        weights = sparse.csr_array(weights * (generator.random(weights.shape) < 0.2))
        weights = aslinearoperator(weights) if seed % 3 == 1 else weights
    operator = Operator(rows, weights)
    data = operator.intensity(generator.normal(size=size))
    level, kind = np.abs(data).mean(), generator.integers(4)
    if kind == 1:
        data += 0.5 * level * generator.normal(size=pixels)  # some pixels turn negative
    elif kind == 2:
        data[generator.choice(pixels, pixels // 8)] += 30 * level
    elif kind == 3:
        data = generator.poisson(2 * np.abs(data) / level).astype(float)
    background = np.vander(np.linspace(0, 1, pixels), 2) if seed % 4 == 0 else None
    lambdas = generator.choice([0.1, 1, 1, 10]), generator.choice([0, 0.01, 1])
    return Problem(operator, data, *lambdas, background)


def written_out(problem):
    """The optimum by Clarabel, from the paper's formula and none of the package's algebra."""
    rows, size = problem.operator.rows, problem.operator.size
    lifted = cp.Variable((size, size), PSD=True)
    matrix = np.array([np.outer(row, row.conj()).real.ravel() for row in rows])
    if problem.operator.weights is not None:
        matrix = problem.operator.weights @ matrix
    residual = problem.data - matrix @ cp.vec(lifted, order="C")
    if problem.background is not None:
        residual -= problem.background @ cp.Variable(problem.background.shape[1])
    cost = problem.lambda_tr * cp.trace(lifted) + problem.lambda_norm * cp.sum(cp.abs(lifted))
    program = cp.Problem(cp.Minimize(cost + cp.norm1(residual)))
    return program.solve(cp.CLARABEL, tol_gap_rel=1e-7, tol_feas=1e-7)


def check_solution(problem, solution, optimum, tolerance):
    assert solution.status == Status.OPTIMAL
    assert solution.gap <= tolerance
    assert solution.bound <= optimum * (1 + CLARABEL)
    assert solution.objective == pytest.approx(optimum, rel=1.01 * tolerance + CLARABEL)
    assert solution.objective == pytest.approx(problem.objective(solution.lifted, solution.offsets))
    assert np.linalg.eigvalsh(solution.lifted)[0] >= -1e-12 * np.trace(solution.lifted)


@pytest.mark.parametrize("seed", range(60))
def test_fast_agrees_with_clarabel_and_its_bound_stays_below(seed):
    problem, tolerance = random_problem(seed), (1e-2, 1e-3, 1e-3, 1e-4)[seed // 15]
    check_solution(problem, solve(problem, tolerance=tolerance), written_out(problem), tolerance)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(10))
def test_every_solver_solves_the_same_program(solver, seed):
    problem = random_problem(seed)
    check_solution(problem, solve(problem, solver), written_out(problem), 1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_no_dual_point_however_infeasible_gives_a_bound_above_the_optimum(seed):
    problem, generator = random_problem(seed), np.random.default_rng(seed)
    optimum, certifier = written_out(problem), Certifier(problem)
    point, _ = solve(problem, tolerance=1e-5).warm
    dual, signs = point.pixels.dual, point.entries.dual
    bounds = [
        certifier.bound(
            stretch * dual
            + push * np.sign(problem.data)
            + shake * generator.normal(size=len(dual)),
            signs + shake * generator.normal(size=signs.shape) + push * np.sign(point.lifted),
        )
        for stretch in (1, 1.01, 3)
        for push in (0, 1e-3, 0.1, 10)
        for shake in (0, 1e-3, 1)
    ]
    assert 0.9 * optimum < max(bounds) <= optimum * (1 + CLARABEL)
    assert certifier.bound(dual * np.nan, signs) == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_function_gives_the_weighted_median(solver):
    """With L = 1 and unit rows the misfit is least at the median; the outlier does not count."""
    problem = Problem(Operator(np.ones((5, 1))), np.array([1.0, 2, 3, 4, 1000]), 0.5, 0.25)
    solution = solve(problem, solver, tolerance=1e-7)
    assert solution.lifted[0, 0] == pytest.approx(3, abs=1e-3)
    assert solution.objective == pytest.approx(0.75 * 3 + 2 + 1 + 1 + 997)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("level", "brightness"), [(0.0, 1.0), (-1.0, 1.0), (1.0, 0.0)])
def test_nothing_to_fit_gives_zero(solver, level, brightness):
    rows = brightness * np.random.default_rng(0).normal(size=(12, 3))
    solution = solve(Problem(Operator(rows), np.full(12, level)), solver)
    assert solution.status == Status.OPTIMAL
    assert solution.objective == pytest.approx(12 * abs(level), rel=1e-3)
    assert np.abs(solution.lifted).max() < 1e-2


def test_an_exact_fit_without_penalties_counts_as_optimal():
    generator = np.random.default_rng(1)
    operator = Operator(generator.normal(size=(40, 5)) + 1j * generator.normal(size=(40, 5)))
    truth = generator.normal(size=5)
    solution = solve(Problem(operator, operator.intensity(truth), 0.0, 0.0))
    assert solution.status == Status.OPTIMAL
    assert solution.lifted == pytest.approx(np.outer(truth, truth), abs=1e-7)


def test_background_columns_of_any_length_are_recovered_even_if_repeated():
    generator = np.random.default_rng(2)
    operator, x = Operator(generator.normal(size=(60, 3))), np.linspace(-1, 1, 60)
    background = np.column_stack([1e9 * x, 1e-9 * x**2, 0 * x, x])
    data = operator.intensity(generator.normal(size=3)) + 2 * x - 5 * x**2
    solution = solve(Problem(operator, data, background=background), tolerance=1e-6)
    assert background @ solution.offsets == pytest.approx(2 * x - 5 * x**2, abs=1e-4)


def test_a_repeat_is_identical_to_the_bit():
    first, second = (solve(random_problem(19)) for _ in range(2))
    assert np.array_equal(first.lifted, second.lifted)
    assert first.history == second.history


@pytest.mark.parametrize("seed", [4, 13, 28])
def test_a_warm_start_changes_the_result_only_within_the_tolerance(seed):
    problem = replace(random_problem(seed), lambda_norm=0.1)
    optimum = written_out(problem)
    neighbours = [
        solve(replace(problem, lambda_norm=0.0)),
        solve(replace(problem, lambda_norm=3.0, background=None)),
        solve(replace(problem, data=1e3 * problem.data[::-1])),
        solve(replace(problem, data=0 * problem.data)),
        solve(random_problem(seed + 2)),
        solve(problem, "clarabel"),
    ]
    for neighbour in neighbours:
        check_solution(problem, solve(problem, warm=neighbour), optimum, 1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_running_out_of_time_is_a_status_with_a_true_bracket(solver, monkeypatch):
    problem = random_problem(19)
    optimum, ticks = written_out(problem), iter(range(10**6))
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    solution = solve(problem, solver, tolerance=1e-14, time_limit=0.5)
    assert solution.status == Status.TIME_LIMIT
    assert solution.gap > 1e-14
    assert solution.bound <= optimum * (1 + CLARABEL)
    assert solution.objective >= optimum * (1 - CLARABEL)


def test_a_tolerance_out_of_reach_ends_on_iterations_with_a_thinned_history():
    problem = random_problem(19)
    solution = solve(problem, tolerance=1e-300)
    assert (solution.status, solution.iterations) == (Status.ITERATION_LIMIT, fast.MOST_ITERATIONS)
    assert solution.objective == pytest.approx(written_out(problem), rel=CLARABEL)
    steps, objectives, gaps = np.array(solution.history).T
    assert len(steps) == HISTORY_LENGTH
    assert (np.diff(steps) > 0).all() and (np.diff(objectives) <= 0).all()
    assert (steps[-1], gaps[-1]) == (solution.iterations, solution.gap)


@pytest.mark.parametrize("bound", [3.0, np.nextafter(3.0, 4.0)])
def test_rounding_never_proves_a_gap_of_zero(bound):
    assert 0 < relative_gap(3.0, bound, 0.0) < 1e-15


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_larger_problem_needs_more_memory(solver):
    assert 0 < memory_needed(solver, 100, 200, 10) < memory_needed(solver, 400, 800, 20)


def test_the_config_group_offers_every_solver_and_no_other():
    compose = Composer()
    assert compose.groups["solver"] == sorted(SOLVERS)
    for name in SOLVERS:
        assert validate(nest(compose({"solver": name}))).solver.name == name


def test_the_settings_know_the_solvers_without_loading_numpy():
    code = "import sys, pot.settings.validation; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_unknown_solver_is_refused_with_the_nearest_name():
    with pytest.raises(InputError, match="clarabel"):
        solve(random_problem(0), "clarable")
    with pytest.raises(InputError, match="fast"):
        memory_needed("fats", 10, 10, 2)
    with pytest.raises(InputError, match=r"cannot be 'clarable'\. Did you mean 'clarabel'"):
        validate({"solver": {"name": "clarable"}})


@pytest.mark.parametrize(
    "change", [{"data": np.ones(3)}, {"data": np.array([1, np.nan])}, {"lambda_norm": -1.0}]
)
def test_a_malformed_problem_is_refused(change):
    with pytest.raises(ValueError):
        replace(Problem(Operator(np.eye(2)), np.ones(2)), **change)
