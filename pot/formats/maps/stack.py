"""From an array with whatever axes its file gave it to a stack of momentum maps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.angles import Angles, angles_of, roles
from pot.formats.maps.axes import Axis, check_length
from pot.formats.maps.delays import delays_of
from pot.formats.maps.frames import Frame, frame_axis, in_frame, on_a_fourth_axis
from pot.formats.maps.layout import (
    OWN_AXES,
    checked_by_horizon,
    is_kinetic,
    map_dimensions,
    momenta_of,
)
from pot.formats.maps.masks import Mask, without_marks
from pot.formats.maps.merging import (
    Series,
    add_up,
    cell_size,
    centres,
    covering,
    each_plane,
    most_a_side,
    pixel_cells,
    without_empty,
)
from pot.formats.maps.unmeasured import without_blanks
from pot.physics.photoemission.data.energy_stack import ABOVE_FERMI, BINDING
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.units import wavenumber

MAX_PIXELS = 4096**2  # in one map
MAX_VALUES = 2**27  # held in memory at once: 1 GB
TRANSPOSED = "map.transpose exchanged the two axes."
_SLOW = 4.0  # eV; a "kinetic" energy below it may well count from the Fermi level


@dataclass(frozen=True, eq=False)
class Raw:
    """What a format's module finds in a file."""

    format: str
    array: Any  # has shape and dtype and can be sliced; it may still be on disk
    axes: tuple[Axis, ...] = ()  # one for each dimension, or none
    kinetic_energy: float | None = None  # eV, where stated apart from the axes
    notes: tuple[str, ...] = ()
    true_zeros: bool = False  # the file says that it marks unmeasured pixels by NaN alone
    stated: Mapping[str, float] = field(default_factory=dict)  # single numbers, by name
    fermi_level: float | None = None  # its kinetic energy in eV, for an axis that counts from it
    slit: str = ""  # the name of the angle along the slit, where that name does not say so
    leading: bool = False  # where names do not tell, the first angle is the earlier dimension
    square: bool = False  # which axis belongs to which of the map's two dimensions was a guess


@dataclass(frozen=True)
class Hints:
    """What the user says of a file's axes."""

    k_max: float | None = None  # 1/Å, for a file that has none
    angles: str = "auto"
    normal_emission: tuple[float, float] | None = None  # degrees
    frame: Frame = None  # along a further axis, such as a delay
    energy_axis: str | None = None  # its scale, in the place of the one that it seems to have
    delays: bool = False  # whether an axis of delays is kept, if no frame is chosen
    delay_unit: str | None = None  # in the place of the file's
    blanks: bool = True  # whether a map's own zero-filled regions count as unmeasured
    transpose: bool = False  # the map's two axes change places


@dataclass(frozen=True, eq=False)
class Stack:
    """The maps of one file, read as they are asked for."""

    format: str
    size: int
    pixels: int  # in one map
    load: Callable[[list[int]], MomentumMap]  # the sum of these slices
    energies: np.ndarray | None = None  # (size,), eV
    scale: str = ""  # what the energies are called
    # Takes marks in the layout of one stored plane to the map's pixels.
    arrange: Callable[[np.ndarray], np.ndarray] = np.asarray
    axis: Axis = field(default_factory=Axis)  # along which the slices lie
    # From the slices' energies and cells, masks, and whether to read the values or take ones.
    merge: Callable[[np.ndarray, np.ndarray, Sequence[Mask], bool], Series] | None = None
    true_zeros: bool = False
    frames: int = 1  # the delays that `load` adds up and `merge` keeps


def check_size(values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{values:,} values are over the limit of {MAX_VALUES:,}. Save fewer or smaller slices."
        )


def stack_of(raw: Raw, hints: Hints) -> Stack:
    """Find the two axes of the map and that of the energy, and convert them."""
    shape = tuple(raw.array.shape or ())
    axes = raw.axes or (Axis(),) * len(shape)
    axes, remarks = checked_by_horizon(raw.array, axes)
    notes, framed, delays = [*raw.notes, *remarks], raw.array, None
    if hints.frame is not None:
        array, axes, note = in_frame(raw.array, axes, hints.frame)
        raw, shape, notes = replace(raw, array=array), array.shape, [*notes, note]
    elif sum(size > 1 for size in shape) == 4 and (along := frame_axis(shape, axes)) is not None:
        if not (hints.delays and (axes[along].of_delays or hints.delay_unit)):
            raise InputError(on_a_fourth_axis(axes[along], shape[along]))
        check_length(axes[along], shape[along])
        delays, note = delays_of(axes[along], hints.delay_unit)
        array, axes, _ = in_frame(raw.array, axes, "sum")
        raw, shape, notes = replace(raw, array=array), array.shape, [*notes, note]
    _check(raw, shape, axes)
    rows, columns, depth, geometry = _angle_dimensions(raw, axes, hints, notes) or (
        *map_dimensions(shape, axes, notes),
        None,
    )
    if hints.transpose:
        if raw.square:  # the values of k_x stay those of k_x, on the other dimension
            other = {rows: columns, columns: rows}
            axes = tuple(axes[other.get(d, d)] for d in range(len(axes)))
        rows, columns = columns, rows
        notes.append(TRANSPOSED)
    if (pixels := shape[rows] * shape[columns]) > MAX_PIXELS:
        raise InputError(
            f"{shape[rows]} x {shape[columns]} pixels are over the limit of 4096 x 4096 for a map."
        )
    if (narrow := min(shape[rows], shape[columns])) < 5 and pixels > 10 * narrow**2:
        raise InputError(
            f"an array of shape {shape} is a list of points, not an image. Save it as text, with "
            "columns kx, ky and intensity."
        )
    plane, angles = (axes[columns], axes[rows]), None
    for axis in plane:
        if (
            axis.values is not None
            and np.unique(axis.values[np.isfinite(axis.values)]).size < axis.values.size
        ):
            raise InputError(f"the axis {axis} has missing or repeated values.")
    if geometry:
        angles, note = angles_of(geometry, plane, hints.normal_emission, raw.stated)
        kx, ky = (axis.degrees for axis in plane)
        notes += [note] + [OWN_AXES] * (hints.k_max is not None)
    elif hints.angles != "auto" or hints.normal_emission:
        raise InputError("map.angles and map.normal_emission are for a file with two angle axes.")
    else:
        kx, ky = momenta_of(plane, (shape[columns], shape[rows]), hints.k_max, notes)
    single = [axis for axis, n in zip(axes, shape, strict=True) if n == 1 and axis.kind == "energy"]
    third = axes[depth] if depth is not None else single[0] if single else Axis()
    energies = third.electronvolts
    if energies is None and third.kind == "unknown":
        energies = third.values
    on_energy: list[str] = []
    if hints.energy_axis and energies is not None:
        third = Axis(hints.energy_axis, "eV", energies, stated_scale=hints.energy_axis)
    kinetic = is_kinetic(third, raw.fermi_level or raw.kinetic_energy, on_energy)
    downwards = {BINDING: 1, ABOVE_FERMI: -1}.get(third.scale or "")
    if angles and kinetic and energies is not None and energies.max() < _SLOW:
        notes.append(f"If the axis {third} counts from the Fermi level, set map.energy_axis=E-EF.")

    def stated(level: float | None) -> float | None:
        """The kinetic energy at a place on a scale that is not itself kinetic."""
        if raw.fermi_level is None or level is None or not downwards:
            return raw.kinetic_energy
        return raw.fermi_level - downwards * level

    frames = delays.times.size if delays else 1

    def ascending(stored: np.ndarray) -> np.ndarray:
        return (stored if rows < columns else stored.T)[np.ix_(ky.argsort(), kx.argsort())]

    def arrange(marks: np.ndarray) -> np.ndarray:
        if marks.shape != (stored := tuple(shape[d] for d in sorted((rows, columns)))):
            raise InputError(f"the mask has the shape {marks.shape}, but the map {stored}.")
        return angles.marked(ascending(marks)) if angles else ascending(marks)

    def load(indices: list[int]) -> MomentumMap:
        total, seen = np.zeros((ky.size, kx.size)), np.zeros((ky.size, kx.size))
        for index in indices:
            key = [index if dimension == depth else 0 for dimension in range(len(shape))]
            cut = tuple(slice(None) if d in (rows, columns) else i for d, i in enumerate(key))
            plane = ascending(np.asarray(raw.array[cut], dtype=float))
            total += np.where(np.isfinite(plane), plane, 0.0)
            seen += np.isfinite(plane)
        # A pixel that some slices lack is scaled up to the full number.
        total *= len(indices) / np.where(seen > 0, seen, np.nan)
        level = None if energies is None else float(energies[indices].mean())
        energy = level if kinetic else stated(level)
        found = MomentumMap(np.sort(kx), np.sort(ky), total, energy, (*notes, *on_energy), level)
        if downwards and level is not None:
            found = replace(found, binding_energy=downwards * level)
        return finished(found)

    def finished(found: MomentumMap) -> MomentumMap:
        # Resampling would smear the zeros, so those of angles cannot be left for later.
        if not raw.true_zeros and (hints.blanks or angles):
            found = without_blanks(found)
        return _on_momenta(found, angles) if angles else found

    def merge(own: np.ndarray, groups: np.ndarray, masks: Sequence[Mask], read: bool) -> Series:
        most, dimensions = (
            most_a_side(frames, groups.max() + 1, pixels),
            (depth or 0, rows, columns),
        )
        cells = groups, pixel_cells(ky, most), pixel_cells(kx, most)
        if read and delays and along is not None:
            stored = along, *(d + (d >= along) for d in dimensions)
            sums, total, kept = add_up(framed, stored, (np.arange(frames), *cells))
        elif read:
            sums, total, kept = add_up(raw.array, dimensions, cells)
        else:
            sums, kept = np.ones([one.max() + 1 for one in cells]), groups
            total = np.ones((ky.size, kx.size))
        sums, own = without_empty(sums, own, kept)
        # A sparse slice is full of zeros that were measured, so only the sum can tell.
        total = total[np.ix_(ky.argsort(), kx.argsort())]
        whole = finished(MomentumMap(np.sort(kx), np.sort(ky), total, notes=tuple(notes)))
        whole = without_marks(whole, masks, arrange)
        axes = centres(kx, cells[2]), centres(ky, cells[1])
        if angles:
            first, second = (
                centres(angle, np.take(one, k.argsort()))
                for angle, one, k in ((angles.first, cells[2], kx), (angles.second, cells[1], ky))
            )
            coarse = replace(angles, first=first, second=second)
            axes = coarse.axes
            sums = each_plane(coarse.resample, sums, (axes[1].size, axes[0].size))
        summed = sums.sum(axis=tuple(range(sums.ndim - 2)))
        frame = MomentumMap(*axes, summed, notes=whole.notes, from_angles=bool(angles))
        sums[..., covering(whole, frame)] = np.nan
        sizes = cell_size(groups), cell_size(cells[1]), cell_size(cells[2])
        energy = stated(float(own.mean()) if own.size else None)
        return Series(frame, sums, own, sizes, energy, delays if read else None)

    size, name = 1 if depth is None else shape[depth], third.name or "energy"
    return Stack(
        raw.format,
        size,
        pixels,
        load,
        energies,
        name,
        arrange,
        third,
        merge,
        raw.true_zeros,
        frames,
    )


def _on_momenta(found: MomentumMap, angles: Angles) -> MomentumMap:
    """A map on a grid of angles, resampled."""
    image, left_out = angles.resample(found.intensity), []
    whole = angles.resample(found.whole) if found.left_out else image
    for why, values in found.left_out:
        where = angles.marked(np.isfinite(values)) & np.isnan(image)
        left_out.append((why, np.where(where, whole, np.nan)))
    radius = wavenumber(found.kinetic_energy) if found.kinetic_energy else 1.0
    kx, ky = (radius * axis for axis in angles.axes)
    return replace(found, kx=kx, ky=ky, intensity=image, left_out=tuple(left_out), from_angles=True)


def _check(raw: Raw, shape: tuple[int, ...], axes: tuple[Axis, ...]) -> None:
    if np.dtype(raw.array.dtype).kind not in "fiu":
        raise InputError(f"intensities must be real numbers, not {raw.array.dtype}.")
    if sum(n > 1 for n in shape) not in (2, 3) or not math.prod(shape):
        names = f" ({', '.join(axis.title for axis in axes)})" if raw.axes else ""
        raise InputError(
            f"the data have the shape {shape}{names}; a map has two dimensions and a stack three."
        )
    for axis, size in zip(axes, shape, strict=True):
        check_length(axis, size)


def _angle_dimensions(
    raw: Raw, axes: tuple[Axis, ...], hints: Hints, notes: list[str]
) -> tuple[int, int, int | None, str] | None:
    """Which dimensions are the second angle, the first and the stack's; and their geometry."""
    used = [dimension for dimension, size in enumerate(raw.array.shape) if size > 1]
    found = [d for d in used if axes[d].kind == "angle"]
    if len(found) < 2 and hints.angles != "auto":
        found = [d for d in used if axes[d].kind in ("angle", "unknown", "other")]
    if len(found) != 2:
        return None
    pair = axes[found[0]], axes[found[1]]
    geometry, swapped = roles(*pair, hints.angles, raw.stated, raw.slit)
    if swapped is None:
        swapped = raw.leading
        notes.append(
            "The names do not tell which angle is the first, so that of the "
            f"{'earlier' if swapped else 'later'} index was taken; map.transpose exchanges them."
        )
    rows, columns = found[::-1] if swapped else found
    return rows, columns, next((d for d in used if d not in found), None), geometry
