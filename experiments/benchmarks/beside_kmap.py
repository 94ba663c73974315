"""The tilt of a measured pentacene film by kMap.py and by pot, each as a whole Python process.

    python experiments/benchmarks/beside_kmap.py KMAP_PYTHON example4_3271.hdf5 pentacene_HOMO.cube

Both files are among kMap.py's examples. It is under the GPL and no dependency: `pip install
kmap==3.5.2` into an environment of its own, and name that environment's Python. Its fit has the
grid, the start and the tolerance of its own example for this map. The programs take turns, and
run from compiled bytecode, as pip leaves them.

kMap.py fits the one orbital that it is given. pot computes ten candidates and ranks them too, so
it is timed with each way to get those: xTB, and the default Hartree-Fock without and with a cache.
"""

import compileall
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pot

ROUNDS = 5
KMAP = """
import sys
from kmap.library.orbitaldata import OrbitalData
from kmap.library.sliceddata import SlicedData
from kmap.model.lmfit_model import LMFitModel

stack, cube = sys.argv[1:]
model = LMFitModel(SlicedData.init_from_hdf5(stack), OrbitalData.init_from_file(cube, 0))
model.set_slices(2)
model.set_axis_by_step_size([-3, 3], 0.04)
model.set_polarization("toroid", "p")
model.set_symmetrization("2-fold")
model.set_background_equation("c")
model.set_fit_method("leastsq", xtol=1e-12)
for name, value in {"E_kin": 29.56, "angle": 40, "phi_0": 90, "psi_0": 90}.items():
    model.edit_parameter(name, value=value)
for name, start in {"theta_0": 5, "w_0": 1, "c": 1}.items():
    model.edit_parameter(name, value=start, min=0, vary=True)
print(model.fit()[0][1].params["theta_0"].value)
"""
POT = """
import sys
import pot

stack, cube, method = sys.argv[1:]
result = pot.identify(
    molecule=cube,
    reference={"file": cube, "method": method},
    map={"file": stack, "slice": 2},
    detector={"analyser": "toroidal"},
    beam={"incidence": 40},
    sample={"phi": 90, "psi": 90, "rotations": 2},
    fit=["sample.theta"],
)
print(result.metrics["fit.sample.theta"])
"""


class Timing(NamedTuple):
    wall: float  # s
    cpu: float  # s
    tilt: float  # degrees; two domains make its sign meaningless


def timed(command: list[str], folder: str) -> Timing:
    start, used = time.perf_counter(), _children_cpu()
    said = subprocess.check_output(command, cwd=folder, env=os.environ | {"POT_CACHE_DIR": folder})
    wall = time.perf_counter() - start
    return Timing(wall, _children_cpu() - used, abs(float(said.split()[-1])))


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def one_round(kmap_python: str, stack: str, cube: str) -> dict[str, Timing]:
    ours = [sys.executable, "-c", POT, stack, cube]
    with TemporaryDirectory() as folder:
        return {
            "kMap.py": timed([kmap_python, "-c", KMAP, stack, cube], folder),
            "pot, xTB": timed([*ours, "xtb"], folder),
            "pot, Hartree-Fock": timed([*ours, "hf"], folder),
            "pot, the same again": timed([*ours, "hf"], folder),
        }


def main(arguments: list[str]) -> None:
    compileall.compile_dir(Path(pot.__file__).parent, quiet=1)
    paths = [str(Path(name).absolute()) for name in arguments]
    rounds = [one_round(*paths) for _ in range(ROUNDS)]
    medians = {
        name: Timing(*map(median, zip(*(one[name] for one in rounds), strict=True)))
        for name in rounds[0]
    }
    theirs = medians["kMap.py"]
    print(f"{'':<20}  wall s   ratio   CPU s   ratio    tilt")
    for name, (wall, cpu, tilt) in medians.items():
        times = f"{wall:8.2f}{wall / theirs.wall:8.2f}{cpu:8.2f}{cpu / theirs.cpu:8.2f}"
        print(f"{name:<20}{times}{tilt:7.1f}°")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(sys.argv[1:])
