"""Maps on which a run must not be sure."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import stated

import pot
from pot.errors import InputError
from pot.physics.metrics import cosine

STORED = Path(__file__).with_name("scattered")
TRUTH = STORED / "aniline.molden"
LIGHT = {"detector.analyser": "toroidal", "beam.incidence": 40}


def spoilt(change=lambda image, _: image, reach=9.0):
    source = pot.read_map(STORED / "aniline.npz")
    radius = np.hypot(source.kx, source.ky[:, None])
    image = change(source.intensity, radius) + 0 * source.intensity
    return replace(source, intensity=np.where(radius < reach, image, np.nan))


def fitted(source, **settings):
    return stated.reconstruct(molecule=TRUTH, reference=TRUTH, map=source, **LIGHT | settings)


@pytest.mark.parametrize("dome", [0, 8])
def test_a_background_alone_shows_no_molecule(dome, rng):
    source = spoilt(lambda _, radius: rng.poisson(250 - dome * radius**2))
    with pytest.raises(InputError, match="shows no molecule") as refusal:
        stated.reconstruct(molecule="benzene", map=source, **LIGHT)
    assert "map.background" not in str(refusal.value)


def test_a_small_range_checks_nothing_and_says_so(as_it_is):
    whole, small = (fitted(spoilt(reach=reach), **as_it_is) for reach in (9.0, 1.3))
    assert small.metrics["data_share"] < 0.3 < 0.6 < whole.metrics["data_share"] < 1
    assert (small.verdict, small.metrics["mo_error_bound"]) == ("ambiguous", 1)
    said = " ".join(small.reasons)
    assert "The map ends at 1.3 1/Å" in said
    assert "Certain" not in said
    assert "at most 1" not in said


def test_a_negative_is_named(as_it_is):
    result = fitted(spoilt(lambda image, _: np.nanmax(image) - image), **as_it_is)
    assert result.verdict != "reliable"
    assert result.metrics["mo_error"] <= result.metrics["mo_error_bound"]
    assert "contrast inverted" in " ".join(result.reasons)


def test_a_model_that_does_not_fit_gets_no_small_bound(as_it_is):
    source = pot.simulate(molecule="f4tcnq", noise={"T": 1e5}).maps[0].measured
    result = stated.reconstruct(molecule="benzene", map=source, **as_it_is)
    assert (result.verdict, result.metrics["mo_error_bound"]) == ("poor_fit", 1)
    assert "Certain" not in " ".join(result.reasons)


def test_nothing_is_certain_of_an_orbital_that_is_in_doubt(as_it_is):
    truth = STORED / "acetamide.molden"
    result = stated.reconstruct(molecule=truth, map=STORED / "acetamide.npz", **LIGHT, **as_it_is)
    assert result.metrics["mo_error_bound"] > 0.1
    assert "Certain" not in " ".join(result.reasons)


@pytest.mark.slow
def test_the_bound_holds_for_an_empty_level_in_a_minimal_basis(as_it_is):
    reference = {"method": "pbe", "basis": "def2-svp"}
    made = pot.simulate(molecule="aniline", orbital="LUMO", reference=reference, noise={"T": 1e6})
    given = {"molecule": "aniline", "map": made.maps[0].measured, **as_it_is}
    usual, crude = stated.reconstruct(**given), stated.reconstruct(**given, basis="sto-3g")
    assert 1 - abs(cosine(usual.orbital, made.orbital)) < usual.metrics["mo_error_bound"] < 0.1
    assert 0.03 < 1 - abs(cosine(crude.orbital, made.orbital)) < crude.metrics["mo_error_bound"]
