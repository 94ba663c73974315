"""netCDF files as xarray writes them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pot.errors import InputError
from pot.formats.maps.axes import Axis, stated_energy, stated_numbers
from pot.formats.maps.format import Format, Source
from pot.formats.maps.frames import Lazy
from pot.formats.maps.readers.erlab import as_in_erlab
from pot.formats.maps.stack import Raw
from pot.physics.photoemission.data.energy_stack import EnergyStack

if TYPE_CHECKING:
    import xarray


def is_netcdf(file: Any) -> bool:
    """Whether an open HDF5 file is netCDF-4."""
    members = (file.get(name) for name in file)
    scaled = any(one is not None and "DIMENSION_LIST" in one.attrs for one in members)
    return scaled or "_NCProperties" in file.attrs


def read_netcdf(engine: str, source: Source) -> Raw:
    import xarray

    opened = partial(
        xarray.open_dataset, source.path, engine=engine, decode_times=False, decode_timedelta=False
    )
    dataset = source.files.enter_context(opened())
    planes = {str(name): one for name, one in dataset.data_vars.items() if one.ndim > 1}
    usual = [name for name in planes if name.lower() in ("intensity", "data", "counts", "measured")]
    if len(usual or planes) != 1:
        raise InputError(
            f"cannot tell which variable is the map among: {', '.join(planes) or 'none'}. "
            "Name it 'intensity'."
        )
    data = planes[next(iter(usual or planes))]
    singles = {str(name): one.values for name, one in dataset.variables.items() if one.size == 1}
    raw = replace(from_xarray(data, {**dataset.attrs, **data.attrs, **singles}), format="netCDF")
    if engine != "scipy" or raw.array.shape != data.shape:
        return raw

    def read(key: Any) -> Any:
        with opened() as anew:  # scipy maps the file, whose pages count as memory until it closes
            return anew[data.name].variable[key].values

    return replace(raw, array=Lazy(data.shape, data.dtype, read))


def from_xarray(data: "xarray.DataArray", metadata: Mapping[str, Any] | None = None) -> Raw:
    """An array with its coordinates. `metadata` adds to its attributes and single coordinates."""
    singles = {str(name): one.values for name, one in data.coords.items() if one.size == 1}
    metadata = {**data.attrs, **singles, **(metadata or {})}
    for name, coordinate in data.coords.items():  # what `sel` leaves of an energy axis
        if coordinate.ndim == 0 and _axis(name, coordinate).kind == "energy":
            data = data.expand_dims(name)
            break
    axes = tuple(
        _axis(name, data[name]) if name in data.coords else Axis.labelled(name)
        for name in data.dims
    )
    array = Lazy(data.shape, data.dtype, lambda key: data.variable[key].values)
    energy, marked = stated_energy(metadata), str(metadata.get("unmeasured")) == "NaN"
    raw = Raw("xarray", array, axes, energy, true_zeros=marked, stated=stated_numbers(metadata))
    return as_in_erlab(raw, [str(name) for name in data.dims])


def write_stack(path: Path, stack: EnergyStack) -> None:
    import xarray

    axes = {
        "kinetic_energy": ("kinetic_energy", stack.kinetic, {"units": "eV"}),
        "ky": ("ky", stack.ky, {"units": "1/A"}),
        "kx": ("kx", stack.kx, {"units": "1/A"}),
    }
    values = stack.intensity if stack.frames is None else stack.frames
    if stack.delays:
        axes = {"delay": ("delay", stack.delays.times, {"units": "fs"})} | axes
    data = xarray.DataArray(values, axes, list(axes), "intensity", {"unmeasured": "NaN"})
    data.to_netcdf(path, engine="h5netcdf", encoding={"intensity": {"zlib": True}})


def _axis(name: Any, coordinate: Any) -> Axis:
    values = coordinate.values if coordinate.dtype.kind in "fiu" else None
    unit = coordinate.attrs.get("units", coordinate.attrs.get("unit", ""))
    short = Axis.labelled(name, values, unit)
    long = Axis.labelled(coordinate.attrs.get("long_name", name), values, unit)
    telling = (short.direction and short.kind == "momentum") or long.kind == "other"
    return Axis(short.name, short.unit or long.unit, short.values) if telling else long


FORMATS = (
    Format("netCDF", partial(read_netcdf, "scipy"), (b"CDF\x01", b"CDF\x02")),
    Format(
        "netCDF-4",
        partial(read_netcdf, "h5netcdf"),
        within="HDF5",
        recognises=lambda source: is_netcdf(source.hdf5),
        rank=2,  # other layouts use HDF5's dimension scales too
    ),
)
