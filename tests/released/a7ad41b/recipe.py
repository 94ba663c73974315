"""The commands that filled this release's folder, and their input files. make.py runs them."""

from pathlib import Path

import numpy as np

WATER = "molecule=water detector.pixels=15 tracking.artifacts=light"
BENT = f"{WATER} orbital=HOMO-2 molecule.bend=0.2"
OWN = "molecule.file=own.xyz tracking.artifacts=light"
RUNS = [
    f"run {WATER} task=simulate noise.T=1e4",
    f"run {WATER} method=paper",
    f"run {WATER} method=paper orbital=HOMO-1 noise.T=1e4 seed=3 beam.kinetic_energy=[30,55]",
    f"run {OWN} method=paper map.file=bare.npy map.k_max=4",
    "run molecule.file=own.xyz map.file=stack.npz map.slice=0 reference.file=true.molden",
    f"run {OWN} task=identify map.file=stack.npz map.background=0 fit=[sample.theta]",
    f"run {BENT} task=discriminate method=paper structure.h_grid=[0,0.2,0.4]",
    f"run {BENT} task=discriminate noise.T=1e5",
    f"run {BENT} task=estimate method=paper structure.heights=[0,0.2] structure.anchors=H",
    f"run {BENT} task=estimate noise.T=1e6",
    "run molecule.file=co.xyz orbital=LUMO detector.pixels=15 tracking.artifacts=light",
    f"run -m {WATER} method=paper solver.lambda_norm=0,0.01 tracking.experiment=sweep",
    "study study.yaml",
]
FAILING = f"run {WATER} method=paper noise.T=20"
KILLED = f"run -m {WATER} noise.T=1e4 seed=range(50) runner.n_jobs=1 tracking.experiment=killed"


def write_inputs():
    from pyscf.tools import molden

    import pot

    Path("own.xyz").write_text("3\n\nO 0 0.12 0\nH 0.76 -0.47 0\nH -0.76 -0.47 0\n")
    Path("co.xyz").write_text("2\n\nC 0 0 0\nO 0.7 0.8 0.4\n")
    made = pot.simulate(molecule="own.xyz", detector={"pixels": 21}, noise={"T": 1e5})
    image, orbital = made.maps[0].measured, made.orbital
    np.save("bare.npy", image.intensity)
    stack = np.array([image.intensity, 2 * image.intensity])
    np.savez("stack.npz", intensity=stack, kx=image.kx, ky=image.ky, kinetic_energy=[55, 55.1])
    molden.from_mo(orbital.basis, "true.molden", orbital.coefficients[:, None])
