"""A stack of any size, added up into a small one in a single pass over its file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pot.physics.parallel import progress
from pot.physics.photoemission.momentum_map import MomentumMap

MOST_A_SIDE, MOST_SLICES = 160, 120  # that merging leaves
_BLOCK = 2**24  # values that are read at once
_FILLED = 0.75  # the share of a cell that must be measured for the rest to be made up


@dataclass(frozen=True, eq=False)
class Series:
    """Slices on one grid, by rising energy on their own scale."""

    frame: MomentumMap  # its axes and notes hold for all slices; those of angles are k / |k|
    intensity: np.ndarray  # (slices, ky, kx)
    energies: np.ndarray  # (slices,), eV
    merged: tuple[int, ...]  # how many slices, rows and columns each value adds up
    stated: float | None  # a kinetic energy for all of them, eV


def pixel_cells(axis: np.ndarray) -> np.ndarray:
    """Each pixel's cell, in ascending order; -1 for those at the ends that do not fill one."""
    size = math.ceil(axis.size / MOST_A_SIDE)
    cells = (axis.argsort().argsort() - axis.size % size // 2) // size
    return np.where(cells < axis.size // size, cells, -1)


def slice_cells(energies: np.ndarray, chosen: Sequence[int]) -> np.ndarray:
    """The same for the chosen slices. A cell does not reach across a gap in the energies."""
    order = sorted(chosen, key=energies.__getitem__)
    size, widest = math.ceil(len(order) / MOST_SLICES), 2 * np.ptp(energies[order]) / MOST_SLICES
    groups = [[order[0]]]
    for index in order[1:]:
        if len(groups[-1]) == size or energies[index] - energies[groups[-1][0]] > widest:
            groups.append([])
        groups[-1].append(index)
    cells = np.full(len(energies), -1)
    for cell, group in enumerate(groups if len(groups[-1]) == size else groups[:-1]):
        cells[group] = cell
    return cells


def centres(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each cell's mean; NaN for an empty one."""
    counts = _counts(cells)
    return np.bincount(cells[cells >= 0], values[cells >= 0]) / np.where(counts, counts, np.nan)


def cell_size(cells: np.ndarray) -> int:
    return int(_counts(cells).max())


def _counts(cells: np.ndarray) -> np.ndarray:
    return np.bincount(cells[cells >= 0])


def add_up(
    array: Any, dimensions: Sequence[int], cells: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sums over the `cells` along the `dimensions` of slices, rows and columns.

    Also the sum of the slices on the stored pixels, and the slices' cells without the empty slices.
    """
    from scipy import sparse

    strides = getattr(array, "strides", -np.arange(len(array.shape)))
    outer, *inner = order = sorted(range(3), key=lambda i: -strides[dimensions[i]])
    first, second = (
        sparse.csr_array(cells[i] == np.arange(cells[i].max() + 1)[:, None], dtype=float)
        for i in inner
    )
    total, seen = np.zeros((2, *(cells[i].max() + 1 for i in order)))
    whole = np.zeros([cells[i].size for i in order if i])
    measured, present = np.zeros(whole.shape, "i4"), np.zeros(cells[0].size, bool)
    chosen, pattern, count = cells[0] >= 0, np.zeros(0), 0.0
    wanted = np.arange(cells[outer].size) if outer else np.flatnonzero(chosen)
    for index, stored in _planes(array, [dimensions[i] for i in order], wanted):
        finite = np.isfinite(stored)
        plane = np.where(finite, stored, np.float64(0))
        if not np.array_equal(finite, pattern):
            pattern, count = finite, (second @ (first @ finite).T).T
        if (cell := cells[outer][index]) >= 0:
            total[cell] += (second @ (first @ plane).T).T
            seen[cell] += count
        if outer == 0:
            whole += plane
            measured += finite
            present[index] = finite.any()
        else:
            plane, finite = (np.moveaxis(one, inner.index(0), 0) for one in (plane, finite))
            whole[index], measured[index] = chosen @ plane, finite[chosen].sum(axis=0)
            present |= finite.any(axis=1)
    total, seen = (one.transpose(np.argsort(order)) for one in (total, seen))
    # A pixel that some slices lack must not look dark.
    whole *= measured.max() / np.where(measured, measured, np.nan)
    kept, pixels = np.where(present, cells[0], -1), cell_size(cells[1]) * cell_size(cells[2])
    expected = pixels * np.bincount(kept[kept >= 0], minlength=len(total))[:, None, None]
    usable = (seen > 0) & (seen >= _FILLED * expected)
    sums = total * (pixels * cell_size(cells[0]) / np.where(usable, seen, np.nan))
    # Counts stay whole where a part was made up, so that they are still recognised as counts.
    sums = np.rint(sums) if np.array_equal(total, np.rint(total)) else sums
    return sums, whole if order.index(1) < order.index(2) else whole.T, kept


def _planes(
    array: Any, dimensions: Sequence[int], indices: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Some planes along the first of these dimensions, in the file's order."""
    shape, first = array.shape, dimensions[0]
    blocks = indices // max(_BLOCK * shape[first] // math.prod(shape[d] for d in dimensions), 1)
    for block in np.unique(blocks):
        own = indices[blocks == block]
        if blocks[0] != blocks[-1]:
            progress.info(f"Reading the stack: {np.mean(blocks < block):.0%}")
        key: list = [slice(None) if d in dimensions else 0 for d in range(len(shape))]
        key[first] = slice(own[0], own[-1] + 1)
        values = np.asarray(array[tuple(key)]).transpose(np.argsort(np.argsort(dimensions)))
        yield from ((index, values[index - own[0]]) for index in own)


def covering(fine: MomentumMap, coarse: MomentumMap) -> np.ndarray:
    """The pixels of `coarse` that hold one that was left out of `fine`."""
    rows, columns = np.nonzero(np.isnan(fine.intensity) & np.isfinite(fine.whole))
    places = (
        np.interp(own[where], axis, np.arange(axis.size)).round().astype(int)
        for own, where, axis in ((fine.ky, rows, coarse.ky), (fine.kx, columns, coarse.kx))
    )
    marks = np.zeros(coarse.intensity.shape, bool)
    marks[tuple(places)] = True
    return marks


def without_empty(
    sums: np.ndarray, energies: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that hold a measured slice, and the mean energies of those."""
    filled = np.unique(kept[kept >= 0])
    return sums[filled], centres(energies, kept)[filled] if filled.size else energies[:0]
