"""How a reconstruction's time and memory grow with the energies, the domains and the pixels.

    python experiments/benchmarks/growth.py       # about 3 minutes, on Linux

Each case is a file of simulated counts, fitted with the defaults in a process of its own.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray

import pot

WORK_FUNCTION = 4.5


def series(folder: str, energies: int) -> dict:
    """Water's HOMO-1 against the photon energy, on 191² pixels."""
    kinetic, file = np.linspace(30, 90, energies), str(Path(folder, "series.nc"))
    made = pot.simulate(
        molecule="water",
        orbital="HOMO-1",
        beam={"kinetic_energy": kinetic.tolist()},
        detector={"pixels": 191, "k_max": 3},
        noise={"T": 1e6},
    )
    maps = [one.measured for one in made.maps]
    axes = {
        "hv": ("hv", kinetic + WORK_FUNCTION, {"units": "eV"}),
        "ky": ("ky", maps[0].ky, {"units": "1/A"}),
        "kx": ("kx", maps[0].kx, {"units": "1/A"}),
    }
    xarray.DataArray([one.intensity for one in maps], axes, list(axes), "counts").to_netcdf(file)
    beam = {"binding_energy": 0, "work_function": WORK_FUNCTION}
    return {"molecule": "water", "map": file, "beam": beam}


def single(folder: str, rotations: int = 1, mirror: bool = False, pixels: int = 61) -> dict:
    """Aniline's HOMO, in a map whose pixels are all kept."""
    sample, file = (
        {"psi": 10, "rotations": rotations, "mirror": mirror},
        str(Path(folder, "map.npz")),
    )
    made = pot.simulate(
        molecule="aniline", sample=sample, detector={"pixels": pixels}, noise={"T": 1e6}
    )
    image = made.maps[0].measured
    np.savez(file, kx=image.kx, ky=image.ky, intensity=image.intensity, kinetic_energy=55)
    return {"molecule": "aniline", "map": {"file": file, "bin": 1}, "sample": sample}


def fit(settings: str) -> None:
    reconstruct, start = pot.reconstruct, time.process_time()
    result = reconstruct(**json.loads(settings))
    # getrusage would give the parent's peak, if that is higher.
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1.024e-6
    print(f"{time.process_time() - start:6.1f} CPU s {peak:5.2f} GB  {result.verdict}")


def main() -> None:
    cases = [(f"{n} energies", series, (n,)) for n in (4, 15, 61)]
    cases += [
        ("1 domain", single, (1,)),
        ("3 domains", single, (3,)),
        ("12 domains", single, (6, True)),
    ]
    cases += [(f"{n}² pixels", single, (1, False, n)) for n in (121, 241)]
    for name, make, arguments in cases:
        with TemporaryDirectory() as folder:
            settings = json.dumps(make(folder, *arguments))
            print(f"{name:<12}", end="", flush=True)
            subprocess.run([sys.executable, __file__, settings], check=True)


if __name__ == "__main__":
    fit(sys.argv[1]) if sys.argv[1:] else main()
