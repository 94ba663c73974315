"""A finished sweep's parent run: what was found, its figure and table, and its saved view."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pot.figures.style import save
from pot.harness.planning.hashes import digest
from pot.harness.reporting.charts import charts
from pot.harness.reporting.findings import Findings, findings_of
from pot.harness.reporting.links import own_page, page
from pot.harness.reporting.sections import sections_of, write_csv
from pot.harness.reporting.views import save_view
from pot.harness.tracking.description import as_markdown, headline
from pot.harness.tracking.logbook import MAX_TAG, offer, storable
from pot.harness.tracking.store import NOTE, Store, StoredRun

_NOTED = "pot.note_digest"
_MAX_ROWS = 10


def summarise(store: Store, experiment: str, sweep: StoredRun) -> str:
    """Log the summary, and return its sentences and commands for the terminal."""
    if not (sections := sections_of(store, experiment, sweep)):
        return ""
    save_view(store, experiment, sweep, sections)
    with tempfile.TemporaryDirectory() as folder:
        scratch, files = Path(folder), Path(folder, "summary")
        files.mkdir()
        found = [
            findings_of(section, lambda run: store.download(run.run_id, run.artifacts, scratch))
            for section in sections
        ]
        drawings = (chart.draw for one in found for chart in charts(one))
        if draw := next(filter(None, drawings), None):
            save(draw(), files / "summary.png")
        write_csv(pd.concat(_table(one) for one in found), files / "summary.csv")
        offer(store, sweep, files)

    tags = {f"best.{key}": str(value) for key, value in found[0].best.items()}
    if (goal := found[0].goal) and tags:
        tags[f"best.{goal.metric}"] = f"{found[0].table[goal.metric][0]:.6g}"
        tags["best.command"] = found[0].command
    # A description that its user has edited stays theirs.
    if NOTE not in sweep.tags or digest(sweep.tags[NOTE]) == sweep.tags.get(_NOTED):
        tags[NOTE] = _note(found, page(experiment, sweep), own_page(sweep))
        tags[_NOTED] = digest(tags[NOTE])
    store.tag(sweep.run_id, {key: text for key, text in tags.items() if len(text) <= MAX_TAG})
    return "\n\n".join(_told(one, titled=len(found) > 1) for one in found)


def _told(found: Findings, titled: bool) -> str:
    lines = [f"{found.section.title}:"] * titled + found.sentences
    return "\n".join(lines + [f"The best setting: {found.command}"] * bool(found.command))


def _table(found: Findings) -> pd.DataFrame:
    """The ranking, with the medians of the other metrics and the counts of runs; or the samples'
    levels."""
    section, table = found.section, found.table.copy()
    if samples := found.samples:
        return samples.table.rename(columns={"x": samples.against}).assign(section=section.title)
    if table.empty:
        return pd.DataFrame({"section": [section.title], "runs": [len(section.runs)]})
    groups = [section.runs.loc[index] for index in table.pop("runs")]
    for key in (key for key in headline(section.metrics, section.swept) if key not in table):
        table[key] = [own[key].dropna().median() if own[key].count() else None for own in groups]
    table.insert(0, "section", section.title)
    failed = [int((own["state"] == "failed").sum()) for own in groups]
    return table.assign(runs=list(map(len, groups)), failed=failed)


def _note(found: Sequence[Findings], link: str, ours: str) -> str:
    """Markdown of as many sections as a tag can hold."""

    def plain(value: object) -> str:
        text = f"{value:.4g}" if isinstance(value, float) else str(value)
        return as_markdown(text)

    note = f"[Runs and charts]({link}), and [its page]({ours}) under `pot ui`. "
    note += "The artifacts hold summary.png and summary.csv."
    for one in found:
        table = _table(one).drop(columns="section").head(_MAX_ROWS)
        rows = [map(plain, table), ["---"] * table.shape[1]]
        rows += [map(plain, row) for row in table.itertuples(index=False)]
        blocks = [f"**{plain(one.section.title)}**", plain(" ".join(one.sentences))]
        blocks += [f"    {one.command}"] * bool(one.command)
        for block in [*blocks, "\n".join(f"| {' | '.join(row)} |" for row in rows)]:
            note += f"\n\n{block}" * (len(note) + len(block) + 2 <= MAX_TAG)
    return storable(note)
