"""A sweep's page, which a report has for all its sweeps; and the list of sweeps and runs."""

import re
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pot.errors import InputError
from pot.figures.sweeps import axis_label, is_wide
from pot.harness.reporting.charts import charts
from pot.harness.reporting.findings import Findings, findings_of
from pot.harness.reporting.links import page
from pot.harness.reporting.pages.runs import Run
from pot.harness.reporting.pages.site import Site, cell, plain, render
from pot.harness.reporting.scores import axes_in, space_of, typed
from pot.harness.reporting.sections import Contents, Section
from pot.harness.tracking.description import headline
from pot.harness.tracking.logbook import SWEEP
from pot.pipeline.artifacts import read_result
from pot.pipeline.drawings import drawings_of
from pot.settings.validation import KEYS

GALLERY = 8  # runs whose maps and orbitals a report shows, in each section
_LISTED = 500  # on the first page, unless all are asked for
_MOST_COLOURS = 10


def index_html(site: Site, everything: bool = False) -> str:
    store = site.store
    rows = [
        _listed(Run(site, number, stored), name)
        for number, name in store.experiments().items()
        for stored in (*store.runs(number, SWEEP), *store.runs(number, without="pot.sweep"))
    ]
    rows.sort(key=lambda row: -row["run"].start)
    shown = rows if everything else rows[:_LISTED]
    link = site.mlflow(page(store.latest()) if rows else "#/")
    return render(
        "index.html",
        site,
        title="Sweeps and runs",
        rows=shown,
        more=len(rows) - len(shown),
        mlflow=link,
    )


def _listed(run: Run, experiment: str) -> dict[str, Any]:
    stored, metrics = run.stored, run.row.metrics
    row = {
        "run": stored,
        "experiment": experiment,
        "when": time.strftime("%Y-%m-%d %H:%M", time.localtime(stored.start / 1000)),
    }
    if SWEEP in stored.tags:
        # Its first sentence, which in a study comes after a section's title.
        found = re.sub(r"^.*:\n", "", stored.tags.get("pot.findings", ""))
        state = "with failures" if run.state == "failed" else run.state
        about = re.split(r"\. |\n", found)[0]
        return row | {
            "link": run.site.sweep(stored.run_id),
            "kind": "sweep",
            "state": state,
            "about": about,
        }
    figures = ", ".join(f"{key} {cell(metrics[key])}" for key in headline(metrics, ())[:2])
    return row | {
        "link": run.site.run(stored.run_id),
        "kind": run.settings.get("task", ""),
        "state": run.state,
        "about": stored.tags.get("pot.error", figures),
    }


def sweep_html(site: Site, contents: Contents, stamp: str = "", mlflow: str = "") -> str:
    """With a `stamp` of its state, the sweep is still running and the page follows it."""
    owner = contents.sweeps[0].run_id if contents.sweeps else ""
    sections = [
        _section(site, section, owner, f"{number:02d}", still=not stamp)
        for number, section in enumerate(contents.sections, 1)
    ]
    return render(
        "sweep.html",
        site,
        title=contents.title,
        contents=contents,
        sections=sections,
        stamp=stamp,
        mlflow=mlflow,
    )


def _section(site: Site, section: Section, owner: str, number: str, still: bool) -> dict[str, Any]:
    runs = section.runs
    found = findings_of(section, site.folder) if section.related else Findings(section, None, [])
    figures = [
        (one.caption, one.draw and site.picture(owner, f"{number}-{i:02d}-{one.name}", one.draw))
        for i, one in enumerate(charts(found) if section.related and still else (), 1)
    ]
    metrics = headline(section.metrics, section.swept)
    metrics = list(dict.fromkeys([*(found.goal[:1] if found.goal else ()), *metrics]))
    metrics += [key for key in ("gap", "solve_seconds") if key in section.metrics]
    metrics += [key for key in section.metrics if key.startswith("fit.") and section.related]
    metrics[:0] = found.samples.metrics if found.samples else []
    shown = typed(runs)
    swept = [key for key in section.swept if key in shown]
    if found.goal:
        runs = found.goal.ranked(runs)
    table = runs[
        ["run_id", "name", "state", "verdict", "reasons", "error", "solver_status", *metrics]
    ]
    rows = table.join(shown[swept]).to_dict("records")
    return {
        "about": section,
        "counts": runs["state"].value_counts().items(),
        "verdicts": runs["verdict"].value_counts().to_dict(),
        "problems": [row for row in rows if row["state"] in ("failed", "unconverged")],
        "found": found,
        "sentences": found.sentences if section.related else [],
        "trials": found.table.drop(columns="runs") if section.search and found.best else None,
        "figures": figures,
        "gallery": []
        if site.served or found.validation
        else [_shown(site, run) for run in _sample(found).itertuples()],
        "swept": swept,
        "metrics": metrics,
        "rows": rows,
        "chart": _chart(site, shown, section, metrics) if section.related and len(shown) else None,
    }


def _chart(site: Site, runs: pd.DataFrame, section: Section, metrics: Sequence[str]) -> dict | None:
    """A point for each run. The reader chooses the axes from the keys and the metrics."""
    axes = list(space_of(section)) or axes_in(runs, section.swept)
    keys = [key for key in dict.fromkeys([*axes, *section.swept]) if key in runs]
    if not (keys and (metrics := metrics or section.metrics[:1])):
        return None

    def column(key: str) -> dict[str, Any]:
        values = runs[key]
        numeric = key not in KEYS or values.dtype.kind in "if"
        values = values.astype(float) if numeric else values
        wide = numeric and key != "seed" and is_wide(values[values != 0])
        return {"label": axis_label(key), "log": wide, "values": list(map(plain, values.tolist()))}

    few = [key for key in axes[1:] if runs[key].nunique() <= _MOST_COLOURS]
    return {
        "keys": keys,
        "metrics": metrics,
        "colour": next(iter(few), "verdict"),
        "columns": {key: column(key) for key in (*keys, *metrics)},
        "names": runs["name"].tolist(),
        "links": list(map(site.run, runs["run_id"])),
        "states": runs["verdict"].where(runs["state"] == "finished").fillna(runs["state"]).tolist(),
    }


def _sample(found: Findings) -> pd.DataFrame:
    """Finished runs at one seed, spread evenly over a sweep; of single runs, the newest."""
    section = found.section
    runs = (
        section.runs.loc[found.table["runs"][0]] if section.search and found.best else section.runs
    )
    done = runs[runs["status"] == "FINISHED"]
    if not section.related:
        return done.head(GALLERY)
    done = done[~done["name"].str.replace(r" seed=\d+$", "", regex=True).duplicated()]
    return done.iloc[np.linspace(0, len(done) - 1, min(len(done), GALLERY)).round().astype(int)]


def _shown(site: Site, run: Any) -> tuple[Any, dict[str, Any], str]:
    try:
        drawings = drawings_of(read_result(site.folder(run)))
    except InputError as error:
        return run, {}, f"Its files cannot be read: {error}"
    return run, {name: site.picture(run.run_id, name, draw) for name, draw in drawings.items()}, ""
