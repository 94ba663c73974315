"""Sweeps that are killed, interrupted, doubled or out of room."""

import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from pot.harness.tracking.frame import load_runs

STORE = Path("pot-store")
KILLED_BY_A_LARGE_FILE = """
import resource, signal, pot.cli
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))
pot.cli.main()
"""


def statuses():
    return load_runs().set_index("molecule.name")["status"].to_dict()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_killing_the_parent_at_several_points(pot, spawn, until, undisturbed, mlflow_runs):
    def kill(process):
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        process.wait()
        until(lambda: all(map(is_gone, workers)))

    def pending(pattern):
        return list(STORE.glob(f"mlflow-pending/pot-*/{pattern}"))

    shutil.rmtree(STORE)
    # While the database is being made, which is too brief to wait for: the system does the killing.
    arguments = [sys.executable, "-c", KILLED_BY_A_LARGE_FILE, "run", *undisturbed.sweep]
    assert subprocess.run(arguments, capture_output=True).returncode == -signal.SIGXFSZ
    assert (STORE / "mlflow.db.new").exists()

    process = spawn("run", *undisturbed.sweep)
    until(lambda: pending("started/*"))  # in the first job
    kill(process)
    assert "RUNNING" in {run.info.status for run in mlflow_runs()}

    old = set(pending("started/*"))
    process = spawn("run", *undisturbed.sweep)
    until(lambda: set(pending("started/*")) - old)
    with closing(sqlite3.connect(STORE / "mlflow.db", timeout=60)) as db:
        db.execute("BEGIN IMMEDIATE")
        until(lambda: len(pending("done/*/outcome.json")) >= 2)  # finished, and not yet logged
        kill(process)

    assert "that an earlier command had finished" in pot("run", *undisturbed.sweep)
    undisturbed.check(load_runs())
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 7
    assert not pending("*")


@pytest.mark.slow
def test_a_killed_worker_fails_its_job_alone(pot, spawn, until, stuck):
    process = spawn("run", *stuck.sweep)
    until(stuck.is_hanging)
    (worker,) = (p for child in psutil.Process(process.pid).children() for p in child.children())
    worker.kill()
    said = process.communicate()[0]
    assert process.returncode == 1
    assert "SIGKILL" in said
    assert statuses() == {"first": "FINISHED", "stuck": "FAILED", "last": "FINISHED"}
    stuck.release()
    assert "3 finished, 2 already done" in pot("run", *stuck.sweep)
    assert list(load_runs()["status"]) == ["FINISHED"] * 3


@pytest.mark.slow
def test_a_job_past_its_time_limit_fails_alone(pot, stuck):
    assert "runner.time_limit=6 s" in pot("run", *stuck.sweep, "runner.time_limit=6", code=1)
    assert statuses() == {"first": "FINISHED", "stuck": "FAILED", "last": "FINISHED"}


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.slow
def test_ctrl_c_stops_a_hanging_job_cleanly(spawn, until, stuck, mlflow_runs, number, code):
    # A test runner in the background ignores SIGINT, and its children would too.
    process = spawn("run", *stuck.sweep, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL))
    until(stuck.is_hanging)
    family = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, number)
    said = process.communicate(timeout=120)[0]
    assert process.returncode == code
    assert "Traceback" not in said
    until(lambda: all(map(is_gone, family)))
    assert sorted(run.info.status for run in mlflow_runs()) == ["FINISHED", "KILLED"]


@pytest.mark.slow
def test_two_first_commands_at_once_share_the_work(spawn, undisturbed, mlflow_runs):
    shutil.rmtree(STORE)
    for process in [spawn("run", *undisturbed.sweep) for _ in range(2)]:
        said = process.communicate()[0]
        assert process.returncode == 0, said
        assert "6 finished" in said
    undisturbed.check(load_runs())
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 7


@pytest.mark.slow
def test_a_store_that_cannot_grow_loses_nothing(pot, spawn, undisturbed):
    room = (STORE / "mlflow.db").stat().st_size + 40_000

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    process = spawn("run", *undisturbed.sweep, "tracking.patience=0", preexec_fn=fill)
    said = process.communicate()[0]
    assert process.returncode == 1
    assert "disk" in said
    assert "finished runs are kept" in said
    assert "Traceback" not in said
    assert "6 already done" in pot("run", *undisturbed.sweep)
    undisturbed.check(load_runs())
