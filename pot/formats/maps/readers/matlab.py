"""MATLAB's .mat files, of version 5 to 7 and the HDF5-based 7.3."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from pot.formats.maps.axes import stated_energy
from pot.formats.maps.format import Format
from pot.formats.maps.readers.hdf5 import datasets
from pot.formats.maps.readers.named_arrays import from_named
from pot.formats.maps.stack import Raw, check_size


def read_mat(path: Path) -> Raw:
    """Its numeric variables, and the fields of its structs."""
    arrays = numeric_variables(path)
    singles = {name: one for name, one in arrays.items() if one.size == 1}
    return from_named("MATLAB", arrays, {}, stated_energy(singles))


def numeric_variables(path: Path) -> dict[str, np.ndarray]:
    variables = _hdf5(path) if is_hdf5(path) else _classic(path)
    arrays = {name: np.squeeze(one) for name, one in variables.items()}
    return {name: one for name, one in arrays.items() if one.dtype.kind in "fiubc"}


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return b"7.3" in file.read(12)


def _classic(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    check_size(sum(math.prod(shape) for _, shape, _ in whosmat(path)))
    found: dict[str, Any] = {}
    for name, value in loadmat(path, simplify_cells=True).items():
        found |= value if isinstance(value, dict) else {name: value}
    return {name: one for name, one in found.items() if not isinstance(one, list | dict)}


def _hdf5(path: Path) -> dict[str, Any]:
    import h5py

    with h5py.File(path, "r") as file:
        groups = [
            one for name, one in file.items() if isinstance(one, h5py.Group) and name[0] != "#"
        ]
        found = {name: one for group in (file, *groups) for name, one in datasets(group).items()}
        found = {n: one for n, one in found.items() if one.attrs.get("MATLAB_class") != b"char"}
        check_size(sum(one.size for one in found.values()))
        return {name: one[()].T for name, one in found.items()}  # MATLAB stores columns first


FORMATS = (Format("MATLAB", lambda source: read_mat(source.path), (b"MATLAB ",)),)
