import math
from dataclasses import replace

import numpy as np
import pytest
import stated

import pot
from pot.errors import InputError
from pot.inference.assumptions import ASSUME
from pot.inference.confidence import (
    Doubt,
    Rival,
    Signs,
    calibrated_shares,
    confidence_and_bound,
    doubts_of,
)
from pot.settings.builtin import VALIDATION

CLEAN = Signs(rivals=-40.0, misfit=0.05, worst_misfit=0.2, smearing=0.0, reach=2.1)


def test_an_exact_models_confidence_and_bound_are_the_posteriors():
    errors, shares = np.linspace(0, 0.08, 801), np.full(801, 1 / 801)
    assert confidence_and_bound(errors, shares, []) == pytest.approx((1, 0.076), abs=1e-4)
    twin = doubts_of([Rival(math.log(1 / 3), "", 0.4)], None)
    assert confidence_and_bound(errors, shares, twin) == pytest.approx((0.75, 0.4))
    assert confidence_and_bound(errors, shares, [Doubt(0.06, "")])[1] == 1


def test_the_confidence_is_what_the_calibration_has_fitted(rng):
    errors, shares = rng.exponential(0.04, 2000), np.full(2000, 1 / 2000)
    rivals = [Rival(-6.0, "near", 0.07), Rival(-7.0, "far")]
    signs = Signs(np.logaddexp(-6, -7), 0.3, 0.4, 0.5, 1.7, 0.05, np.mean(errors > 0.1))
    doubts = doubts_of(rivals, signs)
    confidence, bound = confidence_and_bound(errors, calibrated_shares(errors, shares), doubts)
    assert confidence == pytest.approx(1 / (1 + sum(signs.odds().values())))
    assert bound == 1


def test_a_usual_field_of_view_costs_no_confidence():
    assert replace(CLEAN, reach=1.95).odds() == replace(CLEAN, reach=3.0).odds()
    assert sum(CLEAN.odds().values()) < 0.01 < 0.1 < replace(CLEAN, reach=1.4).odds()["reach"]


def test_the_calibration_finds_the_weights_that_made_its_data(monkeypatch, rng):
    monkeypatch.syspath_prepend(VALIDATION)
    import calibrate

    true = replace(ASSUME, rival_weight=0.5, rival_power=0.6, smearing_weight=30.0)
    signs = [
        replace(CLEAN, rivals=rng.uniform(-10, 3), smearing=rng.choice([0, 1.0]))
        for _ in range(1500)
    ]
    right = np.array([rng.random() < 1 / (1 + sum(one.odds(true).values())) for one in signs])
    found = calibrate.fitted(signs, right)
    assert (found.rival_weight, found.rival_power, found.smearing_weight) == pytest.approx(
        (0.5, 0.6, 30.0), rel=0.3
    )


@pytest.mark.parametrize("dome", [0.2, 0.4, 0.8])
def test_a_bare_substrate_does_not_pass_for_waters_homo(dome, rng):
    axis = np.linspace(-2.7, 2.7, 41)
    squares = (axis**2 + axis[:, None] ** 2) / 2.7**2
    image = np.where(squares < 1, rng.poisson(300 * (1 - dome * squares).clip(0)), np.nan)
    result = stated.reconstruct(molecule="water", map=pot.MomentumMap(axis, axis, image, 30.0))
    assert result.verdict != "reliable"
    assert "Likely" not in " ".join(result.reasons)


@pytest.mark.slow
def test_a_crystal_without_molecules_is_refused(data):
    beam = {"photon_energy": 105, "work_function": 4.4}
    with pytest.raises(InputError, match="shows no molecule"):
        pot.analyse(map=data / "no-molecule" / "lasb.nc", molecule="benzene", beam=beam)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "molecule", "verdicts"),
    [
        ("few_counts", "anthracene", {"B3g": "reliable"}),
        ("s_light", "anthracene", {"B3g": "reliable"}),
        ("plain", "tetracene", {"Au": "ambiguous", "B1u": "ambiguous", "B3g": "ambiguous"}),
    ],
)
def test_a_stack_that_misleads_gives_no_wrong_reliable_row(data, file, molecule, verdicts):
    files = {"map": data / "traps" / f"{file}.npz", "molecule": data / "traps" / f"{molecule}.xyz"}
    levels = pot.analyse(**files).levels
    assert verdicts.items() <= dict(zip(levels.symmetry, levels.verdict, strict=True)).items()
    assert list(levels.energy) == pytest.approx([30, 28.51, 28.40], abs=0.05)
