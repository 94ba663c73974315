"""The instrument, against brute force and against kMap.py."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from pot.formats.molecules.orbitals import read_orbitals
from pot.physics.metrics import tvd
from pot.physics.molecules.orbital import Orbital
from pot.physics.photoemission.detector.noise import count_unit, draw_counts
from pot.physics.photoemission.detector.pixels import Pixels, inside_horizon
from pot.physics.photoemission.electron import automatic_damping
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.sampling import Sampling
from pot.physics.photoemission.setup import Setup

TILTED = Setup.of(phi=20, theta=35, psi=50)
LIT = TILTED.changed(analyser="microscope", polarisation="C+", azimuth=25)


def grid(count=15, k_max=2.7, energy=30.0):
    axis = np.linspace(-k_max, k_max, count)
    return Pixels(axis, axis, inside_horizon(axis, axis, energy), energy)


def modelled(orbital, pixels, setup):
    samples = Forward().sampling(pixels, setup, orbital.molecule.diameter)
    return samples.intensity(Forward().amplitudes(orbital, samples))


def about_z(degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


def one_molecule(orbital, k):
    """|ψ|² at laboratory momenta, for the angles of TILTED."""
    about_x = np.roll(about_z(35), 1, axis=(0, 1))
    turned = Sampling(k @ (about_z(20) @ about_x @ about_z(50)).T)
    return np.abs(Forward().amplitudes(orbital, turned)) ** 2


@pytest.fixture(scope="module")
def orbital(water_orbitals):
    """One with no symmetry."""
    return Orbital(water_orbitals.basis, water_orbitals.coefficients @ [0, 1, 2, -1, 1, 2, 1])


@pytest.mark.parametrize("spread", [0, 12])
@pytest.mark.parametrize(("rotations", "mirror"), [(1, False), (1, True), (3, False), (4, True)])
def test_domains_and_spread_are_the_mean_over_molecules(orbital, rotations, mirror, spread):
    pixels = grid()
    offsets, weights = np.polynomial.hermite_e.hermegauss(15 if spread else 1)
    images = [pixels.momenta, pixels.momenta * [1, -1, 1]][: 1 + mirror]
    total = sum(
        weight * one_molecule(orbital, k @ about_z(360 * turn / rotations + spread * offset))
        for k in images
        for turn in range(rotations)
        for offset, weight in zip(offsets, weights / weights.sum(), strict=True)
    )
    expected = total / rotations / len(images) * LIT.polarisation_factor(pixels.momenta, 30)
    found = modelled(
        orbital, pixels, LIT.changed(rotations=rotations, mirror=mirror, spread=spread)
    )
    assert found == pytest.approx(expected, abs=1e-4 * expected.max())


@pytest.mark.parametrize("blur", [0.04, 0.15])
@pytest.mark.parametrize("sharp", [TILTED, LIT.changed(rotations=2, spread=8)])
def test_blur_is_a_gaussian_filter_that_draws_on_light_beyond_the_map(orbital, sharp, blur):
    coarse, fine = grid(21, 1.0, 55), grid(161, 2.0, 55)
    wide = fine.image(modelled(orbital, fine, sharp))
    expected = gaussian_filter(wide, blur / 0.025, truncate=6)[40:121:4, 40:121:4].ravel()
    unblurred = modelled(orbital, coarse, sharp)
    found = modelled(orbital, coarse, sharp.changed(blur=blur))
    assert np.abs(found - expected).max() < 0.02 * np.abs(unblurred - expected).max()


@pytest.mark.parametrize("blur", [0, 0.1])
def test_binned_pixels_are_the_mean_of_their_parts(orbital, blur):
    fine, setup = grid(48, 1.5), LIT.changed(blur=blur)
    expected = modelled(orbital, fine, setup).reshape(24, 2, 12, 4).mean(axis=(1, 3)).ravel()
    x, y = fine.kx.reshape(12, 4), fine.ky.reshape(24, 2)
    centres = Pixels(x.mean(axis=1), y.mean(axis=1), np.ones((24, 12), dtype=bool), 30)
    found = modelled(orbital, replace(centres, width=(x[0].std(), y[0].std())), setup)
    naive = modelled(orbital, centres, setup)
    assert np.abs(found - expected).max() < 0.1 * np.abs(naive - expected).max()


@pytest.mark.parametrize("setup", [Setup(), Setup.of(rotations=3, blur=0.1), Setup.of(spread=5)])
def test_the_size_is_foreseen(setup):
    made = len(Forward().sampling(grid(41), setup, 10.0).momenta)
    assert 0.7 < Forward().size(grid(41), setup, 10.0)[0] / made < 1.6


@pytest.mark.parametrize(("light", "s_part"), [("C+", 1j), ("C-", -1j), ("p", 0)])
def test_polarisation_is_the_squared_projection_of_a_damped_wave(light, s_part):
    alpha, k = np.radians(60), grid().momenta
    field = about_z(25) @ [np.cos(alpha), s_part, np.sin(alpha)]
    expected = np.abs((k + np.array([0, 0, -0.3j])) @ field) ** 2 / np.vdot(field, field).real
    setup = LIT.changed(polarisation=light, incidence=60, damping=0.3)
    assert setup.polarisation_factor(k, 30) == pytest.approx(expected)


def test_automatic_damping_is_the_inverse_mean_free_path():
    assert 1 / automatic_damping(100) == pytest.approx(5.543)


def test_all_maps_of_kmap_are_reproduced(data):
    (cube,) = read_orbitals(data / "orbitals" / "pentacene_HOMO.cube")
    distances = {}
    for row in csv.DictReader((data / "kmap-maps" / "settings.csv").read_text().splitlines()):
        name, energy = row.pop("file"), float(row.pop("kinetic_energy"))
        kinds = {"analyser": str, "polarisation": str, "rotations": int}
        setup = Setup.of(**{key: kinds.get(key, float)(text) for key, text in row.items()})
        theirs, pixels = (
            np.genfromtxt(data / "kmap-maps" / name, delimiter=","),
            grid(55, 2.7, energy),
        )
        pixels = replace(pixels, mask=pixels.mask & np.isfinite(theirs))
        distances[name] = tvd(modelled(cube, pixels, setup), theirs[pixels.mask])
    assert len(distances) == 9
    assert max(distances.values()) <= 0.02


def test_counts_are_multinomial(rng):
    share = np.array([0, 0.1, 0.3, 0.6])
    draws = np.array([draw_counts(7 * share, 100, rng) for _ in range(2000)])
    assert np.all(draws.sum(axis=1) == 100)
    assert draws.mean(axis=0) == pytest.approx(100 * share, rel=0.03)
    assert draws.var(axis=0) == pytest.approx(100 * share * (1 - share), rel=0.1)


def test_rounding_errors_on_a_node_do_not_change_the_draw():
    first, second = (
        draw_counts(np.array([node, 1, 2, 3.0]), 1000, np.random.default_rng(0))
        for node in (-1e-30, 1e-30)
    )
    assert np.array_equal(first, second)


@pytest.mark.parametrize("unit", [1, 3.7e-9, 1e6])
@pytest.mark.parametrize("mean", [0.1, 5, 2000])
def test_counts_are_recognised_in_any_unit_and_in_single_precision(rng, mean, unit):
    counts = rng.poisson(mean * rng.random(1000) ** 2)
    stored = (unit * counts).astype(np.float32).astype(float)
    assert count_unit(stored) == pytest.approx(unit, rel=1e-5)


def test_other_values_are_not_taken_for_counts(rng):
    assert count_unit(rng.random(1000)) is None
    assert count_unit(rng.poisson(5, 1000) - 2.0) is None
    assert count_unit(np.zeros(10)) is None
