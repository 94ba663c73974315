"""One peak of the posterior, in Laplace's approximation: its place, its width and its weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pot.eigen import eigh
from pot.inference.model.likelihood import Noise
from pot.inference.model.parameters import Model, minimise


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    x: np.ndarray
    variances: np.ndarray  # the prior's, for the coefficients
    noises: Sequence[Noise]
    cost: float  # -log of likelihood times prior
    jacobian: np.ndarray

    @cached_property
    def maps(self) -> list[np.ndarray]:
        return self.model.predict(self.x)

    @property
    def theta(self) -> np.ndarray:
        return self.model.theta_of(self.x)

    @property
    def vectors(self) -> list[np.ndarray]:
        """Each level's coefficients."""
        return [self.x[span] for span in self.model.vectors]

    def orbitals(self, index: int = 0, x: np.ndarray | None = None) -> np.ndarray:
        """(..., functions, orbitals) of one level; `x` may be a stack of other points."""
        x = self.x if x is None else x
        blocks = zip(self.model.levels[index], self.model.spans[index], strict=True)
        parts = [x[..., span] @ partner.T for block, span in blocks for partner in block.columns]
        return np.stack(parts, axis=-1)

    @cached_property
    def misfit(self) -> float:
        return max(
            noise.misfit(self.maps[j], self.model.signal(self.x, j))
            for j, noise in enumerate(self.noises)
        )

    @cached_property
    def empty(self) -> bool:
        """With too little signal the most probable coefficients are zero: that names no orbital."""
        return any(self.model.signal(self.x, j).mean() < 1e-3 for j in range(len(self.maps)))

    @property
    def mostly_background(self) -> bool:
        """Whether a map's background varies more than its signal."""
        signals = (self.model.signal(self.x, j) for j in range(len(self.maps)))
        return any(np.var(m - s) > np.var(s) for m, s in zip(self.maps, signals, strict=True))

    @property
    def exact(self) -> bool:
        return all(noise.absent for noise in self.noises) and not self.misfit

    @cached_property
    def information(self) -> np.ndarray:
        """Fisher's, for each pixel."""
        return np.concatenate(list(map(Noise.information, self.noises, self.maps)))

    @cached_property
    def _gaussian(self) -> tuple[np.ndarray, float]:
        """A root of the covariance; the log of the factor by which the maps shrink the prior."""
        root = np.linalg.inv(np.linalg.cholesky(self.model.prior(self.variances)[1])).T
        scaled = (self.jacobian * np.sqrt(self.information)[:, None]) @ root
        values, axes = eigh(scaled.T @ scaled)
        values = 1 + np.maximum(values, 0)
        return root @ axes / np.sqrt(values), float(np.log(values).sum() / 2)

    @cached_property
    def _peak(self) -> tuple[np.ndarray, float]:
        """The same, narrowed along directions d that the maps feel only as 𝒜(d dᵀ).

        Adding an odd function to an even one changes a map in second order, which the curvature
        cannot show.
        """
        model, (root, occam) = self.model, self._gaussian
        change, widths = np.eye(model.size), np.zeros(model.size)
        spans = [span for level in model.spans for span in level]
        for span in spans:
            widths[span], change[span, span] = eigh(root[span] @ root[span].T)
        second = np.zeros_like(self.jacobian)
        for j, pixels in enumerate(self._pixels):
            for span, rows in model.waves(self.x, j):
                terms = np.abs(rows @ change[span, span]) ** 2
                second[pixels, span] += model.collect(self.x, j, terms)
        weights = np.sqrt(self.information)[:, None]
        second, first = weights * second * widths, weights * self.jacobian @ root
        left = 1 + np.maximum(
            np.sum(second**2, axis=0) - np.sum((first.T @ second) ** 2, axis=0), 0
        )
        return (change * left**-0.25) @ change.T @ root, occam + float(np.log(left).sum() / 4)

    @property
    def root(self) -> np.ndarray:
        """x + root @ normal deviates is a draw from this peak."""
        return self._peak[0]

    @property
    def surprise(self) -> float:
        """-log of the peak's weight. It compares fits whose noises differ in temper at most."""
        return self.cost + self._peak[1]

    @property
    def _pixels(self) -> list[slice]:
        ends = np.cumsum([len(fitted) for fitted in self.maps])
        return [slice(end - len(fitted), end) for end, fitted in zip(ends, self.maps, strict=True)]

    def determined(self) -> tuple[np.ndarray, list[float]]:
        """The share of each coefficient that the maps fix; how many parameters each map fixes."""
        root = self._gaussian[0]
        shares = 1 - np.sum(root[: len(self.variances)] ** 2, axis=1) / self.variances
        if len(self.maps) == 1:
            return shares.clip(0, 1), [shares.sum() + self.model.size - len(shares)]
        leverage = self.information * np.sum((self.jacobian @ root) ** 2, axis=1)
        return shares.clip(0, 1), [leverage[pixels].sum() for pixels in self._pixels]

    def under(self, noises: Sequence[Noise]) -> "Fit":
        return refine(self.model, self.x, noises, self.determined())


def descend(model: Model, x: np.ndarray, noises: Sequence[Noise], iterations: int = 30) -> Fit:
    """The nearest peak, at these noises' temper and with the prior that suits the start."""
    return _peak(model, x, noises, np.ones(model.size), iterations)


def refine(
    model: Model,
    x: np.ndarray,
    noises: Sequence[Noise],
    determined: tuple[np.ndarray, list[float]] | None = None,
    rounds: int = 10,
) -> Fit:
    """The nearest peak, with the prior and the size of the model's error learnt on the way."""
    shares, used = determined or (np.ones(model.size), [0.0] * len(noises))
    noises = list(map(Noise.tempered, noises, model.predict(x), used))
    for _ in range(rounds):
        fit = _peak(model, x, noises, shares, 12)
        shares, used = fit.determined()
        x, noises = fit.x, list(map(Noise.tempered, noises, fit.maps, used))
        changes = [new.temper / old.temper for new, old in zip(noises, fit.noises, strict=True)]
        changes += list(_learnt(model, x, shares)[0] / fit.variances)
        if np.abs(np.log(changes)).max() < 0.2:
            break
    return fit


def _peak(
    model: Model, x: np.ndarray, noises: Sequence[Noise], shares: np.ndarray, iterations: int
) -> Fit:
    variances, surprise = _learnt(model, x, shares)
    x, cost, jacobian = minimise(model, x, noises, variances, iterations)
    return Fit(model, x, variances, noises, cost + surprise, jacobian)


def _learnt(model: Model, x: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, float]:
    found = [
        block.learn(x[span], shares[span])
        for level, spans in zip(model.levels, model.spans, strict=True)
        for block, span in zip(level, spans, strict=True)
    ]
    return np.concatenate([part for part, _ in found]), sum(surprise for _, surprise in found)
