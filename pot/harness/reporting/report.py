"""A report: one self-contained HTML file, its figures as PDF, and the runs as CSV."""

import base64
import io
import math
import re
import shutil
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pot.errors import InputError
from pot.figures.levels import levels_figure
from pot.figures.maps import fits_figure
from pot.figures.orbitals import orbitals_figure
from pot.figures.ranking import ranking_figure
from pot.figures.structure import scan_figure, structure_figure
from pot.harness.reporting.charts import charts
from pot.harness.reporting.findings import findings_of
from pot.harness.reporting.published import Folder
from pot.harness.reporting.sections import Contents, Section, gather, write_csv
from pot.harness.reporting.terminal import headline
from pot.harness.tracking.logbook import offer
from pot.harness.tracking.provenance import provenance_tags
from pot.harness.tracking.store import Store
from pot.inference.results import Result
from pot.pipeline.artifacts import read_result

HOME = Path("pot-reports")
GALLERY = 8  # runs whose maps and orbitals are shown, in each section


def write_report(store: Store, experiment: str | None, sweep: str | None, out: Path | None) -> Path:
    """Write the report, log it with the newest sweep in it, and return the HTML file's path."""
    if out and out.is_file():
        raise InputError(f"--out names a folder, and {out} is a file.")
    with tempfile.TemporaryDirectory() as folder:
        scratch, draft = Path(folder), Path(folder, "logged", "report")
        contents = gather(store, experiment, sweep)
        _write(contents, draft, lambda run: store.download(run.run_id, run.artifacts, scratch))
        out = out or HOME / _slug(contents.experiment)
        for stale in out.glob("figures/[0-9][0-9]-[0-9][0-9]-*.pdf"):
            stale.unlink()
        shutil.copytree(draft, out, dirs_exist_ok=True)
        for run in contents.sweeps[:1]:
            offer(store, run, draft.parent)
    return out.absolute() / "report.html"


def _write(contents: Contents, out: Path, folder: Folder) -> None:
    (out / "figures").mkdir(parents=True)
    sections = [
        _section(section, out / "figures" / f"{number:02d}", folder)
        for number, section in enumerate(contents.sections, 1)
    ]
    source = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    pages = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    pages.filters["cell"] = _cell
    figures = [(s, figure) for s in sections for figure in s["figures"] if figure[1]]
    for owner, figure in figures[:1]:  # which opens the report
        owner["figures"].remove(figure)
    page = pages.from_string(source).render(
        lead=figures[0] if figures else None,
        contents=contents,
        sections=sections,
        version=provenance_tags()["pot.version"],
    )
    (out / "report.html").write_text(page, encoding="utf-8", errors="replace")

    table = pd.concat(section.runs.assign(section=section.title) for section in contents.sections)
    first = ["section", "name", "state"]
    write_csv(table[[*first, *(key for key in table if key not in first)]], out / "runs.csv")


def _section(section: Section, stem: Path, folder: Folder) -> dict[str, Any]:
    runs, numbers, found = section.runs, count(1), findings_of(section, folder)

    def keep(figure: Figure, name: str) -> str:
        figure.savefig(f"{stem}-{next(numbers):02d}-{_slug(name)}.pdf")
        return _embed(figure)

    figures = [(one.caption, one.figure and keep(one.figure, one.name)) for one in charts(found)]
    gallery = []
    best = runs.loc[found.table["runs"][0]] if section.search and found.best else runs
    for run in _sample(best).itertuples():
        try:
            drawn = _run_figures(read_result(folder(run)))
            gallery.append((run, [(kind, keep(f, f"{kind} {run.name}")) for kind, f in drawn], ""))
        except InputError as error:
            gallery.append((run, [], f"Its files cannot be read: {error}"))
    shown = headline(section.metrics, section.swept)
    shown += [key for key in ("gap", "solve_seconds") if key in section.metrics]
    shown += [key for key in section.metrics if key.startswith("fit.")]
    return {
        "about": section,
        "counts": runs["state"].value_counts().items(),
        "verdicts": runs["verdict"].value_counts().to_dict(),
        "problems": runs[runs["state"] != "finished"].to_dict("records"),
        "found": found,
        "sentences": found.sentences,
        "trials": found.table.drop(columns="runs") if section.search and found.best else None,
        "figures": figures,
        "gallery": gallery,
        "metrics": shown,
        "rows": runs.to_dict("records"),
    }


def _run_figures(result: Result) -> Iterator[tuple[str, Figure]]:
    """One run's figures, by kind."""
    if result.level_fits:
        yield "spectrum", levels_figure(result)
        return
    yield "maps", fits_figure(result.maps)
    fit = result.orbitals[0]
    roles = {"Result": fit.orbital, "Reference": fit.reference, "Rival": fit.rival}
    yield "orbital", orbitals_figure({role: one for role, one in roles.items() if one})
    if shape := result.structure:
        if shape.scan:
            estimate, sigma = map(result.metrics.get, ("h_estimate", "h_sigma"))
            yield "scan", scan_figure(shape.scan, estimate, sigma)
        yield "structure", structure_figure(shape)
    if result.ranking:
        yield "ranking", ranking_figure(result.ranking)


def _sample(runs: pd.DataFrame) -> pd.DataFrame:
    """Finished runs spread evenly over the sweep, at one seed."""
    done = runs[runs["status"] == "FINISHED"]
    done = done[~done["name"].str.replace(r" seed=\d+$", "", regex=True).duplicated()]
    return done.iloc[np.linspace(0, len(done) - 1, min(len(done), GALLERY)).round().astype(int)]


def _embed(figure: Figure) -> str:
    """A data URI. WebP keeps a report of many pictures small enough to mail."""
    packed = io.BytesIO()
    figure.set_layout_engine(None)  # The PDF has been laid out already.
    figure.savefig(packed, format="webp", dpi=130, pil_kwargs={"quality": 90, "method": 2})
    return f"data:image/webp;base64,{base64.b64encode(packed.getvalue()).decode()}"


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _slug(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text).strip("-.")[:60] or "report"
