from dataclasses import replace

import numpy as np
import pytest

from pot.errors import InputError
from pot.inference.data.channel import polynomials
from pot.inference.data.observation import observe
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.binning import automatic_bins


def counts(columns=24, rows=18, k_max=1.5):
    image = np.random.default_rng(0).poisson(20, (rows, columns))
    kx, ky = (np.linspace(-k_max, k_max, size) for size in (columns, rows))
    return MomentumMap(kx, ky, image, 30)


def test_pixels_beyond_the_horizon_or_without_a_number_are_left_out():
    source = counts(k_max=3)
    source.intensity[9, 10:12] = np.nan, np.inf
    seen = observe(source, "HOMO")
    expected = (np.hypot(*np.meshgrid(source.kx, source.ky)) < 2.806) & (source.intensity < 1e9)
    assert np.array_equal(seen.pixels.mask, expected)
    assert seen.values * seen.scale == pytest.approx(source.intensity[expected])
    assert np.linalg.norm(seen.pixels.momenta, axis=1) == pytest.approx(2.806, abs=1e-3)
    assert "beyond the horizon" in seen.map.notes[0]


@pytest.mark.parametrize("factor", [1e6, 3.3e-12])
def test_the_unit_leaves_no_trace(factor):
    source = counts()
    plain, scaled = (
        observe(replace(source, intensity=f * source.intensity), "") for f in (1, factor)
    )
    assert np.array_equal(plain.values, scaled.values)
    assert plain.unit == scaled.unit == pytest.approx(1 / source.intensity.mean())


def test_binning_sums_blocks_and_cuts_the_rest_from_both_ends():
    source = counts(columns=26)
    seen = observe(source, "", (4, 2))
    for row, column in np.ndindex(9, 6):
        rows, columns = slice(2 * row, 2 * row + 2), slice(1 + 4 * column, 5 + 4 * column)
        assert seen.map.intensity[row, column] == source.intensity[rows, columns].sum()
        assert seen.map.kx[column] == pytest.approx(source.kx[columns].mean())
    assert seen.pixels.width == pytest.approx((source.kx[:4].std(), source.ky[:2].std()))
    assert seen.unit * seen.scale == pytest.approx(1)


def test_binning_makes_up_for_a_dead_pixel_but_not_for_many():
    source = replace(counts(), intensity=np.ones((18, 24)))
    source.intensity[0, 0] = source.intensity[3:6, 3] = np.nan
    image = observe(source, "", (3, 3)).map.intensity
    assert image[0, 0] == pytest.approx(9)
    assert np.argwhere(np.isnan(image)).tolist() == [[1, 1]]


@pytest.mark.parametrize(("length", "expected"), [(1, (9, 4)), (30, (5, 2)), (200, (1, 1))])
def test_automatic_bins_keep_the_molecule_resolved(length, expected):
    molecule = Molecule("HH", [[0, 0, 0], [length, 0, 0]])
    assert automatic_bins(counts(400, 200, 2.4), molecule) == expected


def test_background_columns_span_the_polynomials_of_their_degree():
    pixels = observe(counts(), "").pixels
    columns, (x, y, _) = polynomials(pixels, 2), pixels.momenta.T
    projector = columns @ columns.T / len(x)
    assert projector @ (1 + x * y - y**2) == pytest.approx(1 + x * y - y**2)
    assert np.abs(projector @ x**3 - x**3).max() > 0.1
    assert polynomials(pixels, None).shape == (len(x), 0)


@pytest.mark.parametrize(
    ("source", "bins", "message"),
    [
        (counts(k_max=30), 1, "inside the horizon of 2.81"),
        (replace(counts(), intensity=-counts().intensity), 1, "no positive intensity"),
        (counts(), 10, "map.bin=10 is too large"),
    ],
)
def test_maps_with_nothing_to_fit_are_refused(source, bins, message):
    with pytest.raises(InputError, match=message):
        observe(source, "", (bins, bins))


def test_a_gains_terms_keep_their_signs_as_the_horizon_moves():
    source = counts(41, 41, 3)
    middles = [
        [seen.pixels.image(term)[12:29, 12:29] for term in polynomials(seen.pixels, 2, True).T]
        for seen in (observe(replace(source, kinetic_energy=e), "") for e in np.arange(28, 32, 0.5))
    ]
    assert np.all(np.sum(np.multiply(middles, middles[0]), axis=(2, 3)) > 0)
