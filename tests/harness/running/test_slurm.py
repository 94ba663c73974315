"""Sweeps on a real Slurm, such as the one that .ci/run starts."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from pot.harness.tracking.frame import load_runs

SLURM = ["runner.backend=slurm", "runner.job_minutes=5", "runner.memory_gb=1"]


@pytest.fixture
def _slurm():
    # Only SLURM_CONF counts: a test must not queue on a shared cluster without being asked to.
    if not (os.environ.get("SLURM_CONF") and shutil.which("sbatch")):
        pytest.skip("no Slurm: SLURM_CONF is not set")


def queue(*options):
    """The ids of this folder's jobs."""
    names = ",".join(path.name for path in Path("pot-store").glob("mlflow-pending/pot-*"))
    command = ["squeue", "--noheader", "--array", "--format=%i", f"--name={names or 0}"]
    return subprocess.check_output([*command, *options], text=True).split()


@pytest.mark.usefixtures("_slurm")
def test_a_logout_loses_nothing_and_the_numbers_are_the_local_ones(
    pot, spawn, until, undisturbed, mlflow_runs
):
    sweep = ["run", *undisturbed.sweep, *SLURM, "runner.runs_per_job=3"]
    process = spawn(*sweep)
    until(lambda: len(queue()) == 2)
    process.kill()
    process.wait()
    assert "6 already done" in pot(*sweep)
    undisturbed.check(load_runs())
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 7


@pytest.mark.usefixtures("_slurm")
def test_a_job_that_slurm_ends_fails_only_the_run_it_was_in(spawn, until, stuck):
    process = spawn("run", *stuck.sweep, *SLURM)
    until(stuck.is_hanging)
    subprocess.check_call(["scancel", *queue()])
    said = process.communicate()[0]
    assert process.returncode == 1
    assert "The Slurm job ended before this run did" in said
    found = load_runs().set_index("molecule.name")["status"].to_dict()
    assert found == {"first": "FINISHED", "stuck": "FAILED", "last": "FINISHED"}


@pytest.mark.usefixtures("_slurm")
def test_slurms_refusal_is_passed_on(pot, quick):
    assert "nvalid partition" in pot("run", *quick, *SLURM, "runner.partition=absent", code=2)


def test_a_machine_without_slurm_says_so(pot, quick, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "needs sbatch" in pot("run", *quick, *SLURM, code=2)
