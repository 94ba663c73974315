from dataclasses import replace

import numpy as np
import pytest
import stated
from scipy.spatial.transform import Rotation

import pot
from pot.formats.molecules.geometry import read_geometry, write_xyz
from pot.physics.metrics import cosine
from pot.physics.molecules.orbital import Orbital
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.setup import Setup
from pot.settings.builtin import CONF
from pot.tasks.simulate import Exposure, simulate_map


def simulated(**settings):
    result = pot.simulate(**settings)
    return result.maps[0].measured, result.orbital


@pytest.mark.parametrize("molecule", ["water", "sulfuric_acid", "acetic_acid", "benzene"])
def test_paper_method_reaches_the_published_accuracy(molecule):
    result = pot.reconstruct(molecule=molecule, method="paper")
    assert result.metrics["mo_error"] <= 0.042
    assert result.metrics["tvd"] <= 0.001
    assert result.verdict is None


def test_the_blind_spot_of_1s_and_2s_is_the_papers_alone():
    assert pot.reconstruct(molecule="nitrogen", method="paper").metrics["mo_error"] > 0.05
    assert pot.reconstruct(molecule="nitrogen").metrics["mo_error"] < 1e-4


def test_paper_method_ties_symmetric_coefficients_on_request():
    settings = {"molecule": "water", "orbital": "HOMO-1", "method": "paper", "noise": {"T": 1e4}}
    for symmetry, tied in (("none", False), ("auto", True), ("A1", True)):
        first, second = pot.reconstruct(**settings, prior={"symmetry": symmetry}).coefficients[-2:]
        assert bool(abs(first - second) < 1e-9) is tied


def test_paper_method_keeps_to_the_chosen_shells():
    prior = {"orbitals": {"C": ["2pz"]}}
    fit = pot.reconstruct(molecule="benzene", method="paper", prior=prior, noise={"T": 1e4})
    used = {f[1:] for f, c in zip(fit.orbitals[0].functions, fit.coefficients, strict=True) if c}
    assert used == {("C", "2pz")}


def test_paper_method_refuses_to_make_an_orbital_of_zero():
    with pytest.raises(pot.InputError, match="too few counts"):
        pot.reconstruct(molecule="water", method="paper", noise={"T": 50})


@pytest.mark.parametrize(
    ("molecule", "orbital", "irrep"),
    [("sulfuric_acid", "HOMO", "B"), ("acetic_acid", "HOMO", "A'"), ("benzene", "HOMO-2", "E2g")],
)
def test_noiseless_maps_give_the_orbital_and_its_symmetry(molecule, orbital, irrep):
    result = pot.reconstruct(molecule=molecule, orbital=orbital)
    assert result.metrics["mo_error"] <= 1e-4
    assert (result.verdict, result.details["symmetry"][0]["irrep"]) == ("reliable", irrep)


def test_any_orientation_works(tmp_path):
    molecule = read_geometry(CONF / "molecule" / "acetamide.xyz")
    turned = molecule.positions @ Rotation.random(random_state=1).as_matrix() + 3
    write_xyz(tmp_path / "turned.xyz", replace(molecule, positions=turned))
    result = pot.reconstruct(molecule=tmp_path / "turned.xyz", noise={"T": 1e5})
    assert result.metrics["mo_error"] < 1e-3
    assert result.details["symmetry"] == [{"point_group": "Cs", "irrep": "A''"}]


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
def test_every_solver_leads_to_the_same_refined_orbital(solver):
    settings = {"molecule": "water", "orbital": "HOMO-1", "noise": {"T": 1e4}}
    fast, other = (pot.reconstruct(**settings, solver=name) for name in ("fast", solver))
    np.testing.assert_allclose(other.coefficients, fast.coefficients, atol=2e-3)


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_the_maps_unit_changes_nothing(method):
    source, _ = simulated(molecule="acetamide", noise={"T": 1e4})
    plain, scaled = (
        stated.reconstruct(molecule="acetamide", method=method, map=item)
        for item in (source, replace(source, intensity=source.intensity * 1.7e6))
    )
    np.testing.assert_allclose(scaled.coefficients, plain.coefficients, atol=1e-10)
    np.testing.assert_allclose(scaled.maps[0].fitted, 1.7e6 * plain.maps[0].fitted, rtol=1e-8)


@pytest.mark.slow
def test_a_reference_changes_the_score_only(tmp_path):
    from pot.pipeline.artifacts import write_artifacts

    for name in ("HOMO", "HOMO-1"):
        (tmp_path / name).mkdir()
        made = pot.simulate(molecule="water", orbital=name, noise={"T": 1e4})
        write_artifacts(made, tmp_path / name, full=True)
    settings = {"molecule": "water", "map": tmp_path / "HOMO-1" / "maps.npz", "basis": "sto-3g"}
    blind = stated.reconstruct(**settings)
    assert "mo_error" not in blind.metrics
    for name, error in (("HOMO-1", 0), ("HOMO", 1)):
        scored = stated.reconstruct(**settings, reference=tmp_path / name / "orbital.cube")
        assert scored.metrics["mo_error"] == pytest.approx(error, abs=0.01)
        assert np.array_equal(scored.coefficients, blind.coefficients)
        assert np.array_equal(scored.orbitals[0].errors, blind.orbitals[0].errors)
        assert (scored.verdict, scored.reasons) == (blind.verdict, blind.reasons)


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_maps_at_several_energies_have_their_own_scales(method):
    made = pot.simulate(molecule="water", orbital="HOMO-1", beam={"kinetic_energy": [30, 70]})
    low, high = (fit.measured for fit in made.maps)
    maps = [low, replace(high, intensity=high.intensity * 500)]
    result = stated.reconstruct(molecule="water", map=maps, method=method, basis="sto-3g")
    assert abs(cosine(result.orbital, made.orbital)) > 0.9999
    assert result.metrics["tvd"] < 2e-3


def test_symmetry_is_dropped_when_the_map_breaks_it():
    first, second = (simulated(molecule="acetamide", orbital=o)[1] for o in ("HOMO", "HOMO-1"))
    mixed = Orbital(first.basis, first.coefficients + 0.5 * second.coefficients)
    source = simulate_map(
        Forward(), [mixed], 55.0, Setup(), Exposure(41, 4.0), np.random.default_rng(0)
    )
    result = stated.reconstruct(molecule="acetamide", map=source.measured, basis="sto-3g")
    assert result.details["symmetry"][0]["irrep"] is None
    assert abs(cosine(result.orbital, mixed)) > 0.9999


def test_hot_pixels_and_negative_noise_do_not_mislead():
    source, truth = simulated(molecule="acetamide")
    generator, level = np.random.default_rng(0), np.nanmean(source.intensity)
    image = source.intensity + generator.normal(0, 0.2 * level, source.intensity.shape)
    image[generator.random(image.shape) < 0.01] += 50 * level
    result = stated.reconstruct(
        molecule="acetamide", map=replace(source, intensity=image), basis="sto-3g"
    )
    assert result.details["noise"] == ["student"]
    assert abs(cosine(result.orbital, truth)) > 0.999


@pytest.mark.slow
def test_settings_and_background_are_fitted_with_error_bars():
    true = {"sample": {"theta": 27}, "detector": {"blur": 0.2}}
    source, truth = simulated(molecule="acetamide", noise={"T": 1e6, "background": 0.5}, **true)
    settings = {"map": {"file": source, "background": 1}, "fit": ["sample.theta", "detector.blur"]}
    result = stated.reconstruct(molecule="acetamide", basis="sto-3g", **settings)
    for key, value in (("sample.theta", 27), ("detector.blur", 0.2)):
        sigma = result.metrics[f"fit_sigma.{key}"]
        assert abs(result.metrics[f"fit.{key}"] - value) < 4 * sigma < 0.1 * value
    assert abs(cosine(result.orbital, truth)) > 0.999


def test_adapted_functions_come_closer_to_a_real_orbital():
    settings = {"molecule": "water", "reference": {"method": "b3lyp", "basis": "6-31g*"}}
    plain, adapted = (pot.reconstruct(**settings, basis=name) for name in ("sto-3g", "adapted"))
    assert adapted.metrics["mo_error"] < 0.003 < plain.metrics["mo_error"]
    assert len(adapted.coefficients) == len(plain.coefficients)


@pytest.mark.slow
def test_a_sigma_orbital_does_not_win_by_absorbing_the_basis_error(data):
    cube = data / "orbitals" / "pentacene_HOMO.cube"
    source = {"file": data / "kmap-maps" / "map1.csv", "k_max": 2.7}
    result = stated.reconstruct(
        molecule=cube, reference=cube, map=source, beam={"kinetic_energy": 30}
    )
    assert result.metrics["mo_error"] <= 0.02


def test_the_papers_program_does_not_silence_the_noisier_map():
    beam = {"kinetic_energy": [30, 55]}
    result = pot.reconstruct(molecule="aniline", method="paper", beam=beam, noise={"T": 1e4})
    assert result.metrics["tvd"] < 1.2 * result.metrics["tvd_noise"]
    assert result.metrics["mo_error"] < 0.2  # 0.08 from the 55 eV map alone, 1 with a map silenced
