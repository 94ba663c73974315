"""Stacks that `simulate` makes, and the candidates that `identify` takes for one."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pot
from pot.formats.molecules.geometry import read_geometry
from pot.physics.molecules.scf import compute_orbitals
from pot.pipeline.artifacts import write_artifacts
from pot.pipeline.inputs import read_inputs
from pot.pipeline.request import read_settings
from pot.pipeline.run import check
from pot.pipeline.tasks.identify import candidate_range
from pot.settings.builtin import CONF
from pot.settings.validation import nest, validate
from pot.tasks.identify import candidates_of

WATER = {"molecule": "water", "detector": {"pixels": 21, "k_max": 3}}


def test_it_is_each_map_at_its_own_energy_times_its_line():
    lines = {"HOMO-1": 28.0, "HOMO": 30.0}
    spectrum = {"energies": list(lines.values()), "width": 0.4}
    result = pot.simulate(**WATER, orbital=list(lines), spectrum=spectrum)
    stack, expected = result.stack, 0
    assert_allclose(stack.kinetic, np.linspace(27, 31, 51))
    for label, energy in lines.items():
        alone = pot.simulate(**WATER, orbital=label, beam={"kinetic_energy": energy})
        line = 0.08 * stats.norm.pdf(stack.kinetic, energy, 0.4 / 2.35482)
        expected += line[:, None, None] * alone.maps[0].fitted
    inside = np.hypot(stack.kx, stack.ky[:, None]) < 0.5123167 * np.sqrt(27)
    assert_allclose(stack.intensity, np.where(inside, expected, np.nan), rtol=1e-4, atol=1e-15)
    labels = [[one.label for one in result.maps], [one.orbital.label for one in result.orbitals]]
    assert labels == [["HOMO", "HOMO-1"]] * 2


def test_counts_and_background_are_those_of_the_whole_stack():
    keys = {**WATER, "spectrum": {"energies": [0, -1]}, "beam": {"kinetic_energy": 30}}
    stack = pot.simulate(**keys, noise={"T": 1e6, "background": 3}).stack
    assert np.nansum(stack.intensity) == 1e6
    assert_allclose(stack.kinetic[[0, -1]], [28.25, 30.75])
    flat = 0.75 * np.nanmean(stack.intensity)
    assert np.nanmean(stack.intensity[[0, -1]]) == pytest.approx(flat, rel=0.02)


def test_a_run_reads_it_back_from_its_file(tmp_path):
    result = pot.simulate(**WATER, spectrum={"energies": [30, 29]}, noise={"T": 1e3})
    write_artifacts(result, tmp_path, full=False)
    keys = {"task": "decompose", "molecule.name": "water", "map.file": str(tmp_path / "stack.nc")}
    for maps in ((), result.stack.maps()):
        stack = read_inputs(read_settings(validate(nest(keys)), maps)).stack
        assert_array_equal(stack.intensity, result.stack.intensity)
        assert_allclose(stack.kinetic, result.stack.kinetic)


@pytest.mark.parametrize("task", ["identify", "decompose"])
def test_a_fit_of_it_passes_the_preflight(task):
    check(validate(nest({"task": task, "molecule.name": "water", "spectrum.energies": [30, 29]})))


def test_the_defaults_follow_from_each_other():
    for keys, orbitals, energies in [
        ({}, ["HOMO", "HOMO-1", "HOMO-2"], [0, -0.5, -1]),
        ({"orbital": ["LUMO", "HOMO"]}, ["LUMO", "HOMO"], [0, -0.5]),
        ({"spectrum.energies": [30, 29]}, ["HOMO", "HOMO-1"], [30, 29]),
        ({"map.file": "a.nc"}, "HOMO", None),
    ]:
        settings = validate(nest({"task": "decompose"} | keys))
        assert (settings.orbital, settings.spectrum.energies) == (orbitals, energies)


def test_the_candidates_reach_deeper_than_the_stack():
    def orbitals(name):
        return compute_orbitals(read_geometry(CONF / "molecule" / f"{name}.xyz"), "hf", "sto-3g")

    def names(molecules, stack):
        layer = [(name, orbitals(name)) for name in molecules]
        ends = candidate_range([one for _, one in layer], stack)
        return [level.name for level in candidates_of(layer, ends) if level.part == 0]

    narrow = pot.simulate(**WATER, spectrum={"energies": 30}).stack
    aniline = orbitals("aniline")
    assert names(["aniline"], narrow)[::8] == ["HOMO-6", "LUMO+1"]
    assert names(["water"], narrow)[::6] == ["HOMO-4", "LUMO+1"]
    assert "HOMO-6" in names(["aniline", "water"], narrow)
    depth = aniline.energies[aniline.homo] - aniline.energies[aniline.homo - 9]
    wide = pot.simulate(**WATER, spectrum={"energies": [0, -depth]}).stack
    for stack in (wide, replace(narrow, fermi_level=30 + depth)):
        assert "HOMO-10" in names(["aniline"], stack)
