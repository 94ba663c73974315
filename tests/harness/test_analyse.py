"""`pot analyse`, from the files to the command that holds what it found."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pot as api
from pot.harness.planning.analysis import holding
from pot.harness.planning.jobs import make_job
from pot.pipeline.artifacts import read_result
from pot.settings.keys import FINDABLE


@pytest.fixture
def measurement(folder):
    made = api.simulate(
        molecule="acetamide",
        beam={"kinetic_energy": 35, "incidence": 40},
        detector={"analyser": "toroidal", "k_max": 2.9, "pixels": 31},
        sample={"psi": 30},
        noise={"T": 1e6},
    ).maps[0]
    one = made.measured
    np.savez("my map.npz", kx=one.kx, ky=one.ky, intensity=one.intensity, kinetic_energy=35)
    return "my map.npz"


@pytest.mark.slow
def test_it_ends_with_a_command_that_gives_the_same_orbital(measurement, pot):
    said = pot("analyse", measurement, "acetamide", "basis=sto-3g")
    assert "The molecules lie flat" in said
    assert "Toroidal analyser" in said
    first = Path(api.load_runs()["artifacts"].iloc[0])
    found = read_result(first)
    table = pd.read_csv(first / "descriptions.csv")
    assert table.psi[0] == found.descriptions[0].psi
    assert abs((table.psi[0] - 30 + 90) % 180 - 90) < 1

    (command,) = (line for line in said.splitlines() if line.startswith("  pot run"))
    assert "auto" not in command
    pot(*shlex.split(command)[1:])
    (second,) = set(map(Path, api.load_runs()["artifacts"])) - {first}
    np.testing.assert_allclose(read_result(second).coefficients, found.coefficients, atol=0.03)
    assert "Nothing was left to do" in pot("analyse", measurement, "acetamide", "basis=sto-3g")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["acetamid"], "Did you mean 'acetamide'"),
        (["missing.xyz"], "missing.xyz"),
        (["sample.psi=3"], "The molecule comes before"),
        (["acetamide", "sample.substrate=Ag110"], "Ag(110)"),
    ],
)
def test_mistakes_are_refused_with_their_cause(measurement, pot, arguments, cause):
    assert cause in pot("analyse", measurement, *arguments, code=2)


def test_the_command_that_holds_a_description_keeps_a_found_blur_fitted(folder):
    Path("map.npz").write_bytes(b"only its name counts")
    job = make_job({"map.file": "map.npz", "molecule.name": "benzene"})
    found = {key.partition(".")[2]: None for key in (*FINDABLE, "sample.substrate_azimuth")}
    words = shlex.split(holding(job, found | {"blur": 0.11, "spread": 0.0, "sites": 1}))
    assert {"detector.blur=0.11", "sample.spread=0", "fit=[detector.blur]"} <= set(words)
    words = shlex.split(holding(job, found | {"blur": 0.0, "psi": 30, "sites": 2}))
    assert {"detector.blur=0", "sample.psi=auto"} <= set(words)
