"""The counts from which an expected error stays within a precision."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy import optimize

from pot.inference.assumptions import TINY

# Below the first no peak is a Gaussian; beyond the last, rounding outweighs the noise.
FEWEST, MOST = 10**2, 10**12
_TRIED = (
    *(lead * FEWEST * 10**power for power in range(6) for lead in (1, 3)),
    10**8,
    10**10,
    MOST,
)
_DIGITS = 3
_LASTING = 100  # times the counts, up to which the precision must go on holding


@dataclass(frozen=True)
class Need:
    counts: float  # in each map; infinite if the goal is out of reach
    curve: list[tuple[int, float]]  # (counts, expected error), ascending

    @property
    def floor(self) -> float:
        return self.curve[-1][1]


def need_of(expected_error: Callable[[float], float], precision: float) -> Need:
    """With few counts an error can dip, where the prior happens to be right, and rise again once
    the map begins to outweigh it. So the precision must hold over a wide range of counts."""
    errors = {counts: expected_error(counts) for counts in _TRIED}

    def excess(log_counts: float) -> float:
        if (counts := int(float(f"{math.exp(log_counts):.{_DIGITS}g}"))) not in errors:
            errors[counts] = expected_error(counts)
        return math.log(errors[counts] / precision + TINY)

    def holds_from(start: int) -> bool:
        return all(errors[n] <= precision for n in errors if start <= n <= _LASTING * start)

    if errors[MOST] > precision:
        return Need(math.inf, sorted(errors.items()))
    high = min(filter(holds_from, errors))
    if low := max((counts for counts in errors if counts < high), default=0):
        # The error may jump, so the answer is the nearest count that was seen to suffice.
        optimize.brentq(excess, math.log(low), math.log(high), xtol=0.005)
    short = max((n for n in errors if n < high and errors[n] > precision), default=0)
    return Need(float(min(n for n in errors if n > short)), sorted(errors.items()))
