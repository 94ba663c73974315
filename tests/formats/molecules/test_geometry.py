import re

import ase.build
import ase.io
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pot
from pot.errors import InputError
from pot.formats.molecules.geometry import read_geometry, write_xyz
from pot.formats.warning import FormatWarning
from pot.physics.units import BOHR

ATOMS = ase.build.molecule("CH3Cl")
SYMBOLS = tuple(ATOMS.get_chemical_symbols())
ROWS = list(zip(SYMBOLS, ATOMS.positions, strict=True))


def xyz(comment="chloromethane", unit=1.0):
    lines = [f"{name} " + " ".join(f"{x:.6f}" for x in at / unit) for name, at in ROWS]
    return "\n".join(["5", comment, *lines]) + "\n"


V2000 = "\n".join(
    [
        "\n  editor          3D\n\n  5  0  0  0  0  0  0  0  0  0999 V2000",
        *(f"{x:10.4f}{y:10.4f}{z:10.4f} {name:<3} 0  0  0" for name, (x, y, z) in ROWS),
        "M  END\n$$$$\n",
    ]
)
V3000 = "\n".join(
    [
        "\n\n\n  0  0  0  0  0  0  0  0  0  0999 V3000\nM  V30 BEGIN CTAB\nM  V30 BEGIN ATOM",
        *(f"M  V30 {n} {name} {x} {y} {z} 0" for n, (name, (x, y, z)) in enumerate(ROWS, 1)),
        "M  V30 END ATOM\nM  V30 END CTAB\nM  END\n",
    ]
)
TEXTS = {
    "plain": xyz(),
    "lower case": xyz().lower(),
    "upper case": xyz().upper(),
    "atomic numbers": xyz("").replace("Cl", "17").replace("C", "6").replace("H", "1"),
    "numbered names": xyz().replace("H ", "H12 "),
    "no header": xyz().split("\n", 2)[2],
    "no comment": xyz().replace("chloromethane\n", ""),
    "blank lines": "\n" + xyz().replace("\nH", "\n\nH") + "\n\n",
    "fortran": re.sub(r"\.\d+", r"\g<0>D+00", xyz()),
    "commas": xyz().replace(" ", ","),
    "semicolons": xyz().replace(" ", ";").replace(".", ","),
    "windows": xyz("Å").replace("\n", "\r\n").encode("utf-16"),
    "code page": xyz("Å").encode("cp1252"),
    "V2000": V2000,
    "V2000 without its blank title": V2000.lstrip(),
    "V3000": V3000,
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "atoms.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_geometry(tmp_path / "atoms.txt")

    return read


@pytest.mark.parametrize("name", TEXTS)
def test_geometries_as_people_save_them(read, name):
    found = read(TEXTS[name])
    assert (found.symbols, found.charge) == (SYMBOLS, 0)
    assert_allclose(found.positions, ATOMS.positions, atol=1e-4)


@pytest.mark.parametrize("name", ["a.xyz", "a.extxyz", "a.cube"])
def test_files_from_ase_and_back(tmp_path, name):
    atoms = ATOMS.copy()
    atoms.set_cell([8, 8, 8])
    atoms.set_momenta(np.ones((5, 3)))
    ase.io.write(tmp_path / name, atoms)
    write_xyz(tmp_path / "back.xyz", read_geometry(tmp_path / name), "two\nlines")
    back = ase.io.read(tmp_path / "back.xyz")
    assert tuple(back.get_chemical_symbols()) == SYMBOLS
    assert_allclose(back.positions, ATOMS.positions, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "note", "charge"),
    [
        (xyz("in bohr", BOHR), "converted from bohr", 0),
        (xyz() + xyz(unit=0.9), "2 frames", 0),
        (xyz("charge=-1"), "charge -1", -1),
        (V2000.replace("M  END", "M  CHG  1   2   1\nM  END") + V2000, "2 records", 1),
    ],
    ids=["bohr", "frames", "charge", "records"],
)
def test_choices_are_told(read, text, note, charge):
    with pytest.warns(FormatWarning, match=note):
        found = read(text)
    assert_allclose(found.positions, ATOMS.positions, atol=1e-4)
    assert found.charge == charge


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("6" + xyz()[1:], "announces 6 atoms but lists 5"),
        ("4" + xyz()[1:], "line 7 has more"),
        (xyz().replace("Cl", "Qq"), "line 4: unknown element 'Qq'"),
        (xyz().replace("0.000000", "zero", 1), "line 3 should hold an element and x, y, z"),
        (xyz(unit=10), "overlap"),
        (xyz(unit=BOHR), "bohr"),
        ("900000" + xyz()[1:], "1 to 2000"),
        (V2000[:180], "line 7"),
        ("Dear colleague,\n", "not a geometry"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_geometries_are_refused_with_their_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(("task", "atoms"), [(pot.reconstruct, 152), (pot.simulate, 302)])
def test_more_atoms_than_a_task_can_finish_are_refused(tmp_path, task, atoms):
    chain = "".join(f"C {1.3 * n} {0.4 * (n % 2)} 0\n" for n in range(atoms))
    (path := tmp_path / "a.xyz").write_text(f"{atoms}\n\n{chain}")
    with pytest.raises(InputError, match=rf"{atoms} atoms.*at most {atoms - 2}.*molecule\.select"):
        task(molecule=path)
