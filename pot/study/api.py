"""The tasks as Python functions, without Hydra or MLflow."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pot.errors import InputError
from pot.physics.momentum_map import MomentumMap
from pot.study import pipeline
from pot.study.validation import SECTIONS, validate
from pot.tasks.records import Result

# The key that a bare value stands for, as in molecule="water".
_SHORT = {"molecule": "name", "basis": "name", "solver": "name", "map": "file", "reference": "file"}


def simulate(**settings: Any) -> Result:
    """A computed orbital's map: `result.maps[0].measured`."""
    return _run("simulate", settings)


def reconstruct(**settings: Any) -> Result:
    """The orbital behind a map.

    Keywords are the config's groups and keys (docs/configuration.md), in every task:

        reconstruct(molecule="water", noise={"T": 1e4}, seed=1)
        reconstruct(molecule="own.xyz", map="own.hdf5", beam={"kinetic_energy": 30})

    `map` may also be a `MomentumMap`, or a list of them.
    """
    return _run("reconstruct", settings)


def discriminate(**settings: Any) -> Result:
    """The bend, or the geometry file, that explains a map best."""
    return _run("discriminate", settings)


def estimate(**settings: Any) -> Result:
    """The atoms' heights, with no bend model: `result.structure`."""
    return _run("estimate", settings)


def identify(**settings: Any) -> Result:
    """The computed frontier orbitals, ranked against a map: `result.ranking`."""
    return _run("identify", settings)


def _run(task: str, given: dict[str, Any]) -> Result:
    if given.get("task", task) != task:
        raise InputError(f"pot.{task} takes no task={given['task']!r}.")
    data: dict[str, Any] = {}
    for key, value in given.items():
        section, _, name = key.partition(".")
        if name and section in SECTIONS:
            value = {name: value}
        elif key in _SHORT and not isinstance(value, Mapping):
            is_file = key == "molecule" and Path(str(value)).suffix
            value = {"file" if is_file else _SHORT[key]: value}
        elif key not in SECTIONS or not isinstance(value, Mapping):
            data[key] = _plain(value)
            continue
        data[section] = {**data.get(section, {}), **_plain(value)}
    if file := data.get("molecule", {}).get("file"):
        data["molecule"].setdefault("name", Path(file).stem)
    source = data.get("map", {}).get("file")
    maps = [
        m for m in (source if isinstance(source, list) else [source]) if isinstance(m, MomentumMap)
    ]
    if maps:
        if isinstance(source, list) and len(maps) < len(source):
            raise InputError("Give the maps all as files or all as MomentumMap objects.")
        data["map"]["file"] = "(in memory)"
    settings = validate(data | {"task": task})
    # Threads would change the last digits, and do not pay at these sizes.
    with threadpool_limits(1):
        pipeline.check(settings, maps)
        return pipeline.execute(settings, maps=maps)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
