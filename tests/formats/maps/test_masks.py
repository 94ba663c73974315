import numpy as np
import pytest
import tifffile

import pot
from pot.formats.maps.masks import without_shapes
from pot.pipeline.request import read_settings
from pot.settings.validation import validate

AXIS = np.linspace(-2, 2, 201)
EVEN = pot.MomentumMap(AXIS, AXIS, np.ones((201, 201)))


@pytest.mark.parametrize(
    ("shape", "area", "middle"),
    [
        ({"disc": [1, -0.5, 0.4]}, np.pi * 0.16, (1, -0.5)),
        ({"ring": [1, 1.5]}, np.pi * 1.25, (0, 0)),
        ({"ring": [0.5, 0, 0.5, 1]}, np.pi * 0.75, (0.5, 0)),
        ({"wedge": [315, 45]}, 4, (4 / 3, 0)),
        ({"wedge": [1, 1, 180, 270]}, 9, (-0.5, -0.5)),
        ({"polygon": [[0, 0], [1.5, 0], [0, -1.2]]}, 0.9, (0.5, -0.4)),
    ],
)
def test_shapes_have_their_area_and_place(shape, area, middle):
    rows, columns = np.nonzero(np.isnan(without_shapes(EVEN, [shape]).intensity))
    assert rows.size * 0.02**2 == pytest.approx(area, rel=0.04)
    assert (AXIS[columns].mean(), AXIS[rows].mean()) == pytest.approx(middle, abs=0.02)


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({"disk": [0, 0, 1]}, "Did you mean 'disc'"),
        ({"disc": [1]}, "takes .kx, ky, radius"),
        ({"ring": [2, 1]}, "inner, outer"),
        ({"polygon": [0, 1, 2]}, "three or more corners"),
    ],
)
def test_a_wrong_shape_is_refused(shape, words):
    with pytest.raises(pot.InputError, match=words):
        without_shapes(EVEN, [shape])


@pytest.mark.parametrize("save", [np.save, tifffile.imwrite, np.savetxt])
def test_a_mask_file_lies_on_the_map_as_that_is_stored(tmp_path, save):
    image = np.random.default_rng(0).uniform(1, 2, (9, 12))  # [kx, ky], with k_x descending
    np.savez(tmp_path / "map.npz", kx=AXIS[8::-1], ky=AXIS[:12], intensity=image)

    def read(marks):
        save(tmp_path / "mask.npy", marks)
        given = {"file": str(tmp_path / "map.npz"), "mask": str(tmp_path / "mask.npy")}
        return read_settings(validate({"map": given})).maps.read()[0].intensity

    left = read(image > 1.7)
    assert np.nanmax(left) <= 1.7
    assert np.isnan(left).sum() == np.sum(image > 1.7)
    with pytest.raises(pot.InputError, match=r"shape \(12, 9\), but the map \(9, 12\)"):
        read(image.T > 1.7)


def test_a_mask_with_axes_goes_by_them(tmp_path):
    k = AXIS[::20]
    np.savez(tmp_path / "map.npz", kx=k[::-1], ky=k, intensity=np.ones((11, 11)))
    np.savez(tmp_path / "mask.npz", kx=k, ky=k, mask=np.tile(k > 1, (11, 1)))
    given = {"file": str(tmp_path / "map.npz"), "mask": str(tmp_path / "mask.npz")}
    (found,) = read_settings(validate({"map": given})).maps.read()
    assert np.array_equal(np.isnan(found.intensity).all(axis=0), k > 1)
