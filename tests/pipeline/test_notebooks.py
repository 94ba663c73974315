"""Other libraries' objects in, and a result that shows itself out."""

import warnings
from dataclasses import replace
from pathlib import Path

import nbformat
import numpy as np
import pytest
import xarray
from ase.build import molecule
from nbclient import NotebookClient
from numpy.testing import assert_allclose, assert_array_equal
from pyscf import gto

import pot
from pot.figures.style import save
from pot.pipeline.artifacts import read_result

WATER = molecule("H2O")
WATER.rotate(30, "z")  # so that its map is not its own transpose
QUICK = {"method": "paper", "beam.kinetic_energy": 30}


@pytest.fixture(scope="module")
def made():
    return pot.simulate(molecule=WATER, orbital="HOMO-2", detector={"pixels": 21}, **QUICK)


@pytest.fixture(scope="module")
def array(made):
    one = made.maps[0].measured
    return xarray.DataArray(one.intensity.T, {"kx": one.kx, "ky": one.ky}, ["kx", "ky"])


def test_an_array_goes_by_the_names_and_units_of_its_axes(made, array):
    in_nm = array.assign_coords(
        {k: (k, 10 * array[k].values, {"units": "1/nm"}) for k in array.dims}
    )
    in_nm.attrs = {"scan": {"not": "storable"}, "none": None, "cooled": True}
    named = array.rename(kx="kx (1/Å)", ky="ky (1/Å)")
    by_hand = pot.MomentumMap(array.kx, array.ky, array, 30)
    for source in (array, array.T, in_nm, named, by_hand, made.to_xarray()):
        seen = pot.reconstruct(molecule=WATER, map=source, **QUICK).maps[0].measured
        assert_array_equal(seen.intensity, made.maps[0].measured.intensity)
        assert_allclose(seen.kx, made.maps[0].measured.kx, atol=1e-12)
    assert in_nm.attrs["none"] is None
    with pytest.raises(pot.InputError, match="not 1/nm"):
        pot.MomentumMap(in_nm.kx, in_nm.ky, in_nm, 30)
    with pytest.raises(pot.InputError, match=r"^DataArray: not a momentum map"):
        pot.reconstruct(molecule=WATER, map=array.rename(kx="temperature"))


def test_ase_and_pyscf_give_the_same_molecule_with_its_charge():
    atoms = WATER.copy()
    atoms.info["charge"] = 1
    rows = list(zip(atoms.get_chemical_symbols(), atoms.positions / 0.52917721092, strict=True))
    for source in (atoms, gto.Mole(atom=rows, unit="bohr", charge=1, spin=1)):
        found = pot.simulate(molecule=source, detector={"pixels": 11}).orbital.molecule
        assert_allclose(found.positions, WATER.positions, atol=1e-7)
        assert (found.symbols, found.charge) == (("O", "H", "H"), 1)


def test_a_result_shows_and_draws_itself(made):
    assert isinstance(made, pot.Result)
    assert repr(made).startswith("<pot.Result simulate: HOMO-2") and len(repr(made)) < 120
    page = replace(made, notes=("<script>",))._repr_html_()
    assert page.count("<img") == 2 and "&lt;script&gt;" in page
    assert made.plot()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(pot.InputError, match="Did you mean 'orbital'"):
        made.plot("orbitals")


@pytest.mark.slow
def test_saving_again_replaces_its_own_files_and_no_others(stack_result, made, tmp_path):
    pot.Result(**vars(stack_result([(30, ["HOMO"])]))).save(tmp_path)
    (tmp_path / "orbital.png").write_text("mine")
    with pytest.raises(pot.InputError, match=r"orbital\.png exists"):
        made.save(tmp_path)
    (tmp_path / "orbital.png").rename(tmp_path / "mine.png")
    assert_array_equal(read_result(made.save(tmp_path)).coefficients, made.coefficients)
    assert (tmp_path / "mine.png").exists() and not (tmp_path / "levels.csv").exists()


def test_netcdf_holds_maps_on_several_grids_and_a_stacks_tables(stack_result, made, tmp_path):
    result = stack_result([(30, ["HOMO"]), (29, ["HOMO-1", "HOMO-2"])])
    result = pot.Result(**vars(result) | {"maps": (*result.maps, made.maps[0])})
    result.to_xarray().to_netcdf(tmp_path / "a.nc")
    data = xarray.load_dataset(tmp_path / "a.nc")
    assert data.measured.dims == data.fitted.dims == ("map", "ky", "kx")
    assert_array_equal(data.fitted, [one.fitted for one in result.maps[:2]])
    assert_array_equal(data.measured_2, made.maps[0].measured.intensity)
    assert (list(data.label), list(data.level_energy)) == (["level 1", "level 2"], [30, 29, 29])
    assert_array_equal(data.spectrum_fitted, result.spectrum.fitted)
    assert np.shape(data.coefficients) == (3, 7)


def test_a_name_in_chinese_is_drawn_without_a_warning(made, tmp_path):
    named = replace(made, maps=(replace(made.maps[0], label="分子"),))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for kind in ("png", "pdf"):
            save(named.plot(), tmp_path / f"a.{kind}")


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "examples" / "notebook.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [one for cell in notebook.cells for one in cell.get("outputs", ())]
    assert [one.output_type for one in outputs] == ["execute_result"] * 4
    assert "2 orbitals; reliable" in outputs[0].data["text/html"]
    assert "image/png" in outputs[2].data
    energies = xarray.load_dataset(tmp_path / "butadiene.nc").level_energy
    assert list(energies) == pytest.approx([30, 29.6], abs=0.02)
    assert (tmp_path / "butadiene" / "levels.molden").exists()
