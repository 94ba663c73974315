"""Photoemission orbital tomography: orbitals and molecular shape from momentum maps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pot.errors import InputError
from pot.imports import rare_collections

if TYPE_CHECKING:
    from pot.formats.maps.read import read_map
    from pot.harness.tracking.frame import load_runs
    from pot.physics.photoemission.data.momentum_map import MomentumMap
    from pot.pipeline.api import (
        analyse,
        decompose,
        discriminate,
        estimate,
        identify,
        plan,
        reconstruct,
        simulate,
    )
    from pot.pipeline.result import Result

__all__ = [
    "InputError",
    "MomentumMap",
    "Result",
    "analyse",
    "decompose",
    "discriminate",
    "estimate",
    "identify",
    "load_runs",
    "plan",
    "read_map",
    "reconstruct",
    "simulate",
]
_HOMES = {
    "MomentumMap": "physics.photoemission.data.momentum_map",
    "Result": "pipeline.result",
    "read_map": "formats.maps.read",
    "load_runs": "harness.tracking.frame",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `pot --help` loads no heavy library."""
    if name not in __all__:
        raise AttributeError(f"module 'pot' has no attribute '{name}'")
    with rare_collections():
        return getattr(import_module(f"pot.{_HOMES.get(name, 'pipeline.api')}"), name)


def __dir__() -> list[str]:
    return __all__
