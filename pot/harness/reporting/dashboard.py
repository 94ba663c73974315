"""MLflow's web UI for a store, on 127.0.0.1 only."""

import contextlib
import socket

from pot.errors import InputError
from pot.harness.console import say
from pot.harness.reporting.links import HOST, LAST_PORT, PORT, address, page
from pot.harness.reporting.sections import sections_of
from pot.harness.reporting.views import save_view
from pot.harness.tracking.logbook import SWEEP, find_run
from pot.harness.tracking.store import Store, StoreError


def serve(store: Store, port: int | None, sweep: str | None) -> int:
    """Print the address of the newest sweep, or of this one, and serve until interrupted."""
    first = _first_page(store, sweep)
    if store.served:
        say(f"This store has its own UI: {address(store)}{first}")
        return 0
    with _listen(port) as listener:
        from pot.harness.tracking.webapp import web_server

        server = web_server(store, listener, lambda: _first_page(store, sweep))
        port = listener.getsockname()[1]
        with contextlib.suppress(OSError), store.lock():  # a colleague's store may be read-only
            (store.pending / LAST_PORT).write_text(str(port))
        say(f"The UI is at http://{HOST}:{port}/{first}\nCtrl-C stops it.")
        with contextlib.suppress(KeyboardInterrupt):
            server.serve_forever()
    return 0


def _first_page(store: Store, prefix: str | None) -> str:
    """The view is saved anew, as a sweep may be running, killed, or from before views."""
    if prefix:
        name, sweep = find_run(store, prefix, sweep=True)
        (experiment,) = store.experiments(name)
    else:
        newest = {number: next(store.runs(number, SWEEP), None) for number in store.experiments()}
        if not (sweeps := {number: run for number, run in newest.items() if run}):
            return page(store.latest())
        experiment, sweep = max(sweeps.items(), key=lambda item: item[1].start)
    with contextlib.suppress(StoreError):
        if sections := sections_of(store, experiment, sweep):
            save_view(store, experiment, sweep, sections)
            return page(experiment, sweep)
    return page(experiment)


def _listen(wanted: int | None) -> socket.socket:
    if wanted is not None and not 0 < wanted < 2**16:
        raise InputError(f"--port cannot be {wanted}: it must lie between 1 and 65535.")
    for port in [wanted] if wanted else range(PORT, PORT + 100):
        with contextlib.suppress(OSError):
            return socket.create_server((HOST, port))
    raise InputError(f"Port {wanted or PORT} is in use. Choose another with --port.")
