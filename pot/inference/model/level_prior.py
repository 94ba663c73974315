"""Which of a molecule's levels a measured line is likely to be, before its map is looked at."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from pot.inference.assumptions import ASSUME

SAME_LEVEL = 0.02  # eV, within which computed levels are partners


@dataclass(frozen=True)
class Line:
    """What is known of the line at which a map was taken."""

    lone: bool = False  # whether no other level overlaps it
    binding_energy: float | None = None  # eV below the Fermi level

    def odds(self, levels: np.ndarray, energy: float) -> float:
        """Nats against its level having this energy, among a molecule's computed `levels`. Both
        count in eV from the HOMO."""
        found = 0.0
        if self.lone:
            found += odds_of_being_alone(levels, energy)
            found += odds_of_depth(min(energy, 0), ASSUME.lone_frontier) - odds_of_depth(
                min(energy, 0)
            )
        if self.binding_energy is not None:  # the HOMO cannot lie above the Fermi level
            excess = max(-energy - max(self.binding_energy, 0), 0)
            found += ASSUME.frontier_odds * np.log1p((excess / ASSUME.level_error) ** 2)
        return float(found)


def odds_of_depth(energies: Any, frontier: float = ASSUME.frontier) -> Any:
    """Nats against a level being measured at all, at these energies from the HOMO."""
    return ASSUME.frontier_odds * np.log1p((energies / frontier) ** 2)


def odds_of_being_alone(levels: np.ndarray, energy: float) -> float:
    """-log of the chance that no full level lies within `lone_gap` of the one at this energy.

    Each computed gap is uncertain by `level_error`. Deep levels lie densely, so this singles out
    the frontier.
    """
    return _odds_of_being_alone(levels.tobytes(), int(np.abs(levels - energy).argmin()))


@lru_cache(1024)
def _odds_of_being_alone(computed: bytes, index: int) -> float:
    levels = np.frombuffer(computed)
    own = levels[index]
    others = levels[(np.abs(levels - own) > SAME_LEVEL) & (levels < SAME_LEVEL)]
    gaps = others[np.diff(others, prepend=-np.inf) > SAME_LEVEL] - own
    ends = special.ndtr((gaps + np.outer([-1, 1], ASSUME.lone_gap)) / ASSUME.level_error)
    return -float(np.log1p(ends[0] - ends[1]).sum())


def odds_of_filling(levels: np.ndarray, energy: float) -> float:
    """Nats against electrons in a level of this energy. A metal or a pump fills the LUMO first."""
    if energy < 5 * SAME_LEVEL:
        return 0.0
    below = levels[(levels > 5 * SAME_LEVEL) & (levels < energy - 5 * SAME_LEVEL)]
    return float(ASSUME.filling_odds * np.log1p(len(np.unique(below.round(2)))))
