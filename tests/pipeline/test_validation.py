"""How a case of the validation is scored."""

from dataclasses import replace

import numpy as np
import pytest

from pot.campaign.cases import OTHER_MOLECULE, case_of
from pot.campaign.measurement import Measurement
from pot.campaign.sample import geometry_text, levels_of
from pot.formats.molecules.geometry import read_geometry
from pot.inference.results import LevelFit, Result, as_level
from pot.physics.molecules.orbital import Orbital
from pot.pipeline.validation.baselines import by_deconvolution, by_the_prior
from pot.pipeline.validation.scoring import Truth
from pot.settings.builtin import VALIDATION
from pot.tasks.simulate import as_given


@pytest.fixture
def truth_of(tmp_path):
    def build(**changes):
        plain = {"molecule": "naphthalene", "state": "free", "stack": True, "depth": 2, "trap": ""}
        plain |= {"effects": frozenset(), "turn": 25.0, "tilt": 0.0, "rotations": 1, "counts": 1e7}
        case = replace(case_of(0), **plain | changes)
        (tmp_path / "own.xyz").write_text(geometry_text(VALIDATION, case.molecule), "utf-8")
        measurement = Measurement(case, levels_of(case, VALIDATION))
        return Truth(measurement, read_geometry(tmp_path / "own.xyz"))

    return build


def errors(truth, *lines):
    """Each line lists its rows: the level at whose energy each lies, and its mixture of levels."""
    levels = truth.measurement.levels
    true, fits, rows = np.vstack([one.coefficients for one in levels]), [], []
    for number, line in enumerate(lines, 1):
        members = [as_given(Orbital(truth.basis, np.dot(mixture, true))) for _, mixture in line]
        fits.append(as_level(members, [1 / len(line)] * len(line)))
        energies = (levels[at].kinetic_energy for at, _ in line)
        rows += [LevelFit(e, 0, None, 0.3, 0, 1, number, None, 0, "reliable") for e in energies]
    scored = truth.scored(Result((), tuple(fits), level_fits=tuple(rows)))
    return pytest.approx([one.error for one in scored], abs=1e-4)


def test_a_row_is_compared_with_the_level_at_its_energy(truth_of):
    truth = truth_of()
    assert errors(truth, [(0, [0.8, 0.6, 0])], [(2, [0, 0, -1])]) == [0.2, 0]
    assert errors(truth, [(0, [0, 1, 0])], [(1, [1, 0, 0])]) == [1, 1]


def test_a_level_that_comes_back_twice_is_right_once(truth_of):
    assert errors(truth_of(), [(0, [1, 0, 0])], [(0, [0.96, 0.28, 0])]) == [0, 1]


def test_the_rows_of_one_line_are_judged_by_their_span(truth_of):
    assert errors(truth_of(), [(0, [0.8, 0.6, 0]), (1, [-0.6, 0.8, 0])]) == [0, 0]


def test_an_image_under_the_molecules_symmetry_is_the_same_orbital(truth_of):
    free, mixed = truth_of(), truth_of(state="mixed")
    homo, below = (one.coefficients[0] for one in free.measurement.levels[:2])
    dual = mixed.dual(free.basis, np.column_stack([homo, below]))
    cosine, sine = dual @ mixed.measurement.levels[0].coefficients[0]
    tried = np.column_stack([cosine * homo - sine * below, homo])
    assert mixed.errors(free.basis, tried)[0] == pytest.approx([0, 1 - abs(cosine)], abs=2e-3)
    assert by_the_prior(mixed)[0] == pytest.approx(1 - abs(cosine), abs=0.02)


def test_nothing_is_right_on_another_molecule(truth_of):
    assert errors(truth_of(trap=OTHER_MOLECULE), [(0, [1, 0, 0])]) == [1]


def test_the_deconvolution_finds_the_levels_of_a_clean_stack(truth_of):
    assert by_deconvolution(truth_of()).max() < 0.05
