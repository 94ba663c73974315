"""MLflow's UI as a web application, without its assistant.

`mlflow server` puts an assistant that runs commands, and a gateway, in front of the Flask
application that holds the UI and the store's API. Here that application is served alone.
"""

import os
import re
import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pot.harness.tracking.store import Store

# The assistant's panel and buttons appear if the page's host is local.
_LOCAL_HOST = re.compile(r'return"localhost"===(\w+)\|\|"127\.0\.0\.1"===\1\|\|"::1"===\1')
# Browsers keep scripts for weeks, so ours go by other names than MLflow's own.
_SCRIPT = re.compile(r'(\.chunk\.js|/main\.\w+\.js)"')
_LEAD = Path(__file__).with_name("lead.js")


def scripts_folder() -> Path:
    spec = find_spec("mlflow")
    assert spec and spec.origin
    return Path(spec.origin).parent / "server" / "js" / "build"


def hides_assistant(folder: Path) -> bool:
    """Whether the edits fit these scripts. Its requests are refused in any case."""
    index = folder / "index.html"
    if not (index.exists() and _SCRIPT.search(index.read_text("utf-8"))):
        return False
    scripts = sorted(folder.glob("static/js/*.js"), key=lambda path: "main" not in path.name)
    return any(_LOCAL_HOST.search(path.read_text("utf-8")) for path in scripts)


def mlflow_application(store: Store) -> Any:
    """Its bare address leads to pot's own first page."""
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

    @app.before_request
    def intercept() -> Any:
        request, static = flask.request, str(scripts_folder())
        if re.match(r"/(ajax-)?api/[\d.]+/mlflow/assistant", request.path):
            return "pot serves the UI without MLflow's assistant.", 403
        if request.path == "/":
            lead = f"<head><script>{_LEAD.read_text('utf-8')}</script>"
            return _edited(f"{static}/index.html").replace("<head>", lead)
        script = safe_join(static, request.path.removeprefix("/static-files/"))
        if "pot2" in request.args and script and script.endswith(".js") and Path(script).is_file():
            answer = flask.Response(_edited(script), mimetype="text/javascript")
            answer.add_etag()
            return answer.make_conditional(request)
        return None

    warnings.filterwarnings("ignore", module="mlflow")
    return app


@cache
def _edited(file: str) -> str:
    text = _LOCAL_HOST.sub("return!1", Path(file).read_text(encoding="utf-8"))
    return _SCRIPT.sub(r'\1?pot2"', text)
