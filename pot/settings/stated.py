"""A user's keys together with what the map's file states of its instrument."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from pot.settings.keys import Settings, as_tuple
from pot.settings.validation import nest, validate

_FOR_EACH_MAP = ("beam.photon_energy", "beam.polarisation", "beam.incidence")


def settings_of(given: Mapping[str, Any]) -> Settings:
    """A run's settings from dotted keys. A key comes before the file, and that before a default."""
    if given.get("map.file") is None or given.get("method") == "paper":
        return validate(nest(given))
    return validate(nest(_not_overruled(_in_the_files(given["map.file"]), given) | dict(given)))


def _in_the_files(files: Any) -> dict[str, Any]:
    """What all of them state: one value, or else one for each."""
    each = [_in_one_file(file) for file in as_tuple(files) if isinstance(file, str)]
    found = {}
    for key in each[0] if each else ():
        values = [one.get(key) for one in each]
        if len(set(values)) == 1:
            found[key] = values[0]
        elif key in _FOR_EACH_MAP and None not in values:
            found[key] = values
    return found


def _in_one_file(file: str) -> Mapping[str, Any]:
    try:
        path = Path(file).expanduser().absolute()
        status = path.stat()
    except (OSError, RuntimeError, ValueError):  # which is for the map's reader to tell
        return {}
    return _read(path, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=1024)
def _read(path: Path, *_stamp: int) -> Mapping[str, Any]:
    """Once for all runs of a sweep."""
    from pot.formats.maps.instrument import stated_instrument  # a simulation's plan does without

    return stated_instrument(path)


def _not_overruled(stated: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Less what goes with a value that the user has replaced."""

    def replaced(key: str) -> bool:
        return key in given and given[key] != stated.get(key)

    overruled = set[str]()
    if replaced("beam.kinetic_energy"):
        overruled |= {"beam.photon_energy", "beam.work_function"}
    if "beam.photon_energy" in given and given["beam.photon_energy"] is None:
        overruled.add("beam.work_function")
    if replaced("detector.analyser") and given["detector.analyser"] != "microscope":
        overruled |= {"beam.polarisation", "beam.s_share"}
    if replaced("beam.polarisation"):
        overruled.add("beam.s_share")
    return {key: value for key, value in stated.items() if key not in overruled}
