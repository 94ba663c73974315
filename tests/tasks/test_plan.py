"""Plans, against the tasks that they speak for and against counting by hand."""

import math

import numpy as np
import pytest

import pot
from pot.formats.molecules.cube import on_grid, write_cube
from pot.pipeline.artifacts import read_result, write_artifacts
from pot.tasks.plan.answer import duration
from pot.tasks.plan.counts import need_of

SMALL = {"detector.pixels": 21, "beam.kinetic_energy": 40}
WATER = {"molecule": "water", **SMALL}
LIT = {"detector.analyser": "microscope", "beam.damping": 0}
COMES_TRUE = math.log(1.5)


def test_the_counts_are_those_from_which_the_precision_lasts():
    def error(counts):
        return 0.01 if counts < 500 else 0.02 + 100 / counts

    need = need_of(error, 0.03)
    assert need.counts == pytest.approx(1e4, rel=0.015)
    assert need.floor == pytest.approx(0.02)
    assert need_of(error, 0.019).counts == math.inf
    assert need_of(error, 0.5).counts == 100
    far_hump = need_of(lambda counts: 1.0 if 5e7 < counts < 1e9 else error(counts), 0.03)
    assert far_hump.counts == need.counts


def test_a_time_is_told_in_a_unit_that_suits_it():
    told = [duration(minutes) for minutes in (0.5, 100, 150, 2e6)]
    assert told == ["30 seconds", "100 minutes", "2.5 hours", "1,400 days"]


@pytest.mark.slow
def test_the_plan_for_an_orbital_comes_true():
    given = {"molecule": "acetic_acid", "orbital": "HOMO-1", **SMALL}
    counts = pot.plan(**given, plan={"precision": 5e-4}).metrics["counts_needed"]
    runs = [pot.reconstruct(**given, noise={"T": counts}, seed=seed) for seed in range(20)]
    assert abs(np.log(np.mean([run.metrics["mo_error"] for run in runs]) / 5e-4)) < COMES_TRUE


@pytest.mark.slow
def test_the_plan_for_a_bend_comes_true():
    given = {"molecule": {"name": "water", "bend": 0.4}, "orbital": "HOMO-2", **SMALL}
    counts = pot.plan(**given, plan={"goal": "bend", "precision": 0.02}).metrics["counts_needed"]
    runs = [pot.discriminate(**given, noise={"T": counts}, seed=seed) for seed in range(12)]
    errors = [run.metrics["h_estimate"] - 0.4 for run in runs]
    assert abs(np.log(np.sqrt(np.mean(np.square(errors))) / 0.02)) < COMES_TRUE


def test_the_plan_to_separate_comes_true_in_least_squares_by_hand(rng):
    given = {**WATER, **LIT, "orbital": ["HOMO", "HOMO-2"]}
    plan = pot.plan(**given, noise={"background": 2}, plan={"goal": "separate", "precision": 0.02})
    maps = [one.fitted[np.isfinite(one.fitted)] for one in pot.simulate(**given).maps]
    mean = sum(maps) + 2 * sum(maps).mean()
    counted = rng.poisson(mean * plan.metrics["counts_needed"] / mean.sum(), (2000, len(mean)))
    weights = np.linalg.lstsq(np.column_stack([*maps, mean**0]), counted.T)[0][:2]
    totals = weights.T * np.sum(maps, axis=1)
    shares = totals / totals.sum(axis=1, keepdims=True)
    assert abs(np.log(np.max(shares.std(axis=0) / shares.mean(axis=0)) / 0.02)) < COMES_TRUE
    # Both levels' electrons and the background arrive together.
    received = 2 * 3 * (plan.metrics["intensity"] + plan.metrics["intensity_2"])
    assert plan.metrics["minutes"] == pytest.approx(
        plan.metrics["counts_needed"] / (100 * received) / 60
    )


def test_minutes_go_by_what_each_light_sends_to_the_detector():
    given = {**WATER, **LIT, "orbital": "HOMO-1", "beam.polarisation": ["s", "p"]}
    plan, made = pot.plan(**given, plan={"precision": 1e-3, "rate": 7}), pot.simulate(**given)
    rates = [7 * 2 * made.metrics[name] for name in ("intensity", "intensity_2")]
    seconds = sum(plan.metrics["counts_needed"] / rate for rate in rates)
    assert plan.metrics["minutes"] == pytest.approx(seconds / 60)
    assert "in each of 2 maps" in plan.reasons[0]


@pytest.mark.slow
def test_the_floor_is_what_a_noiseless_map_leaves_and_nothing_below_it_is_promised(tmp_path):
    given = {**WATER, "orbital": "HOMO-2", "reference.basis": "cc-pvdz"}
    left = pot.reconstruct(**given).metrics["mo_error"]
    below, above = (pot.plan(**given, plan={"precision": f * left}) for f in (0.9, 1.1))
    assert below.metrics["floor"] == pytest.approx(left, rel=0.02)
    assert (below.verdict, above.verdict) == ("out_of_reach", "within_reach")
    assert below.metrics["minutes"] == below.metrics["counts_needed"] == math.inf
    assert "is out of reach" in below.reasons[0]
    write_artifacts(below, tmp_path, full=True)
    assert (tmp_path / "plan.png").stat().st_size
    assert read_result(tmp_path).reasons == below.reasons


def test_a_cube_has_the_floor_of_its_orbital(tmp_path):
    given = {**WATER, "orbital": "HOMO-2", "reference.basis": "cc-pvdz"}
    write_cube(tmp_path / "true.cube", on_grid(pot.simulate(**given).orbital))
    floor = pot.plan(**WATER, reference=tmp_path / "true.cube").metrics["floor"]
    assert floor == pytest.approx(pot.plan(**given).metrics["floor"], rel=0.1)
    assert 1e-3 < floor < 0.1


def test_a_bright_map_that_can_check_nothing_is_out_of_reach():
    given = {"molecule": "water", "beam.kinetic_energy": 7, "reference.basis": "cc-pvdz"}
    assert pot.reconstruct(**given).metrics["mo_error"] < 0.1
    plan = pot.plan(**given, plan={"precision": 0.1})
    assert plan.verdict == "out_of_reach"
    assert "The map ends at 1.3 1/Å" in " ".join(plan.reasons)


def test_an_exact_model_is_not_passed_off_as_a_real_one():
    plan = pot.plan(**WATER, noise={"T": 1e4})
    assert "as it will no real one" in plan.reasons[-1]
    assert "more than the goal allows" in plan.reasons[-1]
    assert "noise.T had no effect on a plan" in " ".join(plan.notes)


SEPARATE = {"plan.goal": "separate"}


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"map": "own.nc"}, "takes no map.file"),
        ({"sample.psi": "auto"}, "needs a value for sample.psi"),
        ({"spectrum.energies": [0]}, "plans maps"),
        ({"plan.goal": "shape"}, "plan.goal"),
        ({"plan.precision": 5}, "must be below 1"),
        ({"plan.rate": 0}, "plan.rate"),
        (SEPARATE | {"orbital": "HOMO"}, "two or more orbitals"),
        (SEPARATE | {"orbital": ["HOMO", 4]}, "one orbital twice"),
        (SEPARATE | {"beam.kinetic_energy": [30, 40]}, "takes one map"),
        (SEPARATE | {"molecule": "benzene"}, "one degenerate level"),
        (SEPARATE | {"reference.candidates": ["HOMO", "LUMO"]}, "leaves out HOMO-1"),
    ],
)
def test_mistakes_are_named(settings, told):
    with pytest.raises(pot.InputError, match=told):
        pot.plan(**WATER | settings)
