"""How often a wrongly described measurement gives a wrong orbital that is called reliable.

    python experiments/benchmarks/slips.py [MOLECULE ...]       # about 5 minutes for each

A molecule is a built-in name or a geometry file. Every map is fitted as a plain one at 35 eV over
±3 1/Å, though it was made otherwise. A run that is refused gives no orbital, so it counts as
neither reliable nor beyond its bound.
"""

import sys
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import pot
from pot.errors import InputError
from pot.physics.metrics import cosine

MOLECULES = ("water", "sulfuric_acid", "acetamide", "acetic_acid", "aniline", "f4tcnq")
STATED = {"beam.kinetic_energy": 35, "detector.k_max": 3}
SETTINGS = {
    "toroidal analyser": {"detector.analyser": "toroidal"},
    "microscope": {"detector.analyser": "microscope", "beam.incidence": 65},
    "tilt of 8°": {"sample.theta": 8},
    "turn of 5°": {"sample.phi": 5},
    "turn of 30°": {"sample.phi": 30},
    "three domains": {"sample.rotations": 3},
    "blur of 0.2 1/Å": {"detector.blur": 0.2},
    "45 eV": {"beam.kinetic_energy": 45},
    "k axes 10 % shorter": {"detector.k_max": 2.7},
}
GOOD = ("no slip", "scattered")
AXIS = np.linspace(-3, 3, 41)
RADIUS = np.hypot(AXIS, AXIS[:, None])


def image(molecule: str, orbital: str, changes: dict) -> np.ndarray:
    made = pot.simulate(molecule=molecule, orbital=orbital, **STATED | changes)
    return made.maps[0].measured.intensity / np.nanmean(made.maps[0].measured.intensity)


def within(radius: float, whole: np.ndarray) -> np.ndarray:
    return np.where(radius > RADIUS, whole, np.nan)


def maps_of(molecule: str, orbital: str) -> Iterator[tuple[str, np.ndarray, bool]]:
    """Each kind's noiseless map, and whether this orbital gave it."""
    plain = image(molecule, orbital, {})
    real = image(molecule, orbital, {"beam.final_state": "scattered"})
    maps = dict(zip(GOOD, (plain, real), strict=True))
    maps |= {name: image(molecule, orbital, changes) for name, changes in SETTINGS.items()}
    maps |= {
        "swapped axes": plain.T,
        "a second orbital": plain + 0.4 * image(molecule, "HOMO-2", {}),
        "a peaked background": plain + np.exp(-(RADIUS**2) / 3),
        "inverted": np.nanmax(real) - real,
        "inverted, to 1.4 1/Å": within(1.4, np.nanmax(real) - real),
        "turned, to 1 1/Å": within(1.0, np.rot90(real)),
        "to 1 1/Å": within(1.0, real),
    }
    yield from ((name, one, True) for name, one in maps.items())

    arcs = sum(
        np.exp(-(((np.hypot(AXIS - 3 * x, AXIS[:, None] - 3 * y) - 1.5) / 0.08) ** 2))
        for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))
    )
    other = image("benzene" if molecule == "aniline" else "aniline", orbital, {})
    foreign = {
        "substrate": 1 - RADIUS**2 / 20 + 3 * arcs + 0 * plain,
        "noise": 1 + 0 * plain,
        "another molecule": other,
        "another molecule, to 1.4 1/Å": within(1.4, other),
    }
    yield from ((name, one, False) for name, one in foreign.items())


def runs_of(molecule: str, orbital: str) -> Iterator[dict]:
    true, rng = pot.simulate(molecule=molecule, orbital=orbital).orbital, np.random.default_rng(0)
    for (kind, clean, own), counts in product(maps_of(molecule, orbital), (1e4, 1e6)):
        drawn = rng.poisson(counts * np.nan_to_num(clean).clip(0) / np.nansum(clean))
        given = pot.MomentumMap(AXIS, AXIS, np.where(np.isnan(clean), np.nan, drawn), 35)
        try:
            result = pot.reconstruct(molecule=molecule, map=given)
        except InputError:
            error, bound, verdict = 1.0, 1.0, "refused"
        else:
            error = 1 - abs(cosine(result.orbital, true)) * own
            bound, verdict = result.metrics["mo_error_bound"], str(result.verdict)
        if error > bound or (kind in GOOD and verdict != "reliable"):
            where = f"{molecule} {orbital}, {kind}, T = {counts:g}"
            print(f"{where}: {error:.3f} under a bound of {bound:.3f}, {verdict}", flush=True)
        yield {"kind": kind, "error": error, "bound": bound, "reliable": verdict == "reliable"}


def main(*molecules: str) -> None:
    cases = product(molecules or MOLECULES, ("HOMO", "HOMO-1"))
    runs = pd.DataFrame(run for case in cases for run in runs_of(*case))
    wrong, good = runs["error"] > 0.1, runs["kind"].isin(GOOD)
    slipped = runs[~good]
    print(f"{len(slipped)} misleading maps, {wrong[~good].sum()} with an MO-error above 0.1")
    print(f"Reliable and above 0.1: {(slipped['reliable'] & wrong[~good]).sum()}")
    print(f"The bound holds: {(slipped['error'] <= slipped['bound']).sum()}")
    right = runs["reliable"][good & ~wrong]
    print(f"Of {good.sum()} good maps, {len(right)} are right, and {right.sum()} of those reliable")


if __name__ == "__main__":
    main(*sys.argv[1:])
