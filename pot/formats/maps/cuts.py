"""Cuts: intensity against energy along one line through k = 0, or along a few."""

import re
from dataclasses import dataclass

import numpy as np

from pot.errors import InputError
from pot.formats.maps.angles import azimuth_score
from pot.formats.maps.axes import Axis, check_length
from pot.formats.maps.stack import Hints, Raw, check_size

_APART = 15.0  # degrees between azimuths, beyond which no map can be interpolated
_FEWEST_FOR_A_MAP = 5


@dataclass(frozen=True, eq=False)
class Cuts:
    """Those of one file, in its order."""

    intensity: np.ndarray  # (slices, cuts, points)
    energy: Axis
    positions: np.ndarray  # (points,), from the normal: 1/Å, or radians
    angular: bool  # whether they are radians
    azimuths: np.ndarray | None  # (cuts,), degrees; None if the file does not say
    fermi_level: float | None  # its kinetic energy in eV, for an axis that counts from it
    notes: tuple[str, ...]


def cuts_in(raw: Raw, hints: Hints) -> Cuts | None:
    """None if the array is something else."""
    shape = tuple(raw.array.shape or ())
    used = {d: axis for d, axis in enumerate(raw.axes) if shape[d] > 1}
    energy = [d for d, axis in used.items() if axis.kind == "energy" and not axis.of_photons]
    others = [d for d, axis in used.items() if axis.kind in ("angle", "momentum")]
    if len(energy) != 1 or len(others) + 1 != len(used) or not 0 < len(others) < 3:
        return None
    if any(axis.values is None for axis in used.values()):
        return None
    along, *around = sorted(others, key=lambda d: _is_azimuth(used[d]))
    if around and not (_is_azimuth(used[around[0]]) and _are_few(used[around[0]].degrees)):
        return None
    for d, axis in used.items():
        check_length(axis, shape[d])
    check_size(int(np.prod(shape)))
    if np.dtype(raw.array.dtype).kind not in "fiu":
        raise InputError(f"intensities must be real numbers, not {raw.array.dtype}.")
    values = np.moveaxis(np.asarray(raw.array[...], float), [energy[0], along], [0, -1])
    scale = used[energy[0]]
    if hints.energy_axis:
        scale = Axis(hints.energy_axis, "eV", scale.electronvolts, hints.energy_axis)
    return Cuts(
        values.reshape(len(values), -1, shape[along]),
        scale,
        _positions(used[along], hints),
        used[along].kind == "angle",
        used[around[0]].degrees if around else _stated_azimuth(raw),
        raw.fermi_level,
        (*raw.notes, f"The axis {used[along]} was taken to run through the surface normal."),
    )


def _is_azimuth(axis: Axis) -> bool:
    return axis.kind == "angle" and azimuth_score(axis) >= 2


def _are_few(azimuths: np.ndarray) -> bool:
    return len(azimuths) < _FEWEST_FOR_A_MAP or np.median(np.diff(np.sort(azimuths))) > _APART


def _positions(axis: Axis, hints: Hints) -> np.ndarray:
    assert axis.values is not None
    if np.unique(axis.values[np.isfinite(axis.values)]).size < axis.values.size:
        raise InputError(f"the axis {axis} has missing or repeated values.")
    normal = hints.normal_emission[0] if hints.normal_emission else 0.0
    if axis.kind == "momentum":
        if normal:
            raise InputError("map.normal_emission is for a file with angles as axes.")
        return axis.values * (axis.to_inverse_angstrom or 1.0)
    in_radians = not axis.unit and np.abs(axis.values).max() <= np.pi / 2
    found = (axis.values if in_radians else np.radians(axis.degrees)) - np.radians(normal)
    if np.abs(found).max() > np.radians(90.01):
        raise InputError(f"the axis {axis} goes beyond 90° from the normal, so it is no cut.")
    return found


def _stated_azimuth(raw: Raw) -> np.ndarray | None:
    """An axis of length 1, or a single number."""
    single = (one for one in raw.axes if one.values is not None and one.values.size == 1)
    singles = [*single, *(Axis.labelled(name, [value]) for name, value in raw.stated.items())]
    return next((one.degrees for one in singles if re.match("(?i)azi", one.name)), None)
