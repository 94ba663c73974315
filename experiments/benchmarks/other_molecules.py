"""The default method on molecules that are not built in: noiseless maps of ASE's G2 set.

    python experiments/benchmarks/other_molecules.py        # needs the `test` extra

Every closed-shell molecule of three or more atoms is turned at random. Runs that miss the
limit are listed.
"""

import tempfile
from collections import Counter
from pathlib import Path

from ase.collections import g2
from scipy.spatial.transform import Rotation

import pot

LIMITS = {"HOMO": 1e-4, "HOMO-1": 1e-3, "HOMO-2": 1e-3, "LUMO": 1e-3}


def main(folder: Path) -> None:
    tally: Counter[str] = Counter()
    for seed, name in enumerate(g2.names):
        atoms = g2[name]
        if len(atoms) < 3 or atoms.get_initial_magnetic_moments().any():
            continue
        atoms.positions = Rotation.random(random_state=seed).apply(atoms.positions)
        atoms.write(path := folder / f"{name}.xyz", format="xyz")
        tally["molecules"] += 1
        for orbital, limit in LIMITS.items():
            result = pot.reconstruct(molecule=path, orbital=orbital)
            error = result.metrics["mo_error"]
            tally[f"{'within' if error <= limit else 'over'} the limit, {result.verdict}"] += 1
            if error > limit:
                print(f"{name:24}{orbital:8}{error:9.1e}  {result.verdict}", flush=True)
    for outcome, count in sorted(tally.items()):
        print(f"{count:4} {outcome}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
