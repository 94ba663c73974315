"""Every task with the scattered final state, on our own stored maps and on another program's."""

import re
from pathlib import Path

import numpy as np
import pytest
import stated

import pot
from pot.physics.metrics import cosine

STORED = Path(__file__).with_name("scattered")
LIGHT = {"detector.analyser": "toroidal", "beam.incidence": 40}
SCATTERED = LIGHT | {"beam.final_state": "scattered"}
# A chain of four atoms is the least that can bend both ways and has a centre of inversion.
ACETYLENE = "4\n\nC 0.6 0 0\nC -0.6 0 0\nH 1.66 0 0\nH -1.66 0 0\n"


def stored(name):
    truth = STORED / f"{name}.molden"
    return {"molecule": truth, "reference.file": truth, "map": STORED / f"{name}.npz"}


def distance(first, second):
    seen = np.isfinite(first * second)
    first, second = (one[seen] / one[seen].sum() for one in (first, second))
    return np.linalg.norm(first - second) / np.linalg.norm(second)


def own_bound(result):
    """The one that holds apart from the doubts."""
    return float(re.search(r"the MO-error is at most (\d\.\d+)", " ".join(result.reasons))[1])


@pytest.mark.parametrize("name", ["acetic_acid", "aniline"])
def test_the_plane_waves_bound_holds_on_a_stored_map(name, as_it_is):
    result = stated.reconstruct(**stored(name), **LIGHT, **as_it_is)
    metrics = result.metrics
    assert metrics["misfit"] > 0.05
    assert metrics["mo_error"] < own_bound(result) < 0.3
    assert metrics["mo_error"] < metrics["mo_error_bound"]


def test_scattering_mends_a_lone_pair(as_it_is):
    plane, scattered = (
        stated.reconstruct(**stored("acetamide"), **one, **as_it_is) for one in (LIGHT, SCATTERED)
    )
    assert scattered.metrics["misfit"] < plane.metrics["misfit"] / 2
    assert scattered.metrics["mo_error"] < min(0.05, plane.metrics["mo_error"])
    assert scattered.metrics["mo_error"] < own_bound(scattered) < 0.1
    assert scattered.metrics["confidence"] > 0.7 > plane.metrics["confidence"]


@pytest.mark.parametrize("light", ["p", "C+"])
def test_maps_agree_with_another_programs(data, light):
    """Its orbital has pseudopotentials, and it solves on a grid."""
    other = np.load(data / "scattered" / "acetamide_HOMO_45eV.npz")
    tilt = np.radians(40)
    field = [np.cos(tilt), 1j * (light == "C+"), np.sin(tilt)]
    expected = np.abs(np.tensordot(field, other["f"][:, ::4, ::4], axes=1)) ** 2
    plane, scattered = (
        pot.simulate(
            reference=data / "scattered" / "acetamide_HOMO.molden",
            beam={"kinetic_energy": 45, "incidence": 40, "polarisation": light, "final_state": one},
            detector={"analyser": "microscope", "pixels": 26, "k_max": other["axis"][-1]},
        ).maps[0]
        for one in ("plane", "scattered")
    )
    assert distance(scattered.fitted, expected) < 0.08 < 0.5 < distance(plane.fitted, expected)


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_an_exact_map_gives_its_orbital(method):
    result = pot.reconstruct(molecule="water", method=method, **SCATTERED)
    assert result.metrics["mo_error"] < 1e-6
    assert result.metrics["tvd"] < 1e-4


def test_the_truth_may_scatter_while_the_model_does_not():
    result = pot.reconstruct(molecule="water", **LIGHT, reference={"final_state": "scattered"})
    assert result.metrics["misfit"] > 0.01


@pytest.mark.parametrize("task", [stated.reconstruct, stated.identify])
def test_the_strength_is_fitted(task, as_it_is):
    settings = {"molecule": "water", "orbital": "HOMO-1", "detector.analyser": "microscope"}
    settings |= {"beam.final_state": "scattered", "beam.polarisation": "C+", "basis": "sto-3g"}
    made = pot.simulate(**settings, beam={"scattering_strength": 0.6}, noise={"T": 1e6})
    fit = ["beam.scattering_strength"]
    found = task(**settings, **as_it_is, map=made.maps[0].measured, fit=fit)
    assert found.metrics["fit.beam.scattering_strength"] == pytest.approx(0.6, abs=0.02)
    assert abs(cosine(found.orbital, made.orbital)) > 0.999


@pytest.fixture
def acetylene(tmp_path):
    (tmp_path / "acetylene.xyz").write_text(ACETYLENE)
    return {"molecule.file": tmp_path / "acetylene.xyz", "orbital": "HOMO-2", **SCATTERED}


@pytest.mark.parametrize(("bend", "error"), [(0.4, 1e-4), (0.27, 0.02), (-0.27, 0.02)])
def test_a_bend_is_found_with_its_sign(acetylene, bend, error):
    """Scattering is solved at the first; the others cost the interpolation's error."""
    grid = {"h_grid": [0, 0.2, 0.4, 0.6]}
    result = pot.discriminate(**acetylene, molecule={"bend": bend}, structure=grid)
    assert result.metrics["h_estimate"] == pytest.approx(bend, abs=error)
    assert abs(result.metrics["h_estimate"] - bend) < result.metrics["h_sigma"] + 1e-4
    assert not result.details["up_or_down_unknown"]


def test_the_papers_scan_interpolates_too(acetylene):
    grid = {"h_grid": [0.17, 0.27, 0.37, 0.6]}
    result = pot.discriminate(**acetylene, method="paper", molecule={"bend": 0.27}, structure=grid)
    assert result.metrics["h_estimate"] == 0.27


@pytest.mark.slow
def test_heights_are_scattered_at_the_shape_that_is_found(acetylene):
    result = pot.estimate(**acetylene, molecule={"bend": 0.27}, structure={"anchors": "H"})
    assert result.metrics["height_error_max"] < 0.01


def test_a_cube_is_scattered_as_the_gaussians_that_it_shows(tmp_path):
    from pyscf.tools import cubegen

    made = pot.simulate(molecule="water", orbital="HOMO-1", basis="def2-svp", **SCATTERED)
    cube = tmp_path / "water.cube"
    cubegen.orbital(made.orbital.basis, str(cube), made.orbital.coefficients, 40, 40, 40)
    copy = pot.simulate(reference=cube, **SCATTERED)
    assert distance(copy.maps[0].fitted, made.maps[0].fitted) < 0.01
    assert "def2-svp copy" in " ".join(copy.notes)


def test_a_core_level_is_refused():
    with pytest.raises(pot.InputError, match="core level"):
        pot.simulate(molecule="water", orbital=0, **SCATTERED)
