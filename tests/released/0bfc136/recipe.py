"""The commands that filled this release's folder, and their input files. make.py runs them."""

from pathlib import Path

import numpy as np

LIGHT = "tracking.artifacts=light"
WATER = f"molecule=water detector.pixels=15 {LIGHT}"
BENT = f"{WATER} orbital=HOMO-2 molecule.bend=0.2 method=paper"
OWN = f"molecule.file=own.xyz {LIGHT}"
RAW = "map.file=raw.npz map.background_file=clean.npz map.mask=[dead.npy,{disc:[0,0,0.2]}]"
SCATTERED = "beam.final_state=scattered beam.kinetic_energy=30 detector.k_max=2.7"
MANY = f"run -m {WATER} method=paper noise.T=1e4 runner.n_jobs=1"
RUNS = [
    # The paper's method, whose reruns must match to the last digits.
    f"run {WATER} method=paper noise.T=1e5 {SCATTERED} detector.analyser=microscope "
    "beam.polarisation=[p,C+] beam.scattering_strength=0.8 beam.mean_free_path=8",
    f"run {OWN} method=paper {RAW} detector.centre_x=0.05 detector.centre_y=0 detector.scale=1.02",
    f"run {OWN} method=paper map.file=[plain.npz,high.npz] map.background=1 map.orbitals=2",
    f"run molecule.file=slab.xyz molecule.select=adsorbate {LIGHT} method=paper map.file=angles.nc "
    "map.slice=0 map.frame=[0,1] map.angles=xy map.normal_emission=[2,0]",
    f"run {BENT} task=discriminate structure.h_grid=[0,0.2,0.4] beam.inner_potential=10",
    f"run {BENT} task=estimate structure.heights=[0,0.2] structure.anchors=H",
    # The rest, whose reruns must log the same names.
    f"run {WATER} task=simulate reference.method=xtb reference.level=sum sample.theta=[0,30]",
    f"run {OWN} {RAW} detector.gain=1 map.outliers=auto",
    f"run {OWN} task=identify map.file=stack.npz molecule.others=co.xyz sample.theta=[0,90] "
    "reference.method=xtb reference.candidates=[HOMO-1,HOMO] map.background=0",
    # The second sweep takes over the runs of the first, so its view selects them by a tag.
    f"{MANY} solver.lambda_norm=0,0.01 tracking.experiment=sweep",
    f"{MANY} solver.lambda_norm=0,0.01,0.1 tracking.experiment=sweep",
    f"{MANY} solver.lambda_norm=tag(log,interval(1e-4,0.1)) solver.lambda_tr=interval(1,10) "
    "search.minimise=mo_error search.trials=13 search.parallel=1 tracking.experiment=search",
    "study study.yaml runner.n_jobs=1",
]
FAILING = f"run {WATER} method=paper noise.T=20"
KILLED = f"run -m {WATER} noise.T=1e4 seed=range(50) runner.n_jobs=1 tracking.experiment=killed"


def write_inputs():
    import xarray

    import pot

    water = "O 0 0.12 0\nH 0.76 -0.47 0\nH -0.76 -0.47 0\n"
    copper = "".join(f"Cu {2.55 * (i % 4) - 4} {2.55 * (i // 4) - 4} -3\n" for i in range(16))
    Path("own.xyz").write_text(f"3\n\n{water}")
    Path("slab.xyz").write_text(f"19\n\n{copper}{water}")
    Path("co.xyz").write_text("2\n\nC 0 0 0\nO 1.13 0 0\n")

    def simulated(energy, **detector):
        keys = {"beam": {"kinetic_energy": energy}, "noise": {"T": 1e6}}
        detector |= {"pixels": 21, "k_max": 2.7}
        return pot.simulate(molecule="own.xyz", detector=detector, **keys).maps[0].measured

    def save(name, intensity, energy=30):
        np.savez(name, intensity=intensity, kx=plain.kx, ky=plain.ky, kinetic_energy=energy)

    plain = simulated(30)
    save("plain.npz", plain.intensity)
    save("high.npz", simulated(45).intensity + 500, 45)
    save("stack.npz", [plain.intensity, 2 * plain.intensity], [30, 30.1])

    # Off centre and scale, on half a substrate, with two dead pixels.
    rng = np.random.default_rng(0)
    clean = 4000 * np.exp(-((plain.kx - 1.5) ** 2) - (plain.ky[:, None] + 1) ** 2)
    dead = np.zeros(clean.shape)
    dead[7, 8:10] = 1
    raw = simulated(30, centre_x=0.05, scale=1.02).intensity + rng.poisson(clean / 2)
    save("raw.npz", raw * (1 - dead))
    save("clean.npz", clean)
    np.save("dead.npy", dead)

    # Two delays and two energies against angles, with the normal at 2° and 0°.
    angles = np.linspace(-40, 40, 21)
    polar = np.hypot(angles - 2, angles[:, None])
    lobes = np.cos(np.radians(polar)) ** 2
    axes = {
        "delay": ("delay", [0.0, 50.0], {"units": "fs"}),
        "Ekin": ("Ekin", [30.0, 30.1], {"units": "eV"}),
        "theta_y": ("theta_y", angles, {"units": "deg"}),
        "theta_x": ("theta_x", angles, {"units": "deg"}),
    }
    counts = rng.poisson(1e4 * lobes, (2, 2, 21, 21)).astype(float)
    xarray.DataArray(counts, axes, list(axes), "counts").to_netcdf("angles.nc")
