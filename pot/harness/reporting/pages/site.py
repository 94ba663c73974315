"""Where pages find each other and their figures: on a server, or in a folder."""

import math
import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import jinja2
from matplotlib.figure import Figure

from pot.errors import InputError
from pot.harness.tracking.provenance import provenance_tags
from pot.harness.tracking.store import Store, StoredRun, local_folder

Drawing = Callable[[], Figure]
SCRIPTS = {
    "plotly.min.js": Path(str(files("plotly") / "package_data" / "plotly.min.js")),
    **{path.name: path for path in sorted(Path(__file__).with_name("static").glob("*.js"))},
}
_OF_A_RESULT = re.compile(r"result\.json|maps\.npz|structure\.xyz|coefficients.*\.csv|\w+\.molden")


class Picture(NamedTuple):
    source: str  # empty if it is only offered for download
    downloads: dict[str, str]  # by format


class Site(Protocol):
    """A link that a site does not have is empty."""

    @property
    def store(self) -> Store: ...

    @property
    def served(self) -> bool: ...

    def home(self) -> str: ...

    def script(self, name: str) -> str: ...

    def run(self, run_id: str) -> str: ...

    def sweep(self, run_id: str) -> str: ...

    def file(self, run_id: str, name: str) -> str: ...

    def mlflow(self, page: str) -> str: ...

    def picture(self, owner: str, name: str, draw: Drawing, shown: bool = True) -> Picture:
        """A figure of the run or the sweep whose id is `owner`."""

    def folder(self, run: Any) -> Path:
        """What `read_result` needs of a row of a section."""


def result_files(store: Store, run: Any, scratch: Path) -> Path:
    """Where a run's result can be read. From a server, its large files stay behind."""
    if folder := local_folder(run.artifacts):
        return folder
    stored = StoredRun("", "", 0, None, {}, {}, {}, run.run_id, run.artifacts)
    if not (done := scratch / f"{run.run_id}.fetched").exists():
        names = list(filter(_OF_A_RESULT.fullmatch, store.files(stored)))
        if not names:
            raise InputError("the server has none of them.")
        for name in names:
            store.download(run.run_id, run.artifacts, scratch, name)
        done.touch()
    return scratch / run.run_id


def render(template: str, site: Site, **values: Any) -> str:
    version = provenance_tags()["pot.version"]
    return _templates().get_template(template).render(site=site, version=version, **values)


@cache
def _templates() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters |= {"cell": cell, "setting": _setting}
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return found


def cell(value: Any) -> str:
    value = plain(value)
    return "" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)


def _setting(value: Any) -> str:
    return f"{value:.6g}" if isinstance(plain(value), float) else cell(value)


def plain(value: Any) -> Any:
    """What JSON can hold."""
    missing = isinstance(value, jinja2.Undefined) or (
        isinstance(value, float) and not math.isfinite(value)
    )
    return None if missing else value


def slug(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text).strip("-.")[:60] or "report"
