"""Orbitals as CP2K, Psi4 and others export them: without order, in part, or with few digits."""

import re

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import cubegen, molden

import pot
from pot.errors import InputError
from pot.formats.molecules.geometry import read_geometry
from pot.formats.molecules.molden import write_molden
from pot.formats.molecules.orbitals import read_orbitals
from pot.formats.warning import FormatWarning
from pot.physics.metrics import cosine
from pot.physics.molecules.orbital import Orbital

pytestmark = pytest.mark.filterwarnings("ignore::pot.formats.warning.FormatWarning")

FORMALDEHYDE = "C 0 0 0; O 1.21 0 0; H -0.58 0.94 0; H -0.58 -0.94 0"
ETHYLENE = "C 0 0 0; C 1.33 0 0; H -.57 .92 0; H -.57 -.92 0; H 1.9 .92 0; H 1.9 -.92 0"
NATURAL = np.array([0.012, 0.015, 0.021, 0.061, 1.942, 1.979, 1.989, 1.99, 1.992, 1.999, 2, 2])


def calculated(atom=FORMALDEHYDE, basis="sto-3g", **options):
    return scf.HF(gto.M(atom=atom, basis=basis, verbose=0, **options)).set(chkfile=None).run()


@pytest.fixture(scope="module")
def small():
    return calculated()


@pytest.fixture
def save(tmp_path):
    def save(calculation, which=slice(None), edit=str, **changes):
        given = {"ene": calculation.mo_energy[which], "occ": calculation.mo_occ[which]} | changes
        path = tmp_path / "a.molden"
        molden.from_mo(calculation.mol, str(path), calculation.mo_coeff[:, which], **given)
        path.write_text(edit(path.read_text()))
        return path

    return save


@pytest.mark.parametrize(
    ("which", "given"),
    [
        (slice(2, 8), {"ene": np.zeros(6)}),
        (slice(None), {"ene": np.r_[np.zeros(8), 0.3, 0.6, 0.7, 0.9]}),
        (slice(None, None, -1), {"ene": NATURAL / 2, "occ": NATURAL}),
        (slice(None), {"ene": np.zeros(12), "occ": NATURAL[::-1]}),
        (slice(None), {"ene": None, "occ": NATURAL[::-1]}),
    ],
    ids=["OT", "OT with empty levels", "Psi4", "natural at zero", "natural and numbered"],
)
def test_orbitals_without_an_order_have_no_homo(save, small, which, given):
    path = save(small, which, **given)
    with pytest.warns(FormatWarning, match="no HOMO"):
        found = read_orbitals(path)
    assert found.natural and not found.energies.any()
    first = Orbital(found.basis, found.coefficients[:, 0])
    assert cosine(first, Orbital(small.mol, small.mo_coeff[:, which][:, 0])) == pytest.approx(1)
    assert read_geometry(path).charge == 0
    with pytest.raises(InputError, match=r"no HOMO\. Choose one with orbital=0"):
        pot.simulate(reference=path)


def test_both_spins_at_zero_have_no_homo_but_a_runs_own_files_have(tmp_path, save, small):
    def both(text):
        return text + text.partition("[MO]\n")[2].replace("Alpha", "Beta")

    assert read_orbitals(save(small, slice(8), both, ene=np.zeros(8), occ=np.ones(8))).natural
    orbitals = [Orbital(small.mol, c) for c in small.mo_coeff.T[5:8]]
    for energies in ([], [0.0, 0.0, -1.0]):
        write_molden(tmp_path / "own.molden", *orbitals, energies=energies)
        assert not read_orbitals(tmp_path / "own.molden").natural


def test_one_orbital_needs_no_choosing(save, small):
    path = save(small, slice(8, 9))
    for name in ("HOMO", "LUMO", 8):
        found = pot.simulate(reference=path, orbital=name).orbital
        assert abs(cosine(found, Orbital(small.mol, small.mo_coeff[:, 8]))) == pytest.approx(1)
    with pytest.raises(InputError, match="holds one orbital"):
        pot.simulate(reference=path, orbital=["HOMO", "LUMO"])


@pytest.mark.parametrize("atoms", [FORMALDEHYDE, ETHYLENE])
def test_a_window_is_no_cation_and_a_cation_no_window(save, atoms):
    neutral, cation = calculated(atoms), calculated(atoms, charge=2)
    assert [read_geometry(save(neutral, slice(n, None))).charge for n in range(8)] == [0] * 8
    for first in (0, 2):
        assert read_geometry(save(cation, slice(first, None))).charge == 2
        assert read_geometry(save(cation, slice(first, 7), ene=np.zeros(7 - first))).charge == 2


def rounded(text):
    """As by CP2K's NDIGITS 3."""
    head, body = text.split("[MO]\n")
    rows = [line.split() for line in body.splitlines()]
    lines = [
        f"{row[0]} {float(row[1]):.3E}" if row[0].isdigit() else " ".join(row)
        for row in rows
        if not row[0].isdigit() or abs(float(row[1])) >= 1e-3
    ]
    return f"{head}[MO]\n" + "\n".join(lines)


def test_three_digits_are_enough_and_hide_no_damage(save):
    calculation = calculated(ETHYLENE, "6-31++g*")
    with pytest.warns(FormatWarning, match="rounded to 3 digits"):
        found = read_orbitals(save(calculation, edit=rounded))
    homo = Orbital(found.basis, found.coefficients[:, found.homo])
    assert abs(cosine(homo, Orbital(calculation.mol, calculation.mo_coeff[:, 7]))) > 1 - 1e-5
    calculation.mo_coeff[:, 7] *= 1.01
    with pytest.raises(InputError, match=r"miss orthonormality.*3 digits"):
        read_orbitals(save(calculation, edit=rounded))


@pytest.mark.filterwarnings("error::pot.formats.warning.FormatWarning")
def test_a_single_function_is_not_taken_for_rounding(tmp_path, small):
    write_molden(tmp_path / "own.molden", Orbital(small.mol, np.eye(12)[9]))
    assert read_orbitals(tmp_path / "own.molden").coefficients[9] == pytest.approx(1)


def test_an_h_shell_is_named(save, small):
    path = save(small, edit=lambda text: text.replace("2 0\n", "2 0\n h 1 1.00\n 1.0 1.0\n", 1))
    with pytest.raises(InputError, match=r"beyond g functions\. Give a cube"):
        read_orbitals(path)
    assert len(read_geometry(path).symbols) == 4


def test_norms_in_the_weights_are_not_blamed_on_orca(save, small):
    def as_xtb(text):
        lines, degree = [], None
        for words in map(str.split, text.splitlines()):
            if len(words) == 3 and words[0] in ("s", "p"):
                degree = "sp".index(words[0])
            elif degree is not None and len(words) == 2:
                words[1] = str(float(words[1]) * gto.gto_norm(degree, float(words[0])))
            else:
                degree = None
            lines.append(" ".join(words))
        return "\n".join(lines)

    with pytest.warns(FormatWarning, match="primitives' norms") as said:
        read_orbitals(save(small, edit=as_xtb))
    assert "ORCA" not in str(said[0].message)


def test_checkpoint_files_without_an_atom_count_or_energies(tmp_path, small, checkpoint):
    (path := tmp_path / "a.txt").write_text(re.sub("Number of atoms.*\n", "", checkpoint(small)))
    assert (read_orbitals(path).homo, read_geometry(path).symbols) == (7, tuple("COHH"))
    for energies in (np.zeros(12), NATURAL[::-1]):
        path.write_text(checkpoint(small.copy().set(mo_energy=energies)))
        assert read_orbitals(path).natural


@pytest.mark.parametrize(
    ("column", "symbols"),
    [
        ((0.2, -0.2, 0, 0), "COHH"),
        ((1, -1, 0, 0), "COHH"),
        ((0, 1, 0, 0), "COHH"),
        ((4, 6, 1, 1), "COHH"),
        ((4, 6, 0, 0), "CO"),
        ((6, 8, 0, 0), "CO"),
    ],
)
def test_only_a_column_of_nuclear_charges_marks_a_cubes_ghosts(tmp_path, small, column, symbols):
    path = tmp_path / "a.cube"
    cubegen.orbital(small.mol, str(path), small.mo_coeff[:, 6], 4, 4, 4)
    lines = [line.split() for line in path.read_text().splitlines()]
    for words, charge in zip(lines[6:], column, strict=False):
        words[1] = str(charge)
    path.write_text("\n".join(map(" ".join, lines)))
    assert read_geometry(path).symbols == tuple(symbols)


@pytest.mark.parametrize(
    ("name", "count", "homo", "energy"),
    [
        ("no_energies_truth.molden", None, 10, -7.117),
        ("three_digits.molden", 21, 14, -9.059),
        ("three_digits_truth.molden", 21, 14, -9.059),
        ("window.molden", 8, 3, -9.621),
        ("no_atom_count.fchk", 12, 7, -9.621),
    ],
)
def test_exports_with_a_homo(data, name, count, homo, energy):
    found = read_orbitals(data / "exports" / name)
    assert (found.homo, found.basis.charge) == (homo, 0)
    assert count in (None, len(found.energies))
    assert found.energies[homo] == pytest.approx(energy, abs=1e-3)
    assert read_geometry(data / "exports" / name).charge == 0


def test_other_exports(data):
    folder = data / "exports"
    assert read_orbitals(folder / "no_energies.molden").natural
    found = read_orbitals(folder / "natural_half_occupations.molden")
    assert found.natural
    assert found.occupations[:5] == pytest.approx(
        [0.0118, 0.0153, 0.0213, 0.0615, 1.9417], abs=1e-4
    )
    assert read_geometry(folder / "partial_charges.cube").symbols == tuple("COHH")
    with pytest.raises(InputError, match="beyond g functions"):
        read_orbitals(folder / "h_shell.molden")
