"""Whether the prior lets unlikely maps win: standing molecules, lone pairs, deep levels.

    python experiments/benchmarks/unlikely.py       # about 8 minutes

The maps are of B3LYP orbitals and a scattered electron. `pot.analyse` is told only the analyser.
"""

import time

import pot
from pot.physics.metrics import cosine

LIGHT = {"detector.analyser": "toroidal", "beam.incidence": 40}
GRID = {"beam.kinetic_energy": 35, "detector.k_max": 2.9, "noise.T": 1e6}
TRUTH = {"method": "b3lyp", "basis": "6-31g", "final_state": "scattered"}
CASES = [
    ("aniline", "HOMO", {"theta": 70, "psi": 25}),
    ("aniline", "HOMO-1", {"phi": 90, "theta": 60, "psi": 10, "rotations": 2}),
    ("pentacene", "HOMO", {"phi": 90, "theta": 80, "psi": 50}),
    ("pentacene", "HOMO", {"theta": 65, "psi": 0, "rotations": 2}),
    ("f4tcnq", "HOMO", {"phi": 40, "theta": 75, "psi": 110}),
    ("acetamide", "HOMO", {"psi": 15}),
    ("acetic_acid", "HOMO", {"psi": 70}),
    ("aniline", "HOMO-2", {"psi": 40}),
    ("benzene", "HOMO-4", {"psi": 10}),
    ("pentacene", "HOMO-4", {"psi": 100}),
]


def main() -> None:
    for molecule, orbital, layer in CASES:
        made = pot.simulate(
            molecule=molecule, orbital=orbital, sample=layer, reference=TRUTH, **LIGHT | GRID
        )
        start = time.perf_counter()
        result = pot.analyse(molecule=molecule, map=made.maps[0].measured, **LIGHT)
        error, bound = (
            1 - abs(cosine(result.orbital, made.orbital)),
            result.metrics["mo_error_bound"],
        )
        print(
            f"{molecule} {orbital} at {layer.get('theta', 0)}°: MO-error {error:.3f}, bound "
            f"{bound:.2f}, {result.verdict}; tilt {result.descriptions[0].tilt:.0f}°; "
            f"{time.perf_counter() - start:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
