"""What the peaks say together about one map's orbitals: the error, the rivals, what is certain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import gto
from scipy import special

from pot.eigen import eigh
from pot.inference.assumptions import ASSUME
from pot.inference.coverage import data_share
from pot.inference.model.fit import Fit
from pot.inference.posterior import Posterior
from pot.physics.molecules.basis import moved
from pot.physics.molecules.functions import Functions

_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class OrbitalPosterior:
    posterior: Posterior
    index: int  # of the label

    @property
    def best(self) -> Fit:
        return self.posterior.best

    @cached_property
    def orbitals(self) -> np.ndarray:
        """The result: (functions, orbitals), orthonormal; the strongest first."""
        return principal(self.best.orbitals(self.index))[0]

    @cached_property
    def weights(self) -> dict[Fit, float]:
        """The result's peak, and the other orbitals that are heavy enough to be drawn once."""
        pairs = zip(self.posterior.peaks, self.posterior.weights, strict=True)
        return {p: w for p, w in pairs if (w * _DRAWS > 1 and not p.void) or p is self.best}

    @cached_property
    def data_share(self) -> float:
        return data_share(self.best, self.index)

    @property
    def proved_exact(self) -> bool:
        """Whether the model gives the map within its noise, as no real map is given."""
        best = self.best
        each = zip(best.likelihoods, best.point.maps, best.point.signals, strict=True)
        trusted = all(
            one.trusting or not one.channel.least_error or one.too_close(fitted, signal)
            for one, fitted, signal in each
        )
        return best.exact or (trusted and best.within_noise)

    @cached_property
    def _draws(self) -> dict[Fit, tuple[np.ndarray, np.ndarray]]:
        """For each peak: draws of the orbitals, and the result's MO-error against each."""
        generator, found = np.random.default_rng(0), {}
        for peak, weight in self.weights.items():
            count, likelihood = max(round(weight * _DRAWS), _DRAWS // 10), peak.likelihoods[0]
            # The size of the model's error, unlike the noise's, is known only from its few modes.
            modes, share = likelihood.channel.modes, likelihood.min_inflation / likelihood.inflation
            variances = share + (1 - share) * modes / generator.chisquare(modes, (count, 1))
            deviates = generator.normal(size=(count, peak.root.shape[1])) * np.sqrt(variances)
            drawn = peak.model.orbitals(self.index, peak.point.x + deviates @ peak.root.T)
            found[peak] = drawn, self._errors(peak, drawn)
        return found

    def _errors(self, peak: Fit, drawn: np.ndarray) -> np.ndarray:
        """The MO-error of the result's worst direction against each of a stack of levels."""
        if (own := peak.orbitals(self.index)).shape[1] == 1:  # any mixture of partners will do
            orbital = peak.free(self.index)
            span = orbital.space.span(orbital.irrep, own[:, 0])
            partners = span @ np.linalg.svd(span.T @ own)[0][:, 1:]
            drawn = np.concatenate([drawn, np.tile(partners, (len(drawn), 1, 1))], axis=2)
        if drawn.shape[2] < self.orbitals.shape[1]:
            return np.ones(len(drawn))
        overlaps = self._on(peak.functions()).T @ np.linalg.qr(drawn)[0]
        return np.maximum(1 - np.linalg.svd(overlaps, compute_uv=False)[:, -1], 0)

    def _on(self, functions: Functions) -> np.ndarray:
        """The result's overlaps with the functions of another shape. A map shows no position, so
        their centres are laid on each other."""
        ours = self.best.functions()
        offset = ours.positions.mean(axis=0) - functions.positions.mean(axis=0)
        theirs = moved(functions.basis, functions.positions + offset)
        overlap = gto.intor_cross("int1e_ovlp", theirs, ours.basis)
        return functions.vectors.T @ (overlap @ (ours.vectors @ self.orbitals))

    def _shape_error(self) -> float:
        """The MO-error of the same coefficients on a shape two standard errors flatter."""
        if not self.best.amplitudes.size:
            return 0.0
        centred = self.posterior.centring @ self.best.amplitudes
        change = np.copysign(2 * self.posterior.shape_errors, -centred)
        change = np.append(np.zeros(len(self.best.description.parameters)), change)
        kept = self.orbitals.T @ self._on(self.best.functions(change))
        return max(1 - float(np.linalg.svd(kept, compute_uv=False).min()), 0.0)

    def distance(self, peak: Fit) -> float:
        """The result's MO-error if this peak's orbitals are the true ones."""
        return float(self._errors(peak, peak.orbitals(self.index)[None])[0])

    def least_alike(self, peak: Fit) -> np.ndarray:
        """That one of a peak's orbitals which has least in common with the result."""
        vectors, ours = principal(peak.orbitals(self.index))[0].T, self._on(peak.functions())
        return min(vectors, key=lambda vector: np.linalg.norm(vector @ ours).round(2))

    @property
    def _shares(self) -> np.ndarray:
        """Each draw's probability."""
        counts = [len(errors) for _, errors in self._draws.values()]
        return np.repeat(np.divide(list(self.weights.values()), counts), counts)

    @property
    def expected_error(self) -> float:
        """Within the result's own peak."""
        return float(self._draws[self.best][1].mean())

    @cached_property
    def near_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Draws of the MO-error from the peaks that are no `alternatives`, with what the basis and
        the shape add; and each draw's probability among them."""
        near = [peak for peak in self._draws if peak not in self.alternatives]
        errors = [self._draws[peak][1] for peak in near]
        weights = special.softmax([-peak.neg_log_evidence for peak in near])
        shares = np.repeat(weights / list(map(len, errors)), list(map(len, errors)))
        return np.concatenate(errors) + self._basis_error() + self._shape_error(), shares

    @cached_property
    def near_bound(self) -> float:
        """The MO-error that is not exceeded with the assumed confidence, if no rival is true."""
        errors, shares = self.near_errors
        return float(np.quantile(errors, ASSUME.confidence, weights=shares, method="inverted_cdf"))

    @cached_property
    def alternatives(self) -> dict[Fit, float]:
        """The peaks that lie clear of the result or show no orbital, with the logarithm of their
        odds against all others. The most probable comes first."""
        width = np.quantile(self._draws[self.best][1], ASSUME.confidence)
        least = ASSUME.reliable / 2
        limit = np.clip(4 * width, least / 100 if self.best.exact else least, ASSUME.reliable)
        best, *others = self.posterior.peaks
        clear = [peak for peak in others if peak.void or self.distance(peak) > limit]
        rest = special.logsumexp([-p.neg_log_evidence for p in (best, *others) if p not in clear])
        clear.sort(key=lambda peak: peak.neg_log_evidence)
        return {peak: float(-peak.neg_log_evidence - rest) for peak in clear}

    @property
    def doubtfulness(self) -> float:
        """To sort levels by: the surest has the least."""
        if self.best.void:
            return 2.0
        return self.near_bound + float(
            special.expit(max(self.alternatives.values(), default=-np.inf))
        )

    def _basis_error(self) -> float:
        """Functions that are made for a free atom's electrons suit an empty level less, and the
        orbitals on atoms that draw charge, from nitrogen on."""
        best, space = self.best, self.best.free().space
        numbers = np.array([gto.charge(element) for _, element, _ in space.functions.labels])
        polar = np.mean((numbers > 6) @ self.orbitals**2)
        placed = best.model.placed[self.index]
        empty = any(one.energy_of(best.point.x[span]) > ASSUME.mixing for one, span in placed)
        return space.basis_error * (1 + ASSUME.diffuse_error * (polar + empty))

    @cached_property
    def rival(self) -> Fit | None:
        """The heaviest orbital that lies clear of the result, if such peaks are not improbable."""
        probable = sum(self._clear.values()) > 1 - ASSUME.confidence
        return max(self._clear, key=self._clear.__getitem__) if probable else None

    @cached_property
    def rivals(self) -> list[tuple[Fit, float]]:
        """If there is a rival: every symmetry that lies clear of the result, by its heaviest peak
        and with its whole probability. The most probable comes first."""
        found: dict[tuple[str, ...], tuple[Fit, float]] = {}
        for peak in sorted(self._clear if self.rival else (), key=lambda p: p.neg_log_evidence):
            leader, weight = found.get(kind := tuple(irreps_of(peak, self.index)), (peak, 0.0))
            found[kind] = leader, weight + self._clear[peak]
        return sorted(found.values(), key=lambda pair: -pair[1])

    @cached_property
    def _clear(self) -> dict[Fit, float]:
        """The orbitals that lie clear of the result, with their weights."""
        return {peak: weight for peak, weight in self.weights.items() if peak in self.alternatives}

    def symmetry_probability(self) -> float:
        """That the level has the result's irreps, or is as good as symmetric."""
        names = irreps_of(self.best, self.index)
        other = (peak for peak in self.weights if irreps_of(peak, self.index) != names)
        return 1 - sum(self.weights[p] for p in other if self.distance(p) >= ASSUME.reliable)

    def sure_signs(self) -> np.ndarray:
        """(functions,): where the first orbital's sign, relative to the others, is certain."""
        first, agree = self.orbitals[:, 0], []
        for drawn, _ in self._draws.values():
            # Another geometry's functions may be others altogether.
            same = drawn if drawn.shape[1] == len(first) else np.zeros((len(drawn), len(first), 1))
            agree.append((same @ (first @ same)[..., None])[..., 0] * first > 0)
        return self._shares @ np.vstack(agree) > ASSUME.confidence * self._shares.sum()


def principal(orbitals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal orbitals with the same C = Σ c cᵀ, and their shares of it; the largest first."""
    gram = orbitals.T @ orbitals
    gram /= gram.trace()
    # Partners of equal weight stay as they are: rounding must not mix them.
    axes = eigh(gram.round(6) - 1e-4 * np.diag(np.arange(len(gram))))[1][:, ::-1]
    found = np.linalg.qr(orbitals @ axes)[0]
    return found, np.sum(axes * (gram @ axes), axis=0)


def irreps_of(fit: Fit, index: int) -> list[str]:
    return [component.name for component in fit.levels[index]]
