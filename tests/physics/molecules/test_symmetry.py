"""Point groups against the character tables, in any orientation."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import molecule as g2
from scipy.spatial.transform import Rotation

from pot.errors import InputError
from pot.physics.molecules.functions import atomic_functions, plain_functions
from pot.physics.molecules.irreps import group_name, irreps, pick_irrep
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.molecules.subspace import kinds, representation, within_irrep
from pot.physics.molecules.symmetry import find_operations, overlay_gaps
from pot.settings.builtin import builtin_molecules

TABLES = {
    "CH4": ("Td", 24, "A1 A2 E T1 T2"),
    "NH3": ("C3v", 6, "A1 A2 E"),
    "C3H4_D2d": ("D2d", 8, "A1 A2 B1 B2 E"),
    "butadiene": ("C2h", 4, "Ag Au Bg Bu"),
    "C2H6": ("D3d", 12, "A1g A1u A2g A2u Eg Eu"),
    "BF3": ("D3h", 12, "A1' A1'' A2' A2'' E' E''"),
    "C6H6": ("D6h", 24, "A1g A1u A2g A2u B1g B1u B2g B2u E1g E1u E2g E2u"),
    "C2H4": ("D2h", 8, "Ag Au B1g B1u B2g B2u B3g B3u"),
    "H2O": ("C2v", 4, "A1 A2 B1 B2"),
    "H2O2": ("C2", 2, "A B"),
    "CH3OH": ("Cs", 2, "A' A''"),
    "inverted": ("Ci", 2, "Ag Au"),
    "lopsided": ("C1", 1, "A"),
    "SF6": ("Oh", 48, "A1g A1u A2g A2u Eg Eu T1g T1u T2g T2u"),
    "propeller": ("S4", 4, "A B E"),
    # An eightfold axis stands in for the infinite one.
    "HCN": ("C∞v", 16, "A1 A2 B1 B2 E1 E2 E3"),
    "CO2": ("D∞h", 32, "A1g A1u A2g A2u B1g B1u B2g B2u E1g E1u E2g E2u E3g E3u"),
}
BUILT_IN = {
    "acetamide": "Cs",
    "acetic_acid": "Cs",
    "aniline": "Cs",
    "benzene": "D6h",
    "c60": "Ih",
    "coronene": "D6h",
    "cupc": "D4h",
    "f4tcnq": "D2h",
    "nitrogen": "D∞h",
    "pentacene": "D2h",
    "ptcda": "D2h",
    "sexiphenyl": "D2h",
    "sulfuric_acid": "C2",
    "water": "C2v",
    "znpc": "D4h",
}


def make(name):
    arms = np.array([[1.0, 0.2, 0.1], [0.3, 1.6, -0.4], [-0.5, 0.4, 2.0]])
    s4 = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, -1]])
    blades = [arms[:2] @ np.linalg.matrix_power(s4, n) for n in range(4)]
    own = {
        "inverted": ("HFOHFO", np.vstack([arms, -arms])),
        "lopsided": ("HFOC", np.vstack([arms, np.zeros(3)])),
        "SF6": ("SFFFFFF", 1.56 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])),
        "propeller": ("HF" * 4, np.vstack(blades)),
    }
    return Molecule(*own[name]) if name in own else Molecule(g2(name).symbols, g2(name).positions)


def tumbled(molecule, seed):
    turn = Rotation.random(random_state=seed).as_matrix()
    return replace(molecule, positions=molecule.positions @ turn + [1, -2, 3])


@pytest.mark.parametrize("name", TABLES)
def test_groups_and_irreps_in_any_orientation_and_slightly_distorted(name, rng):
    for seed, jitter in enumerate([0, 0, 0.002, 0.002]):
        molecule = tumbled(make(name), seed)
        shifts = rng.uniform(-jitter, jitter, molecule.positions.shape)
        group = find_operations(replace(molecule, positions=molecule.positions + shifts), 0.02)
        names = " ".join(irrep.name for irrep in irreps(group))
        assert (group_name(group), len(group), names) == TABLES[name]


def test_a_distortion_beyond_the_tolerance_lowers_the_group():
    methane = make("CH4")
    methane.positions[1] *= 1.1
    assert group_name(find_operations(methane, 0.02)) == "C3v"
    assert group_name(find_operations(methane, 0.3)) == "Td"


def test_nearly_symmetric_molecules_still_give_a_group(rng):
    benzene = make("C6H6")
    for _ in range(10):
        shaken = replace(benzene, positions=benzene.positions + rng.normal(0, 0.004, (12, 3)))
        group = find_operations(shaken, 0.02)
        assert 24 % len(group) == 0
        assert np.all(np.sort(group.table(), axis=1) == np.arange(len(group)))


def test_an_atom_counts_as_linear():
    assert group_name(find_operations(Molecule(("Ne",), [[1, 2, 3]]), 0.02)) == "D∞h"


@pytest.mark.parametrize("name", builtin_molecules())
def test_built_in_geometries_are_exactly_symmetric(builtin, name):
    for tolerance in (1e-7, 0.02):
        assert group_name(find_operations(builtin(name), tolerance)) == BUILT_IN[name]


@pytest.mark.parametrize(
    ("name", "occupied"),
    [
        ("H2O", "A1 A1 B2 A1 B1"),
        ("NH3", "A1 A1 E E A1"),
        ("CH4", "A1 A1 T2 T2 T2"),
        ("N2", "A1g A1u A1g A1u E1u E1u A1g"),
        ("C3H4_D2d", "A1 B2 A1 A1 B2 A1 B2 E E E E"),
    ],
)
def test_computed_orbitals_lie_in_their_textbook_irreps(name, occupied):
    molecule = tumbled(make(name), 3)
    orbitals, group = compute_orbitals(molecule, "hf", "sto-3g"), find_operations(molecule, 0.02)
    functions = atomic_functions(molecule, "sto-3g").orthonormal()
    vectors = np.linalg.solve(functions.vectors, orbitals.coefficients[:, : orbitals.homo + 1])
    everything, matrices = np.ones(len(vectors), dtype=bool), representation(functions, group)
    spaces = [within_irrep(everything, kinds(functions), matrices, ir) for ir in irreps(group)]
    assert sum(space.size for space in spaces) == len(vectors)
    found = [
        space.irrep.name
        for vector in vectors.T
        for space in spaces
        if np.linalg.norm(vector @ space.columns) > 1 - 1e-6
    ]
    # A minimal basis may swap close levels, so the order is asked of the HOMO alone.
    assert sorted(found) == sorted(occupied.split())
    assert found[-1] == occupied.split()[-1]


def test_operations_act_on_d_functions_as_on_points(rng):
    molecule = tumbled(make("NH3"), 1)
    functions, group = plain_functions(molecule, "6-31g*"), find_operations(molecule, 0.02)
    offsets = rng.normal(size=(40, 3))

    def values(points):
        return functions.basis.eval_gto("GTOval", functions.basis.atom_coords().mean(0) + points)

    for turn, matrix in zip(group.matrices, representation(functions, group), strict=True):
        assert values(offsets @ turn.T) @ matrix == pytest.approx(values(offsets), abs=1e-4)


def test_irreps_are_picked_by_names_that_a_shell_lets_through():
    choices = irreps(find_operations(make("CH3OH"), 0.02))
    assert [pick_irrep(name, choices).name for name in ("ap", "App", 'a"')] == ["A'", "A''", "A''"]
    with pytest.raises(InputError, match="no irrep 'B1'"):
        pick_irrep("B1", choices)


@pytest.mark.parametrize("name", ["CH4", "C6H6", "HCN", "lopsided"])
def test_overlay_sees_through_atom_order_and_finds_a_turn(name, rng):
    molecule = make(name)
    order = rng.permutation(len(molecule.symbols))
    shuffled = Molecule([molecule.symbols[i] for i in order], molecule.positions[order] + 5)
    assert overlay_gaps(shuffled, molecule, from_above=False) == pytest.approx((0, 0), abs=1e-6)
    gap, turned = overlay_gaps(tumbled(shuffled, 2), molecule, from_above=False)
    assert gap > 0.1
    assert turned < 1e-6
