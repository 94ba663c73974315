"""The orbitals that a map may show, free or known, with the priors of their coefficients."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyscf import gto

from pot.eigen import eigh
from pot.inference.assumptions import ASSUME, TINY
from pot.inference.model.level_prior import SAME_LEVEL, Line, odds_of_depth, odds_of_filling
from pot.inference.model.search_space import Space
from pot.physics.molecules.functions import CORE
from pot.physics.molecules.huckel import relative_energies, valence_levels
from pot.physics.molecules.irreps import Irrep
from pot.physics.molecules.subspace import Subspace, kinds, partner_maps, within_irrep


@dataclass(frozen=True, eq=False, kw_only=True)
class Component(ABC):
    """An orbital c = columns · a, or degenerate partners whose intensities add and that share a."""

    name: str  # empty for a free orbital without symmetry
    basis: gto.Mole
    columns: np.ndarray  # (partners, functions, L), on orthonormal functions
    is_pi: np.ndarray  # (L,)
    templates: np.ndarray  # (n, L): the coefficients of the likely orbitals
    template_odds: np.ndarray  # (n,), nats against each
    template_energies: np.ndarray  # (n,), eV above the HOMO
    levels: np.ndarray  # all of the molecule's computed ones, rising; eV above the HOMO
    part: int = 0  # of the layer, which has a setup for each

    @property
    def size(self) -> int:
        return self.columns.shape[2]

    @property
    def gap(self) -> float:
        """eV from the computed HOMO to the LUMO."""
        return float(self.levels[self.levels > SAME_LEVEL].min(initial=np.inf))

    def energy_of(self, vector: np.ndarray) -> float:
        """The mean of the templates that these coefficients mix, eV above the HOMO."""
        weights = (self.templates @ vector) ** 2 + TINY
        return float(np.average(self.template_energies, weights=weights))

    @property
    def knows_pi(self) -> bool:
        """Whether `is_pi` tells π from σ."""
        return False

    def odds_for(self, line: Line, energy: float) -> float:
        """Nats against its orbital of this energy being a line's, beyond `template_odds`."""
        return line.odds(self.levels, energy)

    @abstractmethod
    def functions_at(self, displacements: np.ndarray) -> np.ndarray:
        """(Gaussians, functions), on atoms that are displaced by (atoms, 3) Å."""

    @abstractmethod
    def learn(self, vector: np.ndarray, determined: np.ndarray) -> tuple[np.ndarray, float]:
        """The prior's variances that suit these coefficients, and the odds against that choice.
        `determined` is the share of each one's variance that the maps remove."""

    @abstractmethod
    def energy_spread(self, vector: np.ndarray) -> float:
        """The standard deviation in eV of the levels that the coefficients mix."""


Level = tuple[Component, ...]  # those whose intensities add up in one map


def count(level: Level) -> int:
    """Of its orbitals."""
    return sum(len(component.columns) for component in level)


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownLevel(Component):
    """A computed level. Each partner has an amplitude of its own, of about the map's size."""

    orbitals: np.ndarray  # (Gaussians, functions): the computed ones are its functions
    energy: float  # eV
    molecule: str = ""  # and its orientation, in a layer of several

    def functions_at(self, displacements: np.ndarray) -> np.ndarray:
        return self.orbitals

    def learn(self, vector: np.ndarray, determined: np.ndarray) -> tuple[np.ndarray, float]:
        return np.full(self.size, 1 + vector @ vector), 0.0

    def energy_spread(self, vector: np.ndarray) -> float:
        return 0.0

    def in_a_stack(self) -> "KnownLevel":
        """With the odds that a free orbital of its energy has there. A stack has many candidates,
        and the deep ones can draw any map between them."""
        energy = self.template_energies[0]
        odds = odds_of_depth(energy) + odds_of_filling(self.levels, energy)
        return replace(self, template_odds=self.template_odds + odds)


@dataclass(frozen=True, eq=False, kw_only=True)
class FreeOrbital(Component):
    """An orbital of one irrep, near some level j of the molecule's corrected Hückel matrix.

    Level i mixes in with a Gaussian coefficient of variance α / (1 + ((e_i - e_j) / admixture)²),
    with one α for σ levels and one for π. The map decides j and both α. Its templates are the
    levels, which are its first columns; cores and further shells follow.
    """

    space: Space
    irrep: Irrep | None
    shares: np.ndarray  # (L - levels,): the other shells' variances over a valence function's

    @property
    def knows_pi(self) -> bool:
        return True

    def functions_at(self, displacements: np.ndarray) -> np.ndarray:
        return self.space.displaced(displacements.tobytes()).vectors

    @cached_property
    def _mixing(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each level's variance about each j; and, with a column for σ and one for π, which each
        coefficient is, and the sum of each j's variances."""
        width = ASSUME.crude_admixture if self.space.crude else ASSUME.admixture
        gaps = (self.template_energies[:, None] - self.template_energies) / width
        mixing = 1 / (1 + gaps**2) + ASSUME.stray_share / len(gaps)
        families = np.eye(2)[self.is_pi.astype(int)]
        valence = families[: len(gaps)]
        return mixing, families, np.where(valence.any(axis=0), mixing @ valence, 1.0)

    def learn(self, vector: np.ndarray, determined: np.ndarray) -> tuple[np.ndarray, float]:
        """α follows MacKay's update Σa² / Σγ, with one imagined coefficient; γ is `determined`."""
        levels, (mixing, families, widths) = len(self.template_energies), self._mixing
        valence, gamma = families[:levels], determined[:levels]
        imagined = ASSUME.minor_share * max(vector @ vector, ASSUME.faintest) / widths
        counts = gamma @ valence + 1
        alpha = (vector[:levels] ** 2 / mixing @ valence + imagined) / counts
        odds = np.sum(np.log(alpha / imagined) + imagined / alpha - 1, axis=1) / 2
        fit = np.log(alpha) @ counts - np.log(imagined).sum(axis=1) + np.log(mixing) @ gamma
        j = np.argmin(fit / 2 + self.template_odds)
        typical = alpha[j] * widths[j] / valence.sum(axis=0).clip(1)
        others = self.shares * (families[levels:] @ typical)
        variances = np.append(mixing[j] * (valence @ alpha[j]), others)
        return variances, float(odds[j] + self.template_odds[j])

    def energy_spread(self, vector: np.ndarray) -> float:
        weights = vector[: len(self.template_energies)] ** 2 + TINY
        return float(np.sqrt(np.cov(self.template_energies, aweights=weights, bias=True)))


def free_orbitals(space: Space, line: Line | None = None) -> list[FreeOrbital]:
    """One of each irrep; all partners of each degenerate irrep together; and, last, one without
    any symmetry, if the molecule has some. A measured map's `line` adds to the prior."""
    matrix, functions, kind = space.hamiltonian, space.functions, kinds(space.functions)
    levels, homo = valence_levels(space.atomic, matrix)
    levels = relative_energies(levels, homo)
    # The cores that could mix in unseen.
    unseen = (functions.tiers == CORE) & np.isin(functions.is_pi, functions.is_pi[space.chosen])

    def within(subspace: Subspace, odds: float = 0.0) -> FreeOrbital:
        irrep, tiers = subspace.irrep, functions.tiers[subspace.members]
        cores = within_irrep(unseen, kind, space.matrices, irrep) if irrep else Subspace.of(unseen)
        lowest = tiers == tiers.min()
        main, extra = subspace.columns[:, lowest], subspace.columns[:, ~lowest]
        values, axes = eigh(main.T @ matrix @ main)
        columns = np.hstack([main @ axes, extra, cores.columns])
        energies, variances = relative_energies(values, homo), (extra.shape[1], cores.size)
        against = odds + odds_of_depth(energies)
        if line:
            against += [line.odds(levels, e) + odds_of_filling(levels, e) for e in energies]
        return FreeOrbital(
            name=getattr(irrep, "name", ""),
            basis=functions.basis,
            columns=columns[None],
            is_pi=functions.is_pi @ columns**2 > 0.5,
            templates=np.eye(len(energies), columns.shape[1]),
            template_odds=against,
            levels=levels,
            space=space,
            irrep=irrep,
            template_energies=energies,
            shares=np.repeat([ASSUME.extra_variance, ASSUME.core_variance], variances),
        )

    found = list(map(within, space.symmetric))
    for subspace in space.symmetric:
        if subspace.irrep and subspace.irrep.dimension > 1:
            weights, maps = partner_maps(subspace, space.matrices)
            row = replace(subspace.irrep, weights=weights)
            first = within(within_irrep(space.chosen, kind, space.matrices, row))
            found.append(replace(first, columns=maps @ first.columns[0]))
    return found + [within(space.free, ASSUME.asymmetry_odds)] * (len(space.group) > 1)
