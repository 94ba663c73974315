"""The files of a stack's levels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyscf.tools import molden

from pot.formats.molecules.orbitals import read_orbitals
from pot.formats.results.tables import levels_in_brief
from pot.physics.units import HARTREE
from pot.pipeline.artifacts import read_result, write_artifacts

LINES = [(1.0, ["HOMO"]), (2.5, ["HOMO-1", "HOMO-2"])]


@pytest.fixture(scope="module")
def written(stack_result, tmp_path_factory):
    result = stack_result(LINES, scale="binding energy")
    first, *others = (replace(row, name="level", differs=False) for row in result.level_fits)
    result = replace(
        result,
        level_fits=(replace(first, binding_energy=1.0, match="HOMO", overlap=0.99), *others),
        spectrum=replace(result.spectrum, fermi_level=0.0),
    )
    folder = tmp_path_factory.mktemp("stack")
    write_artifacts(result, folder, full=True)
    return result, folder


def test_one_figure_stands_for_those_of_each_level(written):
    folder = written[1]
    assert {p.name for p in folder.glob("*.p[nd][gf]")} == {
        "maps.png",
        "spectrum.png",
        "spectrum.pdf",
    }
    assert len(list(folder.glob("*.cube"))) == 3


def test_the_tables(written):
    result, folder = written
    table = pd.read_csv(folder / "levels.csv")
    assert " ".join(table) == (
        "energy energy_sigma binding_energy width bandwidth share line symmetry mo_error_bound "
        "verdict match overlap lifetime lifetime_sigma confidence site name centroid occupation "
        "occupation_sigma differs"
    )
    assert table.line.tolist() == [1, 2, 2]
    pd.testing.assert_frame_equal(table, result.levels)
    lines, sums = (
        pd.read_csv(folder / f"spectrum{end}.csv", index_col=0) for end in ("", "_total")
    )
    assert list(lines) == ["level 1", "level 2"]
    assert_allclose(lines.sum(axis=1) + sums.background, sums.fitted)
    assert_allclose(sums.measured, result.spectrum.measured)


def test_the_brief_table_leaves_out_what_is_unknown(written):
    rows = [replace(row, symmetry=None, differs=None) for row in written[0].level_fits]
    assert levels_in_brief(rows[:2]).splitlines() == [
        "line  energy (eV)    width  share  bound  match  overlap  verdict",
        "1     1.000 ± 0.004  0.30   25%    0.02   HOMO   0.990    reliable",
        "2     2.500 ± 0.004  0.30   25%    0.02                   reliable",
    ]
    assert not levels_in_brief([])


def test_the_levels_are_read_back(written):
    result, found = written[0], read_result(written[1])
    assert found.level_fits == result.level_fits
    assert (found.spectrum.scale, found.spectrum.fermi_level) == ("binding energy", 0)
    assert_array_equal(found.spectrum.fitted, result.spectrum.fitted)
    assert [len(fit.level) for fit in found.orbitals] == [1, 2]


def test_the_molden_file_follows_the_table(written):
    result, folder = written
    _, energies, coefficients, *_ = molden.load(str(folder / "levels.molden"))
    assert_allclose(energies * HARTREE, [-1, -2.5, -2.5])
    members = [member.coefficients for fit in result.orbitals for member in fit.level]
    assert_allclose(coefficients.T, members, atol=1e-12)


def test_levels_that_overlap_serve_as_a_reference(stack_result, tmp_path):
    result = stack_result([(30, ["HOMO"]), (29, ["HOMO-1"])])
    first, second = result.orbitals
    leaning = replace(
        second.orbital, coefficients=0.6 * first.coefficients + 0.8 * second.coefficients
    )
    result = replace(result, orbitals=(first, replace(second, orbital=leaning)))
    write_artifacts(result, tmp_path, full=False)
    read = read_orbitals(tmp_path / "levels.molden")
    assert_allclose(read.energies, [-1, 0], atol=1e-6)
    assert_allclose(read.coefficients[:, read.homo], first.coefficients, atol=1e-12)


def test_each_molecule_of_a_layer_has_its_own_molden_file(stack_result, tmp_path):
    result = stack_result([(30, ["HOMO"]), (29, ["HOMO-1"]), (28, ["HOMO-2"])])
    (other,) = stack_result([(29, ["HOMO"])], "nitrogen").orbitals
    first, _, last = result.orbitals
    write_artifacts(replace(result, orbitals=(first, other, last)), tmp_path, full=False)
    ours, theirs = (read_orbitals(tmp_path / f"levels{end}.molden") for end in ("", "_2"))
    assert (ours.basis.natm, theirs.basis.natm) == (3, 2)
    assert_allclose(np.concatenate([ours.energies, theirs.energies]), [-2, 0, -1], atol=1e-6)
