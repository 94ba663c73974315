"""One map, and a writer for each format that uses the field's own library where there is one."""

import struct

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from igorwriter import IgorWave
from PIL import Image
from scipy.io import savemat

from pot.formats.maps.read import FORMATS
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.units import BOHR


def stacked(one):
    """The map as slice 1 of 3, and the slices' energies."""
    planes = [one.intensity[::-1], one.intensity, 3 * one.intensity]
    return np.array(planes), one.kinetic_energy + np.array([-0.5, 0, 0.5])


def kmap(path, one, single=False):
    data, energies = stacked(one)
    axes = [("E_kin", "eV", energies), ("kx", "1/\u212b", one.ky), ("ky", "1/A", one.kx)]
    with h5py.File(path, "w") as file:
        file["name"], file["data"] = "sample", one.intensity if single else data
        for n, (label, unit, values) in enumerate(axes, 1):
            file[f"axis_{n}_label"], file[f"axis_{n}_units"] = label, unit
            file[f"axis_{n}_range"] = values[[0, -1]]


def kmap_old(path, one):
    with h5py.File(path, "w") as file:
        file["slices"], file["slice_keys"] = stacked(one)
        file["name"], file["range"] = "sample", [one.kx[[0, -1]], one.ky[[0, -1]]]


def nexus(path, one):
    data, energies = stacked(one)
    with h5py.File(path, "w") as file:
        group = file.create_group("entry/data")
        group.attrs.update(NX_class="NXdata", signal="counts", axes=["kx", "ky", "energy"])
        group["counts"] = data.T[::-1]
        for name, unit, values in (
            ("kx", "1/nm", 10 * one.kx[::-1]),
            ("ky", "1/nm", 10 * one.ky),
            ("energy", "eV", energies),
        ):
            group.create_dataset(name, data=values).attrs["units"] = unit
        group["energy"].attrs["type"] = "kinetic"


def sed(path, one):
    data, energies = stacked(one)
    axes = [("kx", "1/A", one.kx), ("ky", "1/A", one.ky), ("energy", "eV", energies)]
    with h5py.File(path, "w") as file:
        file["binned/BinnedData"] = data.T
        for n, (name, unit, values) in enumerate(axes):
            file.create_dataset(f"axes/ax{n}", data=values).attrs.update(name=name, unit=unit)


def plain_hdf5(path, one):
    with h5py.File(path, "w") as file:
        file.update(image=one.intensity, kx=one.kx, ky=one.ky)
        file.attrs["kinetic_energy"] = one.kinetic_energy


def netcdf(path, one, engine):
    data, energies = stacked(one)
    coordinates = {
        "Ekin": ("Ekin", energies, {"units": "eV"}),
        "ky": ("ky", one.ky * BOHR, {"units": "1/bohr"}),
        "kx": ("kx", one.kx * BOHR, {"units": "1/bohr"}),
    }
    array = xr.DataArray(data, coordinates, list(coordinates)).transpose("kx", "Ekin", "ky")
    (array.isel(Ekin=1) if engine == "scipy" else array).to_netcdf(path, engine=engine)


def igor(path, one, depth):
    data, energies = stacked(one)
    wave = IgorWave(data.T if depth else one.intensity.T, name="map")
    scales = [(one.kx, "1/A"), (one.ky, "1/A"), (energies, "eV")]
    for letter, (values, unit) in zip("xyz"[: 2 + depth], scales, strict=False):
        wave.set_dimscale(letter, values[0], values[1] - values[0], unit)
    (wave.save if path.suffix == ".ibw" else wave.save_itx)(str(path))


def packed(path, one):
    """A record of another kind, a curve, and the stack."""
    wave, records = path.with_suffix(".ibw"), [(2, b"history")]
    IgorWave(one.kx, name="curve").save(str(wave))
    records.append((3, wave.read_bytes()))
    igor(wave, one, True)
    records.append((3, wave.read_bytes()))
    path.write_bytes(b"".join(struct.pack("<Hhi", n, 0, len(data)) + data for n, data in records))


def matlab(path, one):
    fields = {"kx": one.kx, "ky": one.ky[:, None], "counts": one.intensity, "note": "text"}
    savemat(path, {"scan": fields, "Ekin": one.kinetic_energy}, do_compression=True)


def matlab_hdf5(path, one):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update(image=one.intensity.T, kx=one.kx[:, None], ky=one.ky[None])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def kmap_slices(path, one):
    data, energies = stacked(one)
    np.savez(path, axis_1=energies, axis_2=one.kx, axis_3=one.ky, slices=data)


def lzw(path, one):
    first, *rest = map(Image.fromarray, stacked(one)[0].astype("f4"))
    first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")


def columns(path, one, **options):
    kx, ky = (k.ravel() for k in np.meshgrid(one.kx, one.ky))
    frame = pd.DataFrame({"ky (1/Å)": ky, "kx (1/Å)": kx, "Intensity": one.intensity.ravel()})
    frame.sample(frac=1, random_state=0).to_csv(path, index=False, **options)


def framed(path, one):
    rows = pd.Index(one.ky[::-1], name="ky\\kx (1/Å)")
    pd.DataFrame(one.intensity[::-1], rows, one.kx).to_csv(path, sep="\t")


def spreadsheet(path, one):
    options = {"sep": ";", "decimal": ",", "lineterminator": "\r\n", "encoding": "utf-16"}
    pd.DataFrame(one.intensity).to_csv(path, header=False, index=False, **options)


def mpes(path, one):
    data, energies = stacked(one)
    axes = {"kx": one.kx, "ky": one.ky, "E": energies}
    if path.suffix == ".mat":
        return savemat(path, {"binned": data.T} | axes)
    with h5py.File(path, "w") as file:
        return file.update({"binned/V": data.T} | {f"axes/{key}": axes[key] for key in axes})


# Each format's samples: the writer, and what the file offers: k for axes, E for the energy, S for
# a stack.
WRITERS = {
    "kMap": {
        "kmap.hdf5": (kmap, "kES"),
        "single.hdf5": (lambda path, one: kmap(path, one, single=True), "kE"),
        "old.hdf5": (kmap_old, "kES"),
    },
    "NeXus": {"mpes.nxs": (nexus, "kES")},
    "sed": {"sed.h5": (sed, "kES")},
    "mpes": {"mpes.h5": (mpes, "kES")},
    "mpes MATLAB": {"mpes.mat": (mpes, "kES")},
    "HDF5": {"plain.h5": (plain_hdf5, "kE")},
    "netCDF-4": {"four.nc": (lambda path, one: netcdf(path, one, "h5netcdf"), "kES")},
    "netCDF": {"three.nc": (lambda path, one: netcdf(path, one, "scipy"), "kE")},
    "Igor": {
        "map.ibw": (lambda path, one: igor(path, one, False), "k"),
        "stack.ibw": (lambda path, one: igor(path, one, True), "kES"),
    },
    "packed Igor": {"stack.pxt": (packed, "kES")},
    "Igor text": {
        "map.itx": (lambda path, one: igor(path, one, False), "k"),
        "stack.itx": (lambda path, one: igor(path, one, True), "kES"),
    },
    "MATLAB": {
        "five.mat": (matlab, "kE"),
        "seven.mat": (matlab_hdf5, "k"),
    },
    "TIFF": {
        "map.tif": (lambda path, one: tifffile.imwrite(path, one.intensity), ""),
        "imagej.tiff": (
            lambda path, one: tifffile.imwrite(path, stacked(one)[0].astype("f4"), imagej=True),
            "S",
        ),
        "lzw.tif": (lzw, "S"),
    },
    ".npy": {
        "map.npy": (lambda path, one: np.save(path, one.intensity), ""),
        "stack.npy": (lambda path, one: np.save(path, stacked(one)[0]), "S"),
    },
    ".npz": {
        "map.npz": (lambda path, one: np.savez(path, kx=one.kx, ky=one.ky, I=one.intensity), "k"),
        "slices.npz": (kmap_slices, "kES"),
        "export.npz": (
            lambda p, one: np.savez(p, axis_1=one.kx, axis_2=one.ky, data=one.intensity),
            "k",
        ),
    },
    "text": {
        "matrix.txt": (lambda path, one: np.savetxt(path, one.intensity, header="a map"), ""),
        "spreadsheet.csv": (spreadsheet, ""),
        "pandas.csv": (lambda path, one: pd.DataFrame(one.intensity).to_csv(path), ""),
        "framed.tsv": (framed, "k"),
        "columns.csv": (columns, "k"),
        "legacy.csv": (
            lambda p, one: columns(p, one, sep=";", decimal=",", encoding="cp1252"),
            "k",
        ),
    },
}


# Instruments' own formats hold angles or whole counts, and have their samples in test_exports.py.
EXPORTS = {"SES zip", "SES folder", "SES text", "MBS text", "MBS krx", "Elmitec", "folder"}


@pytest.fixture(params=sorted(EXPORTS))
def export(request):
    return request.param


@pytest.fixture(
    params=[
        (kind, name)
        for kind in WRITERS | FORMATS
        if kind not in EXPORTS
        for name in WRITERS.get(kind, [None])
    ],
    ids=lambda pair: pair[1] or pair[0],
)
def case(request):
    """A format, and the file name of one of its samples."""
    kind, name = request.param
    assert name, f"the format {kind} needs a sample in WRITERS"
    return kind, name


@pytest.fixture
def save(case, tmp_path):
    """Saves a map in each format. Returns the path, `read_map`'s options and the energy stored."""
    kind, name = case
    write, has = WRITERS[kind][name]

    def save(one):
        write(tmp_path / name, one)
        options = {"slice": 1 if "S" in has else None, "k_max": None if "k" in has else one.kx[-1]}
        return tmp_path / name, options, one.kinetic_energy if "E" in has else None

    return save


@pytest.fixture
def sample():
    """A map that no flip or transposition leaves alone, with NaN beyond its horizon."""
    kx, ky = np.linspace(-3, 3, 21), np.linspace(-3, 3, 17)
    x, y = np.meshgrid(kx, ky)
    intensity = 900 * np.exp(-((x - 1) ** 2) - 2 * (y + 0.5) ** 2) + np.sin(7 * x * y + x)
    return MomentumMap(kx, ky, np.where(np.hypot(x, y) < 2.8, intensity, np.nan), 30.0)
