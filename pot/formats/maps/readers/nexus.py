"""NeXus files, read through NXdata's `signal` and `axes`."""

import re
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import Axis, as_text
from pot.formats.maps.format import Format
from pot.formats.maps.frames import Lazy
from pot.formats.maps.readers.hdf5 import datasets, energy_in, small, unit_of
from pot.formats.maps.stack import Raw


def data_groups(file: Any) -> list[Any]:
    """The file's default NXdata group, or else all that hold more than a curve."""
    group = file
    for _ in range(4):
        group = group.get(as_text(group.attrs.get("default")) or ".", group)
    found = [group] if _signal(group) is not None else []

    def visit(name: str, node: Any) -> None:
        if _signal(node) is not None:
            found.append(node)

    if not found:
        file.visititems(visit)
    return [group for group in found if _signal(group).ndim > 1] or found


def _signal(group: Any) -> Any:
    if hasattr(group, "dtype"):
        return None
    if "signal" in group.attrs:
        return group.get(as_text(group.attrs["signal"]))
    if as_text(group.attrs.get("NX_class")) != "NXdata":
        return None
    # Before 2014 the mark was on the dataset.
    members = datasets(group)
    marked = (one for one in members.values() if as_text(one.attrs.get("signal")) == "1")
    return next(marked, members.get("data"))


def read_nexus(groups: list[Any]) -> Raw:
    """The first group that has two axes of momentum or angle, or else the first."""
    found = [(group, _axes(group)) for group in groups]
    maps = [
        pair for pair in found if sum(axis.kind in ("momentum", "angle") for axis in pair[1]) > 1
    ]
    group, axes = (maps or found)[0]
    choice = f"The file has {len(groups)} NXdata groups and no default; {group.name} was taken."
    energy = energy_in(group.parent, group, _signal(group))
    signal, notes = _signal(group), [choice] * (len(groups) > 1)
    if "axes" not in {*group.attrs, *signal.attrs} and len(set(signal.shape)) < signal.ndim:
        notes += ["axis=1 was taken as the last index, as NeXus says."] * any(a.name for a in axes)
    factor, offset = _calibration(group, signal, "")
    array = Lazy(signal.shape, signal.dtype, lambda key: (signal[key] + offset) * factor)
    return Raw("NeXus", array, axes, energy, tuple(notes))


def _calibration(group: Any, dataset: Any, *prefixes: str) -> tuple[float, float]:
    """True values are (stored + offset) × factor. The signal's may come without its name."""
    name = dataset.name.rpartition("/")[2]
    found = []
    for key, default in (("scaling_factor", 1.0), ("offset", 0.0)):
        fields = (group[one + key] for one in (f"{name}_", *prefixes) if one + key in group)
        value = np.ravel(next(map(small, fields), default))
        if value.size != 1:
            raise InputError(f"the {key} of {dataset.name} is not a single number.")
        found.append(float(value[0]))
    return found[0], found[1]


def _axes(group: Any) -> tuple[Axis, ...]:
    signal = _signal(group)
    listed = np.atleast_1d(group.attrs.get("axes", signal.attrs.get("axes", [])))
    names = [name.strip(" '\"[]") for one in listed for name in re.split("[:,]", as_text(one))]
    axes = [Axis()] * signal.ndim
    if not names:  # before 2014 each axis could name its dimension, from 1 for the last
        numbered = {as_text(one.attrs.get("axis")): key for key, one in datasets(group).items()}
        names = [
            numbered.get(str(signal.ndim - n), ".").rpartition("/")[2] for n in range(signal.ndim)
        ]
        sizes = zip(names, signal.shape, strict=True)
        if any(name != "." and group[name].size - size not in (0, 1) for name, size in sizes):
            names.reverse()  # some count from the first
    for position, name in enumerate(names):
        if name in (".", ""):
            continue
        indices = np.atleast_1d(group.attrs.get(f"{name}_indices", position))
        dimension = position if len(names) == signal.ndim else int(indices[0])
        if (dataset := group.get(name)) is None or dataset.ndim > 1 or dimension >= signal.ndim:
            raise InputError(f"{group.name} lists the axis '{name}', but has no such 1D dataset.")
        factor, offset = _calibration(group, dataset)
        values = (np.atleast_1d(small(dataset)) + offset) * factor
        if values.size == signal.shape[dimension] + 1:  # the edges of bins
            values = (values[1:] + values[:-1]) / 2
        # NXmpes says in `type` whether an energy is kinetic or binding.
        label = f"{as_text(dataset.attrs.get('type'))} {name}".strip() if "energy" in name else name
        axis = Axis.labelled(label, values, unit_of(dataset))
        if "long_name" in dataset.attrs:
            long = Axis.labelled(dataset.attrs["long_name"], values, unit_of(dataset))
            telling = axis.direction and axis.kind == "momentum"
            if not (telling or (axis.kind == "energy" and axis.kinetic is not None)):
                axis = long
            # These two names give the order of the angles in NXmpes_arpes.
            ordered = re.fullmatch("angular[01]", name) and name not in axis.name
            title = f"{axis.name} {name}".strip() if ordered else axis.name
            axis = Axis(title, axis.unit or long.unit, axis.values)
        axes[dimension] = axis
    return tuple(axes)


FORMATS = (
    Format(
        "NeXus",
        lambda source: read_nexus(data_groups(source.hdf5)),
        within="HDF5",
        recognises=lambda source: data_groups(source.hdf5),
        rank=1,  # any group with a `signal` passes, and another layout may hold one
    ),
)
