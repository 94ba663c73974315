import numpy as np
import pytest
from own_stacks import TOROIDAL

import pot
from pot.formats.molecules.geometry import read_geometry, write_xyz
from pot.settings.builtin import CONF

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("acenes")]
PLANE = TOROIDAL | {"beam.final_state": "plane"}


def geometries(folder, file, **bends):
    flat = read_geometry(file)
    for title, bend in bends.items():
        write_xyz(folder / f"{title}.xyz", flat.bent(bend), "")
    return [folder / f"{title}.xyz" for title in bends]


@pytest.fixture(scope="module")
def stacks(acenes, tmp_path_factory):
    """At two photon energies, of molecules that are bent by 0.6 Å and lie in mirror domains."""
    return [
        pot.simulate(
            molecule={"file": "anthracene.xyz", "bend": 0.6},
            basis="minao",
            sample={"turn": 25, "mirror": True},
            spectrum={"energies": [top, top - 0.9, top - 1.5]},
            noise={"T": 1e7, "background": 0.2},
            **TOROIDAL | {"detector.k_max": 2.6, "detector.pixels": 51},
        ).save(tmp_path_factory.mktemp("stack"))
        / "stack.nc"
        for top in (35, 45)
    ]


def test_a_stack_gives_its_bend_and_its_levels_with_nothing_said_of_the_layer(stacks, tmp_path):
    result = pot.discriminate(molecule="anthracene.xyz", map=stacks[0], **PLANE)
    assert result.metrics["h_estimate"] == pytest.approx(0.6, abs=0.05)
    assert list(result.levels.energy) == pytest.approx([35, 34.1, 33.5], abs=0.02)
    assert result.descriptions[0].mirror and result.details["up_or_down_unknown"]
    scan = result.structure.scan
    assert scan.bends[scan.errors.argmin()] == pytest.approx(0.6)
    assert {"scan.png", "pdos.csv"} <= {path.name for path in result.save(tmp_path).iterdir()}


def test_a_series_of_stacks_shares_one_bend(stacks):
    result = pot.discriminate(molecule="anthracene.xyz", map=stacks, **PLANE)
    assert result.metrics["h_estimate"] == pytest.approx(0.6, abs=0.05)
    assert {one.number for one in result.maps} == {0, 1}


def test_a_stack_gives_the_carbons_heights(stacks):
    result = pot.estimate(
        molecule="anthracene.xyz", map=stacks[0], reference={"bend": 0.6}, **PLANE
    )
    carbons = np.equal(result.structure.molecule.symbols, "C")
    assert np.isfinite(result.structure.heights[carbons]).all()
    assert result.metrics["height_error_max"] < 0.08


def test_a_stack_chooses_between_geometries(stacks, tmp_path):
    files = geometries(tmp_path, "anthracene.xyz", flat=0, bent=0.6)
    result = pot.discriminate(
        molecule="anthracene.xyz", map=stacks[0], structure={"files": files}, **PLANE
    )
    assert result.details["best_model"] == "bent.xyz"
    assert result.orbital.label == "HOMO"


def test_a_simulated_stack_is_scored_against_its_true_bend():
    result = pot.discriminate(
        molecule={"file": "naphthalene.xyz", "bend": 0.5},
        spectrum={"energies": [50, 49.2]},
        noise={"T": 1e6},
    )
    assert result.metrics["height_error_max"] < 0.05


def test_geometries_are_compared_on_a_map_whose_axes_turn_out_to_be_calibrated(tmp_path):
    made = pot.simulate(molecule={"name": "benzene", "bend": 0.6}, noise={"T": 1e5})
    file = made.save(tmp_path / "made") / "map.hdf5"
    files = geometries(tmp_path, CONF / "molecule" / "benzene.xyz", flat=0, bent=0.6)
    result = pot.discriminate(molecule="benzene", map=file, structure={"files": files})
    assert result.details["best_model"] == "bent.xyz"
