import re
from dataclasses import replace

import numpy as np
import pytest
from ase.io.cube import read_cube
from numpy.testing import assert_allclose
from pyscf import gto
from pyscf.tools import cubegen, molden

from pot.errors import InputError
from pot.formats.molecules.cube import on_grid, write_cube
from pot.formats.molecules.geometry import read_geometry
from pot.formats.molecules.molden import write_molden
from pot.formats.molecules.orbitals import read_orbitals
from pot.formats.warning import FormatWarning
from pot.physics.molecules.orbital import Orbital
from pot.physics.units import BOHR

WATER = "O 1 2.1 -0.4; H 1.2 2.8 0.2; H 0.8 1.3 0.15"
POINTS = np.random.default_rng(0).normal((1, 2, 0), 0.8, (40, 3))


def orthonormal(basis):
    """A random full set of orbitals, in which every function counts."""
    values, vectors = np.linalg.eigh(basis.intor("int1e_ovlp"))
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=vectors.shape))[0]
    return vectors / np.sqrt(values) @ turn


BASES = {
    "minimal": {"atom": WATER, "basis": "sto-3g"},
    "general contraction up to g": {"atom": WATER, "basis": {"O": "cc-pvqz", "H": "cc-pvdz"}},
    "Cartesian": {"atom": WATER, "basis": {"O": "cc-pvtz", "H": "sto-3g"}, "cart": True},
    "core potential": {"atom": "I 1 2 0; H 1 3 1.2", "basis": "def2-svp", "ecp": {"I": "def2-svp"}},
}


@pytest.mark.parametrize("name", BASES)
def test_molden_to_and_from_pyscf(tmp_path, name):
    basis, path = gto.M(**BASES[name], verbose=0), tmp_path / "a.molden"
    orbitals = orthonormal(basis)
    expected = basis.eval_gto("GTOval", POINTS / BOHR) @ orbitals

    write_molden(path, Orbital(basis, orbitals[:, 0], "a σ"))
    loaded, _, coefficients, *_ = molden.load(str(path), verbose=0)
    values = loaded.eval_gto("GTOval", POINTS / BOHR) @ coefficients
    assert_allclose(values[:, 0], expected[:, 0], atol=1e-9)
    assert read_geometry(path).symbols == tuple(basis.elements)

    molden.from_mo(basis, str(path), orbitals, occ=np.zeros(basis.nao))
    found = read_orbitals(path)
    values = found.basis.eval_gto("GTOval", POINTS / BOHR) @ found.coefficients
    assert_allclose(values, expected, atol=1e-8)


@pytest.fixture
def water(tmp_path):
    """Water's basis, a full set of orbitals and their Molden text."""
    basis = gto.M(atom=WATER, basis="6-31g*", verbose=0)
    orbitals, index = orthonormal(basis), np.arange(basis.nao)
    molden.from_mo(basis, str(tmp_path / "a.molden"), orbitals, ene=index, occ=2 * (index < 5))
    return basis, orbitals, (tmp_path / "a.molden").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "orbital.dat").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
        return read_orbitals(tmp_path / "orbital.dat")

    return read


def test_molden_in_fortran_and_upper_case(water, read):
    found = read(re.sub(r"\.\d+(?=\s)", r"\g<0>D+00", water[2].upper()))
    assert_allclose(found.coefficients, water[1], atol=1e-10)
    assert found.homo == 4


def test_undeclared_spherical_functions_are_repaired(water, read):
    with pytest.warns(FormatWarning, match="does not declare"):
        found = read(re.sub(r"(?i)\[(5d|7f|9g)+\]", "", water[2]))
    assert_allclose(found.coefficients, water[1], atol=1e-10)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text.replace("(AU)", "(Angs)"), "miss orthonormality"),
        (lambda text: text.rsplit("\n", 9)[0], "miss orthonormality"),
        (lambda text: text.split("[MO]")[0], r"no \[MO\] section"),
        (lambda text: text + " 900000 1.0\n", "limit of 5000"),
    ],
)
def test_a_damaged_molden_file_is_refused(water, read, damage, cause):
    with pytest.raises(InputError, match=cause):
        read(damage(water[2]))


@pytest.fixture
def lone_pair():
    basis = gto.M(atom=WATER, basis="sto-3g", verbose=0)
    return Orbital(basis, np.array([0, 0, 0.6, 0.8, 0, 0, 0]))


def test_cube_to_ase_and_from_pyscf(tmp_path, lone_pair):
    path = tmp_path / "a.cube"
    write_cube(path, on_grid(lone_pair, points=30_000))
    with path.open() as file:
        cube = read_cube(file)
    points = cube["origin"] + np.indices(cube["data"].shape).reshape(3, -1).T @ cube["spacing"]
    assert_allclose(cube["data"].ravel(), lone_pair.at(points), atol=1e-4)
    assert_allclose(cube["atoms"].positions, lone_pair.molecule.positions, atol=1e-5)

    cubegen.orbital(lone_pair.basis, str(path), lone_pair.coefficients, nx=20, ny=25, nz=22)
    (found,) = read_orbitals(path)
    assert_allclose(found.values.ravel(), lone_pair.at(found.points()), atol=1e-4)


@pytest.mark.parametrize("depth", [5, 12, 14])
def test_a_cubes_values_are_written_as_printf_would(tmp_path, lone_pair, rng, depth):
    values = rng.normal(size=(9, 8, depth)) * 10.0 ** rng.integers(-80, 5, (9, 8, depth))
    values[0, 0, :5] = 0, 1, -1e-3, 9.9999996e-5, -99999.96
    expected = [
        "".join(f"{value:13.5E}" for value in run[start : start + 6])
        for run in values.reshape(-1, depth)
        for start in range(0, depth, 6)
    ]
    values[0, 0, 0] = -1e-120  # its exponent would not fit
    grid = replace(on_grid(lone_pair, points=1000), values=values)
    write_cube(tmp_path / "a.cube", grid)
    assert (tmp_path / "a.cube").read_text().split("\n")[9:] == [*expected, ""]


def cube(orbital, angstrom=False, several=False, power=1, step=0.2, size=24):
    """A cube with skewed axes around the oxygen, written from the format's description."""
    axes = step * np.array([[1, 0.2, 0], [0, 1, 0.3], [-0.1, 0, 1]])
    origin = orbital.molecule.positions[0] - 11.5 * axes.sum(axis=0)
    values = orbital.at(origin + np.indices((24,) * 3).reshape(3, -1).T @ axes) ** power
    unit = 1 if angstrom else BOHR
    counts = [-3 if several else 3, *[-size if angstrom else size] * 3, 8, 1, 1]
    vectors = np.array([origin, *axes, *orbital.molecule.positions]) / unit
    lines = ["title", ""]
    for row, (count, (x, y, z)) in enumerate(zip(counts, vectors, strict=True)):
        lines.append(f"{count} {'0.0' if row > 3 else ''} {x:.7f} {y:.7f} {z:.7f}")
    if several:
        lines.append("2 5 6")
        values = np.column_stack([-values, values])
    return "\n".join([*lines, *(f"{value:.6E}".replace("E", "D") for value in values.flat)])


@pytest.mark.parametrize(("angstrom", "several"), [(False, False), (True, False), (False, True)])
def test_cube_dialects(read, lone_pair, angstrom, several):
    found = read(cube(lone_pair, angstrom, several))
    assert [one.label for one in found] == (["5", "6"] if several else [""])
    assert_allclose(found[-1].values.ravel(), lone_pair.at(found[-1].points()), atol=1e-5)
    assert_allclose(found[-1].molecule.positions, lone_pair.molecule.positions, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"power": 2}, "a density, not an orbital"),
        ({"step": 0.7}, "too coarse"),
        ({"size": 25}, "needs 15625 values, but the file has 13824"),
        ({"size": 5000}, "over the limit"),
    ],
)
def test_a_cube_that_is_no_usable_orbital(read, lone_pair, options, cause):
    with pytest.raises(InputError, match=cause):
        read(cube(lone_pair, **options))
