"""MLflow's UI as a web server that is fit for a machine with other users.

`mlflow server` puts an assistant that runs commands, and a gateway, in front of the Flask
application that holds the UI and the store's API. Here that application is served alone.
"""

import logging
import os
import platform
import re
import socket
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from pot.harness.tracking.store import Store

# Changes to the UI's scripts as they are served. One that no longer fits is without effect.
_EDITS = {
    # The assistant's panel and buttons appear if the page's host is local.
    r'return"localhost"===(\w+)\|\|"127\.0\.0\.1"===\1\|\|"::1"===\1': "return!1",
    # Beside charts the list of runs would lose its columns. It keeps all but the two of time,
    r"(suppressMovable:!0,suppressKeyboardEvent:\w+\}\)),\w+\)return \w+;": r"\1,0);",
    r"if\((\w+)&&!(\w+)\)(?=for\([^{]*\{[^;]*;\1\.setColumnVisible)": (
        r'if(\1&&(\1.setColumnsVisible(["runDateAndNestInfo","duration"],!\2),1))'
    ),
    # in the view's order and widths, in half of the window.
    r"if\(!(\w+)\|\|\w+\)(?=return;const\{columnOrder:)": r"if(!\1)",
    r"try\{\w+\.sizeColumnsToFit\(\)\}(?=catch)": "try{}",
    r"initialWidth:\w+\?void 0:190,flex:\w+\?1:void 0,resizable:!\w+": "initialWidth:200",
    r"(useState\))\(295\)": r"\1(Math.round(innerWidth*.5))",
    # A chart against a metric would ignore its logarithmic axis.
    r'\w+===\w+\.\w+\.STEP&&(?="log"===\w+\?"log":"linear")': "",
    # Browsers keep scripts for weeks, so ours go by other names than MLflow's own.
    r'(\.chunk\.js|/main\.\w+\.js)"': r'\1?pot"',
}


def web_server(store: Store, listener: socket.socket, first_page: Callable[[], str]) -> Any:
    """A server on this socket. Its bare address leads to `first_page()`."""
    os.environ.update(
        _MLFLOW_SERVER_FILE_STORE=store.uri,
        _MLFLOW_SERVER_ARTIFACT_ROOT=str(store.artifacts),
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
        MLFLOW_ENABLE_AI_GATEWAY="false",
    )
    store.check()
    import flask
    from mlflow.server import app
    from werkzeug.security import safe_join
    from werkzeug.serving import make_server

    host, port = listener.getsockname()

    @app.before_request
    def intercept() -> Any:
        request, static = flask.request, str(app.static_folder)
        if not _is_ours(request.environ["REMOTE_PORT"], port):
            return "This UI answers only the user who started it.", 403
        if re.match(r"/(ajax-)?api/[\d.]+/mlflow/assistant", request.path):
            return "pot serves the UI without MLflow's assistant.", 403
        if request.path == "/newest":
            return flask.redirect(f"./{first_page()}")
        if request.path == "/":
            lead = '<script>if(!location.hash)location.replace("newest")</script>'
            return _edited(f"{static}/index.html").replace("<head>", f"<head>{lead}")
        script = safe_join(static, request.path.removeprefix("/static-files/"))
        if "pot" in request.args and script and script.endswith(".js") and Path(script).is_file():
            answer = flask.Response(_edited(script), mimetype="text/javascript")
            answer.add_etag()
            return answer.make_conditional(request)
        return None

    warnings.filterwarnings("ignore", module="mlflow")
    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
    return make_server(host, port, app, threaded=True, fd=listener.fileno())


@cache
def _edited(file: str) -> str:
    text = Path(file).read_text(encoding="utf-8")
    for pattern, replacement in _EDITS.items():
        text = re.sub(pattern, replacement, text)
    return text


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
