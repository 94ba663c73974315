"""Tracked runs as a data frame."""

from collections.abc import Collection, Iterable, Mapping
from itertools import starmap
from typing import Any

import pandas as pd

from pot.harness.tracking.database import open_store
from pot.harness.tracking.outcome import param_value
from pot.harness.tracking.store import Store, StoredRun, local_folder
from pot.settings.validation import KEYS

_TAGS = {
    "solver_status": "pot.status",
    "verdict": "pot.verdict",
    "reasons": "pot.reasons",
    "notes": "pot.notes",
    "error": "pot.error",
    "sweep": "pot.sweep",
    "key": "pot.key",
    "validation": "pot.validation",
}
# The columns that are neither settings nor metrics.
INFO = ("run_id", "name", "experiment", "status", *_TAGS, "start", "seconds", "artifacts")


def load_runs(experiment: str | None = None, uri: str | None = None) -> pd.DataFrame:
    """The runs of one experiment or of all, a row each, oldest first. Failed runs are included.

    `uri` is as `tracking.uri`. The columns are `run_id`, `name`, `experiment`, `status` (FINISHED
    or FAILED), `solver_status`, `verdict`, `reasons`, `notes`, `error`, `sweep`, `key`,
    `validation` (a case's scores, as JSON), `start`, `seconds` and `artifacts` (the folder), then
    every setting under its dotted key, then every metric.
    """
    store = open_store(uri)
    return frame_of(store, store.experiments(experiment))


def frame_of(
    store: Store, experiments: Mapping[str, str], keys: Collection[str] | None = None
) -> pd.DataFrame:
    """The frame of `load_runs`, for experiments given by id and name, or some jobs of them."""
    pairs = experiments.items()
    return frame_from(
        (run, name) for number, name in pairs for run in store.runs(number, values=keys)
    )


def frame_from(runs: Iterable[tuple[StoredRun, str]]) -> pd.DataFrame:
    """The same for these runs, each with its experiment's name."""
    rows = list(starmap(_row, runs))
    found = {key for row in rows for key in row}
    known = [*INFO, *(key for key in KEYS if key in found)]
    frame = pd.DataFrame(rows, columns=[*known, *sorted(found.difference(known))])
    frame["start"] = pd.to_datetime(frame["start"], unit="ms", utc=True)
    return frame.sort_values("start", kind="stable", ignore_index=True)


def _row(run: StoredRun, experiment: str) -> dict[str, Any]:
    return {
        **run.results,
        **{key: param_value(key, text) for key, text in run.params.items()},
        **{column: run.tags.get(tag) for column, tag in _TAGS.items()},
        "run_id": run.run_id,
        "name": run.name,
        "experiment": experiment,
        "status": run.status,
        "start": run.start,
        "seconds": (run.end - run.start) / 1000 if run.end else None,
        "artifacts": str(local_folder(run.artifact_uri) or run.artifact_uri),
    }
