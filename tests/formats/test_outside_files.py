"""Files that other programs wrote, from the folder POT_TEST_DATA."""

import warnings

import h5py
import numpy as np
import pytest
from ase.io.cube import read_cube
from numpy.testing import assert_allclose, assert_array_equal
from pyscf import gto

from pot.errors import InputError
from pot.formats.maps.read import read_map
from pot.formats.molecules.geometry import read_geometry
from pot.formats.molecules.orbitals import read_orbitals
from pot.formats.warning import FormatWarning
from pot.physics.units import BOHR

pytestmark = pytest.mark.filterwarnings("ignore::pot.formats.warning.FormatWarning")


def test_the_measured_stack(data):
    found = read_map(data / "measured/pentacene_3271.hdf5", slice=2)
    with h5py.File(data / "measured/pentacene_3271.hdf5") as file:
        assert_array_equal(found.intensity, file["data"][2])
    assert found.kinetic_energy == pytest.approx(29.56, abs=0.005)
    assert_allclose([found.kx[0], found.ky[-1]], [-3.015, 3.015])


def test_kmaps_older_layout(data):
    found = read_map(data / "formats/kmap_old_layout.hdf5", slice=1)
    assert_array_equal(found.intensity, np.arange(9, 18).reshape(3, 3))
    assert_array_equal([found.kx, found.ky], [[1, 1.5, 2], [-1, 0, 1]])


@pytest.mark.parametrize("number", range(1, 10))
def test_kmaps_maps_keep_their_zeros(data, number):
    path = data / f"kmap-maps/map{number}.csv"
    assert_array_equal(read_map(path, k_max=2.7).intensity, np.loadtxt(path, delimiter=","))


@pytest.mark.parametrize(
    ("name", "read", "cause"),
    [
        ("formats/lxy.ibw", read_map, "not a momentum map.*'Sample X'"),
        ("formats/data_s.itx", read_map, "not a momentum map.*'Kinetic Energy'"),
        ("kmap-maps/settings.csv", read_map, "not a momentum map"),
        ("orbitals/cubegen_h2o_5points.cube", read_orbitals, "density"),
        ("orbitals/PTCDA_C.cube", read_map, "holds atoms"),
        ("formats/formamide.sdf", read_orbitals, "no orbital"),
        ("measured/pentacene_3271.hdf5", read_geometry, "binary data"),
    ],
)
def test_refusals_name_their_cause(data, name, read, cause):
    with pytest.raises(InputError, match=cause):
        read(data / name)


@pytest.mark.parametrize(
    ("name", "atoms", "bonds"),
    [
        ("formats/formamide.sdf", "CHHHNO", 5),
        ("formats/water_number.xyz", "HHO", 2),
        ("formats/water_trajectory.xyz", "HHO", 2),
        ("orbitals/cubegen_h2o_5points.cube", "HHO", 2),
        ("orbitals/nh3_molpro2012.molden", "HHHN", 3),
    ],
)
def test_geometries(data, name, atoms, bonds):
    found = read_geometry(data / name)
    assert ("".join(sorted(found.symbols)), len(found.bonds()), found.charge) == (atoms, bonds, 0)


@pytest.mark.parametrize("name", ["pentacene_HOMO", "PTCDA_C", "PTCDA_D", "demo_noncentered"])
def test_cubes_agree_with_ase(data, name):
    (found,) = read_orbitals(data / f"orbitals/{name}.cube")
    with (data / f"orbitals/{name}.cube").open() as file:
        cube = read_cube(file)
    norm = np.sqrt(np.sum(cube["data"] ** 2) * np.linalg.det(cube["spacing"] / BOHR))
    assert_allclose(found.values, cube["data"] / norm, rtol=2e-3)
    assert_allclose([found.origin, *found.axes], [cube["origin"], *cube["spacing"]], atol=1e-6)
    assert_allclose(found.molecule.positions, cube["atoms"].positions, atol=1e-6)


def test_three_programs_give_one_set_of_orbitals_for_ammonia(data):
    psi4, *others = (
        read_orbitals(data / f"orbitals/nh3_{name}.molden")
        for name in ("psi4_1.0", "orca", "molpro2012")
    )
    for other in others:
        kind = "cart" if other.basis.cart else "sph"
        overlap = gto.intor_cross(f"int1e_ovlp_{kind}", psi4.basis, other.basis)
        overlap = psi4.basis.cart2sph_coeff().T @ overlap if other.basis.cart else overlap
        shares = (psi4.coefficients.T @ overlap @ other.coefficients) ** 2
        same_level = np.abs(psi4.energies[:, None] - other.energies) < 1  # close levels may mix
        assert_allclose((shares * same_level).sum(axis=1), 1, atol=1e-3)


def test_psi4s_cartesian_orbitals_solve_the_hartree_fock_equations(data):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", FormatWarning)
        found = read_orbitals(data / "orbitals/h2o_psi4_1.3.2_6-31G_d_cart.molden")
    assert "Psi4" in str(said[0].message)
    occupied = found.coefficients[:, : found.homo + 1]
    fock = found.basis.RHF().get_fock(dm=2 * occupied @ occupied.T)
    levels = found.coefficients.T @ fock @ found.coefficients * 27.211386
    assert_allclose(levels, np.diag(found.energies), rtol=1e-3, atol=0.01)  # Psi4 fits the density
