"""The optimum's bracket: the best feasible point above it, and the best proven bound below."""

from dataclasses import replace

import numpy as np

from pot.solvers.certificate import Certifier
from pot.solvers.fast.polish import Candidate, aligned_dual, candidate, fit_background, polished
from pot.solvers.fast.splitting import Epoch
from pot.solvers.problem import Problem, relative_gap

# Share of tr C from which the leading direction is polished on its own.
DOMINANT = 0.98
# The whole factor is polished, at about an epoch's cost, once the optimum is known this well.
SETTLED = 0.01
LARGEST_BIAS = 3.0


class Bracket:
    """Narrows as it is shown iterates."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        self.certifier = Certifier(problem)
        self.free = self.certifier.basis
        nothing = np.zeros(problem.operator.pixels)
        smooth = fit_background(self.free, problem.data, nothing + 1)
        self.best = candidate(problem, np.zeros((problem.operator.size, 0)), nothing, smooth)
        self.bound = 0.0
        # Above one when the bound lags behind the feasible point, below one when it leads.
        self.bias = 1.0

    @property
    def gap(self) -> float:
        return relative_gap(self.best.objective, self.bound, self.problem.floor)

    @property
    def allowance(self) -> float:
        """The width at which the solve may stop."""
        return self.tolerance * max(self.best.objective, self.problem.floor)

    def glance(self, epoch: Epoch) -> None:
        """Take the iterate, and prove its bound only if that can end the solve."""
        self._take(epoch)
        self._certify(epoch, self.best.objective - self.allowance)

    def examine(self, epoch: Epoch) -> None:
        """Take all that the iterate offers: itself, its bound, and its polished forms."""
        problem, point = self.problem, epoch.point
        found = self._take(epoch)
        self._certify(epoch, self.bound)
        # Two estimates of the optimum, which would be exact if the iterate were feasible.
        primal = problem.penalty(point.lifted) + np.abs(point.pixels.value).sum()
        dual = problem.data @ point.pixels.dual
        doubt = min(abs(primal - dual), abs(primal - self.bound))

        self._polish(epoch, found, primal, doubt)

        middle = min(max((primal + dual) / 2, self.bound), self.best.objective)
        shared = doubt + 0.3 * self.allowance
        lag = max(middle - self.bound + shared, 0.0) / (self.best.objective - middle + shared)
        self.bias = float(np.clip(np.sqrt(lag), 1 / LARGEST_BIAS, LARGEST_BIAS))

    def _polish(self, epoch: Epoch, found: Candidate, estimate: float, doubt: float) -> None:
        """Polish where the optimum, at about `estimate` ± `doubt`, leaves something to gain."""
        point, frame = epoch.point, epoch.steps.frame
        vectors, lengths, _ = np.linalg.svd(point.factor, full_matrices=False)

        def attempt(rank: int, least_gain: float) -> None:
            if self.gap > self.tolerance and self.best.objective - estimate > least_gain:
                start = replace(found, objective=np.inf, factor=(vectors * lengths)[:, :rank])
                better = polished(self.problem, self.free, start, point.pixels.value, frame)
                self.best = min(self.best, better)

        if len(lengths) and lengths[0] ** 2 > DOMINANT * (lengths**2).sum():
            attempt(1, 0.0 if self.gap < 10 * self.tolerance else 3 * doubt)
        if self.gap > self.tolerance and self.best.factor.shape[1] == 1:
            signs = point.entries.dual
            dual = aligned_dual(self.certifier, self.best.factor, point.pixels.dual, signs, frame)
            self.bound = max(self.bound, self.certifier.bound(dual, signs, self.bound))
        if len(lengths) > 1 and doubt < SETTLED * estimate:
            attempt(len(lengths), max(3 * doubt, self.allowance / 2))

    def _take(self, epoch: Epoch) -> Candidate:
        left = self.problem.data - epoch.model - epoch.point.pixels.value
        smooth = fit_background(self.free, left, epoch.steps.pixels)
        found = candidate(self.problem, epoch.point.factor, epoch.model, smooth)
        self.best = min(self.best, found)
        return found

    def _certify(self, epoch: Epoch, wanted: float) -> None:
        pixels, entries = epoch.point.pixels, epoch.point.entries
        self.bound = max(self.bound, self.certifier.bound(pixels.dual, entries.dual, wanted))
