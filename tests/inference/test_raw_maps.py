"""Maps with a spectrometer's faults. They are made here, not by the product's instrument."""

from functools import cache

import numpy as np
import pytest
import stated

import pot
from pot.physics.metrics import cosine
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.sampling import Sampling

AXIS, RADIUS = np.linspace(-2.8, 2.8, 55), 2.80607  # the horizon at 30 eV
X, Y = np.meshgrid(AXIS, AXIS)
ARCS = sum(np.exp(-0.5 * ((np.hypot(X - x, Y - 1) - 1.6) / 0.05) ** 2) for x in (-2.6, 2.4))


@cache
def homo(molecule):
    return pot.simulate(molecule=molecule).orbital


def ideal(molecule, centre=(0, 0), scale=1, stretch=1):
    """With a mean of 1, and NaN near and beyond the horizon."""
    kx, ky = scale * (X - centre[0]), scale * (Y - centre[1])
    inside, image = np.hypot(kx, ky) < 0.95 * RADIUS, np.full(X.shape, np.nan)
    kx, ky = kx[inside], ky[inside]
    k = np.column_stack([kx, ky, stretch * np.sqrt(RADIUS**2 - kx**2 - ky**2)])
    image[inside] = np.abs(Forward().amplitudes(homo(molecule), Sampling(k))) ** 2
    return image / np.nanmean(image)


def recorded(mean, counts=300):
    drawn = np.random.default_rng(0).poisson(counts * np.nan_to_num(mean))
    return pot.MomentumMap(AXIS, AXIS, np.where(np.isnan(mean), np.nan, drawn), 30)


def error(result, molecule):
    return 1 - abs(cosine(result.orbital, homo(molecule)))


def assert_fitted(result, key, value, tolerance):
    assert abs(result.metrics[f"fit.{key}"] - value) < 4 * result.metrics[f"fit_sigma.{key}"]
    assert result.metrics[f"fit.{key}"] == pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize("task", [stated.reconstruct, stated.identify])
def test_every_fault_at_once(task):
    mean = ideal("aniline", (0.07, -0.05), 1.04) + 2 * ARCS + 0.5 - 0.03 * (X**2 + Y**2)
    mean *= np.exp(0.08 * Y - 0.04 * X * Y)
    mean[[20, 33, 40], [12, 41, 27]] *= 30
    result = task(molecule="aniline", map=recorded(mean), basis="sto-3g")
    assert error(result, "aniline") < 0.005
    assert result.verdict == "reliable"
    assert_fitted(result, "detector.centre_x", 0.07, 0.02)
    assert_fitted(result, "detector.centre_y", -0.05, 0.02)
    assert_fitted(result, "detector.scale", 1.04, 0.01)
    assert (result.details["background"], result.details["gain"]) == (2, 2)
    assert np.isnan(result.maps[0].measured.intensity[[20, 33, 40], [12, 41, 27]]).all()


@pytest.mark.parametrize("background", [0, 0.5])
def test_no_polynomial_takes_the_place_of_a_small_molecules_orbital(background):
    result = stated.reconstruct(
        molecule="water", map=recorded(ideal("water", (0.08, 0)) + background), basis="sto-3g"
    )
    assert error(result, "water") < 1e-3
    # On a background, its map is that of a bare substrate.
    assert result.verdict == ("ambiguous" if background else "reliable")
    # On water's map a flat background looks just like another scale, so either will do.
    assert result.details["background"] in (None, 0)
    assert_fitted(result, "detector.centre_x", 0.08, 0.01)


def test_a_given_calibration_is_held_and_serves_the_papers_method_too():
    source = recorded(ideal("acetamide", (0.3, 0), 1.1), 1e4)
    detector = {"centre_x": 0.3, "centre_y": 0, "scale": 1.1}
    for method in ("refined", "paper"):
        result = stated.reconstruct(
            molecule="acetamide", map=source, detector=detector, method=method
        )
        assert error(result, "acetamide") < 0.01
        assert not [key for key in result.metrics if key.startswith("fit.")]
        assert result.details["calibration"] == [detector]


def test_each_map_has_its_own_centre():
    maps = [recorded(ideal("acetamide", (x, 0))) for x in (0.08, -0.06)]
    result = stated.reconstruct(molecule="acetamide", map=maps)
    assert_fitted(result, "detector.centre_x", 0.08, 0.01)
    assert_fitted(result, "detector.centre_x_2", -0.06, 0.01)


def test_a_clean_map_loses_nothing_to_the_calibration():
    made = pot.simulate(noise={"T": 1e4})
    result = stated.reconstruct(map=made.maps[0].measured, basis="sto-3g")
    assert 1 - abs(cosine(result.orbital, made.orbital)) < 2e-4
    assert (result.details["background"], result.details["gain"]) == (None, None)
    assert not any("Left out" in note for note in result.notes)


@pytest.mark.parametrize("task", [stated.reconstruct, stated.identify])
def test_a_substrates_map_is_added_with_a_fitted_weight(tmp_path, task):
    def substrate(x, y):
        return 1 + np.cos(3 * x) * np.cos(2 * y)

    finer = np.linspace(-3, 3, 241)
    np.savez(tmp_path / "clean.npz", kx=finer, ky=finer, intensity=substrate(finer, finer[:, None]))
    source = recorded(ideal("acetamide") + 0.7 * substrate(X, Y))
    given = {"file": source, "background_file": tmp_path / "clean.npz"}
    result = task(molecule="acetamide", map=given, basis="sto-3g")
    assert error(result, "acetamide") < 1e-3
    assert_fitted(result, "map.background_weight", 0.7 * 300, 5)


def test_the_inner_potential_is_fitted():
    source = recorded(ideal("sulfuric_acid", stretch=np.sqrt(1 + 9 / 30)))
    result = stated.identify(
        molecule="sulfuric_acid",
        map=source,
        fit=["beam.inner_potential"],
        detector={"gain": "none"},
    )
    assert result.ranking[0].orbital == "HOMO"
    assert_fitted(result, "beam.inner_potential", 9, 0.5)


def test_s_and_p_light_together_say_more_than_either():
    def expected_error(light):
        result = pot.reconstruct(
            molecule="acetamide",
            beam={"polarisation": light, "incidence": 65, "kinetic_energy": 30},
            detector={"analyser": "microscope", "k_max": 2.8, "pixels": 25},
            noise={"T": 2e4},
        )
        assert len(result.maps) == len(light)
        assert result.metrics["mo_error"] < 0.01
        return result.metrics["mo_error_predicted"]

    assert expected_error(["s", "p"]) < min(expected_error(["s"]), expected_error(["p"]))


def test_lists_of_light_and_orientation_go_side_by_side_with_the_maps():
    common = {"molecule": "acetamide", "detector": {"analyser": "microscope"}}
    beam = {"polarisation": ["s", "p"], "incidence": [30, 65], "azimuth": [0, 70]}
    maps = [
        pot.simulate(beam={key: beam[key][i] for key in beam}, sample={"psi": psi}, **common)
        .maps[0]
        .measured
        for i, psi in enumerate((0, 40))
    ]
    result = stated.reconstruct(
        map=maps, beam=beam, sample={"psi": [0, 40]}, basis="sto-3g", **common
    )
    assert result.metrics["r_squared"] > 0.9999
    assert error(result, "acetamide") < 1e-4
    with pytest.raises(
        pot.InputError, match=r"One map cannot go with a list in beam\.polarisation"
    ):
        stated.reconstruct(map=maps[0], beam=beam, **common)


@pytest.mark.slow
def test_the_measured_sector_gives_the_homo_without_help(data):
    cube = data / "orbitals" / "pentacene_HOMO.cube"
    result = stated.reconstruct(
        molecule=cube,
        reference=cube,
        map={"file": data / "measured" / "pentacene_3271_sector.hdf5", "slice": 1},
        beam={"incidence": 40},
        detector={"analyser": "toroidal", "blur": 0.19},
        sample={"phi": 90, "theta": 22, "psi": 90, "rotations": 2, "spread": 10},
    )
    assert result.metrics["r_squared"] > 0.95
    assert result.metrics["mo_error"] < 0.1
    assert "zero-filled" in " ".join(result.notes)
