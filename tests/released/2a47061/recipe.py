"""The commands that filled this release's folder, and their input files. make.py runs them."""

from pathlib import Path

import numpy as np

LIGHT = "tracking.artifacts=light"
WATER = f"molecule=water detector.pixels=15 {LIGHT}"
BENT = f"{WATER} orbital=HOMO-2 molecule.bend=0.2 method=paper"
NEAR = f"{WATER} detector.k_max=2.6"
OWN = f"molecule.file=own.xyz {LIGHT}"
BINDING = "map.file=binding.nc beam.photon_energy=35.5 beam.work_function=4.5"
KNOWN = "detector.analyser=toroidal beam.incidence=40 detector.blur=0 sample.spread=0"
RUNS = [
    # The paper's method, whose reruns must match to the last digits.
    f"run {BENT} task=discriminate structure.h_grid=[0,0.2]",
    f"run {BENT} task=estimate structure.heights=[0,0.2] structure.anchors=H",
    # The rest, whose reruns must log the same names.
    f"run {NEAR} task=simulate orbital=[HOMO,HOMO-1] spectrum.energies=[30,29.5] noise.T=1e5",
    f"run {OWN} task=decompose {BINDING} map.energy_axis=binding reference.method=xtb",
    f"run {OWN} task=identify {BINDING} reference.candidates=[HOMO-2,HOMO]",
    f"run {NEAR} task=decompose orbital=[LUMO,HOMO] spectrum.energies=[31,30] spectrum.delays=10 "
    "spectrum.lifetime=300 spectrum.pulse=60 noise.T=1e8 noise.background=0.2",
    f"run {NEAR} task=decompose orbital=[HOMO,HOMO-1] spectrum.energies=[0,-0.6] "
    "beam.kinetic_energy=[30,40] noise.T=1e6",
    f"run {NEAR} task=plan plan.precision=0.001 detector.analyser=microscope noise.background=3",
    f"analyse turned.npz ethylene.xyz {KNOWN} sample.substrate=Ag(110) sample.theta=0 {LIGHT}",
    f"run -m {OWN} method=paper map.file=scan map.k_max=2.6 map.slice=2 map.transpose=true "
    "solver.lambda_norm=0,0.01 runner.n_jobs=1 tracking.experiment=exported",
    "study study.yaml runner.n_jobs=1",
]
EXPORTED = "exported"  # the experiment whose sweep goes to export.zip
FAILING = f"run {WATER} method=paper noise.T=20"
KILLED = (
    f"run -m {WATER} method=paper noise.T=1e4 seed=range(50) runner.n_jobs=1 "
    "tracking.experiment=killed"
)


def write_inputs():
    import xarray

    import pot

    Path("own.xyz").write_text("3\n\nO 0 0.12 0\nH 0.76 -0.47 0\nH -0.76 -0.47 0\n")
    hydrogens = "".join(f"H {x} {y} 0\n" for x in (1.23, -1.23) for y in (0.92, -0.92))
    Path("ethylene.xyz").write_text(f"6\n\nC 0.667 0 0\nC -0.667 0 0\n{hydrogens}")
    detector = {"pixels": 21, "k_max": 2.6}

    # Water's HOMO and HOMO-1, 1 and 1.6 eV below a Fermi level at 31 eV.
    lines = {"orbital": ["HOMO", "HOMO-1"], "spectrum": {"energies": [30, 29.4]}}
    noise = {"T": 1e6, "background": 0.2}
    stack = pot.simulate(molecule="own.xyz", detector=detector, noise=noise, **lines).stack
    axes = {
        "energy": ("energy", 31 - stack.kinetic, {"units": "eV"}),
        "ky": ("ky", stack.ky, {"units": "1/A"}),
        "kx": ("kx", stack.kx, {"units": "1/A"}),
    }
    counts = xarray.DataArray(stack.intensity.astype("float32"), axes, list(axes), "counts")
    counts.to_netcdf("binding.nc")

    # The five slices about the HOMO as a folder of bare images, with k_x as their rows.
    Path("scan").mkdir()
    for index in np.argsort(abs(stack.kinetic - 30))[:5]:
        image = stack.intensity[index].T.astype("float32")
        np.save(f"scan/Ekin{stack.kinetic[index]:.2f}.npy", image)

    # Flat ethylene, with its long axis 25° to either side of k_x.
    made = pot.simulate(
        molecule="ethylene.xyz",
        beam={"kinetic_energy": 30, "incidence": 40},
        detector=detector | {"analyser": "toroidal"},
        sample={"psi": -25, "substrate": "Ag(110)", "substrate_azimuth": 0},
        noise={"T": 1e6},
    )
    image = made.maps[0].measured
    np.savez("turned.npz", intensity=image.intensity, kx=image.kx, ky=image.ky, kinetic_energy=30)
