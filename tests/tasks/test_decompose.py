"""Stacks are put together here from single maps, with lines that the model does not have."""

import numpy as np
import pytest
import stated
from own_stacks import ENERGIES, TOROIDAL, K, rows_of, saved, skewed
from scipy import interpolate, special, stats

import pot
from pot.formats.molecules.geometry import write_xyz
from pot.formats.molecules.molden import parse_molden
from pot.physics.metrics import cosine, level_error, mo_error
from pot.physics.molecules.orbital import Orbital, atoms_of


def level(name, energy, molecule="aniline", **settings):
    made = pot.simulate(
        molecule=molecule,
        orbital=name,
        **{"beam.kinetic_energy": energy, "detector.pixels": len(K), "detector.k_max": K[-1]},
        **TOROIDAL | settings,
    )
    image = np.nan_to_num(made.maps[0].measured.intensity)
    return image / image.mean(), made.orbital


def stacked(energies, **settings):
    maps, orbitals = zip(*(level(*pair, **settings) for pair in energies.items()), strict=True)
    lines = np.array([skewed(energy) for energy in energies.values()])
    return np.einsum("je,jyx->eyx", lines, maps) + 0.2, orbitals


@pytest.mark.slow
def test_levels_a_third_of_their_width_apart_come_back_with_their_energies(tmp_path):
    energies = {"HOMO": 30.0, "HOMO-1": 29.9, "HOMO-2": 29.0}
    signal, true = stacked(energies)
    result = stated.decompose(
        molecule="aniline", map=saved(tmp_path, signal), basis="sto-3g", **TOROIDAL
    )
    rows, found = result.levels, rows_of(result)
    assert list(rows.line) == [1, 2, 3]
    assert np.all(np.abs(rows.energy - list(energies.values())) < 3 * rows.energy_sigma)
    assert rows.energy_sigma.max() < 0.02
    assert list(rows.width) == pytest.approx([0.31] * 3, abs=0.03)
    assert list(rows.share) == pytest.approx([1 / 3] * 3, abs=0.03)
    assert rows.bandwidth.max() < 0.03
    assert max(mo_error(a, [b]) for a, b in zip(found, true, strict=True)) < 0.02
    assert set(rows.verdict) == {"reliable"}
    overlaps = [[cosine(a, b) for a in found] for b in found]
    np.testing.assert_allclose(overlaps, np.eye(3), atol=1e-8)
    assert result.spectrum.fermi_level is None
    measured = result.spectrum.measured
    np.testing.assert_allclose(result.spectrum.fitted, measured, atol=0.01 * measured.max())


@pytest.mark.slow
def test_levels_under_one_line_are_one_span(tmp_path):
    signal, true = stacked({"HOMO": 29.5, "HOMO-1": 29.5})
    result = stated.decompose(molecule="aniline", map=saved(tmp_path, signal), **TOROIDAL)
    assert list(result.levels.line) == [1, 1]
    assert level_error(rows_of(result), true) < 0.02
    assert "span of 2 orbitals" in " ".join(result.notes)


@pytest.mark.parametrize("task", [stated.decompose, stated.identify])
def test_a_raw_stack_on_a_metal(task, tmp_path):
    """On a binding axis, off centre and scale, with a band that moves and levels that swing."""
    wrong, fermi = {"detector.centre_x": 0.07, "detector.scale": 0.97}, 30.3
    energies, signal, lines, true = {"LUMO": 30.2, "HOMO": 29.3, "HOMO-1": 28.8}, 0.4, [], []
    swing, edge = 0.06 * np.cos(4 * K + 3 * K[:, None]), special.expit((fermi - ENERGIES) / 0.035)
    for name, energy in energies.items():
        image, orbital = level(name, energy, **wrong)
        signal, true = signal + skewed(energy, swing) * image, [*true, orbital]
        lines.append(skewed(energy) * edge)
    radius = 1.2 + 0.2 * (ENERGIES[:, None, None] - 29)
    signal += 2 * np.exp(-(((np.hypot(K - 2.5, K[:, None] + 1) - radius) / 0.07) ** 2))
    signal *= edge[:, None, None] * np.exp(0.06 * K)
    file = saved(tmp_path, signal, 3e7, "binding_energy", fermi - ENERGIES)

    light = {"beam.photon_energy": fermi + 4.5, "beam.work_function": 4.5}
    result = task(molecule="aniline", map=file, **TOROIDAL, **light)
    rows, means = result.levels, fermi - np.dot(lines, ENERGIES) / np.sum(lines, axis=1)
    whole = fermi - np.array([*energies.values()])
    assert list(rows.centroid) == pytest.approx(means, abs=0.025)
    assert list(rows.energy) == pytest.approx(whole, abs=0.025)
    assert list(rows.binding_energy) == pytest.approx(whole, abs=0.025)
    assert list(rows.occupation) == pytest.approx(2 * 0.06 * np.sum(lines, axis=1), abs=0.1)
    assert list(rows.bandwidth) == pytest.approx([0.12] * 3, abs=0.04)
    assert max(mo_error(a, [b]) for a, b in zip(rows_of(result), true, strict=True)) < 0.05
    assert result.metrics["fit.detector.centre_x"] == pytest.approx(0.07, abs=0.02)
    assert result.metrics["fit.detector.scale"] == pytest.approx(0.97, abs=0.01)
    assert result.details["gain"] == 2
    if task is stated.identify:
        assert list(rows.match) == list(energies)


def test_a_fermi_edge_is_found_where_nothing_states_it(tmp_path):
    signal, _ = stacked({"HOMO": 29.4})
    signal *= special.expit((30.25 - ENERGIES[:, None, None]) / 0.04)
    file = saved(tmp_path, signal)
    (row,) = stated.identify(molecule="aniline", map=file, **TOROIDAL).levels.itertuples()
    assert row.binding_energy == pytest.approx(0.85, abs=0.02)
    none = stated.identify(
        molecule="aniline", map=file, spectrum={"fermi_level": "none"}, **TOROIDAL
    )
    assert none.spectrum.fermi_level is None


def test_no_edge_is_seen_where_no_background_ends():
    stack = pot.simulate(
        molecule="water", spectrum={"energies": [30, 29.2]}, noise={"T": 1e6}
    ).stack
    light = {"photon_energy": 35, "work_function": 4.5}
    rows = stated.decompose(molecule="water", map=stack, beam=light).levels
    assert list(rows.binding_energy) == pytest.approx([0.5, 1.3], abs=0.005)
    with pytest.raises(pot.InputError, match="far below the stack"):
        stated.decompose(molecule="water", map=stack, spectrum={"fermi_level": 0})


def test_states_above_the_fermi_level_need_their_axis_named(tmp_path):
    file = saved(tmp_path, stacked({"HOMO": 29.8})[0], name="energy", axis=ENERGIES - 28.1)
    light = {"beam.photon_energy": 32.6, "beam.work_function": 4.5, "map.energy_axis": "E-EF"}
    result = stated.identify(molecule="aniline", **{"map.file": file}, **light, **TOROIDAL)
    assert list(result.levels.binding_energy) == pytest.approx([-1.7], abs=0.01)
    assert result.maps[0].measured.kinetic_energy == pytest.approx(29.8, abs=0.01)


def test_shares_hold_on_an_uneven_axis_with_a_dropped_frame(tmp_path):
    signal, kept = stacked({"HOMO": 30.0, "HOMO-1": 29.0})[0], np.r_[0:22:2, 22 : len(ENERGIES)]
    signal[30] = 0  # at the HOMO's mean
    file = saved(tmp_path, signal[kept], axis=ENERGIES[kept])
    result = stated.identify(molecule="aniline", map=file, **TOROIDAL)
    assert list(result.levels.share) == pytest.approx([0.5, 0.5], abs=0.02)
    assert list(result.levels.energy) == pytest.approx([30, 29], abs=0.01)
    assert "far dimmer than their neighbours, at 30.00 eV" in " ".join(result.notes)


def test_a_line_that_the_stack_cuts_off_is_not_sure_of_its_energy(tmp_path):
    file = saved(tmp_path, stacked({"HOMO": 30.0, "HOMO-1": 29.0})[0])
    window = {"file": file, "energy_window": [28, 30.07]}
    cut, whole = stated.identify(molecule="aniline", map=window, **TOROIDAL).levels.itertuples()
    assert cut.energy_sigma > 0.025 > 2 * whole.energy_sigma
    assert (cut.match, whole.match) == ("HOMO", "HOMO-1")
    assert abs(cut.energy - 30) < 2 * cut.energy_sigma


def test_resolved_satellites_belong_to_their_level(tmp_path):
    image, _ = level("HOMO", 29.6)
    line = np.dot([0.6, 0.4], stats.norm.pdf(ENERGIES, [[29.75], [29.35]], 0.07))
    file = saved(tmp_path, line[:, None, None] * image + 0.2)
    (row,) = stated.decompose(molecule="aniline", map=file, **TOROIDAL).levels.itertuples()
    assert row.energy == pytest.approx(29.59, abs=0.02)


@pytest.mark.slow
def test_a_line_whose_map_is_no_orbitals_is_no_level(tmp_path):
    signal, _ = stacked({"HOMO": 30.0})
    spot = np.exp(-((K - 1) ** 2 + (K[:, None] - 0.6) ** 2) / 0.8)
    foreign = skewed(29.0)[:, None, None] * (1 + 6 * spot)
    result = stated.decompose(molecule="aniline", map=saved(tmp_path, signal + foreign), **TOROIDAL)
    assert list(result.levels.energy) == pytest.approx([30.0], abs=0.02)
    assert "No orbital's map fits what lies at 29.0" in " ".join(result.notes)
    assert result.spectrum.orbitals == ("level 1",) and len(result.orbitals) == 1
    for task in (stated.decompose, stated.identify):
        with pytest.raises(pot.InputError, match="The stack shows no molecule"):
            task(molecule="aniline", map=saved(tmp_path, 0.2 + foreign), **TOROIDAL)


def test_the_number_of_levels_can_be_given(tmp_path):
    file = saved(tmp_path, stacked({"HOMO": 30.0, "HOMO-1": 29.5, "HOMO-2": 29.0})[0])
    result = stated.decompose(molecule="aniline", map=file, spectrum={"levels": 2}, **TOROIDAL)
    assert result.metrics["levels"] == 2


@pytest.mark.slow
def test_a_turn_is_fitted_once_for_all_levels_and_named_if_it_is_not(tmp_path):
    signal, true = stacked({"HOMO": 30.0, "HOMO-1": 29.5, "HOMO-2": 29.0}, **{"sample.psi": 35})
    given = {"molecule": "aniline", "map": saved(tmp_path, signal), **TOROIDAL}
    fitted = stated.decompose(**given, fit=["sample.psi"])
    assert (fitted.metrics["fit.sample.psi"] - 35 + 90) % 180 == pytest.approx(90, abs=1)
    assert len(fitted.levels) == 3

    held = stated.decompose(**given)
    for orbital, verdict in zip(rows_of(held), held.levels.verdict, strict=True):
        assert verdict != "reliable" or min(mo_error(orbital, [one]) for one in true) < 0.1
    assert "sample.psi" in " ".join(held.reasons)


def test_a_simulated_stack_is_scored_against_its_truth():
    result = pot.decompose(
        molecule="benzene",
        orbital=["HOMO", "HOMO-2"],
        reference={"level": "sum"},
        spectrum={"energies": [0, -0.4]},
        noise={"T": 1e6},
    )
    assert list(result.levels.match) == ["HOMO", "HOMO", "HOMO-2", "HOMO-2"]
    assert list(result.levels.line) == [1, 1, 2, 2]
    assert max(result.metrics["mo_error"], result.metrics["energy_error"]) < 0.01


@pytest.mark.slow
def test_anthracenes_scattered_levels_come_apart(data, tmp_path):
    band, path = np.load(data / "bands" / "anthracene.npz"), data / "bands" / "anthracene.molden"
    known = parse_molden(path.read_text("utf-8"), path)
    true = [Orbital(known.basis, known.coefficients[:, i]) for i in np.argsort(-known.energies)]
    write_xyz(tmp_path / "own.xyz", atoms_of(known.basis), "")
    kx, ky = np.meshgrid(K, K)
    turn, alpha, signal = np.arctan2(ky, kx), np.radians(40), 0.3
    light = np.array([np.cos(turn), np.sin(turn), np.tan(alpha) + 0 * kx])
    energies = band["energies"][1:6] + np.array([0, 1, 1, 1.7, 1.7])  # closer, to fit the axis
    for wave, own, energy in zip(band["f"][1:], band["energies"][1:], energies, strict=False):
        axes = [band["direction"] * 0.5123167 * np.sqrt(own)] * 2
        field = interpolate.interpn(
            axes, np.nan_to_num(wave).transpose(1, 2, 0), (ky, kx), bounds_error=False, fill_value=0
        )
        image = np.abs(np.einsum("yxi,iyx->yx", field, light)) ** 2
        signal = signal + skewed(energy)[:, None, None] * image / image.mean()
    result = stated.decompose(
        molecule=tmp_path / "own.xyz",
        map=saved(tmp_path, signal),
        **TOROIDAL | {"beam.final_state": "auto"},
    )
    assert list(result.levels.energy) == pytest.approx(energies, abs=0.02)
    errors = [mo_error(a, [b]) for a, b in zip(rows_of(result), true[1:], strict=False)]
    assert np.all(errors <= result.levels.mo_error_bound)
    assert set(result.levels.verdict) == {"reliable"}


@pytest.mark.slow
def test_six_domains_give_each_peak_to_its_own_orbital(data):
    folder = data / "six-domains"
    result = stated.identify(
        molecule=folder / "pyrene.xyz",
        reference={"method": "xtb"},
        map={"file": folder / "layer.nc", "background_file": folder / "clean.nc"},
        sample={"rotations": 3, "mirror": True},
        fit=["sample.psi"],
        **TOROIDAL,
    )
    assert list(result.levels.match) == ["LUMO", "HOMO"]
    assert result.levels.energy[1] == pytest.approx(24.1, abs=0.01)
    assert result.spectrum.fermi_level == pytest.approx(25.1, abs=0.02)
    assert result.metrics["fit.map.background_weight"] == pytest.approx(1 / 20, rel=0.05)


@pytest.mark.slow
def test_the_measured_pentacene_stack_is_one_level(data):
    cube = data / "orbitals" / "pentacene_HOMO.cube"
    result = stated.decompose(
        molecule=cube,
        reference=cube,
        map=data / "measured" / "pentacene_3271.hdf5",
        sample={"phi": 90, "psi": 90, "rotations": 2},
        fit=["sample.theta", "sample.spread", "detector.blur"],
        **TOROIDAL,
    )
    (row,) = result.levels.itertuples()
    assert row.overlap >= 0.97
    assert 20 <= abs(result.metrics["fit.sample.theta"]) <= 28
