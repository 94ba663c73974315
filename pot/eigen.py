"""Eigenpairs of a symmetric or Hermitian matrix."""

import numpy as np
from scipy import linalg


def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising values, and their vectors as columns.

    LAPACK's divide and conquer, which it uses above 25 rows, now and then gives up on a sound
    matrix with a repeated value. The slower QR iteration does not.
    """
    try:
        return np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        if not np.isfinite(matrix).all():
            raise
        return linalg.eigh(matrix, driver="ev")
