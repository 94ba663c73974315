"""Several photon energies against one, at the same total counts.

    python experiments/benchmarks/series.py GEOMETRY.xyz TRUE.molden STACK.nc ... [key=value ...]

The stacks are of one layer, as for delays.py, and have equal counts. Each is decomposed alone.
Then all are fitted together, after each has been thinned at random to its share of those counts.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray
from delays import INSTRUMENT

import pot


def main(geometry: str, molden: str, *words: str) -> None:
    files = [Path(word) for word in words if "=" not in word]
    settings = INSTRUMENT | dict(word.split("=") for word in words if "=" in word)

    def report(name: str, source: Path | list[Path]) -> None:
        rows = pot.decompose(molecule=geometry, map=source, reference=molden, **settings).level_fits
        each = (f"{r.mo_error_bound:.3f} ({1 - (r.overlap or 0):.3f})" for r in rows)
        print(f"{name}: bound (MO-error) of each level:", *each, flush=True)

    for file in files:
        report(file.stem, file)
    generator = np.random.default_rng(0)
    with TemporaryDirectory() as folder:
        for file in files:
            stack = xarray.load_dataarray(file)
            kept = generator.binomial(stack.fillna(0).astype(int), 1 / len(files))
            (kept + 0 * stack).to_netcdf(Path(folder, file.name))
        report("together", [Path(folder, file.name) for file in files])


if __name__ == "__main__":
    main(*sys.argv[1:])
