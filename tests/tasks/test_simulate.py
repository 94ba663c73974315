import numpy as np
import pytest

from pot.errors import InputError
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.photoemission.instrument import Instrument
from pot.tasks.simulate import Exposure, nearest_in_basis, simulate_map

PAIR = Molecule("HH", [[0, 0, 0], [0.9, 0.4, 0]])
ANTIBONDING = Orbital(build_basis(PAIR, "sto-3g"), np.array([1.0, -1.0]), "LUMO")


def simulated(seed=0, energy=30, **exposure):
    generator = np.random.default_rng(seed)
    return simulate_map([ANTIBONDING], energy, Instrument(), Exposure(**exposure), generator)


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
