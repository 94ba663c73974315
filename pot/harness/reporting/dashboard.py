"""The web server of `pot ui`, on 127.0.0.1 only: pot's pages under /pot, and MLflow's UI."""

import contextlib
import logging
import os
import platform
import re
import socket
import tempfile
import threading
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from werkzeug.serving import make_server
from werkzeug.utils import redirect
from werkzeug.wrappers import Response

from pot.errors import InputError
from pot.harness.console import say, warn
from pot.harness.reporting.links import HOST, LAST_PORT, PORT, mlflow_address, own_page
from pot.harness.reporting.pages.server import application
from pot.harness.reporting.views import view_of
from pot.harness.tracking.logbook import SWEEP, find_run
from pot.harness.tracking.store import Store, StoredRun
from pot.harness.tracking.webapp import hides_assistant, mlflow_application, scripts_folder

Application = Callable[[dict[str, Any], Any], Iterable[bytes]]


def serve(store: Store, port: int | None, sweep: str | None) -> int:
    """Print the addresses of the first page, or of this sweep's, and serve until interrupted."""
    experiment, chosen = _chosen(store, sweep)
    with _listen(port) as listener, tempfile.TemporaryDirectory() as scratch:
        port = listener.getsockname()[1]
        with contextlib.suppress(OSError), store.lock():  # a colleague's store may be read-only
            (store.pending / LAST_PORT).write_text(str(port))
        guarded = _guarded(store, application(store, Path(scratch)), port)
        logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
        server = make_server(HOST, port, guarded, threaded=True, fd=listener.fileno())
        root, view = f"http://{HOST}:{port}/", view_of(store, experiment, chosen)
        ours = root + own_page(chosen if sweep else None)
        say(f"The results are at {ours} and MLflow's UI at {mlflow_address(store, root)}{view}")
        if not (store.served or hides_assistant(scripts_folder())):
            warn(
                "This MLflow's assistant cannot be hidden. It shows, and its requests are refused."
            )
        say("Ctrl-C stops it.")
        with contextlib.suppress(KeyboardInterrupt):
            server.serve_forever()
    return 0


def _chosen(store: Store, prefix: str | None) -> tuple[str, StoredRun | None]:
    """An experiment, and that sweep in it which is asked for or is the newest."""
    if prefix:
        name, sweep = find_run(store, prefix, sweep=True)
        return next(iter(store.experiments(name))), sweep
    experiment = store.latest()
    return experiment, next(store.runs(experiment, SWEEP), None)


def _guarded(store: Store, pages: Application, port: int) -> Application:
    """Both applications behind one guard. MLflow takes seconds to load, so it waits its turn."""
    loading, load = threading.Lock(), cache(lambda: mlflow_application(store))

    def answer(environ: dict[str, Any], start: Any) -> Iterable[bytes]:
        chosen: Application
        host = environ.get("HTTP_HOST", HOST)
        if not _is_ours(environ["REMOTE_PORT"], port):
            chosen = Response("This UI answers only the user who started it.", 403)
        elif not re.fullmatch(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", host):
            # Another site's page could else reach it, by pointing its own name at this machine.
            chosen = Response(f"This UI answers only as {HOST} or localhost.", 403)
        elif re.match("/pot(/|$)", environ["PATH_INFO"]):
            chosen = pages
        elif store.served:
            chosen = redirect(f"/{own_page(None)}")
        else:
            with loading:
                chosen = load()
        return chosen(environ, start)

    return answer


def _is_ours(source: int, target: int) -> bool:
    """Whether the connection between two local ports is this user's, or root's.

    MLflow's API reads and writes any file that its user can, so nobody else may reach it. Only
    Linux tells, and under WSL the browser is not Linux's.
    """
    tables = [path for name in ("tcp", "tcp6") if (path := Path("/proc/net", name)).exists()]
    if not tables or "microsoft" in platform.release().lower():
        return True
    line = re.compile(rf":{source:04X} \w+:{target:04X} 01 \S+ \S+ \S+ +(\d+)")
    # A table that changes while it is read may skip a line.
    found = next(filter(None, (line.search(table.read_text()) for table in tables * 3)), None)
    return found is not None and int(found[1]) in (0, os.getuid())


def _listen(wanted: int | None) -> socket.socket:
    if wanted is not None and not 0 < wanted < 2**16:
        raise InputError(f"--port cannot be {wanted}: it must lie between 1 and 65535.")
    for port in [wanted] if wanted else range(PORT, PORT + 100):
        with contextlib.suppress(OSError):
            return socket.create_server((HOST, port))
    raise InputError(f"Port {wanted or PORT} is in use. Choose another with --port.")
