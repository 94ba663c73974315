"""The low-rank algebra against dense matrices."""

import numpy as np
import pytest
from scipy import linalg, sparse

from pot.solvers.fast.gram import Gram
from pot.solvers.fast.preconditioner import NEGLECTED, SINGLE, Preconditioner
from pot.solvers.problem import BLOCK, Operator


def waves(terms, size):
    """Point sources on a line: band-limited, as a molecule's map is."""
    places = np.random.default_rng(0).uniform(-4, 4, size)
    return np.exp(1j * np.outer(np.linspace(-3, 3, terms), places))


def dense(rows):
    return np.einsum("ti,tj->tij", rows, rows.conj()).real.reshape(len(rows), -1)


def test_the_operator_and_its_adjoint_are_the_dense_matrix():
    generator, terms = np.random.default_rng(1), BLOCK + 7
    rows, weights = waves(terms, 4), sparse.random_array((9, terms), density=0.3, rng=generator)
    operator, matrix = Operator(rows, weights), weights @ dense(rows)
    factor, dual = generator.normal(size=(4, 2)), generator.normal(size=9)
    lifted = factor @ factor.T
    assert operator.apply(lifted) == pytest.approx(matrix @ lifted.ravel())
    assert operator.model(factor) == pytest.approx(matrix @ lifted.ravel())
    assert operator.adjoint(dual).ravel() == pytest.approx(dual @ matrix)


def test_the_factor_is_the_gram_matrix_at_a_rank_that_the_grid_does_not_set():
    ranks = []
    for terms in (100, 1000):
        rows = waves(terms, 30)
        factor = Gram(Operator(rows).parts).factor(1e-3)
        left = dense(rows) @ dense(rows).T - factor.T @ factor
        assert np.abs(left).max() < 1e-3
        ranks.append(len(factor))
    assert ranks[1] <= ranks[0] + 3 < 25


def test_a_factor_of_full_rank_outgrows_its_first_array():
    rows = np.random.default_rng(2).normal(size=(800, 45))
    factor = Gram(Operator(rows).parts).factor(1e-3)
    assert np.abs(factor.T @ factor - (rows @ rows.T) ** 2).max() < 1e-3


def test_two_sides_give_the_gram_matrix_of_the_jacobian():
    operator, vector = Operator(waves(50, 6)), np.arange(6.0)
    slopes = [
        (operator.intensity(vector + e) - operator.intensity(vector - e)) / 4 for e in np.eye(6)
    ]
    factor = Gram(operator.parts, vector[None] @ operator.parts).factor(1e-6)
    assert factor.T @ factor == pytest.approx(np.transpose(slopes) @ slopes, abs=1e-6)


@pytest.mark.parametrize("strength", [0.1, 1e3], ids=["single", "double"])
@pytest.mark.parametrize("columns", [0, 2])
@pytest.mark.parametrize("signed", [False, True])
def test_the_preconditioner_dominates_the_matrix_and_is_close_to_it(strength, columns, signed):
    """The splitting converges only if P is at least I + K, and quickly only if it is not more."""
    generator, rows = np.random.default_rng(3), waves(120, 12)
    weights = generator.normal(size=(60, 120)) / 10 if signed else np.eye(120)
    operator = Operator(rows, sparse.csr_array(weights) if signed else None)
    scale = strength * generator.uniform(0.1, 1, len(weights))
    free = generator.normal(size=(len(weights), columns))
    inverse = Preconditioner(operator, Gram(operator.parts), scale, free)
    solved = np.array([inverse.solve(unit) for unit in np.eye(len(weights))])
    assert solved @ free == pytest.approx(0 * free, abs=1e-9)

    allowed = linalg.null_space(free.T) if columns else np.eye(len(weights))
    matrix = allowed.T @ (scale[:, None] * weights @ dense(rows))
    exact = np.eye(len(matrix)) + matrix @ matrix.T
    ratios = np.linalg.eigvals(allowed.T @ solved @ allowed @ exact).real
    assert ratios.min() > 0.99 / (1 + NEGLECTED) and ratios.max() < 1.01


def test_a_long_factor_does_not_blow_up_its_rounding():
    """Sources as far apart as the atoms of a large molecule. In single precision the excess was
    in the thousands, and now and then so large that the factor's own Cholesky failed."""
    places = np.random.default_rng(2).uniform(-24, 24, (100, 2))
    momenta = np.stack(np.meshgrid(*[np.linspace(-2, 2, 84)] * 2), axis=-1).reshape(-1, 2)
    rows = np.exp(1j * momenta @ places.T)
    diagonal = (np.sum(np.abs(rows) ** 2, axis=1) ** 2 + np.abs(np.sum(rows**2, axis=1)) ** 2) / 2
    scale = np.full(len(rows), np.sqrt(0.95 * SINGLE / diagonal.sum()))
    operator = Operator(rows)
    factor = Preconditioner(operator, Gram(operator.parts), scale, np.zeros((len(rows), 0))).factor
    assert len(factor) > 1000 and factor.dtype == np.float32
    left = scale**2 * diagonal - np.sum(factor.astype(float) ** 2, axis=0)
    assert np.abs(left).sum() < 1.2 * NEGLECTED
