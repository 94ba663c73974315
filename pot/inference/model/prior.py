"""What an orbital is expected to look like before its map is seen.

It lies near some level j of the molecule's extended Hückel matrix. Level i mixes in with a Gaussian
coefficient of variance α / (1 + ((e_i - e_j) / MIXING)²), with one α for σ levels and one for π.
The map decides j and both α.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pot.physics.molecules.irreps import Irrep

MIXING = 1.0  # eV; about what Hückel theory leaves out between two levels
_FRONTIER = 4.0  # eV from the HOMO; levels beyond this overlap too much to be measured often
UNSAID = 5.0  # nats against any one thing that the user has not said, such as a second level
_STRAY = 0.06  # share of |c|² that may lie in any level: Hückel theory gets s against p wrong
_FAINT = 0.1  # a |c|² below that of any real orbital, since maps and functions are scaled to 1
_UNSEEN = 0.02  # share of |c|² that σ or π is expected to hold until the map says otherwise


@dataclass(frozen=True, eq=False)
class Block:
    """The Hückel levels that one orbital is a sum of. Degenerate partners share that sum."""

    columns: np.ndarray  # (partners, functions, L), orthonormal; the valence levels come first
    energies: np.ndarray  # (levels,), eV above the HOMO
    is_pi: np.ndarray  # (L,)
    shares: np.ndarray  # (L - levels,): the other shells' variances over a valence function's
    irrep: Irrep | None
    surprise: float = 0.0  # nats against an orbital of this kind

    @property
    def size(self) -> int:
        return self.columns.shape[2]

    @cached_property
    def level_surprise(self) -> np.ndarray:
        return self.surprise + 3 * np.log1p((self.energies / _FRONTIER) ** 2)

    @cached_property
    def _mixing(self) -> np.ndarray:
        gaps = (self.energies[:, None] - self.energies) / MIXING
        return 1 / (1 + gaps**2) + _STRAY / len(gaps)

    @cached_property
    def _families(self) -> tuple[np.ndarray, np.ndarray]:
        """With a column for σ and one for π: which each coefficient is, and each j's width."""
        families = np.eye(2)[self.is_pi.astype(int)]
        valence = families[: len(self.energies)]
        return families, np.where(valence.any(axis=0), self._mixing @ valence, 1.0)

    def project(self, vector: np.ndarray) -> np.ndarray:
        """The coefficients that come closest to a vector over all functions."""
        parts = vector @ self.columns
        return parts[np.linalg.norm(parts, axis=1).argmax()]

    def learn(self, vector: np.ndarray, determined: np.ndarray) -> tuple[np.ndarray, float]:
        """The coefficients' variances, and the surprise of that choice of j and α.

        α follows MacKay's update Σc² / Σγ, with one imagined coefficient. γ, `determined`, is the
        share of a coefficient's variance that the map removes.
        """
        levels, mixing = len(self.energies), self._mixing
        families, widths = self._families
        valence, gamma = families[:levels], determined[:levels]
        imagined = _UNSEEN * max(vector @ vector, _FAINT) / widths
        counts = gamma @ valence + 1
        alpha = (vector[:levels] ** 2 / mixing @ valence + imagined) / counts
        surprise = np.sum(np.log(alpha / imagined) + imagined / alpha - 1, axis=1) / 2
        fit = np.log(alpha) @ counts - np.log(imagined).sum(axis=1) + np.log(mixing) @ gamma
        j = np.argmin(fit / 2 + self.level_surprise)
        typical = alpha[j] * widths[j] / valence.sum(axis=0).clip(1)
        variances = np.append(
            mixing[j] * (valence @ alpha[j]), self.shares * (families[levels:] @ typical)
        )
        return variances, float(surprise[j] + self.level_surprise[j])


Level = tuple[Block, ...]  # the orbitals whose intensities add up in one map


def count(level: Level) -> int:
    return sum(len(block.columns) for block in level)
