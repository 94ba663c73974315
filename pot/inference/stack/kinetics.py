"""Time zero, the pulse's width and the lifetimes that some fillings show.

    filling(t) = base + height · (a decay from time zero, seen through the pulse)

Hypotheses: which levels share their time zero and pulse, which of those also a lifetime, and which
way the delays run. Each is weighed by its evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from scipy import optimize, special

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.results import Decay
from pot.physics.photoemission.data.decay import pumped

FEWEST_DELAYS = 6  # one more than a curve has numbers
_CLEAR = 5.0  # σ, for a height: it is the best of many times and lifetimes
_CHANCE = 1e-3  # below which a misfit is no accident

Families = tuple[tuple[int, ...], ...]  # the levels that share each lifetime


@dataclass(frozen=True, eq=False)
class Fillings:
    times: np.ndarray  # fs
    values: np.ndarray  # (levels, delays)
    errors: np.ndarray

    @cached_property
    def weights(self) -> np.ndarray:
        """A line's shape is not exact, so a little of each filling is in its neighbours'."""
        least = ASSUME.shape_error * np.ptp(self.values, axis=1, keepdims=True)
        return 1 / (np.hypot(self.errors, least) + TINY)

    @cached_property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Mean and σ of time zero, and of the logarithms of the pulse's width and of a lifetime."""
        span, step = np.ptp(self.times), np.quantile(np.diff(np.unique(self.times)), 0.25)
        mean = np.array([self.times.mean(), np.log(step), np.log(span / 4)])
        return mean, np.array([span, ASSUME.pulse_spread, ASSUME.lifetime_spread])

    def linear(self, level: int, curve: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The best base and height; the weighted residuals; and the height's standard error."""
        values, weights = self.values[level], self.weights[level]
        means = np.array([values, curve]) @ weights**2 / (weights @ weights)
        values, curve = (values - means[0]) * weights, (curve - means[1]) * weights
        height = curve @ values / (size := curve @ curve + TINY)
        return np.array([means[0] - height * means[1], height]), values - height * curve, size**-0.5


@dataclass(frozen=True, eq=False)
class Curves:
    """Those of some levels that one pulse has filled."""

    data: Fillings
    families: Families
    x: np.ndarray  # time zero; the logarithms of the pulse's width and of each family's lifetime

    @property
    def levels(self) -> list[int]:
        return [level for family in self.families for level in family]

    def _fits(self, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, float]]:
        pulse, *lifetimes = np.exp(x[1:])
        curves = (pumped(self.data.times - x[0], pulse, lifetime) for lifetime in lifetimes)
        pairs = zip(self.families, curves, strict=True)
        return [self.data.linear(level, curve) for family, curve in pairs for level in family]

    @cached_property
    def _prior(self) -> tuple[np.ndarray, ...]:
        return tuple(one[[0, 1, *[2] * len(self.families)]] for one in self.data.prior)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        mean, sigma = self._prior
        return np.concatenate([*(left for _, left, _ in self._fits(x)), (x - mean) / sigma])

    def fitted(self) -> "Curves":
        mean, sigma = self._prior
        bounds = mean - 3 * sigma, mean + 3 * sigma
        found = optimize.least_squares(
            self.residuals, self.x.clip(*bounds), bounds=bounds, x_scale="jac"
        )
        return Curves(self.data, self.families, found.x)

    @cached_property
    def _misfit(self) -> tuple[float, int]:
        """χ², and its degrees of freedom."""
        left = self.residuals(self.x)[: -self.x.size]
        return float(left @ left), max(left.size - self.x.size - 2 * len(self.levels), 1)

    @property
    def excess(self) -> float:
        """The factor by which the scatter's variance exceeds the errors'."""
        return max(self._misfit[0] / self._misfit[1], 1.0)

    @cached_property
    def _information(self) -> np.ndarray:
        steps = 1e-5 * np.diag([np.exp(self.x[1]), *np.ones(self.x.size - 1)])
        slopes = [
            (self.residuals(self.x + s) - self.residuals(self.x - s)) / (2 * s.sum()) for s in steps
        ]
        data = np.array(slopes)[:, : -self.x.size]
        return data @ data.T / self.excess + np.diag(self._prior[1] ** -2.0)

    @cached_property
    def neg_log_evidence(self) -> float:
        left, sigma = self.residuals(self.x), self._prior[1]
        occam = np.linalg.slogdet(self._information * np.outer(sigma, sigma))[1]
        return float(left @ left + occam) / 2

    def decays(self) -> dict[int, Decay]:
        errors = np.sqrt(np.linalg.inv(self._information).diagonal())
        pulse, *lifetimes = np.exp(self.x[1:]).tolist()
        places = [i for i, family in enumerate(self.families) for _ in family]
        exponential = bool(special.chdtrc(self._misfit[1], self._misfit[0]) > _CHANCE)
        found = {}
        for level, i, (linear, _, error) in zip(
            self.levels, places, self._fits(self.x), strict=True
        ):
            found[level] = Decay(
                time_zero=float(self.x[0]),
                time_zero_sigma=float(errors[0]),
                pulse=pulse,
                pulse_sigma=float(pulse * errors[1]),
                lifetime=lifetimes[i],
                lifetime_sigma=float(lifetimes[i] * errors[2 + i]),
                base=float(linear[0]),
                height=float(linear[1]),
                height_sigma=float(error * self.excess**0.5),
                exponential=exponential,
            )
        return found


def decays_of(
    data: Fillings, least: Sequence[float], backwards: float
) -> tuple[int, list[Decay | None]]:
    """1, or -1 if the delays run backwards, which has these odds against it. Then each level's
    curve, if it changes by more than the `least`. A bleached one has a negative height."""
    varying = [i for i, size in enumerate(least) if np.ptp(data.values[i]) > size]
    ways = {}
    for sign in (1, -1):
        own = Fillings(sign * data.times, data.values, data.errors)
        ways[sign] = {i: _alone(own, i) for i in varying}
    # Where neither way fits, the scatter says how much a better fit is worth.
    scatter = {
        i: min(each[i].excess for each in ways.values())
        for i in varying
        if any(_changes(each[i].decays()[i], least[i]) for each in ways.values())
    }

    def cost(sign: int) -> float:
        nats = (ways[sign][i].neg_log_evidence / excess for i, excess in scatter.items())
        return sum(nats) + backwards * (sign < 0)

    each = ways[sign := min(ways, key=cost)]
    decays = {i: one for i in scatter if _changes(one := each[i].decays()[i], least[i])}
    filled = [each[i] for i, one in decays.items() if one.height > 0 and one.exponential]
    for curves in _shared(filled):
        decays |= curves.decays()
    return sign, [decays.get(level) for level in range(len(least))]


def _changes(decay: Decay, least: float) -> bool:
    """Clearly, and by more than the `least` as it is seen through the pulse."""
    seen = (
        abs(decay.height)
        * pumped(np.linspace(0, 1, 9) * decay.pulse, decay.pulse, decay.lifetime).max()
    )
    return abs(decay.height) > _CLEAR * decay.height_sigma and seen > least


def _alone(data: Fillings, level: int) -> Curves:
    """From the best of many starts, since the pulse may fall between any two delays."""
    times, (mean, _) = np.unique(data.times), data.prior
    times = np.append(times[0] - 2 * (times[1] - times[0]), times)  # or before the first
    steps = np.diff(times)
    starts = [
        Curves(data, ((level,),), np.array([time + step / 2, np.log(step), mean[2] + longer]))
        for (time, step), longer in product(zip(times, steps, strict=False), (-2, 0, 2))
    ]
    starts.sort(key=lambda one: float(np.sum(one.residuals(one.x) ** 2)))
    return min((one.fitted() for one in starts[:3]), key=lambda one: one.neg_log_evidence)


def _shared(found: list[Curves]) -> list[Curves]:
    """With pulses and then lifetimes in common, for as long as the evidence grows."""

    def steps() -> list[tuple[list[Curves], Curves]]:
        options = []
        for a, b in combinations(found, 2):
            options.append(
                ([a, b], Curves(a.data, a.families + b.families, np.append(a.x, b.x[2:])))
            )
        for one in found:
            for i, j in combinations(range(len(one.families)), 2):
                families = [
                    f + one.families[j] * (k == i) for k, f in enumerate(one.families) if k != j
                ]
                options.append(([one], Curves(one.data, tuple(families), np.delete(one.x, 2 + j))))
        return [(old, new.fitted()) for old, new in options]

    def gain(step: tuple[list[Curves], Curves]) -> float:
        return sum(one.neg_log_evidence for one in step[0]) - step[1].neg_log_evidence

    while (best := max(steps(), key=gain, default=None)) and gain(best) > 0:
        found = [*(one for one in found if one not in best[0]), best[1]]
    return found
