"""The Python functions, and the page that documents them and the keys."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import stated
import yaml

import pot
from pot.settings.builtin import CONF
from pot.settings.validation import DEFAULTS, KEYS

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "configuration.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def measured():
    return pot.simulate(molecule="water", noise={"T": 1e4}).maps[0].measured


def test_the_documented_example_runs_without_hydra_or_mlflow(tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    script = f"""
import sys, pot
assert "numpy" not in sys.modules
{example}
assert result.verdict == "reliable"
assert all(getattr(pot, name) for name in pot.__all__ if name != "load_runs")
assert not {{"hydra", "omegaconf", "mlflow"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert list(tmp_path.iterdir()) == []


def test_every_spelling_gives_the_same_run(measured, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CONF / "molecule" / "water.xyz", "geometry")
    expected = stated.reconstruct(molecule="water", noise={"T": 1e4}).coefficients
    for keywords in (
        {"molecule": CONF / "molecule" / "water.xyz", "noise.T": np.int64(10_000)},
        {"molecule": "geometry", "basis": "sto-3g", "solver": "fast", "map": measured},
        {"molecule": {"name": "water"}, "map": {"file": (measured,)}, "map.bin": 1},
        {"molecule": "water", "map": replace(measured, intensity=1e6 * measured.intensity)},
    ):
        assert stated.reconstruct(**keywords).coefficients == pytest.approx(expected, abs=1e-8)


def test_a_stack_keeps_its_slices_apart_and_drops_empty_ones():
    homo, below = (f.measured for f in pot.simulate(molecule="water", orbital=[4, 3]).maps)
    empty = replace(homo, intensity=np.full_like(homo.intensity, np.nan))
    # The file's scale is off by 20 eV, which the given energy puts right for every slice.
    stack = [replace(item, kinetic_energy=35) for item in (homo, empty, below)]
    spectrum = stated.identify(molecule="water", map=stack, beam={"kinetic_energy": 55}).spectrum
    assert [spectrum.orbitals[i] for i in spectrum.weights.argmax(axis=1)] == ["HOMO", "HOMO-1"]
    assert np.all(spectrum.weights.max(axis=1) > 0.9999 * spectrum.weights.sum(axis=1))


def test_mistakes_are_input_errors(measured):
    for keywords, message in [
        ({"molecul": "water"}, "Unknown key 'molecul'"),
        ({"noise": 1e4}, "such as noise.T"),
        ({"task": "simulate"}, "takes no task"),
        ({"map": measured.intensity}, "pot.MomentumMap"),
        ({"map": [measured, "other.npz"]}, "all as files"),
        ({"map": measured, "map.k_max": 3}, "is for a map.file"),
        ({"map": replace(measured, kinetic_energy=-1.2)}, "Set beam.kinetic_energy"),
    ]:
        with pytest.raises(pot.InputError, match=message):
            pot.reconstruct(molecule="water", **keywords)
    with pytest.raises(pot.InputError, match="ascending"):
        pot.MomentumMap(measured.kx[::-1], measured.ky, measured.intensity)
    with pytest.raises(AttributeError):
        _ = pot.reconstrct


def test_every_key_is_documented_with_its_default():
    rows = dict(re.findall(r"(?m)^\| `([\w.]+)` \| (.*?) \|", PAGE.partition("## Python")[0]))
    elsewhere = {key for key in KEYS if key.startswith(("tracking.", "runner.", "search."))}
    assert set(rows) == set(KEYS) - elsewhere
    for key, cell in rows.items():
        assert yaml.safe_load(cell.split("`")[1]) == DEFAULTS[key], key
    pages = ("studies", "tracking", "slurm", "search")
    harness = "".join((DOCS / f"{page}.md").read_text(encoding="utf-8") for page in pages)
    assert [key for key in elsewhere if f"`{key}`" not in harness] == []


def test_the_metrics_of_a_run_are_documented():
    small = {"molecule": "water", "noise.T": 1e4, "detector.pixels": 21}
    results = [
        pot.identify(**small, fit=["detector.blur"]),
        pot.discriminate(**small, structure={"h_grid": [0, 0.2]}),
        pot.plan(**small),
        pot.estimate(**small, method="paper", structure={"heights": [0, 0.2]}),
    ]
    names = {re.sub(r"\..*", ".<key>", name) for result in results for name in result.metrics}
    assert [name for name in names if f"`{name}`" not in PAGE] == []


def test_the_functions_import_no_library_that_few_runs_need():
    heavy = {"matplotlib", "pandas", "xarray", "scipy.stats", "scipy.signal", "cvxpy", "pyscf.dft"}
    code = f"import sys, pot; pot.identify; assert not (found := {heavy} & set(sys.modules)), found"
    subprocess.run([sys.executable, "-c", code], check=True)
