"""MLflow's web UI for a store, on 127.0.0.1 only."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from http.client import HTTPConnection

import psutil

from pot.errors import InputError
from pot.harness.console import say
from pot.harness.tracking.store import QUIET_MLFLOW, Store, StoreError

HOST = "127.0.0.1"


def serve(store: Store, port: int | None) -> int:
    """Print the address of the latest experiment's runs, and serve it until interrupted."""
    page = f"/#/experiments/{store.latest()}/runs?workflowType=machine_learning"
    if store.uri.startswith("http"):
        say(f"This store has its own UI: {store.name.rstrip('/')}{page}")
        return 0
    port = _free_port(port)
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1", "--no-serve-artifacts"]
    command += ["--default-artifact-root", str(store.artifacts)]
    # The URI may hold a password, which a command line would show to other users.
    settings = {
        "MLFLOW_BACKEND_STORE_URI": store.uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with tempfile.TemporaryFile("w+") as log:
        server = psutil.Popen(
            command,
            env=QUIET_MLFLOW | dict(os.environ) | settings,
            stdout=log,
            stderr=subprocess.STDOUT,
        )
        try:
            while server.poll() is None and not _answers(port):
                time.sleep(0.2)
            if server.poll() is None:
                say(f"The UI is at http://{HOST}:{port}{page}\nCtrl-C stops it.")
            server.wait()
        except KeyboardInterrupt:
            return 0
        finally:
            _stop(server)
        log.seek(0)
        cause = (log.read().strip().splitlines() or ["it gave no reason"])[-1]
        raise StoreError(f"The MLflow UI stopped: {cause}")


def _free_port(wanted: int | None) -> int:
    if wanted is not None and not 0 < wanted < 2**16:
        raise InputError(f"--port cannot be {wanted}: it must lie between 1 and 65535.")
    for port in [wanted] if wanted else range(5000, 5100):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((HOST, port))
            return port
    raise InputError(f"Port {wanted or 5000} is in use. Choose another with --port.")


def _answers(port: int) -> bool:
    with contextlib.closing(HTTPConnection(HOST, port, timeout=2)) as connection:
        try:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        except OSError:
            return False


def _stop(server: psutil.Popen) -> None:
    with contextlib.suppress(psutil.Error):
        family = [*server.children(recursive=True), server]
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.terminate()
        for process in psutil.wait_procs(family, timeout=3)[1]:
            process.kill()
