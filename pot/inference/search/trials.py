"""Rank-one fits of one orbital from many starts, with the instrument and the shape held still."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pyscf import gto
from scipy import linalg

from pot.inference.model.forward import Forward
from pot.inference.model.likelihood import Noise, rough_noise
from pot.inference.model.rank_one import RankOne
from pot.inference.model.search_space import Space
from pot.inference.search.refinement import Fit, refine
from pot.physics.molecules.basis import moved, rotation_matrix
from pot.physics.molecules.subspace import Subspace


@dataclass(frozen=True, eq=False)
class Trial:
    subspace: Subspace
    fit: Fit
    orbital: int = 0  # which of the fit's

    @property
    def vector(self) -> np.ndarray:
        """The orbital as a unit vector over all functions."""
        vector = self.subspace.columns @ self.fit.vector(self.orbital)
        return vector / (np.linalg.norm(vector) or 1.0)

    def distance(self, other: "Trial") -> float:
        """The MO-error between the two."""
        return 1 - abs(float(self.vector @ other.vector))


class Trials:
    """Makes trials. Until one is polished they share a rough noise, so their costs compare."""

    def __init__(
        self,
        forward: Forward,
        theta: np.ndarray,
        space: Space,
        approximate: Sequence[np.ndarray],
    ) -> None:
        self.forward, self.theta, self.space = forward, theta, space
        channels = forward.channels
        self.rough = [rough_noise(*pair) for pair in zip(channels, approximate, strict=True)]
        self._models: dict[Subspace, RankOne] = {}

    def model(self, subspace: Subspace) -> RankOne:
        if subspace not in self._models:
            self._models[subspace] = self.forward.rank_one([subspace.columns], self.theta)
        return self._models[subspace]

    def screen(self, subspace: Subspace, starts: Iterable[np.ndarray]) -> list[Trial]:
        """Quick fits from vectors over all functions; starts that repeat are left out."""
        model, trials = self.model(subspace), []
        seen: list[np.ndarray] = []
        for start in starts:
            vector = start @ subspace.columns
            if not np.linalg.norm(vector) > 1e-3 * np.linalg.norm(start):
                continue
            vector = vector / np.linalg.norm(vector)
            if any(abs(vector @ other) > 0.97 for other in seen):
                continue
            x, prior = model.start([vector], np.zeros(0)), self.space.prior(subspace)
            fit = refine(model, x, [prior], self.rough, rounds=1, iterations=30, tolerance=0.05)
            trials.append(Trial(subspace, fit))
            seen += [vector, fit.vector() / (np.linalg.norm(fit.vector()) or 1.0)]
        return trials

    def polish(self, trial: Trial, noises: Sequence[Noise] | None = None) -> Trial:
        """Learn the prior, and the noise too unless it is given."""
        fit, priors = trial.fit, [self.space.prior(trial.subspace)]
        if noises is None:
            return Trial(trial.subspace, refine(fit.model, fit.x, priors, self.rough, learn=True))
        fit = refine(fit.model, fit.x, priors, noises, rounds=4, iterations=12, tolerance=0.02)
        return Trial(trial.subspace, fit)

    def spectral(self, subspace: Subspace, count: int) -> Iterator[np.ndarray]:
        """The orbitals that put most of their intensity where the map is bright."""
        model = self.model(subspace)
        bright, total = np.zeros((2, subspace.size, subspace.size))
        for channel, operator in zip(model.channels, model.operators(np.zeros(0)), strict=True):
            smooth = channel.background @ (channel.data @ channel.background) / operator.pixels
            bright += operator.adjoint(channel.data - smooth)
            total += operator.adjoint(np.ones(operator.pixels))
        total += (0.1 * total.trace() / len(total) + 1e-12) * np.eye(len(total))
        for vector in linalg.eigh(bright, total)[1].T[::-1][:count]:
            yield subspace.columns @ vector

    def draws(self, subspace: Subspace, lifted: np.ndarray, count: int) -> Iterator[np.ndarray]:
        """Vectors whose c cᵀ scatter about C, which is given over all functions."""
        values, axes = np.linalg.eigh(subspace.columns.T @ lifted @ subspace.columns)
        widths = np.maximum(values, 0) ** 0.25
        root = (axes * (widths + 0.1 * widths.max() + 1e-6)) @ axes.T
        for vector in np.random.default_rng(0).normal(size=(count, subspace.size)):
            yield subspace.columns @ (root @ vector)

    def inverted(self, trial: Trial) -> np.ndarray:
        """ψ(-r) about the orbital's centre, as far as the functions can hold it.

        It has the same map, so it marks a second minimum wherever a molecule is nearly symmetric.
        """
        functions = self.forward.functions_at(self.theta)
        atoms = [atom for atom, *_ in functions.labels]
        centre = trial.vector**2 @ functions.positions[atoms]
        image = moved(functions.basis, 2 * centre - functions.positions)
        turned = rotation_matrix(functions.basis, -np.eye(3)) @ functions.vectors @ trial.vector
        return functions.vectors.T @ gto.intor_cross("int1e_ovlp", functions.basis, image) @ turned

    def leading(self, subspace: Subspace, lifted: np.ndarray) -> Iterator[np.ndarray]:
        """The leading eigenvector of C within the subspace, and within its π and σ parts."""
        is_pi = self.space.functions.is_pi[subspace.members]
        for keep in [is_pi | True] + ([is_pi, ~is_pi] if 0 < is_pi.sum() < len(is_pi) else []):
            columns = subspace.columns[:, keep]
            values, axes = np.linalg.eigh(columns.T @ lifted @ columns)
            if values[-1] > 1e-3 * lifted.trace() > 0:
                yield columns @ axes[:, -1]
