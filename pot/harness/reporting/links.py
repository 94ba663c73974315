"""The addresses of pot's own pages and of MLflow's."""

import contextlib

from pot.harness.tracking.logbook import SWEEP, Row
from pot.harness.tracking.store import Store, StoredRun

HOST, PORT = "127.0.0.1", 5000
LAST_PORT = "ui-port"


def page(experiment: str, sweep: StoredRun | None = None) -> str:
    """Where the UI shows an experiment's runs, or a sweep's saved view."""
    plain = f"#/experiments/{experiment}/runs?workflowType=machine_learning"
    return f"{plain}&compareRunsMode=CHART&viewStateShareKey={view_key(sweep)}" if sweep else plain


def run_page(experiment: str, run_id: str) -> str:
    return f"#/experiments/{experiment}/runs/{run_id}?workflowType=machine_learning"


def view_key(sweep: StoredRun) -> str:
    return sweep.run_id[:8]


def own_page(run: StoredRun | Row | None) -> str:
    """Where `pot ui` shows a run or a sweep, or else the list of them."""
    if run is None:
        return "pot/"
    return f"pot/{'sweep' if SWEEP in run.tags else 'run'}/{run.run_id}"


def address(store: Store) -> str:
    """Where `pot ui` last served the store."""
    port = PORT
    with contextlib.suppress(OSError, ValueError):
        port = int((store.pending / LAST_PORT).read_text())
    return f"http://{HOST}:{port}/"


def mlflow_address(store: Store, ours: str) -> str:
    """That of the store's own server, if it has one."""
    return f"{store.name.rstrip('/')}/" if store.served else ours
