from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid

import pot
from pot.campaign.cases import EFFECTS, MIRRORED, NO_MOLECULE, case_of
from pot.campaign.lines import SHAPES
from pot.campaign.measurement import Measurement
from pot.campaign.sample import geometry_text, horizon, level_map, levels_of
from pot.pipeline.validation.user import instrument_of, layer_of
from pot.settings.builtin import VALIDATION

PLAIN = replace(
    case_of(0),
    molecule="benzonitrile",
    state="free",
    stack=True,
    depth=2,
    turn=20.0,
    tilt=0.0,
    rotations=1,
    mirror=False,
    reach=np.inf,
    pixels=41,
    blur=0.0,
    spread=0.0,
    counts=1e12,
    effects=frozenset({"metal"}),
)


def measured(**changes):
    case = replace(PLAIN, **changes)
    return Measurement(case, levels_of(case, VALIDATION))


@pytest.mark.parametrize("family", SHAPES)
def test_a_line_has_an_area_of_one_and_its_mean_at_zero(family):
    offsets = np.linspace(-60, 60, 60001)
    line = SHAPES[family](offsets, 0.3, 0.7)
    assert trapezoid(line, offsets) == pytest.approx(1, abs=1e-3)
    assert trapezoid(line * offsets, offsets) == pytest.approx(0, abs=1e-3)
    assert offsets[line.argmax()] > 0.005


@pytest.mark.parametrize(
    "changes",
    [
        {"analyser": "toroidal", "polarisation": "p", "tilt": 35.0},
        {"analyser": "microscope", "polarisation": "C+", "azimuth": 70.0, "tilt": 20.0},
        {"analyser": "microscope", "polarisation": "unpolarised", "rotations": 3, "mirror": True},
        {"analyser": "toroidal", "polarisation": "p", "spread": 8.0},
    ],
)
def test_a_map_is_what_the_fits_own_solver_gives_under_the_settings_that_a_user_states(
    changes, tmp_path
):
    case = replace(PLAIN, **changes)
    level = levels_of(case, VALIDATION)[0]
    (tmp_path / "own.xyz").write_text(geometry_text(VALIDATION, case.molecule), "utf-8")
    ours = (
        pot.simulate(
            molecule=tmp_path / "own.xyz",
            beam={"kinetic_energy": level.kinetic_energy, "final_state": "scattered"},
            detector={"pixels": 21, "k_max": 0.6 * horizon(level.kinetic_energy)},
            **instrument_of(case) | layer_of(case),
        )
        .maps[0]
        .measured
    )
    kx, ky = (k.ravel() for k in np.meshgrid(ours.kx, ours.ky))
    alike = [
        np.corrcoef(level_map(case, level, turn, kx, ky), ours.intensity.ravel())[0, 1]
        for turn in (case.turn, case.turn + 15)
    ]
    assert alike[0] > 0.98 and alike[0] > alike[1]


def test_a_stack_has_its_counts_and_its_highest_level_at_its_energy():
    one = measured(depth=0)
    assert np.nansum(one.intensity, dtype=float) == pytest.approx(1e12, rel=1e-4)
    spectrum = np.nansum(one.intensity, axis=(1, 2))
    assert one.energies[spectrum.argmax()] == pytest.approx(one.levels[0].kinetic_energy, abs=0.08)
    assert spectrum[-1] < 0.01 * spectrum.max() < spectrum[one.energies < one.fermi_level].min()


@pytest.mark.parametrize("effect", sorted(set(EFFECTS) - {"metal"}))
def test_each_effect_changes_the_stack(effect):
    plain, changed = (measured(rotations=3, effects=PLAIN.effects | e) for e in (set(), {effect}))
    ours, theirs = (one.intensity[:30] / np.nanmean(one.intensity[:30]) for one in (plain, changed))
    assert np.nanstd(ours - theirs) > 0.003


def test_the_traps_mirror_the_axes_and_take_the_molecule_away():
    plain = measured(effects=frozenset())
    mirrored, bare = (measured(effects=frozenset(), trap=trap) for trap in (MIRRORED, NO_MOLECULE))
    np.testing.assert_allclose(mirrored.intensity, plain.intensity[:, ::-1], rtol=0.02)
    assert np.all(np.diff(np.nansum(bare.intensity, axis=(1, 2))) < 0)
