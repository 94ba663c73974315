import numpy as np
import pytest
import stated

import pot
from pot.formats.molecules.geometry import read_geometry, write_xyz
from pot.settings.builtin import CONF
from pot.tasks.height_grid import _votes

BENZENE = read_geometry(CONF / "molecule" / "benzene.xyz")
ACETAMIDE = read_geometry(CONF / "molecule" / "acetamide.xyz")


def test_paper_scan_has_one_minimum_at_the_true_bend():
    result = pot.discriminate(molecule={"name": "acetamide", "bend": 0.6}, method="paper")
    errors = result.structure.scan.errors
    assert result.metrics["h_estimate"] == 0.6
    assert np.all(np.diff(errors[:4]) < 0) and np.all(np.diff(errors[3:]) > 0)
    assert [step for step, _ in result.curves["scan.tvd"]] == list(range(0, 1201, 200))
    assert not result.details["on_edge"]


def test_a_minimum_on_the_edge_is_reported():
    molecule, structure = {"name": "acetamide", "bend": 0.6}, {"h_grid": [0, 0.2, 0.4]}
    result = pot.discriminate(molecule=molecule, structure=structure, method="paper")
    assert result.details["on_edge"]
    assert "Widen the grid" in " ".join(result.notes)


@pytest.mark.parametrize(("counts", "tolerance"), [(None, 0.002), (1e5, 0.015)])
def test_refined_bend_lies_off_the_grid(counts, tolerance):
    result = pot.discriminate(molecule={"name": "acetamide", "bend": 0.437}, noise={"T": counts})
    miss = abs(result.metrics["h_estimate"] - 0.437)
    assert miss < min(tolerance, 4 * result.metrics["h_sigma"] + 1e-4)
    assert result.verdict == "reliable"
    assert not result.details["up_or_down_unknown"]


def test_up_against_down_is_unknown_with_a_centre_of_inversion():
    result = pot.discriminate(molecule={"name": "benzene", "bend": -0.33})
    assert result.details["up_or_down_unknown"]
    assert result.metrics["h_estimate"] == pytest.approx(0.33, abs=0.002)
    assert result.metrics["height_error_max"] < 0.002
    assert result.metrics["mo_error"] < 1e-3


@pytest.mark.slow
def test_the_mirror_image_of_a_bend_does_not_win_a_tie():
    result = pot.discriminate(molecule={"bend": 0.637}, noise={"T": 1e4}, seed=9)
    assert result.metrics["h_estimate"] == pytest.approx(0.637, abs=0.03)


@pytest.mark.slow
def test_the_mirror_image_of_a_shape_is_no_rival(tmp_path):
    flat = read_geometry(CONF / "molecule" / "f4tcnq.xyz")
    x, y, _ = (flat.positions / np.abs(flat.positions).max(axis=0).clip(1)).T
    write_xyz(tmp_path / "saddle.xyz", flat.raised(0.25 * (x**2 - y**2)))
    assert pot.estimate(reference={"geometry": tmp_path / "saddle.xyz"}).verdict == "reliable"


@pytest.mark.parametrize("method", ["paper", "refined"])
def test_the_right_geometry_file_wins(tmp_path, method):
    files = [tmp_path / f"{bend}.xyz" for bend in (0.1, 0.3, 0.5)]
    for path in files:
        write_xyz(path, ACETAMIDE.bent(float(path.stem)))
    settings = {"reference": {"geometry": files[1]}, "structure": {"files": files}}
    result = pot.discriminate(molecule="acetamide", method=method, noise={"T": 1e6}, **settings)
    assert result.details["best_model"] == "0.3.xyz"
    assert result.metrics["height_error_max"] < 1e-6


def test_geometry_files_may_have_different_atoms(as_it_is):
    files = [CONF / "molecule" / f"{name}.xyz" for name in ("water", "acetamide", "acetic_acid")]
    settings = {"detector": {"pixels": 19, "k_max": 3}, "noise": {"T": 1e5}}
    made = pot.simulate(molecule="acetamide", reference={"basis": "6-31g"}, **settings)
    result = stated.discriminate(map=made.maps[0].measured, structure={"files": files}, **as_it_is)
    assert result.details["best_model"] == "acetamide.xyz"


@pytest.mark.slow
def test_refined_heights_need_no_bend_model(tmp_path):
    x, y, _ = BENZENE.positions.T
    bowl = BENZENE.raised(0.06 * (x**2 + y**2))
    write_xyz(tmp_path / "bowl.xyz", bowl)
    settings = {"reference": {"geometry": tmp_path / "bowl.xyz"}, "orbital": ["HOMO", "HOMO-2"]}
    result = pot.estimate(molecule="benzene", **settings)
    assert np.ptp(result.structure.heights) == pytest.approx(np.ptp(bowl.positions[:, 2]), abs=0.01)
    assert result.metrics["height_error_max"] < 0.01


@pytest.mark.slow
def test_sigma_functions_do_not_stand_in_for_the_fluorines_height(tmp_path):
    flat = read_geometry(CONF / "molecule" / "f4tcnq.xyz")
    x, y, _ = flat.positions.T
    write_xyz(tmp_path / "wavy.xyz", flat.raised(0.12 * np.cos(x) + 0.03 * y**2))
    result = pot.estimate(reference={"geometry": tmp_path / "wavy.xyz"}, noise={"T": 1e6})
    assert result.metrics["height_error_max"] < 0.01
    assert result.verdict == "reliable"


def test_lattice_finds_heights_and_leaves_faint_atoms_open(tmp_path):
    heights = np.array([{"O": 0.0, "N": 0.2}.get(symbol, 0.1) for symbol in ACETAMIDE.symbols])
    write_xyz(tmp_path / "true.xyz", ACETAMIDE.raised(heights))
    result = pot.estimate(
        molecule="acetamide",
        method="paper",
        orbital="HOMO",
        reference={"geometry": tmp_path / "true.xyz"},
        structure={"anchors": "O"},
        prior={"orbitals": "pi"},
    )
    found = dict(zip(ACETAMIDE.symbols, result.structure.heights, strict=True))
    assert (found["O"], found["N"]) == pytest.approx((0, 0.2), abs=1e-6)
    assert np.isnan(found["H"])


def test_a_second_coefficient_within_a_tenth_votes_too():
    table = np.array([[1.0, 1.0, 0.01], [0.96, 0.9, 0.0]])
    assert _votes(table, np.arange(3)).T.tolist() == [[1, 1], [1, 0], [0, 0]]
