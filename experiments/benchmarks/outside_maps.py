"""Errors, bounds and verdicts on maps that another program has computed.

    python experiments/benchmarks/outside_maps.py FOLDER [key=value ...]

The folder holds each map as NAME.npz, its geometry as NAME.xyz and its true orbital as NAME.molden.
The maps are taken to come from a toroidal analyser, with light at 40°. If a map's axes are off,
NAME.json gives its true `centre_x`, `centre_y` and `scale`. With task=analyse, the
molecules may lie in any way.
"""

import json
import math
import sys
from pathlib import Path

import pandas as pd

import pot

INSTRUMENT = {"detector.analyser": "toroidal", "beam.incidence": 40}


def scored(file: Path, settings: dict) -> dict:
    geometry, truth = file.with_suffix(".xyz"), file.with_suffix(".molden")
    task = getattr(pot, settings.pop("task", "reconstruct"))
    result = task(molecule=geometry, map=file, reference=truth, **settings)
    names = ("mo_error", "mo_error_bound", "misfit")
    row = {name: result.metrics.get(name) for name in names} | {"verdict": result.verdict}
    if (known := file.with_suffix(".json")).exists():
        true, (found,) = json.loads(known.read_text()), result.details["calibration"]
        x, y, scale = (found[key] - true[key] for key in ("centre_x", "centre_y", "scale"))
        row |= {"centre": math.hypot(x, y), "scale": abs(scale)}
    print(file.stem, *(f"{v:.3f}" if isinstance(v, float) else v for v in row.values()), flush=True)
    return row


def main(folder: str, *overrides: str) -> None:
    settings = INSTRUMENT | dict(override.split("=") for override in overrides)
    runs = pd.DataFrame(scored(file, dict(settings)) for file in sorted(Path(folder).glob("*.npz")))
    errors, bounds, reliable = (
        runs["mo_error"],
        runs["mo_error_bound"],
        runs["verdict"] == "reliable",
    )
    good = errors <= 0.1
    print(f"MO-error at most 0.1: {good.sum()} of {len(runs)}; median {errors.median():.3f}")
    if bounds.notna().all():
        print(f"The bound holds: {(errors <= bounds).sum()}; median {bounds.median():.3f}")
        print(f"Reliable: {(reliable & good).sum()} of those {good.sum()}")
        print(f"Largest error of a reliable result: {errors[reliable].max():.3f}")
    for name, limit in (("centre", 0.02), ("scale", 0.01)) if "scale" in runs else ():
        within, worst = (runs[name] <= limit).sum(), runs[name].max()
        print(f"The {name} is within {limit}: {within}; at worst {worst:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
