"""A report: the pages as files that need no server, the figures as PDF, and the runs as CSV."""

import base64
import io
import shutil
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from pot.errors import InputError
from pot.figures.style import save
from pot.harness.reporting.pages.runs import Run, run_html
from pot.harness.reporting.pages.site import SCRIPTS, Drawing, Picture, result_files, slug
from pot.harness.reporting.pages.sweeps import sweep_html
from pot.harness.reporting.scores import goal_of
from pot.harness.reporting.sections import Contents, Section, gather, write_csv
from pot.harness.reporting.validation import Tally
from pot.harness.tracking.logbook import offer
from pot.harness.tracking.store import Store

HOME = Path("pot-reports")
MOST_PAGES = 40  # of runs, in each section
_OURS = (
    "figures/[0-9][0-9]-[0-9][0-9]-*.pdf",
    "figures/" + "[0-9a-f]" * 8 + "-*.pdf",
    "runs/" + "[0-9a-f]" * 32 + ".html",
)


@dataclass(frozen=True)
class _Folder:
    """The site, as seen from the report or from a run's page one level down."""

    store: Store
    out: Path
    scratch: Path
    paged: set[str]  # the runs that have a page
    up: str = ""
    drawn: dict[str, str] = field(default_factory=dict)  # each figure's picture, by its file
    served: bool = False

    def home(self) -> str:
        return f"{self.up}report.html" * bool(self.up)

    def script(self, name: str) -> str:
        return f"{self.up}static/{name}"

    def run(self, run_id: str) -> str:
        return f"{self.up}runs/{run_id}.html" * (run_id in self.paged)

    def sweep(self, run_id: str) -> str:
        return ""

    def file(self, run_id: str, name: str) -> str:
        return ""

    def mlflow(self, page: str) -> str:
        return ""

    def picture(self, owner: str, name: str, draw: Drawing, shown: bool = True) -> Picture:
        """Within the page, so that report.html can be mailed alone. WebP keeps it small."""
        file = f"figures/{slug(name) if name[0].isdigit() else f'{owner[:8]}-{name}'}.pdf"
        if shown and file not in self.drawn:
            save(figure := draw(), self.out / file)
            look = {"quality": 90, "method": 2}
            save(figure, packed := io.BytesIO(), format="webp", dpi=130, pil_kwargs=look)
            self.drawn[file] = (
                f"data:image/webp;base64,{base64.b64encode(packed.getvalue()).decode()}"
            )
        downloads = {"pdf": self.up + quote(file)} if file in self.drawn else {}
        return Picture(self.drawn[file] if shown else "", downloads)

    def folder(self, run: Any) -> Path:
        return result_files(self.store, run, self.scratch)


def write_report(
    store: Store,
    experiment: str | None,
    sweep: str | None,
    out: Path | None,
    run: str | None = None,
) -> Path:
    """Write the report, log it with the newest sweep in it, and return its first page's path."""
    if out and out.is_file():
        raise InputError(f"--out names a folder, and {out} is a file.")
    with tempfile.TemporaryDirectory() as folder:
        scratch, draft = Path(folder), Path(folder, "logged", "report")
        contents = gather(store, experiment, sweep, run)
        write_pages(store, contents, draft, scratch)
        single = contents.sections[0].runs["run_id"].iloc[0] if run else ""
        out = out or HOME / slug(f"{contents.experiment} {single[:8]}")
        for stale in (path for pattern in _OURS for path in out.glob(pattern)):
            stale.unlink()
        shutil.copytree(draft, out, dirs_exist_ok=True)
        for large in ("runs", "static"):  # `pot ui` has those pages
            shutil.rmtree(draft / large)
        for one in contents.sweeps[:1]:
            offer(store, one, draft.parent)
    return out.absolute() / (f"runs/{single}.html" if run else "report.html")


def write_pages(store: Store, contents: Contents, out: Path, scratch: Path) -> None:
    for name in ("figures", "runs", "static"):
        (out / name).mkdir(parents=True)
    for name, path in SCRIPTS.items():
        shutil.copyfile(path, out / "static" / name)
    paged = {run_id for section in contents.sections for run_id in _paged(section)}
    site = _Folder(store, out, scratch, paged)
    (out / "report.html").write_text(sweep_html(site, contents), "utf-8", "replace")
    below = replace(site, up="../")
    for found in filter(None, map(store.get, sorted(paged))):
        (out / site.run(found[1].run_id)).write_text(
            run_html(Run(below, *found)), "utf-8", "replace"
        )

    for section in contents.sections:
        if section.related and (tally := Tally.of(section)):
            text = "\n".join([*tally.markdown(), ""])
            (out / f"{slug(section.title).lower()}.md").write_text(text, "utf-8")

    table = pd.concat(section.runs.assign(section=section.title) for section in contents.sections)
    first = ["section", "name", "state"]
    write_csv(table[[*first, *(key for key in table if key not in first)]], out / "runs.csv")


def _paged(section: Section) -> list[str]:
    """The best runs; of single runs the newest, and of the validation's cases the worst."""
    if section.related and (tally := Tally.of(section)):
        return [one["run_id"] for one in tally.worst]
    runs = section.runs.dropna(subset="run_id")
    if section.related and len(runs) and (goal := goal_of(section)):
        runs = goal.ranked(runs)
    return runs["run_id"].head(MOST_PAGES).tolist()
