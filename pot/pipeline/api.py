"""The tasks as Python functions, without Hydra or MLflow."""

from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from pot.errors import InputError
from pot.inference import results
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.pipeline.analysis import analysis
from pot.pipeline.objects import as_files
from pot.pipeline.request import InMemory
from pot.pipeline.result import Result
from pot.pipeline.run import execute
from pot.settings.builtin import builtin_molecules
from pot.settings.keys import as_tuple
from pot.settings.stated import settings_of
from pot.settings.validation import flatten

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

    `map` may also be an xarray `DataArray`, a `MomentumMap`, the `stack` of a simulation, or a list
    of one of those kinds. `molecule` may be ASE's `Atoms` or PySCF's `Mole`. What neither a map's
    file nor a keyword states of the measurement is found: `result.descriptions`.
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


def decompose(**settings: Any) -> Result:
    """Every level of a stack, with its energy and its orbital: `result.level_fits`."""
    return _run("decompose", settings)


def plan(**settings: Any) -> Result:
    """The counts and minutes that a goal needs: `result.metrics`, and in words `result.reasons`."""
    return _run("plan", settings)


def analyse(**settings: Any) -> Result:
    """`pot analyse`: a map is reconstructed, and a stack decomposed."""
    return _run(None, settings)


def _run(task: str | None, given: dict[str, Any]) -> Result:
    if task and given.get("task", task) != task:
        raise InputError(f"pot.{task} takes no task={given['task']!r}.")
    with as_files(given) as plain:
        return Result(**vars(_executed(task, plain)))


def _executed(task: str | None, given: dict[str, Any]) -> results.Result:
    flat = {_full_key(key, value): value for key, value in flatten(given).items()}
    if file := flat.get("molecule.file"):
        flat.setdefault("molecule.name", Path(str(file)).stem)
    if maps := _maps_in_memory(flat.get("map.file")):
        flat["map.file"] = "(in memory)"
    settings = settings_of(flat | {"task": task} if task else analysis(flat, maps))
    # Threads change the last digits, so only large molecules get them.
    pools = ThreadpoolController()
    allowed = max((pool["num_threads"] for pool in pools.info()), default=1)
    with pools.limit(limits=1):
        return execute(settings, maps=maps, threads=allowed)


def _full_key(key: str, value: Any) -> str:
    if key == "molecule" and str(value) not in builtin_molecules():
        path = Path(str(value))
        if path.suffix or len(path.parts) > 1 or path.is_file():
            return "molecule.file"
    return f"{key}.{_SHORT[key]}" if key in _SHORT else key


def _maps_in_memory(source: Any) -> InMemory:
    items = list(as_tuple(source))
    if any(all(isinstance(item, kind) for item in items) for kind in (MomentumMap, EnergyStack)):
        return items
    if not all(isinstance(item, str) for item in items):
        raise InputError(
            "Give the maps all as files or xarray DataArrays, or all as pot.MomentumMap(kx, ky, "
            "intensity, kinetic_energy)."
        )
    return []
