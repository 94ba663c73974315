"""A user's program: the Python names, keys of a run, metrics and file layouts that this release
adds.

It runs in a copy of the release's working folder, and reads the input files there.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray
from ase.build import molecule
from matplotlib.figure import Figure
from pyscf import gto

import pot

SMALL = {"molecule": "water", "detector.pixels": 21, "detector.k_max": 2.6}
LIGHT = {"detector.analyser": "toroidal", "beam.incidence": 40}
BINDING = {"map": "binding.nc", "beam.photon_energy": 35.5, "beam.work_function": 4.5}


def near(found, expected, within):
    assert np.shape(found) == np.shape(expected), (found, expected)
    assert np.allclose(found, expected, rtol=0, atol=within), (found, expected)


def overlap(one, other):
    """Of two orbitals in any bases, on a grid."""
    axis = np.linspace(-4, 4, 41) + 0.03
    points = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    a, b = one.at(points), other.at(points)
    return abs(a @ b) / np.linalg.norm(a) / np.linalg.norm(b)


def draws(result, *names):
    for name in names:
        figure = result.plot(name=name)
        assert isinstance(figure, Figure) and figure.axes, name


def saved(result, folder, files):
    result.save(folder)
    assert all(Path(folder, name).stat().st_size for name in files.split())


def table(*path):
    return pd.read_csv(Path(*path), encoding="utf-8-sig")


# The example notebook: from ASE's atoms and an xarray stack to the orbitals.
butadiene = molecule("butadiene")
made = pot.simulate(
    molecule=butadiene,
    orbital=["HOMO", "HOMO-1"],
    spectrum={"energies": [30, 29.6]},
    noise={"T": 1e6, "background": 0.2},
    **{"detector.k_max": 2.7, "detector.pixels": 25},
    **LIGHT,
)
axes = {"kinetic_energy": made.stack.kinetic, "ky": made.stack.ky, "kx": made.stack.kx}
stack = xarray.DataArray(made.stack.intensity, axes, list(axes)).transpose("kx", "ky", ...)
result = pot.decompose(molecule=butadiene, map=stack, **LIGHT)
assert isinstance(result, pot.Result) and result.metrics["levels"] == 2
assert result.verdict in result._repr_html_()  # what a notebook shows
levels = result.levels
near(levels["energy"], [30, 29.6], 0.05)
near(levels["width"], [0.3, 0.3], 0.06)
near(levels["share"].sum(), 1, 0.02)
assert levels["line"].tolist() == [1, 2] and levels["bandwidth"].lt(0.15).all()
assert levels["energy_sigma"].between(0, 0.025).all()
for fit, true in zip(result.orbitals, made.orbitals, strict=True):
    assert overlap(fit.orbital, true.orbital) > 0.9
spectrum = result.spectrum
near(spectrum.energies[spectrum.weights.argmax(axis=0)], [30, 29.6], 0.07)
near(spectrum.fitted, spectrum.measured, 0.05 * spectrum.measured.max())
near(spectrum.weights.sum(axis=1) + spectrum.background, spectrum.fitted, 1)
assert "kinetic" in spectrum.scale and len(spectrum.orbitals) == 2

flank = stack.sel(kinetic_energy=30.1, method="nearest")
single = pot.reconstruct(molecule=butadiene, map=flank, **LIGHT)
assert overlap(single.orbital, made.orbital) > 0.9 and 0.4 < single.metrics["data_share"] <= 1
near(single.metrics["kinetic_energy"], 30.1, 0.04)
draws(single, "orbital", "maps")

data = result.to_xarray()
data.to_netcdf("butadiene.nc")
with xarray.open_dataset("butadiene.nc") as read:
    assert read["measured"].dims == read["fitted"].dims == ("map", "ky", "kx")
    assert np.allclose(read["fitted"][1], result.maps[1].fitted, equal_nan=True)
    assert np.allclose(read["coefficients"][0], result.coefficients) and read.attrs["levels"] == 2
saved(result, "butadiene", "levels.molden spectrum.png spectrum.pdf orbital_2.cube spectrum.csv")
near(table("butadiene", "levels.csv")["energy"], levels["energy"], 1e-3)
total = table("butadiene", "spectrum_total.csv")
assert {"energy", "measured", "background", "fitted"} <= set(total)
near(total["measured"].sum() / spectrum.measured.sum(), 1, 1e-3)

# Computed orbitals on a stack against binding energy, for PySCF's molecule.
water = gto.M(atom="own.xyz")
keys = {"reference.candidates": ["HOMO-2", "HOMO"], "map.energy_axis": "binding"}
result = pot.identify(molecule=water, **BINDING, **keys, spectrum={"fermi_level": 0})
assert result.levels["match"].tolist() == ["HOMO", "HOMO-1"]
assert {one.orbital for one in result.ranking[:2]} == {"HOMO", "HOMO-1"}
near(result.levels["binding_energy"], [1, 1.6], 0.05)
near(result.spectrum.fermi_level, 0, 0.1)
saved(result, "identified", "ranking.png")
ranking = table("identified", "ranking.csv")
assert ranking["probability"].isna().all() and {"weight_sigma", "slip"} <= set(ranking)

# A series of two kinetic energies, which is scored against what was simulated.
lines = {"spectrum.energies": [0, -0.6], "spectrum.width": 0.25, "spectrum.levels": 2}
lines |= {"spectrum.fermi_level": "none"}
series = {"orbital": ["HOMO", "HOMO-1"], "beam.kinetic_energy": [30, 40], "noise.T": 1e6}
result = pot.decompose(**SMALL, **series, **lines)
near(result.levels["energy"], [30, 29.4], 0.05)
near(result.levels["width"], [0.25, 0.25], 0.05)
near(result.metrics["separation"], 0.6, 1e-6)
assert result.metrics["energy_error"] < 0.05 and result.metrics["mo_error"] < 0.1
assert result.levels["match"].tolist() == ["HOMO", "HOMO-1"]
assert result.levels["overlap"].gt(0.9).all() and result.spectrum.fermi_level is None
near([one.measured.kinetic_energy for one in result.maps], [30, 29.4, 40, 39.4], 0.1)
# Hartree-Fock puts these two levels of water 1.7 eV apart in STO-3G, and 2 eV in better bases.
assert 0.4 < result.metrics["spacing_error"] < 0.9

# Two polarisations.
circular = {"detector.analyser": "microscope", "beam.polarisation": ["C+", "C-"]}
result = pot.reconstruct(**SMALL, **circular, **{"beam.kinetic_energy": 30, "noise.T": 1e5})
assert len(result.maps) == 2 and result.metrics["mo_error"] < 0.05
saved(result, "circular", "dichroism.png reference.molden")
draws(result, "dichroism")

# Pump and probe: simulated in the run, and from an array whose delays have no unit.
delays = [-400, -250, -100, -40, 0, 40, 100, 200, 350, 600, 1000]
pump = {"orbital": ["LUMO", "HOMO"], "noise": {"T": 1e8, "background": 0.2}}
pump["spectrum"] = {"energies": [31, 30], "delays": delays, "lifetime": 300, "pulse": 100}
result = pot.decompose(**SMALL, **pump)
assert result.metrics["lifetime_error"] < 0.1 and result.metrics["mo_error"] < 0.1
for name, true in {"lifetime": 300, "time_zero": 0, "pulse_width": 100}.items():
    near(result.metrics[name], true, 30)
assert 0 < result.metrics["lifetime_sigma"] < 30
assert 0 < result.metrics["time_zero_sigma"] < 30 and 0 < result.metrics["pulse_width_sigma"] < 30
near(result.levels["lifetime"][0], 300, 30)
dynamics = result.dynamics
near(dynamics.delays, delays, 1e-6)
near(dynamics.fillings[0], [0, 1], 0.05)
near(dynamics.fillings[:, 0].max(), 1, 0.1)
assert dynamics.errors.shape == dynamics.fillings.shape and len(dynamics.orbitals) == 2
assert len(dynamics.decays) == 2 and dynamics.decays[0] is not None
saved(result, "pumped", "dynamics.png dynamics.pdf dynamics_sigma.csv dynamics_fit.csv")
near(table("pumped", "dynamics.csv").set_index("delay"), dynamics.fillings, 1e-3)
draws(result, "dynamics", "spectrum")

made = pot.simulate(**SMALL, **pump).stack
near(made.delays.times, delays, 1e-6)
travel = made.delays.times / 6671 + 12
axes = {"delay": travel, "kinetic_energy": made.kinetic, "ky": made.ky, "kx": made.kx}
scan = xarray.DataArray(made.frames, axes, list(axes))
result = pot.decompose(molecule="water", map=scan, **{"map.delay_unit": "mm"})
near(result.metrics["lifetime"], 300, 30)

# An analysis finds the turn.
known = {"detector.blur": 0, "sample.spread": 0, "sample.substrate": "C2v", "sample.theta": 0}
known |= {"sample.substrate_azimuth": 0, "beam.final_state": "plane"}
result = pot.analyse(map="turned.npz", molecule="ethylene.xyz", **LIGHT, **known)
best = result.descriptions[0]
near(abs((best.turn + 90) % 180 - 90), 25, 3)
assert best.mirror and 0 < best.probability <= 1 and result.metrics["r_squared"] > 0.95
assert overlap(result.orbital, pot.simulate(molecule="ethylene.xyz").orbital) > 0.9

# Plans.
beamline = SMALL | {"detector.analyser": "microscope", "beam.kinetic_energy": 30}
beamline |= {"noise.background": 3}
intensity = pot.simulate(**beamline).metrics["intensity"]
rough, fine = (
    pot.plan(**beamline, **{"plan.goal": "separate", "plan.precision": error, "plan.rate": 10})
    for error in (0.04, 0.02)
)
near(fine.metrics["counts_needed"] / rough.metrics["counts_needed"], 4, 1)
result = pot.plan(**beamline, plan={"goal": "orbital", "precision": 0.001, "rate": 10})
counts = result.metrics["counts_needed"]
assert result.verdict == "within_reach" and result.metrics["floor"] < 0.001 and counts >= 100
near(result.metrics["minutes"] * 60 * 10 * 2 * intensity * (1 + 3) / counts, 1, 0.01)
curve = result.curves["expected_error"]
assert curve[0][1] > 0.001 > curve[-1][1]
saved(result, "planned", "plan.png")
result = pot.plan(**beamline, reference={"basis": "6-31g"}, plan={"precision": 1e-5})
assert result.verdict == "out_of_reach" and result.metrics["minutes"] == np.inf
assert result.metrics["floor"] > 1e-5

# A plane wave's β is 2, and σ does not depend on how the molecule lies.
flat, tilted = (pot.simulate(**beamline, sample={"theta": tilt}).metrics for tilt in (0, 60))
near(flat["asymmetry"], 2, 1e-3)
near(tilted["cross_section"] / flat["cross_section"], 1, 1e-3)
assert abs(tilted["intensity"] / flat["intensity"] - 1) > 0.05


# Folders: the names give the axis. Each image is as bright as its place in the list.
def folder(name, stems):
    Path(name).mkdir()
    for brightness, stem in enumerate(stems.split(), 1):
        np.save(Path(name, f"{stem}.npy"), np.full((9, 9), float(brightness)))
    return name


def brightness(name, **choice):
    return pot.read_map(name, k_max=1, **choice).intensity.mean()


for name, stems, energy in (
    ("point", "map_30.1eV map_29.9eV map_29.7eV", 29.9),
    ("letter", "map_30p1eV map_29p9eV map_29p7eV", 29.9),
    ("minus", "map_m2.5eV map_m1.5eV map_0.5eV", -1.5),
    ("kinetic", "Ekin30.1 Ekin29.9 Ekin29.7", 29.9),
    ("bound", "BE2.5eV BE1.5eV BE0.5eV", 1.5),
    ("photons", "hv45eV hv35eV hv25eV", 35),
):
    near(brightness(folder(name, stems), energy_window=(energy - 0.05, energy + 0.05)), 2, 1e-6)
assert pot.read_map("kinetic", k_max=1, slice=0).kinetic_energy == 29.7
near(brightness(folder("counted", "image10 image2 image1"), slice=0), 3, 1e-6)
near(brightness(folder("short", "map_100fs map_20fs map_300fs"), slice=0), 2, 1e-6)
near(brightness(folder("long", "map_10ps map_0.5ps map_2ps"), slice=0), 2, 1e-6)

plain, turned = (pot.read_map("scan", k_max=2.6, slice=2, transpose=t) for t in (False, True))
assert np.array_equal(plain.intensity.T, turned.intensity, equal_nan=True)


# Angles: a spot at 10° of the first one, and where it lands.
def spot(first="alpha", second="beta", angles="auto", **attributes):
    axis = np.linspace(-25, 25, 51)
    image = np.exp(-((axis[:, None] - 10) ** 2 + axis**2) / 8) + 1e-6
    axes = {name: (name, axis, {"units": "deg"}) for name in (first, second)}
    data = xarray.DataArray(image, axes, list(axes), "counts", attributes)
    data.expand_dims(eV=[-1.0] if "hv" in attributes else [30.0]).to_netcdf("spot.nc")
    return pot.read_map("spot.nc", angles=angles)


def lands(degrees, *names, **keys):
    read = spot(*names, **keys)
    weights = np.nan_to_num(read.intensity) / np.nansum(read.intensity)
    place = [weights.sum(axis=0) @ read.kx, weights.sum(axis=1) @ read.ky]
    near(place, 0.5123 * np.sqrt(30) * np.sin(np.radians(degrees)), 0.03)


for names in (("angular0", "angular1"), ("slit", "deflector"), ("Scienta", "tilt")):
    lands([10, 0], *names, angles="xy")
lands([-10, 0], configuration=1)
lands([0, 10], configuration=2)
lands([-15, 0], configuration=3, alpha_scale=1.5, beta_scale=1.2)
lands([0, 10], configuration=4)
lands([-10, 4], configuration=1, beta_offset=4)
lands([0, 0], configuration=1, xi=12, xi_offset=2)
lands([-10, 0], configuration=3, chi=7, chi_offset=7)
lands([10, 0], configuration=1, delta_offset=180)
erlab = {"configuration": 1, "hv": 35, "sample_workfunction": 5}
near(spot(**erlab).kinetic_energy, 29, 1e-6)
near(spot(**erlab, analyzer_work_function=4).kinetic_energy, 30, 1e-6)
