"""Pictures are checked by reading their pixels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from pyscf import gto
from scipy.spatial.transform import Rotation

from pot.figures.lobes import isovalue, render
from pot.figures.maps import fits_figure, map_figure, write_thumbnail
from pot.figures.orbitals import orbitals_figure
from pot.figures.structure import scan_figure
from pot.figures.view import View
from pot.formats.molecules.cube import on_grid
from pot.inference.results import MapFit, Scan
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import Orbital
from pot.physics.photoemission.data.momentum_map import MomentumMap


def colour(picture, axes, x, y):
    """The RGB value at data coordinates of a drawn figure, which `picture` may show smaller."""
    across, up = axes.transData.transform((x, y)) / axes.get_figure().canvas.get_width_height()
    return picture[int((1 - up) * len(picture)), int(across * picture.shape[1]), :3].astype(int)


def pixels(figure):
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())


def test_a_pixel_is_drawn_at_its_momentum_in_figure_and_thumbnail(tmp_path):
    kx, ky = np.arange(-3.0, 4), np.arange(-2.0, 3)
    measured, fitted = np.zeros((2, 5, 7))
    measured[3, 5] = measured[3, 6] = fitted[0, 1] = 1
    measured[4, 0] = fitted[4, 0] = np.nan
    fit = MapFit(MomentumMap(kx, ky, measured), fitted)
    # The first thumbnail must leave no trace in the second.
    write_thumbnail([MapFit(fit.measured, fitted + 1, "other")], tmp_path / "a.png")
    write_thumbnail([fit], tmp_path / "a.png")
    figure = fits_figure([fit])
    given, model, residual = figure.axes[:3]
    for picture in (pixels(figure), np.asarray(Image.open(tmp_path / "a.png").convert("RGB"))):
        assert colour(picture, given, 2, 1).sum() > 600 > 20 > colour(picture, given, 2, -1).sum()
        assert colour(picture, model, -2, -2).sum() > 600
        assert colour(picture, residual, 2, 1).argmax() == 0  # red: more than the fit
        assert colour(picture, residual, -2, -2).argmax() == 2
        assert_allclose(colour(picture, given, -3, 2), 220)


@pytest.mark.parametrize("kx", [[-2.0, -1, 0, 1, 2], [-4.0, -1, 0, 1, 4]], ids=["even", "uneven"])
def test_the_map_shows_through_what_was_left_out(kx):
    values, band = np.zeros((3, 5)), np.zeros((3, 5), bool)
    values[2, 3], band[:, 3] = 1, True
    one = MomentumMap(np.array(kx), np.arange(-1.0, 2), values).without(band, "a band")
    figure = map_figure(one, "")
    picture, axes = pixels(figure), figure.axes[0]
    bright, dark, beside = (colour(picture, axes, *at) for at in ((1, 1), (1, -1), (0, -1)))
    assert bright.sum() > dark.sum() + 200 > beside.sum() + 400


def test_a_spheres_outline_and_depth():
    ticks = [np.linspace(-2, 2, 21)] * 3
    values = np.exp(-sum(axis**2 for axis in np.meshgrid(*ticks)))
    lobes = render(values, ticks, np.exp(-1), pixels=200)
    radius = np.hypot(*np.meshgrid(*[np.linspace(-2, 2, 201)] * 2))
    assert np.isfinite(lobes.depth[radius < 0.98]).all()
    assert np.isinf(lobes.depth[radius > 1.02]).all()
    assert_allclose(lobes.depth[radius < 0.8], np.sqrt(1 - radius[radius < 0.8] ** 2), atol=0.01)
    assert lobes.behind(np.array([[0, 0, 1.1], [0, 0, 0.9], [1.5, 0, -1]])).tolist() == [1, 0, 1]


def test_the_isovalue_holds_its_share_of_the_density():
    values = np.exp(-sum(axis**2 for axis in np.meshgrid(*[np.linspace(-3, 3, 70)] * 3)))
    # 4 r² follows a χ² law with three degrees of freedom, whose 80 % point is 4.642.
    assert isovalue(values) == pytest.approx(np.exp(-4.642 / 4), rel=0.02)


ETHENE = np.array(
    [(x, y, 0) for x, y in [(-0.67, 0), (0.67, 0)]]
    + [(x, y, 0) for x in (-1.24, 1.24) for y in (-0.93, 0.93)]
)


@pytest.mark.parametrize(("angles", "grid"), [((90, 0, 0), False), ((20, 50, -70), True)])
def test_lobes_have_their_sign_and_place_in_any_orientation(angles, grid):
    turn = Rotation.from_euler("zxz", angles, degrees=True).as_matrix()
    basis = gto.M(atom=list(zip("CCHHHH", ETHENE @ turn.T, strict=True)), verbose=0)
    along, _, normal = View.of(Molecule("CCHHHH", ETHENE @ turn.T)).directions
    assert_allclose(np.abs([along @ turn[:, 0], normal @ turn[:, 2]]), 1)
    coefficients = np.zeros(basis.nao)  # π*, positive above the carbon on the right
    coefficients[7:10] = 0.8 * normal * np.sign(along @ turn[:, 0])
    coefficients[2:5] = -coefficients[7:10]
    orbital = Orbital(basis, coefficients)
    figure = orbitals_figure({"π*": on_grid(orbital, points=40_000) if grid else orbital})
    picture, (top, side) = pixels(figure), figure.axes
    seen = [colour(picture, top, x, 0.35).argmax() for x in (0.8, -0.8)]
    seen += [colour(picture, side, 0.8, z).argmax() for z in (0.6, -0.6)]
    assert seen == [0, 2, 0, 2]


def test_a_ring_keeps_the_inputs_axes():
    angles = np.radians(np.arange(6) * 60 + 17)
    ring = Molecule("C" * 6, 1.4 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))
    assert_allclose(View.of(ring).directions, np.eye(3))


def test_the_scan_is_drawn_in_order_with_its_estimate():
    scan = Scan(("a", "b", "c"), np.array([0.4, 0.0, 0.2]), np.array([0.3, 0.2, 0.1]))
    curve, estimate = scan_figure(scan, 0.17, 0.02).axes[0].lines
    assert_allclose(curve.get_xydata(), [[0, 0.2], [0.2, 0.1], [0.4, 0.3]])
    assert estimate.get_label() == "h = 0.170 ± 0.020 Å"
