"""Momentum maps from any file that holds some. docs/files.md lists the formats."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from pot.errors import InputError, suggest
from pot.formats.maps.angles import MEANINGS
from pot.formats.maps.frames import Frame
from pot.formats.maps.masks import Mask
from pot.formats.maps.readers import (
    delimited,
    hdf5,
    igor,
    kmap,
    matlab,
    netcdf,
    nexus,
    npz,
    sed,
    tiff,
)
from pot.formats.maps.stack import MAX_VALUES, Hints, Raw, Stack, check_size, stack_of
from pot.formats.molecules.geometry import geometry_format
from pot.formats.molecules.xyz import is_xyz
from pot.formats.text import read_text, reading
from pot.physics.photoemission.momentum_map import MomentumMap

_SIGNATURES = {
    b"\x89HDF": "HDF5",
    b"MATLAB ": "MATLAB",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"\x93NUMPY": ".npy",
    b"PK\x03\x04": ".npz",
    b"II*\0": "TIFF",
    b"II+\0": "TIFF",
    b"MM\0*": "TIFF",
    b"MM\0+": "TIFF",
    b"\x05\0": "Igor",
    b"\0\x05": "Igor",
}
_SUFFIXES = {".ibw": "Igor", ".h5": "HDF5", ".hdf5": "HDF5", ".nxs": "HDF5"}
_READERS: dict[str, Callable[[Path], Raw | Stack]] = {
    ".npy": npz.read_npy,
    ".npz": npz.read_npz,
    "TIFF": tiff.read_tiff,
    "Igor": igor.read_ibw,
    "packed Igor": igor.read_pxt,
    "MATLAB": matlab.read_mat,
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
) -> MomentumMap:
    """One map: the file's only one, a slice counted from 0, or the sum over an energy window.

    `energy_window` is in eV on the file's own scale, ends included. `k_max` is the half-range in
    1/Å for a file without axes, whose rows are k_y and columns k_x, both ascending. `angles` and
    `normal_emission` are for a file with angles as axes, and `frame` for one with a fourth axis;
    docs/files.md explains them.
    """
    with open_stack(path, Hints(k_max, angles, normal_emission, frame)) as stack:
        return one_map(stack, slice, energy_window)


def one_map(stack: Stack, index: int | None, window: tuple[float, float] | None) -> MomentumMap:
    if index is not None and window is not None:
        raise InputError("set map.slice or map.energy_window, not both.")
    if window is not None:
        chosen = _within(stack, window)
    elif index is None and stack.size > 1:
        other = "" if stack.energies is None else " or map.energy_window=[low,high]"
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
    chosen = range(stack.size) if window is None else _within(stack, window)
    if len(chosen) * stack.pixels > MAX_VALUES:
        raise InputError(
            f"{len(chosen)} slices of {stack.pixels:,} pixels are over the limit of "
            f"{MAX_VALUES:,} values. Take fewer with map.energy_window or map.slice."
        )
    return [stack.load([index]) for index in chosen]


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
        yield raw if isinstance(raw, Stack) else stack_of(raw, hints)


@contextmanager
def _opened(path: str | Path) -> Iterator[Raw | Stack]:
    with reading(path) as file, ExitStack() as files:
        kind = binary_format(file)
        try:
            yield _read_binary(file, kind, files) if kind else _read_text(file)
        except InputError:
            raise
        except Exception as error:  # each library has errors of its own for a damaged file
            cause = " ".join(str(error).split())[:160] or type(error).__name__
            raise InputError(f"cannot be read as {kind or 'text'}: {cause}") from error


def binary_format(path: Path) -> str | None:
    """The kind of container, by its first bytes; None for text."""
    if path.suffix.lower() in (".pxt", ".pxp"):  # these have no signature
        return "packed Igor"
    with path.open("rb") as file:
        head = file.read(8)
    known = (kind for start, kind in _SIGNATURES.items() if head.startswith(start))
    return next(known, _SUFFIXES.get(path.suffix.lower()))


def _read_binary(path: Path, kind: str, files: ExitStack) -> Raw | Stack:
    if kind == "netCDF":
        return netcdf.read_netcdf(path, "scipy", files)
    if kind != "HDF5":
        return _READERS[kind](path)
    import h5py

    file = files.enter_context(h5py.File(path, "r"))
    if kmap.is_kmap(file):
        return kmap.read_kmap(file)
    if sed.DATA in file:
        return sed.read_sed(file)
    if groups := nexus.data_groups(file):
        return nexus.read_nexus(groups)
    if netcdf.is_netcdf(file):
        return netcdf.read_netcdf(path, "h5netcdf", files)
    return hdf5.read_plain(file)


def _read_text(path: Path) -> Raw:
    text = read_text(path)
    if text.lstrip()[:5].upper().rstrip() == "IGOR" or path.suffix.lower() == ".itx":
        return igor.parse_itx(text)
    if kind := _atoms_format(text, path):
        raise InputError(f"this {kind} file holds atoms, not a map. Give it as molecule.file.")
    return delimited.parse_table(text)


def holds_atoms(path: Path) -> bool:
    """Whether a file is a geometry or an orbital, rather than a map."""
    return not binary_format(path) and bool(_atoms_format(read_text(path), path))


def _atoms_format(text: str, path: Path) -> str | None:
    kind = geometry_format(text, path)
    # A geometry may have any suffix, and columns of kx, ky and intensity are saved as .xyz too.
    return kind if kind not in (None, "XYZ") else "XYZ" if is_xyz(text, kind == "XYZ") else None


def _within(stack: Stack, window: tuple[float, float]) -> list[int]:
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
