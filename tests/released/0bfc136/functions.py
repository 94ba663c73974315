"""A user's program: the Python names, keys of a run and metrics that this release adds.

It runs in a copy of the release's working folder, and reads the input files there.
"""

import numpy as np

import pot

SMALL = {"molecule": "water", "detector.pixels": 21, "detector.k_max": 2.7}
SMALL |= {"beam.kinetic_energy": 30}
OWN = {"molecule": "own.xyz"}
HELD = {"detector.centre_x": 0, "detector.centre_y": 0, "detector.scale": 1}


def has(result, metrics):
    assert all(np.isfinite(result.metrics[name]) for name in metrics.split()), result.metrics


def simulated(**keys):
    """The noiseless map, normalised."""
    image = pot.simulate(**SMALL | keys).maps[0].fitted
    return np.nan_to_num(image / np.nansum(image))


# A raw map: off centre by 0.05, on half the substrate's map, with dead pixels.
shapes = [
    {"disc": [0, 0, 0.2]},
    {"ring": [2.6, 2.7]},
    {"wedge": [175, 185]},
    {"polygon": [[1, 1], [1.5, 1], [1.5, 1.5]]},
]
raw = {"map.file": "raw.npz", "map.background_file": "clean.npz", "map.mask": ["dead.npy", *shapes]}
result = pot.reconstruct(**OWN, **raw, **{"detector.gain": 1, "map.outliers": "auto"})
for key in ("detector.centre_x", "detector.centre_y", "detector.scale", "map.background_weight"):
    has(result, f"fit.{key} fit_sigma.{key}")
assert abs(result.metrics["fit.detector.centre_x"] - 0.05) < 0.02
assert abs(result.metrics["fit.map.background_weight"] - 0.5) < 0.1
assert np.isnan(result.maps[0].measured.intensity[[7, 10], [8, 10]]).all()
assert 0 <= result.metrics["mo_error_bound"] <= 1
assert result.verdict in ("reliable", "ambiguous", "poor_fit")
assert result.status in ("optimal", "time_limit", "iteration_limit", "inaccurate")
assert result.details["gain"] == 1 and "background" in result.details
(calibration,) = result.details["calibration"]
assert calibration["centre_x"] == result.metrics["fit.detector.centre_x"]

held = HELD | {"detector.gain": "none", "map.background": 0, "map.outliers": "keep"}
result = pot.reconstruct(**OWN, **held, map=["plain.npz", "high.npz"], fit=["detector.centre_x"])
has(result, "fit.detector.centre_x fit.detector.centre_x_2")
assert "fit.detector.scale" not in result.metrics
assert [one["scale"] for one in result.details["calibration"]] == [1, 1]

# Angles, and a fourth axis.
first, both, summed = (
    pot.read_map("angles.nc", slice=0, frame=frame, angles="xy", normal_emission=(2, 0))
    for frame in (0, (0, 1), "sum")
)
assert first.kinetic_energy == 30 and np.allclose(both.intensity, summed.intensity, equal_nan=True)
assert abs(np.nansum(both.intensity) / np.nansum(first.intensity) - 2) < 0.02
for kind in ("auto", "polar", "type1", "type2", "type1da", "type2da"):
    assert np.nansum(pot.read_map("angles.nc", slice=0, frame=0, angles=kind).intensity) > 0

# Final states.
light = {"detector.analyser": "toroidal", "orbital": "HOMO-1"}
scattered = light | {"beam.final_state": "scattered"}
plane, full = simulated(**light), simulated(**scattered)
assert np.abs(full - plane).sum() > 0.01
assert np.abs(simulated(**scattered, **{"beam.scattering_strength": 0}) - plane).sum() < 0.01
assert np.allclose(simulated(**light, **{"reference.final_state": "scattered"}), full)
assert np.abs(simulated(**light, **{"beam.inner_potential": 10}) - plane).sum() > 0.001
for key, more in {"beam.scattering_strength": scattered, "beam.inner_potential": light}.items():
    result = pot.identify(**SMALL, **more, **{key: 0.8}, fit=[key])
    has(result, f"fit.{key} fit_sigma.{key}")
    assert result.ranking[0].orbital == "HOMO-1"

# Lists of the instrument's keys go side by side.
lists = {
    "detector.analyser": "microscope",
    "beam.polarisation": ["s", "p"],
    "beam.incidence": [45, 60],
    "beam.azimuth": [0, 90],
    "sample.phi": [0, 10],
    "sample.theta": [0, 20],
    "sample.psi": [0, 30],
    "detector.centre_x": [0, 0.05],
    "detector.centre_y": [0, 0.05],
    "detector.scale": [1, 1.02],
}
result = pot.simulate(**SMALL, **lists)
assert len(result.maps) == 2 and result.metrics["intensity"] > 0 < result.metrics["intensity_2"]

# A degenerate level, as its two partners.
level = {"molecule": "nitrogen", "orbital": "LUMO", "reference.level": "sum", "map.orbitals": 2}
(fit,) = pot.reconstruct(**SMALL | level, **{"sample.theta": 30, "sample.phi": 20}).orbitals
(partner,) = fit.partners
assert list(fit.level) == [fit, partner] and len(partner.coefficients) == len(fit.coefficients)
assert abs(fit.share + partner.share - 1) < 0.01 and abs(partner.share - 0.5) < 0.1

# Parts of a geometry file, and xTB.
for select in ("adsorbate", ["O", "H"], [17, "18-19"]):
    made = pot.simulate(**SMALL | {"molecule": "slab.xyz", "molecule.select": select})
    assert made.orbital.basis.natm == 3
made = pot.simulate(**SMALL | OWN, **{"molecule.select": "all", "reference.method": "xtb"})
assert made.orbital.basis.natm == 3

# A mixed layer, in which the map shows flat water alone.
layer = {"molecule.others": ["co.xyz", "nitrogen"], "sample.theta": [0, 90, 45]}
few = {"reference.method": "xtb", "reference.candidates": ["HOMO-1", "HOMO"], "map.background": 0}
result = pot.identify(**OWN, **layer, **few, **HELD, map="plain.npz")
has(result, "r_squared r_squared_mixture r_squared_background")
assert result.metrics["r_squared"] > 0.9 > result.metrics["r_squared_background"]
assert result.ranking[0].orbital == "HOMO" and len({one.part for one in result.ranking}) == 3
assert {"background", "gain"} <= set(result.details)
