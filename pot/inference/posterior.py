"""What the peaks say together about one level: its bound, its rival, and what is certain of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import gto

from pot.eigen import eigh
from pot.inference.model.fit import Fit
from pot.inference.model.search_space import Space
from pot.inference.search.descriptions import Alternative
from pot.physics.molecules.functions import Functions

CONFIDENCE = 0.95
RELIABLE = 0.1  # the MO-error up to which an orbital is the right one
_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Peak:
    fit: Fit
    weight: float
    description: str = ""  # how it differs from the user's, if it does


def probabilities(surprises: Sequence[float]) -> np.ndarray:
    weights = np.exp(min(surprises) - np.array(surprises))
    return weights / weights.sum()


def weighted(fits: Sequence[Fit], others: Sequence[Alternative]) -> list[Peak]:
    """The first is the result. Those too light to be drawn once are left out."""
    weights = probabilities([fit.surprise for fit in fits] + [one.surprise for one in others])
    words = [""] * len(fits) + [one.what for one in others]
    first, *rest = map(Peak, [*fits, *(one.fit for one in others)], weights, words)
    return [first, *(peak for peak in rest if peak.weight * _DRAWS > 1)]


@dataclass(frozen=True, eq=False)
class Posterior:
    space: Space
    peaks: Sequence[Peak]  # the first is the result
    index: int  # of the level
    leeway: np.ndarray | None = None  # how far off a fitted shape's amplitudes may be

    @cached_property
    def orbitals(self) -> np.ndarray:
        """(functions, orbitals), orthonormal; the strongest first."""
        return principal(self.peaks[0].fit.orbitals(self.index))[0]

    @cached_property
    def _draws(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each peak: draws of the level's orbitals, and the result's MO-error against each."""
        generator, found = np.random.default_rng(0), []
        for peak in self.peaks:
            fit, count = peak.fit, max(round(peak.weight * _DRAWS), _DRAWS // 10)
            deviates = generator.normal(size=(count, fit.model.size))
            if fit.misfit:  # the model error's size is itself known only from so many modes
                modes = fit.noises[0].channel.modes
                deviates *= np.sqrt(modes / generator.chisquare(modes, (count, 1)))
            drawn = fit.orbitals(self.index, fit.x + deviates @ fit.root.T)
            found.append((drawn, self._errors(peak, drawn)))
        return found

    def _errors(self, peak: Peak, drawn: np.ndarray) -> np.ndarray:
        """The MO-error of the result's worst direction against each of a stack of levels."""
        fit, level = peak.fit, peak.fit.model.levels[self.index]
        if len(level) == 1 == len(level[0].columns):  # any mixture of degenerate partners will do
            own = fit.orbitals(self.index)
            span = self.space.span(level[0], own[:, 0])
            partners = span @ np.linalg.svd(span.T @ own)[0][:, 1:]
            drawn = np.concatenate([drawn, np.tile(partners, (len(drawn), 1, 1))], axis=2)
        if drawn.shape[2] < self.orbitals.shape[1]:
            return np.ones(len(drawn))
        overlaps = self._carried(peak).T @ np.linalg.qr(drawn)[0]
        return np.maximum(1 - np.linalg.svd(overlaps, compute_uv=False)[:, -1], 0)

    def _carried(self, peak: Peak) -> np.ndarray:
        """The result's overlaps with a peak's functions, which another shape has moved."""
        forward = peak.fit.model.forward
        if not peak.description or forward.shape is None or forward.shape.rigid:
            return self.orbitals
        return self._overlaps(forward.functions_at(peak.fit.theta))

    def _overlaps(self, functions: Functions) -> np.ndarray:
        best = self.peaks[0].fit
        ours = best.model.forward.functions_at(best.theta)
        overlap = gto.intor_cross("int1e_ovlp", functions.basis, ours.basis)
        return functions.vectors.T @ overlap @ ours.vectors @ self.orbitals

    def _shape_error(self) -> float:
        """The MO-error of the same coefficients on a shape that is off by the leeway."""
        if self.leeway is None:
            return 0.0
        best = self.peaks[0].fit
        theta = best.theta - np.pad(self.leeway, (len(best.theta) - len(self.leeway), 0))
        kept = self.orbitals.T @ self._overlaps(best.model.forward.functions_at(theta))
        return max(1 - float(np.linalg.svd(kept, compute_uv=False).min()), 0.0)

    def distance(self, peak: Peak) -> float:
        """The result's MO-error if this peak's orbitals are the true ones."""
        return float(self._errors(peak, peak.fit.orbitals(self.index)[None])[0])

    def _weights(self) -> np.ndarray:
        pairs = zip(self.peaks, self._draws, strict=True)
        return np.concatenate([np.full(len(e), p.weight / len(e)) for p, (_, e) in pairs])

    @property
    def expected_error(self) -> float:
        """Within the result's own peak."""
        return float(self._draws[0][1].mean())

    @cached_property
    def bound(self) -> float:
        """The MO-error that is not exceeded with a probability of `CONFIDENCE`, over all peaks."""
        errors = np.concatenate([errors for _, errors in self._draws])
        within = np.quantile(errors, CONFIDENCE, weights=self._weights(), method="inverted_cdf")
        return float(min(within + self.space.basis_error + self._shape_error(), 1.0))

    @cached_property
    def rival(self) -> Peak | None:
        """The heaviest peak that lies clear of the result, if such peaks are not improbable."""
        width = np.quantile(self._draws[0][1], CONFIDENCE)
        limit = np.clip(4 * width, 5e-4 if self.peaks[0].fit.exact else RELIABLE / 2, RELIABLE)
        clear = [peak for peak in self.peaks[1:] if self.distance(peak) > limit]
        if sum(peak.weight for peak in clear) <= 1 - CONFIDENCE:
            return None
        return max(clear, key=lambda peak: peak.weight)

    def symmetry_probability(self) -> float:
        """That the level has the result's irreps, or is as good as symmetric."""
        names = [irreps_of(peak.fit, self.index) for peak in self.peaks]
        agree = (
            n == names[0] or self.distance(p) < RELIABLE
            for n, p in zip(names, self.peaks, strict=True)
        )
        return sum(peak.weight for peak, same in zip(self.peaks, agree, strict=True) if same)

    def sure_signs(self) -> np.ndarray:
        """(functions,): where the first orbital's sign, relative to the others, is certain."""
        first = self.orbitals[:, 0]
        drawn = np.vstack([(d @ (first @ d)[..., None])[..., 0] for d, _ in self._draws])
        return self._weights() @ (drawn * first > 0) > CONFIDENCE * self._weights().sum()


def principal(orbitals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal orbitals with the same C = Σ c cᵀ, and their shares of it; the largest first."""
    gram = orbitals.T @ orbitals
    gram /= gram.trace()
    # Partners of equal weight stay as they are: rounding must not mix them.
    axes = eigh(gram.round(6) - 1e-4 * np.diag(np.arange(len(gram))))[1][:, ::-1]
    found = np.linalg.qr(orbitals @ axes)[0]
    return found, np.sum(axes * (gram @ axes), axis=0)


def irreps_of(fit: Fit, index: int) -> list[str]:
    return [block.irrep.name if block.irrep else "" for block in fit.model.levels[index]]
