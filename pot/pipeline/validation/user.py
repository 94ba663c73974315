"""What a case's user hands over: a file, a geometry, and the settings that they state."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pot.campaign.cases import Case
from pot.campaign.measurement import SATELLITE
from pot.campaign.sample import S_SHARE, geometry_text
from pot.settings.builtin import VALIDATION


def saved(folder: Path, molecule: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that name the two files, which are written to this folder."""
    geometry, data = folder / f"{molecule}.xyz", folder / "measurement.npz"
    geometry.write_text(geometry_text(VALIDATION, molecule), "utf-8")
    np.savez(data, **arrays)
    return {"molecule.name": molecule, "molecule.file": str(geometry), "map.file": str(data)}


def instrument_of(case: Case) -> dict[str, Any]:
    found: dict[str, Any] = {"detector.analyser": case.analyser, "beam.incidence": case.incidence}
    if case.analyser == "microscope":
        found |= {"beam.polarisation": case.polarisation, "beam.azimuth": case.azimuth}
    if case.polarisation == "unpolarised":
        found["beam.s_share"] = S_SHARE
    if case.blur:
        found["detector.blur"] = case.blur
    return found


def layer_of(case: Case) -> dict[str, Any]:
    """The Euler angles take laboratory momenta to the molecule's, so they undo turn and tilt."""
    found = {"phi": 0.0, "theta": -case.tilt, "psi": -case.turn}
    found |= {"rotations": case.rotations, "mirror": case.mirror}
    if case.mirror:
        found["substrate_azimuth"] = 0.0
    if case.spread:
        found["spread"] = case.spread
    return {f"sample.{name}": value for name, value in found.items()}


def stated(case: Case) -> dict[str, Any]:
    if case.stated == "nothing":
        return {}
    lamp = {"beam.satellites": [list(SATELLITE)]} if "satellite" in case.effects else {}
    return instrument_of(case) | lamp | (layer_of(case) if case.stated == "everything" else {})
