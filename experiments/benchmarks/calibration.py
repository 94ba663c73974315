"""What it costs to calibrate a map that needs no calibration.

    python experiments/benchmarks/calibration.py

Simulated maps are saved and read again, then fitted by default and with everything held.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pot
from pot.physics.metrics import cosine

HELD = {
    "detector": {"centre_x": 0, "centre_y": 0, "scale": 1, "gain": "none"},
    "map.background": "none",
    "map.outliers": "keep",
}
MOLECULES = ("water", "acetamide", "benzene", "aniline", "f4tcnq", "pentacene")
COUNTS, SEEDS = 1e4, 10


def compared(molecule: str, seed: int, file: Path) -> list[tuple[float, float]]:
    """Seconds and MO-error; held, then by default."""
    made = pot.simulate(molecule=molecule, noise={"T": COUNTS}, seed=seed)
    one = made.maps[0].measured
    np.savez(file, kx=one.kx, ky=one.ky, intensity=one.intensity, kinetic_energy=one.kinetic_energy)
    found = []
    for settings in (HELD, {}):
        start = time.process_time()
        result = pot.reconstruct(molecule=molecule, map=file, **settings)
        found.append((time.process_time() - start, 1 - abs(cosine(result.orbital, made.orbital))))
    return found


def main() -> None:
    with TemporaryDirectory() as folder:
        file = Path(folder, "map.npz")
        compared("water", 0, file)  # the imports are not to be timed
        for molecule in MOLECULES:
            seconds, errors = np.array([compared(molecule, s, file) for s in range(SEEDS)]).T
            held, default = np.median(errors, axis=1)
            print(
                f"{molecule:<10} {seconds[1].sum() / seconds[0].sum():.2f} times as long; median "
                f"MO-error {held:.1e} held, {default:.1e} by default (worst {errors[1].max():.1e})"
            )


if __name__ == "__main__":
    main()
