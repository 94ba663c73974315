"""How often a wrongly described measurement gives a wrong orbital that is called reliable.

    python experiments/benchmarks/slips.py        # about 15 minutes

Every map is fitted as a plain one at 35 eV over ±3 1/Å, though it was made otherwise.
"""

from collections import Counter
from itertools import product

import numpy as np

import pot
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


def image(molecule: str, orbital: str, changes: dict) -> np.ndarray:
    made = pot.simulate(molecule=molecule, orbital=orbital, **STATED | changes)
    return made.maps[0].measured.intensity / np.nanmean(made.maps[0].measured.intensity)


def main() -> None:
    axis, rng = np.linspace(-3, 3, 41), np.random.default_rng(0)
    tally: Counter[str] = Counter()
    for molecule, orbital in product(MOLECULES, ("HOMO", "HOMO-1")):
        true = pot.simulate(molecule=molecule, orbital=orbital).orbital
        plain = image(molecule, orbital, {})
        maps = {name: image(molecule, orbital, changes) for name, changes in SETTINGS.items()}
        maps["swapped axes"] = plain.T
        maps["a second orbital"] = plain + 0.4 * image(molecule, "HOMO-2", {})
        maps["a peaked background"] = plain + np.exp(-(axis**2 + axis[:, None] ** 2) / 3)
        for (name, clean), counts in product(maps.items(), (1e4, 1e6)):
            drawn = rng.poisson(counts * np.nan_to_num(clean).clip(0) / np.nansum(clean))
            given = pot.MomentumMap(axis, axis, np.where(np.isnan(clean), np.nan, drawn), 35)
            result = pot.reconstruct(molecule=molecule, map=given)
            error = 1 - abs(cosine(result.orbital, true))
            trusted = result.verdict == "reliable"
            tally[f"{'wrong' if error > 0.05 else 'right'}, {'not ' * (not trusted)}reliable"] += 1
            if trusted and error > 0.05:
                print(f"{molecule} {orbital}, {name}, T = {counts:g}: {error:.2f}", flush=True)
    for outcome, count in sorted(tally.items()):
        print(f"{count:4} {outcome}")


if __name__ == "__main__":
    main()
