"""The functions in which orbitals are sought, judged by orbitals that were computed."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.transform import Rotation

from pot.physics.molecules import functions as module
from pot.physics.molecules.functions import (
    CORE,
    EXTRA,
    VALENCE,
    adapted_functions,
    atomic_functions,
    plain_functions,
)
from pot.physics.molecules.huckel import huckel_matrix
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.molecules.subspace import choose_shells
from pot.physics.units import BOHR

TILT = Rotation.from_rotvec([0.4, -0.3, 0.2]).as_matrix()


def values(functions, points):
    return functions.basis.eval_gto("GTOval", points / BOHR) @ functions.vectors


def overlaps(functions, coefficients):
    return functions.vectors.T @ functions.basis.intor("int1e_ovlp") @ coefficients


def test_orthonormal_functions_keep_the_cores_out_of_valence_orbitals(water):
    functions = atomic_functions(water, "cc-pvdz").orthonormal()
    assert overlaps(functions, functions.vectors) == pytest.approx(np.eye(24), abs=1e-9)
    assert np.bincount(functions.tiers).tolist() == [1, 6, 17]
    shares = overlaps(functions, compute_orbitals(water, "hf", "cc-pvdz").coefficients[:, :5]) ** 2
    assert shares[functions.tiers == CORE, 0] > 0.9999
    assert shares[functions.tiers == VALENCE, 1:].sum(axis=0).min() > 0.97


@pytest.mark.parametrize(
    ("symbol", "basis", "valence"),
    [
        ("S", "6-31g*", {"3s", "3p"}),
        ("Zn", "sto-3g", {"3d", "4s", "4p"}),
        ("Br", "sto-3g", {"4s", "4p"}),
        ("I", "def2-svp", {"5s", "5p"}),
    ],
)
def test_valence_shells_of_heavy_atoms(symbol, basis, valence):
    functions = plain_functions(Molecule((symbol,), np.zeros((1, 3))), basis)
    pairs = zip(functions.labels, functions.tiers, strict=True)
    assert {label[2][:2] for label, tier in pairs if tier == VALENCE} == valence


def test_the_free_atom_raises_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert module._free_atom.__wrapped__("C", "sto-3g").shape == (5, 5)


def test_adapted_functions_are_minimal_and_hold_every_occupied_orbital(water):
    functions = adapted_functions(water, "hf", "def2-svp").orthonormal()
    assert [shell for *_, shell in functions.labels] == [
        "1s",
        "2s",
        "2px",
        "2py",
        "2pz",
        "1s",
        "1s",
    ]
    assert EXTRA not in functions.tiers
    occupied = compute_orbitals(water, "hf", "def2-svp").coefficients[:, :5]
    assert np.linalg.norm(overlaps(functions, occupied), axis=0) == pytest.approx(np.ones(5))


def test_pi_functions_are_odd_under_a_tilted_plane(builtin, rng):
    flat = builtin("benzene")
    functions = atomic_functions(replace(flat, positions=flat.positions @ TILT), "6-31g*")
    points = 2 * rng.normal(size=(30, 3))
    above, below = (values(functions, points * [1, 1, side] @ TILT) for side in (1, -1))
    assert below == pytest.approx(above * np.where(functions.is_pi, -1, 1), abs=1e-7)
    assert choose_shells(functions, "pi").sum() == 6 * 4
    assert choose_shells(functions, {"c": ["2p_z"], "H": "s"}).sum() == 6 + 12


def test_moved_functions_follow_a_tilt_of_the_plane(builtin, rng):
    flat, tilt = builtin("benzene"), Rotation.from_rotvec([0.2, 0.1, 0]).as_matrix()
    functions, points = atomic_functions(flat, "6-31g*"), 2 * rng.normal(size=(200, 3))
    before = values(functions, points)
    after = values(functions.moved(flat.positions @ tilt + 1), points @ tilt + 1)
    # A turn of 13° that the functions did not follow would leave about 0.2.
    assert np.max(np.linalg.norm(after - before, axis=0) / np.linalg.norm(before, axis=0)) < 0.04
    assert values(functions, points) == pytest.approx(before, abs=0)


def test_huckel_levels_of_hydrogen_follow_the_closed_form():
    functions = atomic_functions(Molecule("HH", [[0, 0, 0], [0.74085, 0, 0]]), "sto-3g")
    s = 0.6593  # Szabo and Ostlund's overlap at 1.4 bohr
    expected = [-13.6 * (1 + 1.75 * s) / (1 + s), -13.6 * (1 - 1.75 * s) / (1 - s)]
    assert linalg.eigvalsh(huckel_matrix(functions)) == pytest.approx(expected, abs=0.01)


def test_huckel_orbitals_resemble_those_of_hartree_fock(water, water_orbitals):
    functions = atomic_functions(water, "sto-3g")
    vectors = linalg.eigh(huckel_matrix(functions))[1][:, :4]
    computed = overlaps(functions.orthonormal(), water_orbitals.coefficients[:, 1:5])
    assert np.abs(np.diag(vectors.T @ computed)).min() > 0.93
