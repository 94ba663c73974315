"""The HDF5 files of sed, the single-event data frame."""

from typing import Any

from pot.formats.maps.axes import Axis
from pot.formats.maps.format import Format
from pot.formats.maps.readers.hdf5 import energy_in, small, unit_of
from pot.formats.maps.stack import Raw

DATA = "binned/BinnedData"


def read_sed(file: Any) -> Raw:
    data, axes = file[DATA], []
    for dimension in range(data.ndim):
        axis = file.get(f"axes/ax{dimension}")
        if axis is None:
            axes.append(Axis())
        else:
            axes.append(Axis.labelled(axis.attrs.get("name"), small(axis), unit_of(axis)))
    return Raw("sed HDF5", data, tuple(axes), energy_in(file, data))


FORMATS = (
    Format(
        "sed",
        lambda source: read_sed(source.hdf5),
        within="HDF5",
        recognises=lambda source: DATA in source.hdf5,
    ),
)
