"""Stacks' results that are put together from computed orbitals, so that the answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from pot.formats.molecules.cube import on_grid
from pot.formats.molecules.geometry import read_geometry
from pot.inference.results import LevelFit, MapFit, Result, as_level
from pot.physics.molecules.orbital import Orbital
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.settings.builtin import CONF
from pot.tasks.matching import beside_computed
from pot.tasks.scoring import Truth, score
from pot.tasks.simulate import as_given

MAP = MapFit(MomentumMap([0, 1], [0, 1], [[1, 3], [2, 4]]), np.array([[2, 2], [2, 4]]))


def computed(name="water", basis="sto-3g"):
    return compute_orbitals(read_geometry(CONF / "molecule" / f"{name}.xyz"), "hf", basis)


def mix(*weights, name="water"):
    """Of the HOMO, HOMO-1 and so on."""
    own = computed(name)
    return Orbital(own.basis, own.coefficients[:, own.homo - np.arange(len(weights))] @ weights)


def found(*lines):
    """Each line is an energy, followed by its orbitals."""
    rows = [
        LevelFit(energy, 0.01, None, 0.3, 0, 0.5, number, None, 0.01, "reliable")
        for number, (energy, *orbitals) in enumerate(lines, 1)
        for _ in orbitals
    ]
    fits = [as_level(list(map(as_given, own)), [1] * len(own)) for _, *own in lines]
    return Result((MAP,) * len(lines), tuple(fits), level_fits=tuple(rows))


def simulated(*energies):
    names = ["HOMO", "HOMO-1", "HOMO-2"][: len(energies)]
    levels = {name: [mix(*row)] for name, row in zip(names, np.eye(3), strict=False)}
    return Truth(levels, lines=dict(zip(names, energies, strict=True)))


@pytest.mark.parametrize("sign", [1, -1], ids=["kinetic", "binding"])
def test_spacings_are_compared_on_either_scale_and_without_poor_matches(sign):
    top = computed().energies[4:1:-1] + np.array([40.1, 40, 39.9])
    lines = [(sign * e, mix(*row)) for e, row in zip(top, np.eye(3), strict=True)]
    result = score(
        found(*lines, (sign * 9, mix(0.4, 0.4, 0.5, 0.65))), Truth(candidates=[computed()])
    )
    assert result.levels.match.tolist() == ["HOMO", "HOMO-1", "HOMO-2", "HOMO-3"]
    assert result.metrics["spacing_error"] == pytest.approx(0.1 * (2 / 3) ** 0.5)
    assert "mo_error" not in result.metrics


def test_a_match_goes_by_shape_in_any_basis_and_place():
    away = np.array([3.0, -2, 1])
    result = found((30, mix(0.6, -0.8).shifted(away)), (29, mix(1).shifted(away)))
    result = score(result, Truth(candidates=[computed(basis="6-31g")]))
    assert result.levels.match.tolist() == ["HOMO-1", "HOMO"]
    assert result.levels.overlap.tolist() == pytest.approx([0.8, 1], abs=0.03)
    reference = result.orbitals[0].reference
    assert reference.label == "HOMO-1"
    assert reference.molecule.centre == pytest.approx(result.orbital.molecule.centre)


def test_degenerate_levels_and_spans_match_as_a_whole():
    # Benzene's HOMO is twofold. Alone, its members would lose against the third orbital.
    one = found((30, mix(0.56, 0.56, 0.61, name="benzene")))
    (row,) = score(one, Truth(candidates=[computed("benzene")])).level_fits
    assert (row.match, row.overlap) == ("HOMO", pytest.approx(0.792, abs=1e-3))
    span = found((30, mix(0.6, 0.8), mix(0.8, -0.6)))
    table = score(span, Truth(candidates=[computed()])).levels
    assert table.match.tolist() == ["HOMO-1", "HOMO"]
    assert table.overlap.tolist() == pytest.approx([1, 1])


def test_each_part_of_a_layer_has_its_own_offset():
    result = found(*((energy, mix(1)) for energy in (30, 29.5, 29, 28.5)))
    pairs = zip(result.level_fits, (1, 2, 1, 2), ("HOMO", "HOMO", "HOMO-1", "HOMO-1"), strict=True)
    rows = tuple(replace(row, site=site, name=name) for row, site, name in pairs)
    computed = [{"HOMO": -5, "HOMO-1": -6.2}, {"HOMO": -9, "HOMO-1": -10.2}]
    result = beside_computed(replace(result, level_fits=rows), computed)
    assert result.metrics["spacing_error"] == pytest.approx(0.1)


def test_true_and_found_orbitals_are_paired_by_shape():
    result = score(found((30, mix(0, 0.96, 0.28)), (29.9, mix(-1))), simulated(29.97, 29.95))
    wanted = {"mo_error": 0.04, "energy_error": 0.07, "separation": 0.02}
    assert {key: result.metrics[key] for key in wanted} == pytest.approx(wanted)
    assert result.orbitals[1].reference.coefficients == pytest.approx(mix(-1).coefficients)


def test_a_span_is_right_where_its_orbitals_alone_are_not():
    first, second, truth = mix(0.6, 0.8), mix(0.8, -0.6), simulated(30.01, 29.98)
    together = score(found((30, first, second)), truth).metrics
    assert (together["mo_error"], together["energy_error"]) == pytest.approx((0, 0.02), abs=1e-9)
    assert score(found((30, first), (30, second)), truth).metrics["mo_error"] == pytest.approx(0.2)


def test_a_level_that_is_found_twice_does_not_stand_for_another():
    assert score(found((30, mix(1)), (29, mix(1))), simulated(30, 29)).metrics["mo_error"] > 0.999
    missed = score(found((30, mix(1))), simulated(30, 29))
    assert (missed.metrics["mo_error"], missed.notes) == (1, ("Simulated, but not found: HOMO-1.",))
    invented = score(found((31, mix(0, 1)), (30, mix(1))), simulated(30))
    assert invented.metrics["energy_error"] == 0
    assert "2 orbitals were found" in invented.notes[0]


def test_a_cube_scores_the_level_that_is_closest_to_it():
    cube = on_grid(mix(0, 1).shifted(np.ones(3)), points=30_000)
    result = score(found((30, mix(1)), (29, mix(0, 0.8, 0.6))), Truth({"own": [cube]}))
    assert result.metrics["mo_error"] == pytest.approx(0.2, abs=0.01)
    assert [row.match for row in result.level_fits] == [None, "own"]


@pytest.mark.parametrize(
    ("share", "bound", "differs"), [(0.25, 0.01, False), (0.3, 0.01, True), (0.3, 1.0, None)]
)
def test_an_orbital_differs_from_the_computed_one_only_beyond_both_errors(share, bound, differs):
    result = found((30, mix((1 - share**2) ** 0.5, share)))
    result = replace(result, level_fits=(replace(result.level_fits[0], mo_error_bound=bound),))
    (row,) = score(result, Truth(candidates=[computed()])).level_fits
    assert (row.name, row.differs) == ("HOMO", differs)
