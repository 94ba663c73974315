"""A stack of any size, added up into a small one in a single pass over its file."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.physics.parallel import progress
from pot.physics.photoemission.data.energy_stack import Delays
from pot.physics.photoemission.data.momentum_map import MomentumMap

MOST_A_SIDE = 160  # that merging leaves
_ENOUGH_SLICES, _MOST_SLICES = 120, 600  # to which merging aims, and that can be fitted
_WIDEST_CELL = 0.06  # eV; a quarter of a narrow line's width
_FEWEST_A_SIDE = 48  # to which many frames may be merged
_MOST_IN_FRAMES = 2**27  # values, of four bytes
_BLOCK, _PIECE = 2**24, 2**20  # values that are read at once, and that are added up at once
_FILLED = 0.75  # the share of a cell that must be measured for the rest to be made up


@dataclass(frozen=True, eq=False)
class Series:
    """Slices on one grid, by rising energy on their own scale."""

    frame: MomentumMap  # its axes and notes hold for all slices; those of angles are k / |k|
    intensity: np.ndarray  # (slices, ky, kx), or with delays (frames, slices, ky, kx)
    energies: np.ndarray  # (slices,), eV
    merged: tuple[int, ...]  # how many slices, rows and columns each value adds up
    stated: float | None  # a kinetic energy for all of them, eV
    delays: Delays | None = None


def most_a_side(frames: int, slices: int, pixels: int) -> int:
    """The pixels that merging may leave, if so many frames are to fit in memory."""
    if frames * slices * min(pixels, _FEWEST_A_SIDE**2) > _MOST_IN_FRAMES:
        raise InputError(
            f"{frames} delays of {slices} slices are too many to hold. Add up neighbouring "
            "delays, or take fewer slices with map.energy_window."
        )
    return min(max(math.isqrt(_MOST_IN_FRAMES // (frames * slices)), _FEWEST_A_SIDE), MOST_A_SIDE)


def pixel_cells(axis: np.ndarray, most: int = MOST_A_SIDE) -> np.ndarray:
    """Each pixel's cell, in ascending order; -1 for those at the ends that do not fill one."""
    size = math.ceil(axis.size / most)
    cells = (axis.argsort().argsort() - axis.size % size // 2) // size
    return np.where(cells < axis.size // size, cells, -1)


def slice_cells(energies: np.ndarray, chosen: Sequence[int]) -> np.ndarray:
    """The same for the chosen slices. A cell does not reach across a gap in the energies."""
    order = sorted(chosen, key=energies.__getitem__)
    step = np.median(np.diff(energies[order])) if order[1:] else _WIDEST_CELL
    size = min(math.ceil(len(order) / _ENOUGH_SLICES), max(int(_WIDEST_CELL / step + 0.01), 1))
    if len(order) > size * _MOST_SLICES:
        raise InputError(
            f"The stack has {len(order)} slices over {np.ptp(energies[order]):.3g} eV, and at most "
            f"{_MOST_SLICES} can be fitted without merging away its lines. Take a part of it with "
            "map.energy_window."
        )
    groups = [[order[0]]]
    for index in order[1:]:
        if len(groups[-1]) == size or energies[index] - energies[groups[-1][0]] > 2 * size * step:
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
    """The sums over the `cells` along the `dimensions` of (frames,) slices, rows and columns.

    Also the sum of the slices on the stored pixels, and the slices' cells without the empty slices.
    """
    *_, slices, rows, columns = cells
    pixels, shape = cell_size(rows) * cell_size(columns), [one.max() + 1 for one in cells]
    strides = getattr(array, "strides", -np.arange(len(array.shape)))
    order = sorted(range(len(cells)), key=lambda i: -strides[dimensions[i]])
    kinds = "f4" if len(cells) > 3 else "f8", np.min_scalar_type(pixels * cell_size(slices))
    # Laid out as the file is, so that nothing has to be transposed on the way.
    total, seen = (
        np.zeros(np.take(shape, order), one).transpose(np.argsort(order)) for one in kinds
    )
    whole, measured = np.zeros((2, rows.size, columns.size))
    present, along = np.zeros(slices.size, bool), len(cells) - 3
    for spans, stored in _blocks(array, dimensions, order, slices >= 0):
        finite = np.isfinite(stored)
        if not present[spans[along]].all():
            present[spans[along]] |= finite.any(axis=(*range(along), -2, -1))
        values = np.where(finite, stored, total.dtype.type(0))
        for block, sums, plane in (
            (values, total, whole),
            (finite.astype(seen.dtype), seen, measured),
        ):
            block, own = _in_cells(block, slices[spans[along]], along)
            plane[spans[-2:]] += block.sum(axis=tuple(range(along + 1)), dtype=float)
            block, own_rows = _in_cells(block, rows[spans[-2]], along + 1)
            block, own_columns = _in_cells(block, columns[spans[-1]], along + 2)
            sums[(*spans[:along], own, own_rows, own_columns)] += block
    # A pixel that some slices lack must not look dark.
    whole *= measured.max() / np.where(measured, measured, np.nan)
    kept = np.where(present, slices, -1)
    expected = pixels * np.bincount(kept[kept >= 0], minlength=shape[along])[:, None, None]
    total, seen = np.ascontiguousarray(total), np.ascontiguousarray(seen)
    for frame in np.ndindex(*shape[:along]):
        sums, count = total[frame], seen[frame]
        counted, usable = np.array_equal(sums, np.rint(sums)), count >= _FILLED * expected.clip(1)
        sums *= pixels * cell_size(slices) / np.where(usable, count, np.nan)
        if counted:  # they stay whole where a part was made up, to be recognised as counts
            np.rint(sums, out=sums)
    return total, whole, kept


def _in_cells(block: np.ndarray, cells: np.ndarray, axis: int) -> tuple[np.ndarray, slice]:
    """Its sums over the cells along one axis, and the range of those cells."""
    if cells.max() < 0:
        return block.take([], axis), slice(0)
    order = np.argsort(cells, kind="stable")[np.count_nonzero(cells < 0) :]
    counts = np.bincount(cells[order] - (first := cells[order[0]]))
    starts = np.cumsum(counts) - counts
    # In the order of its memory, since to take from a transposed array first copies it.
    stored = np.argsort(np.negative(block.strides), kind="stable")
    block, axis = block.transpose(stored), int(np.flatnonzero(stored == axis)[0])
    found = block.take(order[starts], axis)
    found[(slice(None),) * axis + (counts == 0,)] = 0
    for i in range(1, counts.max()):
        more = slice(None) if i < counts.min() else counts > i
        found[(slice(None),) * axis + (more,)] += block.take(order[starts[more] + i], axis)
    return found.transpose(np.argsort(stored)), slice(first, first + len(counts))


def _blocks(
    array: Any, dimensions: Sequence[int], order: Sequence[int], chosen: np.ndarray
) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
    """The parts that hold a `chosen` slice, in the file's `order`. Each has its spans and its axes
    in the order of the `dimensions`."""
    whole = tuple(slice(0, array.shape[d]) for d in dimensions)
    parts = [one for one in _cut(whole, order, _BLOCK) if chosen[one[-3]].any()]
    for number, part in enumerate(parts):
        if parts[1:]:
            progress.info(f"Reading the stack: {number / len(parts):.0%}")
        spans = dict(zip(dimensions, part, strict=True))
        values = np.asarray(array[tuple(spans.get(d, 0) for d in range(len(array.shape)))])
        values = values.transpose(np.argsort(np.argsort(dimensions)))
        for piece in _cut(part, order, _PIECE):
            pairs = zip(piece, part, strict=True)
            yield piece, values[tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)]


def _cut(spans: tuple[slice, ...], order: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Into parts of at most so many values, along the first axes of this order."""
    size, own = math.prod(one.stop - one.start for one in spans), spans[order[0]]
    step = most * (own.stop - own.start) // size
    for start in range(own.start, own.stop, max(step, 1)):
        span = slice(start, min(start + max(step, 1), own.stop))
        part = (*spans[: order[0]], span, *spans[order[0] + 1 :])
        yield from [part] if step else _cut(part, order[1:], most)


def each_plane(
    change: Callable[[np.ndarray], np.ndarray], planes: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """With every map changed into one of this shape."""
    found = np.empty(planes.shape[:-2] + shape, planes.dtype)
    for index in np.ndindex(planes.shape[:-2]):
        found[index] = change(planes[index])
    return found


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
    if filled.size < sums.shape[-3]:
        sums = sums.take(filled, axis=-3)
    return sums, centres(energies, kept)[filled] if filled.size else energies[:0]
