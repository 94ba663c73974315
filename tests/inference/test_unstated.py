"""Orientation, domains, analyser and final state, where they are left `auto`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import stated
from scipy.spatial.transform import Rotation

import pot
from pot.errors import InputError
from pot.formats.molecules.geometry import write_xyz
from pot.inference.assumptions import ASSUME
from pot.inference.search.turns import Rings
from pot.physics.metrics import cosine
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.setup import Setup
from pot.settings.substrates import domains_on

ANGLES = dict.fromkeys(["sample.phi", "sample.theta", "sample.psi"], "auto")
DOMAINS = dict.fromkeys(["sample.rotations", "sample.mirror"], "auto")
LIGHT = {"detector.analyser": "toroidal", "beam.incidence": 40}
GRID = {"beam.kinetic_energy": 35, "detector.k_max": 2.9, "detector.pixels": 31, "noise.T": 1e6}


def measured(**settings):
    made = pot.simulate(**{"molecule": "aniline"} | GRID | LIGHT | settings)
    return made.maps[0].measured, made.orbital


def off(angle, true, period=180):
    return abs((angle - true + period / 2) % period - period / 2)


@pytest.mark.parametrize(("rotations", "mirror"), [(1, False), (3, False), (2, True)])
def test_the_scan_over_turns_agrees_with_maps_that_are_drawn_one_by_one(rotations, mirror):
    orbital, axis = pot.simulate(molecule="acetamide").orbital, np.linspace(-2.5, 2.5, 101)
    pixels = Pixels(axis, axis, (np.hypot(axis, axis[:, None]) < 2.4) & (axis > -1), 30.0)
    light, forward = Setup.of(theta=25, analyser="microscope", azimuth=70), Forward()

    def drawn(k, setup):
        return forward.towards(orbital.basis, orbital.coefficients[:, None], k, 30.0, setup)

    def layer(psi, plane):
        own = light.changed(psi=psi, rotations=rotations, mirror=mirror, substrate_azimuth=plane)
        return drawn(pixels.momenta, own)[:, 0]

    data, flat = layer(35, -20), np.ones((len(pixels.momenta), 1))
    rings = Rings(pixels, data[None], flat, orbital.molecule, [light], [rotations])
    misfits = rings.misfits(rings.harmonics(drawn(rings.momenta, rings.turning)), rotations, mirror)
    for turn, split in [(4, 3), (7, 0), (11, 2)]:
        split *= mirror
        model = layer(rings.step * (turn + split), -rings.step * turn)
        left = 1 - max(np.corrcoef(model, data)[0, 1], 0) ** 2 + ASSUME.least_error**2
        assert misfits[turn, 0, 0, split, 0] == pytest.approx(left, abs=0.03)


@pytest.mark.parametrize("spread", [0, 0.01])
def test_mirror_domains_are_mirrored_in_the_substrates_plane(spread):
    common = {"noise.T": None, "molecule": "acetamide", "sample.spread": spread, "sample.psi": 10}
    one = measured(**common)[0].intensity
    both = measured(**common, **{"sample.substrate": "Cs", "sample.substrate_azimuth": 45})[0]
    expected = (one + one.T) / 2
    np.testing.assert_allclose(both.intensity, expected, atol=2e-3 * np.nanmax(expected))


@pytest.mark.parametrize(
    ("name", "domains"),
    {
        "Ag(110)": (2, True),
        "cu(111)": (3, True),
        "Au(001)": (4, True),
        "Ag(1-10)": (2, True),
        "Cu(211)": (1, True),
        "Cu(643)": (1, False),
        "Ru(0001)": (6, True),
        "C3": (3, False),
        "c2V": (2, True),
    }.items(),
)
def test_a_surface_gives_its_domains(name, domains):
    assert domains_on(name) == domains


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sample.substrate": "TiO2(110)"}, "point group"),
        ({"sample.substrate": "Si(100)"}, "point group"),
        ({"sample.substrate": "Ag(110)", "sample.rotations": 3}, "sets the domains"),
        ({"sample.psi": "auto", "method": "paper"}, "sample.psi cannot be auto"),
        ({"map": ["a.nc", "b.nc"], "sample.theta": [0, 10], "task": "decompose"}, "several orient"),
        ({"sample.turn": 30, "sample.psi": 10}, "leave out sample.psi"),
        ({"sample.tilt": 30, "sample.theta": "auto"}, "leave out sample.theta"),
        ({"sample.weights": [1, 2], "sample.rotations": 3}, "lists 2 shares"),
        ({"map": "a.nc", "sample.turn": [0, 9], "sample.sites": 1, "task": "decompose"}, "but 2"),
    ],
)
def test_what_cannot_be_found_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        getattr(pot, settings.get("task", "reconstruct"))(molecule="water", **settings)


def test_a_geometry_may_lie_in_any_way_and_keeps_its_frame(tmp_path, as_it_is):
    source, flat = measured(**{"sample.psi": -50})
    turn = Rotation.from_euler("xyz", [50, -70, 20], degrees=True)
    oblique = replace(flat.molecule, positions=turn.apply(flat.molecule.positions) + 3)
    write_xyz(file := tmp_path / "oblique.xyz", oblique, "")
    given = {"molecule": file, "map": source, "basis": "sto-3g"} | LIGHT | as_it_is
    result = stated.reconstruct(**given, **ANGLES)
    found = result.descriptions[0]
    assert off(found.turn, 50) < 1
    assert found.tilt < 1
    assert abs(cosine(result.orbital, pot.simulate(molecule=file).orbital)) > 0.995
    # Its angles are those of the file's axes.
    held = {key: result.metrics[f"fit.{key}"] for key in ANGLES}
    assert list(held.values()) == pytest.approx([found.phi, found.theta, found.psi], abs=0.06)
    again = pot.simulate(molecule=file, **GRID | LIGHT | held | {"noise.T": None})
    pair = (np.nan_to_num(one.intensity).ravel() for one in (again.maps[0].measured, source))
    assert np.corrcoef(*pair)[0, 1] > 0.99


def test_a_stated_substrate_leaves_its_azimuth_to_be_found(as_it_is):
    layer = {"sample.substrate": "Ag(110)", "sample.psi": 15}
    source, true = measured(**layer, **{"sample.substrate_azimuth": 12})
    result = stated.reconstruct(
        molecule="aniline", map=source, basis="sto-3g", **LIGHT, **layer, **as_it_is
    )
    assert off(result.metrics["fit.sample.substrate_azimuth"], 12, 90) < 1
    assert result.setups[0].layer.psi == 15
    assert abs(cosine(result.orbital, true)) > 0.99


def test_a_tilt_to_either_side_is_found_beside_a_stated_turn(as_it_is):
    layer = {"sample.psi": 30, "sample.theta": -50}
    source = pot.simulate(molecule="acetamide", **layer, **LIGHT).maps[0].measured
    sought = layer | {"sample.theta": "auto"}
    result = stated.identify(molecule="acetamide", map=source, **sought, **LIGHT, **as_it_is)
    assert result.metrics["fit.sample.theta"] == pytest.approx(-50, abs=0.5)


def test_each_map_keeps_its_stated_light_while_the_rest_is_found(as_it_is):
    light = {"detector.analyser": "microscope", "beam.polarisation": ["s", "p"]}
    made = pot.simulate(
        molecule="acetamide", beam={"azimuth": 70}, detector={"pixels": 21}, **light
    )
    maps, sought = [one.measured for one in made.maps], {"beam.azimuth": "auto", "basis": "sto-3g"}
    result = stated.reconstruct(molecule="acetamide", map=maps, **light, **sought, **as_it_is)
    assert [one.light.polarisation for one in result.setups] == ["s", "p"]
    assert result.metrics["fit.beam.azimuth"] == pytest.approx(70, abs=1)


def test_identify_finds_a_turn_and_the_analyser(as_it_is):
    light = {"detector.analyser": "microscope", "beam.incidence": 65, "beam.azimuth": 100}
    source, _ = measured(**light, **{"sample.psi": 25}, orbital="HOMO-1")
    unknown = dict.fromkeys([*light, "sample.psi"], "auto")
    result = stated.identify(molecule="aniline", map=source, **unknown, **as_it_is)
    found = result.descriptions[0]
    assert (result.ranking[0].orbital, found.analyser) == ("HOMO-1", "microscope")
    assert max(off(found.psi, 25), off(found.azimuth, 100, 360), abs(found.incidence - 65)) < 2


@pytest.mark.slow
def test_a_tilt_in_two_domains_is_found():
    layer = {"sample.phi": 180, "sample.theta": 30, "sample.psi": 70, "sample.rotations": 2}
    real = {"method": "b3lyp", "basis": "6-31g", "final_state": "scattered"}
    source, true = measured(**layer, reference=real)
    result = stated.reconstruct(molecule="aniline", map=source, **LIGHT, **ANGLES, **DOMAINS)
    found = result.descriptions[0]
    assert (found.rotations, found.mirror) == (2, False)
    assert max(abs(found.tilt - 30), off(found.turn, -70)) < 4
    assert 1 - abs(cosine(result.orbital, true)) < min(result.metrics["mo_error_bound"], 0.1)
    assert sum(one.probability for one in result.descriptions) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["acetamide", "aniline"])
def test_the_scattered_wave_is_taken_for_a_scattered_map(name, as_it_is):
    stored = Path(__file__).with_name("scattered") / name
    truth, auto = stored.with_suffix(".molden"), {"beam.final_state": "auto"}
    result = stated.reconstruct(
        molecule=truth, reference=truth, map=stored.with_suffix(".npz"), **LIGHT | auto | as_it_is
    )
    assert result.descriptions[0].final_state == "scattered"
    assert result.metrics["mo_error"] < 0.06


@pytest.mark.slow
def test_a_stack_in_six_domains_is_analysed_from_its_geometry_alone():
    layer = {"sample.substrate": "Cu(111)", "sample.substrate_azimuth": 10, "sample.psi": -25}
    lines = {"spectrum.energies": [35, 34.3], "noise.T": 1e7, "detector.pixels": 41}
    made = pot.simulate(molecule="f4tcnq", orbital=["LUMO", "HOMO"], **GRID | LIGHT | layer | lines)
    result = pot.analyse(molecule="f4tcnq", map=made.stack, basis="sto-3g", **LIGHT)
    found = result.descriptions[0]
    assert (found.rotations, found.mirror, found.tilt) == (3, True, 0)
    assert min(off(found.turn, true, 60) for true in (25, -5)) < 1
    assert off(found.substrate_azimuth, 10, 30) < 1
    assert list(result.levels.match) == ["LUMO", "HOMO"]
