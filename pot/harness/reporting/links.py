"""Links into MLflow's web UI."""

import contextlib

from pot.harness.tracking.store import Store, StoredRun

HOST, PORT = "127.0.0.1", 5000
LAST_PORT = "ui-port"


def page(experiment: str, sweep: StoredRun | None = None) -> str:
    """Where the UI shows an experiment's runs, or a sweep's saved view."""
    plain = f"#/experiments/{experiment}/runs?workflowType=machine_learning"
    return f"{plain}&compareRunsMode=CHART&viewStateShareKey={view_key(sweep)}" if sweep else plain


def view_key(sweep: StoredRun) -> str:
    return sweep.run_id[:8]


def address(store: Store) -> str:
    """That of the store's own server, or where `pot ui` last served it."""
    if store.served:
        return f"{store.name.rstrip('/')}/"
    port = PORT
    with contextlib.suppress(OSError, ValueError):
        port = int((store.pending / LAST_PORT).read_text())
    return f"http://{HOST}:{port}/"
