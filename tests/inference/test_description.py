"""A map that is described wrongly must not give a confident wrong orbital."""

import pytest
import stated

import pot
from pot.physics.metrics import cosine

BEAM, NOISE = {"kinetic_energy": 35}, {"T": 1e4}


def measured(molecule, orbital, **settings):
    settings = {"beam": BEAM, "noise": NOISE, "detector": {"k_max": 3}} | settings
    made = pot.simulate(molecule=molecule, orbital=orbital, **settings)
    return made.maps[0].measured, made.orbital


@pytest.mark.parametrize(
    ("molecule", "truth", "words", "misleads"),
    [
        ("f4tcnq", {"detector": {"k_max": 3, "blur": 0.2}}, "more blur", True),
        (
            "acetic_acid",
            {"sample": {"rotations": 3}, "noise": {"T": 1e6}},
            "sample.rotations=3",
            False,
        ),
    ],
)
@pytest.mark.slow
def test_the_setting_that_was_left_out_is_named(molecule, truth, words, misleads, as_it_is):
    image, true = measured(molecule, "HOMO", **truth)
    given = pot.MomentumMap(image.kx, image.ky, image.intensity, 35)
    result = stated.reconstruct(molecule=molecule, map=given, **as_it_is)
    error = 1 - abs(cosine(result.orbital, true))
    assert (error > 0.1) == misleads
    assert error < result.metrics["mo_error_bound"]
    assert (result.metrics["confidence"] < 0.5) == misleads
    assert words in " ".join(result.reasons)


def test_a_wrong_energy_is_named_whichever_of_two_close_peaks_leads(as_it_is):
    image, true = measured("aniline", "HOMO-1", beam={"kinetic_energy": 45})
    given = pot.MomentumMap(image.kx, image.ky, image.intensity, 35)
    result = stated.reconstruct(molecule="aniline", map=given, basis="sto-3g", **as_it_is)
    error = 1 - abs(cosine(result.orbital, true))
    assert error < result.metrics["mo_error_bound"]
    assert (result.verdict == "ambiguous") == (error > 0.1)
    assert "a higher kinetic energy" in " ".join(result.reasons)


def test_a_slip_that_leaves_the_orbital_right_is_named_all_the_same(as_it_is):
    image, true = measured("water", "HOMO", detector={"k_max": 3, "analyser": "toroidal"})
    result = stated.reconstruct(molecule="water", map=image, basis="sto-3g", **as_it_is)
    assert abs(cosine(result.orbital, true)) > 0.999
    assert "The map fits far better with detector.analyser=toroidal." in result.reasons


def test_swapped_axes_are_named_and_the_right_ones_are_trusted():
    image, _ = measured("aniline", "HOMO-1", noise={"T": 1e6})
    swapped = pot.MomentumMap(image.ky, image.kx, image.intensity.T, 35)
    assert "swapped" in " ".join(stated.reconstruct(molecule="aniline", map=swapped).reasons)
    assert stated.reconstruct(molecule="aniline", map=image).verdict == "reliable"


def test_a_diffuse_orbital_beyond_the_basis_is_not_trusted():
    reference = {"basis": "6-31g"}
    settings = {"molecule": "acetamide", "orbital": "LUMO+1", "noise": {"T": 1e5}}
    result = pot.reconstruct(reference=reference, **settings)
    assert result.metrics["mo_error"] > 0.2
    assert result.verdict != "reliable"
