"""A folder with one file for each energy or delay."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pot.errors import InputError
from pot.formats.maps.read import open_stack, read_map
from pot.formats.maps.stack import Hints
from pot.physics.photoemission.data.energy_stack import ABOVE_FERMI, BINDING, KINETIC


def folder(path, names):
    """The nth image has the value n + 1."""
    for index, name in enumerate(names):
        np.save(path / f"{name}.npy", np.full((6, 7), index + 1.0))
    return path


@pytest.mark.parametrize(
    ("names", "energies", "scale"),
    [
        ("a_99.5eV a_100eV a_100.5eV", [99.5, 100, 100.5], KINETIC),
        ("a-29p5eV a-30p0eV", [29.5, 30], KINETIC),
        ("a_29,5_eV a_30,0_eV", [29.5, 30], KINETIC),
        ("hv35eV_Ekin9.5 hv35eV_Ekin10.0", [9.5, 10], KINETIC),
        ("007_29eV 008_30eV", [29, 30], KINETIC),
        ("E-1.5eV E-0.5eV E0.5eV", [-1.5, -0.5, 0.5], ABOVE_FERMI),
        ("a_-1500meV a_-500meV", [-1.5, -0.5], ABOVE_FERMI),
        ("a_m1.5eV a_m0.5eV a_p0.5eV", [-1.5, -0.5, 0.5], ABOVE_FERMI),
        ("E-EF_0.5eV E-EF_1.5eV", [0.5, 1.5], ABOVE_FERMI),
        ("BE0.5eV BE1.5eV", [0.5, 1.5], BINDING),
        ("image9 image10 image11", None, None),
        ("energy_001 energy_002", None, None),
    ],
)
def test_the_names_give_the_order_and_the_energies(tmp_path, names, energies, scale):
    with open_stack(folder(tmp_path, names.split()), Hints(2.0)) as stack:
        assert stack.axis.scale == scale
        assert stack.energies == pytest.approx(energies)
        for index in range(len(names.split())):
            assert_allclose(stack.load([index]).intensity, index + 1)


def test_other_files_are_left_out_with_a_note(tmp_path):
    folder(tmp_path, ["a_29eV", "a_30eV", "dark"])
    for name in ("a_29eV.txt", "a_30eV.txt", "a_29eV.png", ".hidden"):
        (tmp_path / name).write_text("remarks")
    found = read_map(tmp_path, slice=1, k_max=2)
    assert found.kinetic_energy == 30
    assert "dark.npy" in " ".join(found.notes)


def test_delays_make_a_fourth_axis(tmp_path):
    folder(tmp_path, [f"a_{t}fs_{e}eV" for t in (-50, 0, 100) for e in (29.5, 30.5)])
    assert_allclose(read_map(tmp_path, frame=2, slice=0, k_max=2).intensity, 5)
    with open_stack(tmp_path, Hints(2.0, delays=True)) as stack:
        series = stack.merge(stack.energies, np.arange(2), [], True)
    assert_allclose(series.delays.times, [-50, 0, 100])
    assert_allclose(series.intensity[..., 0, 0], [[1, 2], [3, 4], [5, 6]])


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("a", "no series"),
        ("a_29_90eV a_30_00eV a_30_10eV", "may be a decimal point"),
        ("a1_29.5eV a2_29.5eV a1_30.5eV", "the same slice"),
        ("s_29eV s_30eV p_29eV p_30eV", "several series"),
        ("a_0fs_29eV a_0fs_30eV a_50fs_29eV", "lacks 1 of the 4"),
        ("35eV_29eV 36eV_30eV", "two numbers vary"),
    ],
)
def test_what_is_no_single_series_is_refused(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        read_map(folder(tmp_path, names.split()), slice=0, k_max=2)


def test_a_slice_of_another_shape_is_named(tmp_path):
    np.save(folder(tmp_path, ["a_29eV"]) / "a_30eV.npy", np.ones((7, 6)))
    with pytest.raises(InputError, match=r"a_30eV\.npy: its shape"):
        read_map(tmp_path, slice=1, k_max=2)
