"""Stacks as a fit gets them, against arrays that are built here."""

import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
import stated
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from stated import AS_SIMULATED

import pot
from pot.pipeline.inputs import read_inputs
from pot.pipeline.request import read_settings
from pot.pipeline.run import check
from pot.settings.validation import nest, validate

KX, KY = np.linspace(-2, 2, 21), np.linspace(-1.8, 1.8, 17)
ENERGIES = np.array([29.0, 29.1, 29.2, 29.4, 29.5, 29.9, 30.0])
COUNTS = np.random.default_rng(0).poisson(50, (7, 17, 21)).astype(float)
LIGHT = {"beam.photon_energy": 35, "beam.work_function": 4.5}  # the Fermi level is at 30.5 eV
pytestmark = pytest.mark.usefixtures("_in_a_folder")


@pytest.fixture
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def array(values=COUNTS, energies=ENERGIES, name="Ekin", kx=KX, ky=KY, **attributes):
    axes = {name: (energies, "eV"), "ky": (ky, "1/A"), "kx": (kx, "1/A")}
    coordinates = {key: (key, one, {"units": unit}) for key, (one, unit) in axes.items()}
    return xarray.DataArray(values, coordinates, list(axes), "intensity", attributes)


def saved(data, file="a.nc"):
    data.to_netcdf(file, engine="h5netcdf")
    return file


def settings(source, keys):
    return validate(
        nest({"task": "decompose", "molecule.name": "water", "map.file": source} | keys)
    )


def inputs(source, **keys):
    maps = source if isinstance(source[0], pot.MomentumMap) else ()
    return read_inputs(read_settings(settings("(in memory)" if maps else source, keys), maps))


def read(source, **keys):
    return inputs(source, **keys).stack


def in_memory(values=COUNTS, key="kinetic_energy", energies=ENERGIES):
    pairs = zip(values, energies, strict=True)
    return [pot.MomentumMap(KX, KY, image, **{key: energy}) for image, energy in pairs]


def as_files(values=COUNTS, energies=ENERGIES, name="Ekin"):
    data = array(values, energies, name)
    return [saved(data[i], f"{i}.nc") for i in range(len(values))]


@pytest.mark.parametrize("order", ["eyx", "exy", "yex", "xey", "yxe", "xye"])
def test_any_layout_and_order_gives_the_same_stack(order, rng):
    shuffled = array()[rng.permutation(7), ::-1]
    names = [{"e": "Ekin", "y": "ky", "x": "kx"}[letter] for letter in order]
    found = inputs(saved(shuffled.transpose(*names)))
    assert_array_equal(found.stack.intensity, COUNTS)
    assert_allclose([*found.stack.kinetic, *found.stack.ky], [*ENERGIES, *KY], atol=1e-12)
    assert (found.stack.scale, found.stack.fermi_level) == ("kinetic energy", None)
    (shot,) = found.shots
    assert_array_equal(shot.measured.intensity, COUNTS.sum(axis=0))
    assert shot.measured.kinetic_energy == pytest.approx(ENERGIES.mean())


def test_the_older_netcdf_gives_the_same():
    array().to_netcdf("a.nc", engine="scipy")
    assert_array_equal(read("a.nc").intensity, COUNTS)


def test_lists_are_stacks_too():
    np.save("bare.npy", COUNTS)
    for index, image in enumerate(COUNTS):
        np.savez(f"{index}.npz", intensity=image, kx=KX, ky=KY)
    listed = {"beam.kinetic_energy": ENERGIES.tolist()}
    for stack in (
        read(in_memory()[::-1]),
        read(in_memory(key="slice_energy")),
        read(as_files()[::-1]),
        read([saved(array()[:3], "low.nc"), saved(array()[3:], "high.nc")]),
        read(saved(array()), **{"map.slice": list(range(7))}),
        read([f"{index}.npz" for index in range(7)], **listed),
        read("bare.npy", **listed, **{"map.k_max": 2}),
    ):
        assert_array_equal(stack.intensity, COUNTS)
        assert_allclose(stack.kinetic, ENERGIES)


def test_a_window_a_frame_and_masks_select():
    delays = xarray.concat([array(), 2 * array()], "delay")
    marks = np.zeros((17, 21))
    marks[3, 4] = 1
    np.save("mask.npy", marks)
    keys = {"map.energy_window": [29.1, 29.9], "map.mask": ["mask.npy", {"disc": [0, 0, 0.5]}]}
    expected = np.where((marks > 0) | (np.hypot(KX, KY[:, None]) <= 0.5), np.nan, 2 * COUNTS[1:6])
    assert_array_equal(read(saved(delays), **keys, **{"map.frame": 1}).intensity, expected)
    assert_array_equal(read(in_memory(2 * COUNTS), **keys).intensity, expected)


@pytest.mark.parametrize("given", [lambda values: saved(array(values)), as_files])
def test_zeros_are_data_unless_every_slice_has_them(given):
    values = COUNTS.copy()
    values[0], values[6], values[5, :9], values[1:, :, :5] = np.nan, 0, 0, 0
    stack = read(given(values))
    assert_allclose(stack.kinetic, ENERGIES[1:])
    assert np.isnan(stack.intensity[:, :, :5]).all()
    assert_array_equal(stack.intensity[:, :, 9:], values[1:, :, 9:])


def test_the_measured_sector_loses_its_wedge_of_zeros(data):
    stack = read(str(data / "measured" / "pentacene_3271_sector.hdf5"))
    total = stack.summed().intensity
    assert np.nanmin(total) > 0.1 * np.nanmean(total)
    assert np.isfinite(total).mean() > 0.3


@pytest.mark.parametrize(
    ("name", "sign", "scale"),
    [
        ("binding_energy", -1, "binding energy"),
        ("binding_energy", 1, "E − E_F"),
        ("energy", -1, "binding energy"),
        ("energy", 1, "E − E_F"),
        ("E-E_F", 1, "E − E_F"),
        ("E_F-E", -1, "binding energy"),
        ("kinetic_energy", 1, "E − E_F"),
    ],
)
def test_a_binding_axis_gives_each_slice_its_kinetic_energy(name, sign, scale):
    own, light = sign * (ENERGIES - 29.8), LIGHT | {"beam.photon_energy": 34.3}
    file = saved(array(energies=own, name=name))
    maps = [pot.read_map(file, slice=index) for index in range(7)]
    for source in (file, as_files(energies=own, name=name), maps):
        stack = read(source, **light)
        assert_allclose([stack.kinetic, stack.energies], [ENERGIES, own])
        assert_array_equal(stack.intensity, COUNTS)
        assert (stack.scale, stack.fermi_level) == (scale, pytest.approx(29.8))
        assert any(f"taken as {scale}" in note for note in stack.notes)


def test_the_name_decides_for_empty_states():
    stack = read(saved(array(energies=ENERGIES - 29.1, name="E-EF")), **LIGHT)
    assert_allclose(stack.kinetic, ENERGIES + 1.4)


def test_other_keys_and_the_file_anchor_an_axis():
    binding, mean = array(energies=30.5 - ENERGIES, name="BE"), float(ENERGIES.mean())
    for stack in (
        read(saved(binding), **{"beam.kinetic_energy": mean}),
        read(saved(binding), **LIGHT, **{"beam.binding_energy": 30.5 - mean}),
        read(saved(binding.assign_attrs(kinetic_energy=mean))),
        read(
            saved(array(energies=30.7 - ENERGIES, name="BE")),
            **LIGHT,
            **{"spectrum.fermi_level": 0.2},
        ),
        read(saved(array()), **LIGHT),
        read(saved(array()), **{"spectrum.fermi_level": 30.5}),
    ):
        assert_allclose([*stack.kinetic, stack.fermi_level], [*ENERGIES, 30.5])
    assert read(saved(binding), **LIGHT, **{"spectrum.fermi_level": "none"}).fermi_level is None


def test_a_binding_axis_serves_one_slice_or_a_window():
    made = pot.simulate(molecule="water", beam={"kinetic_energy": 29.3}, detector={"pixels": 15})
    image = made.maps[0].measured
    file = saved(array([image.intensity] * 7, 30.5 - ENERGIES, "BE", image.kx, image.ky))
    for keys, energy in (({"map.slice": 3}, 29.4), ({"map.energy_window": [1.1, 1.3]}, 29.3)):
        result = stated.reconstruct(molecule="water", map=file, method="paper", **keys, **LIGHT)
        assert result.metrics["kinetic_energy"] == pytest.approx(energy)


def test_angles_come_onto_one_grid_of_momenta():
    def pattern(kx, ky):
        return 3 + np.cos(3 * kx) * np.sin(2 * ky + 1)

    degrees, energies = np.linspace(-35, 35, 331), np.linspace(24, 30, 7)
    a, b = np.meshgrid(*[np.radians(degrees)] * 2)
    k = 0.5123167 * np.sqrt(energies)[:, None, None] * np.sinc(np.hypot(a, b) / np.pi)
    axes = {"theta_x": degrees, "theta_y": degrees}
    np.savez("a.npz", intensity=pattern(k * a, k * b), kinetic_energy=energies, **axes)
    maps = [pot.read_map("a.npz", slice=index) for index in range(7)]
    for stack in (read("a.npz"), read(maps)):
        cells = stack.intensity / np.nanmean(
            stack.intensity / pattern(*np.meshgrid(stack.kx, stack.ky))
        )
        misses = cells - pattern(*np.meshgrid(stack.kx, stack.ky))
        assert np.isfinite(misses).all(axis=0).mean() > 0.7
        assert np.nanmax(np.abs(misses)) < 0.03  # one grid for all slices would miss by 0.4


def test_the_substrate_is_matched_by_energy_and_momentum():
    def clean(energies, kx=KX, ky=KY):
        return 9 + (energies[:, None, None] - 29) * (3 + np.sin(kx + ky[:, None]))

    energies, k = np.linspace(30.2, 28.8, 6), np.linspace(-2.2, 2.2, 41)
    files = {
        "same": (array(clean(ENERGIES)), clean(ENERGIES)),
        "other": (array(clean(energies, k, k), energies, kx=k, ky=k), clean(ENERGIES)),
        "single": (array(clean(ENERGIES))[2], clean(ENERGIES[[2] * 7])),
    }
    for name, (data, expected) in files.items():
        stack = read(saved(array()), **{"map.background_file": saved(data, f"{name}.nc")})
        assert_allclose(stack.substrate, expected, rtol=1e-3)
    with pytest.raises(pot.InputError, match=r"runs from 29 to 29\.2 eV"):
        read("a.nc", **{"map.background_file": saved(array()[:3], "short.nc")})


@pytest.mark.parametrize("order", [("Ekin", "ky", "kx"), ("kx", "ky", "Ekin")])
def test_a_large_stack_is_added_up_as_it_is_read(order, rng):
    energies, kx, ky = np.linspace(28, 30, 251), np.linspace(-2, 2, 323), np.linspace(-2, 2, 170)
    values = rng.integers(5, 20, (251, 170, 323)).astype("f4")
    values[:, 0, 1], values[:, 2, 1:3], values[4] = np.nan, np.nan, np.nan
    cells = values[:249, :, 1:322].reshape(83, 3, 85, 2, 107, 3).astype(float)
    expected = 18 * np.nanmean(cells, axis=(1, 3, 5))
    expected[:, 1, 0] = np.nan  # a sixth of a cell is made up for, but not a third
    stack = read(saved(array(values, energies, kx=kx, ky=ky)[::-1].transpose(*order)))
    assert_allclose(stack.intensity, expected, rtol=0, atol=0.501)
    assert np.nansum(stack.intensity % 1) == 0
    assert_allclose([*stack.kinetic[:2], stack.kx[0]], [energies[1], energies[4], kx[2]])
    assert "Cells of 3 x 2 x 3" in " ".join(stack.notes)


def test_slices_are_not_merged_across_a_gap():
    energies = np.concatenate([np.linspace(25, 26, 101), np.linspace(29, 30, 101)])
    stack = read(saved(array(np.full((202, 17, 21), 3.0), energies)))
    assert np.all(np.abs(stack.kinetic - 27.5) >= 1.5) and np.all(stack.intensity == 6)


@pytest.mark.parametrize("kind", ["npy", "npz", "h5"])
def test_a_stack_need_not_fit_in_memory(kind):
    image = (np.arange(640**2, dtype="u1") % 7 + 1).reshape(640, 640)
    values = image * (np.arange(360, dtype="u1") % 5)[:, None, None]
    if kind == "h5":
        with h5py.File("a.h5", "w") as file:
            file["intensity"] = values
    else:
        (np.save if kind == "npy" else np.savez_compressed)(f"a.{kind}", values)
    keys = {"map.k_max": 2, "beam.kinetic_energy": np.linspace(28, 30, 360).tolist()}
    tracemalloc.start()
    stack = read(f"a.{kind}", **keys)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * values.size  # bytes; as floats it would take eight times its size
    expected = values.reshape(120, 3, 160, 4, 160, 4).sum(axis=(1, 3, 5))
    assert_array_equal(stack.intensity, expected)
    check(settings(f"a.{kind}", keys))


@pytest.mark.parametrize(
    ("data", "keys", "cause"),
    [
        (array(), {"task": "reconstruct"}, "task=decompose"),
        (array(), {"map.energy_window": [29, 29.3]}, "only 3 slices"),
        (array(), {"beam.kinetic_energy": [29, 30]}, "2 values for 7 slices"),
        (array(), {"beam.photon_energy": [35, 36]}, "one beam.photon_energy"),
        (array(), {"beam.kinetic_energy": 0.2}, "down to a kinetic energy of -0.24"),
        (array(), AS_SIMULATED | {"detector.scale": [1, 1.1]}, "one instrument"),
        (array(), {"sample.sites": 3}, "Only a second site"),
        (array(), {"map.azimuth": 30}, "each hold one cut"),
        (array(0 * COUNTS), {}, "No slice of the map has positive"),
        (array(np.nan * COUNTS), {}, "only 0 slices"),
        (array(name="photon_energy"), {}, "one map for each photon energy"),
        (array().drop_vars("Ekin").rename(Ekin="z"), {}, "no energy axis"),
        (array(energies=ENERGIES.round()), {}, "repeated"),
        (array(energies=20 + 5 * np.arange(7)), {}, "too far apart"),
        (array(energies=30 - ENERGIES, name="BE"), {}, "Set beam.photon_energy and beam.work"),
    ],
)
def test_what_cannot_be_decomposed_is_refused_with_its_cause(data, keys, cause):
    with pytest.raises(pot.InputError, match=cause):
        check(settings(saved(data), keys))


def test_identify_goes_slice_by_slice_where_no_lines_can_be_fitted():
    image = pot.simulate(molecule="water", detector={"pixels": 15}).maps[0].measured
    maps = [replace(image, kinetic_energy=energy) for energy in (55, 55.2, 55.1)]
    result = stated.identify(molecule="water", map=maps)
    assert result.spectrum.energies.tolist() == [55, 55.2, 55.1]
    assert any("only 3 slices" in note for note in result.notes)
    found = inputs([image] * 6, task="identify")
    assert (found.stack, len(found.slices)) == (None, 6)
    assert inputs(in_memory(), task="identify").stack.intensity.shape == COUNTS.shape
