import pickle
import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from dataclasses import replace
from unittest.mock import Mock

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr
from igorwriter import IgorWave
from numpy.testing import assert_allclose, assert_array_equal

from pot.errors import InputError
from pot.formats.maps.read import FORMATS, each_map, open_stack, read_map
from pot.formats.maps.readers.kmap import write_kmap
from pot.formats.maps.stack import Hints
from pot.physics.photoemission.data.momentum_map import MomentumMap


def test_every_format_reads_its_sample_and_names_a_damaged_one(case, save, sample, monkeypatch):
    kind, _ = case
    read = Mock(wraps=FORMATS[kind].read)
    monkeypatch.setitem(FORMATS, kind, replace(FORMATS[kind], read=read))
    path, options, energy = save(sample)
    found = read_map(path, **options)
    read.assert_called_once()
    assert_allclose(found.intensity, sample.intensity, rtol=1e-6)
    assert_allclose(found.kx, sample.kx, atol=1e-12)
    assert_allclose(found.ky, sample.ky, atol=1e-12)
    assert found.kinetic_energy == energy

    whole = path.read_bytes()
    for share in (0, 0.02, 0.3, 0.61):
        path.write_bytes(whole[: int(share * len(whole))])
        try:
            found = read_map(path, **options)
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
            assert "\n" not in str(error)
        else:  # a table that happens to end with a row
            assert kind == "text" and share
            assert np.isfinite(found.intensity).sum() < np.isfinite(sample.intensity).sum()


def test_a_new_module_is_all_that_a_format_needs(tmp_path):
    (tmp_path / "ones.py").write_text(
        "import numpy as np\n"
        "from pot.formats.maps.format import Format\n"
        "from pot.formats.maps.stack import Raw\n"
        "FORMATS = (Format('Ones', lambda source: Raw('Ones', np.ones((9, 9))), (b'ONES',)),)\n"
    )
    (tmp_path / "known").write_bytes(b"ONES\0.")
    (tmp_path / "unknown").write_bytes(b"TWOS\0.")
    code = (
        "import pot.formats.maps.readers as readers, pot; readers.__path__.append('.');"
        "print(pot.read_map('known', k_max=1).intensity.sum()); pot.read_map('unknown')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "81.0\n"
    assert re.search(r"Only maps may be binary: HDF5, .* or Ones\.", done.stderr)


@pytest.fixture
def stack(tmp_path, sample):
    levels = [29.0, 29.1, 29.2, 29.6]
    maps = [MomentumMap(sample.kx, sample.ky, sample.intensity * e, e) for e in levels]
    write_kmap(tmp_path / "stack.hdf5", maps)
    return tmp_path / "stack.hdf5"


def test_a_window_sums_its_slices_with_both_ends(stack, sample):
    found = read_map(stack, energy_window=(29.2, 29.1))
    assert_allclose(found.intensity, sample.intensity * (29.1 + 29.2))
    assert found.kinetic_energy == pytest.approx(29.15)
    with open_stack(stack, Hints()) as opened:
        assert [one.kinetic_energy for one in each_map(opened)] == [29.0, 29.1, 29.2, 29.6]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "4 slices .* 3 at 29.6.* map.slice"),
        ({"slice": 4}, "no map.slice=4"),
        ({"energy_window": (1, 2)}, "no slice lies"),
        ({"slice": 0, "energy_window": (29, 30)}, "not both"),
    ],
)
def test_a_stack_needs_one_valid_choice(stack, options, cause):
    with pytest.raises(InputError, match=cause):
        read_map(stack, **options)


def test_the_export_has_the_layout_that_kmap_reads(tmp_path, sample):
    one = replace(sample, ky=sample.ky + 1)
    write_kmap(tmp_path / "map.hdf5", [one])
    with h5py.File(tmp_path / "map.hdf5") as file:
        assert_array_equal(file["data"], [one.intensity])
        assert file["axis_1_range"][0] < 30 < file["axis_1_range"][1]
        assert [list(file[f"axis_{n}_range"]) for n in (2, 3)] == [[-2, 4], [-3, 3]]
        assert {"name", "axis_1_label", "axis_2_units", "axis_3_units"} <= set(file)
    assert read_map(tmp_path / "map.hdf5").kinetic_energy == 30


def labelled(path, sample, first, second, **scalars):
    axes = zip((first, second), (sample.ky, sample.kx), strict=True)
    coordinates = {name: (name, k, {"units": unit}) for (name, unit), k in axes}
    array = xr.DataArray(sample.intensity, coordinates, list(coordinates))
    array.assign_coords(scalars).to_netcdf(path / "map.nc", engine="scipy")
    return path / "map.nc"


@pytest.mark.parametrize(
    "axis",
    [
        ("theta", ""),
        ("ky", "deg"),
        ("y", "rad"),
        ("E", "eV"),
        ("Ekin", ""),
        ("y", "mm"),
        ("eV", ""),
    ],
)
def test_angles_and_energies_are_never_momenta(tmp_path, sample, axis):
    with pytest.raises(InputError, match="not a momentum map"):
        read_map(labelled(tmp_path, sample, axis, ("kx", "1/A")), k_max=3)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("Å⁻¹", 1), ("A^-1", 1), ("1/angstrom", 1), ("nm-1", 0.1), ("a.u.", 1.8897261)],
)
def test_units_of_momentum(tmp_path, sample, unit, factor):
    found = read_map(labelled(tmp_path, sample, ("k_y", unit), ("k_x", unit)))
    assert_allclose(found.kx, factor * sample.kx, atol=1e-6)


@pytest.mark.parametrize("name", ["binding_energy", "E-EF", "photon_energy"])
def test_other_energies_are_not_kinetic(tmp_path, sample, name):
    path = labelled(tmp_path, sample, ("ky", "1/A"), ("kx", "1/A"), **{name: 35.0})
    assert read_map(path).kinetic_energy is None


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["map.npy", "map.npz", "map.pkl"])
def test_nothing_is_unpickled(tmp_path, name):
    array = np.full((3, 3), Trap(tmp_path / "unpickled"))
    write = {"npy": np.save, "npz": np.savez, "pkl": lambda p, a: p.write_bytes(pickle.dumps(a))}
    write[name[-3:]](tmp_path / name, array)
    with pytest.raises(InputError, match=r"Python objects|binary data"):
        read_map(tmp_path / name, k_max=3)
    assert not (tmp_path / "unpickled").exists()


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (50_000, 50_000), "f8", chunks=(100, 100))


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("data.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (50_000, 50_000)}
        np.lib.format.write_array_header_1_0(member, header)


def huge_ibw(path):
    IgorWave(np.ones((4, 4))).save(str(path))
    whole = path.read_bytes()
    path.write_bytes(whole[:76] + struct.pack("<i", 2_000_000_000) + whole[80:])


def huge_text(path):
    with path.open("w") as file:
        file.truncate(2**29)


HUGE = {
    "map.h5": huge_hdf5,
    "map.npz": huge_npz,
    "map.ibw": huge_ibw,
    "map.txt": huge_text,
    "map.csv": lambda path: path.write_text(("1," * 2400 + "1\n") * 2400),
    "map.npy": lambda path: np.lib.format.open_memmap(path, "w+", "u1", (9000, 9000)),
    "map.tif": lambda path: tifffile.imwrite(path, shape=(12_000, 12_000), dtype="u1"),
    "map.itx": lambda path: path.write_text("IGOR\nWAVES/N=(50000,50000) w\nBEGIN\n1\nEND\n"),
}


@pytest.mark.parametrize("name", HUGE)
def test_oversized_maps_are_refused_before_they_are_loaded(tmp_path, name):
    HUGE[name](tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            read_map(tmp_path / name, k_max=3)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones((9, 9), complex), "real numbers"),
        (np.ones((81, 3)), "list of points"),
        (np.ones(9), "two dimensions"),
        (np.ones((3, 4, 9, 9)), "two dimensions"),
        (np.zeros((9, 9)), "no positive intensity"),
        (np.full((9, 9), np.nan), "no positive intensity"),
    ],
)
def test_arrays_that_are_no_maps(tmp_path, array, cause):
    np.save(tmp_path / "map.npy", array)
    with pytest.raises(InputError, match=cause):
        read_map(tmp_path / "map.npy", k_max=3)


def test_a_colour_picture_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "map.tif", np.ones((9, 9, 3), "u1"), photometric="rgb")
    with pytest.raises(InputError, match="colour picture"):
        read_map(tmp_path / "map.tif", k_max=3)


def test_a_mistyped_name_gets_its_neighbour(stack):
    with pytest.raises(InputError, match=r"no such file. Did you mean 'stack.hdf5'"):
        read_map(stack.with_name("stak.hdf5"))
