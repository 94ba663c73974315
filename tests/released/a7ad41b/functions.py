"""A user's program: every Python name, key of a run and metric that this release documents."""

from pathlib import Path

import numpy as np

import pot

SMALL = {"molecule": "water", "detector.pixels": 21}
FIT = "tvd r_squared kinetic_energy objective gap rank_one_fraction solve_seconds"


def has(result, metrics, curves=""):
    assert all(np.isfinite(result.metrics[name]) for name in metrics.split()), result.metrics
    assert all(result.curves[name] for name in curves.split())


def geometry(name, height):
    Path(name).write_text(f"3\n\nO 0 0.12 {height}\nH 0.76 -0.47 0\nH -0.76 -0.47 0\n")
    return name


# From a simulation to arrays and files, and back to the orbital.
made = pot.simulate(molecule="water", beam={"kinetic_energy": 30}, noise={"T": 1e5}, seed=1)
image = made.maps[0].measured
assert made.verdict is None and made.maps[0].fitted.shape == image.intensity.shape
has(made, "tvd_noise kinetic_energy")
own = pot.MomentumMap(kx=image.kx, ky=image.ky, intensity=image.intensity, kinetic_energy=30)
result = pot.reconstruct(molecule="water", map=own, prior={"orbitals": "all"})
assert (result.verdict, result.status) == ("reliable", "optimal")
assert result.reasons and all(isinstance(text, str) for text in (*result.reasons, *result.notes))
has(result, f"{FIT} mo_error_predicted misfit", "history.objective history.gap")
overlap = result.orbital.basis.intor("int1e_ovlp")
assert abs(result.orbital.coefficients @ overlap @ made.orbital.coefficients) > 0.999
assert result.orbital.at(np.ones((4, 3))).shape == (4,)
(fit,) = result.orbitals
assert len(fit.functions) == len(fit.coefficients) == len(fit.errors) == len(result.coefficients)
assert (fit.orbital, fit.reference, fit.rival) == (result.orbital, None, None)

np.save("bare.npy", image.intensity)
stack = np.array([image.intensity, 2 * image.intensity])
np.savez("stack.npz", intensity=stack, kx=image.kx, ky=image.ky, kinetic_energy=[30, 30.1])
assert np.allclose(pot.read_map("bare.npy", k_max=4).kx, image.kx)
assert pot.read_map("stack.npz", slice=1).kinetic_energy == 30.1
assert np.isclose(np.nansum(pot.read_map("stack.npz", energy_window=(29, 31)).intensity), 3e5)
for keys in (
    {"map.file": "bare.npy", "map.k_max": 4, "beam.kinetic_energy": 30, "map.bin": 2},
    {"map.file": "stack.npz", "map.energy_window": [29, 31], "map.background": 0},
    {"map.file": "stack.npz", "map.slice": [0, 1]},
    {"map": [own, own]},
):
    assert pot.reconstruct(molecule="water", **keys).metrics["r_squared"] > 0.95

# The molecule, its basis and the truth.
result = pot.reconstruct(**SMALL, **{"noise.T": 1e4, "prior.symmetry": "none"})
has(result, "mo_error coverage tvd_noise")
assert result.metrics["mo_error"] < 0.01 and result.orbitals[0].reference is not None
ion = {"molecule.file": geometry("flat.xyz", 0), "molecule.charge": 1, "molecule.spin": 1}
assert pot.simulate(**ion, **{"molecule.name": "ion"}).orbital.basis.nelectron == 9
adapted = {"basis.name": "adapted", "basis.functional": "hf", "basis.parent": "6-31g"}
truth = {"reference.method": "hf", "reference.basis": "6-31g"}
assert pot.reconstruct(**SMALL, **adapted, **truth).metrics["mo_error"] < 0.01
solver = {
    "solver.name": "fast",
    "solver.lambda_tr": 2,
    "solver.lambda_norm": 0,
    "solver.tolerance": 0.01,
    "solver.time_limit": 600,
    "prior.orbitals": {"O": ["2s", "2p"]},
    "prior.symmetry": "B1",
    "prior.symmetry_tolerance": 0.05,
}
assert pot.reconstruct(**SMALL, **solver, method="paper").metrics["mo_error"] < 0.01
assert len(pot.reconstruct(**SMALL, orbital=["HOMO", 3], basis="sto-3g", solver="fast").maps) == 2

# The instrument, with every setting that can be fitted.
instrument = {
    "beam.photon_energy": 46,
    "beam.binding_energy": 2,
    "beam.work_function": 4,
    "beam.polarisation": "unpolarised",
    "detector.analyser": "microscope",
    "detector.k_max": 3,
    "sample.rotations": 2,
    "sample.mirror": True,
    "noise.background": 0.2,
    "map.background": 0,
}
fitted = {
    "beam.incidence": 60,
    "beam.azimuth": 20,
    "beam.damping": 0.3,
    "beam.s_share": 0.5,
    "detector.blur": 0.1,
    "sample.phi": 10,
    "sample.theta": 20,
    "sample.psi": 30,
    "sample.spread": 5,
}
for key, value in fitted.items():
    result = pot.identify(**SMALL, **instrument, **{key: value}, fit=[key])
    has(result, f"fit.{key} fit_sigma.{key} r_squared_mixture")
    assert result.metrics["kinetic_energy"] == 40 and result.metrics["r_squared"] > 0.999

result = pot.identify(molecule="water", map="stack.npz")
assert result.ranking[0].orbital == result.spectrum.orbitals[0] == "HOMO"

# Shapes.
bent = {"molecule.bend": 0.2, "structure.h_grid": {"start": 0, "stop": 0.4, "step": 0.2}}
result = pot.discriminate(**SMALL, **bent, orbital="HOMO-2")
has(result, "h_estimate h_sigma height_error_max", "scan.tvd")
assert abs(result.metrics["h_estimate"] - 0.2) < 0.01 and result.structure.scan is not None
files = {"structure.files": ["flat.xyz", geometry("raised.xyz", 0.3)]}
result = pot.discriminate(**SMALL, **files, **{"reference.geometry": "raised.xyz"}, method="paper")
assert result.metrics["best_model"] == 2
lattice = {"reference.bend": 0.2, "structure.heights": [0, 0.2], "structure.anchors": "H"}
has(pot.estimate(**SMALL, **lattice, method="paper"), "h_estimate height_error_max")
shape = pot.estimate(**SMALL, **{"reference.bend": 0.2}).structure
assert shape.molecule is not None and len(shape.heights) == len(shape.errors) == 3

try:
    pot.reconstruct(molecule="water", **{"reference.file": "absent.cube"})
except pot.InputError as error:
    assert "absent.cube" in str(error)
else:
    raise AssertionError("a missing file was accepted")
