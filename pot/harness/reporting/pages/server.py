"""The pages as a web application. Each is made on request from what the store holds."""

import io
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import flask

from pot.errors import InputError
from pot.figures.style import save
from pot.harness.reporting.links import mlflow_address
from pot.harness.reporting.pages.runs import MOST_COMPARED, Run, compare_html, run_html
from pot.harness.reporting.pages.site import SCRIPTS, Drawing, Picture, render, result_files, slug
from pot.harness.reporting.pages.sweeps import index_html, sweep_html
from pot.harness.reporting.sections import Contents, sections_of
from pot.harness.reporting.views import view_of
from pot.harness.tracking.logbook import SWEEP, find_any, read_manifest
from pot.harness.tracking.store import Store, StoredRun, StoreError

_TYPES = {"png": "image/png", "pdf": "application/pdf", "svg": "image/svg+xml"}
_MOST_KEPT = 400  # figures that pages have named


class Served:
    served = True

    def __init__(self, store: Store, scratch: Path) -> None:
        self.store, self.scratch, self.fetching = store, scratch, threading.Lock()
        self.drawings: dict[tuple[str, str], Drawing] = {}

    def home(self) -> str:
        return "/pot/"

    def script(self, name: str) -> str:
        return f"/pot/static/{name}"

    def run(self, run_id: str) -> str:
        return f"/pot/run/{run_id}"

    def sweep(self, run_id: str) -> str:
        return f"/pot/sweep/{run_id}"

    def file(self, run_id: str, name: str) -> str:
        return f"/pot/file/{run_id}/{quote(name)}"

    def mlflow(self, page: str) -> str:
        return mlflow_address(self.store, "/") + page

    def picture(self, owner: str, name: str, draw: Drawing, shown: bool = True) -> Picture:
        self.drawings.pop(key := (owner, slug(name)), None)
        self.drawings[key] = draw
        for old in list(self.drawings)[:-_MOST_KEPT]:
            self.drawings.pop(old, None)
        stem = f"/pot/figure/{owner}/{quote(key[1])}"
        return Picture(f"{stem}.png" * shown, {kind: f"{stem}.{kind}" for kind in ("pdf", "svg")})

    def folder(self, run: Any) -> Path:
        with self.fetching:
            return result_files(self.store, run, self.scratch)


def application(store: Store, scratch: Path) -> flask.Flask:
    app, site = flask.Flask(__name__, static_folder=None), Served(store, scratch)
    drawing = threading.Lock()  # Matplotlib draws one figure at a time

    def page_of(experiment: str, run: StoredRun) -> str:
        if SWEEP in run.tags:
            return _sweep_html(site, experiment, run)
        return run_html(Run(site, experiment, run))

    @app.get("/pot/")
    def index() -> str:
        return index_html(site, "all" in flask.request.args)

    @app.get("/pot/<any(run, sweep):kind>/<prefix>")
    def page(kind: str, prefix: str) -> str:
        return page_of(*find_any(store, prefix))

    @app.get("/pot/stamp/<prefix>")
    def stamp(prefix: str) -> str:
        return _stamp(store, *find_any(store, prefix))

    @app.get("/pot/view/<prefix>")
    def view(prefix: str) -> Any:
        return flask.redirect(site.mlflow(view_of(store, *find_any(store, prefix))))

    @app.get("/pot/compare")
    def compare() -> str:
        chosen = flask.request.args.getlist("run")[: MOST_COMPARED + 1]
        return compare_html(site, [Run(site, *find_any(store, one)) for one in chosen])

    @app.get("/pot/figure/<owner>/<name>.<any(png, pdf, svg):kind>")
    def figure(owner: str, name: str, kind: str) -> Any:
        if (owner, name) not in site.drawings:
            page_of(*find_any(store, owner))
        draw = site.drawings.get((owner, name)) or flask.abort(404)
        packed = io.BytesIO(drawn(draw, kind))
        return flask.send_file(packed, _TYPES[kind], kind != "png", f"{name}.{kind}")

    @lru_cache(64)
    def drawn(draw: Drawing, kind: str) -> bytes:
        with drawing:
            save(draw(), packed := io.BytesIO(), format=kind)
        return packed.getvalue()

    @app.get("/pot/file/<prefix>/<path:name>")
    def file(prefix: str, name: str) -> Any:
        run = find_any(store, prefix)[1]
        if name not in store.files(run):
            flask.abort(404)
        with site.fetching:
            path = store.download(run.run_id, run.artifact_uri, scratch, name)
        # Anything else may be a stranger's, and must not run as one of these pages.
        inline = path.suffix == ".png"
        return flask.send_file(
            path, _TYPES["png"] if inline else "application/octet-stream", not inline
        )

    @app.get("/pot/static/<name>")
    def script(name: str) -> Any:
        return flask.send_file(SCRIPTS.get(name) or flask.abort(404), "text/javascript")

    @app.after_request
    def headers(answer: flask.Response) -> flask.Response:
        answer.headers.update({"X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"})
        return answer

    def trouble(status: int) -> Callable[[Exception], tuple[str, int]]:
        return lambda error: (
            render("trouble.html", site, title="No such page", cause=str(error)),
            status,
        )

    app.register_error_handler(InputError, trouble(404))
    app.register_error_handler(404, trouble(404))
    app.register_error_handler(StoreError, trouble(503))
    return app


def _sweep_html(site: Served, experiment: str, sweep: StoredRun) -> str:
    store = site.store
    stamp = _stamp(store, experiment, sweep)  # first, so that no later change goes unseen
    manifest, name = read_manifest(store, sweep), store.experiments()[experiment]
    sections = sections_of(store, experiment, sweep, manifest)
    title, about = manifest.get("title", sweep.name), manifest.get("description", "")
    contents = Contents(name, title, about, sections, [sweep])
    return sweep_html(site, contents, stamp, f"/pot/view/{sweep.run_id}")


def _stamp(store: Store, experiment: str, sweep: StoredRun) -> str:
    """It changes with each run that is logged, and is empty once the sweep has ended."""
    return str(store.activity(experiment)) * (sweep.status == "RUNNING")
