"""Shapes, tilt series and mixed layers from files of which little or nothing is stated."""

from dataclasses import replace

import pytest
from scipy.spatial.transform import Rotation
from stated import AS_SIMULATED

import pot
from pot.formats.molecules.geometry import read_geometry, write_xyz
from pot.settings.builtin import CONF

BEAM = {"beam.kinetic_energy": 30, "detector.k_max": 2.7, "detector.pixels": 25, "noise.T": 1e6}
BEAM |= {"detector.analyser": "toroidal", "beam.incidence": 40, "sample.psi": 30}


def made(molecule, **keys):
    return pot.simulate(molecule=molecule, **BEAM | keys).maps[0].measured


def told(result):
    """The keys in the note of the first search."""
    (note,) = (note for note in result.notes if note.startswith("A first search"))
    return dict(word.split("=") for word in note.rstrip(".").split() if "=" in word)


def off(angle, true):
    return abs((angle - true + 90) % 180 - 90)


def test_a_bend_is_found_with_the_turn_which_hides_its_side(as_it_is):
    known = AS_SIMULATED | as_it_is | {"detector.analyser": "toroidal", "beam.incidence": 40}
    del known["sample.phi"], known["sample.psi"]
    one = made("acetamide", **{"molecule.bend": 0.3})
    result = pot.discriminate(molecule="acetamide", map=one, basis="sto-3g", **known)
    assert abs(result.metrics["h_estimate"]) == pytest.approx(0.3, abs=0.05)
    assert off(result.metrics["fit.sample.psi"], 30) < 2 and off(result.descriptions[0].psi, 30) < 2
    assert result.details["up_or_down_unknown"]


@pytest.mark.slow
@pytest.mark.parametrize(("bend", "tilt"), [(0.6, 0), (0, 20)])
def test_a_bend_is_told_from_a_tilt_with_nothing_stated(bend, tilt):
    one = made("pentacene", **{"molecule.bend": bend, "sample.theta": tilt, "detector.pixels": 31})
    result = pot.discriminate(molecule="pentacene", map=one)
    found = result.descriptions[0]
    assert result.metrics["h_estimate"] == pytest.approx(bend, abs=0.03)
    assert (found.analyser, found.tilt) == ("toroidal", pytest.approx(tilt, abs=1))
    assert off(found.turn, -30) < 1


@pytest.mark.slow
def test_a_geometry_that_is_only_turned_in_its_file_does_not_lose(tmp_path):
    flat = read_geometry(CONF / "molecule" / "pentacene.xyz")
    turn = Rotation.from_euler("z", 50, degrees=True).as_matrix()
    files = [tmp_path / "flat.xyz", tmp_path / "turned.xyz"]
    write_xyz(files[0], flat)
    write_xyz(files[1], replace(flat, positions=flat.positions @ turn))
    one = made("pentacene", **{"detector.pixels": 31})
    result = pot.discriminate(molecule="pentacene", map=one, structure={"files": files})
    assert result.metrics["r_squared"] > 0.99 and result.verdict == "ambiguous"
    assert "rests on one description" in " ".join(result.reasons)


@pytest.mark.slow
def test_heights_are_found_with_nothing_stated():
    maps = [made("f4tcnq", orbital=name, **{"molecule.bend": 0.4}) for name in ("HOMO", "HOMO-1")]
    result = pot.estimate(molecule="f4tcnq", map=maps, orbital=["HOMO", "HOMO-1"], basis="sto-3g")
    assert result.metrics["h_estimate"] == pytest.approx(0.4, abs=0.1)
    assert off(result.descriptions[0].turn, -30) < 1


@pytest.mark.slow
def test_a_tilt_series_shares_its_turn_and_its_analyser():
    maps = [made("pentacene", **{"sample.theta": tilt}) for tilt in (0, 30)]
    result = pot.reconstruct(molecule="pentacene", map=maps, sample={"theta": [0, 30]})
    assert result.metrics["r_squared"] > 0.99 and told(result)["detector.analyser"] == "toroidal"
    assert off(result.metrics["fit.sample.psi"], 30) < 1


@pytest.mark.slow
def test_each_molecule_of_a_layer_gets_its_own_turn():
    first, second = made("pentacene"), made("f4tcnq", **{"sample.psi": 100})
    both = replace(first, intensity=first.intensity + second.intensity)
    result = pot.identify(molecule={"name": "pentacene", "others": "f4tcnq"}, map=both)
    assert {one.name for one in result.ranking[:2]} == {"pentacene: HOMO", "f4tcnq: HOMO"}
    assert (told(result)["detector.analyser"], told(result)["sample.rotations"]) == (
        "toroidal",
        "1",
    )
    assert off(result.metrics["fit.sample.psi"], 30) < 2
    assert off(result.metrics["fit.sample.psi_2"], 100) < 2


@pytest.mark.slow
def test_a_metal_complexs_map_is_named_rightly_by_default():
    keys = {"reference.method": "xtb", "reference.level": "sum", "detector.pixels": 41}
    one = made("znpc", orbital="LUMO", **keys)
    result = pot.identify(molecule="znpc", map=one, sample={"theta": 0})
    assert (result.ranking[0].orbital, result.ranking[0].degeneracy) == ("LUMO", 2)


@pytest.mark.slow
def test_s_light_is_found_unasked():
    light = {"detector.analyser": "microscope", "beam.polarisation": "s", "beam.azimuth": 70}
    one = made("pentacene", **light)
    result = pot.identify(molecule="pentacene", map=one, beam={"final_state": "plane"})
    assert (result.ranking[0].orbital, result.descriptions[0].polarisation) == ("HOMO", "s")
