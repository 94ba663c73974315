from dataclasses import replace

import numpy as np
import pytest

import pot
from pot.physics.photoemission.detector.outliers import without_outliers
from pot.physics.photoemission.layer.layer import Layer


def simulated(molecule, pixels=81, theta=0, **more):
    detector, beam = {"pixels": pixels, "k_max": 2.8}, {"kinetic_energy": 30}
    made = pot.simulate(
        molecule=molecule, detector=detector, beam=beam, sample={"theta": theta}, **more
    )
    return made.maps[0].measured, made.orbital.molecule


def left_out(source, molecule, theta=0):
    sifted = without_outliers(source, molecule, Layer(theta=theta))
    return np.isnan(sifted.intensity) & np.isfinite(source.intensity)


@pytest.mark.parametrize("counts", [None, 1e3, 1e6])
@pytest.mark.parametrize(("name", "theta"), [("water", 0), ("f4tcnq", 0), ("f4tcnq", 70)])
def test_nothing_of_a_molecules_own_map_is_an_outlier(name, theta, counts):
    assert not left_out(*simulated(name, theta=theta, noise={"T": counts}), theta).any()


@pytest.mark.parametrize("pixels", [61, 201])
@pytest.mark.parametrize("height", [2, -0.8])
def test_bright_and_dark_lines_are_found(pixels, height):
    source, molecule = simulated("aniline", pixels, noise={"background": 1})
    x, y = np.meshgrid(source.kx, source.ky)
    line = np.exp(-0.5 * ((y - 0.3 * x - 0.8) / 0.04) ** 2)
    mean = source.intensity / np.nanmean(source.intensity) * (1 + height * line)
    counts = np.random.default_rng(0).poisson(3e6 / pixels**2 * np.nan_to_num(mean)) + 0 * mean
    found = left_out(replace(source, intensity=counts), molecule)
    assert found[(line > 0.5) & (np.hypot(x, y) < 2.4)].mean() > 0.95
    assert found[line < 1e-4].mean() < 0.01


def test_a_hot_pixel_is_found_even_where_pixels_barely_resolve_the_map():
    source, molecule = simulated("f4tcnq", 25, noise={"T": 1e5})
    source.intensity[10, 7] = 10 * np.nanmax(source.intensity)
    assert np.argwhere(left_out(source, molecule)).tolist() == [[10, 7]]
