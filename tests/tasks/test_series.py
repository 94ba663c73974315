"""Several stacks or maps of one layer."""

from dataclasses import replace

import numpy as np
import pytest
import stated

import pot
from pot.figures.dichroism import dichroism, opposed
from pot.physics.metrics import mo_error
from pot.pipeline.artifacts import read_result, write_artifacts

LIGHT = {"detector.analyser": "microscope", "beam.incidence": 60}


def stack(orbitals, energies, counts, **keys):
    spectrum = {"energies": energies}
    made = pot.simulate(
        molecule="acetamide",
        orbital=orbitals,
        spectrum=spectrum,
        noise={"T": counts, "background": 0.1},
        **{"detector.k_max": 3.3} | LIGHT | keys,
    )
    return made.stack, [one.orbital for one in made.orbitals]


@pytest.mark.slow
def test_stacks_share_their_orbitals_but_not_their_calibration(tmp_path):
    # The brighter stack comes second, is off centre, and alone shows the lowest level.
    first, _ = stack(["HOMO", "HOMO-1"], [28, 27.2], 1e6)
    second, true = stack(["HOMO", "HOMO-1", "HOMO-2"], [45.1, 44.3, 43], 5e6, seed=1)
    second = replace(second, kx=second.kx + 0.08)
    result = stated.decompose(molecule="acetamide", map=[first, second], **LIGHT)
    assert list(result.levels.energy) == pytest.approx([28, 27.2, 25.9], abs=0.02)
    assert max(mo_error(a.orbital, [b]) for a, b in zip(result.orbitals, true, strict=True)) < 0.03
    assert result.metrics["fit.detector.centre_x"] == pytest.approx(0, abs=0.015)
    assert result.metrics["fit.detector.centre_x_2"] == pytest.approx(0.08, abs=0.015)
    shown = [(one.label[-1], one.number) for one in result.maps]
    assert shown == [("1", 0), ("2", 0), ("3", 1), ("1", 1), ("2", 1)]
    write_artifacts(result, tmp_path, full=True)
    assert [one.number for one in read_result(tmp_path).maps] == [0, 0, 1, 1, 1]


@pytest.mark.slow
def test_stacks_that_contradict_each_other_are_refused():
    stacks = [replace(stack(name, 30, 1e6)[0], fermi_level=32.0) for name in ("HOMO", "HOMO-1")]
    with pytest.raises(pot.InputError, match="run each alone"):
        stated.decompose(molecule="acetamide", map=stacks, spectrum={"fermi_level": 32}, **LIGHT)


@pytest.mark.slow
def test_a_stack_that_nothing_ties_to_the_others_is_left_out():
    stacks = [stack("HOMO", 30, 2e6)[0], stack("HOMO-1", 40, 1e6)[0]]
    result = stated.decompose(molecule="acetamide", map=stacks, **LIGHT)
    assert (list(result.levels.energy.round()), result.verdict) == ([30], "ambiguous")
    assert "Stack 2 was left out" in result.reasons[0]


def test_the_dichroism_is_taken_on_true_axes_and_at_equal_counts(tmp_path):
    keys = {"molecule": "water", "beam.polarisation": ["C-", "C+"], "beam.kinetic_energy": 30}
    minus, plus = (one.measured for one in pot.simulate(**keys, **LIGHT).maps)
    expected = (plus.intensity - minus.intensity) / np.nanmax(plus.intensity + minus.intensity)
    moved = replace(minus, kx=minus.kx + 0.2, intensity=7 * minus.intensity)
    held = {"centre_x": [0.2, 0], "centre_y": 0, "scale": 1, "gain": "none"}
    result = stated.reconstruct(**keys, **LIGHT, map=[moved, plus], detector=held)
    (pair,) = opposed(result)
    for image in dichroism(pair, result.details["calibration"])[2]:
        known = np.isfinite(image)
        assert known.sum() > 0.7 * np.isfinite(expected).sum()
        np.testing.assert_allclose(image[known], expected[known], atol=0.03 * np.nanmax(expected))
    write_artifacts(result, tmp_path, full=True)
    assert (tmp_path / "dichroism.png").stat().st_size
