import numpy as np
import pytest

from pot.formats.maps.unmeasured import dim_rim, unmeasured

X, Y = np.meshgrid(*[np.linspace(-3, 3, 61)] * 2)
LOBES = (X * Y) ** 2 * np.exp(-(X**2) - 2 * Y**2)  # exactly zero on two nodal lines
LOBES /= LOBES.sum()
MISSING = (np.abs(np.arctan2(Y, X) - 0.7) < 0.4) | (np.hypot(X, Y) > 2.8)


def counts(total, background=0.0):
    return np.random.default_rng(1).poisson(total * LOBES + background).astype(float)


@pytest.mark.parametrize("scale", [1, 3.7e-6])
@pytest.mark.parametrize("total", [1e2, 1e3, 1e4, 1e5, 1e6, 1e8])
def test_the_zeros_of_counts_are_data(total, scale):
    assert not unmeasured(scale * counts(total)).any()


@pytest.mark.parametrize("digits", [3, 4, 6, 15])
def test_rounded_numbers_and_nodal_lines_are_data(digits):
    assert not unmeasured(LOBES.round(digits)).any()


def test_clipped_noise_is_data():
    noisy = LOBES / LOBES.max() + np.random.default_rng(0).normal(-0.03, 0.03, LOBES.shape)
    assert not unmeasured(noisy.clip(0)).any()


@pytest.mark.parametrize(
    "intensity", [counts(1e5, 20), counts(1e4, 6), LOBES + 1e-4], ids=["bright", "dim", "smooth"]
)
def test_a_zero_filled_sector_and_rim_are_found(intensity):
    found = unmeasured(np.where(MISSING, 0, intensity))
    assert np.sum(found != MISSING) < 0.01 * MISSING.sum()


def test_half_a_map_is_found_even_when_cut_along_a_node():
    found = unmeasured(np.where(Y < 0, 0, counts(1e3)))
    assert found[Y < 0].all()
    assert not found[Y > 0.3].any()


def test_a_zero_filled_rim_does_not_spread_into_dark_valleys():
    outside = np.hypot(X, Y) > 2.8
    stripes = np.random.default_rng(0).poisson(30 * np.cos(X) ** 8).astype(float)
    found = unmeasured(np.where(outside, 0, stripes))
    assert found[outside].mean() > 0.99
    assert not found[np.hypot(X, Y) < 1.8].any()


@pytest.mark.parametrize(("pixels", "background"), [(101, 60), (301, 60), (301, 0)])
def test_a_sector_is_found_with_its_dim_rim(pixels, background):
    x, y = np.meshgrid(*[np.linspace(-3, 3, pixels)] * 2)
    inward = np.minimum(2.7 - np.hypot(x, y), (y + 0.4 * x) / 1.08)
    collected = np.clip(inward / 0.15, 0, 1)
    signal = background + 2000 * np.exp(-((np.hypot(x, y) - 1.4) ** 2)) * np.cos(x) ** 2
    image = np.random.default_rng(0).poisson(collected * signal).astype(float)
    blank = unmeasured(image)
    kept = ~(blank | dim_rim(image, blank))
    assert kept[inward < 0].mean() < 0.01
    assert kept[(collected < 0.7) & (signal > 50) & (inward > 0)].mean() < 0.1
    assert kept[inward > 0.4].mean() > 0.97


def test_a_sharp_edge_has_no_rim():
    image = np.where(MISSING, 0, counts(1e5, 200))
    assert dim_rim(image, unmeasured(image)).sum() < 0.01 * np.sum(~MISSING)
