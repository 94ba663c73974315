"""A sweep over files lines their levels up."""

import numpy as np
import pandas as pd
import pytest
import xarray

import pot
from pot.harness.reporting.samples import Samples
from pot.harness.reporting.sections import Section


def samples(**numbers):
    runs = {
        "name": ["a", "b"],
        "state": "finished",
        "map.file": ["a.nc", "b.nc"],
        "level.HOMO.energy": [1.0, 1.2],
        "level.HOMO.width": [0.3, 0.4],
        "level.site2.LUMO.energy": [np.nan, 0.2],
        "level.site2.LUMO.width": [np.nan, 0.5],
    }
    files = {f"file.{name}": values for name, values in numbers.items()}
    return Samples.of(Section("", pd.DataFrame(runs | files), ["map.file"]))


@pytest.mark.parametrize(
    ("numbers", "against"),
    [
        ({}, "map.file"),
        ({"name_1": [110, 110], "name_2": [2, 1], "current": [3, 4]}, "file.name_2"),
        ({"name_1": [7, 8], "sample_temperature": [300, 100]}, "file.sample_temperature"),
        ({"temperature": [300, np.nan], "dose": [1, 2]}, "file.dose"),
    ],
)
def test_the_levels_are_set_against_the_number_that_tells_the_files_apart(numbers, against):
    found = samples(**numbers)
    assert found.against == against
    assert sorted(found.table.level) == ["HOMO", "HOMO", "site2.LUMO"]


@pytest.mark.slow
def test_a_sweep_over_files_follows_a_level_against_their_temperature(folder, command):
    for name, temperature, energy in (("warm", 300, 30.2), ("cold", 100, 30.0)):
        stack = pot.simulate(
            molecule="aniline", spectrum={"energies": [energy, 29.0]}, noise={"T": 1e6}
        ).stack
        axes = {"Ekin": stack.kinetic, "ky": stack.ky, "kx": stack.kx}
        data = xarray.DataArray(stack.intensity, axes, list(axes))
        data.assign_attrs(temperature=temperature).to_netcdf(f"{name}.nc")
    told = ["sample.turn=0", "detector.analyser=none", "beam.final_state=plane"]
    command("run", "-m", "task=identify", "molecule=aniline", "map.file=warm.nc,cold.nc", *told)
    runs = pot.load_runs().sort_values("file.temperature")
    assert list(runs["level.HOMO.energy"]) == pytest.approx([30.0, 30.2], abs=0.01)
    (summary,) = map(pd.read_csv, folder.rglob("summary.csv"))
    homo = summary[summary.level == "HOMO"]
    assert list(homo["file.temperature"]) == [100, 300]
    assert list(homo.energy) == pytest.approx([30.0, 30.2], abs=0.01)
    assert next(folder.rglob("summary.png")).stat().st_size
