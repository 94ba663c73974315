"""Maps and slopes from tables on the sphere, against maps that are drawn exactly."""

import numpy as np
import pytest

import pot
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.final_state.scattered_wave import ScatteredWave
from pot.physics.photoemission.forward import Accuracy, Forward
from pot.physics.photoemission.setup import Setup

AXIS = np.linspace(-2.4, 2.4, 21)
PIXELS = Pixels(AXIS, AXIS, np.hypot(AXIS, AXIS[:, None]) < 2.4, 30.0)
TILTED = {"phi": 20, "theta": 35, "psi": -50, "centre_x": 0.03, "scale": 1.02, "incidence": 50}
SETUPS = {
    "domains": {"analyser": "microscope", "azimuth": 70, "rotations": 3, "mirror": True},
    "smeared": {"analyser": "toroidal", "blur": 0.1, "spread": 6, "rotations": 2},
}
STEPS = {"phi": 0.01, "theta": 0.01, "psi": 0.01, "incidence": 0.01, "centre_x": 1e-4}
WAVES = [pytest.param(None, id="plane"), pytest.param(ScatteredWave, id="scattered")]


@pytest.fixture(scope="module")
def orbital():
    return pot.simulate(molecule="water", orbital="HOMO-1").orbital


def exact(forward, orbital, setup):
    samples = forward.sampling(PIXELS, setup, orbital.molecule.diameter)
    return samples.intensity(forward.amplitudes(orbital, samples)[:, None])[:, 0]


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("name", SETUPS)
def test_a_table_gives_the_exact_map_and_its_slopes(orbital, name, wave):
    setup, plain = Setup.of(**TILTED, **SETUPS[name]), Forward(wave and wave())
    tables, given = plain.copy(1, Accuracy.FINE), (orbital.basis, orbital.coefficients[:, None])
    amplitudes, samples = tables.looked_up(*given, PIXELS, setup)
    expected = exact(plain, orbital, setup)
    found = samples.intensity(amplitudes)[:, 0]
    np.testing.assert_allclose(found, expected, atol=1e-3 * expected.max())

    nearby = [setup.changed(**{key: setup[key] + step}) for key, step in STEPS.items()]
    for other, change in zip(nearby, tables.changes(*given, PIXELS, setup, nearby), strict=True):
        difference = exact(plain, orbital, other) - expected
        np.testing.assert_allclose(change[:, 0], difference, atol=0.02 * np.abs(difference).max())


def test_the_table_of_a_long_molecule_is_fine_enough_at_a_high_energy(rng):
    orbital = pot.simulate(molecule="pentacene", reference={"method": "xtb"}).orbital
    k = rng.normal(size=(300, 3))
    k *= 0.5123167 * 100**0.5 / np.linalg.norm(k, axis=1, keepdims=True)
    given = orbital.basis, orbital.coefficients[:, None], k, 100.0, Setup.of(theta=70, phi=10)
    expected = Forward().towards(*given)
    found = Forward(accuracy=Accuracy.FINE).towards(*given)
    np.testing.assert_allclose(found, expected, atol=1e-3 * expected.max())
