"""The search for a stack's lines: one is added, dropped, split, merged or given another orbital,
for as long as the evidence grows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.stack.model.bank import Bank
from pot.inference.stack.model.lines import (
    AREA,
    BACKGROUNDS,
    DOME,
    ERROR,
    FLAT,
    LAG,
    MEAN,
    RISE,
    SIGMA,
    SWING,
    TAIL,
)
from pot.inference.stack.model.spectra import Spectra, usual_line
from pot.physics.parallel import progress

_MOST_LINES = 30
_ITERATIONS = 20
_NEAR = 3.5  # σ within which two lines feel each other
_FOLLOWED = 2  # orbitals, and pairs of them, that are tried for one map
_WORTH_IT = 0.5  # nats
_CLOSE = 12.0  # nats behind, within which an alternative is fitted to the end


@dataclass(frozen=True, eq=False)
class Lines:
    """One hypothesis: some lines, each with a template or with none."""

    spectra: Spectra
    bank: Bank
    chosen: tuple[int, ...] = ()

    @property
    def energies(self) -> np.ndarray:
        return self.spectra.numbers[:, MEAN]

    @cached_property
    def odds(self) -> float:
        unexpected = self.spectra.edge.size and self.spectra.voxels.stack.fermi_level is None
        return self.bank.odds(self.chosen, self.energies) + ASSUME.slip_odds * bool(unexpected)

    @cached_property
    def neg_log_evidence(self) -> float:
        return self.spectra.cost + self.spectra.occam + self.odds

    @property
    def reach(self) -> float:
        """eV within which lines feel each other."""
        return _NEAR * float(np.exp(self.typical[SIGMA]))

    @cached_property
    def typical(self) -> np.ndarray:
        return np.median(self.spectra.numbers, axis=0) if self.chosen else usual_line()

    @cached_property
    def fine(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's map, and the stack's residual, on the pixels."""
        spectra, own = self.spectra, self.bank.patterns(self.chosen, self.energies, fine=True)
        maps = spectra.mixing @ np.vstack([spectra.voxels.fine_pedestals, own])
        return maps, spectra.voxels.fine - spectra.curves[:, 0].T @ maps

    def image(self, own: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """These lines together, (slices,); and their map as measured, summed over the slices."""
        rows, (maps, residual) = np.add(own, BACKGROUNDS), self.fine
        line = (curves := self.spectra.curves[rows, 0]).sum(axis=0)
        weights = self.spectra.filters(line, fine=True)
        return line, curves.sum(axis=1) @ maps[rows] + line.sum() * weights @ residual

    @cached_property
    def windows(self) -> np.ndarray:
        """(lines, pixels): the stack under each one, without the backgrounds. Unlike `image`, it
        does not depend on how overlapping lines have been told apart."""
        curves, (maps, residual) = self.spectra.curves[BACKGROUNDS:, 0], self.fine
        return curves @ curves.T @ maps[BACKGROUNDS:] + curves @ residual

    @cached_property
    def counts(self) -> np.ndarray:
        """(lines, slices), in the stack's unit."""
        return (self.spectra.curves[:, 0] * self.fine[0].sum(axis=1, keepdims=True))[BACKGROUNDS:]

    @cached_property
    def areas(self) -> np.ndarray:
        """(lines,): their integrals over the energy."""
        return self.counts @ np.gradient(self.spectra.shapes.energies)

    def unexplained(self, share: float) -> list[int]:
        """The lines without an orbital that hold more than this share of all lines' areas."""
        strong = self.areas > share * np.abs(self.areas).sum()
        return np.flatnonzero(np.less(self.chosen, 0) & strong).tolist()

    def replaced(self, old: Sequence[int], numbers: np.ndarray, chosen: Sequence[int]) -> "Lines":
        """Without the `old` lines, and with new ones at the end."""
        kept = [j for j in range(len(self.chosen)) if j not in old]
        numbers = np.reshape(numbers, (len(chosen), self.spectra.rows.shape[1]))
        patterns = self.bank.patterns(chosen, numbers[:, MEAN])
        spectra = self.spectra.with_lines(
            np.vstack([self.spectra.numbers[kept], numbers]),
            np.vstack([self.spectra.patterns[kept], patterns]),
        )
        return Lines(spectra, self.bank, (*(self.chosen[j] for j in kept), *chosen))

    def under(self, bank: Bank) -> "Lines":
        """With another bank's maps, which has these templates in the same places."""
        patterns = bank.patterns(self.chosen, self.energies)
        return Lines(replace(self.spectra, patterns=patterns), bank, self.chosen).fitted()

    def fitted(self, near: float | None = None, aim: float = np.inf) -> "Lines":
        """All lines, or those `near` one energy."""
        rows, spectra = np.ones(len(self.spectra.rows), bool), self.spectra
        if near is None:
            spectra = spectra.with_best_floor()
        else:
            rows[BACKGROUNDS:] = np.abs(self.energies - near) < 1.5 * self.reach
        return replace(self, spectra=spectra.descended(rows, _ITERATIONS, aim - self.odds))

    def with_edge(self, edges: Sequence[np.ndarray]) -> "Lines":
        """The most probable of its own Fermi edge and these."""
        others = (replace(self.spectra, edge=e) for e in edges if len(e) != len(self.spectra.edge))
        found = (replace(self, spectra=one).fitted().fitted() for one in others)
        return min([self, *found], key=_evidence)


class Beaten(NamedTuple):
    """A hypothesis that differs from the best one near some energy."""

    energy: float
    nats: float
    gone: set[int]  # the templates that it lacks
    new: set[int]  # and those that it has instead


def first_lines(lines: Lines) -> Lines:
    """With one more, for as long as the evidence grows."""
    while True:
        best = min((one.fitted() for _, one in _added(lines)), key=_evidence, default=lines)
        if (best := best.fitted()).neg_log_evidence > lines.neg_log_evidence - _WORTH_IT:
            return lines
        lines = best


def assigned(lines: Lines) -> Lines:
    """Each line in turn with the template that suits it best, if that is better than none."""
    for energy in sorted(lines.energies, reverse=True):
        j, spectra = int(np.abs(lines.energies - energy).argmin()), lines.spectra
        found = np.exp(spectra.numbers[j, AREA]) * spectra.extracted[j]
        steps = (
            lines.replaced([j], *one) for one in _singles(lines, [j], spectra.numbers[j], found)
        )
        lines = min([lines, *(one.fitted(energy) for one in steps)], key=_evidence)
    return lines.fitted()


def improved(lines: Lines) -> tuple[Lines, list[Beaten]]:
    """The nearest hypothesis that no single step improves. Also the close ones that lost."""
    todo, beaten = sorted(lines.energies, reverse=True), list[Beaten]()
    for _ in range(10 * _MOST_LINES):
        progress.info(f"Sorting out {len(lines.chosen)} lines")
        if last := not (todo and lines.chosen):
            steps = list(_added(lines))
        else:
            j = int(np.abs(lines.energies - todo.pop(0)).argmin())
            steps = [(lines.energies[j], one) for one in _changed(lines, j)]
        found = [(at, fit) for at, one in steps for fit in _if_close(one, at, lines)]
        at, best = min(found, key=lambda pair: _evidence(pair[1]), default=(0.0, lines))
        if best.neg_log_evidence < lines.neg_log_evidence - _WORTH_IT:
            lines = min(best, best.fitted(), key=_evidence)
            todo = [e for e in todo if abs(e - at) >= lines.reach]
            todo += [e for e in lines.energies if abs(e - at) < lines.reach]
            beaten = [row for row in beaten if abs(row.energy - at) >= lines.reach]
        elif last:
            break
        else:
            for at, one in found:
                ours, theirs = (set(h.chosen) - {-1} for h in (lines, one))
                nats = _evidence(one) - _evidence(lines)
                beaten.append(Beaten(at, nats, ours - theirs, theirs - ours))
    return lines, beaten


def _if_close(step: Lines, at: float, lines: Lines) -> list[Lines]:
    """Fitted, unless it stays far behind `lines`. Each line has about the same Occam factor."""
    each = lines.spectra.occam / (len(lines.chosen) + BACKGROUNDS)
    aim = lines.spectra.cost + lines.odds + _CLOSE - each * (len(step.chosen) - len(lines.chosen))
    step = step.fitted(at, aim)
    return [step] * bool(step.spectra.cost + step.odds < aim)


def _evidence(lines: Lines) -> float:
    return lines.neg_log_evidence


def _added(lines: Lines) -> Iterator[tuple[float, Lines]]:
    """A further line, where the residual is largest."""
    spectra, energies = lines.spectra, lines.spectra.shapes.energies
    if len(lines.chosen) >= _MOST_LINES:
        return
    widths = [0.0] if lines.chosen else np.log([0.3, 0.6, 1, 2])
    numbers = np.tile(lines.typical, (len(widths) * len(energies), 1))
    numbers[:, MEAN] = np.tile(energies, len(widths))
    numbers[:, SIGMA] += np.repeat(widths, len(energies))
    curves = spectra.shapes.lines(numbers)[:, 0] * spectra.cut
    excess = spectra.excess(curves) * (spectra.cut.take(np.arange(len(curves)), mode="wrap") > 0.1)
    for _ in range(_FOLLOWED):
        if excess[i := excess.argmax()] <= 1:
            return
        found = spectra.filters(curves[i]) @ spectra.residual
        at = numbers[i, MEAN]
        yield at, lines.replaced((), _dark(numbers[i], found), [-1])
        for row, chosen in _singles(lines, (), numbers[i], found)[:1]:
            yield at, lines.replaced((), row, chosen)
        excess[np.abs(numbers[:, MEAN] - at) < lines.reach] = 0


def _changed(lines: Lines, j: int) -> Iterator[Lines]:
    """Other ways to explain one line, and it together with its nearest neighbour."""
    spectra, numbers = lines.spectra, lines.spectra.numbers
    gaps = np.abs(lines.energies - lines.energies[j])
    nearest = [i for i in np.argsort(gaps) if i != j and gaps[i] < lines.reach][:1]
    yield lines.replaced([j], np.zeros(0), [])
    for old in [[j]] + [[j, *nearest]] * len(nearest):
        areas = np.exp(numbers[old, AREA])
        row, maps = areas @ numbers[old] / areas.sum(), areas[:, None] * spectra.extracted[old]
        # The map's first moment in energy shows which part of it lies higher.
        slopes = spectra.curves[np.add(old, BACKGROUNDS), 1]
        moment = (numbers[old, MEAN] - row[MEAN]) @ maps
        moment -= areas @ spectra.filters(slopes) @ spectra.residual / len(old)
        found = maps.sum(axis=0)
        steps = [*_singles(lines, old, row, found), (_dark(row, found), [-1])]
        if len(lines.chosen) < _MOST_LINES:
            steps.append((_doublet(lines, old, np.ravel(steps[0][0])), steps[0][1] * 2))
            steps += _pairs(lines, old, row, found, moment)
        same = sorted(lines.chosen[i] for i in old)
        yield from (lines.replaced(old, *step) for step in steps if sorted(step[1]) != same)


def _dark(row: np.ndarray, found: np.ndarray) -> np.ndarray:
    row = row.copy()
    row[[AREA, FLAT, DOME, ERROR]] = np.log(np.mean(found**2) + TINY) / 2, 0.8, 0, np.log(0.5)
    return row


def _doublet(lines: Lines, old: Sequence[int], row: np.ndarray) -> np.ndarray:
    """Two halves with the mean and the width of the `old` lines, as a band of neighbours has."""
    energies = lines.spectra.shapes.energies
    line = np.abs(lines.spectra.curves[np.add(old, BACKGROUNDS), 0].sum(axis=0)) + TINY
    rows, half = np.tile(row, (2, 1)), np.sqrt(np.cov(energies, aweights=line, bias=True) / 2)
    rows[:, MEAN] = np.average(energies, weights=line) + np.array([-half, half])
    rows[:, SIGMA], rows[:, AREA] = np.log(half + TINY), row[AREA] - np.log(2)
    rows[:, [TAIL, RISE, LAG]] = usual_line()[[TAIL, RISE, LAG]]
    return rows


def _compared(
    lines: Lines, old: Sequence[int], energy: float, *found: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The templates' maps and then the `found` ones: their pedestals, and their products without
    those. Also the odds against each template, beside the lines that stay."""
    pedestals, bank = lines.spectra.voxels.pedestals, lines.bank
    maps = np.vstack([bank.at(energy), *found])
    under = maps @ pedestals.T / maps.shape[1]
    staying = [t for j, t in enumerate(lines.chosen) if j not in old and t >= 0]
    odds = bank.own_odds + bank.clashes[staying].sum(axis=0)
    odds[staying] = ASSUME.slip_odds  # a satellite
    return under, maps @ maps.T / maps.shape[1] - under @ under.T, odds


def _singles(
    lines: Lines, old: Sequence[int], row: np.ndarray, found: np.ndarray
) -> list[tuple[np.ndarray, list[int]]]:
    """The templates that match a map best, each with the numbers that suit it."""
    if not lines.bank.templates:
        return []
    under, gram, odds = _compared(lines, old, row[MEAN], found)
    areas = gram[-1, :-1] / (gram.diagonal()[:-1] + TINY)
    left = (gram[-1, -1] - areas * gram[-1, :-1]).clip(TINY)
    costs = np.where(areas > 0, lines.spectra.modes / 2 * np.log(left) + odds, np.inf)
    best = [t for t in np.argsort(costs)[: _FOLLOWED + 1] if costs[t] < costs.min() + 2 * _CLOSE]
    return [(_suited(row, areas[[t]], under[-1] - areas[t] * under[t], left[t]), [t]) for t in best]


def _pairs(
    lines: Lines, old: Sequence[int], row: np.ndarray, found: np.ndarray, moment: np.ndarray
) -> list[tuple[np.ndarray, list[int]]]:
    """The same for two templates, which take their energies from the map's first moment."""
    sigma, row = np.exp(row[SIGMA]), row.copy()
    row[SWING] = lines.spectra.numbers[:, SWING].min()
    if len(lines.bank.templates) < 2:
        return []
    under, gram, odds = _compared(lines, old, row[MEAN], found, moment)
    pairs = np.transpose(np.triu_indices(len(odds), 1))
    products = gram[pairs, -2:]
    shares = np.linalg.solve(gram[pairs[:, :, None], pairs[:, None]] + 1e-9 * np.eye(2), products)
    left = (gram.diagonal()[-2:] - np.sum(shares * products, axis=1)).clip(TINY)
    costs = lines.spectra.modes / 2 * np.log(left).sum(axis=1) + odds[pairs].sum(axis=1)
    costs += np.where(shares[..., 0].min(axis=1) > 0, lines.bank.clashes[*pairs.T], np.inf)
    steps = []
    for i in filter(lambda i: costs[i] < costs.min() + 2 * _CLOSE, np.argsort(costs)[:_FOLLOWED]):
        areas, moments = shares[i].T
        rows = _suited(row, areas, under[-2] - areas @ under[pairs[i]], left[i, 0])
        rows[:, MEAN] += (moments / areas).clip(-2 * sigma, 2 * sigma)
        steps.append((rows, pairs[i].tolist()))
    return steps


def _suited(row: np.ndarray, areas: np.ndarray, pedestal: np.ndarray, left: float) -> np.ndarray:
    """The numbers of lines that share one map's pedestal and its mean squared residual."""
    rows = np.tile(row, (len(areas), 1))
    rows[:, AREA], rows[:, FLAT : DOME + 1] = np.log(areas), (pedestal / areas.sum()).clip(-1, 2)
    rows[:, ERROR] = np.log(min(left / (areas @ areas), 4) + ASSUME.shape_error**2) / 2
    return rows
