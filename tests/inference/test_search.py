"""What `infer` finds, whatever the task and the machine."""

from functools import partial

import numpy as np
import pytest
import stated

import pot
from pot.harness.running.processes import parallel_map
from pot.physics import parallel
from pot.physics.metrics import cosine, level_error
from pot.pipeline.run import execute
from pot.settings.validation import nest, validate


@pytest.mark.parametrize("background", ["none", "auto"])
def test_an_exact_map_from_a_file_gives_its_orbital(data, background):
    geometry = data / "glycine" / "glycine.xyz"
    source = {"file": data / "glycine" / "map.csv", "k_max": 4, "background": background}
    result = stated.reconstruct(
        molecule=geometry, map=source, basis="sto-3g", beam={"kinetic_energy": 55}
    )
    assert 1 - abs(cosine(result.orbital, pot.simulate(molecule=geometry).orbital)) < 1e-4
    assert result.verdict == "reliable"


@pytest.mark.parametrize(
    "task", [stated.reconstruct, stated.identify, stated.discriminate, stated.estimate]
)
@pytest.mark.slow
def test_every_task_weighs_the_slips(task, as_it_is):
    settings = {"beam": {"kinetic_energy": 35}, "detector": {"k_max": 3, "pixels": 25}}
    made = pot.simulate(molecule="acetamide", noise={"T": 1e6}, **settings).maps[0].measured
    swapped = pot.MomentumMap(made.ky, made.kx, made.intensity.T, 35)
    assert "swapped" in " ".join(task(molecule="acetamide", map=swapped, **as_it_is).reasons)


def test_three_orbitals_are_found_if_they_are_asked_for(as_it_is):
    made = [pot.simulate(molecule="acetamide", orbital=o) for o in ("HOMO", "HOMO-1", "LUMO")]
    images = [one.maps[0].measured for one in made]
    summed = sum(one.intensity / np.nansum(one.intensity) for one in images)
    source = pot.MomentumMap(images[0].kx, images[0].ky, summed, 55)
    result = stated.reconstruct(
        molecule="acetamide", map=source, basis="sto-3g", **as_it_is | {"map.orbitals": 3}
    )
    found = [one.orbital for one in result.orbitals[0].level]
    assert level_error(found, [one.orbital for one in made]) < result.metrics["mo_error_bound"]
    assert len(found) == 3


def test_more_orbitals_than_the_map_shows_are_returned_with_a_doubt():
    result = pot.reconstruct(molecule="acetamide", noise={"T": 1e4}, map={"orbitals": 3})
    assert (len(result.orbitals[0].level), result.verdict) == (3, "ambiguous")


def test_a_span_that_the_map_does_not_fill_is_not_reliable():
    result = pot.reconstruct(
        molecule="water", orbital="HOMO-2", prior={"symmetry": "B2"}, map={"orbitals": 2}
    )
    assert result.verdict == "ambiguous"
    assert "fewer orbitals" in " ".join(result.reasons)


def test_no_slip_wins_by_a_symmetry_that_was_switched_off():
    result = pot.reconstruct(molecule="benzene", prior={"symmetry": "none"}, noise={"T": 1e4})
    assert "better with" not in " ".join(result.reasons)


def test_a_degenerate_level_is_found_without_symmetry_too():
    settings = {
        "reference": {"level": "sum"},
        "prior": {"symmetry": "none"},
        "map": {"orbitals": 2},
    }
    result = pot.reconstruct(molecule="benzene", detector={"pixels": 25}, **settings)
    assert result.metrics["mo_error"] < 0.01
    assert result.details["symmetry"][0]["irrep"] is None


def test_more_orbitals_than_functions_are_refused(tmp_path):
    (tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0.74 0 0\n")
    with pytest.raises(pot.InputError, match="more than 2 functions can hold"):
        pot.reconstruct(molecule=tmp_path / "h2.xyz", map={"orbitals": 3})


@pytest.mark.parametrize("task", [pot.reconstruct, pot.identify])
def test_a_map_may_have_fewer_pixels_than_a_slips_background_has_terms(task):
    result = task(molecule="water", detector={"pixels": 5}, noise={"T": 1e4})
    assert "too coarse" in " ".join(result.reasons)


@pytest.mark.parametrize("seed", range(4))
def test_ten_counts_do_not_give_a_confident_orbital_from_the_prior(seed):
    settings = {"orbital": "HOMO-3", "detector": {"pixels": 19}, "noise": {"T": 10}, "seed": seed}
    try:
        outcome = pot.reconstruct(molecule="water", **settings).verdict
    except pot.InputError as error:
        outcome = str(error)
    assert outcome == "ambiguous" or "too little signal" in outcome


@pytest.mark.parametrize(
    "keys",
    [
        {"sample.rotations": 2, "fit": ["detector.scale"], "reference.method": "xtb"},
        {"task": "discriminate", "molecule.name": "acetamide", "molecule.bend": 0.4},
    ],
)
def test_the_number_of_cores_changes_no_digit(keys, monkeypatch):
    pools, real = [], parallel.ThreadPoolExecutor
    monkeypatch.setattr(
        parallel, "ThreadPoolExecutor", lambda *a, **k: pools.append(a) or real(*a, **k)
    )
    settings = validate(nest(keys | {"noise.T": 1e4}))
    two = execute(settings, partial(parallel_map, 2), threads=2)
    assert pools or settings.task == "discriminate"  # which is small, and has processes instead
    one = execute(settings)
    assert np.array_equal(one.coefficients, two.coefficients)
    assert one.metrics | {"solve_seconds": 0} == two.metrics | {"solve_seconds": 0}
