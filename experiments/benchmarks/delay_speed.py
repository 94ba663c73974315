"""Time and memory of `decompose` on a large stack against delay, as ratios within one run.

    python experiments/benchmarks/delay_speed.py STACK.nc GEOMETRY.xyz

The stack is one for stack_speed.py, with `delay` as its first axis. It is blown up to 40 delays of
200 slices of 256² pixels, which take 2.1 GB, and saved with the delay first and then with it last.
Each file is set against one delay's stack, plus the time in which xarray loads the whole file.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray
from large_molecules import measured
from stack_speed import SETTINGS

SIZES = {"delay": 40, "kinetic_energy": 200, "ky": 256, "kx": 256}


def blown_up(stack: xarray.DataArray) -> xarray.DataArray:
    """With as many counts in each frame. Its own noise is smoothed first, or all would share it."""
    axes = {name: np.linspace(*stack[name].values[[0, -1]], size) for name, size in SIZES.items()}
    first = stack.mean("delay")
    changes = (stack - first).fillna(0)
    times, sizes, shapes = np.linalg.svd(changes.values.reshape(len(stack), -1), False)
    filling = np.interp(axes["delay"], stack["delay"], times[:, 0] * sizes[0])
    others = {name: axis for name, axis in axes.items() if name != "delay"}
    rest, change = (
        one.interp(others).values
        for one in (first, first.copy(data=shapes[0].reshape(first.shape)))
    )
    values, generator = np.zeros(list(SIZES.values()), "f4"), np.random.default_rng(0)
    for frame, share in zip(values, filling, strict=True):
        mean = (rest + share * change).clip(0) * first.size / rest.size
        frame[:] = generator.poisson(np.nan_to_num(mean)) + 0 * mean
    named = {name: (name, axis, stack[name].attrs) for name, axis in axes.items()}
    return xarray.DataArray(values, named, list(named), name="intensity")


def main(file: str, geometry: str) -> None:
    settings = SETTINGS.format(str(Path(geometry).resolve()))

    def decomposed(path: Path) -> tuple[float, float, str]:
        code = f"print(list(pot.decompose(map={str(path)!r}, {settings}).levels.lifetime.round()))"
        seconds, memory, said = measured("-c", f"import pot; {code}")
        return seconds, memory, said.splitlines()[-1]

    whole = blown_up(xarray.load_dataarray(file))
    with TemporaryDirectory() as folder:
        whole[0].drop_vars("delay").to_netcdf(path := Path(folder, "stack.nc"))
        one = decomposed(path)[0]
        for place, order in (("first", list(SIZES)), ("last", list(SIZES)[::-1])):
            whole.transpose(*order).to_netcdf(path)
            load = f"import time, xarray; t = time.time(); xarray.load_dataarray({str(path)!r})"
            reading = float(measured("-c", f"{load}; print(time.time() - t)")[2].split()[-1])
            seconds, memory, lifetimes = decomposed(path)
            print(f"Delay {place}: {memory:.2f} GB; lifetimes {lifetimes}")
            print(f"  Less the loading, {(seconds - reading) / one:.2f} times one delay's stack")
            print(f"  The loading takes {reading / one:.2f} of that stack's time", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
