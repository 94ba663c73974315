"""Runs and sweeps in MLflow. Every write can be cut short and repeated without logging twice."""

import getpass
import json
import math
import re
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pot.errors import InputError
from pot.harness.console import warn
from pot.harness.tracking.outcome import Outcome
from pot.harness.tracking.store import ATTEMPT, NOTE, Point, RefusalError, Store, StoredRun
from pot.settings.validation import KEYS

MANIFEST = "sweep.json"
SWEEP = "pot.sweep_key"  # the tag of a run that groups others
MAX_TAG = 5000  # characters
_TOLD = (
    "status",
    "verdict",
    "levels",
    "found",
    "command",
    "reasons",
    "notes",
    "error",
    "refused",
    "artifacts",
    "key",
)


@dataclass(frozen=True, slots=True)
class Row:
    """What the terminal says of a logged run."""

    run_id: str
    name: str
    status: str
    artifact_uri: str
    tags: dict[str, str]  # without the prefix "pot."
    metrics: dict[str, float]  # without curves and mirrored settings

    @classmethod
    def of(cls, run: StoredRun) -> "Row":
        told = {tag: run.tags[f"pot.{tag}"] for tag in _TOLD if f"pot.{tag}" in run.tags}
        found = {sys.intern(k): y for k, y in run.results.items() if k not in KEYS}
        return cls(run.run_id, run.name, run.status, run.artifact_uri, told, found)


def log_outcome(store: Store, experiment: str, folder: Path | None, outcome: Outcome) -> Row:
    """Log an outcome with the files in its folder, or complete what an earlier try began."""
    tags = {key: storable(value)[:MAX_TAG] for key, value in _signed(outcome.tags).items()}
    if "pot.error" in tags:
        tags.setdefault(NOTE, tags["pot.error"])
    if curves := sorted(outcome.curves.keys() - outcome.metrics.keys()):
        tags["pot.curves"] = " ".join(curves)
    params = {key: storable(value)[:6000] for key, value in outcome.params.items()}
    points = list(_points(outcome))
    head = (storable(outcome.name), outcome.status, outcome.start, outcome.end)
    run = StoredRun(*head, params, tags, {key: value for key, _, value in points})
    run = store.add(experiment, run, points, folder and folder / "artifacts")
    # A failure that has been tried again gives way to the new run. MLflow keeps it as deleted.
    for old in tags.get("pot.replaces", "").split():
        store.delete(old)
    return Row.of(run)


def log_refusal(store: Store, experiment: str, outcome: Outcome, reason: str) -> Row:
    """Put a failure without files or curves in the place of a run that the store will not take."""
    attempt = outcome.tags[ATTEMPT]
    tags = outcome.tags | {ATTEMPT: attempt[::-1], "pot.error": reason, NOTE: reason}
    stub = replace(outcome, status="FAILED", tags=tags, curves={})
    with suppress(RefusalError):
        for begun in list(store.runs(experiment, ATTEMPT, [attempt])):
            store.delete(begun.run_id)
        return log_outcome(store, experiment, None, stub)
    return Row("", stub.name, stub.status, "", {"error": reason}, {})


def offer(store: Store, run: StoredRun, files: Path) -> None:
    """Attach files that can be made again, and so need not stop a command if they are refused."""
    try:
        store.attach(run, files)
    except RefusalError as error:
        warn(f"Not all files of '{run.name}' were logged. {error}")


def open_sweep(store: Store, experiment: str, name: str, key: str) -> StoredRun:
    """The run that groups a sweep. Repeating a sweep takes it up again."""
    with store.lock():
        if run := next(store.runs(experiment, SWEEP, [key]), None):
            store.set_status(run.run_id, "RUNNING", _now())
            return run
        tags = _signed({SWEEP: key, ATTEMPT: uuid.uuid4().hex})
        run = StoredRun(name[:200], "RUNNING", _now(), None, {}, tags, {})
        return store.add(experiment, run, [], None)


def write_manifest(store: Store, sweep: StoredRun, manifest: Mapping[str, Any]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, MANIFEST).write_text(json.dumps(manifest))
        offer(store, sweep, Path(folder))


def read_manifest(store: Store, sweep: StoredRun) -> dict[str, Any]:
    """What a sweep holds. Empty if its command was killed before that was written."""
    with tempfile.TemporaryDirectory() as folder, suppress(ValueError):
        if store.holds(sweep, MANIFEST):
            path = store.download(sweep.run_id, sweep.artifact_uri, Path(folder), MANIFEST)
            return json.loads(path.read_text(encoding="utf-8"))
    return {}


def close_sweep(store: Store, experiment: str, key: str, status: str) -> None:
    """End a sweep's run, unless it is to be called KILLED and has ended already."""
    for run in list(store.runs(experiment, SWEEP, [key])):
        if run.status == "RUNNING" or status != "KILLED":
            store.set_status(run.run_id, status, _now())


def find_run(store: Store, prefix: str, sweep: bool = False) -> tuple[str, StoredRun]:
    """The one run or sweep whose id starts with `prefix`, and the name of its experiment."""
    kind = (SWEEP, "sweep") if sweep else ("pot.key", "single run")
    experiment, run = _find(store, prefix, *kind)
    return store.experiments()[experiment], run


def find_any(store: Store, prefix: str) -> tuple[str, StoredRun]:
    """The same for either, after its experiment's id."""
    return _find(store, prefix, ATTEMPT, "run or sweep")


def _find(store: Store, prefix: str, tag: str, kind: str) -> tuple[str, StoredRun]:
    if re.fullmatch("[0-9a-f]{32}", prefix):
        found = [one for one in [store.get(prefix)] if one and tag in one[1].tags]
    else:
        every = ((number, run) for number in store.experiments() for run in store.runs(number, tag))
        found = [(number, run) for number, run in every if run.run_id.startswith(prefix)]
    if len(found) != 1:
        which = f"{'More than one' if found else 'No'} {kind}"
        raise InputError(f"{which} in {store.name} has an id that starts with {prefix}.")
    return found[0]


def _now() -> int:
    return time.time_ns() // 10**6


def storable(text: str) -> str:
    """A file name may hold bytes that are not UTF-8, which no store takes."""
    return text.encode(errors="replace").decode()


def _points(outcome: Outcome) -> Iterator[Point]:
    """Curves, then final values. MLflow shows the last step of a key, so those come after it."""
    curves = {key: list(curve) for key, curve in outcome.curves.items()}
    for key, value in outcome.metrics.items():
        curve = curves.setdefault(key, [])
        curve.append((max((step for step, _ in curve), default=-1) + 1, value))
    for key, curve in curves.items():
        name = re.sub(r"[^\w./ -]", "_", key)
        yield from ((name, step, y if math.isfinite(y) else math.nan) for step, y in curve)


def _signed(tags: Mapping[str, str]) -> dict[str, str]:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "unknown"
    return {**tags, "mlflow.user": user, "mlflow.source.name": "pot"}
