"""Momentum maps from any file that holds some. docs/files.md lists the formats."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import numpy as np

from pot.errors import InputError, suggest
from pot.formats.maps import readers
from pot.formats.maps.angles import MEANINGS
from pot.formats.maps.axes import Axis, check_length
from pot.formats.maps.cuts import Cuts, cuts_in
from pot.formats.maps.format import Format, Source
from pot.formats.maps.frames import Frame, frame_axis
from pot.formats.maps.masks import Mask
from pot.formats.maps.stack import MAX_VALUES, TRANSPOSED, Hints, Raw, Stack, check_size, stack_of
from pot.formats.molecules.geometry import atoms_format
from pot.formats.text import read_text, reading
from pot.physics.photoemission.data.energy_stack import FEWEST_SLICES
from pot.physics.photoemission.data.momentum_map import MomentumMap

FORMATS: dict[str, Format] = {
    one.name: one
    for module in iter_modules(readers.__path__, f"{readers.__name__}.")
    for one in getattr(import_module(module.name), "FORMATS", ())
}
_BINARY = {
    name: one for name, one in FORMATS.items() if name not in ("text", "folder") and not one.within
}


def read_map(
    path: str | Path,
    *,
    slice: int | None = None,
    energy_window: tuple[float, float] | None = None,
    k_max: float | None = None,
    angles: str = "auto",
    normal_emission: tuple[float, float] | None = None,
    frame: Frame = None,
    transpose: bool = False,
) -> MomentumMap:
    """One map: the file's only one, a slice counted from 0, or the sum over an energy window.

    `energy_window` is in eV on the file's own scale, ends included. `k_max` is the half-range in
    1/Å for a file without axes, whose rows are k_y and columns k_x, both ascending. `angles` and
    `normal_emission` are for a file with angles as axes, and `frame` for one with a fourth axis;
    docs/files.md explains them. `transpose` exchanges the two axes as read.
    """
    hints = Hints(k_max, angles, normal_emission, frame, transpose=transpose)
    with open_stack(path, hints) as stack:
        return one_map(stack, slice, energy_window)


def one_map(stack: Stack, index: int | None, window: tuple[float, float] | None) -> MomentumMap:
    if index is not None and window is not None:
        raise InputError("set map.slice or map.energy_window, not both.")
    if window is not None:
        chosen = within(stack, window)
        if chosen[1:] and stack.axis.of_photons:
            raise InputError("maps at different photon energies do not add up. Choose map.slice.")
    elif index is None and stack.size > 1:
        other = "" if stack.energies is None else " or map.energy_window=[low,high]"
        other += ", or find all its levels with task=decompose" * (stack.size >= FEWEST_SLICES)
        raise InputError(f"holds {contents(stack)}. Choose with map.slice=N{other}.")
    elif not 0 <= (index or 0) < stack.size:
        raise InputError(f"there is no map.slice={index}: it holds {contents(stack)}.")
    else:
        chosen = [index or 0]
    found = stack.load(chosen)
    if not np.any(found.intensity > 0):
        other = " Try another map.slice." if stack.size > 1 else ""
        raise InputError(f"the map has no positive intensity.{other}")
    if len(chosen) > 1:
        summed = f"{len(chosen)} slices, {chosen[0]} to {chosen[-1]}, were summed."
        return replace(found, notes=(*found.notes, summed))
    return found


def each_map(stack: Stack, window: tuple[float, float] | None = None) -> list[MomentumMap]:
    """Every map of a file, or those within an energy window, in the file's order."""
    chosen = range(stack.size) if window is None else within(stack, window)
    if len(chosen) * stack.pixels > MAX_VALUES:
        raise InputError(
            f"{len(chosen)} slices of {stack.pixels:,} pixels are over the limit of "
            f"{MAX_VALUES:,} values. Take fewer with map.energy_window or map.slice."
        )
    return [stack.load([index]) for index in chosen]


def read_cuts(path: str | Path, hints: Hints) -> Cuts | None:
    """None if the file holds something else."""
    with _opened(path) as raw:
        return None if isinstance(raw, Stack) else cuts_in(raw, hints)


def numbers_in(path: str | Path) -> Mapping[str, float]:
    """The single numbers that a file states, by their names."""
    with _opened(path) as raw:
        return {} if isinstance(raw, Stack) else raw.stated


def read_mask(path: str | Path, hints: Hints) -> Mask:
    """The pixels of a file's one image that are not zero."""
    with _opened(path) as raw:
        if isinstance(raw, Stack) or sum(size > 1 for size in raw.array.shape) != 2:
            raise InputError("a mask is one image, which is not zero where the map is left out.")
        check_size(math.prod(raw.array.shape))
        marks = np.asarray(raw.array[...]) != 0
        if not any(axis.kind in ("momentum", "angle") for axis in raw.axes):
            return Mask(np.squeeze(marks), as_stored=True)
        placed = stack_of(replace(raw, array=marks * 1.0, true_zeros=True), hints).load([0])
        return Mask(placed.intensity > 0.1, as_stored=False)


@contextmanager
def open_stack(path: str | Path, hints: Hints) -> Iterator[Stack]:
    """A file's maps, which can be loaded for as long as the context lasts."""
    if hints.k_max is not None and not 0 < hints.k_max < np.inf:
        raise InputError(f"map.k_max must be a positive number of 1/Å, not {hints.k_max}.")
    if hints.angles not in ("auto", *MEANINGS):
        raise InputError(
            f"map.angles cannot be '{hints.angles}'. {suggest(hints.angles, MEANINGS)}"
        )
    with _opened(path) as raw:
        if isinstance(raw, Stack):
            yield _transposed(raw) if hints.transpose else raw
        else:
            yield stack_of(raw, hints)


def _transposed(stack: Stack) -> Stack:
    def load(indices: list[int]) -> MomentumMap:
        one = stack.load(indices)
        notes = (*one.notes, TRANSPOSED)
        return replace(one, kx=one.ky, ky=one.kx, intensity=one.intensity.T, notes=notes)

    return replace(stack, load=load, arrange=np.transpose)


def further_axis(path: str | Path) -> tuple[Axis, int, int] | None:
    """A file's fourth axis, or a third of photon energies; its length; and how many it has."""
    with _opened(path) as raw:
        if isinstance(raw, Stack) or not raw.axes:
            return None
        shape = tuple(raw.array.shape)
        used = [d for d, size in enumerate(shape) if size > 1]
        along = next((d for d in used if raw.axes[d].of_photons), None)
        if len(used) == 4:
            along = frame_axis(shape, raw.axes)
        if along is None or len(used) not in (3, 4):
            return None
        check_length(raw.axes[along], shape[along])
        return raw.axes[along], shape[along], len(used)


@contextmanager
def _opened(path: str | Path) -> Iterator[Raw | Stack]:
    with reading(path, folders=True) as file, ExitStack() as files:
        kind = binary_format(file)
        try:
            text = "" if kind else read_text(file, binary_formats=_BINARY)
            source = Source(file, files, text, _opened)
            yield _layout(source, kind or "text").read(source)
        except InputError:
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            cause = " ".join(str(error).split())[:160] or type(error).__name__
            raise InputError(f"cannot be read as {kind or 'text'}: {cause}") from error


def binary_format(path: Path) -> str | None:
    """The kind of container, by its first bytes; None for text."""
    if path.is_dir():
        return "folder"
    with path.open("rb") as file:
        head = file.read(64)
    named = [one for one in _BINARY.values() if path.suffix.lower() in one.suffixes]
    signed = [one for one in _BINARY.values() if head.startswith(one.signatures)]
    unsigned = [one for one in named if not one.signatures]  # may begin like any other by chance
    return next((one.name for one in (*unsigned, *signed, *named)), None)


def _layout(source: Source, kind: str) -> Format:
    for one in sorted(FORMATS.values(), key=lambda one: one.rank):
        if one.within == kind and (
            source.path.suffix.lower() in one.suffixes or one.recognises(source)
        ):
            return one
    return FORMATS[kind]


def holds_atoms(path: Path) -> bool:
    """Whether a file is a geometry or an orbital, rather than a map."""
    if binary_format(path):
        return False
    return bool(atoms_format(read_text(path, binary_formats=_BINARY), path))


def within(stack: Stack, window: tuple[float, float]) -> list[int]:
    if stack.energies is None:
        raise InputError("the file gives no energies for map.energy_window; use map.slice.")
    low, high = sorted(window)
    slack = 1e-6 * max(abs(low), abs(high), 1)  # for energies stored in single precision
    inside = (stack.energies >= low - slack) & (stack.energies <= high + slack)
    if not inside.any():
        raise InputError(
            f"no slice lies in map.energy_window=[{low:g},{high:g}]: it holds {contents(stack)}."
        )
    return np.flatnonzero(inside).tolist()


def contents(stack: Stack) -> str:
    """The slices and their energies, in a phrase."""
    count = f"{stack.size} slices" if stack.size > 1 else "1 slice"
    if stack.energies is None:
        return f"{count}, numbered 0 to {stack.size - 1}"
    listed = [f"{index}: {energy:.4g}" for index, energy in enumerate(stack.energies)]
    shown = listed if stack.size <= 12 else [*listed[:3], "...", *listed[-2:]]
    return f"{count} ({stack.scale} in eV: {', '.join(shown).replace(': ', ' at ')})"
