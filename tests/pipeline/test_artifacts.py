import json
from dataclasses import replace
from functools import partial

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase.io.cube import read_cube
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pyscf import gto
from pyscf.tools import molden

from pot.errors import InputError
from pot.formats.maps.read import read_map
from pot.formats.warning import FormatWarning
from pot.harness.running.processes import parallel_map
from pot.inference.results import (
    Candidate,
    MapFit,
    OrbitalFit,
    Result,
    Scan,
    Spectrum,
    StructureFit,
    as_level,
)
from pot.physics.molecules.orbital import Orbital
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.units import BOHR
from pot.pipeline.artifacts import read_result, write_artifacts

ALWAYS = {"result.json", "coefficients.csv", "orbital.molden", "maps.npz", "maps.png"}
# As version 1 wrote it. Every later version must read this.
STORED = """{"format_version": 1, "status": "optimal", "verdict": "ambiguous", "reasons": ["few"],
"notes": [], "metrics": {"tvd": 0.25, "gap": null}, "details": {"task": "identify"},
"maps": [{"label": "HOMO", "kinetic_energy": 30.0}],
"orbitals": [{"orbital": "HOMO", "reference": null, "rival": null}],
"ranking": [{"orbital": "HOMO", "energy": -7.5, "r_squared": 0.9, "weight": 1.0}]}"""


def map_fit(size, energy):
    k = np.linspace(-4, 4, size)
    measured = np.random.default_rng(size).random((size, size))
    measured[0], measured[3:9, 3:9] = np.nan, 0
    return MapFit(MomentumMap(k, k, measured, energy), 0.9 * measured, "HOMO")


@pytest.fixture(scope="module")
def plain():
    basis = gto.M(atom="O 0 0 0; H 0.76 0.59 0.1; H -0.76 0.59 0.1", basis="sto-3g", verbose=0)
    functions = tuple((atom, name, n + m) for atom, name, n, m in basis.ao_labels(fmt=False))
    orbital = Orbital(basis, np.array([0, 0, 0.6, 0, 0.8, 0, 0]), "HOMO")
    return Result((map_fit(15, 30.0),), (OrbitalFit(orbital, functions, orbital.coefficients),))


@pytest.fixture(scope="module")
def rich(plain, tmp_path_factory):
    """A result with every field set, and the folder of its full artifacts."""
    (fit,) = plain.orbitals
    rival = Orbital(fit.orbital.basis, np.eye(7)[3], "$σ")
    scan = Scan(("=flat.xyz", "$bent_.xyz"), None, np.array([0.3, 0.1]))
    heights = np.array([0.0, 0.1, np.nan])
    result = Result(
        maps=(map_fit(15, 30.0), map_fit(12, 40.5)),
        orbitals=(replace(fit, errors=np.arange(7) / 70, reference=fit.orbital, rival=rival),),
        metrics={"tvd": np.float32(0.5), "gap": np.inf},
        details={"cosines": np.array([1, np.nan]), "count": np.int64(3)},
        verdict="ambiguous",
        reasons=("a σ orbital fits too",),
        structure=StructureFit(fit.orbital.molecule, heights, np.full(3, 0.02), scan, np.zeros(3)),
        ranking=(Candidate("HOMO", -7.0, 0.9, 0.8), Candidate("LUMO", 1.0, -0.1, 0.2)),
        spectrum=Spectrum(np.array([29.0, 30.0]), ("HOMO", "LUMO"), np.array([[1.0, 2], [3, 4]])),
    )
    folder = tmp_path_factory.mktemp("full")
    write_artifacts(result, folder, full=True)
    return result, folder


def test_a_light_run_writes_little(plain, tmp_path):
    write_artifacts(plain, tmp_path, full=False)
    assert {path.name for path in tmp_path.iterdir()} == ALWAYS
    table = pd.read_csv(tmp_path / "coefficients.csv")
    assert list(table) == ["atom", "element", "shell", "coefficient"]
    assert table.iloc[4].tolist() == [1, "O", "2pz", 0.8]


def test_a_full_run_writes_everything(rich):
    pictures = {f"{name}.png" for name in ("orbital", "rival", "structure", "scan", "ranking")}
    tables = {f"{name}.csv" for name in ("structure", "scan", "ranking", "spectrum")}
    maps = {"map.hdf5", "fit.hdf5", "map_2.hdf5", "fit_2.hdf5", "spectrum.png"}
    orbitals = {"orbital.cube", "reference.molden", "rival.molden", "structure.xyz"}
    assert {path.name for path in rich[1].iterdir()} == ALWAYS | pictures | tables | maps | orbitals
    for path in rich[1].glob("*.png"):
        assert np.asarray(Image.open(path).convert("L")).std() > 10, path.name


def test_other_libraries_read_one_orbital_from_molden_and_cube(rich):
    basis, _, coefficients, *_ = molden.load(str(rich[1] / "orbital.molden"))
    assert_allclose(coefficients[:, 0], rich[0].coefficients, atol=1e-12)
    with (rich[1] / "orbital.cube").open() as file:
        cube = read_cube(file)
    points = cube["origin"] + np.indices(cube["data"].shape).reshape(3, -1).T @ cube["spacing"]
    values = basis.eval_gto("GTOval", points / BOHR) @ coefficients[:, 0]
    assert_allclose(cube["data"].ravel(), values, atol=2e-4)
    assert np.sum(values**2) * np.linalg.det(cube["spacing"] / BOHR) == pytest.approx(1, abs=1e-3)


def test_the_maps_come_back_exactly(rich):
    for index, fit in enumerate(rich[0].maps):
        found = read_map(rich[1] / "maps.npz", slice=index)
        assert_array_equal(found.intensity, fit.measured.intensity)
        assert_array_equal(found.kx, fit.measured.kx)
        assert found.kinetic_energy == fit.measured.kinetic_energy
    exported = read_map(rich[1] / "fit_2.hdf5")
    assert_array_equal(exported.intensity, fit.fitted)


def test_undetermined_atoms_get_no_number(rich):
    table = pd.read_csv(rich[1] / "structure.csv")
    assert table.status.tolist() == ["determined", "determined", "undetermined"]
    assert_array_equal(table[["height", "standard_error"]], [[0, 0.02], [0.1, 0.02], [np.nan] * 2])
    atoms = ase.io.read(rich[1] / "structure.xyz")
    assert_allclose(atoms.positions, rich[0].structure.molecule.positions, atol=1e-9)


def test_tables(rich):
    folder = rich[1]
    assert pd.read_csv(folder / "ranking.csv").orbital.tolist() == ["HOMO", "LUMO"]
    assert (folder / "spectrum.csv").read_text() == "energy,HOMO,LUMO\n29.0,1.0,2.0\n30.0,3.0,4.0\n"
    assert (folder / "scan.csv").read_text() == "model,tvd\n'=flat.xyz,0.3\n$bent_.xyz,0.1\n"


def test_the_summary_is_strict_json(rich):
    found = json.loads((rich[1] / "result.json").read_bytes(), parse_constant=pytest.fail)
    assert found["metrics"] == {"tvd": 0.5, "gap": None}
    assert found["details"] == {"cosines": [1, None], "count": 3}


def test_a_result_is_read_back(rich):
    result, found = rich[0], read_result(rich[1])
    assert (found.reasons, found.ranking) == (result.reasons, result.ranking)
    assert_array_equal(found.maps[1].fitted, result.maps[1].fitted)
    assert_array_equal(found.orbitals[0].errors, result.orbitals[0].errors)
    assert_allclose(found.orbitals[0].rival.coefficients, np.eye(7)[3])
    assert_array_equal(found.structure.heights, result.structure.heights)
    assert_array_equal(found.spectrum.weights, result.spectrum.weights)


def test_a_levels_partners_are_written_and_read_back(plain, tmp_path):
    (first,) = plain.orbitals
    other = Orbital(first.orbital.basis, np.eye(7)[3], "HOMO")
    second = OrbitalFit(other, first.functions, other.coefficients)
    level = as_level([first, second], [0.7, 0.3])
    write_artifacts(replace(plain, orbitals=(level,)), tmp_path, full=True)
    assert {"orbital_partner_2.cube", "orbital_partner_2.png"} < {
        p.name for p in tmp_path.iterdir()
    }
    expected = np.column_stack([first.coefficients, other.coefficients])
    assert_allclose(molden.load(str(tmp_path / "orbital.molden"))[2], expected, atol=1e-12)
    table = pd.read_csv(tmp_path / "coefficients.csv")
    assert_allclose(table[["coefficient", "coefficient_2"]], expected)
    found = read_result(tmp_path).orbitals[0].level
    assert [member.share for member in found] == [0.7, 0.3]
    assert_allclose(found[1].orbital.coefficients, other.coefficients, atol=1e-12)


def test_each_orbital_has_its_own_files(plain, tmp_path):
    (first,) = plain.orbitals
    other = Orbital(first.orbital.basis, np.eye(7)[3])
    second = OrbitalFit(other, first.functions, other.coefficients)
    write_artifacts(replace(plain, orbitals=(first, second)), tmp_path, full=False)
    assert pd.read_csv(tmp_path / "coefficients_2.csv").coefficient.argmax() == 3
    assert_allclose(read_result(tmp_path).orbitals[1].orbital.coefficients, other.coefficients)


def test_uneven_axes_are_not_exported_as_even(plain, tmp_path):
    (fit,) = plain.maps
    uneven = replace(fit, measured=replace(fit.measured, kx=np.sinh(fit.measured.kx / 2)))
    with pytest.warns(FormatWarning, match="evenly spaced"):
        write_artifacts(replace(plain, maps=(uneven,), orbitals=()), tmp_path, full=True)
    assert not list(tmp_path.glob("*.hdf5"))


def test_format_versions(plain, tmp_path):
    write_artifacts(plain, tmp_path, full=False)
    (tmp_path / "result.json").write_text(STORED)
    found = read_result(tmp_path)
    assert (found.verdict, found.metrics["tvd"]) == ("ambiguous", 0.25)
    assert found.ranking == (Candidate("HOMO", -7.5, 0.9, 1.0),)
    (tmp_path / "result.json").write_text(STORED.replace(": 1,", ": 99,", 1))
    with pytest.raises(InputError, match=r"format_version 99.*Upgrade"):
        read_result(tmp_path)


def test_forks_write_the_same_files_and_lose_no_warning(rich, tmp_path):
    result, _ = rich
    first, second = result.maps
    uneven = replace(first.measured, kx=first.measured.kx**3)
    result = replace(result, maps=(replace(first, measured=uneven), second))
    found = []
    for cores in (1, 3):
        folder = tmp_path / str(cores)
        with pytest.warns(FormatWarning, match="map.hdf5 was not written"):
            write_artifacts(result, folder, full=True, map_function=partial(parallel_map, cores))
        stamped = (".npz", ".hdf5")  # with the time
        found.append({p.name: p.suffix in stamped or p.read_bytes() for p in folder.iterdir()})
    assert found[0] == found[1]
