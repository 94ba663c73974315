"""kMap.py's HDF5 files. The array is [slice, k_y, k_x], although axis 2 is labelled kx."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis, as_text
from pot.formats.maps.format import Format
from pot.formats.maps.readers.hdf5 import energy_in, small
from pot.formats.maps.stack import Raw, check_size
from pot.physics.photoemission.data.momentum_map import MomentumMap


def is_kmap(file: Any) -> bool:
    return ("data" in file and "axis_1_range" in file) or ("slices" in file and "range" in file)


def read_kmap(file: Any) -> Raw:
    if "axis_1_range" not in file:
        return _old_layout(file)
    data = file["data"]
    numbers = [n for n in (1, 2, 3) if f"axis_{n}_range" in file]
    shape = (1, *data.shape) if (data.ndim, len(numbers)) == (2, 3) else data.shape
    if len(numbers) != len(shape):
        raise InputError(
            f"the data have the shape {data.shape}, but there are {len(numbers)} axes."
        )
    axes = []
    for n, size in zip(numbers, shape, strict=True):
        label, unit = (small(file.get(f"axis_{n}_{part}")) for part in ("label", "units"))
        axes.append(Axis.labelled(label, _span(small(file[f"axis_{n}_range"]), size), unit))
    plane = [i for i, axis in enumerate(axes) if axis.kind in ("momentum", "unknown")][-2:]
    for i, name in zip(plane, ("ky", "kx"), strict=False):
        axes[i] = Axis(name, axes[i].unit, axes[i].values)
    listed = small(file.get("slice_energies"))
    if listed is not None and listed.shape == shape[:1]:
        axes[0] = Axis(axes[0].name, axes[0].unit, listed)
    if shape != data.shape:
        check_size(data.size)
        data = data[()][None]
    marked = as_text(small(file.get("unmeasured"))) == "NaN"
    return Raw("kMap HDF5", data, tuple(axes), energy_in(file), true_zeros=marked)


def _old_layout(file: Any) -> Raw:
    data, (along_x, along_y) = file["slices"], small(file["range"])
    axes = [
        Axis("ky", "1/Å", _span(along_y, data.shape[-2])),
        Axis("kx", "1/Å", _span(along_x, data.shape[-1])),
    ]
    if data.ndim == 3:
        keys = small(file.get("slice_keys"))
        try:
            axes.insert(0, Axis("", "eV", np.array([float(as_text(key)) for key in keys])))
        except (TypeError, ValueError):  # the keys may be names
            axes.insert(0, Axis())
    return Raw("kMap HDF5, older layout", data, tuple(axes), energy_in(file))


def _span(ends: Any, size: int) -> np.ndarray:
    check_size(size)
    ends = np.atleast_1d(ends).astype(float)
    if size == 1:
        return np.array([ends[:2].mean()])
    return np.linspace(ends[0], ends[1], size)


def write_kmap(path: str | Path, maps: Sequence[MomentumMap], name: str | None = None) -> None:
    """Export maps that share their evenly spaced axes as one stack."""
    import h5py

    first = maps[0]
    if not all(same_axes(first, other) for other in maps) or not evenly_spaced(first):
        raise InputError("kMap's HDF5 can hold only maps on one and the same evenly spaced grid.")
    label, unit, levels = "slice", "", np.arange(len(maps), dtype=float)
    if all(one.kinetic_energy is not None for one in maps):
        label, unit, levels = "E_kin", "eV", np.array([one.kinetic_energy for one in maps])
    axes = ((label, unit, levels), ("kx", "1/Å", first.ky), ("ky", "1/Å", first.kx))
    with h5py.File(path, "w") as file:
        file["name"] = name or Path(path).stem
        file.create_dataset("data", data=[one.intensity for one in maps], compression="gzip")
        for n, (label, unit, values) in enumerate(axes, 1):
            file[f"axis_{n}_label"], file[f"axis_{n}_units"] = label, unit
            # kMap needs a range that ascends, even for one slice.
            ends = values[[0, -1]]
            file[f"axis_{n}_range"] = ends if ends[0] < ends[1] else ends.mean() + _NARROW
        file["unmeasured"] = "NaN"
        file["slice_energies"] = levels  # a range cannot tell uneven energies


_NARROW = np.array([-(2.0**-10), 2.0**-10])


def same_axes(one: MomentumMap, other: MomentumMap) -> bool:
    return np.array_equal(one.kx, other.kx) and np.array_equal(one.ky, other.ky)


def evenly_spaced(one: MomentumMap) -> bool:
    """To a twentieth of a pixel, which allows for axes that were rounded in a text file."""
    return all(
        np.abs(k - np.linspace(k[0], k[-1], k.size)).max() < 0.05 * np.diff(k).mean()
        for k in (one.kx, one.ky)
    )


FORMATS = (
    Format(
        "kMap",
        lambda source: read_kmap(source.hdf5),
        within="HDF5",
        recognises=lambda source: is_kmap(source.hdf5),
    ),
)
