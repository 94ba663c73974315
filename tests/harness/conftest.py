"""The `pot` command in an empty folder, with real workers, a real store and real physics."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from filelock import FileLock

from pot.cli import main
from pot.harness.reporting.pages.server import application
from pot.harness.tracking.database import open_store
from pot.harness.tracking.frame import load_runs


@pytest.fixture(scope="session")
def empty_store(common_folder):
    """A store with the experiment `pot`. Tests get copies."""
    folder = common_folder / "empty-store"
    open_store(f"sqlite:///{folder}/mlflow.db", create=True).experiment("pot")
    return folder


@pytest.fixture
def folder(tmp_path, monkeypatch, empty_store):
    """The working folder, with a store that holds no runs."""
    shutil.copytree(empty_store, tmp_path / "work" / "pot-store")
    monkeypatch.chdir(tmp_path / "work")
    open_store()  # which takes note of the move
    return tmp_path / "work"


@pytest.fixture(scope="session")
def quick():
    """Overrides for a run of a few hundredths of a second."""
    small = ["molecule=water", "method=paper", "detector.pixels=15"]
    return [*small, "noise.T=1e4", "runner.n_jobs=1"]


@pytest.fixture
def pot(folder, command):
    """The command, in the working folder."""
    return command


@pytest.fixture
def spawn(folder):
    """Start a command in a process group of its own, as a shell would."""
    started = []

    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [sys.executable, "-m", "pot", *arguments]
        started.append(subprocess.Popen(command, start_new_session=True, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


@pytest.fixture(scope="session")
def until():
    """Wait for a condition. The limit only keeps a broken test from hanging."""

    def wait(condition):
        deadline = time.monotonic() + 180
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.03)
        return value

    return wait


@pytest.fixture
def port():
    """A free port on 127.0.0.1."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def ui(spawn, port):
    """Start `pot ui`. Returns its process, and the two links that it prints: ours and MLflow's."""

    def start(*arguments):
        process = spawn("ui", "--port", str(port), *arguments)
        return process, *re.findall(r"http://\S+", process.stdout.readline())

    return start


@pytest.fixture(scope="session")
def has_all_pages(tmp_path_factory):
    """Check that a store's first page leads to all its runs, and that each shows its result."""

    def check(uri=None):
        client = application(open_store(uri), tmp_path_factory.mktemp("pages")).test_client()
        todo, seen = ["/pot/"], {}
        while todo:
            answer = client.get(link := todo.pop())
            assert answer.status_code == 200 and "cannot be read" not in answer.text, link
            seen[link] = answer.text
            found = re.findall(r'href="(/pot/(?:run|sweep)/\w+)"', answer.text)
            todo += set(found) - {*seen, *todo}
        runs = load_runs(uri=uri)
        for run in runs.itertuples():
            page = seen[f"/pot/run/{run.run_id}"]
            assert ('id="scene"' in page and 'id="methods"' in page) == (run.status == "FINISHED")
        run = runs.query("status == 'FINISHED'").run_id.iloc[0]
        assert client.get(f"/pot/figure/{run}/maps.pdf").data.startswith(b"%PDF")
        with client.get(f"/pot/file/{run}/config.yaml") as answer:
            assert b"format_version" in answer.data

    return check


@pytest.fixture(scope="session")
def get():
    """The status and text of a local server's answer; 0 if there is none."""

    def fetch(url, data=None):
        try:
            with build_opener(ProxyHandler({})).open(url, data, timeout=60) as answer:
                return answer.status, answer.read().decode()
        except HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError:
            return 0, ""

    return fetch


@pytest.fixture
def stuck(folder, monkeypatch):
    """Overrides for a sweep of three molecules, whose second hangs until `release` is called.

    It waits for the orbital cache's lock, which is held here.
    """
    from pot.formats.molecules.geometry import read_geometry
    from pot.physics.molecules.scf import compute_orbitals

    monkeypatch.setenv("POT_CACHE_DIR", str(folder / "cache"))
    bond = 0.74 + int.from_bytes(os.urandom(3)) * 1e-9  # so that no earlier test has cached it
    for name, length in (("first", 0.7), ("stuck", bond), ("last", 0.8)):
        Path(f"{name}.xyz").write_text(f"2\n\nH 0 0 0\nH {length:.9f} 0 0\n")
    compute_orbitals(read_geometry("stuck.xyz"), "hf", "sto-3g")
    (cached,) = (folder / "cache").glob("*.npz")
    lock = FileLock(cached.with_suffix(".lock"))
    lock.acquire()

    def is_hanging():
        pending = folder / "pot-store" / "mlflow-pending"
        return any(pending.glob("*/started/*/artifacts/inputs/*/stuck.xyz"))

    sweep = ["-m", "molecule.file=first.xyz,stuck.xyz,last.xyz", "method=paper", "runner.n_jobs=1"]
    yield SimpleNamespace(sweep=sweep, release=lock.release, is_hanging=is_hanging)
    lock.release()


@pytest.fixture(scope="session")
def undisturbed(common_folder, empty_store, quick):
    """A sweep of six runs that nothing has interfered with. Tests must not change its store."""
    sweep = ["-m", *quick, "solver.lambda_norm=0,0.01", "seed=range(3)"]
    folder = common_folder / "undisturbed"
    uri = f"sqlite:///{folder}/mlflow.db"
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            shutil.copytree(empty_store, folder)
            assert main(["run", *sweep, f"tracking.uri={uri}"]) == 0

    def numbers(runs):
        runs = runs.set_index(["solver.lambda_norm", "seed"])
        return runs[["status", "mo_error", "tvd", "objective"]].to_dict("index")

    def check(runs):
        assert len(runs) == 6
        assert numbers(runs) == numbers(load_runs(uri=uri))

    return SimpleNamespace(sweep=sweep, folder=folder, uri=uri, check=check)


@pytest.fixture
def swept(folder, undisturbed):
    """The working folder, with a copy of the undisturbed sweep's store."""
    shutil.rmtree(folder / "pot-store")
    shutil.copytree(undisturbed.folder, folder / "pot-store")
    return undisturbed


@pytest.fixture(scope="session")
def mlflow_runs():
    """The live runs of a store, sweeps included, as MLflow's own client sees them."""

    def search(uri=None):
        client = open_store(uri).client
        return client.search_runs([one.experiment_id for one in client.search_experiments()])

    return search
