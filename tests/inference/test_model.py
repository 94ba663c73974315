"""The posterior's terms and Laplace's approximation, each against an independent route."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import pot
from pot.inference.data.channel import Channel, error_modes
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import observe
from pot.inference.model.fit import Place
from pot.inference.model.hypotheses import Hypothesis, Shape, descriptions_of
from pot.inference.model.likelihood import Poisson, Student, likelihood_of
from pot.inference.model.maps import Model, Point
from pot.inference.model.parameters import SETTINGS
from pot.inference.model.search_space import build_space
from pot.inference.model.terms import minimise, prior_of, terms_of
from pot.inference.refined import any_orbital, seek_orbitals
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.photoemission.detector.detector import Detector
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.electron import Electron
from pot.physics.photoemission.final_state.plane_wave import PlaneWave
from pot.physics.photoemission.final_state.scattered_wave import ScatteredWave
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.layer.layer import Layer
from pot.physics.photoemission.light import Light
from pot.physics.photoemission.setup import Setup
from pot.pipeline.request import read_settings
from pot.settings.keys import Fittable
from pot.settings.validation import validate
from pot.tasks.identify import candidates_of

PIXELS = 400
LIT = Setup(
    Layer(10, 20, 30, 2, True, 6.0),
    Light("unpolarised"),
    Detector("microscope", 0.2),
    Electron(0.3),
)


def counted(mean, seed):
    counts = np.random.default_rng(seed).poisson(mean).astype(float)
    pairs = np.array([np.arange(PIXELS - 1), np.arange(1, PIXELS)])
    none, unit = np.zeros((PIXELS, 0)), 1 / counts.mean()
    return Channel(counts * unit, pairs, none, np.zeros(0), none, np.ones(PIXELS), 10, unit)


def experiment_of(made, setup=None, final_state=None, **options):
    seen = tuple(observe(one.measured, one.label, number=i) for i, one in enumerate(made.maps))
    setups = (setup or Setup(),) * len(seen)
    options = replace(read_settings(validate({})).options, **options)
    return Experiment(made.orbital.molecule, seen, setups, options, Forward(final_state))


def hypotheses_of(experiment):
    return any_orbital(experiment, build_space(experiment.molecule, experiment.options))


def best_fit(seed):
    made = pot.simulate(molecule="water", orbital="HOMO-1", noise={"T": 1e4}, seed=seed)
    experiment = experiment_of(made)
    return seek_orbitals(experiment, hypotheses_of(experiment))[0].best


def model_with_everything(kind):
    """Several maps and levels, a background, a gain, a shape, and every setting that has effect."""
    scattered = kind == "scattered"
    made = pot.simulate(
        molecule="water" if scattered else "benzene",
        orbital=["HOMO", "HOMO-2"],
        beam={"kinetic_energy": [30] if scattered else [30, 40]},
        detector={"pixels": 9, "k_max": 2.5},
        noise={"T": 1e4},
    )
    idle = ("beam.damping", "beam.inner_potential") if scattered else ("beam.scattering_strength",)
    fit = tuple(name for name in SETTINGS if name not in idle)
    final_state = ScatteredWave() if scattered else PlaneWave()
    experiment = experiment_of(made, LIT, final_state, backgrounds=(1,), gains=(2,), fit=fit)
    molecule = experiment.molecule
    modes = np.random.default_rng(1).normal(size=(2, len(molecule.symbols), 3))
    shapes = np.array([molecule.positions + step * modes[0] for step in (-0.1, 0, 0.1)])
    experiment = experiment.solved_for(shapes)
    (description,) = descriptions_of(experiment, Shape(modes, np.array([[9.0, 2], [2, 4]])))
    if kind == "known":
        components = candidates_of([("", compute_orbitals(molecule, "hf", "sto-3g"))], ())
    else:
        components = hypotheses_of(experiment).components
    widest = max(components, key=lambda one: len(one.columns))
    assert scattered or len(widest.columns) == 2
    return Model(experiment, Hypothesis(((widest, components[0]), (components[1],)), description))


@pytest.mark.parametrize("kind", ["free", "known", "scattered"])
def test_every_term_has_the_derivatives_of_its_value(kind):
    model, rng = model_with_everything(kind), np.random.default_rng(0)
    prior = prior_of(model, rng.uniform(0.5, 2, model.rest.start))
    widths = prior.precision.diagonal() ** -0.5
    x = prior.mean + np.minimum(widths, 1) * rng.uniform(0.02, 0.3, model.size)
    x[model.size - 2 :] = 0.03, 0.02
    likelihoods = [
        Student(one, 0.3, inflation=2, floor=0.1, grazing=True) if j % 2 else Poisson(one, one.unit)
        for j, one in enumerate(model.channels)
    ]
    point, terms, steps = Point(model, x), terms_of(likelihoods, prior), 1e-6 * widths
    ends = [[Point(model, x + sign * step) for step in np.diag(steps)] for sign in (1, -1)]

    def slopes(function):
        """For one σ of each prior, by central differences."""
        return np.array([function(a) - function(b) for a, b in zip(*ends, strict=True)]) / 2e-6

    expected = slopes(lambda at: np.concatenate(at.maps)).T
    sizes = np.linalg.norm(expected, axis=0)
    assert sizes[model.rest.start :].min() > 1e-5  # so that no slope passes by being zero
    each = zip(point.jacobians, model.felt, strict=True)
    jacobian = np.vstack([own @ np.eye(model.size)[felt] for own, felt in each])
    misses = np.linalg.norm(jacobian * widths - expected, axis=0)
    assert np.all(misses < 2e-3 * sizes + 2e-8)
    for term in terms:
        (felt, own, curvature), expected = term.derivatives(point), slopes(term.value)
        gradient = own @ np.eye(model.size)[felt]
        limit = 1e-4 * np.abs(expected).max()
        np.testing.assert_allclose(gradient * widths, expected, rtol=5e-3, atol=limit)
        assert np.linalg.eigvalsh(curvature)[0] > -1e-9 * curvature.max()


def test_every_setting_that_users_may_fit_is_a_parameter():
    assert set(Fittable.__args__) == set(SETTINGS)


@pytest.mark.parametrize("value", [-7.0, -0.2, 0.4, 1.3, 9.0])
def test_a_fitted_value_stays_in_its_range(value):
    assert 0 <= SETTINGS["beam.s_share"].folded(value) <= 1
    assert SETTINGS["sample.psi"].folded(value) == value


@pytest.mark.parametrize("form", [lambda c: Poisson(c, c.unit), lambda c: Student(c, floor=0.1)])
def test_the_losss_slopes_hold_below_zero_too(form):
    likelihood = form(counted(np.full(PIXELS, 3.0), 1))
    fitted = np.random.default_rng(1).uniform(-0.2, 2, PIXELS)
    expected = optimize.approx_fprime(fitted, likelihood.loss, 1e-7)
    np.testing.assert_allclose(likelihood.slopes(fitted)[0], expected, rtol=1e-3, atol=1e-3)


def test_the_loss_for_counts_is_poissons():
    channel = counted(np.full(PIXELS, 500.0), 2)
    counts, loss = np.rint(channel.data / channel.unit), Poisson(channel, channel.unit).loss
    first, second = np.full(PIXELS, 1.0), np.full(PIXELS, 1.05)
    expected = [-stats.poisson.logpmf(counts, f / channel.unit).sum() for f in (first, second)]
    assert loss(second) - loss(first) == pytest.approx(np.diff(expected)[0], rel=1e-3)


def test_the_minimum_agrees_with_a_general_optimiser():
    fit = best_fit(0)
    model, start, (likelihood,) = fit.model, 1.3 * fit.point.x, fit.likelihoods
    variances, _ = fit.levels[0][0].learn(fit.point.x, fit.determined[0])
    found, cost, _ = minimise(Point(model, start), [likelihood], prior_of(model, variances), 100)
    other = optimize.minimize(
        lambda c: likelihood.neg_log(Point(model, c).maps[0]) + c @ (c / variances) / 2, start
    )
    assert cost == pytest.approx(other.fun, abs=0.05 + 1e-3 * abs(cost))
    assert np.linalg.norm(np.linalg.solve(fit.root, found.x - other.x)) < 0.5


def test_a_peaks_width_matches_the_scatter_of_repeated_fits():
    fit, generator, scores = best_fit(0), np.random.default_rng(4), []
    experiment, x, (fitted,) = fit.model.experiment, fit.point.x, fit.point.maps
    (seen,) = experiment.observations
    for _ in range(100):
        drawn = replace(seen, values=seen.unit * generator.poisson(fitted / seen.unit))
        model = Model(replace(experiment, observations=(drawn,)), fit.model.hypothesis)
        likelihood = Poisson(model.channels[0], seen.unit).measured_by(fitted)
        found = Place(Point(model, x), 0, None).under([likelihood], 10)
        # The two widest directions; the others involve the core, which the prior fixes.
        axes, widths, _ = np.linalg.svd(found.root)
        scores.append(((found.point.x - x) @ axes / widths)[:2])
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_holding_the_settings_gains_the_evidence_that_their_freedom_costs():
    made = pot.simulate(molecule="acetamide", noise={"T": 1e5}, detector={"centre_x": 0.03})
    experiment = experiment_of(made, fit=("detector.centre_x", "detector.scale"))
    free = seek_orbitals(experiment, hypotheses_of(experiment), last=())[0].best
    hypothesis = Hypothesis(free.levels, free.description.holding(free.theta))
    start = Point(Model(experiment, hypothesis), free.point.x[:-2])
    held = Place(start, 0, None).under(free.likelihoods, 10)
    gained = free.neg_log_evidence - held.neg_log_evidence
    assert free.cost_of_freeing(2) == pytest.approx(gained, abs=0.3)
    assert gained > 3


def test_noise_is_told_from_misfit_gain_and_rounding():
    def learnt(channel, fitted):
        return likelihood_of(channel, fitted).measured_by(fitted).inflated(fitted, fitted)

    mean = 1000 * (1 + 0.9 * np.sin(np.arange(PIXELS) / 20))
    channel = counted(mean, 5)
    right = mean * channel.unit
    found = learnt(channel, right)
    assert (found.name, found.misfit(right, right)) == ("poisson", 0)
    assert found.inflation == pytest.approx(1)

    wrong = right * (1 + 0.1 * np.sqrt(2) * np.cos(np.arange(PIXELS) / 7))
    found = learnt(channel, wrong)
    assert found.misfit(wrong, right) == pytest.approx(0.1, rel=0.15)
    assert found.inflation > 20 * found.min_inflation

    found = learnt(replace(channel, unit=channel.unit / 10), right)
    assert (found.name, found.misfit(right, right), found.noiseless) == ("student", 0, False)
    assert learnt(channel, channel.data * (1 + 1e-7)).noiseless


def test_equivalent_atoms_share_their_modes_of_error():
    water = pot.simulate(molecule="water").orbital.molecule
    lopsided = replace(water, positions=water.positions * [[1.0], [1.3], [1.0]])
    wide = disc(4.0), Setup()
    assert error_modes(lopsided, 0.02, *wide) - error_modes(water, 0.02, *wide) == (4 + 1 + 1) / 2


def test_a_map_has_no_more_modes_of_error_than_it_resolves():
    aniline = pot.simulate(molecule="aniline").orbital.molecule
    whole, small, six = (
        error_modes(aniline, 0.02, disc(radius), layer)
        for radius, layer in (
            (3.0, Setup()),
            (1.0, Setup()),
            (3.0, Setup.of(rotations=3, mirror=True)),
        )
    )
    assert max(small, six) < 0.6 * whole


def disc(radius):
    axis = np.linspace(-radius, radius, 21)
    return Pixels(axis, axis, np.hypot(axis, axis[:, None]) <= radius, 80.0)


@pytest.mark.parametrize("seed", [0, 4, 5, 9])
def test_the_search_passes_a_poorer_peak_beside_the_right_one(seed):
    settings = {"beam": {"kinetic_energy": 35}, "detector": {"k_max": 3}, "noise": {"T": 1e5}}
    result = pot.reconstruct(molecule="acetamide", orbital="HOMO-1", seed=seed, **settings)
    assert result.metrics["mo_error"] < 0.002
