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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.usefixtures("_slurm")
def test_a_requeued_job_finishes_and_is_logged_once(spawn, until, stuck, mlflow_runs):
    process = spawn("run", *stuck.sweep, *SLURM)
    until(stuck.is_hanging)
    until(lambda: len(load_runs()))  # so that one run has left the job's folder
    (job,) = queue()
    subprocess.check_call(["scontrol", "requeue", job])
    until(lambda: queue("--states=PENDING"))
    stuck.release()
    said = process.communicate()[0]
    assert process.returncode == 0, said
    runs = load_runs()
    assert list(runs["molecule.name"]) == ["first", "stuck", "last"]
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 4


@pytest.mark.slow
@pytest.mark.usefixtures("_slurm")
def test_our_requests_hold_over_a_profiles_and_a_small_array_limit(spawn, until, undisturbed):
    profile = {
        "SBATCH_JOB_NAME": "theirs",
        "SBATCH_PARTITION": "absent",
        "SBATCH_TIMELIMIT": "1",
        "SBATCH_WAIT": "1",
        "SBATCH_EXPORT": "NONE",
        "SBATCH_OUTPUT": "/absent/log",
        "SQUEUE_STATES": "FAILED",
        "SQUEUE_PARTITION": "short",
    }
    own = ["runner.partition=test", "runner.constraint=quick", "runner.runs_per_job=1"]
    own += ["runner.n_jobs=2", "runner.sbatch=--hold --comment=a,b"]
    process = spawn("run", *undisturbed.sweep, *SLURM, *own, env=os.environ | profile)
    assert "pending: JobHeldUser" in process.stdout.readline()
    assert queue("--format=%l/%f/%k") == ["5:00/quick/a,b"] * 6
    arrays = set(queue("--format=%F"))
    assert len(arrays) == 2  # as .ci/slurm.sh allows four jobs in one
    subprocess.check_call(["scontrol", "release", ",".join(arrays)])
    said = process.communicate()[0]
    assert process.returncode == 0, said
    undisturbed.check(load_runs())


@pytest.mark.slow
@pytest.mark.usefixtures("_slurm")
def test_a_search_on_slurm_tries_what_it_tries_locally(pot, quick):
    search = ["run", "-m", *quick, "solver.lambda_norm=interval(0,1)", "search.minimise=mo_error"]
    pot(*search, "search.trials=14", "tracking.experiment=here")
    pot(*search, "search.trials=14", *SLURM, "runner.runs_per_job=20")
    here, there = (set(load_runs(name)["solver.lambda_norm"]) for name in ("here", "pot"))
    assert len(here) == 14
    assert there == here


@pytest.mark.slow
@pytest.mark.usefixtures("_slurm")
@pytest.mark.parametrize(
    ("override", "told"),
    [
        ("runner.partition=absent", "nvalid partition"),
        ("runner.constraint=absent", "nvalid feature"),
        ("runner.partition=short", "in partition short), so they were cancelled"),
        ("runner.sbatch=--job-name=mine", "cannot hold --job-name"),
        ("runner.sbatch=exclusive", "as in --exclusive"),
    ],
)
def test_what_slurm_will_not_run_is_refused(pot, quick, override, told):
    assert told in pot("run", *quick, *SLURM, override, code=2)
    assert not queue()


def test_a_machine_without_slurm_says_so(pot, quick, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "needs sbatch" in pot("run", *quick, *SLURM, code=2)
