"""Stacks against delay, put together here with lines and curves that the model does not share."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stated
import xarray
from scipy import stats
from scipy.signal import detrend

import pot
from pot.formats.molecules.molden import write_molden
from pot.physics.metrics import mo_error
from pot.pipeline.artifacts import read_result, write_artifacts

TOROIDAL = {"detector.analyser": "toroidal", "beam.incidence": 40}
K, ENERGIES = np.linspace(-2.7, 2.7, 41), np.arange(28.4, 32.2, 0.08)
DELAYS = np.array([-600, -250, -100, -40, 20, 80, 160, 260, 400, 600, 900, 1500.0])
EXCITED = 0.1 * 300 * stats.exponnorm.pdf(DELAYS, 300 / 40, loc=10, scale=40)


def level(energy, filling=1.0, **which):
    """(delays, slices, rows, columns), and the orbital."""
    keys = {"beam.kinetic_energy": energy, "detector.pixels": len(K), "detector.k_max": K[-1]}
    made = pot.simulate(molecule="aniline", **which, **keys, **TOROIDAL)
    image, shape = np.nan_to_num(made.maps[0].measured.intensity), stats.skewnorm(-3, scale=0.21)
    line = np.outer(filling + 0 * DELAYS, shape.pdf(ENERGIES - energy + shape.mean()))
    return np.multiply.outer(line, image / image.mean()), made.orbital


def decomposed(folder, signal, exposures=1.0, delay=(DELAYS, "fs"), slices=slice(None)):
    signal = (signal + 0.1) * np.reshape(exposures, (-1, 1, 1, 1))
    drawn = np.random.default_rng(0).poisson(5e7 * signal / signal.sum())
    axes = {"delay": delay, "Ekin": (ENERGIES, "eV"), "ky": (K, "1/A"), "kx": (K, "1/A")}
    axes = {name: (name, values, {"units": unit}) for name, (values, unit) in axes.items()}
    data = xarray.DataArray(
        np.where(np.hypot(K, K[:, None]) < 2.6, drawn, np.nan), axes, list(axes)
    )
    data[:, slices].to_netcdf(folder / "s.nc")
    return stated.decompose(molecule="aniline", map=folder / "s.nc", **TOROIDAL)


@pytest.mark.slow
def test_an_exciton_gives_a_line_for_each_hole_and_one_lifetime(tmp_path):
    # The second hole's orbital is a sum of two empty ones, and its line lies on the HOMO's.
    lumo, above = (pot.simulate(molecule="aniline", orbital=n).orbital for n in ("LUMO", "LUMO+1"))
    mixed = replace(lumo, coefficients=0.6 * lumo.coefficients + 0.8 * above.coefficients)
    write_molden(tmp_path / "sum.molden", mixed)
    signals, true = zip(
        level(31.4, EXCITED, orbital="LUMO"),
        level(30.06, 0.7 * EXCITED, reference=tmp_path / "sum.molden"),
        level(30.0, 1 - EXCITED, orbital="HOMO"),
        level(29.1, 1 - 0.7 * EXCITED, orbital="HOMO-1"),
        strict=True,
    )
    result = decomposed(tmp_path, sum(signals))
    rows = result.levels
    assert list(rows.energy) == pytest.approx([31.4, 30.06, 30.0, 29.1], abs=0.02)
    assert max(mo_error(a.orbital, [b]) for a, b in zip(result.orbitals, true, strict=True)) < 0.03
    assert (
        rows.lifetime[0] == rows.lifetime[1] == pytest.approx(300, abs=3 * rows.lifetime_sigma[0])
    )
    assert rows.lifetime_sigma[0] < 15
    assert rows.lifetime[2:].isna().all()
    assert result.metrics["time_zero"] == pytest.approx(10, abs=5)
    assert result.metrics["pulse_width"] == pytest.approx(94, abs=10)

    write_artifacts(result, tmp_path / "run", full=True)
    table = pd.read_csv(tmp_path / "run" / "dynamics.csv", index_col="delay")
    expected = [EXCITED / EXCITED.max()] * 2 + [1 - EXCITED, 1 - 0.7 * EXCITED]
    np.testing.assert_allclose(table.T[:2], expected[:2], atol=0.06)
    np.testing.assert_allclose(table.T[2:], expected[2:], atol=0.005)
    assert (tmp_path / "run" / "dynamics.png").stat().st_size
    spectrum, stored = result.spectrum, read_result(tmp_path / "run")
    left = detrend((spectrum.fitted - spectrum.measured)[ENERGIES > 30.8])  # the background drifts
    assert np.abs(left).max() < 0.06 * spectrum.weights[:, 0].max()
    assert (stored.dynamics.decays, stored.level_fits) == (
        result.dynamics.decays,
        result.level_fits,
    )


def test_a_stack_in_which_only_the_probe_changes_gets_no_lifetime(tmp_path):
    exposures = 1 + 5 * EXCITED  # the very curve that a level would have
    result = decomposed(tmp_path, level(30.0, orbital="HOMO")[0], exposures, slices=slice(10, 32))
    assert result.levels.lifetime.isna().tolist() == [True]
    assert "lifetime" not in result.metrics
    np.testing.assert_allclose(result.dynamics.fillings, 1, atol=0.005)


def test_a_stage_that_runs_backwards_with_uneven_exposures_and_no_level_at_rest(tmp_path):
    signal, true = level(31.4, EXCITED, orbital="LUMO")
    stage = 80 - DELAYS * 299.792458e-6 / 2, "mm"
    result = decomposed(tmp_path, signal + 0.5, np.gradient(DELAYS), stage, slice(26, None))
    (row,) = result.level_fits
    assert mo_error(result.orbital, [true]) < 0.02
    assert row.lifetime == pytest.approx(300, abs=min(3 * row.lifetime_sigma, 30))
    assert "signs were reversed" in " ".join(result.notes)


@pytest.mark.slow
def test_a_simulated_stack_is_scored_and_survives_its_file(tmp_path):
    keys = {"molecule": "water", "noise.T": 1e8, "noise.background": 0.2, "beam.kinetic_energy": 30}
    pump = {"orbital": ["LUMO", "HOMO"], "spectrum": {"energies": [0, -2], "delays": 10}}
    result = stated.decompose(**keys, **pump)
    assert result.metrics["lifetime_error"] == abs(result.levels.lifetime[0] / 250 - 1) < 0.05
    made = pot.simulate(**keys, **pump)
    write_artifacts(made, tmp_path, full=False)
    for source in (made.stack, tmp_path / "stack.nc"):
        found = stated.decompose(molecule="water", map=source)
        assert found.metrics["lifetime"] == pytest.approx(result.metrics["lifetime"], rel=0.01)
