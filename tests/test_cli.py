"""The command as it is installed."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("arguments", ["--help", "inspect --help"])
def test_help_imports_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "pot", *arguments.split()]
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, env=narrow, capture_output=True, text=True, check=True)
    assert "usage: pot" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pot.cli" in imported
    assert not imported & {"numpy", "mlflow", "hydra", "pyscf", "pydantic", "matplotlib"}


def test_the_wheel_holds_all_that_a_study_needs(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as packed:
        packed.extractall(tmp_path / "site")
        pages = "reporting/pages/templates/sweep.html", "reporting/pages/static/run.js"
        wanted = {f"pot/harness/{name}" for name in (*pages, "tracking/lead.js")}
        assert wanted <= set(packed.namelist())
    done = subprocess.run(
        [sys.executable, "-m", "pot", "study", "paper_molecules", "molecule=water", "--dry-run"],
        cwd=tmp_path / "site",
        env=os.environ | {"PYTHONVERBOSE": "1"},
        capture_output=True,
        text=True,
    )
    assert "1 run; nothing was started" in done.stdout
    assert str(tmp_path / "site" / "pot" / "cli.py") in done.stderr
