from dataclasses import fields, replace

import numpy as np
import pytest
from scipy import signal, special, stats
from stated import AS_SIMULATED

import pot
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.data.preparation import voxels_of
from pot.inference.stack.data.voxels import normalised
from pot.inference.stack.model import lines
from pot.inference.stack.model.change import Change, ChangeSpectra
from pot.inference.stack.model.line_prior import usual_line
from pot.inference.stack.model.spectra import Spectra
from pot.pipeline.inputs import experiment_of, read_inputs
from pot.pipeline.request import read_settings
from pot.settings.validation import nest, validate


def test_a_line_is_the_convolution_that_it_is_said_to_be():
    mean, sigma, lorentz, coupling, quantum, tail, rise = 30.1, 0.09, 0.004, 0.6, 0.2, 0.12, 0.05
    numbers = np.append(mean, np.log([sigma, lorentz, coupling, quantum, tail, rise]))[None]
    energies, step = np.sort(np.random.default_rng(0).uniform(29, 31, 60)), 0.04
    found = lines.Shapes(energies, energies, step).lines(numbers)[0]

    x, dx = np.linspace(-6, 6, 240001, retstep=True)
    shifts = (coupling - np.arange(12)[:, None]) * quantum
    weights = stats.poisson.pmf(np.arange(12), coupling)
    line = weights @ special.voigt_profile(x - shifts, sigma, lorentz)
    for kernel in (
        stats.expon.pdf(tail - x, scale=tail),
        stats.expon.pdf(x + rise, scale=rise),
        np.abs(x) <= step / 2,
    ):
        line = signal.fftconvolve(line, kernel / kernel.sum(), "same")
    for own in found:
        expected = np.interp(energies - mean, x, line)
        np.testing.assert_allclose(own, expected, atol=0.01 * np.abs(expected).max())
        line = np.gradient(line, dx)


@pytest.fixture(scope="module")
def voxels():
    stack = pot.simulate(
        molecule="water",
        spectrum={"energies": [30, 29.8]},
        detector={"pixels": 21, "k_max": 2.7},
        noise={"T": 1e6, "background": 0.2},
    ).stack
    request = read_settings(
        validate(nest(AS_SIMULATED | {"molecule.name": "water", "map.file": "-"})), [stack.summed()]
    )
    experiment = experiment_of(request, read_inputs(request), [stack.summed()])
    return voxels_of(stack, experiment, StackOptions())


@pytest.mark.parametrize("edge", [[], [30.2, -2.5]], ids=["no edge", "a Fermi edge"])
def test_the_gradient_is_that_of_the_cost(voxels, edge):
    generator = np.random.default_rng(0)
    numbers = usual_line() + generator.normal(0, 0.1, (3, lines.NUMBERS))
    numbers[:, lines.MEAN], numbers[:, lines.SWING] = [30.05, 29.8, 29.4], np.log(0.05)
    patterns = normalised(voxels.values[[20, 10, 5]]) * [[1], [1], [0]]  # the last has no orbital
    spectra = Spectra.empty(voxels, 20.0, np.array(edge)).with_lines(numbers, patterns)
    spectra = replace(spectra, flicker=0.02)

    for rows in (np.ones(8, bool), np.arange(8) != 6):
        free, gradient, fisher = spectra.derivatives(rows)
        steps = 1e-6 * np.eye(len(free))[free]
        ends = [[spectra.at(spectra.x + s * step).cost for s in (1, -1)] for step in steps]
        np.testing.assert_allclose(gradient, np.array(ends) @ [5e5, -5e5], rtol=2e-3, atol=2e-2)
        assert np.linalg.eigvalsh(fisher).min() > 0


def test_the_gradient_in_the_patterns_is_that_of_the_cost(voxels, rng):
    numbers = usual_line() + rng.normal(0, 0.1, (2, lines.NUMBERS))
    numbers[:, lines.MEAN], patterns = [30.05, 29.8], normalised(voxels.values[[20, 10]])
    spectra = Spectra.empty(voxels, 20.0, np.zeros(0)).with_lines(numbers, patterns)
    slopes = rng.normal(size=(3, *patterns.shape))
    gradient, _, _ = spectra.derivatives_in_patterns(np.arange(2), slopes)
    ends = [[spectra.with_patterns(patterns + s * d).cost for s in (1e-6, -1e-6)] for d in slopes]
    np.testing.assert_allclose(gradient, np.array(ends) @ [5e5, -5e5], rtol=2e-3, atol=2e-2)


def test_pooling_lessens_white_noise_by_its_grain(voxels):
    noise = np.random.default_rng(0).normal(size=(400, voxels.fine.shape[1]))
    even = voxels.pooled(np.ones(noise.shape[1]))
    assert np.median(1 / np.var(voxels.pooled(noise) / even, axis=0)) == pytest.approx(
        voxels.grain, rel=0.1
    )


def test_echoes_leave_the_residual_and_the_gradient_that_they_are_said_to(voxels):
    generator = np.random.default_rng(0)
    numbers = usual_line() + generator.normal(0, 0.1, (2, lines.NUMBERS))
    numbers[:, lines.MEAN] = [30.05, 29.8]
    curves = Spectra.empty(voxels, 20.0, np.zeros(0)).shapes.lines(numbers) * [[1], [0.1], [0.01]]
    own = {one.name: getattr(voxels, one.name) for one in fields(voxels)}
    change = Change(**own, ground=voxels, echo_curves=curves / 3, echo_maps=voxels.fine[[14, 8]])
    spectra = ChangeSpectra.empty(change, 20.0, np.zeros(0))
    spectra = spectra.with_lines(numbers[:1], normalised(voxels.values[[20]] ** 2))

    left = change.pooled(spectra.fine) - spectra.curves[:, 0].T @ spectra.maps
    np.testing.assert_allclose(spectra.residual, left, atol=1e-9)
    assert np.abs(spectra.fine - change.fine).max() > 0.1 * change.fine.max()
    left -= left @ change.pedestals.T @ change.pedestals / left.shape[1]
    np.testing.assert_allclose(spectra._left[0], left @ left.T / left.shape[1], atol=1e-9)
    free, gradient, _ = spectra.derivatives(np.ones(len(spectra.rows), bool))
    steps = 1e-6 * np.eye(len(free))[free]
    ends = [[spectra.at(spectra.x + s * step).cost for s in (1, -1)] for step in steps]
    np.testing.assert_allclose(gradient, np.array(ends) @ [5e5, -5e5], rtol=2e-3, atol=2e-2)
