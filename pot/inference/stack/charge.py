"""Electrons and molecules, from the levels' strengths.

A level's strength is its whole line's area over its orbital's cross-section. All full levels of a
site have the same one, as far as the model gets cross-sections right, and it counts the molecules.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.model.level_prior import SAME_LEVEL
from pot.inference.stack.levels import FILLED, LOG_AREA, WHOLE_MEAN, Level
from pot.inference.stack.model.lines import BACKGROUNDS
from pot.physics.photoemission.cross_section import ELECTRONS

_UNKNOWN = 10.0  # σ of the logarithm of a site's strength


class Filling(NamedTuple):
    """Of one level, with standard errors."""

    energy: float  # the kinetic one of its whole line
    energy_sigma: float
    occupation: float  # electrons in each of its orbitals
    occupation_sigma: float


@dataclass(frozen=True, eq=False)
class Strengths:
    levels: Sequence[Level]  # of one state of one stack
    shares: tuple[float, ...] | None = None  # of the sites' molecules, if they are stated

    @cached_property
    def _logarithms(self) -> np.ndarray:
        return np.array([one.whole[0][LOG_AREA] - np.log(_yield(one)) for one in self.levels])

    @cached_property
    def _sites(self) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of each site's strength and their covariance, from the full levels.
        One orbital's cross-section has the same error at every site."""
        levels, bank = [self.levels[i] for i in self._full], self.levels[0].lines.bank
        templates, count = [one.template for one in levels], len(bank.bases)
        alike = np.eye(len(levels)) + bank.twins[np.ix_(templates, templates)]
        own = [one.whole[1][LOG_AREA, LOG_AREA] + ASSUME.shape_error**2 for one in levels]
        covariance = ASSUME.strength_error**2 * alike @ alike / alike.sum(axis=1) + np.diag(own)
        prior, offsets = _UNKNOWN**2 * np.eye(count), np.zeros(count)
        if self.shares:
            prior, offsets = np.full((count, count), _UNKNOWN**2), np.log(self.shares)
        offsets += self._logarithms.mean()
        sites = np.eye(count)[[one.orbital.site for one in levels]]
        gain = linalg.solve(covariance + sites @ prior @ sites.T, sites @ prior).T
        found = offsets + gain @ (self._logarithms[self._full] - sites @ offsets)
        return found, prior - gain @ sites @ prior

    @cached_property
    def _full(self) -> list[int]:
        """The levels that the free molecule has filled; and all of a site that shows none."""
        full = {one.orbital.site for one in self.levels if not _is_empty(one)}
        each = enumerate(self.levels)
        return [i for i, one in each if not _is_empty(one) or one.orbital.site not in full]

    @property
    def site_shares(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the molecules, with standard errors. A site without a level has none."""
        logarithms, covariance = self._sites
        shown = np.isin(range(len(logarithms)), [one.orbital.site for one in self.levels])
        shares = special.softmax(np.where(shown | bool(self.shares), logarithms, -np.inf))
        slopes = np.diag(shares) - np.outer(shares, shares)
        return shares, np.sqrt(np.diag(slopes @ covariance @ slopes).clip(0))

    def states(self, level: Level) -> np.ndarray:
        """(slices,): its filled states per eV, in one molecule of its site."""
        line = level.lines.spectra.curves[level.own + BACKGROUNDS, 0].sum(axis=0)
        full = np.exp(self._sites[0][level.orbital.site]) * _yield(level)
        return ELECTRONS * level.orbital.count * line / full

    def filling(self, level: Level) -> Filling:
        """The line of a level that the metal fills is known from its shape below the Fermi edge,
        and from being as strong as the full ones. Or else only a part of the molecules has taken
        charge, or each has one electron, and the strength alone says how much."""
        (values, covariance), place = level.whole, self.levels.index(level)
        if place in self._full:
            return _filling(values, covariance)
        sites, errors = self._sites
        site, pull = level.orbital.site, covariance[LOG_AREA]
        excess = self._logarithms[place] - sites[site]
        expected = errors[site, site] + ASSUME.strength_error**2
        variance = expected + pull[LOG_AREA]
        whole = _filling(
            values - pull * excess / variance, covariance - np.outer(pull, pull) / variance
        )
        seen = ELECTRONS * values[FILLED] * np.exp(min(excess, 0))
        part = _filling(values, covariance)._replace(
            occupation=seen, occupation_sigma=seen * np.sqrt(expected)
        )
        evidences = [
            -(excess**2 / variance + np.log(2 * np.pi * variance)) / 2,
            excess + special.log_ndtr(-excess / np.sqrt(variance)) - ASSUME.partial_odds,
        ]
        return _likeliest([whole, part], special.softmax(evidences))


def _is_empty(level: Level) -> bool:
    """In the free molecule."""
    return level.orbital.energy > max(level.orbital.component.gap / 2, SAME_LEVEL)


def _yield(level: Level) -> float:
    """Of its orbital, as it is expected."""
    return level.brightness * (np.exp(ASSUME.empty_strength) if _is_empty(level) else 1.0)


def _filling(values: np.ndarray, covariance: np.ndarray) -> Filling:
    sigmas = np.sqrt(covariance.diagonal().clip(TINY))
    filled = np.clip(values[FILLED], 0, 1)
    error = np.hypot(sigmas[FILLED], ASSUME.shape_error)
    return Filling(values[WHOLE_MEAN], sigmas[WHOLE_MEAN], ELECTRONS * filled, ELECTRONS * error)


def _likeliest(each: Sequence[Filling], probabilities: np.ndarray) -> Filling:
    """With errors that reach to the others."""
    table = np.array(each)
    values, sigmas = table[:, ::2], table[:, 1::2]
    best = values[probabilities.argmax()]
    errors = np.sqrt(probabilities @ (sigmas**2 + (values - best) ** 2))
    return Filling(best[0], errors[0], best[1], errors[1])
