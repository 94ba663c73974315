import pytest

from pot.formats.molecules.geometry import read_geometry
from pot.physics.molecules.scf import compute_orbitals
from pot.settings.builtin import CONF


@pytest.fixture(scope="session")
def builtin():
    return lambda name: read_geometry(CONF / "molecule" / f"{name}.xyz")


@pytest.fixture(scope="session")
def water(builtin):
    return builtin("water")


@pytest.fixture(scope="session")
def water_orbitals(water):
    return compute_orbitals(water, "hf", "sto-3g")
