"""What files mean without saying it: the order of their axes, and their scale of energy."""

import h5py
import numpy as np
import pytest
import stated
import xarray as xr
from igorwriter import IgorWave
from numpy.testing import assert_allclose
from scipy.io import savemat

from pot.errors import InputError
from pot.formats.maps.read import open_stack, read_map
from pot.formats.maps.stack import Hints
from pot.physics.photoemission.data.energy_stack import ABOVE_FERMI, KINETIC

FIRST, SECOND, K = np.arange(-20, 21.0), np.arange(-15, 16.0), np.linspace(-2, 2, 21)
SPOT = 1 + 99 * np.exp(-((FIRST[:, None] - 12) ** 2 + (SECOND + 5) ** 2) / 8)  # [first, second]
XY, TYPE1 = (0.583, -0.243), (-0.583, 0.239)  # its momentum at 30 eV
LOBE = 1 + 99 * np.exp(-((K[:, None] - 1.2) ** 2 + (K + 0.4) ** 2) / 0.1)  # [kx, ky]


def peak(one):
    weights = np.nan_to_num(one.intensity / np.nanmax(one.intensity) - 0.3).clip(0)
    return np.average(one.kx, weights=weights.sum(0)), np.average(one.ky, weights=weights.sum(1))


def nexus(path, data, axes, **long_names):
    with h5py.File(path := path / "a.nxs", "w") as file:
        file.attrs.update(NX_class="NXdata", signal="data", axes=list(axes))
        file["data"] = data
        for name, (values, unit) in axes.items():
            file.create_dataset(name, data=values).attrs["units"] = unit
        for name, label in long_names.items():
            file[name].attrs["long_name"] = label
        file["energy"].attrs["type"] = "kinetic"
    return path


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "names",
    [
        ("angular0", "angular1"),
        ("Y-Scale", "Thetay"),
        ("Scienta", "Polar"),
        ("angles", "deflector_x"),
        ("Non-Energy Channel", "ShiftX"),
        ("analyzer_dispersion", "sample_tilt"),
        ("deflector_x", "deflector_y"),
        ("angle1", "angle2"),
    ],
    ids="/".join,
)
def test_names_tell_the_first_angle_wherever_it_is_stored(tmp_path, names, order):
    axes = [(names[0], (FIRST, "deg")), (names[1], (SECOND, "deg"))][::order]
    data = SPOT.transpose((0, 1)[::order])[..., None]
    found = read_map(nexus(tmp_path, data, dict(axes, energy=([30.0], "eV"))))
    assert_allclose(peak(found), XY, atol=0.01)
    assert "do not tell" not in " ".join(found.notes)


def test_nxmpes_arpes_keeps_its_order_under_any_long_names(tmp_path):
    axes = {"angular0": (FIRST, "deg"), "angular1": (SECOND, "deg"), "energy": ([30.0], "eV")}
    path = nexus(tmp_path, SPOT[..., None], axes, angular0="Theta y", angular1="Theta x")
    assert_allclose(peak(read_map(path)), XY, atol=0.01)


@pytest.mark.parametrize(
    ("labels", "expected", "assumed"),
    [
        (("deg", "eV", "deg"), XY, True),
        (("deg (theta_y)", "eV (Kinetic Energy)", "deg (theta_x)"), XY[::-1], False),
    ],
)
def test_an_igor_wave_has_its_slit_before_the_scan(tmp_path, labels, expected, assumed):
    wave = IgorWave(np.stack([SPOT, SPOT], axis=1), name="a")
    for letter, start, label in zip("xyz", (-20, 30, -15), labels, strict=True):
        wave.set_dimscale(letter, start, 1, label)
    wave.save_itx(str(path := tmp_path / "a.itx"))
    found = read_map(path, slice=0)
    assert_allclose(peak(found), expected, atol=0.01)
    assert ("map.transpose" in " ".join(found.notes)) == assumed
    assert_allclose(peak(read_map(path, slice=0, angles="type1")), TYPE1, atol=0.01)


def test_transpose_works_on_every_format(save, sample):
    path, options, _ = save(sample)
    found = read_map(path, transpose=True, **options)
    assert_allclose(found.intensity, sample.intensity.T, rtol=1e-6)


def test_a_square_array_keeps_its_axes_when_its_guessed_order_is_undone(tmp_path):
    np.savez(path := tmp_path / "a.npz", I=LOBE, kx=K, ky=K + 0.5, kinetic_energy=55)
    assert "[ky, kx]. map.transpose" in " ".join(read_map(path).notes)
    assert_allclose(peak(read_map(path, transpose=True)), (1.2, 0.1), atol=1e-3)
    result = stated.identify(molecule="water", map={"file": path, "transpose": True})
    assert_allclose(peak(result.maps[0].measured), (1.2, 0.1), atol=0.1)


def test_mpes_keeps_the_order_of_binning(tmp_path):
    stack, energies = LOBE[..., None] * [1, 2], np.array([-2, -1.0])
    savemat(tmp_path / "a.mat", {"binned": stack, "kx": K, "ky": K, "E": energies})
    savemat(tmp_path / "b.mat", {"binned": stack.T, "E": energies, "ky": K, "kx": K})
    edges = np.linspace(-2.1, 2.1, 22)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.update({f"binned/V{n}": stack * (n == 10) for n in range(12)})
        axes = {"kx": edges, "ky": edges, "E": [-2.5, -1.5, -0.5], "tpp": np.arange(13.0)}
        file.update({f"axes/{name}": values for name, values in axes.items()})
    for name, frame in (("a.mat", None), ("b.mat", None), ("c.h5", 10)):
        found = read_map(tmp_path / name, slice=1, frame=frame)
        assert_allclose(found.intensity, 2 * LOBE.T)
        assert_allclose([*found.kx, found.binding_energy], [*K, 1], atol=1e-9)


def erlabs(path, energies, **attributes):
    axes = {"alpha": FIRST, "beta": SECOND, "eV": energies}
    array = xr.DataArray(SPOT[..., None] * np.ones(len(energies)), axes, attrs=attributes)
    return array.assign_coords(delta=36.0, hv=36.0), path / "a.nc"


# The spot's momentum after erlab 3.28.2's `kspace.convert`.
@pytest.mark.parametrize(
    ("configuration", "offsets", "xi", "chi", "expected"),
    [
        (1, (0.2, 7.2, -5.7, 7.2), -1.4, 5.9, (-1.0408, -0.0609)),
        (2, (-1.5, 0.8, -7.6, 4.1), -3.1, 5.2, (0.1666, 0.8199)),
        (3, (-3.1, -0.7, -5.9, -1.6), -4.3, 4.5, (-0.8126, -0.0285)),
        (4, (-3.5, -0.2, 7.7, 7.4), 0.7, -4.0, (0.3288, 1.1472)),
    ],
)
def test_erlabs_attributes_act_as_in_erlab(tmp_path, configuration, offsets, xi, chi, expected):
    attrs = {f"{n}_offset": v for n, v in zip(("delta", "xi", "beta", "chi"), offsets, strict=True)}
    attrs |= {"alpha_scale": 1.1, "beta_scale": 0.9, "alpha_offset": 3, "sample_work_function": 3}
    attrs |= {"sample_workfunction": 4.2, "analyzer_work_function": 4.4}
    array, path = erlabs(tmp_path, [-1.6, -1.5], configuration=configuration, **attrs)
    array.assign_coords(xi=xi, chi=chi).to_netcdf(path, engine="scipy")
    assert_allclose(peak(read_map(path, slice=1)), expected, atol=0.004)


@pytest.mark.parametrize("energies", [[-1.5, 0, 3], [30, 31.5, 34.5]])
def test_erlabs_energy_rises_from_the_fermi_level_and_delta_turns_nothing(tmp_path, energies):
    array, path = erlabs(tmp_path, energies, configuration=1)
    array.to_netcdf(path, engine="scipy")
    assert_allclose(peak(read_map(path, slice=0)), TYPE1, atol=0.004)
    with open_stack(path, Hints()) as stack:
        assert [stack.load([n]).kinetic_energy for n in range(3)] == [30, 31.5, 34.5]
        merged = stack.merge(stack.energies, np.arange(3), [], True)
    assert merged.stated == (32 if energies[0] < 0 else None)


@pytest.mark.parametrize(("radius", "scale"), [(9, ABOVE_FERMI), (0.6, KINETIC)])
def test_intensity_far_beyond_the_horizon_contradicts_a_kinetic_energy(tmp_path, radius, scale):
    image = 0.01 + LOBE * (np.hypot(K[:, None], K) < radius)
    axes = {"kx": (K, "1/A"), "ky": (K, "1/A"), "energy": ([1.4, 1.5], "eV")}
    with open_stack(nexus(tmp_path, image[..., None] * [1, 1], axes), Hints()) as stack:
        assert stack.axis.scale == scale
        assert stack.load([1]).kinetic_energy == (1.5 if scale == KINETIC else None)


def test_a_bare_matrix_of_angles_does_not_pass_for_momenta(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", SPOT, header="theta min -20\ntheta max 20")
    with pytest.raises(InputError, match="range of angles"):
        read_map(path, k_max=2)
    np.savetxt(path, SPOT, header="angle of incidence: 65 deg")
    assert "speaks of angles" in " ".join(read_map(path, k_max=2).notes)


@pytest.mark.parametrize("cell", ["-1.4x", "14", ""])
def test_a_bad_cell_in_the_top_row_is_not_blamed_on_the_corner(tmp_path, cell):
    rows = [["ky\\kx", *K.round(1)], *np.column_stack([K, LOBE]).round(3).tolist()]
    rows[0][4] = cell
    (path := tmp_path / "a.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    with pytest.raises(InputError, match=f"line 1: '{cell}'"):
        read_map(path)
