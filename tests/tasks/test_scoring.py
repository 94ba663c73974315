from dataclasses import replace

import numpy as np
import pytest

from pot.inference.results import MapFit, Result, StructureFit
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.units import BOHR
from pot.tasks.scoring import Truth, score
from pot.tasks.simulate import as_given

WATER = Molecule("OHH", [[0, 0, 0.3], [0.8, 0.5, 0], [-0.7, 0.6, 0.1]])
MAP = MapFit(MomentumMap([0, 1], [0, 1], [[1, 3], [np.nan, 4]]), np.array([[2, 2], [np.nan, 4]]))


def mixture(*weights):
    """Of the highest occupied orbitals, which are orthonormal."""
    orbitals = compute_orbitals(WATER, "hf", "sto-3g")
    return Orbital(orbitals.basis, orbitals.coefficients[:, 2:5] @ weights, "HOMO")


def scored(found, *level, errors=None, **more):
    fit = replace(as_given(found), errors=errors)
    return score(Result((MAP,), (fit,), **more), Truth({"HOMO": level} if level else {}))


def on_grid(orbital):
    origin, axes = orbital.molecule.centre - 3.03, 0.2 * np.eye(3)
    values = orbital.at(origin + np.array(list(np.ndindex(30, 30, 30))) @ axes)
    return GridOrbital(orbital.molecule, origin, axes, values.reshape(30, 30, 30))


def test_without_a_truth_only_the_map_is_scored():
    assert scored(mixture(0, 0, 1)).metrics == pytest.approx({"tvd": 0.25, "r_squared": 4 / 7})


@pytest.mark.parametrize("form", [lambda orbital: orbital, on_grid])
def test_position_and_sign_of_the_reference_do_not_count(form):
    found = mixture(0, 0.6, 0.8)
    result = scored(found, form(mixture(0, 0, -1).shifted(np.array([3, -2, 1]))))
    assert result.metrics["mo_error"] == pytest.approx(0.2, abs=0.005)
    assert result.orbital is found
    shown = result.orbitals[0].reference
    assert shown.molecule.positions == pytest.approx(WATER.positions)
    if isinstance(shown, GridOrbital):
        assert shown.values.ravel() @ found.at(shown.points()) > 0
    else:
        assert shown.coefficients == pytest.approx(mixture(0, 0, 1).coefficients)


def test_a_degenerate_level_is_scored_by_its_nearest_mixture():
    result = scored(mixture(0.6, 0.48, -0.64), mixture(0, 0, 1), mixture(0, 1, 0))
    assert result.metrics["mo_error"] == pytest.approx(0.2)
    nearest = mixture(0, 0.6, -0.8).coefficients
    assert result.orbitals[0].reference.coefficients == pytest.approx(nearest)
    assert "2-fold degenerate" in result.notes[0]


@pytest.mark.parametrize("kind", ["spherical", "cartesian", "grid"])
@pytest.mark.parametrize("turn", [[1, 1, -1], [-1, -1, -1]])
def test_a_shape_that_may_be_upside_down_is_scored_either_way(kind, turn):
    rng = np.random.default_rng(0)
    flipped = replace(WATER, positions=WATER.positions * turn)
    ours, theirs = (build_basis(molecule, "6-31g*") for molecule in (flipped, WATER))
    ours.cart = theirs.cart = kind == "cartesian"
    true, points = Orbital(theirs, rng.normal(size=theirs.nao)), 0.5 * rng.normal(size=(300, 3))
    image = np.linalg.lstsq(ours.eval_gto("GTOval", points * turn / BOHR), true.at(points))[0]
    structure = StructureFit(flipped, flipped.positions[:, 2])
    true = on_grid(true.shifted(np.ones(3))) if kind == "grid" else true.shifted(np.ones(3))
    either, one_way = (
        scored(
            Orbital(ours, image), true, structure=structure, details={"up_or_down_unknown": flag}
        )
        for flag in (True, False)
    )
    assert either.metrics["mo_error"] < 1e-8
    assert one_way.metrics["mo_error"] > 0.05


def test_heights_are_compared_but_for_an_offset_and_undetermined_atoms():
    structure = StructureFit(WATER, np.array([1.4, 1.0, np.nan]))
    result = Result((MAP,), (as_given(mixture(0, 0, 1)),), structure=structure)
    assert score(result, Truth(molecule=WATER)).metrics["height_error_max"] == pytest.approx(0.05)


def test_coverage_counts_free_coefficients_within_their_intervals():
    true, errors = mixture(0, 1, 0), np.array([0, 0, 0, 1, 1, 1, 1]) * 0.01
    found = replace(true, coefficients=true.coefficients + errors * [0, 0, 0, 1, -1.9, 2.1, 0])
    assert scored(found, true, errors=errors).metrics["coverage"] == 0.75
    swapped = build_basis(replace(WATER, positions=WATER.positions[[0, 2, 1]]), "sto-3g")
    same = Orbital(swapped, true.coefficients[[0, 1, 2, 3, 4, 6, 5]])
    metrics = scored(true, same, errors=errors).metrics
    assert metrics["mo_error"] < 1e-12
    assert "coverage" not in metrics
