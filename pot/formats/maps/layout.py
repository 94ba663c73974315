"""Which of an array's axes make the map, and what their values mean."""

import math
from itertools import product
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.formats.maps.axes import DEEPEST_VALENCE, Axis
from pot.physics.photoemission.data.energy_stack import KINETIC
from pot.physics.units import wavenumber

LARGEST_MOMENTUM = 10.0  # 1/Å, or 380 eV; half of it for an axis with neither name nor unit
_FAR = 1.3  # times the horizon; no error of calibration carries electrons there
_DARK = 0.1  # of the mean intensity inside the horizon
OWN_AXES = "map.k_max was not used: the file has its own axes."


class NoAxesError(InputError):
    """The map is readable, but needs map.k_max."""


def map_dimensions(
    shape: tuple[int, ...], axes: tuple[Axis, ...], notes: list[str]
) -> tuple[int, int, int | None]:
    """Which dimensions are k_y, k_x and the stack's."""
    used = [dimension for dimension, size in enumerate(shape) if size > 1]
    usable = [d for d in used if axes[d].kind in ("momentum", "pixel", "unknown")]
    if len(usable) < 2:
        listed = ", ".join(_describe(axes[dimension]) for dimension in used)
        if len(used) == 2 and any(axes[dimension].kind == "energy" for dimension in used):
            raise InputError(
                f"not a momentum map, but a cut against energy: its axes are {listed}. A map "
                "needs a second direction of emission. `pot analyse` and task=identify take cuts."
            )
        raise InputError(
            f"not a momentum map: its axes are {listed}. A map needs two angles, or two momenta "
            "in 1/Å, 1/nm or 1/bohr. If two of these are angles in degrees, set map.angles."
        )
    if len(usable) == 3:
        first, second, last = usable
        rank = {d: (axes[d].kind == "momentum", bool(axes[d].direction)) for d in usable}
        if len(set(rank.values())) > 1:
            usable.remove(min(usable, key=rank.__getitem__))
        else:
            stacked_last = shape[first] == shape[second] != shape[last]
            usable.remove(last if stacked_last else first)
            notes.append(f"The {'last' if stacked_last else 'first'} index was taken as the slice.")
    rows, columns = usable
    if axes[rows].direction and axes[rows].direction == axes[columns].direction:
        raise InputError(f"both axes are along {axes[rows].direction}; a map needs k_x and k_y.")
    if axes[rows].direction == "x" or axes[columns].direction == "y":
        rows, columns = columns, rows
    elif not (axes[rows].direction or axes[columns].direction) and axes[rows].values is not None:
        notes.append("The axes are not named kx and ky; rows were taken as k_y, columns as k_x.")
    return rows, columns, next((d for d in used if d not in usable), None)


def _describe(axis: Axis) -> str:
    return f"{axis} (an {axis.kind})" if axis.kind in ("angle", "energy") else str(axis)


def momenta_of(
    axes: tuple[Axis, Axis], sizes: tuple[int, int], k_max: float | None, notes: list[str]
) -> list[np.ndarray]:
    """k_x and k_y in 1/Å, in the file's order."""
    momenta = []
    for axis, size in zip(axes, sizes, strict=True):
        values, factor = axis.values, axis.to_inverse_angstrom
        if values is not None and factor is not None:
            momenta.append(values * factor)
            notes += [f"Momenta were converted from {axis.unit} to 1/Å."] * (factor != 1)
            notes += [OWN_AXES] * (k_max is not None)
        elif values is not None and _could_be_momenta(axis, values, k_max):
            momenta.append(values)
            notes.append("The axes have no unit and were taken to be in 1/Å.")
        elif k_max is not None:
            order = np.arange(size) if values is None else values.argsort().argsort()
            momenta.append(np.linspace(-k_max, k_max, size)[order])
            if values is not None:
                notes.append(f"The file's axes have no unit; map.k_max={k_max:g} replaced them.")
        else:
            cause, other = "the file has no momentum axes", "That does not suit angles."
            if values is not None and axis.kind != "pixel":
                cause = f"an axis runs from {values[0]:g} to {values[-1]:g} in no stated unit"
                other = "For angles, set map.angles."
            raise NoAxesError(
                f"{cause}. If it is a momentum map centred on k = 0, set map.k_max to its "
                f"half-range in 1/Å. {other}"
            )
    if any(k[0] > k[-1] for k in momenta):
        notes.append("A descending axis was reversed, together with the data.")
    notes[:] = dict.fromkeys(notes)
    return momenta


def _could_be_momenta(axis: Axis, values: np.ndarray, k_max: float | None) -> bool:
    """Whether values without a unit may be taken as 1/Å."""
    reach = np.abs(values).max()
    if axis.kind == "pixel" or reach > LARGEST_MOMENTUM:
        return False
    if np.array_equal(values, np.arange(values.size)):
        return False
    if axis.kind == "momentum":
        return True
    if k_max is not None:
        return math.isclose(k_max, reach) and values.min() < 0
    return values.min() < 0 < values.max() and reach <= LARGEST_MOMENTUM / 2


def is_kinetic(axis: Axis, stated: float | None, notes: list[str]) -> bool:
    energies = axis.electronvolts
    if energies is None:
        return False
    if axis.kinetic and energies.min() > 0:
        return True
    if stated is not None or axis.of_photons:
        return False
    if axis.kinetic is None and energies.min() > DEEPEST_VALENCE:
        notes.append(f"The axis {axis} was taken as kinetic energy, judging by its values.")
        return True
    notes.append(f"The axis {axis} is not a kinetic energy, so the file does not give one.")
    return False


def checked_by_horizon(array: Any, axes: tuple[Axis, ...]) -> tuple[tuple[Axis, ...], list[str]]:
    """The axes, with E − E_F for a "kinetic" energy whose horizon the map contradicts; and a note.

    sed keeps that label when it counts from the Fermi level. Slow electrons may also be recorded
    in a wide frame, but that is dark beyond the horizon.
    """
    slow = [d for d, axis in enumerate(axes) if axis.kinetic and axis.scale == KINETIC]
    plane = {
        d: axis.values * (axis.to_inverse_angstrom or 1.0)
        for d, axis in enumerate(axes)
        if axis.kind == "momentum" and axis.values is not None
    }
    if len(slow) != 1 or len(plane) != 2 or (energies := axes[slow[0]].electronvolts) is None:
        return axes, []
    radii, horizon = np.hypot(*np.ix_(*plane.values())), wavenumber(energies.max())
    reach = max(np.abs(k).max() for k in plane.values())
    if energies.max() > DEEPEST_VALENCE or not _FAR * horizon < reach <= LARGEST_MOMENTUM:
        return axes, []
    if radii.shape != tuple(array.shape[d] for d in plane):  # which `check_length` reports
        return axes, []
    some = [
        [slice(None)] if d in plane else sorted({0, size // 2, size - 1})
        for d, size in enumerate(array.shape)
    ]
    images = np.array([array[key] for key in product(*some)], dtype=float)
    inside, beyond = (
        values[np.isfinite(values)].sum() / max(values.size, 1)
        for values in (images[:, radii < horizon], images[:, radii > _FAR * horizon])
    )
    if beyond <= max(inside, 0) * _DARK:
        return axes, []
    note = (
        f"The axis {axes[slow[0]]} was taken as E − E_F, as sed writes it: the map has intensity "
        f"out to {reach:.2g} 1/Å, and such electrons would end at {horizon:.2g} 1/Å."
    )
    shifted = Axis("E-EF", "eV", energies)
    return tuple(shifted if d == slow[0] else axis for d, axis in enumerate(axes)), [note]
