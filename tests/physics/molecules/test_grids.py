"""Values on a grid, against PySCF's own at the same points."""

import numpy as np
import pytest
from pyscf import gto
from scipy.spatial.transform import Rotation

from pot.physics.molecules.grids import values_like
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.units import BOHR

TURN = Rotation.from_euler("zxz", (20, 50, -70), degrees=True).as_matrix()
AXES = {"upright": np.eye(3), "turned": TURN, "mirrored": -TURN, "skewed": TURN + 0.1}


@pytest.mark.parametrize("axes", AXES)
@pytest.mark.parametrize("cartesian", [False, True])
def test_every_kind_of_function_on_every_kind_of_grid(rng, axes, cartesian):
    """cc-pVQZ reaches g functions, and its shells have several contractions."""
    basis = gto.M(atom="O 0.1 0.2 0.3; H 0.9 0.5 0", basis="cc-pvqz", charge=-1, cart=cartesian)
    orbital = Orbital(basis, rng.normal(size=basis.nao))
    steps = AXES[axes] * [[0.3], [0.4], [0.5]]
    grid = GridOrbital(orbital.molecule, -3 * steps.sum(axis=0), steps, np.empty((9, 8, 7)))
    expected = basis.eval_gto("GTOval", grid.points() / BOHR) @ orbital.coefficients
    assert values_like(orbital, grid).ravel() == pytest.approx(expected, abs=1e-8)


def test_zeros_stay_zeros():
    basis = gto.M(atom="He 0 0 0")
    orbital = Orbital(basis, np.zeros(1))
    grid = GridOrbital(orbital.molecule, np.zeros(3), np.eye(3), np.empty((2, 3, 4)))
    assert not values_like(orbital, grid).any()
