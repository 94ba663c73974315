"""The direct route into SQLite against MLflow's client, and a real server on 127.0.0.1."""

import math
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from pot.harness.tracking.database import SqliteStore, open_store
from pot.harness.tracking.frame import load_runs
from pot.harness.tracking.store import QUIET_MLFLOW, Store, StoredRun, StoreError

RUN = StoredRun(
    "wäter T=1",
    "FAILED",
    1000,
    2000,
    {"a.b": "[1]"},
    {"pot.attempt": "a" * 32, "mlflow.user": "u"},
    {},
)
POINTS = [("gap", 0, 1.5), ("gap", 7, 1e-300), ("gap", 3, 2.0), ("odd", 0, math.nan)]


def tables(file, run):
    """Everything in a database, with what must differ between two copies masked."""
    with closing(sqlite3.connect(file)) as db:
        text = "\n".join(db.iterdump())
    for own in (run.run_id, run.tags["pot.attempt"], str(file.parent)):
        text = text.replace(own, "...")
    return set(text.splitlines())


def test_the_direct_route_writes_what_the_client_writes(folder):
    shutil.copytree("pot-store", "other")
    direct, other = open_store(), open_store("other/mlflow.db")
    assert isinstance(direct, SqliteStore), "MLflow's schema has changed; see database.SCHEMA"
    client = Store(other.uri, folder / "other" / "mlflow")
    Path("files/deep").mkdir(parents=True)
    Path("files/deep/one.txt").write_text("1")

    found = []
    for store, file in ((direct, direct.file), (client, other.file)):
        experiment = store.experiment("pot")
        Path("files/gone").symlink_to("absent")
        with pytest.raises(StoreError):  # cut short
            store.add(experiment, RUN, POINTS, Path("files"))
        Path("files/gone").unlink()
        for _ in range(2):
            run = store.add(experiment, RUN, POINTS, Path("files"))
        assert Path(run.artifact_uri, "deep/one.txt").read_text() == "1"
        (read,) = store.runs(experiment, "pot.attempt")
        assert read.metrics["gap"] == 1e-300
        assert math.isnan(read.metrics["odd"])
        found.append(tables(file, run) | {repr((read[:5], sorted(read.tags.items())))})
        store.delete(run.run_id)
        assert store.client.get_run(run.run_id).info.lifecycle_stage == "deleted"
    assert found[0] == found[1]


def test_another_schema_is_left_to_the_client(pot, swept):
    with closing(sqlite3.connect("pot-store/mlflow.db")) as db, db:
        db.execute("UPDATE alembic_version SET version_num = 'from_the_future'")
    assert "from_the_future" in pot("run", *swept.sweep, code=1)


def test_a_damaged_store_is_named_and_left_as_it_is(pot, quick):
    Path("pot-store/mlflow.db").write_text("notes " * 999)
    assert "mlflow.db: file is not a database" in pot("run", *quick, code=1)
    assert Path("pot-store/mlflow.db").read_text() == "notes " * 999


def get(url):
    with suppress(OSError), build_opener(ProxyHandler({})).open(url, timeout=20) as answer:
        return answer.read().decode()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Line:
    """A connection to a local port that can be cut and mended."""

    def __init__(self, target):
        self.target, self.open, self.ends = target, True, []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.uri = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self.open, self.refused = False, False
        for end in self.ends:
            with suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while near := self.listener.accept()[0]:
                if not self.open:
                    near.close()
                    self.refused = True
                    continue
                far = socket.create_connection(("127.0.0.1", self.target))
                self.ends += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while block := source.recv(65536):
                sink.sendall(block)
            sink.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def server(tmp_path, empty_store, until):
    """A line to an MLflow server that keeps the artifacts itself."""
    shutil.copy(empty_store / "mlflow.db", tmp_path / "server.db")
    port = free_port()
    options = f"--host 127.0.0.1 --port {port} --workers 1 --backend-store-uri sqlite:///server.db"
    process = psutil.Popen(
        [sys.executable, "-m", "mlflow", "server", *options.split()],
        cwd=tmp_path,
        env=os.environ | QUIET_MLFLOW | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    line = Line(port)
    try:
        until(lambda: get(f"http://127.0.0.1:{port}/health"))
        yield line
    finally:
        line.cut()
        line.listener.close()
        for member in [*process.children(recursive=True), process]:
            member.kill()
        process.wait()


def test_a_server_that_goes_away_for_a_while(pot, server, until, undisturbed, mlflow_runs):
    where = [f"tracking.uri={server.uri}", "tracking.experiment=far"]

    def interrupt(mend):
        def waiting():
            return len(list(Path("pot-store").glob("server-*/pot-*/done/*/outcome.json")))

        until(waiting)
        server.cut()
        if mend:
            until(lambda: server.refused)
            server.open = True

    # It stays away for longer than the command waits.
    threading.Thread(target=interrupt, args=(False,), daemon=True).start()
    said = pot(
        "run", *undisturbed.sweep, *where, "solver.lambda_norm=0", "tracking.patience=0", code=1
    )
    assert "the server does not answer" in said
    assert "finished runs are kept" in said

    server.open = True
    assert "3 already done" in pot("run", *undisturbed.sweep, *where, "solver.lambda_norm=0")

    # It comes back in time.
    threading.Thread(target=interrupt, args=(True,), daemon=True).start()
    assert "the server does not answer" in pot("run", *undisturbed.sweep, *where)
    runs = load_runs("far", server.uri)
    undisturbed.check(runs)
    assert [run.info.status for run in mlflow_runs(server.uri)] == ["FINISHED"] * 8
    said = pot("rerun", runs["run_id"][0], where[0], "tracking.artifacts=light")
    assert "matches the snapshot" in said


def test_the_ui_serves_the_runs_files_on_loopback_only(swept, spawn, until):
    process = spawn("ui", "--port", str(port := free_port()))
    assert re.search(rf"http://127.0.0.1:{port}/#/experiments/1/runs", process.stdout.readline())
    family = psutil.Process(process.pid).children(recursive=True)
    try:
        ends = [end for member in family for end in member.net_connections()]
        assert {end.laddr.ip for end in ends if end.status == "LISTEN"} == {"127.0.0.1"}
        query = f"run_uuid={load_runs()['run_id'][0]}&path=config.yaml"
        assert "format_version" in get(f"http://127.0.0.1:{port}/get-artifact?{query}")
    finally:
        process.terminate()
        process.wait()
    assert not any(member.is_running() for member in family)
