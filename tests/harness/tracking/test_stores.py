"""The direct route into SQLite against MLflow's client, and a real server on 127.0.0.1."""

import lzma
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

import psutil
import pytest

from pot.harness.tracking.database import SqliteStore, open_store
from pot.harness.tracking.empty_store import DUMP, heading, write_tables, write_tables_by_mlflow
from pot.harness.tracking.frame import load_runs
from pot.harness.tracking.store import QUIET_MLFLOW, Store, StoredRun, StoreError
from pot.settings.builtin import CONF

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


def test_the_kept_tables_are_those_that_mlflow_makes(tmp_path):
    assert DUMP.read_text("utf-8").startswith(heading()), "renew it; see empty_store.py"
    found = []
    for write in (write_tables, write_tables_by_mlflow):
        write(file := tmp_path / write.__name__)
        with closing(sqlite3.connect(file)) as db:
            # The order of a table's constraints differs from one process to the next.
            statements = (sorted(re.split(r",? ?\n", one)) for one in db.iterdump())
            found.append(sorted(statements))
    assert found[0] == found[1]


def test_the_direct_route_makes_the_experiment_that_the_client_makes(folder):
    direct = open_store()
    client = Store(direct.uri, direct.file.with_suffix("")).client
    ours = client.get_experiment(direct.experiment("ours"))
    theirs = Store(direct.uri, direct.file.with_suffix("")).experiment("theirs")
    theirs = client.get_experiment(theirs)
    assert Path(ours.artifact_location).is_dir()
    assert Path(ours.artifact_location).parent == Path(theirs.artifact_location).parent
    assert 0 <= theirs.creation_time - ours.creation_time < 10**6
    for name in ("lifecycle_stage", "tags", "workspace"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert client.get_experiment("0").name == "Default"


def test_a_first_run_does_without_importing_mlflow(tmp_path, quick):
    code = "import sys, pot.cli; sys.exit(pot.cli.main() or 'mlflow' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, "run", *quick], cwd=tmp_path, check=True)


def test_a_newer_store_is_named_in_whole_sentences(pot, swept):
    with closing(sqlite3.connect("pot-store/mlflow.db")) as db, db:
        db.execute("UPDATE alembic_version SET version_num = 'from_the_future'")
    said = pot("run", *swept.sweep, code=1)
    assert "newer MLflow (schema from_the_future)" in said
    assert said.endswith("give that address.\n")


@pytest.mark.parametrize("version", ["2.22.2", "3.5.1"])
def test_an_older_store_is_untouched_until_its_owner_migrates_it(pot, quick, version, monkeypatch):
    before = lzma.decompress((Path(__file__).parent / "older" / f"{version}.db.xz").read_bytes())
    Path("their place").mkdir()
    (file := Path("their place/old.db")).write_bytes(before)
    where = f"tracking.uri=sqlite:///{file}"
    for command in (["report"], ["ui"], ["rerun", "abcdef"], ["run", *quick]):
        said = pot(*command, where, code=1)
        assert "from an older MLflow" in said
    with pytest.raises(StoreError, match="older MLflow"):
        load_runs(uri=str(file))
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]

    if version == "2.22.2":  # the way out, as it is printed
        monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
        subprocess.run(re.search("`(cp .*)`", said)[1], shell=True, check=True, capture_output=True)
        assert Path("their place/old.backup.db").read_bytes() == before
        pot("run", *quick, where, "tracking.artifacts=light")
        client = open_store(str(file)).client
        assert client.search_runs(["1"])[0].data.metrics == {"loss": 0.25}


def test_every_experiment_is_listed(folder):
    with closing(sqlite3.connect("pot-store/mlflow.db")) as db, db:
        db.executemany(
            "INSERT INTO experiments (name, artifact_location, lifecycle_stage, creation_time) "
            "VALUES (?, 'x', 'active', ?)",
            [(f"e{number}", number) for number in range(1100)],
        )
    names = Store(open_store().uri, folder / "other").experiments().values()
    assert {f"e{number}" for number in range(1100)} < set(names)


def test_a_damaged_store_is_named_and_left_as_it_is(pot, quick):
    Path("pot-store/mlflow.db").write_text("notes " * 999)
    assert "mlflow.db: file is not a database" in pot("run", *quick, code=1)
    assert Path("pot-store/mlflow.db").read_text() == "notes " * 999


class Line:
    """A connection to a local port that can be cut and mended, and that limits requests."""

    def __init__(self, target):
        self.target, self.open, self.ends = target, True, []
        self.limit = math.inf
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

    def _refuse(self, client, unread):
        while unread > 0:
            unread -= len(client.recv(65536))
        head = "HTTP/1.1 413 Request Entity Too Large\r\nConnection: close\r\nContent-Length: 0"
        client.sendall(f"{head}\r\n\r\n".encode())

    def _carry(self, source, sink):
        with suppress(OSError):
            while block := source.recv(65536):
                size = re.match(rb"(?is)(PUT|POST) .*?content-length: (\d+)", block)
                if size and int(size[2]) > self.limit:
                    return self._refuse(source, int(size[2]) - len(block.partition(b"\r\n\r\n")[2]))
                sink.sendall(block)
            sink.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def server(tmp_path, empty_store, until, port, get):
    """A line to an MLflow server that keeps the artifacts itself."""
    shutil.copy(empty_store / "mlflow.db", tmp_path / "server.db")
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
        until(lambda: get(f"http://127.0.0.1:{port}/health")[0] == 200)
        yield line
    finally:
        line.cut()
        line.listener.close()
        for member in [*process.children(recursive=True), process]:
            member.kill()
        process.wait()


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_sweep_goes_to_a_server_and_back_and_has_its_pages(pot, server, swept, has_all_pages):
    pot("export", load_runs()["sweep"][0], "there.zip")
    for said in ("Added 6 runs", "6 were there already"):
        assert said in pot("import", "there.zip", "--uri", server.uri)
    swept.check(runs := load_runs(uri=server.uri))
    has_all_pages(server.uri)
    _, run = open_store(server.uri).get(runs["run_id"][0])
    assert f"pot rerun {run.run_id}" in run.tags["mlflow.note.content"]

    pot("export", runs["sweep"][0], "back.zip", "--uri", server.uri)
    assert "Added 0 runs" in pot("import", "back.zip")


@pytest.mark.slow
def test_a_run_that_is_refused_for_good_is_set_aside(pot, server, quick, mlflow_runs):
    """A proxy that limits uploads, as nginx does: one molecule's file is too large for it."""
    water = (CONF / "molecule" / "water.xyz").read_text()
    Path("small.xyz").write_text(water)
    Path("large.xyz").write_text(water.replace("\n", "\n" + "x" * 500_000, 1))
    server.limit = 400_000
    common = ["run", *quick, f"tracking.uri={server.uri}", "tracking.artifacts=light"]
    common.append("tracking.experiment=far")
    said = pot(*common, "-m", "molecule.file=large.xyz,small.xyz", code=1)
    assert "1 finished, 1 failed" in said
    (kept,) = Path("pot-store").glob("server-*-refused/*")
    assert "refused it: 413" in (kept / "reason.txt").read_text()
    runs = load_runs("far", server.uri).set_index("molecule.name")
    assert runs["status"].to_dict() == {"large": "FAILED", "small": "FINISHED"}
    assert str(kept) in runs["error"]["large"]
    assert "RUNNING" not in [run.info.status for run in mlflow_runs(server.uri)]
    Path("large.xyz").rename("elsewhere.xyz")
    assert "matches" in pot("rerun", kept / "artifacts", "tracking.artifacts=light")

    # One that a dead command left behind does not block the next.
    left = next(Path("pot-store").glob("server-*-pending")) / "pot-dead" / "done" / "job"
    shutil.copytree(kept, left)
    assert "refused it: 413" in pot(*common, "seed=7")
    assert "refused it" not in pot(*common, "seed=7")

    server.limit = math.inf
    Path("elsewhere.xyz").rename("large.xyz")
    assert "2 finished" in pot(*common, "-m", "molecule.file=large.xyz,small.xyz")
