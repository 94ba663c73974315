"""The orbitals that a line may show, and their maps at any energy of the stack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyscf import gto

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.model.hypotheses import Description, Hypotheses
from pot.inference.model.level_prior import Line
from pot.inference.model.likely import Template, orbitals_of
from pot.inference.stack.data.voxels import normalised
from pot.physics.photoemission.forward import Accuracy

_SAME_LEVEL = 0.1  # eV
_FORBIDDEN = 1e3  # nats
_NODES_APART = 0.12  # of the kinetic energy; between such energies a map changes linearly


def for_a_pump(hypotheses: Hypotheses) -> Hypotheses:
    """With the odds against a full level, which shows in the change only as a replica."""
    pumped = {
        one: replace(
            one,
            template_odds=one.template_odds
            + ASSUME.full_odds * (one.template_energies < _SAME_LEVEL),
        )
        for one in (*hypotheses.components, *hypotheses.starts)
    }
    components, starts = (
        tuple(map(pumped.__getitem__, some)) for some in (hypotheses.components, hypotheses.starts)
    )
    return replace(hypotheses, components=components, starts=starts)


def draw(
    experiment: Experiment, description: Description, theta: np.ndarray, some: Sequence[Template]
) -> np.ndarray:
    """(maps, templates, pixels): their intensities on each of the experiment's maps."""
    each = orbitals_of(tuple(some)).maps(experiment, description, theta)
    return np.swapaxes(each, 1, 2)


def at_nodes(experiment: Experiment, low: float, high: float) -> Experiment:
    """With its map repeated at a few kinetic energies that span this range."""
    (seen,), count = experiment.observations, int(np.log(high / low) / _NODES_APART + 1.7)
    energies = np.geomspace(low, high, count) if count > 1 else [(low + high) / 2]
    copies = (replace(seen, pixels=replace(seen.pixels, kinetic_energy=e)) for e in energies)
    forward = experiment.forward.copy(len(energies), Accuracy.ROUGH)  # no line's map is exact
    return replace(experiment, observations=tuple(copies), forward=forward)


def shares_at(nodes: Experiment, energies: np.ndarray) -> np.ndarray:
    """(energies, nodes): linear interpolation."""
    known = [seen.pixels.kinetic_energy for seen in nodes.observations]
    return np.transpose([np.interp(energies, known, row) for row in np.eye(len(known))])


@dataclass(frozen=True, eq=False)
class Bank:
    """Templates under one description. The index -1 stands for no orbital."""

    nodes: Experiment
    templates: Sequence[Template]
    fine: np.ndarray  # (nodes, templates, pixels), with the gain
    maps: np.ndarray  # the same, pooled
    units: np.ndarray  # (nodes, templates): from those to the maps of one electron in each orbital
    wanted: int | None = None  # how many orbitals the user has said there are

    def at(self, energy: float) -> np.ndarray:
        """(templates, pixels), each with an RMS of 1."""
        return normalised(np.tensordot(shares_at(self.nodes, np.array([energy]))[0], self.maps, 1))

    def patterns(
        self, chosen: Sequence[int], energies: np.ndarray, fine: bool = False
    ) -> np.ndarray:
        """These templates' maps, which have an RMS of 1 once they are pooled."""
        index = np.array(chosen, int)
        shares = shares_at(self.nodes, energies[index >= 0])
        pooled = found = np.einsum("jn,njp->jp", shares, self.maps[:, index[index >= 0]])
        if fine:
            found = np.einsum("jn,njp->jp", shares, self.fine[:, index[index >= 0]])
        found /= np.sqrt(np.mean(pooled**2, axis=1, keepdims=True) + TINY)
        return np.eye(len(index))[:, index >= 0] @ found

    def brightness(self, template: int, energy: float) -> float:
        """The RMS of its pooled map, in a unit that all orbitals and energies share."""
        shares = shares_at(self.nodes, np.array([energy]))[0] * self.units[:, template]
        return float(np.sqrt(np.mean((shares @ self.maps[:, template]) ** 2) + TINY))

    @cached_property
    def sites(self) -> np.ndarray:
        """(templates,)."""
        return np.array([one.site for one in self.templates])

    @cached_property
    def bases(self) -> list[gto.Mole]:
        """For each site. Those of one molecule have the same."""
        found = {one.site: one.component.basis for one in self.templates}
        return [found[site] for site in sorted(found)]

    def at_every_site(self, templates: Sequence[Template]) -> list[Template]:
        """Of their molecules."""
        return [
            one.at(site)
            for site, basis in enumerate(self.bases)
            for one in templates
            if one.component.basis is basis
        ]

    @cached_property
    def own_odds(self) -> np.ndarray:
        odds = np.array([one.odds for one in self.templates])
        return odds + np.log(np.bincount(self.sites, np.exp(-odds)) + TINY)[self.sites]

    @cached_property
    def overlaps(self) -> np.ndarray:
        """(templates, templates): the sum of their orbitals' squared overlaps, at any sites."""
        found = np.zeros((len(self.templates),) * 2)
        for basis in dict.fromkeys(self.bases):
            own = [i for i, one in enumerate(self.templates) if one.component.basis is basis]
            each = [self.templates[i].orbitals for i in own]
            every = np.hstack(each)
            owners = np.eye(len(own)).repeat([one.shape[1] for one in each], axis=0)
            found[np.ix_(own, own)] = owners.T @ (every.T @ every) ** 2 @ owners
        return found

    @cached_property
    def clashes(self) -> np.ndarray:
        """(templates, templates): nats against both, since a molecule's orbitals are orthogonal."""
        return np.where(self._one_site, self.overlaps / (2 * ASSUME.overlap**2), 0)

    @cached_property
    def twins(self) -> np.ndarray:
        """(templates, templates): whether they are one level at two sites."""
        sizes = np.maximum.outer(*[self.overlaps.diagonal()] * 2)
        return (self.overlaps > (1 - 2 * ASSUME.reliable) * sizes) & ~self._one_site

    @cached_property
    def pair_odds(self) -> np.ndarray:
        """(templates, templates): roughly, those against both beyond their own."""
        return self.clashes - np.where(self.twins, self.own_odds + ASSUME.level_odds, 0)

    @property
    def _one_site(self) -> np.ndarray:
        return self.sites[:, None] == self.sites

    def odds(self, chosen: Sequence[int], energies: np.ndarray) -> float:
        """Nats against those lines that have an orbital. A further one with the same orbital is a
        satellite."""
        lit = np.array(chosen, int) >= 0
        index, energies = np.array(chosen, int)[lit], energies[lit]
        if not index.size:
            return _FORBIDDEN * (self.wanted or 0)
        distinct = np.unique(index)
        repeats = np.triu(self.twins[np.ix_(distinct, distinct)]).any(axis=0)  # at a further site
        count = sum(self.templates[i].orbitals.shape[1] for i in distinct[~repeats])
        found = _FORBIDDEN * abs(count - (self.wanted or count))
        found += ASSUME.level_odds * (len(index) - repeats.sum())
        # Once a molecule shows, a line is more likely its own than not; before, the reverse holds.
        found += ASSUME.foreign_odds - ASSUME.skip_odds
        apart = (energies[:, None] - energies) / (2 * ASSUME.quantum)
        clashes = self.clashes[np.ix_(index, index)] * self._exclusive(energies[:, None] - energies)
        clashes = np.where(index[:, None] == index, np.minimum(apart**2 / 2, clashes), clashes)
        found += sum({self.templates[i].origin: self.own_odds[i] for i in distinct}.values())
        found += np.triu(clashes, 1).sum() + self._between_sites(index, energies)
        return float(found + self._out_of_order(index, energies))

    def _between_sites(self, index: np.ndarray, energies: np.ndarray) -> float:
        """Nats against a level that a site of its molecule lacks, or has at a far energy."""
        if len(self.bases) == 1:
            return 0.0
        distinct = np.unique(index)
        means = [energies[index == i].mean() for i in distinct]
        twins = self.twins[np.ix_(distinct, distinct)]
        gaps = np.subtract.outer(means, means)[np.triu(twins)]
        expected = [self.bases.count(self.templates[i].component.basis) - 1 for i in distinct]
        lacking = (expected - twins.sum(axis=1)).clip(0).sum()
        return float(ASSUME.skip_odds * lacking + np.log1p((gaps / ASSUME.site_shift) ** 2).sum())

    def odds_of_places(self, chosen: Sequence[int], lines: Sequence[Line]) -> float:
        """Nats against the levels being as lone, and as near to the Fermi level, as their lines."""
        each = {t: line for t, line in zip(chosen, lines, strict=True) if t >= 0}
        pairs = ((self.templates[t], line) for t, line in each.items())
        return sum(one.component.odds_for(line, one.energy) for one, line in pairs)

    def levels(self, chosen: Sequence[int], energies: np.ndarray) -> list[np.ndarray]:
        """The lines of each."""
        return [np.flatnonzero(np.equal(chosen, t)) for t in set(chosen) - {-1}]

    def _exclusive(self, gaps: np.ndarray) -> np.ndarray | float:
        """How far lines with these gaps must have orthogonal orbitals."""
        return 1.0

    def _out_of_order(self, index: np.ndarray, energies: np.ndarray) -> float:
        levels = {self.templates[i]: energies[index == i].mean() for i in np.unique(index)}
        return _disorder(levels) + ASSUME.skip_odds * np.log1p(self._skipped(np.unique(index)))

    def odds_beside(self, chosen: Sequence[int], energies: np.ndarray, energy: float) -> np.ndarray:
        """Roughly, those against each template for a further line: a guide to proposals."""
        index, computed = np.array(chosen, int), self._table[1]
        found = self.own_odds + self.pair_odds[index].sum(axis=0)
        if index.size:
            misses = energy - computed - np.median(energies - computed[index])
            found += 2 * np.log1p((misses / ASSUME.mixing) ** 2)
        found[index] = ASSUME.level_odds  # a satellite
        return found

    def _skipped(self, index: np.ndarray) -> float:
        """How many computed levels lie between these of their kind, and do not show. All emit."""
        kinds, energies, computed = self._table
        same = kinds[:, None] == kinds[index]
        gaps = np.where(same, energies[:, None] - energies[index], 0)
        between = computed & (gaps.min(axis=1) < 0) & (gaps.max(axis=1) > 0)
        shown = self.clashes[np.ix_(between, index)].sum(axis=1) / self.clashes.diagonal()[between]
        return float(np.sum(1 - shown.clip(max=1)))

    @cached_property
    def _table(self) -> tuple[np.ndarray, ...]:
        rows = ((one.kind, one.energy, not one.fitted) for one in self.templates)
        return tuple(map(np.array, zip(*rows, strict=True)))


@dataclass(frozen=True, eq=False)
class ExcitedBank(Bank):
    """An exciton has a line for each hole that it can leave. Their energies are the holes', and
    their orbitals any sums of empty ones, even the same."""

    def levels(self, chosen: Sequence[int], energies: np.ndarray) -> list[np.ndarray]:
        ordered = (own[np.argsort(energies[own])] for own in super().levels(chosen, energies))
        cuts = ((own, self._exclusive(np.diff(energies[own])) < 0.1) for own in ordered)
        return [part for own, far in cuts for part in np.split(own, np.flatnonzero(far) + 1)]

    def odds_beside(self, chosen: Sequence[int], energies: np.ndarray, energy: float) -> np.ndarray:
        near = self._exclusive(energies - energy)
        found = self.own_odds + near @ self.pair_odds[list(chosen)]
        found[list(chosen)] = ASSUME.level_odds
        return found

    def _exclusive(self, gaps: np.ndarray) -> np.ndarray:
        return np.exp(-((gaps / ASSUME.line_width) ** 2))

    def _out_of_order(self, index: np.ndarray, energies: np.ndarray) -> float:
        return 0.0


def _disorder(levels: dict[Template, float]) -> float:
    """Nats against these measured energies. The gaps between a molecule's neighbouring levels have
    Cauchy's distribution about the computed ones, which are often far off."""
    found, last = 0.0, dict[int, Template]()
    for one in sorted(levels, key=levels.__getitem__):
        if (below := last.get(one.site)) is not None:
            gap, computed = levels[one] - levels[below], one.energy - below.energy
            width = ASSUME.gap_error * (ASSUME.mixing + gap) + ASSUME.mixing * (
                one.kind != below.kind
            )
            found += np.log1p(((gap - computed) / width) ** 2)
            # A second orbital under one line is more often the model's error, as in one map.
            far = computed**2 / (computed**2 + (2 * ASSUME.mixing) ** 2)
            found += ASSUME.coincidence_odds * far * np.exp(-((gap / ASSUME.coincidence) ** 2))
        last[one.site] = one
    return float(found)
