"""The formats of analysers and microscopes, written here from their layouts."""

import re
import struct
import zipfile
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

from pot.errors import InputError
from pot.formats.maps.read import FORMATS, open_stack, read_map
from pot.formats.maps.readers import scienta
from pot.formats.maps.stack import Hints

SLIT, ACROSS, ENERGIES = np.arange(-20, 21, 2), np.arange(-15, 16, 2), np.array([29.9, 30, 30.1])
# [across, slit, energy]. In the middle slice the spot is at 12° along the slit and -5° across it.
SPOT = np.rint(
    10 + 900 * np.exp(-((ACROSS[:, None, None] + 5) ** 2 + (SLIT[:, None] - [0, 12, -8]) ** 2) / 18)
)


def table(rows):
    return "".join("\t".join(f"{value:.1f}" for value in row) + "\n" for row in rows)


def ses_members(depth=ACROSS.size):
    sides = {"width": ("Energy [eV]", ENERGIES), "height": ("Thetax [deg]", SLIT)}
    text = "[spectrum]\r\nname=a\r\n"
    for side, (label, v) in (sides | {"depth": ("Thetay [deg]", ACROSS)}).items():
        text += f"{side}={depth if side == 'depth' else v.size}\r\n{side}label={label}\r\n"
        text += f"{side}offset={v[0]}\r\n{side}delta={v[1] - v[0]:f}\r\n"
    return {
        "Spectrum_a.ini": text.encode(),
        "Spectrum_a.bin": SPOT.astype("<f4").tobytes(),
        "a.ini": b"[SES]\r\nEnergy Scale=Kinetic\r\n",
    }


def ses_zip(path, **how):
    with zipfile.ZipFile(path := path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in ses_members(**how).items():
            archive.writestr(zipfile.ZipInfo(name), contents, zipfile.ZIP_DEFLATED)
    return path


def ses_folder(path):
    for name, contents in ses_members().items():
        (path / name).write_bytes(contents)
    return path


def ses_text(path):
    text = "[Info]\nNumber of Regions=1\n\n[Region 1]\nRegion Name=a\n"
    axes = {"Kinetic Energy [eV]": ENERGIES, "Y-Scale [deg]": SLIT, "Thetay [deg]": ACROSS}
    for n, (name, values) in enumerate(axes.items(), 1):
        text += f"Dimension {n} name={name}\nDimension {n} size={values.size}\n"
        text += f"Dimension {n} scale={' '.join(map(str, values))}\n"
    for n, image in enumerate(SPOT, 1):
        text += f"\n[Data 1:{n}]\n" + table(np.column_stack([ENERGIES, image.T]))
    (path := path / "a.txt").write_text(text)
    return path


MBS = "No. Steps\t3\nStart K.E.\t29.9\nStep Size\t0.1\nEnd K.E.\t30.1\nCenter K.E.\t30.0\n"
MBS += "XScaleMult\t2.0\nXScaleMax\t20.0\nXScaleMin\t-20.0\nXScaleName\tY Angle(Degrees)\n"


def mbs_text(path, rows=SPOT[..., 1].T):
    deflector = "YScaleMult\t2\nYScaleMax\t15\nYScaleMin\t-15\nYScaleName\tX Angle(Degrees)\n"
    (path := path / "a.txt").write_text(f"{MBS}{deflector}DATA:\t\n{table(rows)}")
    return path


def krx(path, word="Q", spins=()):
    header = f"{MBS}MapStartX\t-15\nMapEndX\t15\nDATA:\t\n".replace("\n", "\r\n").encode()
    header = struct.pack("<I", len(header)) + header.ljust(400)
    blocks = [image.astype("<i4").tobytes() + header for image in SPOT]
    scan = [4 + len(spins), 0, ENERGIES.size, SLIT.size, ACROSS.size, 1, *spins]
    start, index = struct.calcsize(word) * (1 + 3 * len(blocks) + len(scan)), [3 * len(blocks)]
    for n, block in enumerate(blocks):
        index += [(start + n * len(block)) // 4, SLIT.size, ENERGIES.size]
    head = struct.pack(f"<{len(index + scan)}{word}", *index, *scan)
    (path := path / "a.krx").write_bytes(head + b"".join(blocks))
    return path


def uview(path, slices=(0, 1, 2), name="a.dav", recipe=0, markup=0):
    head = struct.pack("<20s3H14x4H56x", b"UKSOFT2001", 104, 8, 16, 21, 16, len(slices), recipe)
    head += bytes(128 * bool(recipe))
    for index in slices:
        settings = b"\x0bObjective2\0" + struct.pack("<f", 1.5)
        settings += b"\x26Start Voltage1\0" + struct.pack("<f", ENERGIES[index]) + b"\xff"
        head += struct.pack("<2H18x3H260x", 288, 7, markup, 0, len(settings))
        head += bytes(128 * bool(markup)) + settings + SPOT[..., index].astype("<u2").tobytes()
    (path := path / name).write_bytes(head)
    return path


def tiffs(path):
    for index, energy in enumerate(ENERGIES):
        tifffile.imwrite(path / f"a_{energy:.2f}eV.tif", SPOT[..., index].astype("u2"))
    return path


# The writer, the options, and the spot's momentum in 1/Å.
SES, PIXELS = (0.583, -0.243), (1.2, -2 / 3)
SAMPLES = {
    "SES zip": (ses_zip, {"slice": 1}, SES),
    "SES folder": (ses_folder, {"slice": 1}, SES),
    "SES text": (ses_text, {"slice": 1}, SES),
    "MBS text": (mbs_text, {}, SES[::-1]),  # MBS calls the slit Y
    "MBS krx": (krx, {"slice": 1}, SES[::-1]),
    "Elmitec": (uview, {"slice": 1, "k_max": 2}, PIXELS),
    "folder": (tiffs, {"slice": 1, "k_max": 2}, PIXELS),
}


def peak(one):
    """The mean momentum of the spot."""
    weights = np.nan_to_num(one.intensity - 0.3 * np.nanmax(one.intensity)).clip(0)
    return np.average(one.kx, weights=weights.sum(0)), np.average(one.ky, weights=weights.sum(1))


def test_the_spot_is_where_it_was_put(export, tmp_path, monkeypatch):
    write, options, expected = SAMPLES[export]
    read = Mock(wraps=FORMATS[export].read)
    monkeypatch.setitem(FORMATS, export, replace(FORMATS[export], read=read))
    found = read_map(path := write(tmp_path), **options)
    read.assert_called_once()
    assert found.kinetic_energy == pytest.approx(30)
    assert_allclose(peak(found), expected, atol=0.01)
    assert_allclose(peak(read_map(path, transpose=True, **options)), expected[::-1], atol=0.01)
    if found.from_angles:  # α is along the slit, whatever that is called
        assert_allclose(peak(read_map(path, angles="type1", **options)), (-0.583, 0.239), atol=0.01)


def test_cut_files_are_refused_and_damaged_ones_raise_nothing_else(export, tmp_path, rng):
    write, options, _ = SAMPLES[export]
    whole = read_map(path := write(tmp_path), **options)
    file = sorted(path.iterdir())[export == "folder"] if path.is_dir() else path
    contents = np.frombuffer(file.read_bytes(), np.uint8)
    for trial in range(40):
        changed, cut = contents.copy(), trial % 2
        changed[rng.integers(0, 500, 3)] = rng.integers(0, 256, 3)
        file.write_bytes(contents[: rng.integers(contents.size)] if cut else changed)
        try:
            found = read_map(path, **options)
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
            assert "\n" not in str(error)
        else:  # only what follows the last value may be missing
            assert not cut or np.allclose(found.intensity, whole.intensity, equal_nan=True)


@pytest.mark.parametrize("kind", ["MBS text", "SES text"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
        lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text).replace("\t", ";"),
        lambda text: text.replace("\t", ",").replace("\n", ",,\n"),
        lambda text: text.replace("\t", "  "),
        lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text),
        lambda text: text.replace("DATA:\t\n", "").replace("\n", "\t\n\n"),
        str.upper,
    ],
    ids=["commas", "semicolons", "padded", "spaces", "quotes", "blank lines", "capitals"],
)
def test_text_that_went_through_an_editor_or_a_spreadsheet(tmp_path, kind, edit):
    write, options, _ = SAMPLES[kind]
    expected = read_map(path := write(tmp_path), **options)
    path.write_text(edit(path.read_text()))
    found = read_map(path, **options)
    assert_allclose(found.intensity, expected.intensity)
    assert_allclose([*found.kx, *found.ky], [*expected.kx, *expected.ky])


def test_a_large_ses_map_goes_through_a_temporary_file(tmp_path, monkeypatch):
    expected = read_map(path := ses_zip(tmp_path), slice=2)
    monkeypatch.setattr(scienta, "MAX_VALUES", 100)
    assert_allclose(read_map(path, slice=2).intensity, expected.intensity)


def test_sizes_are_checked_before_anything_is_loaded(tmp_path):
    with pytest.raises(InputError, match="limit"):
        read_map(ses_zip(tmp_path, depth=10**9))
    for path, start, sizes in (
        (krx(tmp_path), 16, struct.pack("<2Q", 10**5, 10**5)),
        (uview(tmp_path), 40, struct.pack("<2H", 60_000, 60_000)),
    ):
        whole = path.read_bytes()
        path.write_bytes(whole[:start] + sizes + whole[start + len(sizes) :])
        with pytest.raises(InputError, match="limit"):
            read_map(path)


def test_mbs_files_that_are_no_maps(tmp_path):
    assert_allclose(peak(read_map(krx(tmp_path, "I"), slice=1)), SES[::-1], atol=0.01)
    with pytest.raises(InputError, match="spin channels"):
        read_map(krx(tmp_path, spins=[4]), slice=1)
    with pytest.raises(InputError, match="a cut against energy"):
        read_map(mbs_text(tmp_path, np.column_stack([ENERGIES, SPOT[5].T])), k_max=2)
    with pytest.raises(InputError, match="20 rows do not suit XScaleMin"):
        read_map(mbs_text(tmp_path, SPOT[:, 1:, 1].T), k_max=2)


def test_a_folder_of_u_view_images_has_their_start_voltages(tmp_path):
    for number, index in enumerate((2, 0, 1)):
        uview(tmp_path, [index], f"a_{number:03}.dat", recipe=20 * index, markup=22 * number)
    with open_stack(tmp_path, Hints(2.0)) as stack:
        assert_allclose(stack.energies, ENERGIES)
        assert_allclose([stack.load([n]).intensity for n in range(3)], SPOT.transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("name", "options", "expected", "energy"),
    [
        ("nxmpes_arpes.nxs", {}, SES, 30),
        ("nxmpes_arpes.nxs", {"angles": "type1"}, (-0.583, 0.239), 30),
        ("analyser_and_polar.itx", {"angles": "type1"}, (-0.583, 0.239), 30),
        ("ses_y_scale.itx", {}, SES, 30),
        ("ses_y_scale_twin.itx", {}, SES, 30),
        ("erlab_azimuth.nc", {}, (-0.5834, 0.2392), 30),
        ("above_fermi.nxs", {}, (1.2, -0.5), None),
        ("mpes_binned.mat", {}, (1.2, -0.5), None),
        ("mpes_binned.h5", {}, (1.2, -0.5), None),
        ("ses_map.zip", {}, SES, 30),
        ("mbs_angles.txt", {"slice": 0}, SES[::-1], 30),
        ("unit_first.itx", {}, SES[::-1], 30),
        ("series", {"k_max": 2}, (1.2, -0.5), 30),
    ],
)
def test_other_programs_exports(data, name, options, expected, energy):
    found = read_map(data / "exports" / name, **{"slice": 1} | options)
    assert_allclose(peak(found), expected, atol=0.02)
    assert found.kinetic_energy == pytest.approx(energy)
