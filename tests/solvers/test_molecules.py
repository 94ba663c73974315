"""Real maps, whose columns are nearly dependent and whose optima need not be unique."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pot.formats.molecules.geometry import read_geometry
from pot.physics.metrics import mo_error, tvd
from pot.physics.molecules.basis import transform
from pot.physics.molecules.orbital import Orbital
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.photoemission.detector.noise import draw_counts
from pot.physics.photoemission.detector.pixels import Pixels, inside_horizon
from pot.settings.builtin import CONF
from pot.solvers.backends import SOLVERS, solve
from pot.solvers.problem import Operator, Problem, Status


@cache
def homo_problem(name, counts=None, side=41, heights=(0.0,)):
    orbitals = compute_orbitals(read_geometry(CONF / "molecule" / f"{name}.xyz"), "hf", "sto-3g")
    truth = Orbital(orbitals.basis, orbitals.coefficients[:, orbitals.homo])
    axis = np.linspace(-4, 4, side)
    momenta = Pixels(axis, axis, inside_horizon(axis, axis, 55), 55).momenta
    rows = transform(truth.basis, momenta)
    data = np.abs(rows @ truth.coefficients) ** 2
    if counts:
        data = draw_counts(data, counts, np.random.default_rng(0))
    rows = np.hstack([rows * np.exp(-1j * height * momenta[:, 2:]) for height in heights])
    rows *= np.sqrt(2500 / (np.abs(rows) ** 2).sum(axis=0).mean())
    return Problem(Operator(rows), 2500 * data / data.sum()), truth


@pytest.mark.parametrize(
    ("name", "published"), [("water", 5e-5), ("sulfuric_acid", 0.0144), ("acetamide", 0.0264)]
)
def test_noiseless_maps_give_the_papers_errors_or_less(name, published):
    problem, truth = homo_problem(name)
    solution = solve(problem)
    vector, fraction = solution.leading()
    assert solution.status == Status.OPTIMAL
    assert fraction > 0.999
    assert mo_error(Orbital(truth.basis, vector), [truth]) <= published
    assert tvd(problem.operator.intensity(vector), problem.data) < 1e-3


@pytest.mark.parametrize("counts", [None, 10_000])
@pytest.mark.parametrize("name", ["water", "nitrogen"])
@pytest.mark.parametrize("solver", [name for name in SOLVERS if name != "clarabel"])
def test_the_orbital_is_the_one_that_clarabel_finds(solver, name, counts):
    problem, truth = homo_problem(name, counts, side=25)
    ours, theirs = solve(problem, solver), solve(problem, "clarabel", tolerance=1e-5)
    assert ours.status == theirs.status == Status.OPTIMAL
    assert ours.bound <= theirs.objective and theirs.bound <= ours.objective
    first, second = (Orbital(truth.basis, found.leading()[0]) for found in (ours, theirs))
    assert mo_error(first, [second]) < 1e-3


def test_a_height_lattice_agrees_with_clarabel():
    problem, _ = homo_problem("water", side=21, heights=(-0.15, 0.05, 0.25))
    ours, theirs = solve(problem), solve(problem, "clarabel")
    assert ours.status == theirs.status == Status.OPTIMAL
    assert ours.bound <= theirs.objective and theirs.bound <= ours.objective


def test_sparse_counts_have_the_empty_orbital_as_their_optimum():
    solution = solve(homo_problem("water", 100)[0])
    assert solution.status == Status.OPTIMAL
    assert solution.objective == pytest.approx(2500)
    assert solution.leading()[1] == 0


def test_a_warm_start_saves_iterations_along_lambda():
    problem, _ = homo_problem("acetamide", 10_000)
    neighbour = solve(replace(problem, lambda_norm=0.02))
    cold, warm = solve(problem), solve(problem, warm=neighbour)
    assert warm.status == Status.OPTIMAL
    assert warm.iterations < cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=1e-3)
