"""Layers on a metal, from files whose maps another solver has computed."""

from dataclasses import replace

import numpy as np
import pytest
import xarray
from scipy import stats

import pot
from pot.campaign.cases import case_of
from pot.campaign.measurement import Measurement
from pot.campaign.sample import level_map, levels_of
from pot.formats.molecules.geometry import read_geometry
from pot.pipeline.validation.scoring import Truth
from pot.pipeline.validation.user import instrument_of, saved
from pot.settings.builtin import VALIDATION

pytestmark = pytest.mark.slow
LAYER = replace(
    case_of(1000),
    molecule="naphthalene",
    depth=1,
    tilt=0.0,
    rotations=1,
    mirror=False,
    analyser="microscope",
    polarisation="p",
    incidence=65.0,
    reach=np.inf,
    pixels=61,
    counts=2e7,
)


def ptcda(data, file, **beam):
    return pot.analyse(
        map=data / "layers" / file,
        molecule=data / "layers" / "ptcda.xyz",
        detector={"analyser": "microscope"},
        beam={"incidence": 65, "work_function": 4.5, **beam},
    )


def test_d_bands_leave_the_six_levels_above_them(data):
    result = ptcda(data, "ag110.nc", photon_energy=36.4, polarisation="p")
    assert list(result.levels.energy) == pytest.approx([0.8, 1.9, 3.15, 3.3, 3.45, 3.6], abs=0.05)
    assert list(result.levels.verdict[:2]) == ["reliable"] * 2
    assert "map.background_file" in " ".join(result.notes)
    spectrum = result.spectrum
    assert spectrum.metal[spectrum.energies > 4].sum() > 0.9 * spectrum.metal.sum() > 0


def test_a_lamps_satellite_adds_no_level_and_widens_none(data):
    beam = {"photon_energy": 21.22, "polarisation": "unpolarised", "s_share": 0.5}
    levels = ptcda(data, "lamp.nc", **beam).levels
    assert list(levels.energy[:2]) == pytest.approx([0.8, 1.9], abs=0.03)
    assert list(levels.width[:2]) == pytest.approx([0.42, 0.42], abs=0.05)
    assert list(levels.verdict[:2]) == ["reliable"] * 2 and all(levels.energy[2:] > 2.5)


def test_twenty_electronvolts_in_one_file_cost_no_level(data):
    files = {"map": data / "traps" / "wide.npz", "molecule": data / "traps" / "anthracene.xyz"}
    result = pot.analyse(**files, detector={"analyser": "toroidal"}, beam={"incidence": 40})
    assert list(result.levels.verdict) == ["reliable"] * 7


def test_a_drift_adds_no_level(data):
    scan = {"file": data / "traps" / "drift.npz", "delay_unit": "fs"}
    files = {"map": scan, "molecule": data / "traps" / "anthracene.xyz"}
    result = pot.analyse(**files, detector={"analyser": "toroidal"}, beam={"incidence": 40})
    assert list(result.levels.verdict) == ["reliable"] * 2
    assert result.levels.energy[1] == pytest.approx(30, abs=0.02)


def errors_of(result, case, files):
    truth = Truth(
        Measurement(case, levels_of(case, VALIDATION)), read_geometry(files["molecule.file"])
    )
    return [one.error for one in truth.scored(result)]


@pytest.mark.parametrize(("effect", "note"), [("mirror", "in k_z"), ("distorted", "distortion")])
def test_what_all_maps_share_is_found_and_costs_no_level(tmp_path, effect, note):
    case = replace(LAYER, effects=frozenset({"metal", effect}))
    files = saved(tmp_path, case.molecule, Measurement(case, levels_of(case, VALIDATION)).arrays())
    result = pot.analyse(**files, **instrument_of(case))
    assert note in " ".join(result.notes)
    assert errors_of(result, case, files) == pytest.approx([0, 0], abs=0.1)


@pytest.mark.parametrize("share", [1.0, 0.3])
def test_a_molecule_laid_on_a_measured_crystal(data, tmp_path, rng, share):
    """The counts of LaSb, with their bands and noise, are put on axes that suit the molecule. Its
    brightest slice has this `share` of theirs."""
    crystal = xarray.open_dataarray(data / "no-molecule" / "lasb.nc").isel(phi=slice(15, 96))
    counts = crystal.coarsen(eV=3).sum().transpose("eV", ...)
    case, k = replace(LAYER, depth=0), np.linspace(-2.2, 2.2, 81)
    (homo,), (kx, ky) = levels_of(case, VALIDATION), np.meshgrid(k, k)
    inside = np.hypot(kx, ky) <= 2.2
    image = np.zeros(inside.shape)
    image[inside] = level_map(case, homo, case.turn, kx[inside], ky[inside])
    signal = stats.norm.pdf(counts.eV.values, -0.75, 0.14)[:, None, None] * image
    signal *= share * counts.values[:, inside].sum(axis=1).max() / signal.sum(axis=(1, 2)).max()
    arrays = {"kx": k, "ky": k, "kinetic_energy": counts.eV.values + 0.75 + homo.kinetic_energy}
    arrays["intensity"] = np.where(inside, counts.values + rng.poisson(signal), np.nan)
    files = saved(tmp_path, case.molecule, arrays)
    result = pot.analyse(**files, **instrument_of(case))
    assert list(result.levels.energy) == pytest.approx([homo.kinetic_energy], abs=0.05)
    assert errors_of(result, case, files)[0] < 0.1
