"""Orbital files that leave their meaning to be worked out, and Gaussian's checkpoint files."""

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import molden

import pot
from pot.errors import InputError
from pot.formats.molecules.geometry import read_geometry
from pot.formats.molecules.orbitals import read_orbitals
from pot.physics.metrics import cosine
from pot.physics.molecules.orbital import Orbital
from pot.physics.units import BOHR

pytestmark = pytest.mark.filterwarnings("ignore::pot.formats.warning.FormatWarning")

ATOMS = "C 0.1 0.2 0.1; N 1.3 0.5 0.3; H -0.6 1 0; H -0.3 -0.8 0; H 1.9 -0.3 0.4"
SIZE, STEP = 30, 0.28


def calculated(atom=ATOMS, basis="sto-3g", **options):
    return scf.HF(gto.M(atom=atom, basis=basis, verbose=0, **options)).set(chkfile=None).run()


@pytest.fixture(scope="module")
def imine():
    return calculated()


@pytest.fixture(scope="module")
def homo(imine):
    return Orbital(imine.mol, imine.mo_coeff[:, 6])  # the π orbital or the lone pair


def error(found, expected):
    return 1 - abs(
        cosine(expected.shifted(found.molecule.centre - expected.molecule.centre), found)
    )


def cube(orbital, path, start=-4.0, wrap=False, unit=BOHR, sign=1, size=SIZE, title="t", **how):
    """A periodic cell from `start`, as a plane-wave code has it."""
    cell, molecule = SIZE * STEP, orbital.molecule
    points = start + STEP * np.indices((size,) * 3).reshape(3, -1).T
    values = how.get("values", np.asarray)(orbital.at((points + 4.1) % cell - 4.1))
    positions = (molecule.positions - start) % cell + start if wrap else molecule.positions
    lines = [title, "c", f"{len(positions)}" + f" {start / unit}" * 3]
    lines += [f"{sign * size} " + " ".join(map(str, row)) for row in STEP / unit * np.eye(3)]
    for number, at in zip(how.get("numbers", molecule.numbers), positions / unit, strict=True):
        lines.append(f"{number} 0.0 " + " ".join(map(str, at)))
    path.write_text("\n".join([*lines, *(f"{value:.5e}" for value in values)]))
    return path


@pytest.mark.parametrize(
    "how",
    [
        {"start": 0.0, "wrap": True},
        {"start": 0.0},
        {"start": 0.0, "wrap": True, "size": SIZE + 1},
        {"unit": 1.0},
        {"sign": -1},
        {"start": 0.0, "wrap": True, "values": lambda psi: psi * abs(psi)},
    ],
)
def test_cubes_give_the_whole_orbital(homo, tmp_path, how):
    path = cube(homo, tmp_path / "a.cube", **how)
    assert read_geometry(path).distances() == pytest.approx(homo.molecule.distances(), abs=1e-6)
    assert error(read_orbitals(path)[0], homo) < 1e-4


def test_a_box_that_cuts_the_orbital_off_is_not_rolled(homo, tmp_path):
    (found,) = read_orbitals(cube(homo, tmp_path / "a.cube", start=-1.0, size=18))
    assert found.origin == pytest.approx([-1, -1, -1])


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"numbers": [4, 5, 1, 1, 1]}, "valence electrons"),
        ({"values": lambda psi: psi * abs(psi), "title": "Spin density"}, "spin density"),
        ({"values": lambda psi: 3 * psi, "title": "from PWScf"}, "potential"),
    ],
)
def test_cubes_that_are_refused(homo, tmp_path, how, message):
    with pytest.raises(InputError, match=message):
        read_orbitals(cube(homo, tmp_path / "a.cube", **how))


def saved(path, calculation, first=0, edit=str, **changes):
    given = {"ene": calculation.mo_energy[first:], "occ": calculation.mo_occ[first:]} | changes
    molden.from_mo(calculation.mol, str(path), calculation.mo_coeff[:, first:], **given)
    path.write_text(edit(path.read_text()))
    return path


@pytest.mark.parametrize("section", ["[Pseudo]\nC 1 4\nN 2 5\n", "[Nval]\nC 4\nN 5\n", ""])
@pytest.mark.parametrize("charge", [0, 2])
def test_cores_that_a_molden_file_leaves_out_are_no_charge(tmp_path, section, charge):
    calculation = calculated(charge=charge)
    path = saved(
        tmp_path / "a.molden", calculation, 2, lambda t: t.replace("[GTO]", section + "[GTO]")
    )
    assert read_geometry(path).charge == charge


@pytest.mark.parametrize("name", ["GHOST-H", "H", "X", "Bq"])
def test_a_ghost_is_no_atom(tmp_path, homo, name):
    calculation = calculated("GHOST-H 0 0 3; " + ATOMS)
    path = saved(tmp_path / "a.molden", calculation, edit=lambda t: t.replace("GHOST-H", name))
    assert read_geometry(path).symbols == tuple("CNHHH")
    found = read_orbitals(path)
    assert found.homo == 7
    assert error(Orbital(found.basis, found.coefficients[:, 6]), homo) < 1e-4


def test_natural_orbitals_are_chosen_by_their_place_in_the_file(tmp_path, imine, homo):
    occupations = np.sort(np.abs(imine.mo_occ - np.linspace(0.001, 0.05, len(imine.mo_occ))))[::-1]
    path = saved(tmp_path / "a.molden", imine, ene=occupations, occ=occupations)
    with pytest.raises(InputError, match=r"natural orbitals, so there is no HOMO.*orbital=0"):
        pot.simulate(reference=path)
    assert error(pot.simulate(reference=path, orbital=6).orbital, homo) < 1e-8


@pytest.mark.parametrize(("cart", "charge"), [(False, 0), (True, 1)])
def test_a_checkpoint_file(tmp_path, rng, checkpoint, cart, charge):
    shells = {"O": [*gto.load("6-31g*", "O"), [3, [1.0, 1.0]], [4, [1.2, 1.0]]], "H": "sto-3g"}
    atoms = "O 0 0.1 0.2; H 0.8 0.5 0; H -0.6 0.6 0.7"
    calculation = calculated(atoms, shells, cart=cart, charge=charge, spin=charge)
    (path := tmp_path / "a.fchk").write_text(checkpoint(calculation))
    found, points = read_orbitals(path), rng.normal(size=(30, 3))
    assert (found.homo, read_geometry(path).charge) == (4, charge)
    expected = calculation.mo_coeff[0] if charge else calculation.mo_coeff
    values = (basis.eval_gto("GTOval", points) for basis in (found.basis, calculation.mol))
    assert next(values) @ found.coefficients == pytest.approx(next(values) @ expected, abs=1e-5)
    path.write_text(checkpoint(calculation)[:-200])
    if not charge:
        with pytest.raises(InputError, match="should hold"):
            read_orbitals(path)
