"""What an orbital is expected to look like before its map is seen."""

from dataclasses import dataclass

import numpy as np

_UNSEEN = 0.02  # share of |c|² that a family is expected to hold until the data say otherwise


@dataclass(frozen=True, eq=False)
class Prior:
    """Coefficients are Gaussian. Each kind has a variance, which leans on that of its family."""

    families: np.ndarray  # (L,), from 0
    kinds: np.ndarray  # (L,), from 0
    fixed: np.ndarray  # (L,): the variance as a share of the family's; 0 where it is learnt

    def learn(self, vector: np.ndarray, determined: np.ndarray) -> np.ndarray:
        """MacKay's update Σc² / Σγ, with one imagined coefficient from the level above.

        γ, `determined`, is the share of a coefficient's variance that the data remove.
        """
        learnt = self.fixed == 0
        variances = _UNSEEN * (vector @ vector) / _sum_by(self.families, learnt).clip(1) + 1e-30
        levels = []
        for groups in (self.families, self.kinds):
            squares = _sum_by(groups, learnt * vector**2)
            variances = (squares + variances) / (_sum_by(groups, learnt * determined) + 1)
            levels.append(variances)
        return np.where(learnt, levels[1], self.fixed * levels[0])


def _sum_by(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(groups, values)[groups]
