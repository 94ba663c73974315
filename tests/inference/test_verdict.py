from dataclasses import replace

import numpy as np
import pytest
import stated

import pot
from pot.errors import InputError
from pot.physics.metrics import cosine


@pytest.mark.parametrize(
    ("settings", "verdict", "words"),
    [
        ({"molecule": "acetic_acid", "noise": {"T": 100}}, "ambiguous", "Too few counts"),
        ({"molecule": "benzene", "detector": {"pixels": 9}}, "ambiguous", "too coarse"),
        ({"molecule": "water", "noise": {"background": 5}}, "ambiguous", "map.background=0"),
        ({"molecule": "benzene", "prior": {"symmetry": "A1g"}}, "poor_fit", "beyond the noise"),
        (
            {"molecule": "aniline", "reference": {"bend": 0.6}, "noise": {"T": 1e4}},
            "ambiguous",
            "a molecule that bends",
        ),
    ],
)
def test_each_doubt_has_its_reason(settings, verdict, words):
    result = pot.reconstruct(**settings)
    assert result.verdict == verdict
    assert words in " ".join(result.reasons)


def test_an_unmentioned_background_is_named_and_is_not_taken_for_a_second_level():
    noise = {"T": 1e4, "background": 0.3}
    result = pot.reconstruct(molecule="acetamide", orbital="HOMO-1", noise=noise)
    assert result.metrics["mo_error"] < result.metrics["mo_error_bound"] < 0.1
    assert "map.background=0" in " ".join(result.reasons)


def test_noise_that_is_no_counting_noise_is_named_too():
    image = pot.simulate(molecule="aniline").maps[0].measured
    noise = np.random.default_rng(0).normal(0, 6 * np.nanmean(image.intensity), (41, 41))
    result = stated.reconstruct(
        molecule="aniline", basis="sto-3g", map=replace(image, intensity=image.intensity + noise)
    )
    assert result.verdict == "ambiguous"
    assert "too noisy" in " ".join(result.reasons)


def test_a_slight_bend_that_is_left_unsaid_stays_within_the_bound():
    result = pot.reconstruct(molecule="aniline", reference={"bend": 0.2}, noise={"T": 1e4})
    assert 0.01 < result.metrics["mo_error"] < result.metrics["mo_error_bound"]


@pytest.mark.slow
def test_a_bend_that_is_left_unsaid_is_not_taken_for_a_second_level():
    result = pot.reconstruct(reference={"bend": 0.2}, noise={"T": 1e5})
    assert not result.orbitals[0].partners
    assert result.metrics["mo_error"] < result.metrics["mo_error_bound"] < 0.1


def test_a_background_that_absorbs_the_orbital_says_so():
    with pytest.raises(InputError, match="background has absorbed the orbital"):
        pot.reconstruct(molecule="water", noise={"T": 1e4, "background": 1}, map={"background": 2})


def test_an_orbital_whose_own_map_has_no_zero_is_not_taken_for_a_background():
    result = pot.reconstruct(molecule="water", orbital="HOMO-3")
    assert np.nanmin(result.maps[0].fitted) > 0.1 * np.nanmean(result.maps[0].fitted)
    assert "background" not in " ".join(result.reasons)


def test_a_handful_of_counts_is_refused_without_numerical_warnings():
    with pytest.raises(InputError, match="too little signal"):
        pot.reconstruct(molecule="water", noise={"T": 10})


def test_the_inverted_twin_is_named_as_a_rival():
    from pot.physics.molecules.orbital import Orbital
    from pot.physics.photoemission.forward import Forward
    from pot.physics.photoemission.setup import Setup
    from pot.tasks.simulate import Exposure, simulate_map

    even, odd = (pot.simulate(molecule="nitrogen", orbital=o).orbital for o in ("HOMO", "HOMO-1"))
    lopsided = Orbital(even.basis, even.coefficients + 0.6 * odd.coefficients)
    source = simulate_map(
        Forward(), [lopsided], 55.0, Setup(), Exposure(41, 4.0), np.random.default_rng(0)
    )
    result = stated.reconstruct(molecule="nitrogen", map=source.measured, basis="sto-3g")
    assert result.verdict == "ambiguous"
    pair = (result.orbital, result.orbitals[0].rival)
    assert sorted(abs(cosine(found, lopsided)) > 0.999 for found in pair) == [False, True]


def test_error_bars_cover_and_the_predicted_error_is_of_the_right_size():
    runs = [pot.reconstruct(molecule="sulfuric_acid", noise={"T": 1e5}, seed=s) for s in range(10)]
    mean = {key: np.mean([run.metrics[key] for run in runs]) for key in runs[0].metrics}
    assert 0.88 <= mean["coverage"] <= 0.995
    assert 0.5 < mean["mo_error_predicted"] / mean["mo_error"] < 2
    assert {run.verdict for run in runs} == {"reliable"}
