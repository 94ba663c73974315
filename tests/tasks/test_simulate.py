import numpy as np
import pytest
from pyscf import gto

from pot.errors import InputError
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital, nearest_in_basis
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.setup import Setup
from pot.tasks.simulate import Exposure, cross_section, simulate_map

PAIR = Molecule("HH", [[0, 0, 0], [0.9, 0.4, 0]])
ANTIBONDING = Orbital(build_basis(PAIR, "sto-3g"), np.array([1.0, -1.0]), "LUMO")


def simulated(seed=0, energy=30, **exposure):
    generator = np.random.default_rng(seed)
    return simulate_map(
        Forward(),
        [ANTIBONDING],
        energy,
        Setup(),
        Exposure(**{"pixels": 41, "k_max": 4.0} | exposure),
        generator,
    )


def test_two_atoms_give_youngs_fringes_inside_the_horizon():
    found = simulated().measured
    kx, ky = np.meshgrid(found.kx, found.ky)
    fringes = np.where(np.hypot(kx, ky) < 2.806, np.sin((0.9 * kx + 0.4 * ky) / 2) ** 2, np.nan)
    shares = [image / np.nansum(image) for image in (found.intensity, fringes)]
    np.testing.assert_allclose(*shares, atol=1e-12)


def test_counts_scatter_about_the_noiseless_map_as_poisson_says():
    fit = simulated(counts=10**5, background=0.5)
    assert np.nansum(fit.measured.intensity) == 10**5
    assert np.nanmin(fit.fitted) == pytest.approx(np.nanmean(fit.fitted) / 3)
    chi_squared = np.nanmean((fit.measured.intensity - fit.fitted) ** 2 / fit.fitted)
    assert chi_squared == pytest.approx(1, abs=0.2)


def test_the_seed_decides_the_draw():
    first, again, other = (simulated(seed, counts=100).measured.intensity for seed in (1, 1, 2))
    assert np.array_equal(first, again, equal_nan=True)
    assert not np.array_equal(first, other, equal_nan=True)


def test_a_dark_map_is_refused():
    with pytest.raises(InputError, match="LUMO gives no intensity"):
        simulated(energy=1e6)


def test_a_grid_gives_back_its_coefficients():
    origin, axes = np.full(3, -3.0), 0.3 * np.eye(3)
    points = origin + np.array(list(np.ndindex(22, 22, 22))) @ axes
    grid = GridOrbital(PAIR, origin, axes, ANTIBONDING.at(points).reshape(22, 22, 22))
    overlap = ANTIBONDING.basis.intor("int1e_ovlp")[0, 1]
    expected = np.array([1, -1]) / np.sqrt(2 - 2 * overlap)
    assert nearest_in_basis(grid, "sto-3g").coefficients == pytest.approx(expected)


def gaussian_cross_section(energy, photon, k_max=4.0, pixels=41, **setup):
    basis = gto.M(atom="He 0.3 0 0", basis=[[0, [0.8, 1.0]]])
    setup = Setup.of(**setup)
    grid = Exposure(pixels, k_max).grid(energy, setup)
    return cross_section(Forward(), [Orbital(basis, np.ones(1))], grid, setup, photon)


@pytest.mark.parametrize(("energy", "pixels"), [(20, 5), (50, 41)])
def test_the_intensity_is_the_golden_rules_cross_section(energy, pixels):
    """σ = (4π² α / ω) · k / (2π)³ · |ψ(k)|² k² · 4π/3, of which half goes upwards."""
    k, omega = (2 * energy / 27.211386) ** 0.5, (energy + 9) / 27.211386
    density = (2 * np.pi / 0.8) ** 1.5 * np.exp(-(k**2) / 1.6)
    expected = 28.002852 / 137.036 / (2 * np.pi * omega) * k**3 * density * 2 * np.pi / 3
    lit = {"analyser": "microscope", "polarisation": "s", "pixels": pixels}
    assert gaussian_cross_section(energy, energy + 9, **lit) == pytest.approx(expected, rel=1e-4)
    assert gaussian_cross_section(energy, energy + 9) == pytest.approx(3 * expected, rel=1e-4)


@pytest.mark.parametrize("centre", [0, 0.4, 1.3])
def test_the_intensity_counts_the_angles_that_the_detector_covers(centre):
    k = np.random.default_rng(0).normal(size=(400_000, 3))
    k *= 2.806 / np.linalg.norm(k, axis=1, keepdims=True)
    share = np.mean((np.abs(k[:, 0] + centre) < 1) & (np.abs(k[:, 1]) < 1))
    found = gaussian_cross_section(30, 40, 1.0, centre_x=centre) / gaussian_cross_section(30, 40)
    assert found == pytest.approx(share, rel=0.02)
