"""From a simulated map, through each file format, to the orbital."""

import pytest
import stated
from numpy.testing import assert_allclose

import pot

SETTINGS = {"molecule": "water", "orbital": "HOMO-1", "basis": "sto-3g"}
TURNED = {"phi": 25, "theta": 35}  # so that a mirrored or transposed map is another map


@pytest.fixture(scope="module")
def clean():
    beam, detector = {"kinetic_energy": 30}, {"pixels": 21, "k_max": 3}
    simulated = pot.simulate(**SETTINGS, sample=TURNED, beam=beam, detector=detector)
    one = simulated.maps[0].measured
    found = stated.reconstruct(**SETTINGS, sample=TURNED, map=one)
    assert_allclose(abs(found.coefficients), abs(simulated.coefficients), atol=0.01)
    return one, found.coefficients


def test_every_format_gives_the_same_orbital(save, clean):
    path, options, energy = save(clean[0])
    beam = {} if energy else {"kinetic_energy": 30}
    found = stated.reconstruct(**SETTINGS, sample=TURNED, beam=beam, map={"file": path, **options})
    assert_allclose(found.coefficients, clean[1], atol=1e-5)
