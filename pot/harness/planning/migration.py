"""Snapshots of format 1, restated so that they mean today what they meant then."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pot.errors import InputError, collecting
from pot.settings.keys import as_tuple
from pot.settings.tasks import TASKS, Task
from pot.settings.validation import nest, validate

# What a run on a file meant before these keys existed: its map was taken as it came.
_BEFORE_THEIR_KEYS = {
    "beam.final_state": "plane",
    "beam.satellites": "none",
    "detector.centre_x": 0.0,
    "detector.centre_y": 0.0,
    "detector.scale": 1.0,
    "detector.gain": "none",
    "map.outliers": "keep",
    "sample.weights": "equal",
}
_ENERGIES = ("beam.kinetic_energy", "beam.photon_energy")
_ASSUMED_ENERGY = 55.0  # eV, of a map without one
_LONGEST_IN_PS = 50.0  # delays without a unit were in ps if they spanned less, and else in fs


def from_format_1(
    stored: Mapping[str, Any], kept: Mapping[str, Any], derived: Sequence[str]
) -> tuple[dict[str, Any], list[str]]:
    """The `kept` ones of the `stored` settings, with what those left unsaid; and the keys that
    still follow from others. A run stated every key that its version had."""
    task, unsaid = TASKS.get(str(stored.get("task")), Task("")), dict[str, Any]()
    if task.seeks_orbitals and stored.get("method") == "refined":
        unsaid["map.orbitals"] = 1
    if stored.get("map.file"):
        unsaid |= _BEFORE_THEIR_KEYS | _stated_sites(task, stored)
        derived = [key for key in derived if key != "reference.method"]  # which would become xtb
    flat = {key: value for key, value in unsaid.items() if key not in stored} | dict(kept)
    energy_replaced = any(key in stored and key not in kept for key in _ENERGIES)
    if kept.get("map.file") and (task.needs_stack or not energy_replaced):
        with suppress(InputError):  # which the run then reports
            flat |= _assumed_of_the_file(flat)
    return flat, list(derived)


def _stated_sites(task: Task, stored: Mapping[str, Any]) -> dict[str, int]:
    """A layer had the parts that were listed, and no further site was sought."""
    if not task.takes_stack:
        return {}
    angles = (len(as_tuple(stored.get(f"sample.{name}"))) for name in ("phi", "theta", "psi"))
    molecules = 1 + len(as_tuple(stored.get("molecule.others")))
    return {"sample.sites": max(molecules, *angles) if task.ranks else 1}


def _assumed_of_the_file(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The kinetic energy or the delays' unit, where neither a key nor the file gave it."""
    # Only these snapshots need the numerical code before their run.
    from pot.formats.maps.read import further_axis
    from pot.formats.warning import FormatWarning
    from pot.pipeline.request import read_settings, with_file_axes

    with collecting(FormatWarning):  # the run itself says these
        request = with_file_axes(read_settings(validate(nest(flat))))
        if request.task.needs_stack:
            if request.maps.hints.delay_unit or request.maps.hints.frame is not None:
                return {}
            axes = [found[0] for found in map(further_axis, request.maps.files) if found]
            for axis in axes:
                if axis.of_delays and not axis.delay_unit and axis.values is not None:
                    span = axis.values.max() - axis.values.min()
                    return {"map.delay_unit": "ps" if span < _LONGEST_IN_PS else "fs"}
            return {}
        if request.energies.values:
            return {}
        maps = request.maps.read()
    if all(one.kinetic_energy is not None or one.from_angles for one in maps):
        return {}
    energies = [one.kinetic_energy or _ASSUMED_ENERGY for one in maps]
    return {"beam.kinetic_energy": energies if len(set(energies)) > 1 else energies[0]}
