"""Containers of named arrays that say nothing of how the arrays belong together."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.angles import angle_rank
from pot.formats.maps.axes import Axis
from pot.formats.maps.stack import Raw, check_size

_INTENSITIES = ("measured", "intensity", "intensities", "data", "counts", "map", "image", "i")


def from_named(
    format: str, arrays: Mapping[str, Any], units: Mapping[str, str], energy: float | None
) -> Raw:
    """Pick the intensities, and give each other array the dimension that has its length."""
    labels = {name: Axis.labelled(name, unit=units.get(name, "")) for name in arrays}
    kinds = ("momentum", "angle", "energy")
    axes = {
        name: axis
        for name, axis in labels.items()
        if axis.kind in kinds or axis.direction or (axis.of_delays and arrays[name].ndim == 1)
    }
    planes = [name for name in arrays if arrays[name].ndim > 1 and name not in axes]
    named = [name for key in _INTENSITIES for name in planes if name.lower() == key]
    if not named and len(planes) != 1:
        raise InputError(
            f"cannot tell which array is the map among: {', '.join(list(arrays)[:12]) or 'none'}. "
            "Name it 'intensity', and its axes 'kx' and 'ky'."
        )
    data = arrays[(named or planes)[0]]
    placed: dict[int, Axis] = {}
    guessed = []

    def place(name: str) -> tuple:
        """Where lengths leave a choice, the order is [frame, slice, k_y or β, k_x or α]."""
        one = axes[name]
        return one.direction or "z", one.kind, one.of_photons, angle_rank(one)

    for name in sorted(axes, key=place):
        if arrays[name].size < 2 or np.dtype(arrays[name].dtype).kind not in "fiu":
            continue
        check_size(arrays[name].size)
        values, label = np.asarray(arrays[name][()], dtype=float), axes[name]
        free = [d for d in reversed(range(data.ndim)) if d not in placed]
        if data.ndim == 3 and label.direction and data.shape[0] == data.shape[1] != data.shape[2]:
            free.sort(key=lambda d: d == 2)
        if values.ndim == 2:  # from meshgrid
            along = int(np.ptp(values, axis=1).max() > np.ptp(values, axis=0).max())
            if np.ptp(values, axis=1 - along).max() > 1e-6 * np.ptp(values):
                raise InputError(f"'{name}' is not a rectangular grid; resample the map onto one.")
            free, values = [data.ndim - 2 + along], values.take(0, axis=1 - along)
        fitting = [dimension for dimension in free if data.shape[dimension] == values.size]
        if fitting:
            placed[fitting[0]] = Axis(label.name, label.unit, values.ravel())
            guessed += fitting[:1] * (arrays[name].ndim != 2)
        elif label.direction and free:
            raise InputError(f"'{name}' has {values.size} values, but the data are {data.shape}.")
    found = tuple(placed.get(d, Axis()) for d in range(data.ndim))
    return beside(format, data, found, energy, guessed)


def beside(
    format: str, data: Any, axes: tuple[Axis, ...], energy: float | None, guessed: Collection[int]
) -> Raw:
    """With a note if only their lengths tied the `guessed` axes to the data, and left a choice."""
    sizes = list(data.shape)
    open_ = [d for d in guessed if sizes[d] > 1 and sizes.count(sizes[d]) > 1]
    plane = [d for d in open_ if axes[d].kind in ("momentum", "angle") or axes[d].direction]
    square = len(plane) == 2 and sizes[plane[0]] == sizes[plane[1]]
    note = (
        "Some axes have the same length; their order was taken as "
        f"[{', '.join(axis.title for axis in axes)}]."
    )
    note += f" map.transpose exchanges {' and '.join(axes[d].title for d in plane)}." * square
    return Raw(format, data, axes, energy, (note,) * bool(open_), square=square)
