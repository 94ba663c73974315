"""Tracked runs, sorted into the sections of a report."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pot.errors import InputError
from pot.harness.planning.study_file import FigureSpec, Published
from pot.harness.tracking.frame import INFO, frame_from, frame_of
from pot.harness.tracking.logbook import SWEEP, find_run, read_manifest
from pot.harness.tracking.store import Store, StoredRun
from pot.settings.validation import KEYS

# A group's name stands for its telling key, as in `x: molecule`.
_ALIASES = {group: f"{group}.name" for group in ("molecule", "basis", "solver")}
_ALIASES |= {"noise": "noise.T", "structure": "structure.h_grid"}


@dataclass(frozen=True, eq=False)
class Section:
    """Runs that are shown together."""

    title: str
    runs: pd.DataFrame  # as from `load_runs`, with a column `state`
    swept: list[str]
    description: str = ""
    figures: list[FigureSpec] | None = None
    source: str = ""
    published: list[Published] = field(default_factory=list)
    search: dict[str, Any] = field(default_factory=dict)  # as from `Search.record`
    related: bool = True  # whether its runs were made to be compared

    @property
    def credit(self) -> str:
        return self.source or "the published values"

    @property
    def metrics(self) -> list[str]:
        """The metrics that some run has."""
        others = {*INFO, *KEYS, "state"}
        return [key for key in self.runs if key not in others and self.runs[key].notna().any()]

    def column(self, name: str) -> str:
        """The column that a name in a study file stands for."""
        own_file = name == "molecule" and "molecule.file" in self.swept
        return "molecule.file" if own_file else _ALIASES.get(name, name)

    def matching(self, where: dict[str, Any]) -> pd.DataFrame:
        """The runs with these settings. `key.part` looks inside a mapping."""

        def holds(run: pd.Series, name: str, wanted: Any) -> bool:
            key, _, part = name.rpartition(".")
            inside = isinstance(run.get(key), dict)
            value = run[key].get(part) if inside else run.get(_ALIASES.get(name, name))
            if isinstance(value, int | float) and isinstance(wanted, str | None):
                wanted = pd.to_numeric(wanted, errors="coerce")
            return bool(value == wanted or (pd.isna(value) is True and pd.isna(wanted) is True))

        rows = self.runs.iterrows()
        return self.runs[[all(holds(run, *item) for item in where.items()) for _, run in rows]]


@dataclass(frozen=True)
class Contents:
    """What a report is about."""

    experiment: str
    title: str
    description: str
    sections: list[Section]
    sweeps: list[StoredRun]  # newest first


def gather(
    store: Store, experiment: str | None, sweep: str | None, run: str | None = None
) -> Contents:
    """A section for each part of each sweep, newest first, then one for the remaining runs. Or
    those of one `sweep`, or one for a single `run`."""
    if run and sweep:
        raise InputError("Give --sweep or --run, not both.")
    if run:
        name, stored = find_run(store, run)
        return Contents(name, stored.name, "", [_apart("Runs", frame_from([(stored, name)]))], [])
    if sweep:
        experiment, chosen = find_run(store, sweep, sweep=True)
    experiments = store.experiments(experiment)
    number = next(iter(experiments)) if experiment else store.latest()
    name = experiments[number]
    sweeps = [chosen] if sweep else list(store.runs(number, SWEEP))
    runs = frame_of(store, {number: name})

    about = {}
    sections: list[Section] = []
    for one in sweeps:
        about = read_manifest(store, one)
        sections += _parts(about, runs, one.run_id)
    shown = {run_id for section in sections for run_id in section.runs["run_id"]}
    if not sweep and len(rest := runs[~runs["run_id"].isin(shown)]):
        sections.append(_apart("Other runs" if sections else "Runs", rest))
    if not sections:
        raise InputError(f"The experiment '{name}' has no runs.")
    about = about if len(sweeps) == 1 else {}
    return Contents(name, about.get("title", name), about.get("description", ""), sections, sweeps)


def sections_of(
    store: Store, experiment: str, sweep: StoredRun, manifest: dict[str, Any] | None = None
) -> list[Section]:
    """Those of one sweep."""
    manifest = read_manifest(store, sweep) if manifest is None else manifest
    keys = {key for part in manifest.get("parts", ()) for key in part["jobs"]}
    runs = frame_of(store, {experiment: ""}, keys)
    return list(_parts(manifest, runs, sweep.run_id))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """For spreadsheets: the byte-order mark makes them read Å, and no text is a formula."""

    def inert(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value

    table.map(inert).to_csv(path, index=False, encoding="utf-8-sig", errors="replace")


def _parts(manifest: dict[str, Any], runs: pd.DataFrame, sweep: str) -> Iterator[Section]:
    # Of several runs of one job: this sweep's own, else the newest that finished.
    ranked = runs.assign(own=runs["sweep"] == sweep, good=runs["status"] == "FINISHED")
    best = runs.loc[ranked.sort_values(["own", "good", "start"]).index]
    best = best.drop_duplicates("key", keep="last").set_index("key")
    changes = manifest.get("overrides")
    for part in (part for part in manifest.get("parts", ()) if part["jobs"]):
        own = best.reindex(pd.Index(part["jobs"], name="key")).reset_index()
        own["name"] = list(part["jobs"].values())
        yield Section(
            part["title"],
            _with_state(own),
            part["swept"],
            f"{part['description']} {f'Changed on the command line: {changes}' * bool(changes)}",
            part.get("figures") and [FigureSpec(**spec) for spec in part["figures"]],
            part.get("source", ""),
            [Published(**entry) for entry in part.get("published", ())],
            part.get("search", {}),
        )


def _with_state(runs: pd.DataFrame) -> pd.DataFrame:
    state = pd.Series("failed", runs.index)
    state[runs["status"] == "FINISHED"] = "unconverged"
    state[runs["solver_status"] == "optimal"] = "finished"
    state[runs["status"].isna() | (runs["status"] == "RUNNING")] = "not run"
    return runs.assign(state=state)


def _apart(title: str, runs: pd.DataFrame) -> Section:
    """Single runs, the newest first."""
    return Section(title, _with_state(runs[::-1]), [], related=False)
