import numpy as np
import pytest
from scipy import stats

from pot.inference.stack.kinetics import Fillings, decays_of

TIMES = np.array([-500, -200, -100, -50, 0, 50, 100, 150, 250, 400, 600, 900, 1400, 2000.0])


def filling(lifetime, zero=20.0, times=TIMES):
    """Through a pulse of σ = 40 fs, or a FWHM of 94.2."""
    return lifetime * stats.exponnorm.pdf(times, lifetime / 40, loc=zero, scale=40)


def fitted(curves, rng, noise=0.02, times=TIMES, backwards=5.0):
    values = rng.normal(curves, noise)
    return decays_of(Fillings(times, values, noise + 0 * values), [0] * len(values), backwards)


def test_the_errors_are_those_of_the_scatter(rng):
    found = [fitted([filling(300)], rng, 0.04)[1][0] for _ in range(25)]
    for name, true in (("lifetime", 300), ("time_zero", 20), ("pulse", 94.2)):
        misses = [(getattr(d, name) - true) / getattr(d, f"{name}_sigma") for d in found]
        assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.3, name
    assert all(one.exponential and one.resolved for one in found)


def test_lines_share_a_lifetime_only_if_they_have_one(rng):
    curves = [filling(300), 0.6 * filling(300), filling(900), 1 - 0.5 * filling(300), 1 + 0 * TIMES]
    first, second, slow, bleached, steady = fitted(curves, rng)[1]
    assert first.lifetime == second.lifetime == pytest.approx(300, rel=0.08)
    assert slow.lifetime == pytest.approx(900, rel=0.12)
    assert slow.time_zero == first.time_zero
    assert bleached.height == pytest.approx(-0.5, abs=0.06)
    assert steady is None


def test_two_exponentials_are_not_taken_for_one(rng):
    (found,) = fitted([filling(80) + 0.4 * filling(1000)], rng, 0.005)[1]
    assert not found.exponential


def test_delays_that_run_backwards_are_turned_round(rng):
    times = np.sort(7000 - TIMES)
    sign, (found,) = fitted([filling(300, times=7000 - times)], rng, times=times)
    assert (sign, found.lifetime) == (-1, pytest.approx(300, rel=0.1))
    assert found.time_zero == pytest.approx(20 - 7000, abs=10)


@pytest.mark.parametrize("curve", [filling(3e6), 100 * stats.norm.pdf(TIMES, 20, 40)])
def test_a_step_or_the_pulse_itself_has_no_lifetime(curve, rng):
    (found,) = fitted([curve], rng)[1]
    assert not found.resolved


def test_noise_has_no_curve(rng):
    scatter = rng.normal(0, 0.05, (6, len(TIMES)))  # beyond the errors that are stated
    assert fitted(scatter, rng) == (1, [None] * 6)
