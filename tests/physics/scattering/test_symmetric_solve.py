"""What the solver saves by symmetry, against routes that use none."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pyscf import dft, gto, scf
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from pot.physics.molecules.basis import build_basis, on_atoms_of, rotation_matrix
from pot.physics.molecules.molecule import Molecule
from pot.physics.scattering.hartree import Hartree
from pot.physics.scattering.potential import Potential
from pot.physics.scattering.solve import Sources, induced_sources
from pot.physics.scattering.symmetry import Symmetry
from pot.physics.units import BOHR

K = 1.4  # 1/bohr
DIRECTIONS = np.random.default_rng(0).normal(size=(40, 3))
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
TURN = Rotation.from_rotvec([0.4, 0.7, 0.2]).as_matrix()
RING = np.array([[np.cos(angle), np.sin(angle), 0] for angle in np.arange(6) * np.pi / 3])
BENZENE = Molecule("C" * 6 + "H" * 6, np.vstack([1.397 * RING, 2.484 * RING]))
# Each with the order of its largest group among D2h's subgroups.
MOLECULES = {
    "D6h": (BENZENE, 8),
    "C2h": (Molecule("NNHH", [[0.62, 0, 0], [-0.62, 0, 0], [0.9, 1, 0], [-0.9, -1, 0]]), 4),
    "C2": (Molecule("OOHH", [[0.73, 0, 0], [-0.73, 0, 0], [0.9, 0.8, 0.5], [-0.9, -0.8, 0.5]]), 2),
    "C3v": (Molecule("NHHH", np.vstack([[0, 0, 0.38], 0.94 * RING[::2]])), 2),
    "Cs": (Molecule("HOF", [[-0.1, 0.96, 0], [0, 0, 0], [1.44, 0, 0]]), 2),
    "linear": (Molecule("CO", [[0, 0, 0], [0, 0, 1.13]]), 4),
    "C1": (Molecule("NHHF", [[0, 0, 0], [0.3, 0.9, 0.3], [0.5, -0.6, 0.7], [-1.4, 0, 0]]), 1),
}


def as_in_a_file(molecule):
    """Turned, shifted, and rounded to three decimals."""
    return Molecule(molecule.symbols, (molecule.positions @ TURN + [1, 2, 3]).round(3))


def far_field(basis, field, directions=DIRECTIONS):
    return Sources(basis, induced_sources(basis, K, field)).far_field(K / BOHR * directions)


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("name", MOLECULES)
def test_the_symmetry_is_found_however_the_molecule_lies(name):
    molecule, order = MOLECULES[name]
    basis = build_basis(as_in_a_file(molecule), "sto-3g")
    symmetry = Symmetry.of(basis)
    assert len(symmetry.signs) == order
    assert symmetry.from_frame(symmetry.positions) == pytest.approx(basis.atom_coords(), abs=4e-3)


@pytest.mark.parametrize("name", ["C2h", "C2", "C3v", "linear"])
@pytest.mark.parametrize("absorption", [0.0, 0.1])
def test_the_blocks_give_the_waves_of_one_whole_solve(name, absorption):
    basis = build_basis(MOLECULES[name][0], "sto-3g")
    potential = Potential.of(basis, absorption)
    whole = far_field(basis, potential.__call__)  # a plain function is taken to have no symmetry
    assert distance(far_field(basis, potential), whole) < 1e-4


def test_threads_change_no_digit():
    basis = build_basis(MOLECULES["C2h"][0], "sto-3g")
    potential = Potential.of(basis)
    with ThreadPoolExecutor(3) as pool:
        found = induced_sources(basis, K, potential, pool.map)
    assert np.array_equal(found.coefficients, induced_sources(basis, K, potential).coefficients)


def test_a_turned_and_rounded_geometry_gives_the_turned_waves():
    molecule = Molecule(BENZENE.symbols, BENZENE.positions * [1.02, 1, 1])  # with one set of axes
    flat, turned = (build_basis(one, "6-31g") for one in (molecule, as_in_a_file(molecule)))
    found = far_field(turned, Potential.of(turned), DIRECTIONS @ TURN)
    shift = np.exp(1j * K / BOHR * DIRECTIONS @ TURN @ [1, 2, 3])[:, None, None]
    back = shift * (TURN @ found @ rotation_matrix(turned, TURN.T))
    assert distance(back, far_field(flat, Potential.of(flat))) < 3e-3


@pytest.mark.parametrize("name", ["C2h", "C1"])
def test_the_density_is_that_of_pyscfs_own_calculation(name):
    potential = Potential.of(build_basis(MOLECULES[name][0], "sto-3g"))
    other = dft.RKS(potential.basis, xc="lda,vwn").density_fit("def2-universal-jfit")
    other = scf.addons.smearing(other, sigma=0.005).set(chkfile=None)
    other.grids.level = 0
    found = potential.orbitals @ potential.orbitals.T
    assert found == pytest.approx(other.run().make_rdm1(), abs=2e-3)


def test_multipoles_give_the_hartree_potential_of_the_integrals(rng):
    fitting = on_atoms_of(
        build_basis(MOLECULES["C1"][0], "sto-3g"), lambda _: "def2-universal-jfit"
    )
    coefficients = rng.normal(size=fitting.nao)
    points = rng.normal(size=(60, 3)) * np.geomspace(1e-3, 30, 60)[:, None]
    expected = coefficients @ gto.intor_cross("int2c2e", fitting, gto.fakemol_for_charges(points))
    found = Hartree(fitting, coefficients)(points, cdist(fitting.atom_coords(), points))
    assert found == pytest.approx(expected, abs=1e-5)
