"""What `pot analyse` chooses for itself, and how results are named."""

import numpy as np
import pytest
from stated import AS_SIMULATED

import pot
from pot.errors import InputError
from pot.formats.maps.readers.netcdf import write_stack
from pot.physics.parallel import lasting
from pot.pipeline.analysis import analysis
from pot.settings.validation import nest, validate


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    made = pot.simulate(molecule="water", spectrum={"energies": [30]}, detector={"pixels": 15})
    write_stack(path := tmp_path_factory.mktemp("analysis") / "stack.nc", made.stack)
    return {"map.file": str(path), "molecule.name": "water"}


@pytest.mark.parametrize(
    ("given", "chosen"),
    [
        ({}, {"task": "decompose"}),
        ({"map.slice": 3}, {"task": "reconstruct"}),
        ({"task": "identify", "sample.psi": 0}, {"task": "identify", "sample.psi": 0}),
        ({"basis.name": "6-31g"}, {"basis.name": "6-31g"}),
    ],
)
def test_what_is_stated_holds_and_the_task_is_chosen(stack, given, chosen):
    flat = analysis(stack | given)
    assert {key: flat.get(key) for key in chosen} == chosen


@pytest.mark.parametrize(
    ("keys", "basis"),
    [
        ({"map.file": "own.nc"}, "minao"),
        ({"map.file": "own.nc", "task": "decompose"}, "minao"),
        ({"map.file": "own.nc", "task": "discriminate"}, "minao"),
        ({"map.file": "own.nc", "basis.name": "adapted"}, "adapted"),
        ({"map.file": "own.nc", "method": "paper"}, "sto-3g"),
        ({"map.file": "own.nc", "task": "identify"}, "sto-3g"),
        ({}, "sto-3g"),
    ],
)
def test_a_files_orbitals_are_sought_in_minao(keys, basis):
    assert validate(nest(keys)).basis.name == basis


def test_an_analysis_needs_a_measurement():
    with pytest.raises(InputError, match="needs a map"):
        pot.analyse(molecule="water")


def test_a_measured_orbital_is_named_by_what_it_is(as_it_is):
    made = pot.simulate(molecule="nitrogen", orbital="LUMO", noise={"T": 1e6}).maps[0].measured
    given = {"molecule": "nitrogen", "map": made, **as_it_is, **AS_SIMULATED}
    plain, named = pot.reconstruct(**given, reference={"method": "hf"}), pot.reconstruct(**given)
    assert "π orbital" in plain.orbital.label == plain.maps[0].label
    assert named.orbital.label == "LUMO"
    np.testing.assert_allclose(plain.coefficients, named.coefficients)


def test_only_a_long_step_is_announced_with_its_time():
    assert lasting("Step", 3) == "Step"
    assert "about 40 s" in lasting("Step", 42)
    assert "about 5 min" in lasting("Step", 290)
