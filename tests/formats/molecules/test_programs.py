"""One molecule as other programs write it: in their formats, across a cell, and on a slab."""

import io
import re
import warnings

import ase.build
import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from numpy.testing import assert_allclose
from pyscf import gto, scf
from pyscf.tools import cubegen, molden

import pot
from pot.errors import InputError
from pot.formats.molecules.geometry import FORMATS, geometry_format, read_geometry, write_xyz
from pot.formats.molecules.orbitals import read_orbitals
from pot.formats.warning import FormatWarning
from pot.physics.metrics import cosine
from pot.physics.molecules.orbital import Orbital, OrbitalSet
from pot.physics.units import BOHR

pytestmark = pytest.mark.filterwarnings("ignore::pot.formats.warning.FormatWarning")

WHOLE = ase.build.molecule("CH3COCl")
WHOLE.rotate(35, (1, 2, 3))
WRAPPED = Atoms(WHOLE, cell=[[9, 0, 0], [2, 10, 0], [1, -1, 11]], pbc=True)
WRAPPED.wrap()
FROZEN = Atoms(WRAPPED, constraint=FixAtoms([0]))


def by_ase(kind, atoms=WRAPPED, **options):
    file = io.BytesIO() if kind == "cif" else io.StringIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ase.io.write(file, atoms, format=kind, **options)
    return file.getvalue().decode() if kind == "cif" else file.getvalue()


def rows(pattern, unit=1.0, positions=WHOLE.positions):
    each = enumerate(zip(WHOLE.symbols, positions / unit, strict=True), 1)
    return "".join(
        pattern.format(n=n, s=s, at="{:.6f} {:.6f} {:.6f}".format(*at)) for n, (s, at) in each
    )


LATTICE = "".join("lattice_vector {} {} {}\n".format(*row) for row in WRAPPED.cell)
POTENTIALS = {symbol: f"{symbol}.upf" for symbol in WHOLE.symbols}
ESPRESSO = by_ase("espresso-in", pseudopotentials=POTENTIALS)
TEXTS = {
    "POSCAR": by_ase("vasp"),
    "CONTCAR": by_ase("vasp", FROZEN, direct=True).replace("Cl", "Cl_h/6a2f"),
    "a.extxyz": by_ase("extxyz"),
    "geometry.in": "# made by hand\n" + rows("atom {at} {s}\n  initial_moment 0\n"),
    "geometry.in.next_step": LATTICE
    + rows("atom_frac {at} {s}\n", 1, WRAPPED.get_scaled_positions()),
    "pw.in": ESPRESSO,
    "a.cif": by_ase("cif"),
    "a.pdb": by_ase("proteindatabank"),
    "coord": by_ase("turbomole", WHOLE),
    "angs.coord": "$coord angs\n" + rows("{at} {s}\n") + "$end\n",
    "a.gjf": by_ase("gaussian-in", WHOLE, method="hf", basis="sto-3g"),
    "bohr.com": "%mem=1GB\n#p hf/sto-3g units=au\n\nt\n\n0,1\n"
    + rows("{s}(Fragment=1) 0 {at}\n", BOHR),
    "a.inp": "! HF\n* xyz 0 1\n" + rows("  {s} {at} # {n}\n") + "*\n",
    "bohr.inp": "! HF Bohrs\n*xyz 0 1\n" + rows("{s} {at}\n", BOHR) + "H: 0 0 9\n*\n",
    "a.mol2": "@<TRIPOS>MOLECULE\nm\n7 0\n\n@<TRIPOS>ATOM\n"
    + rows("{n} A{n} {at} {s}.3 1 R 0.0\n"),
}
NAMES = {"C": " CA ", "O": " OS ", "Cl": "CL  ", "H": "HE12"}  # none of them says its element
TEXTS["short.pdb"] = "".join(
    f"HETATM    1 {NAMES[s]} MOL A   1    {x:8.3f}{y:8.3f}{z:8.3f}\n"
    for s, (x, y, z) in zip(WHOLE.symbols, WHOLE.positions, strict=True)
)
SDF = "\n\n\n  7  0  0  0  0  0  0  0  0  0999 V2000\n" + "".join(
    f"{x:10.4f}{y:10.4f}{z:10.4f} {s:<3} 0  0  0\n"
    for s, (x, y, z) in zip(WHOLE.symbols, WHOLE.positions, strict=True)
)
ESPRESSO_OUTPUT = (
    "Program PWSCF v.7.2 starts\nnumber of atoms/cell = 7\ncelldm(1)= 20.0\ncrystal axes:\n"
    "a(1) = ( 1 0 0 )\na(2) = ( 0 1 0 )\na(3) = ( 0 0 1 )\nsite n. atom positions (alat units)\n"
    + rows("  {n} {s} tau( {n}) = ( {at} )\n", 20 * BOHR)
    + "!    total energy = -90.0 Ry\n"
)
SPELLINGS = {
    "upper": str.upper,
    "lower": str.lower,
    "tabs": lambda text: text.replace(" ", "\t"),
    "commas": lambda text: text.replace(".", ","),
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "cut": lambda text: text[: text.rindex(".")],
}


@pytest.fixture
def read(tmp_path):
    def read(name, text, *select, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_geometry(tmp_path / name, select)

    return read


def check(found, expected=WHOLE):
    assert found.symbols == tuple(expected.symbols)
    assert_allclose(
        found.positions - found.centre, expected.positions - expected.positions.mean(0), atol=2e-3
    )


@pytest.fixture(scope="module")
def calculation():
    atoms = list(zip(WHOLE.symbols, WHOLE.positions, strict=True))
    return scf.RHF(gto.M(atom=atoms, verbose=0)).set(chkfile=None).run()


@pytest.fixture(scope="module")
def samples(calculation, checkpoint, tmp_path_factory):
    """The molecule in each format, with its HOMO where that has orbitals."""
    folder = tmp_path_factory.mktemp("samples")
    molden.from_scf(calculation, str(folder / "molden"))
    homo = calculation.mo_coeff[:, 19]
    cubegen.orbital(calculation.mol, str(folder / "cube"), homo, resolution=0.3)
    return {
        "Molden": (folder / "molden").read_text(),
        "SDF": SDF + "M  END\n",
        "fchk": checkpoint(calculation),
        "XYZ": TEXTS["a.extxyz"],
        "mol2": TEXTS["a.mol2"],
        "Turbomole": TEXTS["coord"],
        "FHI-aims": TEXTS["geometry.in.next_step"],
        "Quantum ESPRESSO output": ESPRESSO_OUTPUT,
        "Quantum ESPRESSO": ESPRESSO,
        "CIF": TEXTS["a.cif"],
        "PDB": TEXTS["a.pdb"],
        "ORCA": TEXTS["a.inp"],
        "VASP": TEXTS["POSCAR"],
        "Gaussian": TEXTS["a.gjf"],
        "cube": (folder / "cube").read_text(),
    }


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_reads_its_sample_and_names_a_damaged_one(
    kind, samples, calculation, tmp_path
):
    assert kind in samples, f"the format {kind} needs a sample"
    entry, text = FORMATS[kind], samples[kind]
    path = tmp_path / ("sample" if entry.recognises else f"sample{entry.suffixes[0]}")
    path.write_text(text)
    assert geometry_format(text, path) == kind
    check(read_geometry(path))
    read = read_geometry
    if entry.orbital_set or entry.grids:
        read, found = read_orbitals, read_orbitals(path)
        listed = isinstance(found, OrbitalSet)
        homo = Orbital(found.basis, found.coefficients[:, found.homo]) if listed else found[0]
        assert abs(cosine(Orbital(calculation.mol, calculation.mo_coeff[:, 19]), homo)) > 0.999

    # Inside a row: many formats do not count their atoms, so a cut between rows cannot be seen.
    row = list(re.finditer(r"(?m)^.*?\d\.(?=\S+ .*\d\.\S+ .*\d\.\d)", text))[-2]
    for end in (0, row.end()):
        if end and kind == "Gaussian":
            pytest.xfail("ASE drops a row that is cut short, and the atoms before it are taken")
        path.write_text(text[:end])
        with pytest.raises(InputError, match=f"^{re.escape(str(path))}: [^\n]+$"):
            read(path)


@pytest.mark.parametrize("name", TEXTS)
def test_every_format_gives_one_orbital(name, read, tmp_path):
    check(read(name, TEXTS[name].replace("\n", "\r\n"), encoding="utf-16"))
    ase.io.write(tmp_path / "plain.xyz", WHOLE)
    found, plain = (pot.simulate(molecule=tmp_path / one).orbital for one in (name, "plain.xyz"))
    assert abs(cosine(found.shifted(plain.molecule.centre - found.molecule.centre), plain)) > 0.9999


@pytest.mark.parametrize("name", TEXTS)
def test_another_spelling_is_read_rightly_or_refused(name, read):
    for how, spelt in SPELLINGS.items():
        try:
            found = read(name, spelt(TEXTS[name]))
        except InputError:
            assert how not in ("upper", "lower") or name == "pw.in"
        else:
            if how != "cut":
                check(found)
            assert found.symbols == tuple(WHOLE.symbols)


@pytest.mark.parametrize(
    ("name", "old", "new", "state"),
    [
        ("a.gjf", "0 1", "1 2", (1, 1)),
        ("a.gjf", "0 1", "0 3", (0, 2)),
        ("a.inp", "0 1", "-1 4", (-1, 3)),
        ("pw.in", "&SYSTEM", "&SYSTEM\n tot_charge = -1.0", (-1, 1)),
        ("a.mol2", "Cl.3 1 R 0.0", "Cl.3 1 R -1.0", (-1, 1)),
        ("a.extxyz", "pbc", "spin=3 pbc", (0, 2)),
        ("a.extxyz", "pbc", "spin=2 pbc", (0, 2)),
        ("a.extxyz", "pbc", "charge=1 spin=2 pbc", (1, 1)),
        ("a.extxyz", "pbc", "multiplicity=3 pbc", (0, 2)),
    ],
)
def test_charge_and_spin_are_read_and_told(read, tmp_path, name, old, new, state):
    with pytest.warns(FormatWarning, match="unpaired"):
        found = read(name, TEXTS[name].replace(old, new, 1))
    write_xyz(tmp_path / "again.xyz", found)
    for one in (found, read_geometry(tmp_path / "again.xyz")):
        assert (one.charge, one.unpaired) == state


def test_a_z_matrix(read):
    text = "# hf\n\nwater\n\n0 1\nO\nH 1 r\nH 1 r 2 a\n\nr=0.96\na=90.0\n"
    assert read("z.gjf", text).distances()[1] == pytest.approx([0.96, 0, 0.96 * 2**0.5])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gjf", TEXTS["a.gjf"].replace("0 1", "0 2"), "does not suit 40 electrons"),
        ("a.inp", TEXTS["bohr.inp"].replace("Bohrs", ""), "unit of length"),
        ("coord", TEXTS["angs.coord"].replace("angs", ""), "unit of length"),
        (
            "a.pdb",
            TEXTS["short.pdb"].replace("\nHETATM", "\n HETATM", 1),
            "line 2 .* fixed columns",
        ),
        ("a.inp", "* xyzfile 0 1 other.xyz\n", "Give the XYZ file"),
        ("POSCAR", "O\n1.0\n9 0 0\n0 9 0\n0 0 9\n1\nDirect\n0 0 0\n", "name the elements"),
        ("a.cif", by_ase("cif", ase.build.bulk("Si")), "without end.*molecule.select=adsorbate"),
    ],
)
def test_refusals(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(name, text)


def on_slab(molecule, metal, height):
    slab = ase.build.fcc111(metal, (7, 8, 2), vacuum=9, orthogonal=True, periodic=True)
    molecule = molecule.copy()
    molecule.translate([0, 0, slab.positions[:, 2].max() + height])  # atop the corner's atom
    molecule.translate(slab.positions[slab.positions[:, 2].argmax()] * [1, 1, 0])
    both = slab + molecule
    both.wrap()
    return both


@pytest.mark.parametrize("select", [["adsorbate"], ["c", "H"], ["113-123", 124]])
@pytest.mark.parametrize("kind", ["vasp", "extxyz"])
def test_a_chemisorbed_molecule_is_taken_from_its_slab(read, kind, select):
    benzene = ase.build.molecule("C6H6")
    text = by_ase(kind, on_slab(benzene, "Pt", 2.0))
    check(read("slab", text, *select), benzene)
    with pytest.raises(InputError, match=r"molecule\.select=adsorbate"):
        read("slab", text)


def test_a_slabs_cube_gives_its_adsorbate(tmp_path):
    benzene = ase.build.molecule("C6H6")
    ase.io.write(tmp_path / "a.cube", on_slab(benzene, "Pt", 2.0), data=np.ones((4, 4, 4)))
    check(read_geometry(tmp_path / "a.cube", ["adsorbate"]), benzene)


def test_a_molecule_keeps_its_metal_on_a_slab_of_the_same(read):
    flat = read_geometry(pot.__path__[0] + "/../conf/molecule/cupc.xyz")
    molecule = Atoms(flat.symbols, flat.positions) + Atoms("Cl", [[0, 0, 2.2]])
    check(read("POSCAR", by_ase("vasp", on_slab(molecule, "Cu", 2.5)), "adsorbate"), molecule)


def test_a_slab_without_a_cell_and_a_crystal_are_refused(read):
    water = ase.build.molecule("H2O")
    cluster = ase.build.fcc111("Ag", (3, 3, 2), vacuum=0) + Atoms(
        "OH2", water.positions + np.array([2, 2, 6])
    )
    crystal = Atoms(water, cell=[3.5, 3.5, 3.5], pbc=True).repeat((2, 1, 1))
    for text, word in ((by_ase("xyz", cluster), "substrate"), (by_ase("cif", crystal), "crystal")):
        with pytest.raises(InputError, match=word):
            read("given", text)
        check(read("given", text, "adsorbate"), water)


def test_the_selection_reaches_a_run(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ase.io.write("CONTCAR", on_slab(ase.build.molecule("C2H4"), "Ag", 4))
    result = pot.simulate(molecule={"file": "CONTCAR", "select": "adsorbate"})
    assert result.orbital.molecule.symbols == tuple("CCHHHH")
    assert "6 of its 118 atoms" in " ".join(result.notes)
    assert "C2H4" in command("inspect", "CONTCAR", "molecule.select=[C,H]")
    assert "its elements (Ag, C, H)" in command("inspect", "CONTCAR", "molecule.select=N", code=2)
