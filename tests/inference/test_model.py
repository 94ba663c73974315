"""The likelihood, the prior and Laplace's approximation, each against an independent route."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import pot
from pot.inference.model.experiment import Experiment, Options
from pot.inference.model.fit import refine
from pot.inference.model.forward import Forward
from pot.inference.model.likelihood import Channel, Noise, error_modes
from pot.inference.model.observation import observe
from pot.inference.model.parameters import Model, minimise
from pot.inference.model.search_space import build_space
from pot.inference.search.solve import solve_refined
from pot.physics.photoemission.instrument import Instrument

PIXELS = 400


def counted(mean, seed):
    counts = np.random.default_rng(seed).poisson(mean).astype(float)
    pairs = np.array([np.arange(PIXELS - 1), np.arange(1, PIXELS)])
    none, unit = np.zeros((PIXELS, 0)), 1 / counts.mean()
    return Channel(counts * unit, pairs, none, np.zeros(0), none, np.ones(PIXELS), 10, unit)


def problem(made, **options):
    seen = tuple(observe(one.measured, one.label) for one in made.maps)
    experiment = Experiment(made.orbital.molecule, seen, (Instrument(),), Options(**options))
    space = build_space(experiment.molecule, experiment.options)
    return Forward(experiment, space.functions), space


def best_fit(seed):
    made = pot.simulate(molecule="water", orbital="HOMO-1", noise={"T": 1e4}, seed=seed)
    return solve_refined(*problem(made))[0][0]


def test_jacobian_matches_differences_for_every_kind_of_parameter():
    made = pot.simulate(
        molecule="benzene",
        orbital=["HOMO", "HOMO-2"],
        beam={"kinetic_energy": [30, 40]},
        detector={"pixels": 15},
    )
    forward, space = problem(made, background=1, fit=("sample.theta",))
    pair = next(block for block in space.blocks if len(block.columns) == 2)
    model = Model(forward, [(pair, space.blocks[0]), (space.blocks[1],)])
    assert model.size == model.vectors[-1].stop + 4 * 3 + 2 + 1
    x = np.random.default_rng(0).normal(size=model.size)
    expected = optimize.approx_fprime(x, lambda point: np.concatenate(model.predict(point)), 1e-7)
    np.testing.assert_allclose(model.jacobian(x), expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("form", [{}, {"scale": 0.3, "floor": 0.1}])
def test_slopes_are_those_of_the_surprise_also_below_zero(form):
    noise = Noise(counted(np.full(PIXELS, 3.0), 1), temper=2.0, **form)
    fitted = np.random.default_rng(1).uniform(-0.2, 2, PIXELS)
    expected = optimize.approx_fprime(fitted, noise.surprise, 1e-7)
    np.testing.assert_allclose(noise.slopes(fitted)[0], expected, rtol=1e-3, atol=1e-3)


def test_the_loss_for_counts_is_poissons():
    channel = counted(np.full(PIXELS, 500.0), 2)
    counts, noise = np.rint(channel.data / channel.unit), Noise(channel)
    first, second = np.full(PIXELS, 1.0), np.full(PIXELS, 1.05)
    expected = [-stats.poisson.logpmf(counts, f / channel.unit).sum() for f in (first, second)]
    assert noise.loss(second) - noise.loss(first) == pytest.approx(np.diff(expected)[0], rel=1e-3)


def test_the_minimum_agrees_with_a_general_optimiser():
    fit = best_fit(0)
    model, (noise,) = fit.model, fit.noises
    x, cost, _ = minimise(model, 1.3 * fit.x, [noise], fit.variances, 100)
    other = optimize.minimize(
        lambda c: noise.surprise(model.predict(c)[0]) + c @ (c / fit.variances) / 2, 1.3 * fit.x
    )
    assert cost == pytest.approx(other.fun, abs=0.05 + 1e-3 * abs(cost))
    assert np.linalg.norm(np.linalg.solve(fit.root, x - other.x)) < 0.5


def test_a_peaks_width_matches_the_scatter_of_repeated_fits():
    fit, generator, scores = best_fit(0), np.random.default_rng(4), []
    forward, (seen,) = fit.model.forward, fit.model.forward.experiment.observations
    for _ in range(100):
        drawn = seen.unit * generator.poisson(fit.maps[0] / seen.unit)
        again = forward.altered(observations=(replace(seen, values=drawn),))
        model = Model(again, fit.model.levels)
        noise = Noise(again.channels[0]).measured_by(fit.maps[0])
        found = refine(model, fit.x, [noise])
        # The two widest directions; the others involve the core, which the prior fixes.
        axes, widths, _ = np.linalg.svd(found.root)
        scores.append(((found.x - fit.x) @ axes / widths)[:2])
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_noise_is_told_from_misfit_gain_and_rounding():
    def learnt(channel, fitted):
        return Noise.seen(channel, fitted).measured_by(fitted).tempered(fitted)

    mean = 1000 * (1 + 0.9 * np.sin(np.arange(PIXELS) / 20))
    channel = counted(mean, 5)
    right = mean * channel.unit
    noise = learnt(channel, right)
    assert (noise.scale, noise.misfit(right, right), noise.temper) == (None, 0, pytest.approx(1))

    wrong = right * (1 + 0.1 * np.sqrt(2) * np.cos(np.arange(PIXELS) / 7))
    noise = learnt(channel, wrong)
    assert noise.misfit(wrong, right) == pytest.approx(0.1, rel=0.15)
    assert noise.temper > 20 * noise.least

    noise = learnt(replace(channel, unit=channel.unit / 10), right)
    assert noise.scale is not None
    assert noise.misfit(right, right) == 0
    assert not noise.absent
    assert learnt(channel, channel.data * (1 + 1e-7)).absent


def test_equivalent_atoms_share_their_modes_of_error():
    water = pot.simulate(molecule="water").orbital.molecule
    lopsided = replace(water, positions=water.positions * [[1.0], [1.3], [1.0]])
    assert error_modes(lopsided, 0.02) - error_modes(water, 0.02) == (4 + 1 + 1) / 2


@pytest.mark.parametrize("seed", [0, 4, 5, 9])
def test_the_search_passes_a_poorer_peak_beside_the_right_one(seed):
    settings = {"beam": {"kinetic_energy": 35}, "detector": {"k_max": 3}, "noise": {"T": 1e5}}
    result = pot.reconstruct(molecule="acetamide", orbital="HOMO-1", seed=seed, **settings)
    assert result.metrics["mo_error"] < 0.002
