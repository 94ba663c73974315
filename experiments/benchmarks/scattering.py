"""What the scattered final state costs, for pentacene at 30 eV.

    python experiments/benchmarks/scattering.py

Each step has a process of its own and one thread. The first run starts from an empty cache.
"""

import os
import resource
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

STEPS = ("first", "cached", "plane", "pyscf")


def step(name: str) -> None:
    from pyscf import dft, gto

    import pot
    from pot.settings.builtin import CONF

    pot.reconstruct(molecule="water")  # the imports are not to be timed
    start = time.process_time()
    if name == "pyscf":
        molecule = gto.M(atom=str(CONF / "molecule" / "pentacene.xyz"), basis="def2-svp", verbose=0)
        dft.RKS(molecule, xc="pbe").density_fit().run()
    else:
        beam = {"kinetic_energy": 30, "final_state": "plane" if name == "plane" else "scattered"}
        detector = {"analyser": "toroidal"}
        pot.reconstruct(molecule="pentacene", beam=beam, detector=detector, noise={"T": 1e5})
    print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def main() -> None:
    seconds = {}
    with TemporaryDirectory() as cache:
        threads = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
        environment = os.environ | threads | {"POT_CACHE_DIR": cache}
        for name in STEPS:
            said = subprocess.check_output([sys.executable, __file__, name], env=environment)
            seconds[name], memory = map(float, said.split())
            print(f"{name:<7} {seconds[name]:6.1f} s {memory:5.2f} GB", flush=True)
    print(f"First run over PBE/def2-SVP, density-fitted: {seconds['first'] / seconds['pyscf']:.2f}")
    print(f"Cached run over the plane wave's: {seconds['cached'] / seconds['plane']:.2f}")


if __name__ == "__main__":
    step(sys.argv[1]) if sys.argv[1:] else main()
