"""Excited orbitals and lifetimes, on stacks against delay that another program has computed.

    python experiments/benchmarks/delays.py FOLDER [key=value ...]

The folder holds each stack as NAME.nc, from a toroidal analyser with light at 40°, and its geometry
as NAME.xyz. The pump fills the highest orbital of NAME.molden. NAME.json lists each level's
`energy`, and gives that orbital's `lifetime` in fs; without one, nothing changes.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pot
from pot.formats.molecules.molden import parse_molden
from pot.physics.metrics import cosine
from pot.physics.molecules.orbital import Orbital

INSTRUMENT = {"detector.analyser": "toroidal", "beam.incidence": 40}
ERROR = 0.1  # up to which an orbital is right
FOUND = 0.25  # eV


def scored(file: Path, settings: dict) -> dict:
    truth, path = json.loads(file.with_suffix(".json").read_text()), file.with_suffix(".molden")
    known = parse_molden(path.read_text(), path)
    task = getattr(pot, settings.pop("task", "decompose"))
    result = task(molecule=file.with_suffix(".xyz"), map=file, **settings)
    rows, ours = result.level_fits, [one.orbital for fit in result.orbitals for one in fit.level]
    found = {
        "stack": file.stem,
        "rows": len(rows),
        "lifetimes": sum(bool(r.lifetime) for r in rows),
    }
    i = int(np.argmin([abs(row.energy - truth["energy"][0]) for row in rows]))
    if "lifetime" in truth and abs(rows[i].energy - truth["energy"][0]) < FOUND:
        row, true = rows[i], Orbital(known.basis, known.coefficients[:, known.energies.argmax()])
        miss = abs((row.lifetime or np.inf) - truth["lifetime"])
        found |= {
            "mo_error": (error := 1 - abs(cosine(ours[i], true))),
            "bound": row.mo_error_bound,
            "verdict": row.verdict,
            "lifetime": row.lifetime_text,
            "right": error <= ERROR
            and miss <= min(0.1 * truth["lifetime"], 3 * (row.lifetime_sigma or 0)),
        }
    print(*found.values(), flush=True)
    return found


def main(folder: str, *overrides: str) -> None:
    given = dict(override.split("=") for override in overrides)
    settings = given if given.get("task") == "analyse" else INSTRUMENT | given
    runs = pd.DataFrame(scored(file, dict(settings)) for file in sorted(Path(folder).glob("*.nc")))
    print(runs.round(3).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
