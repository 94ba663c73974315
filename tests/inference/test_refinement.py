import numpy as np
import pytest
from pot.inference.model.rank_one import Nuisance, RankOne, minimise
from pot.inference.search.refinement import Prior, refine
from scipy import optimize, sparse, stats

from pot.inference.model.likelihood import Channel, Noise, learn_noise, rough_noise
from pot.solvers.problem import Operator

PIXELS = 400
PAIRS = np.array([np.arange(PIXELS - 1), np.arange(1, PIXELS)])
NO_BACKGROUND = np.zeros((PIXELS, 0))


def random_rows(generator, terms, size):
    return (generator.normal(size=(terms, size, 2)) @ [1, 1j]) / np.sqrt(2 * size)


def counted(mean, generator):
    counts = generator.poisson(mean).astype(float)
    return Channel(counts / counts.mean(), PAIRS, NO_BACKGROUND, 1 / counts.mean())


def test_jacobian_matches_differences_for_every_kind_of_parameter():
    generator = np.random.default_rng(0)
    rows = [random_rows(generator, 2 * PIXELS, size) for size in (3, 3, 2)]
    weights = sparse.hstack([sparse.eye_array(PIXELS)] * 2, format="csr")
    background = generator.normal(size=(PIXELS, 2))
    channels = [Channel(np.ones(PIXELS), PAIRS, background, None, i) for i in (0, 0, 1)]

    def operators(theta):
        phases = [np.exp(1j * theta[0] * np.arange(part.shape[1])) for part in rows]
        return [Operator(part * phase, weights) for part, phase in zip(rows, phases, strict=True)]

    model = RankOne(channels, operators, [3, 2], Nuisance(np.zeros(1), np.eye(1), np.full(1, 1e-7)))
    assert model.size == 5 + 6 + 1 + 1
    x = generator.normal(size=model.size)
    expected = optimize.approx_fprime(x, lambda point: np.concatenate(model.predict(point)), 1e-7)
    np.testing.assert_allclose(model.jacobian(x), expected, atol=1e-4)


@pytest.mark.parametrize("variance", [None, np.full(PIXELS, 0.3)])
def test_weights_give_the_slope_of_the_loss_also_below_zero(variance):
    generator = np.random.default_rng(1)
    noise = Noise(counted(np.full(PIXELS, 3.0), generator), variance, temper=2.0)
    fitted = generator.uniform(-0.2, 2, PIXELS)
    slope = optimize.approx_fprime(fitted, noise.loss, 1e-7)
    expected = noise.weights(fitted) * (fitted - noise.channel.data)
    np.testing.assert_allclose(slope, expected, rtol=1e-3, atol=1e-3)


def test_the_loss_for_counts_is_poissons():
    channel = counted(np.full(PIXELS, 500.0), np.random.default_rng(2))
    counts, noise = np.rint(channel.data / channel.unit), Noise(channel, None)
    first, second = np.full(PIXELS, 1.0), np.full(PIXELS, 1.05)
    expected = [-stats.poisson.logpmf(counts, f / channel.unit).sum() for f in (first, second)]
    assert noise.loss(second) - noise.loss(first) == pytest.approx(np.diff(expected)[0], rel=1e-3)


def test_minimum_agrees_with_a_general_optimiser():
    generator = np.random.default_rng(3)
    operator, truth = Operator(random_rows(generator, PIXELS, 4)), generator.normal(size=4)
    channel = counted(5 * operator.intensity(truth), generator)
    model, noise = RankOne([channel], lambda _: [operator], [4], Nuisance()), Noise(channel, None)
    start = model.start([truth], np.zeros(0))
    x, cost, _ = minimise(model, start, [noise], np.full(4, 0.5), 100, 1e-10)
    other = optimize.minimize(lambda c: noise.loss(operator.intensity(c)) + c @ c, start)
    assert cost == pytest.approx(other.fun, abs=1e-5)
    np.testing.assert_allclose(x, other.x, atol=1e-4)


def test_covariance_matches_the_scatter_of_repeated_fits():
    generator = np.random.default_rng(4)
    operator, truth = Operator(random_rows(generator, PIXELS, 3)), np.array([1.0, -0.7, 0.4])
    prior, scores = Prior(np.zeros(3, int), np.zeros(3, int), np.zeros(3)), []
    for _ in range(100):
        channel = counted(20 * operator.intensity(truth), generator)
        model = RankOne([channel], lambda _: [operator], [3], Nuisance())
        rough = [rough_noise(channel, channel.data)]
        fit = refine(model, model.start([truth], np.zeros(0)), [prior], rough, learn=True)
        miss = fit.x - truth * np.sqrt(20 * channel.unit)
        scores.append(miss / np.sqrt(np.diag(fit.bounded_covariance())))
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_noise_is_told_from_misfit_gain_and_rounding():
    generator = np.random.default_rng(5)
    shape = 1 + 0.9 * np.sin(np.arange(PIXELS) / 20)
    channel = counted(1000 * shape, generator)
    right = 1000 * shape * channel.unit
    noise = learn_noise(channel, right, right)
    assert (noise.variance, noise.misfit, noise.temper) == (None, 0, 1)

    wave = 0.1 * np.sqrt(2) * np.cos(np.arange(PIXELS) / 7) * np.sqrt(np.mean(right**2))
    noise = learn_noise(channel, right + wave, right)
    assert noise.misfit == pytest.approx(0.1, rel=0.15)
    assert noise.temper > 5

    amplified = Channel(channel.data, PAIRS, NO_BACKGROUND, channel.unit / 10)
    noise = learn_noise(amplified, right, right)
    assert noise.variance is not None
    assert noise.misfit == 0
    assert learn_noise(channel, channel.data * (1 + 1e-7), right).exact
