"""NumPy's .npy and .npz, among them the maps.npz of a run. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from pot.errors import InputError
from pot.formats.maps.axes import Axis, as_text, stated_energy
from pot.formats.maps.format import Format, Source
from pot.formats.maps.frames import Lazy
from pot.formats.maps.readers.named_arrays import from_named
from pot.formats.maps.stack import Raw, Stack, check_size
from pot.physics.photoemission.data.momentum_map import MomentumMap

_OBJECTS = "it holds Python objects, which are never loaded. Save plain arrays of numbers."
_LARGE = 2**27  # values of four bytes, beyond which a stack stays in its file
_PIECE = 2**22  # values that are taken from such a file at once


def read_npy(source: Source) -> Raw:
    try:
        # The pages of a mapped file would count as the run's memory.
        large = _streamed(source.files.enter_context(source.path.open("rb")))
        return Raw("NumPy array", large or np.load(source.path, mmap_mode="r", allow_pickle=False))
    except ValueError as error:
        if "object" in str(error).lower():
            raise InputError(_OBJECTS) from None
        raise


def read_npz(source: Source) -> Raw | Stack:
    archive = source.files.enter_context(zipfile.ZipFile(source.path))
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    large = {name: _streamed(source.files.enter_context(archive.open(name))) for name in members}
    check_size(sum(_announced(archive, member) for member in members if not large[member]))
    if not members:
        raise InputError(
            "this archive holds neither NumPy arrays nor a map of Scienta's SES. Save a "
            "spreadsheet as CSV; unpack a series of images, and give their folder."
        )
    arrays: dict[str, Any] = {}
    skipped = False
    with np.load(source.path, allow_pickle=False) as file:
        for member in members:
            try:
                arrays[member.removesuffix(".npy")] = large[member] or file[member]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                skipped = True
    if skipped and not any(array.ndim > 1 for array in arrays.values()):
        raise InputError(_OBJECTS)
    if {"kx", "ky", "measured", "fitted"} <= set(arrays):
        return _own(arrays)
    if {"axis_1", "axis_2"} <= set(arrays) and (raw := _from_kmap(arrays)):
        return raw
    shared = as_text(arrays.get("k_unit", arrays.get("units", arrays.get("unit"))))
    units = {
        name: as_text(arrays.get(f"{name}_unit", arrays.get(f"{name}_units")))
        or (shared if name.lower() in ("kx", "ky") else "")
        for name in arrays
    }
    singles = {name: array for name, array in arrays.items() if array.size == 1}
    return from_named("NumPy archive", arrays, units, stated_energy(singles))


def _from_kmap(arrays: Mapping[str, np.ndarray]) -> Raw | None:
    """kMap.py exports a map as [k_y, k_x] with k_x first, and a stack as its HDF5 files have it."""
    if (data := arrays.get("data", arrays.get("slices"))) is None:
        return None
    *depth, first, second = (arrays[key] for key in ("axis_1", "axis_2", "axis_3") if key in arrays)
    rows, columns = (first, second) if depth else (second, first)
    if (rows.size, columns.size) != data.shape[-2:]:
        rows, columns = columns, rows
    axes = [Axis("energy", "eV", one) for one in depth]
    return Raw("kMap export", data, (*axes, Axis("ky", "1/Å", rows), Axis("kx", "1/Å", columns)))


def _announced(archive: zipfile.ZipFile, member: str) -> int:
    """How many values an array's header asks room for; a wide value counts as several."""
    with archive.open(member) as file:
        shape, _, dtype = _header(file)
    return math.prod(shape) * max(dtype.itemsize // 8, 1)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    old = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)


def _streamed(file: IO[bytes]) -> Lazy | None:
    """A large stack, read piece by piece; None for any other array."""
    shape, by_columns, dtype = _header(file)
    start, small = file.tell(), math.prod(shape) * max(dtype.itemsize // 4, 1) <= _LARGE
    if small or by_columns or len(shape) < 3 or dtype.kind not in "fiu":
        return None

    def read(key: tuple, shape: tuple[int, ...] = shape, offset: int = 0) -> np.ndarray:
        if (size := math.prod(shape)) <= _PIECE and not (key and isinstance(key[0], int)):
            file.seek(start + offset * dtype.itemsize)
            return np.frombuffer(file.read(size * dtype.itemsize), dtype).reshape(shape)[key]
        taken = np.arange(shape[0])[key[0]]
        parts = [read(key[1:], shape[1:], offset + i * size // shape[0]) for i in taken.flat]
        return np.array(parts) if taken.ndim else parts[0]

    return Lazy(shape, dtype, read)


def suffix(index: int) -> str:
    """What sets the names of a run's second and later maps or orbitals apart: _2, _3, ..."""
    return f"_{index + 1}" if index else ""


def stored_maps(arrays: Mapping[str, np.ndarray]) -> list[MomentumMap]:
    """The input maps in a run's maps.npz."""
    maps: list[MomentumMap] = []
    while f"measured{(end := suffix(len(maps)))}" in arrays:
        stored = arrays.get(f"kinetic_energy{end}")
        energy = None if stored is None else float(stored)
        kx, ky, measured = (arrays[name + end] for name in ("kx", "ky", "measured"))
        maps.append(MomentumMap(kx, ky, measured, energy, slice_energy=energy))
    return maps


def _own(arrays: dict[str, np.ndarray]) -> Stack:
    maps = stored_maps(arrays)

    def load(indices: list[int]) -> MomentumMap:
        if len(indices) > 1:
            raise InputError("the maps of a run cannot be summed; choose one with map.slice.")
        return maps[indices[0]]

    known = all(one.kinetic_energy is not None for one in maps)
    energies = np.array([one.kinetic_energy for one in maps]) if known else None
    size, axis = maps[0].intensity.size, Axis("E_kin", "eV", energies)
    return Stack("maps.npz of a run", len(maps), size, load, energies, axis.name, axis=axis)


FORMATS = (
    Format(".npy", read_npy, (b"\x93NUMPY",)),
    Format(".npz", read_npz, (b"PK\x03\x04",)),
)
