"""The terms whose weighted sum is a map: where an amplitude is needed, and under which light."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator


@dataclass(frozen=True, eq=False)
class Sampling:
    """intensity = weights @ |amplitudes at the momenta|²."""

    momenta: np.ndarray  # (terms, 3), 1/Å, in the molecule's frame
    weights: Any = None  # (pixels, terms) sparse matrix or LinearOperator; None: the identity
    # The light, for a final state in whose amplitude it lies; else it is in the weights.
    fields: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))  # (terms, 3): e
    along: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (terms,): e·k, 1/Å
    strength: float = 0.0  # of the scattering
    kinetic_energy: float = 0.0  # eV

    def intensity(self, amplitudes: np.ndarray) -> np.ndarray:
        return self.collect(np.abs(amplitudes) ** 2)

    def collect(self, terms: np.ndarray) -> np.ndarray:
        """Sum (terms, ...) into (pixels, ...)."""
        return terms if self.weights is None else self.weights @ terms

    def part(self, terms: slice) -> "Sampling":
        """Some of the terms, without weights."""
        lists = {name: getattr(self, name)[terms] for name in ("momenta", "fields", "along")}
        return replace(self, weights=None, **lists)

    def through(self, blurring: Any) -> "Sampling":
        """With a further linear map on the intensities."""
        if blurring is None:
            return self
        if (weights := self.weights) is None:
            return replace(self, weights=blurring)
        if not (sparse.issparse(blurring) and sparse.issparse(weights)):
            blurring, weights = aslinearoperator(blurring), aslinearoperator(weights)
        return replace(self, weights=blurring @ weights)


def summing(factors: np.ndarray) -> sparse.csr_array:
    """The weights that add up some sets of terms, one term of each for every pixel, with these
    (sets, pixels) factors."""
    sets, pixels = factors.shape
    columns = np.arange(factors.size, dtype=np.int32).reshape(sets, pixels)
    starts = np.arange(0, factors.size + 1, sets, dtype=np.int32)
    return sparse.csr_array((factors.T.ravel(), columns.T.ravel(), starts), (pixels, factors.size))


def in_precision(matrix: sparse.csr_array, kind: np.dtype) -> sparse.csr_array:
    """With values of this kind. Unlike SciPy's `astype`, it does not sort the indices."""
    if matrix.dtype == kind:
        return matrix
    return sparse.csr_array((matrix.data.astype(kind), matrix.indices, matrix.indptr), matrix.shape)
