"""Fourier transforms and overlaps, against sums over points in space."""

import numpy as np
import pytest
from pyscf import dft
from scipy.spatial.transform import Rotation

from pot.errors import InputError
from pot.physics.metrics import align_heights, cosine, mo_error, r_squared, tvd
from pot.physics.molecules.basis import build_basis, moved, rotation_matrix, transform
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.sampling import Sampling
from pot.physics.units import BOHR, wavenumber

CROOKED = Molecule(("O", "H", "H"), [[0.2, -0.1, 0.3], [1.0, 0.4, 0.1], [-0.3, 0.5, 0.9]])


@pytest.fixture(scope="module")
def quadrature():
    """Becke's points in bohr, and their weights."""
    grids = dft.Grids(build_basis(CROOKED, "sto-3g"))
    grids.level = 4
    grids.build()
    return grids.coords, grids.weights


def random_orbital(name, rng, cartesian=False):
    basis = build_basis(CROOKED, name)
    basis.cart = cartesian
    return Orbital(basis, rng.normal(size=basis.nao))


def test_the_wavenumber_is_the_textbook_one():
    assert wavenumber(30) == pytest.approx(0.5123 * 30**0.5, rel=1e-4)


@pytest.mark.parametrize("cartesian", [False, True])
def test_transform_of_s_p_and_d_functions_matches_quadrature(quadrature, rng, cartesian):
    points, weights = quadrature
    basis, k = random_orbital("cc-pvdz", rng, cartesian).basis, rng.normal(size=(8, 3))
    assert set(basis._bas[:, 1]) == {0, 1, 2}
    summed = (np.exp(-1j * k @ points.T * BOHR) * weights) @ basis.eval_gto("GTOval", points)
    assert np.abs(transform(basis, k) - summed).max() < 1e-4 * np.abs(summed).max()


def test_a_sheared_left_handed_grid_gives_the_analytic_transform(rng):
    pair = Molecule(("H", "H"), [[0.1, 0, 0.2], [0.6, 0.5, 0]])
    orbital = Orbital(build_basis(pair, "sto-3g"), np.array([1.0, -0.4]))
    axes, shape = np.array([[0.03, 0.2, 0], [0.19, 0, 0.02], [0, 0.01, 0.21]]), (48, 50, 46)
    origin = -np.array(shape) @ axes / 2
    values = orbital.at(origin + np.array(list(np.ndindex(shape))) @ axes).reshape(shape)
    grid, k = GridOrbital(pair, origin, axes, values), 1.5 * rng.normal(size=(20, 3))
    summed, exact = (Forward().amplitudes(one, Sampling(k)) for one in (grid, orbital))
    assert summed == pytest.approx(exact, abs=1e-3)
    other = Orbital(orbital.basis, np.array([0.2, 1.0]))
    assert cosine(other, grid) == pytest.approx(cosine(other, orbital), abs=1e-4)


@pytest.mark.parametrize("handedness", [1, -1])
def test_turned_coefficients_give_the_turned_function(rng, handedness):
    orbital, points = random_orbital("cc-pvtz", rng), rng.normal(size=(30, 3))
    turn = handedness * Rotation.random(random_state=1).as_matrix()
    basis = moved(orbital.basis, CROOKED.positions @ turn.T)
    turned = Orbital(basis, rotation_matrix(basis, turn) @ orbital.coefficients)
    assert turned.at(points @ turn.T) == pytest.approx(orbital.at(points), abs=1e-10)


@pytest.mark.parametrize("cartesian", [False, True])
def test_mo_error_between_bases_matches_quadrature(quadrature, rng, cartesian):
    points, weights = quadrature
    first, second = random_orbital("cc-pvdz", rng), random_orbital("6-31g*", rng, cartesian)
    a, b = (orbital.at(points * BOHR) * np.sqrt(np.abs(weights)) for orbital in (first, second))
    expected = 1 - abs(a @ b) / np.linalg.norm(a) / np.linalg.norm(b)
    assert mo_error(first, [second]) == pytest.approx(expected, abs=1e-5)


def test_mo_error_is_to_the_nearest_mixture_and_never_hides_a_nan(water_orbitals):
    basis, columns = water_orbitals.basis, water_orbitals.coefficients
    level = [Orbital(basis, columns[:, i]) for i in (2, 3)]
    mixed = Orbital(basis, -7 * columns[:, 2:5] @ [0.48, -0.64, 0.6])
    assert mo_error(mixed, level) == pytest.approx(0.2)
    assert np.isnan(mo_error(Orbital(basis, np.full(basis.nao, np.nan)), level))


def test_distances_between_maps_and_shapes():
    assert tvd(np.array([1, 3, np.nan]), np.array([10, 10, np.nan])) == pytest.approx(0.5)
    assert r_squared(np.array([0, 2, np.nan]), np.array([0.5, 2, np.nan])) == pytest.approx(0.875)
    truth, found = np.array([0, 1, 3.0]), np.array([5, 4, np.nan])
    assert align_heights(truth, found, may_flip=True)[0] == pytest.approx([5, 4, 2])
    assert align_heights(truth, found, may_flip=False)[0] == pytest.approx([4, 5, 7])


@pytest.mark.parametrize(
    ("symbol", "name", "message"),
    [
        ("Ne", "sto-3", "Did you mean 'sto-3g'"),
        ("Xe", "6-31g", "lacks Xe"),
        ("Ne", "gth-szv", "pseudopotential"),
        ("He", "He S\n1.0 1.0", "given by its name"),
    ],
)
def test_unusable_bases_are_refused(symbol, name, message):
    with pytest.raises(InputError, match=message):
        build_basis(Molecule((symbol,), np.zeros((1, 3))), name)
