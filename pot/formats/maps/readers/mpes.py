"""What the package mpes saves: a histogram, and its axes in the order of binning.

The layouts are those of `saveDict` in mpes/fprocessing.py (github.com/mpes-kit/mpes).
"""

from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis, stated_energy
from pot.formats.maps.format import Format, Source
from pot.formats.maps.frames import piled
from pot.formats.maps.readers.hdf5 import datasets, energy_in, small
from pot.formats.maps.readers.matlab import is_hdf5, numeric_variables
from pot.formats.maps.readers.named_arrays import beside
from pot.formats.maps.stack import Raw

_NAMES = {"t": "time of flight", "tpp": "delay"}  # that would be misunderstood
_MOST_AXES = 8


def read_hdf5(source: Source) -> Raw:
    """HDF5 forgets the order of the axes, so the usual one is taken: k_x, k_y, energy, delay."""
    parts, file = datasets(source.hdf5["binned"]), source.hdf5
    axes = _axes({name: small(one) for name, one in datasets(file["axes"]).items()})
    axes.sort(key=lambda axis: (axis.direction or "z", axis.kind != "energy", axis.of_delays))
    if len(parts) == 1:
        return _placed("mpes HDF5", next(iter(parts.values())), axes, energy_in(file))
    # Of four dimensions, one is cut up into V0, V1, ...
    stem = min(parts, key=len).removesuffix("0")
    listed = [parts.get(f"{stem}{index}") for index in range(len(parts))]
    if any(one is None or one.shape != parts[f"{stem}0"].shape for one in listed):
        raise InputError(f"its arrays are not {stem}0 to {stem}{len(parts) - 1}, of one shape.")
    first = parts[f"{stem}0"]
    data = piled((len(listed),), first.shape, lambda index: listed[index])
    return _placed("mpes HDF5", data, axes, energy_in(file), cut=True)


def read_mat(source: Source) -> Raw:
    arrays = numeric_variables(source.path)
    energy = stated_energy({name: one for name, one in arrays.items() if one.size == 1})
    return _placed("mpes MATLAB", arrays.pop("binned"), _axes(arrays), energy)


def _axes(arrays: Mapping[str, np.ndarray]) -> list[Axis]:
    """Momenta that were saved beside the detector's X and Y take their place."""
    lines = {name: one for name, one in arrays.items() if one.ndim == 1 and one.dtype.kind in "fiu"}
    axes = {name: Axis.labelled(_NAMES.get(name, name), one) for name, one in lines.items()}
    for raw, calibrated in (("X", "kx"), ("Y", "ky"), ("t", "E"), ("ADC", "tpp"), ("ADC", "delay")):
        if raw in axes and calibrated in axes:
            axes[raw] = axes.pop(calibrated)
    return list(axes.values())[:_MOST_AXES]


def _placed(
    format: str, data: Any, axes: list[Axis], energy: float | None, cut: bool = False
) -> Raw:
    """The first order of the axes that suits the shape. A `cut` dimension was binned last."""
    for edges in (0, 1):
        for order in permutations(axes, data.ndim):
            order = (order[-1], *order[:-1]) if cut else order
            values = [np.atleast_1d(np.asarray(axis.values)) for axis in order]
            if tuple(one.size - edges for one in values) == tuple(data.shape):
                values = [(one[1:] + one[:-1]) / 2 if edges else one for one in values]
                found = tuple(Axis(a.name, a.unit, v) for a, v in zip(order, values, strict=True))
                return beside(format, data, found, energy, range(data.ndim))
    listed = ", ".join(f"{axis.title} ({np.asarray(axis.values).size})" for axis in axes) or "none"
    raise InputError(f"its axes do not suit the shape {tuple(data.shape)}: {listed}.")


def _is_hdf5(source: Source) -> bool:
    groups = [source.hdf5.get(name) for name in ("binned", "axes")]
    return all(hasattr(group, "keys") and datasets(group) for group in groups)


def _is_mat(source: Source) -> bool:
    from scipy.io import whosmat

    shapes = {} if is_hdf5(source.path) else {name: n for name, n, _ in whosmat(source.path)}
    lines = sum(min(shape) == 1 < max(shape) for shape in shapes.values())
    return "binned" in shapes and lines >= len(shapes["binned"])


FORMATS = (
    Format("mpes", read_hdf5, within="HDF5", recognises=_is_hdf5, rank=1),  # sed's is a kind of it
    Format("mpes MATLAB", read_mat, within="MATLAB", recognises=_is_mat),
)
