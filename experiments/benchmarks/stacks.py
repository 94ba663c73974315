"""Levels, bounds and verdicts on stacks that another program has computed.

    python experiments/benchmarks/stacks.py FOLDER [key=value ...]

The folder holds each stack as NAME.nc and its geometry as NAME.xyz. NAME.json lists each true
level's `energy` and its `orbital_in_molden`, a place in NAME.molden. The stacks are taken to come
from a toroidal analyser, with light at 40°. With task=analyse, NAME.json also lists the `turns` of
the domains, in degrees anticlockwise.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import pot
from pot.formats.molecules.geometry import read_geometry
from pot.formats.molecules.molden import parse_molden
from pot.inference.results import DescriptionRow
from pot.physics.metrics import cosine
from pot.physics.molecules.frames import principal_axes
from pot.physics.molecules.orbital import Orbital

INSTRUMENT = {"detector.analyser": "toroidal", "beam.incidence": 40}
ERROR, ENERGY = 0.1, 0.05  # up to which a level is right
TURN = 3.0  # degrees
FOUND, APART, DEGENERATE = 0.25, 0.3, 0.003  # eV


def turn_error(found: DescriptionRow, geometry: Path, turns: list[float]) -> float:
    """Degrees from the long axis in any true domain to that in a found one, or the other way."""
    x, y, _ = principal_axes(read_geometry(geometry))[:, 0]
    ours = found.turn + 360 / found.rotations * np.arange(found.rotations)
    if found.substrate_azimuth is not None:
        ours = np.append(ours, 2 * found.substrate_azimuth - ours)
    gaps = np.abs((ours[:, None] - np.degrees(np.arctan2(y, x)) - turns + 90) % 180 - 90)
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max(), found.tilt)


def scored(file: Path, settings: dict) -> dict:
    truth, path = json.loads(file.with_suffix(".json").read_text()), file.with_suffix(".molden")
    known, energies = parse_molden(path.read_text(), path), np.array(truth["energy"])
    highest_first = known.coefficients[:, np.argsort(-known.energies, kind="stable")]
    true = [Orbital(known.basis, highest_first[:, i]) for i in truth["orbital_in_molden"]]
    task, geometry = getattr(pot, settings.pop("task", "decompose")), file.with_suffix(".xyz")
    result = task(molecule=geometry, map=file, **settings)
    rows, ours = result.levels, [one.orbital for fit in result.orbitals for one in fit.level]

    # A row is compared as its line's span, and a true orbital as its degenerate level.
    squares, lines = (
        np.square([[cosine(a, b) for b in true] for a in ours]),
        rows["line"].to_numpy(),
    )
    gaps = np.abs(energies[:, None] - energies)
    errors = 1 - np.sqrt(
        np.maximum((lines[:, None] == lines) @ squares, squares @ (gaps < DEGENERATE))
    )
    misses = np.abs(rows["energy"].to_numpy()[:, None] - energies)
    i, j = linear_sum_assignment(errors + 2 * misses.clip(max=2 * FOUND))
    i, j = (index[misses[i, j] < FOUND] for index in (i, j))
    right = (errors[i, j] <= ERROR) & (misses[i, j] <= ENERGY)
    apart, reliable = np.sort(gaps, axis=1)[:, 1] >= APART, rows["verdict"].to_numpy() == "reliable"
    row = {
        "levels": len(energies),
        "right": right.sum(),
        "apart": apart.sum(),
        "of those right": apart[j[right]].sum(),
        "rows": len(rows),
        "invented": len(rows) - len(i),
        "bound holds": np.sum(errors[i, j] <= rows["mo_error_bound"].to_numpy(float)[i]),
        "reliable": reliable.sum(),
        "of those wrong": reliable.sum() - reliable[i[right]].sum(),
    }
    if result.descriptions:
        miss = turn_error(result.descriptions[0], geometry, truth["turns"])
        row |= {"stacks": 1, "turn within 3°": int(miss <= TURN)}
        print(f"{file.stem}: the turn is off by {miss:.1f}°")
    print(file.stem, *row.values(), "not right:", np.delete(energies, j[right]), flush=True)
    return row


def main(folder: str, *overrides: str) -> None:
    settings = INSTRUMENT | dict(override.split("=") for override in overrides)
    runs = pd.DataFrame(scored(file, dict(settings)) for file in sorted(Path(folder).glob("*.nc")))
    print(runs.sum().to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
