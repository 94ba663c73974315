"""Eigenpairs where LAPACK's default gives up."""

from pathlib import Path

import numpy as np
import pytest

from pot.eigen import eigh


def test_a_sevenfold_value():
    # From a solve of aniline. OpenBLAS's dsyevd does not converge on it on an AMD EPYC.
    matrix = np.load(Path(__file__).with_name("repeated_eigenvalue.npy"))
    values, vectors = eigh(matrix)
    assert vectors * values @ vectors.T == pytest.approx(matrix, abs=1e-13)
    assert vectors.T @ vectors == pytest.approx(np.eye(42), abs=1e-13)
    assert values[34:41] == pytest.approx([2.71949764] * 7)
