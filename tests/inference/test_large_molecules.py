"""The molecules of D4h, D6h and Ih, with maps from xTB."""

import numpy as np
import pytest

import pot
from pot.formats.molecules.geometry import read_geometry
from pot.physics.molecules.functions import VALENCE, atomic_functions
from pot.physics.molecules.scf import compute_orbitals
from pot.settings.builtin import CONF

MAP = {"reference": {"method": "xtb", "level": "sum"}, "noise.T": 1e5, "beam.kinetic_energy": 30}


@pytest.mark.parametrize(
    ("name", "orbital", "size"),
    [
        ("coronene", "HOMO", 2),
        ("sexiphenyl", "HOMO", 1),
        ("znpc", "LUMO", 2),
        ("cupc", "HOMO-1", 1),
        ("c60", "HOMO", 5),
    ],
)
def test_a_level_is_identified(name, orbital, size):
    result = pot.identify(molecule=name, orbital=orbital, sample={"rotations": 4}, **MAP)
    assert (result.ranking[0].name, result.ranking[0].degeneracy) == (orbital, size)


def test_the_homo_of_zinc_phthalocyanine_is_a1u():
    result = pot.reconstruct(molecule="znpc", prior={"orbitals": "pi"}, **MAP)
    assert result.details["symmetry"] == [{"point_group": "D4h", "irrep": "A1u"}]
    assert result.metrics["mo_error"] < 0.01


def test_on_a_cage_pi_points_outwards():
    cage = read_geometry(CONF / "molecule" / "c60.xyz")
    functions, orbitals = atomic_functions(cage, "sto-3g"), compute_orbitals(cage, "xtb", "")
    outward = cage.positions / np.linalg.norm(cage.positions, axis=1, keepdims=True)
    assert np.sum(functions.turns[:, :, 2] * outward, axis=1) == pytest.approx(1, abs=0.01)
    assert np.linalg.det(functions.turns) == pytest.approx(1)
    assert list(functions.tiers[functions.is_pi]) == [VALENCE] * 60
    homo = orbitals.coefficients[:, orbitals.homo].reshape(60, 4)[:, 1:]
    assert np.sum(np.sum(homo * outward, axis=1) ** 2) > 0.97 * np.sum(homo**2)
