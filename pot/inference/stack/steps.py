"""Steps from one hypothesis on a stack to the next. They only suggest: the evidence decides."""

from collections.abc import Iterator, Sequence

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.line_prior import DARK_ERROR, DARK_FLAT, usual_line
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

MOST_LINES = 30
_FOLLOWED = 2  # orbitals, and pairs of them, that are tried for one map
_GROWN = 10  # sets of templates
CLOSE = 12.0  # nats behind, within which an alternative is fitted to the end


def additions(lines: Lines) -> Iterator[tuple[float, Lines]]:
    """A further line, where the residual is largest."""
    spectra, energies = lines.spectra, lines.spectra.shapes.energies
    if len(lines.chosen) >= MOST_LINES:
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
        for row, chosen in singles(lines, (), numbers[i], found)[:1]:
            yield at, lines.replaced((), row, chosen)
        excess[np.abs(numbers[:, MEAN] - at) < lines.reach] = 0


def changes(lines: Lines, j: int) -> Iterator[Lines]:
    """Other ways to explain one line: alone, with its nearest neighbour, or with all near ones."""
    gaps, room = np.abs(lines.energies - lines.energies[j]), len(lines.chosen) < MOST_LINES
    near = [j, *(i for i in np.argsort(gaps) if i != j and gaps[i] < lines.reach)]
    yield lines.replaced([j], np.zeros(0), [])
    for old in (near[:size] for size in sorted({1, min(len(near), 2), len(near)})):
        numbers, few = lines.spectra.numbers[old], len(old) < 3
        row = np.average(numbers, axis=0, weights=np.exp(numbers[:, AREA]))
        filtered, integrated = moments_in_energy(lines, old, row[MEAN])
        steps = [*singles(lines, old, row, filtered[0]), (_dark(row, filtered[0]), [-1])] * few
        if room and few:
            steps.append((_doublet(lines, old, np.ravel(steps[0][0])), steps[0][1] * 2))
            steps += _several(lines, old, row, filtered, [2])
        if room and old == near:
            steps += _several(lines, old, row, integrated, range(max(len(old), 2), len(old) + 3))
        distinct = {tuple(sorted(chosen)): (rows, chosen) for rows, chosen in steps}
        distinct.pop(tuple(sorted(lines.chosen[i] for i in old)), None)
        yield from (lines.replaced(old, *step) for step in distinct.values())


def shared_out(lines: Lines, j: int) -> Iterator[Lines]:
    """One line as the likeliest pairs of lines at two sites."""
    if len(lines.bank.bases) < 2:
        return
    row = lines.spectra.numbers[j]
    for rows, chosen in _several(lines, [j], row, moments_in_energy(lines, [j], row[MEAN])[0], [2]):
        if np.ptp(lines.bank.sites[chosen]):
            yield lines.replaced([j], rows, chosen)


def moments_in_energy(lines: Lines, old: Sequence[int], mean: float) -> list[np.ndarray]:
    """(2, spots): these lines' map, and its first moment in energy, which shows which part of it
    lies higher. Once by the filters, which keep neighbours out; and once by plain integrals, which
    also see a level that has so far passed for the lines' error."""
    spectra, rows = lines.spectra, np.add(old, BACKGROUNDS)
    areas, curves, energies = (
        np.exp(spectra.rows[rows, AREA]),
        spectra.curves[rows],
        spectra.shapes.energies,
    )
    weights, line = (
        areas * [np.ones(len(old)), lines.energies[old] - mean],
        curves[:, 0].sum(axis=0),
    )
    filtered = weights @ spectra.extracted[old]
    filtered[1] -= areas @ spectra.filters(curves[:, 1]) @ spectra.residual / len(old)
    window = np.gradient(energies) * (line > ASSUME.present * line.max())
    left = np.array([window, window * (energies - mean)]) @ spectra.residual
    return [filtered, weights @ spectra.maps[rows] + left]


def _dark(row: np.ndarray, found: np.ndarray) -> np.ndarray:
    row = row.copy()
    row[AREA] = np.log(np.mean(found**2) + TINY) / 2
    row[[FLAT, DOME, ERROR]] = DARK_FLAT, 0, DARK_ERROR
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
    staying = [j for j, t in enumerate(lines.chosen) if j not in old and t >= 0]
    odds = bank.odds_beside([lines.chosen[j] for j in staying], lines.energies[staying], energy)
    return under, maps @ maps.T / maps.shape[1] - under @ under.T, odds


def singles(
    lines: Lines, old: Sequence[int], row: np.ndarray, found: np.ndarray
) -> list[tuple[np.ndarray, list[int]]]:
    """The templates that match a map best, each with the numbers that suit it."""
    if not lines.bank.templates:
        return []
    under, gram, odds = _compared(lines, old, row[MEAN], found)
    areas = gram[-1, :-1] / (gram.diagonal()[:-1] + TINY)
    left = (gram[-1, -1] - areas * gram[-1, :-1]).clip(TINY)
    costs = np.where(areas > 0, lines.spectra.modes / 2 * np.log(left) + odds, np.inf)
    best = [t for t in np.argsort(costs)[: _FOLLOWED + 1] if costs[t] < costs.min() + 2 * CLOSE]
    return [(_suited(row, areas[[t]], under[-1] - areas[t] * under[t], left[t]), [t]) for t in best]


def _several(
    lines: Lines, old: Sequence[int], row: np.ndarray, summed: np.ndarray, sizes: Sequence[int]
) -> list[tuple[np.ndarray, list[int]]]:
    """The same for sets of templates of these sizes, which take their energies from the map's first
    moment. The best sets of one size grow to those of the next."""
    if len(lines.bank.templates) < 2:
        return []
    sigma, row = np.exp(row[SIGMA]), row.copy()
    row[[SWING, LAG]] = lines.spectra.numbers[:, SWING].min(), 0
    under, gram, odds = _compared(lines, old, row[MEAN], *summed)
    steps, sets = [], np.arange(len(odds))[:, None]
    for size in range(2, min(max(sizes, default=0), len(odds)) + 1):
        sets = np.column_stack(
            [sets.repeat(len(odds), 0), np.tile(np.arange(len(odds)), len(sets))]
        )
        sets = np.sort(sets, axis=1)
        sets = sets[np.lexsort(sets.T[::-1])]
        first = np.diff(sets, axis=0, prepend=-1).any(axis=1)
        sets = sets[first & np.diff(sets, axis=1).all(axis=1)]
        grid, products = (sets[:, :, None], sets[:, None]), gram[sets, -2:]
        shares = np.linalg.solve(gram[grid] + 1e-9 * np.eye(size), products)
        left = (gram.diagonal()[-2:] - np.sum(shares * products, axis=1)).clip(TINY)
        costs = lines.spectra.modes / 2 * np.log(left).sum(axis=1) + odds[sets].sum(axis=1)
        costs += np.triu(lines.bank.pair_odds[grid], 1).sum(axis=(1, 2))
        order = [i for i in np.argsort(costs) if shares[i, :, 0].min() > 0][:_GROWN]
        for i in order[: (_FOLLOWED if size == 2 else 1) * (size in sizes)]:
            areas, moments = shares[i].T
            rows = _suited(row, areas, under[-2] - areas @ under[sets[i]], left[i, 0])
            rows[:, MEAN] += (moments / areas).clip(-2 * sigma, 2 * sigma)
            steps.append((rows, sets[i].tolist()))
        sets = sets[order]
    return steps


def _suited(row: np.ndarray, areas: np.ndarray, pedestal: np.ndarray, left: float) -> np.ndarray:
    """The numbers of lines that share one map's pedestal and its mean squared residual."""
    rows = np.tile(row, (len(areas), 1))
    rows[:, AREA], rows[:, FLAT : DOME + 1] = np.log(areas), (pedestal / areas.sum()).clip(-1, 2)
    rows[:, ERROR] = np.log(min(left / (areas @ areas), 4) + ASSUME.shape_error**2) / 2
    return rows
