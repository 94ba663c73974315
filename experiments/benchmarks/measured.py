"""`pot.analyse`, told only the molecule, on measured files of pentacene's HOMO and their slices.

    python experiments/benchmarks/measured.py HOMO.cube FILE [FILE ...]

The cube holds the true orbital and gives nothing to the fit, which takes the built-in geometry.
"""

import sys
import time
from pathlib import Path

import numpy as np

import pot
from pot.formats.maps.read import open_stack
from pot.formats.maps.stack import Hints
from pot.formats.molecules.orbitals import read_orbitals
from pot.physics.metrics import cosine
from pot.physics.molecules.frames import principal_axes
from pot.physics.molecules.orbital import laid_on

RIGHT = 0.1


def scored(cube: str, file: str, index: int | None) -> tuple[float, float]:
    start = time.perf_counter()
    result = pot.analyse(molecule="pentacene", map={"file": file, "slice": index})
    seconds, found, molecule = (
        time.perf_counter() - start,
        result.descriptions[0],
        result.orbital.molecule,
    )
    (true,) = read_orbitals(cube)
    turn = principal_axes(true.molecule) @ principal_axes(molecule).T
    true = laid_on(true, turn, molecule)
    error = max(1 - abs(cosine(fit.orbital, true)) for fit in result.orbitals)
    bound = result.metrics["mo_error_bound"]
    rivals = [
        f"{one['orbital']} {one['probability']:.0%}" for one in result.details.get("rivals", ())
    ]
    print(
        f"{Path(file).name} {'whole' if index is None else index}: MO-error {error:.3f}, bound "
        f"{bound:.2f}, {result.verdict} at {result.metrics['confidence']:.2f}; "
        f"tilt {found.tilt:.0f}° at {found.probability:.0%}; "
        f"{seconds:.1f} s; rivals: {', '.join(rivals) or 'none'}",
        flush=True,
    )
    return error, bound


def main(cube: str, *files: str) -> None:
    rows = []
    for file in files:
        with open_stack(file, Hints()) as stack:
            count = stack.size
        rows += [scored(cube, file, index) for index in (None, *range(count))]
    errors, bounds = np.transpose(rows)
    print(f"Right: {np.sum(errors <= RIGHT)} of {len(rows)}")
    print(f"The bound holds: {np.sum(errors <= bounds)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
