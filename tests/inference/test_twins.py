"""Orbitals that one map cannot decide must not be called reliable."""

import pytest
from ase.build import molecule
from scipy.spatial.transform import Rotation

import pot


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize(
    ("name", "orbital"),
    [("CO", "LUMO"), ("ClF", "HOMO"), ("HOCl", "HOMO"), ("HCN", "HOMO-2"), ("OCS", "HOMO-2")],
)
def test_a_result_is_right_or_has_a_rival(tmp_path, name, orbital, seed):
    atoms = molecule(name)
    atoms.positions = Rotation.random(random_state=seed).apply(atoms.positions)
    atoms.write(tmp_path / "own.xyz", format="xyz")
    result = pot.reconstruct(molecule=tmp_path / "own.xyz", orbital=orbital)
    if result.metrics["mo_error"] > 1e-3 or name == "CO":
        assert result.verdict == "ambiguous"
        assert result.orbitals[0].rival is not None
