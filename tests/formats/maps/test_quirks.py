"""What single formats allow: calibrations, turned images, a fourth axis, grouped digits."""

import h5py
import numpy as np
import pytest
import stated
from numpy.testing import assert_allclose
from PIL import Image

from pot.errors import InputError
from pot.formats.maps.read import read_map


def same(found, expected, factor=1):
    assert_allclose(found.intensity, factor * expected.intensity, atol=1e-9)
    assert_allclose([found.kx[-1], found.ky[-1]], [expected.kx[-1], expected.ky[-1]])


@pytest.mark.parametrize("prefix", ["I_", ""])
def test_nexus_scaling_factors_and_offsets(tmp_path, sample, prefix):
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        file.attrs.update(NX_class="NXdata", signal="I", axes=["ky", "kx"])
        file.update(I=sample.intensity / 0.2 + 50, kx=sample.kx * 4 - 1, ky=sample.ky)
        file.update({f"{prefix}offset": -50, f"{prefix}scaling_factor": 0.2})
        file.update(kx_offset=1, kx_scaling_factor=0.25)
    same(read_map(tmp_path / "a.nxs"), sample)


@pytest.mark.parametrize(("rows", "numbers"), [(17, (1, 2)), (17, (2, 1)), (21, (1, 2))])
def test_older_nexus_numbers_its_axes_from_the_last(tmp_path, rng, rows, numbers):
    image = rng.uniform(1, 2, (rows, 21))
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        group = file.create_group("data")
        group.attrs["NX_class"] = "NXdata"
        group.create_dataset("I", data=image).attrs["signal"] = 1
        for name, size, number in zip(("kx", "ky"), (21, rows), numbers, strict=True):
            group.create_dataset(name, data=np.linspace(-2, 2, size)).attrs["axis"] = number
    assert_allclose(read_map(tmp_path / "a.nxs").intensity, image)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_read_as_stored_whatever_its_compression(tmp_path, rng, orientation):
    image = rng.uniform(1, 2, (9, 12)).astype("f4")
    for compression in ("raw", "tiff_lzw"):
        Image.fromarray(image).save(
            tmp_path / "a.tif", compression=compression, tiffinfo={274: orientation}
        )
        found = read_map(tmp_path / "a.tif", k_max=2)
        assert_allclose(found.intensity, image)
        assert any("orientation" in note for note in found.notes) == (orientation > 1)


@pytest.fixture
def delays(tmp_path, sample):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["binned/BinnedData"] = np.einsum("yx,d,e->xdye", sample.intensity, [1, 2, 4], [8, 1])
        axes = {"kx": sample.kx, "delay (fs)": [-50, 0, 50], "ky": sample.ky, "Ekin": [29, 30]}
        for n, (name, values) in enumerate(axes.items()):
            file.create_dataset(f"axes/ax{n}", data=values).attrs["name"] = name
    return tmp_path / "a.h5"


@pytest.mark.parametrize(("frame", "factor"), [(0, 1), (2, 4), ([1, 2], 6), ("sum", 7)])
def test_a_fourth_axis_is_chosen_or_summed(delays, sample, frame, factor):
    same(read_map(delays, slice=1, frame=frame), sample, factor)
    result = stated.identify(molecule="water", map={"file": delays, "frame": frame, "slice": 1})
    assert "'delay' in fs" in " ".join(result.notes)


@pytest.mark.parametrize(("frame", "message"), [(None, "fourth axis.*map.frame=2"), (3, "0 to 2")])
def test_a_fourth_axis_is_never_guessed(delays, frame, message):
    with pytest.raises(InputError, match=message):
        read_map(delays, slice=1, frame=frame)


@pytest.mark.parametrize(
    ("delimiter", "group", "mark"),
    [
        (";", ".", ","),
        ("\t", ",", "."),
        ('","', ",", "."),
        (";", "\u202f", ","),
        (";", " ", ","),
        (";", "'", "."),
    ],
)
@pytest.mark.parametrize("digits", [0, 2])
def test_thousands_are_read_where_the_other_numbers_leave_no_doubt(
    tmp_path, delimiter, group, mark, digits
):
    image = np.geomspace(3, 3e7, 81).reshape(9, 9).round(digits)
    quote, spelling = '"' * ('"' in delimiter), str.maketrans(",.", group + mark)
    cells = ([f"{value:,.{digits}f}".translate(spelling) for value in row] for row in image)
    text = "\n".join(quote + delimiter.join(row) + quote for row in cells)
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert_allclose(read_map(tmp_path / "a.csv", k_max=2).intensity, image)
