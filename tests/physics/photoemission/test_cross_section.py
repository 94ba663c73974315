"""σ and β of molecules in any orientation."""

import numpy as np
import pytest
from pyscf import gto
from scipy import integrate
from scipy.spatial.transform import Rotation

import pot
from pot.physics.molecules.orbital import Orbital
from pot.physics.photoemission.cross_section import averaged_over_orientations
from pot.physics.photoemission.final_state.scattered_wave import ScatteredWave
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.layer.layer import Layer, euler_angles
from pot.physics.photoemission.setup import Setup
from pot.physics.units import wavenumber


def test_two_gaussians_give_the_golden_rule_with_cohen_and_fanos_fringes():
    """σ = 2 (4π² α / ω) · k / (2π)³ · |χ(k)|² k² · 4π/3 · (1 + sin kR / kR)."""
    basis = gto.M(atom="H 0 0 0; H 3 4 12", unit="bohr", basis=[[0, [0.8, 1.0]]])
    k, omega = (2 * 40 / 27.211386) ** 0.5, 49 / 27.211386
    density = (2 * np.pi / 0.8) ** 1.5 * np.exp(-(k**2) / 1.6) * (1 + np.sinc(13 * k / np.pi))
    expected = 2 * 28.002852 / 137.036 / (2 * np.pi * omega) * k**3 * density * 4 * np.pi / 3
    found = averaged_over_orientations(Forward(), [Orbital(basis, np.full(2, 0.5**0.5))], 40, 49)
    assert found == pytest.approx((expected, 2), rel=1e-4)


def test_beta_is_that_of_a_molecule_turned_every_way_under_a_fixed_light():
    made = pot.simulate(molecule="water", beam={"kinetic_energy": 20, "final_state": "scattered"})
    forward, orbital = Forward(ScatteredWave()), made.orbital
    ring = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    # Along the light's field, then all round it.
    k = wavenumber(20) * np.vstack(
        [[0, 0, 1], np.column_stack([np.cos(ring), np.sin(ring), 0 * ring])]
    )
    (points, weights), column, seen = integrate.lebedev_rule(13), orbital.coefficients[:, None], 0
    for point, weight in zip(points.T, weights, strict=True):
        angles = euler_angles(Rotation.align_vectors(point, [0, 0, 1])[0])
        light = Setup(Layer(*angles)).changed(analyser="microscope", incidence=90, damping=0)
        seen += weight * forward.towards(orbital.basis, column, k, 20, light)
    along, across = seen[0, 0], seen[1:].mean()
    beta = 2 * (along - across) / (along + 2 * across)
    assert beta < 1.7
    assert made.metrics["asymmetry"] == pytest.approx(beta, abs=0.002)


def test_each_map_logs_its_level_whatever_the_instrument():
    """A flat molecule sends half of its electrons upwards, and `intensity` counts one of two."""
    lights = {"detector.analyser": "microscope", "beam.polarisation": ["s", "p"], "beam.damping": 0}
    found = pot.simulate(molecule="benzene", reference={"level": "sum"}, **lights).metrics
    upright = pot.simulate(
        molecule="benzene", reference={"level": "sum"}, **lights | {"beam.incidence": 90}
    ).metrics
    x_y_and_z = 2 * upright["intensity"] + upright["intensity_2"]
    assert found["cross_section"] == pytest.approx(4 * x_y_and_z / 3, rel=1e-3)
    assert found["cross_section_2"] == found["cross_section"]


@pytest.mark.parametrize("row", [4, 12, 20])
def test_ethylene_agrees_with_epolyscat(data, row):
    folder = data / "cross-sections"
    table = np.loadtxt(folder / "ethylene_HOMO.csv", delimiter=",", skiprows=1)
    photon, sigmas, betas = table[row, 0], table[row, 1:4], table[row, 4:]
    found = pot.simulate(
        molecule=folder / "ethylene.xyz",
        reference={"basis": "cc-pvdz"},
        beam={"photon_energy": photon, "binding_energy": 10.51, "final_state": "scattered"},
    ).metrics
    assert np.abs(np.log(found["cross_section"] / sigmas)).max() < np.log(1.5)
    assert np.abs(found["asymmetry"] - betas).max() < 0.15
