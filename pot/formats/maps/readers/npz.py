"""NumPy's .npy and .npz, among them the maps.npz of a run. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from pot.errors import InputError
from pot.formats.maps.axes import Axis, as_text, stated_energy
from pot.formats.maps.format import Format
from pot.formats.maps.readers.named_arrays import from_named
from pot.formats.maps.stack import Raw, Stack, check_size
from pot.physics.photoemission.momentum_map import MomentumMap

_OBJECTS = "it holds Python objects, which are never loaded. Save plain arrays of numbers."


def read_npy(path: Path) -> Raw:
    try:
        return Raw("NumPy array", np.load(path, mmap_mode="r", allow_pickle=False))
    except ValueError as error:
        if "object" in str(error).lower():
            raise InputError(_OBJECTS) from None
        raise


def read_npz(path: Path) -> Raw | Stack:
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        check_size(sum(_announced(archive, member) for member in members))
    if not members:
        raise InputError("this archive holds no NumPy arrays. Save a spreadsheet as CSV.")
    arrays, skipped = {}, False
    with np.load(path, allow_pickle=False) as file:
        for member in members:
            try:
                arrays[member.removesuffix(".npy")] = file[member]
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
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return math.prod(shape) * max(dtype.itemsize // 8, 1)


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
    return Stack("maps.npz of a run", len(maps), maps[0].intensity.size, load, energies, "E_kin")


FORMATS = (
    Format(".npy", lambda source: read_npy(source.path), (b"\x93NUMPY",)),
    Format(".npz", lambda source: read_npz(source.path), (b"PK\x03\x04",)),
)
