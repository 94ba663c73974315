"""The analyser and the light, as far as a map's file states them. docs/files.md has the rules.

A wrong setting that is held as known does more harm than a missing one, which can be fitted. No
format ties the map's k_x and k_y to the laboratory, so neither the light's azimuth nor its
handedness on the map is ever given.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pot.formats.maps.axes import Axis, as_text
from pot.formats.maps.layout import checked_by_horizon
from pot.formats.maps.readers.hdf5 import datasets, small, unit_of
from pot.formats.maps.readers.nexus import data_groups, read_nexus
from pot.formats.maps.stack import Raw
from pot.formats.maps.transformations import orientations
from pot.physics.photoemission.data.energy_stack import ABOVE_FERMI, BINDING

Stated = dict[str, float | str]
_MICROSCOPES = {"momentum dispersive", "momentum microscope", "peem"}  # a column's schemes
_ALIGNED = np.sin(np.radians(3.0))  # within which two directions count as one
_PURE = 0.05  # of the intensity, below which a Stokes parameter counts as zero
_SED_UNIT = "V^2/mm^2"  # in which sed and specsanalyzer write 0 for p light and 90 for s


def stated_instrument(path: str | Path) -> Stated:
    """The settings that a file leaves no doubt about, by their dotted keys; {} for most files."""
    import h5py

    try:
        with h5py.File(Path(path).expanduser(), "r") as file:
            groups = data_groups(file)
            return _nexus(file, groups) if groups else _erlab(file)
    except Exception:  # another format, or a damaged file, which is for the map's reader to tell
        return {}


def _erlab(file: Any) -> Stated:
    """In its configurations 3 and 4, β is a deflector's angle, so the sample stays still."""
    members = datasets(file)
    scanned = all(name in members and members[name].size > 1 for name in ("alpha", "beta"))
    stated = {as_text(node.attrs.get("configuration")) for node in (file, *members.values())}
    return {"detector.analyser": "microscope"} if scanned and stated & {"3", "4"} else {}


def _nexus(file: Any, groups: list[Any]) -> Stated:
    entries = {group.name.split("/")[1] for group in groups}
    if len(entries) > 1:
        return {}
    entry, raw = file[entries.pop() or "/"], read_nexus(groups)
    raw = replace(raw, axes=checked_by_horizon(raw.array, raw.axes)[0])
    instrument = _member(entry, "NXinstrument")
    analyser = _member(instrument, "NXelectronanalyzer", "NXelectronanalyser")
    if (beam := instrument.get("beam_probe")) is None:
        beam = _member(instrument, "NXbeam")
    return _geometry(raw, beam, _member(entry, "NXsample"), analyser) | _energies(
        raw, beam, analyser
    )


def _member(group: Any, *classes: str) -> Any:
    """The only one of these classes, a pump beam apart; or else an empty stand-in."""
    members = (group.get(name) for name in group if "pump" not in name)
    found = [m for m in members if m is not None and as_text(m.attrs.get("NX_class")) in classes]
    return found[0] if len(found) == 1 else {}


def _words(dataset: Any) -> set[str]:
    return set() if dataset is None else {as_text(one).lower() for one in np.ravel(small(dataset))}


def _geometry(raw: Raw, beam: Any, sample: Any, analyser: Any) -> Stated:
    lens, surface = orientations(analyser), orientations(sample)
    frame = _beam_frame(beam)
    # From here on z is the light's path, and x and y are those of its Stokes parameters.
    axes, normals = (
        None if one is None or frame is None else one[:, :, 2] @ frame for one in (lens, surface)
    )
    normal = _only(normals)
    if "toroidal" in _words(_member(analyser, "NXenergydispersion").get("scheme")):
        return _toroidal(beam, normal)
    if surface is not None and len(surface) > 1:
        if normal is None or axes is None or len(axes) == 1:
            return {}
        # Turned about its normal, under a slit that lies in the plane of incidence?
        across = np.cross(normal, [0, 0, 1])
        in_plane = np.abs(axes @ across).max() < _ALIGNED * np.linalg.norm(across)
        return _toroidal(beam, normal) if in_plane else {}

    names = {axis.name.lower() for axis in raw.axes if axis.kind in ("momentum", "angle")}
    at_once = len(names & _words(analyser.get("fast_axes"))) > 1
    deflected = lens is not None and len(lens) > 3  # two of its angles are scanned
    if _words(_member(analyser, "NXcollectioncolumn").get("scheme")) & _MICROSCOPES:
        # The sample is an electrode of the lens and faces it, unless the file contradicts itself.
        if axes is not None:
            normal = _only(axes if normals is None else np.vstack([axes, normals]))
    elif not (at_once or deflected):
        return {}
    found: Stated = {"detector.analyser": "microscope"}
    if normal is not None:
        found["beam.incidence"] = round(float(np.degrees(np.arccos(min(abs(normal[2]), 1)))), 2)
    return found | _polarisation(beam, normal)


def _beam_frame(beam: Any) -> np.ndarray | None:
    """(3, 3). A beam without a chain of its own defines the file's frame."""
    if _words(beam.get("depends_on")) <= {"."} and not _member(beam, "NXtransformations"):
        return np.eye(3)
    turns = orientations(beam)
    return turns[0] if turns is not None and len(turns) == 1 else None


def _only(directions: np.ndarray | None) -> np.ndarray | None:
    """The first of (n, 3), if all lie along it. Writers differ on which way a normal points."""
    if directions is None:
        return None
    apart = np.linalg.norm(np.cross(directions, directions[0]), axis=1).max()
    return directions[0] if apart < _ALIGNED else None


def _toroidal(beam: Any, normal: np.ndarray | None) -> Stated:
    """Its model has p light. The incidence is left out, since its sign says on which side of the
    normal the electrons were taken."""
    if _polarisation(beam, normal) == {"beam.polarisation": "p"}:
        return {"detector.analyser": "toroidal", "beam.polarisation": "p"}
    return {} if any("polarization" in name for name in beam) else {"detector.analyser": "toroidal"}


def _polarisation(beam: Any, normal: np.ndarray | None) -> Stated:
    field = beam.get("incident_polarization_stokes", beam.get("incident_polarization"))
    if (words := _words(field)) in ({"p"}, {"s"}):
        return {"beam.polarisation": words.pop()}
    values = _steady(field)
    if values.size == 1 and unit_of(field) == _SED_UNIT and values[0] in (0, 90):
        return {"beam.polarisation": "s" if values[0] else "p"}
    if values.size == 2 and abs(values @ values - 1) < _PURE:  # the field's direction
        x, y = values
        values = np.array([1, x * x - y * y, 2 * x * y, 0])
    if values.size != 4 or values[0] <= 0 or abs(values[3]) > _PURE * values[0]:
        return {}
    linear = complex(values[1], values[2]) / values[0]
    if abs(linear) < _PURE:
        return {"beam.polarisation": "unpolarised", "beam.s_share": 0.5}
    if normal is None or np.hypot(*normal[:2]) < _ALIGNED or abs(linear) > 1 + _PURE:
        return {}
    # Q + iU turns twice as fast as the axes; now x is in the plane of incidence.
    linear *= np.exp(-2j * np.arctan2(normal[1], normal[0]))
    if abs(linear.imag) > 2 * _ALIGNED:
        return {}
    if abs(linear.real) > 1 - _PURE:
        return {"beam.polarisation": "p" if linear.real > 0 else "s"}
    return {
        "beam.polarisation": "unpolarised",
        "beam.s_share": round(float(1 - linear.real) / 2, 3),
    }


def _steady(field: Any, width: int | None = None) -> np.ndarray:
    """A field's numbers, which may be repeated for each point of a scan; none if they change."""
    if field is None or field.dtype.kind not in "fiu" or not field.size:
        return np.zeros(0)
    values = np.atleast_1d(small(field)).astype(float)
    rows = values.reshape(-1, width or values.shape[-1])
    steady = np.isfinite(rows).all() and np.ptp(rows, axis=0).max() <= 1e-3 * np.abs(rows).max()
    return rows.mean(axis=0) if steady else np.zeros(0)


def _energies(raw: Raw, beam: Any, analyser: Any) -> Stated:
    """Those that take an axis of binding energy to kinetic energies, if there are no others."""
    axes = [axis for axis in raw.axes if axis.scale]
    if raw.kinetic_energy or len(axes) != 1 or axes[0].scale not in (BINDING, ABOVE_FERMI):
        return {}
    photon, work = map(_electronvolts, (beam.get("incident_energy"), analyser.get("work_function")))
    if (energies := axes[0].electronvolts) is None or photon is None or work is None:
        return {}
    deepest = energies.max() if axes[0].scale == BINDING else -energies.min()
    if photon <= work + deepest:
        return {}
    return {"beam.photon_energy": photon, "beam.work_function": work}


def _electronvolts(field: Any) -> float | None:
    """A positive energy with a unit. Zero is what writers put for an unknown one."""
    if not (values := _steady(field, 1)).size:
        return None
    energy = Axis(unit=unit_of(field), values=values).electronvolts
    return round(float(energy[0]), 4) if energy is not None and energy[0] > 0 else None
