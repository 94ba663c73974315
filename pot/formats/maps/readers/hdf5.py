"""What the formats built on HDF5 share, and files that follow none of them."""

from typing import Any

from pot.errors import InputError
from pot.formats.maps.axes import as_text, stated_energy
from pot.formats.maps.format import Format
from pot.formats.maps.readers.named_arrays import from_named
from pot.formats.maps.stack import Raw

MAX_AXIS = 1_000_000


def small(dataset: Any) -> Any:
    """The contents of an axis or a label; None if there is none."""
    if dataset is None:
        return None
    if (dataset.size or 0) > MAX_AXIS:
        raise InputError(f"{dataset.name} has {dataset.size:,} values, too many for an axis.")
    return dataset[()]


def unit_of(dataset: Any) -> str:
    return as_text(dataset.attrs.get("units", dataset.attrs.get("unit")))


def datasets(group: Any) -> dict[str, Any]:
    """A group's own datasets, without links that lead nowhere."""
    members = {name: group.get(name) for name in group}
    return {name: member for name, member in members.items() if hasattr(member, "dtype")}


def energy_in(*nodes: Any) -> float | None:
    """A kinetic energy among the nodes' attributes and single values."""
    found = {}
    for node in nodes:
        found.update(node.attrs)
        for name, member in ({} if hasattr(node, "dtype") else datasets(node)).items():
            if member.size == 1:
                found[f"{name} ({unit_of(member)})"] = member[()]
    return stated_energy(found)


def read_plain(file: Any) -> Raw:
    """A file with one array of intensities, and perhaps axes beside it."""
    group = file
    while not datasets(group) and len(group) == 1 and group.name.count("/") < 10:
        group = next(iter(group.values()))
    members = datasets(group)
    units = {name: unit_of(member) for name, member in members.items()}
    return from_named("HDF5", members, units, energy_in(file, group))


FORMATS = (
    Format("HDF5", lambda source: read_plain(source.hdf5), (b"\x89HDF",), (".h5", ".hdf5", ".nxs")),
)
