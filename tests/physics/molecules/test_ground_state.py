"""Quick orbitals from xTB, and what is checked and repaired in PySCF's."""

from dataclasses import replace

import ase.build
import numpy as np
import pytest
from pyscf import gto, scf
from tblite.interface import Calculator

import pot
from pot.errors import InputError, collecting
from pot.physics.metrics import cosine
from pot.physics.molecules import ground_state as ours
from pot.physics.molecules import xtb
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.degeneracy import levels
from pot.physics.molecules.functions import adapted_functions
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import Orbital
from pot.physics.molecules.scf import OrbitalWarning, compute_orbitals
from pot.physics.units import BOHR, HARTREE


def frontier(orbitals):
    """The sizes of the HOMO's and the LUMO's level."""
    found = levels(orbitals.energies)
    return [len(next(one for one in found if orbitals.homo + n in one)) for n in (0, 1)]


@pytest.mark.parametrize("symbols", ["C O H", "Cu Cl H", "Zn S H", "Au I N"])
def test_xtb_orbitals_are_tblites_in_our_gaussians(symbols):
    """Its own coefficients give the same Mulliken charges with our overlaps only if all fits."""
    molecule = Molecule(symbols.split(), [[0, 0, 0], [1.3, 1.2, 0.9], [-1.2, 0.6, -0.4]])
    calculator = Calculator(
        "GFN2-xTB", molecule.numbers, molecule.positions / BOHR, 0, molecule.unpaired
    )
    calculator.set("verbosity", 0)
    expected, basis = calculator.singlepoint(), build_basis(molecule, xtb.BASIS)
    vectors, energies, occupations = xtb.solve_xtb(basis)
    assert energies == pytest.approx(expected.get("orbital-energies"), abs=1e-3)
    charges = scf.hf.mulliken_pop(basis, (vectors * occupations) @ vectors.T, verbose=0)[1]
    assert charges == pytest.approx(expected.get("charges"), abs=0.01)


def test_xtb_agrees_with_hartree_fock_on_a_homo(builtin):
    both = [compute_orbitals(builtin("aniline"), method, "sto-3g") for method in ("xtb", "hf")]
    assert abs(cosine(*(Orbital(one.basis, one.coefficients[:, one.homo]) for one in both))) > 0.98


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("coronene", [2, 2]), ("sexiphenyl", [1, 1]), ("znpc", [1, 2]), ("c60", [5, 3])],
)
def test_levels_survive_a_rounded_geometry(builtin, name, sizes, rng):
    exact = builtin(name)
    rounded = replace(
        exact, positions=exact.positions + rng.uniform(-1e-3, 1e-3, exact.positions.shape)
    )
    assert frontier(compute_orbitals(rounded, "xtb", "")) == sizes


def test_levels_whose_occupations_are_not_in_order():
    found = levels(np.array([-9, -7, -7, -5, -6, -5, 1.0]))
    assert [list(level) for level in found] == [[0], [1, 2], [3, 5], [4], [6]]


def test_an_unstable_solution_is_taken_down_and_told():
    """Stretched H2 with equal spins' orbitals is the textbook's; here the third atom forces UHF."""
    molecule = Molecule("HHH", [[0, 0, 0], [3, 0, 0], [1.5, 9, 0]])
    with collecting(OrbitalWarning) as doubts:
        found = compute_orbitals(molecule, "hf", "sto-3g")
    atom = scf.UHF(gto.M(atom="H", basis="sto-3g", spin=1, verbose=0)).run().e_tot
    assert found.energies[:2] == pytest.approx([atom * HARTREE] * 2, abs=0.15)
    assert "unstable, and was taken down" in doubts[0]


def test_doubts_reach_the_notes_of_a_run_from_the_cache_too(tmp_path):
    (tmp_path / "a.xyz").write_text("Ni 0 0 0\nF 1.72 0 0\nF -1.72 0 0\n")
    for _ in range(2):
        assert (
            "misorder the levels of molecules with Ni"
            in pot.simulate(molecule=tmp_path / "a.xyz").notes[-1]
        )
    (tmp_path / "b.xyz").write_text("O 0 0 0\nO 1.2 0 0\n")
    notes = pot.simulate(molecule=tmp_path / "b.xyz", reference={"method": "xtb"}).notes
    assert "check molecule.spin" in notes[0]


def test_an_empty_level_below_an_occupied_one_is_told():
    with collecting(OrbitalWarning) as doubts:
        found = compute_orbitals(Molecule("NH", [[0, 0, 0], [1, 0, 0]]), "lda", "6-31g")
    assert found.energies[found.homo + 1] < found.energies[found.homo]
    assert frontier(found) == [1, 1]
    assert "below an occupied one" in doubts[-1]


@pytest.mark.parametrize("method", ["hf", "pbe"])
def test_the_route_for_large_molecules_gives_the_same_orbitals(builtin, method, monkeypatch):
    basis = build_basis(replace(builtin("water"), charge=1), "6-31g")
    exact = ours.ground_state(basis, method, False)
    monkeypatch.setattr(ours, "_LARGE", 0)
    quick = ours.ground_state(basis, method, False)
    overlaps = quick.coefficients.T @ basis.intor("int1e_ovlp") @ exact.coefficients
    assert np.abs(overlaps.diagonal()[:6]) == pytest.approx(1, abs=1e-4)
    assert quick.energies[:6] == pytest.approx(exact.energies[:6], abs=2e-3)


@pytest.mark.parametrize("name", ["aug-cc-pvdz-pp", "cc-pvdz-pp", "aug-cc-pVTZ-PP", "def2-svpd"])
def test_a_basis_keeps_its_core_potential(name):
    basis = build_basis(Molecule(("Au", "Cl"), [[0, 0, 0], [2.2, 0, 0]]), name)
    assert list(basis.atom_charges()) == [19, 17]


@pytest.mark.parametrize(
    ("symbol", "name", "message"),
    [("I", "ahlrichs", "core potential of its own"), ("Gd", xtb.BASIS, "f shell")],
)
def test_a_basis_that_lacks_its_inner_shells_is_refused(symbol, name, message):
    with pytest.raises(InputError, match=message):
        build_basis(Molecule((symbol,), np.zeros((1, 3))), name)


def test_the_adapted_functions_hold_another_methods_lumo():
    ethylene = ase.build.molecule("C2H4")
    molecule = Molecule(ethylene.get_chemical_symbols(), ethylene.positions)
    other = compute_orbitals(molecule, "b3lyp", "6-31g*", rough=True)
    functions = adapted_functions(molecule, "pbe", "def2-svp").orthonormal()
    cross = gto.intor_cross("int1e_ovlp", functions.basis, other.basis)
    kept = np.linalg.norm(functions.vectors.T @ cross @ other.coefficients[:, 7:9], axis=0)
    assert kept == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize(("symbol", "spin"), [("H", 1), ("O", 2), ("F", 1)])
def test_an_atom_with_nothing_to_turn_is_stable(symbol, spin):
    with collecting(OrbitalWarning) as doubts:
        compute_orbitals(Molecule((symbol,), np.zeros((1, 3)), spin=spin), "hf", "sto-3g")
    assert not doubts


@pytest.mark.parametrize(("n", "degree"), xtb.EXPONENTS)
def test_xtbs_gaussians_draw_a_slater_function(n, degree):
    r = np.linspace(0, 60, 30_001)
    exponents, weights = xtb._slater(n, degree).T
    gaussians = gto.gto_norm(degree, exponents) * np.exp(-np.outer(r**2, exponents))
    drawn, slater = gaussians @ weights * r ** (degree + 1), r**n * np.exp(-r)
    assert drawn @ slater / np.linalg.norm(drawn) / np.linalg.norm(slater) > 1 - 1e-4
