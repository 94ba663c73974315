"""Several stacks of one layer: each with its own lines and calibration, and the same orbitals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyscf import gto

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import CALIBRATION, Experiment
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.levels import fermi_level
from pot.inference.stack.orbitals import Finder
from pot.inference.stack.separate import Span
from pot.inference.stack.states import States, states_of
from pot.physics.parallel import progress
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.setup import PART_OF, Setup

Group = dict[int, Span]  # the same orbitals in several stacks, by those stacks' rising numbers


@dataclass(frozen=True, eq=False)
class Series:
    stacks: Sequence[States]
    leader: int  # the one that has shown how the molecules lie

    def _shift(self, number: int) -> float | None:
        """eV by which a stack's levels lie above the leader's: as the orbitals that they share do.
        The Fermi levels or the files' scales would hide an error of the photon energy. None if it
        has no levels, or nothing ties them to the leader's."""
        if not self.stacks[number].spans:
            return None
        ours, theirs = self.stacks[number], self.stacks[self.leader]
        gaps = np.array(
            [a.energy - b.energy for a in ours.spans for b in theirs.spans if _alike(a, b)]
        )
        edges = [fermi_level(one.ground.lines) for one in (ours, theirs)]
        expected = None
        if edges[0] is not None and edges[1] is not None:
            expected = edges[0] - edges[1]
            gaps = gaps[np.abs(gaps - expected) < ASSUME.mixing]
        return float(np.quantile(gaps, 0.5, method="nearest")) if gaps.size else expected

    @cached_property
    def shifts(self) -> dict[int, float]:
        """Those of the stacks that take part."""
        found = {i: self._shift(i) for i in range(len(self.stacks))} | {self.leader: 0.0}
        return {i: shift for i, shift in found.items() if shift is not None}

    def groups(self) -> list[Group]:
        """The highest first. They go by energy, so that maps which contradict each other meet in
        one fit. A span that holds more or fewer orbitals than its group is left out."""
        found: list[tuple[float, Group]] = []
        for number in dict.fromkeys([self.leader, *self.shifts]):
            shift, spans = self.shifts[number], self.stacks[number].spans
            known = [(energy, next(iter(group.values())), group) for energy, group in found]
            for span in spans:
                gaps = {
                    i: abs(span.energy - shift - energy)
                    + ASSUME.line_width / 2 * (not _alike(span, other))
                    for i, (energy, other, _) in enumerate(known)
                    if (span.pumped, span.site) == (other.pumped, other.site)
                }
                if min(gaps.values(), default=np.inf) > ASSUME.line_width:
                    found.append((span.energy - shift, {number: span}))
                    continue
                _, other, group = known[min(gaps, key=gaps.__getitem__)]
                if span.orbitals.shape == other.orbitals.shape and number not in group:
                    group[number] = span
        found.sort(key=lambda one: -one[0])
        return [dict(sorted(group.items())) for _, group in found]


def leader_of(stacks: Sequence[EnergyStack]) -> int:
    """The one with most counts and the widest horizon."""
    return int(np.argmax([np.nansum(one.intensity) * one.kinetic[0] for one in stacks]))


def series_of(
    experiment: Experiment,
    stacks: Sequence[EnergyStack],
    options: StackOptions,
    finder: Finder,
    bases: Sequence[gto.Mole],
) -> Series:
    """The experiment has one map for each stack, and a setup for each stack or else for each stated
    site, which has one of the `bases`. The leader finds what is unstated or to be fitted, and the
    first orbitals."""
    leader = leader_of(stacks)

    def alone(number: int, setups: Sequence[Setup]) -> Experiment:
        seen = replace(experiment.observations[number], number=0)
        return replace(experiment, observations=(seen,), setups=tuple(setups))

    given = experiment.setups[leader]
    sites = [given] * len(bases) if stacks[1:] else experiment.setups
    if stacks[1:] and len({one.layer for one in experiment.setups}) > 1:
        options = replace(options, sites=1)  # the other stacks' angles are one site's
    first = states_of(alone(leader, sites), stacks[leader], options, finder, bases)
    if not first.spans:
        return Series([first], 0)
    known = [level.orbital for span in first.spans for level in span.levels if level.orbital.fitted]
    finder.settled.update(known)
    own = tuple(key for key in experiment.options.fit if key in CALIBRATION)
    held = replace(experiment.options, fit=own, unstated=frozenset())

    def following(number: int) -> States:
        progress.info(f"Fitting stack {number + 1} of {len(stacks)}")
        stated = experiment.setups[number]
        apart = [k for k in PART_OF if stated[k] != given[k] or f"detector.{k}" in CALIBRATION]
        found = first.calibrating
        setups = [one.changed(**{k: stated[k] for k in apart}) for one in found.calibration.setups]
        own = replace(alone(number, setups), options=held)
        free = replace(options, levels=None, sites=1, unequal=False)
        return states_of(own, stacks[number], free, finder, found.lines.bank.bases, known)

    return Series([first if i == leader else following(i) for i in range(len(stacks))], leader)


def _alike(one: Span, other: Span) -> bool:
    """Whether they share an orbital."""
    if (one.pumped, one.site) != (other.pumped, other.site):
        return False
    return bool(np.linalg.norm(one.orbitals.T @ other.orbitals, 2) > 1 - 2 * ASSUME.reliable)
