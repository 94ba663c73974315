"""The slices of a stack on their own scale of energy: from one file, or from a list of maps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis
from pot.formats.maps.masks import without_marks
from pot.formats.maps.merging import (
    Series,
    add_up,
    cell_size,
    centres,
    pixel_cells,
    slice_cells,
    without_empty,
)
from pot.formats.maps.read import contents, open_stack, within
from pot.formats.maps.stack import Stack
from pot.formats.maps.unmeasured import without_blanks
from pot.physics.parallel import progress
from pot.physics.photoemission.data.energy_stack import ABOVE_FERMI, BINDING, FEWEST_SLICES, KINETIC
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.binning import filled_in
from pot.physics.units import wavenumber
from pot.pipeline.sources.maps import WIDEST_SLICE, MapSource, same_axes

_QUICKLY_READ = 2**23  # values


class NoStackError(InputError):
    """The maps may be readable, but no lines can be fitted to them."""


def read_slices(
    source: MapSource, listed: Sequence[float], skim: bool, fewest: int = FEWEST_SLICES
) -> tuple[Series, str]:
    """The slices, and their scale. `listed` kinetic energies take the place of the files' own."""
    (file, index), *others = source.listed()
    if isinstance(file, str) and index is None and not others:
        with open_stack(file, source.hints) as stack:
            if stack.merge and stack.size > 1:
                energies, scale = _listed(listed, stack.size) or (stack.energies, stack.axis.scale)
                if energies is None or scale is None:
                    raise _no_axis(f"the {stack.size} slices along {stack.axis} have")
                cells = _cells(replace(stack, energies=energies), source.window, fewest)
                read = not skim or stack.frames * stack.size * stack.pixels <= _QUICKLY_READ
                return stack.merge(energies, cells, source.marks(), read), scale
            check_count(stack.size, fewest)
    elif not others:
        check_count(1, fewest)
    return _of_maps(source, listed, fewest)


def check_count(count: int, fewest: int = FEWEST_SLICES) -> None:
    if count < fewest:
        found = "is a single map" if count == 1 else f"are only {count} slices with data"
        raise NoStackError(
            f"There {found}, and lines take a stack of at least {fewest} energies. Check map.file, "
            "map.slice and map.energy_window; one orbital's map is for task=reconstruct."
        )


def _no_axis(whose: str) -> NoStackError:
    return NoStackError(
        f"{whose} no energy axis: neither kinetic nor binding energies. List each slice's in "
        "beam.kinetic_energy."
    )


def _listed(listed: Sequence[float], count: int) -> tuple[np.ndarray, str] | None:
    if listed and len(listed) != count:
        raise InputError(f"beam.kinetic_energy lists {len(listed)} values for {count} slices.")
    return (np.array(listed, dtype=float), KINETIC) if listed else None


def _cells(stack: Stack, window: tuple[float, float] | None, fewest: int) -> np.ndarray:
    assert stack.energies is not None
    chosen = within(stack, window) if window else list(range(stack.size))
    check_count(len(chosen), fewest)
    steps = np.diff(np.sort(stack.energies[chosen]))
    if not np.all(steps > 0):
        raise NoStackError(f"The energies have missing or repeated values: {contents(stack)}.")
    if steps.size and np.median(steps) > WIDEST_SLICE:
        raise NoStackError(f"The energies lie too far apart for one spectrum: {contents(stack)}.")
    return slice_cells(stack.energies, chosen)


def _each(source: MapSource) -> Iterator[tuple[MomentumMap, str, bool]]:
    """Each map, the name of its energy, and whether zeros in it may stand for unmeasured pixels."""
    marks, pairs = source.marks(), source.listed()
    for number, (given, index) in enumerate(pairs):
        if isinstance(given, MomentumMap):
            upwards = (
                given.binding_energy is not None and given.binding_energy != given.slice_energy
            )
            yield without_marks(given, marks), ABOVE_FERMI * upwards, False
            continue
        progress.info(f"Reading the stack: file {number + 1} of {len(pairs)}")
        with open_stack(given, replace(source.hints, blanks=False, delays=False)) as stack:
            if index is not None and index >= stack.size:
                raise InputError(f"there is no map.slice={index}: it holds {contents(stack)}.")
            for own in range(stack.size) if index is None else [index]:
                one = without_marks(stack.load([own]), marks, stack.arrange)
                one = one if stack.axis.scale else replace(one, slice_energy=None)
                yield one, stack.axis.name, not (stack.true_zeros or one.from_angles)


def shrunk(one: MomentumMap) -> tuple[MomentumMap, tuple[int, int]]:
    """With its pixels merged, and how many; if it was taken against angles, on k / |k|."""
    cells = np.zeros(1, int), pixel_cells(one.ky), pixel_cells(one.kx)
    (image,), *_ = add_up(one.intensity[None], (0, 1, 2), cells)
    unit = wavenumber(one.kinetic_energy) if one.from_angles and one.kinetic_energy else 1.0
    kx, ky = centres(one.kx, cells[2]) / unit, centres(one.ky, cells[1]) / unit
    small = replace(one, kx=kx, ky=ky, intensity=image, left_out=(), substrate=None)
    return small, (cell_size(cells[1]), cell_size(cells[2]))


def _of_maps(source: MapSource, listed: Sequence[float], fewest: int) -> tuple[Series, str]:
    rows = [(*shrunk(one), name, blanks) for one, name, blanks in _each(source)]
    maps, sizes, names, blanks = zip(*rows, strict=True)
    check_count(len(maps), fewest)
    energies, scale = _listed(listed, len(maps)) or _energies(maps, max(names))
    first = maps[0]
    if len(set(sizes)) > 1 or len({one.from_angles for one in maps}) > 1:
        raise NoStackError("The maps differ too much in their axes to be slices of one stack.")
    about = Stack("", len(maps), 0, lambda indices: maps[indices[0]], energies, scale)
    groups = _cells(about, source.window, fewest)
    images = np.array([on_grid(one, first) for one in maps])
    cells = groups, np.arange(first.ky.size), np.arange(first.kx.size)
    sums, total, kept = add_up(images, (0, 1, 2), cells)
    frame = MomentumMap(first.kx, first.ky, total, from_angles=first.from_angles)
    # A sparse slice is full of zeros that were measured, so only the sum can tell.
    frame = without_blanks(frame) if all(blanks) else frame
    sums[:, np.isnan(frame.intensity)] = np.nan
    kinetic = np.array([one.kinetic_energy for one in maps], dtype=float)[kept >= 0]
    stated = float(kinetic.mean()) if kinetic.size and np.isfinite(kinetic).all() else None
    frame = replace(frame, notes=(*first.notes, *frame.notes))
    merged = (cell_size(groups), *sizes[0])
    return Series(frame, *without_empty(sums, energies, kept), merged, stated), scale


def _energies(maps: Sequence[MomentumMap], name: str) -> tuple[np.ndarray, str]:
    """The maps' own scale, unless their kinetic energies contradict it."""
    kinetic, own = np.array([(one.kinetic_energy, one.slice_energy) for one in maps], float).T
    scale = Axis(name, "eV", own).scale if np.ptp(own) > 0 else None
    if np.ptp(kinetic) > 0:
        for sign, fitting in ((1, ABOVE_FERMI), (-1, BINDING)):
            follows = np.ptp(kinetic - sign * own) < 1e-3 and not np.allclose(kinetic, own)
            if follows and scale != KINETIC:
                return own, fitting
        return kinetic, KINETIC
    if scale is None:
        raise _no_axis(f"The {len(maps)} maps have")
    return own, scale


def on_grid(one: MomentumMap, grid: MomentumMap) -> np.ndarray:
    """Its intensity on other pixels, by cubic splines; NaN where it has none."""
    from scipy import ndimage

    if same_axes(one, grid):
        return one.intensity
    pairs = ((grid.ky, one.ky), (grid.kx, one.kx))
    along = [np.interp(k, own, np.arange(own.size), -2, -2) for k, own in pairs]
    places, missing = np.array(np.meshgrid(*along, indexing="ij")), ~np.isfinite(one.intensity)
    if missing.all():
        return np.full(grid.intensity.shape, np.nan)
    filled = filled_in(one.intensity)
    found = ndimage.map_coordinates(filled, places, mode="nearest").clip(min(filled.min(), 0))
    lacking = ndimage.map_coordinates(missing * 1.0, places, order=1, cval=1) > 0.01
    return np.where(lacking, np.nan, found)
