"""Delays, photon energies and polarisations as a fit gets them, against arrays built here."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import pot
from pot.pipeline.analysis import analysis
from pot.pipeline.inputs import read_inputs
from pot.pipeline.inspection import inspect_file
from pot.pipeline.request import read_settings, with_file_axes
from pot.settings.validation import nest, validate

KX, KY, ENERGIES = np.linspace(-2, 2, 21), np.linspace(-1.8, 1.8, 17), np.linspace(29, 30, 7)
DELAYS = np.array([-0.3, 0.0, 0.1, 0.9])
COUNTS = np.random.default_rng(0).poisson(50, (4, 7, 17, 21)).astype(float)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def array(name="delay", values=DELAYS, unit="ps", counts=COUNTS, energy=("Ekin", ENERGIES)):
    axes = {
        name: (values, unit),
        energy[0]: (energy[1], "eV"),
        "ky": (KY, "1/A"),
        "kx": (KX, "1/A"),
    }
    coordinates = {key: (key, one, {"units": unit}) for key, (one, unit) in axes.items()}
    return xarray.DataArray(counts, coordinates, list(axes), "intensity")


def saved(data, file="a.nc"):
    data.to_netcdf(file, engine="h5netcdf")
    return file


def read(file, **keys):
    flat = {"task": "decompose", "molecule.name": "water", "map.file": file} | keys
    request = with_file_axes(read_settings(validate(nest(flat))))
    return request, read_inputs(request)


def stack(file, **keys):
    (found,) = read(file, **keys)[1].stacks
    return found


@pytest.mark.parametrize("place", range(4))
def test_the_delay_may_be_any_axis_and_in_any_order(place):
    order = ["kx", "Ekin", "ky"]
    order.insert(place, "delay")
    found = stack(saved(array().isel(delay=[2, 0, 3, 1]).transpose(*order)))
    assert_array_equal(found.frames, COUNTS)
    assert_array_equal(found.intensity, COUNTS.sum(axis=0))
    assert_allclose(found.delays.times, [-300, 0, 100, 900])


@pytest.mark.parametrize(
    ("name", "unit", "factor", "keys", "last", "said"),
    [
        ("delay", "fs", 1e3, {}, 900, "read in fs."),
        ("t", "picoseconds", 1, {}, 900, "read in ps."),
        ("pump_probe_delay", "s", 1e-12, {}, 900, "read in s."),
        ("delay (ps)", "", 1, {}, 900, "read in ps."),
        ("delay_fs", "", 10, {}, 9, "read in fs."),
        ("delayStage", "mm", 1, {}, 1.2 * 2 / 299.792458e-6, "covers twice"),
        ("delay", "µm", 1e3, {}, 1.2 * 2 / 299.792458e-6, "covers twice"),
        ("delay", "", 1, {"map.delay_unit": "ps"}, 900, "in ps, as map.delay_unit says"),
        ("delay", "", 1e3, {"map.delay_unit": "fs"}, 900, "in fs, as map.delay_unit says"),
        ("motor 3", "V", 1, {"map.delay_unit": "ps"}, 900, "as map.delay_unit says"),
    ],
)
def test_delays_are_taken_to_fs_and_a_note_says_how(name, unit, factor, keys, last, said):
    found = stack(saved(array(name, DELAYS * factor, unit)), **keys)
    assert found.delays.times[-1] == pytest.approx(last)
    assert found.delays.stage == ("twice" in said)
    assert said in " ".join(found.notes)


@pytest.mark.parametrize(("name", "unit"), [("temperature", "K"), ("x", "mm"), ("time", "s")])
def test_another_axis_is_not_taken_for_delays(name, unit):
    with pytest.raises(pot.InputError, match=r"fourth axis.*map\.delay_unit"):
        stack(saved(array(name, DELAYS, unit)))


def test_delays_without_a_unit_are_refused_but_can_be_inspected(command):
    file = saved(array("delay", DELAYS, ""))
    with pytest.raises(pot.InputError, match=r"have no unit\. Set map\.delay_unit"):
        stack(file)
    assert "have no unit. Set map.delay_unit" in command("inspect", file)


def test_an_archive_and_a_chosen_frame():
    np.savez("a.npz", intensity=COUNTS, kx=KX, ky=KY, kinetic_energy=ENERGIES, delay=1e3 * DELAYS)
    assert_array_equal(stack("a.npz", **{"map.delay_unit": "fs"}).frames, COUNTS)
    chosen = stack("a.npz", **{"map.frame": 2})
    assert_array_equal(chosen.intensity, COUNTS[2])
    assert chosen.frames is None
    assert analysis({"map.file": "a.npz", "molecule.name": "water"})["task"] == "decompose"
    assert "4 delays from -300 to 900" in inspect_file("a.npz", "a.png", {"map.delay_unit": "fs"})


def test_an_empty_frame_is_left_out_and_a_missing_voxel_made_up():
    counts = COUNTS.copy()
    counts[1], counts[2, 3, 4, 5] = np.nan, np.nan
    found = stack(saved(array(counts=counts)))
    assert_allclose(found.delays.times, [-300, 100, 900])
    assert found.frames[1, 3, 4, 5] == pytest.approx(COUNTS[[0, 3], 3, 4, 5].mean(), rel=0.02)
    assert_allclose(found.frames.sum(axis=0), found.intensity, rtol=1e-5)


def test_frames_against_angles_are_converted_as_each_is_alone():
    data = array().rename(kx="theta_x", ky="theta_y")
    data = data.assign_coords({n: (n, 8 * data[n].values, {"units": "deg"}) for n in data.dims[2:]})
    whole, alone = (stack(saved(data), **{"map.frame": frame}) for frame in (None, 3))
    assert_allclose(whole.frames[3], alone.intensity, rtol=1e-4)


PHOTONS, BINDING = np.array([25.0, 30, 40, 55]), ("binding_energy", np.linspace(2, 1, 7))


def test_each_photon_energy_is_a_stack_on_its_own_sphere():
    file = saved(array("hv", PHOTONS, "eV", energy=BINDING).transpose("kx", "ky", ..., "hv"))
    for keys, work_function in (({}, 4.5), ({"beam.work_function": 4}, 4)):
        request, inputs = read(file, **keys)
        assert_array_equal([one.intensity for one in inputs.stacks], COUNTS)
        assert_allclose([one.kinetic[-1] for one in inputs.stacks], PHOTONS - work_function - 1)
        assert ("assume" in " ".join(request.notes)) == (not keys)
    assert stack(file, **{"map.frame": 2}).kinetic[-1] == pytest.approx(34.5)
    with pytest.raises(pot.InputError, match="do not add up"):
        read(file, **{"map.frame": "sum"})


def test_maps_along_photon_energy_are_not_added_up():
    file = saved(array("photon_energy", PHOTONS, "eV").sum("Ekin"))
    assert analysis({"map.file": file, "molecule.name": "water"})["task"] == "reconstruct"
    light = {"task": "reconstruct", "beam.binding_energy": 1, "beam.work_function": 4}
    for keys, expected in (({}, [20, 25, 35, 50]), ({"map.slice": 2}, [35])):
        request, inputs = read(file, **light | keys)
        assert request.energies.kinetic(inputs.shots, inputs.reference)[0] == expected
    for keys, cause in (
        ({"task": "identify"}, "one photon energy"),
        ({"task": "reconstruct", "beam.kinetic_energy": 30}, "leave out beam.kinetic_energy"),
    ):
        with pytest.raises(pot.InputError, match=cause):
            read(file, **keys)


def test_a_list_is_of_stacks_unless_their_ranges_join_up():
    def files(*shifts):
        each = (array(energy=("Ekin", ENERGIES + s)).isel(delay=0, drop=True) for s in shifts)
        return [saved(one, f"{i}.nc") for i, one in enumerate(each)]

    assert [len(one.kinetic) for one in read(files(0, 7 / 6))[1].stacks] == [14]
    assert [one.kinetic[0] for one in read(files(0, 2, 20))[1].stacks] == [29, 31, 49]
    lights = {"beam.polarisation": ["C+", "C-"], "detector.analyser": "microscope"}
    axis = saved(array("polarisation", [1, -1], "", COUNTS[:2]))
    for source in (files(0, 0), axis):
        assert [s.setup.light.polarisation for s in read(source, **lights)[1].shots] == ["C+", "C-"]
    with pytest.raises(pot.InputError, match="go in pairs"):
        read(files(0, 0, 0), **lights)


def test_a_difference_is_refused_but_no_map_with_an_offset_or_noise(rng):
    light = {"polarisation": ["C+", "C-"], "kinetic_energy": 30}
    made = pot.simulate(molecule="benzene", beam=light, detector={"analyser": "microscope"})
    plus, minus = (one.measured for one in made.maps)

    def given(image):
        np.savez("a.npz", kx=plus.kx, ky=plus.ky, intensity=image, kinetic_energy=30)
        return read("a.npz", task="reconstruct")

    with pytest.raises(pot.InputError, match="has lost the sum"):
        given(plus.intensity - minus.intensity)
    given(plus.intensity - np.nanmean(plus.intensity))
    given(rng.normal(plus.intensity, np.nanmax(plus.intensity)))
