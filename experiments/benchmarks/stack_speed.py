"""Time and memory of `decompose`, as ratios within one run.

    python experiments/benchmarks/stack_speed.py STACK.nc GEOMETRY.xyz [CHECKOUT]

The stack has the axes `kinetic_energy`, `ky` and `kx`, and comes from a toroidal analyser with
light at 40°. It is set against `reconstruct` on a window at each level, one after another, by the
code in CHECKOUT or else by this one; against itself with ten times the slices; and is then blown
up to 300 slices of 1024² pixels. Every process has all cores.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray
from large_molecules import measured

SETTINGS = "molecule={!r}, detector={{'analyser': 'toroidal'}}, beam={{'incidence': 40}}"
WINDOW = 0.1  # eV to either side


def redrawn(stack: xarray.DataArray, path: Path, slices: int, pixels: int) -> Path:
    """With as many counts, on other axes."""
    sizes = {"kinetic_energy": slices, "ky": pixels, "kx": pixels}
    axes = {name: np.linspace(*stack[name].values[[0, -1]], size) for name, size in sizes.items()}
    coarse = stack.interp(kinetic_energy=axes["kinetic_energy"]) * stack.size / (slices * pixels**2)
    values, generator = np.zeros(list(sizes.values()), "f4"), np.random.default_rng(0)
    for i, image in enumerate(coarse):
        mean = image.interp(ky=axes["ky"], kx=axes["kx"]).values
        values[i] = generator.poisson(np.nan_to_num(mean)) + 0 * mean
    named = {name: (name, axis, stack[name].attrs) for name, axis in axes.items()}
    xarray.DataArray(values, named, list(named), name="intensity").to_netcdf(path)
    return path


def main(file: str, geometry: str, checkout: str = "") -> None:
    path, settings = Path(file).resolve(), SETTINGS.format(str(Path(geometry).resolve()))

    def decomposed(stack: Path) -> tuple[float, float, list[float]]:
        code = f"print(list(pot.decompose(map={str(stack)!r}, {settings}).levels.energy))"
        seconds, memory, said = measured("-c", f"import pot; {code}")
        return seconds, memory, json.loads(said.splitlines()[-1])

    seconds, _, energies = decomposed(path)
    window = f"{{'file': {str(path)!r}, 'energy_window': [e - {WINDOW}, e + {WINDOW}]}}"
    code = f"import pot\nfor e in {energies}: pot.reconstruct(map={window}, {settings})"
    singly = measured("-c", code, **({"PYTHONPATH": checkout} if checkout else {}))[0]
    print(
        f"{len(energies)} levels take {seconds / singly:.2f} of the time of their maps", flush=True
    )

    stack = xarray.load_dataarray(path)
    slices, pixels = stack.shape[:2]
    with TemporaryDirectory() as folder:
        longer, _, found = decomposed(redrawn(stack, Path(folder, "long.nc"), 10 * slices, pixels))
        print(f"Ten times the slices: {longer / seconds:.2f} times the time; {len(found)} levels")
        longer, memory, found = decomposed(redrawn(stack, Path(folder, "large.nc"), 300, 1024))
        print(f"300 x 1024²: {memory:.2f} GB, {longer / seconds:.2f} times; {len(found)} levels")


if __name__ == "__main__":
    main(*sys.argv[1:])
