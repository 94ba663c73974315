"""What is found in a stack before any line is: each effect's size against the one put in."""

import numpy as np
import pytest
from scipy import ndimage, special, stats

import pot
from pot.inference.data.experiment import Experiment
from pot.inference.stack import states
from pot.inference.stack.data.energy_scale import drift_of, shifted
from pot.inference.stack.data.satellites import repeating
from pot.physics.photoemission.light import Satellite, satellites_of

K = np.linspace(-2, 2, 61)
X, Y = np.meshgrid(K, K)
ENERGIES = np.arange(-3.5, 0.31, 0.05)  # E - E_F
E = ENERGIES[:, None, None]


def molecule(energies=E):
    first = np.exp(-((np.abs(X) - 1.2) ** 2 + Y**2) / 0.3)
    second = np.exp(-((np.abs(X) - 0.8) ** 2 + (np.abs(Y) - 1) ** 2) / 0.3)
    lines = stats.norm.pdf(energies, -0.9, 0.15), stats.norm.pdf(energies, -2.4, 0.15)
    return first * lines[0] + second * lines[1]


def metal(energies=E, dx=0.0, bands=True):
    total = 0.3 + 0 * X + 0 * energies
    for n in range(3 * bands):
        band = -2.1 - 0.4 * n + 0.25 * np.cos(2 * (X - dx) + n) * np.cos(1.5 * Y - n)
        total = total + 2 / (1 + ((energies - band) / 0.08) ** 2)
    return total * special.expit(-energies / 0.03)


@pytest.fixture
def prepared(tmp_path, rng, monkeypatch):
    """The voxels that a run would fit its lines to."""

    class Prepared(Exception):
        pass

    def stop(*arguments):
        assert isinstance(arguments[1], Experiment)
        raise Prepared(voxels_of(*arguments))

    def saved(name, signal):
        counts = rng.poisson(300 * signal)
        np.savez(tmp_path / name, kx=K, ky=K, binding_energy=-ENERGIES, intensity=counts)
        return str(tmp_path / name)

    def run(signal, clean=None, photon_energy=36.0, **beam):
        files = {"file": saved("stack.npz", signal)}
        if clean is not None:
            files["background_file"] = saved("clean.npz", clean)
        beam |= {"photon_energy": photon_energy, "work_function": 4.5}
        with pytest.raises(Prepared) as stopped:
            pot.decompose(map=files, molecule="benzene", beam=beam)
        return stopped.value.args[0]

    voxels_of = states.voxels_of
    monkeypatch.setattr(states, "voxels_of", stop)
    return run


def test_a_plain_stack_shows_none_of_the_effects(prepared):
    voxels = prepared(molecule() + metal(bands=False))
    assert not voxels.bands.heights.any() and not voxels.bow.any() and not voxels.satellites
    assert "pattern" not in " ".join(voxels.notes)


def test_bands_are_found_where_they_lie_and_not_at_the_level_above(prepared):
    bands = prepared(molecule() + metal()).bands
    assert bands.bright
    among, above = (bands.heights[np.abs(ENERGIES - at) < 0.2].mean() for at in (-2.6, -0.9))
    assert among > 20 * above


@pytest.mark.parametrize("bow", [0.1, -0.2])
def test_the_fermi_edge_gives_the_bow(prepared, bow):
    seen = E + bow * ((X / 2) ** 2 - 1 / 3)
    voxels = prepared(molecule(seen) + metal(seen, bands=False))
    true = bow * (voxels.whole.pixels.momenta[:, 0] / 2) ** 2
    assert voxels.bow == pytest.approx(true - true.mean(), abs=0.02)


def test_a_line_whose_energy_swings_is_no_bow(prepared):
    swinging = molecule(E - 0.8 + 0.1 * (X / 2) ** 2)
    assert not prepared(swinging + 0.3).bow.any()


def test_a_fixed_pattern_is_divided_out(prepared, rng):
    pattern, signal = 1 + 0.08 * rng.normal(size=X.shape), molecule() + metal(bands=False)
    left = prepared(signal * pattern).stack.intensity.sum(axis=0) / signal.sum(axis=0) / 300
    assert left[np.hypot(X, Y) < 2].std() < 0.035


def test_the_clean_metal_is_damped_shifted_and_repeated(prepared):
    through = 0.4 * metal(E + 0.1 * (-E).clip(0, 1)) + 0.15 * metal(E + 0.1 * (-E).clip(0, 1), 0.6)
    alone, voxels = (
        prepared(molecule() + metal(bands=False)),
        prepared(molecule() + through, metal()),
    )
    assert voxels.substrate_weight == pytest.approx(0.4, abs=0.03)
    plain = prepared(molecule() + through)
    assert voxels.bands.heights.max() < plain.bands.heights.max() / 3
    level = np.abs(ENERGIES + 2.4) < 0.12
    images = (one.fine[level].sum(axis=0) for one in (voxels, alone))
    assert np.corrcoef(*images)[0, 1] > 0.95


def test_a_helium_lamps_satellite_is_measured_and_taken_out(prepared):
    def emitted(energies):
        return molecule(energies) + metal(energies, bands=False)

    signal = emitted(E) + 0.03 * emitted(E - 1.869) + 0.008 * emitted(E - 2.524)
    voxels = prepared(signal, photon_energy=21.2)
    assert voxels.satellites[0] == pytest.approx((1.869, 0.03), abs=0.006)
    assert abs(voxels.spectrum[-1]) < 0.25 * voxels.stack.intensity[-1][np.hypot(X, Y) < 2].sum()
    assert not prepared(signal, photon_energy=21.2, satellites="none").satellites


def test_only_a_lamps_photon_energy_has_satellites():
    assert [round(one.offset, 1) for one in satellites_of(40.8)] == [7.6, 10.2]
    assert satellites_of(16.85)[0].offset < 0 > satellites_of(11.83)[0].offset
    assert satellites_of(21.0) == satellites_of(None) == ()


def test_a_satellite_repeats_a_line_at_its_offset():
    def line(at):
        return stats.norm.pdf(ENERGIES, at, 0.15)

    found = repeating(ENERGIES, [Satellite(1.87, 0.1)]) @ line(-2.5)
    assert found == pytest.approx(line(-2.5) + 0.1 * line(-0.63), abs=1e-3)


def test_shifting_agrees_with_scipy(rng):
    values = ndimage.gaussian_filter1d(rng.normal(size=(len(ENERGIES), 3)), 3, axis=0)
    expected = ndimage.shift(values, (1.4, 0), mode="mirror")
    assert shifted(values, ENERGIES, 0.07)[3:] == pytest.approx(expected[3:], abs=1e-9)


@pytest.mark.parametrize("drift", [0.0, 0.06])
def test_a_drift_is_told_from_what_the_pump_does(prepared, rng, drift):
    voxels = prepared(molecule() + metal(bands=False))
    offsets, pumped = np.linspace(0, drift, 12), np.r_[0, 0, 0, np.exp(-np.arange(9) / 3)]
    excited = stats.norm.pdf(ENERGIES, 0.1, 0.1)[:, None] * voxels.fine[22] * 0.02
    frames = [
        shifted(voxels.fine + share * excited, voxels.energies, -by)
        for by, share in zip(offsets, pumped, strict=True)
    ]
    found = drift_of(voxels, rng.poisson(np.clip(frames, 0, None)).astype(float))
    assert found == pytest.approx(offsets, abs=0.006 if drift else 0)
