"""An adaptive search: trials are chosen a round at a time, and the runner does them.

A round's choice depends on the seed and on the earlier rounds' scores alone. So a search gives the
same trials on any number of cores, and a repeated command finds its runs in the store.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pot.errors import InputError, suggest
from pot.harness.planning.jobs import Job
from pot.harness.planning.plan import Plan
from pot.harness.planning.space import Search
from pot.harness.running.trials import choose, loss
from pot.harness.tracking.logbook import Row

FIRST_ROUND = 12  # trials that are spread evenly, before any score is used


def resume(plan: Plan, manifest: Mapping[str, Any]) -> None:
    """Keep to the trials that an earlier command chose, even if a failure among them now ends
    well and would have led elsewhere."""
    records = [part["search"] for part in manifest.get("parts", ()) if "search" in part]
    chosen = {record["key"]: record["chosen"] for record in records}
    for search in plan.searches:
        search.trials.extend((p, search.sweep_at(p)) for p, _ in chosen.get(search.key, ()))


def run_search(search: Search, do: Callable[[Sequence[Job]], Mapping[str, Row]]) -> None:
    """Add trials until there are enough. `do` runs the jobs that have not been run."""
    settings, sign = search.settings, 1 if search.settings.minimise else -1
    while True:
        rows = do([job for _, jobs in search.trials for job in jobs])
        done = [[rows[job.key] for job in jobs] for _, jobs in search.trials]
        _require_metric(search.metric, [row for trial in done for row in trial])
        scored = [
            (point, loss(sign * _value(row, search.metric) for row in trial))
            for (point, _), trial in zip(search.trials, done, strict=True)
        ]
        count = settings.parallel if scored else max(FIRST_ROUND, settings.parallel)
        if not (left := settings.trials - len(scored)):
            return
        if not (points := choose(search.space, scored, count, settings.seed)[:left]):
            return
        search.trials.extend((point, search.sweep_at(point)) for point in points)


def _value(row: Row, metric: str) -> float:
    return row.metrics.get(metric, math.nan) if row.status == "FINISHED" else math.nan


def _require_metric(metric: str, rows: Sequence[Row]) -> None:
    found = {key for row in rows for key in row.metrics}
    if found and metric not in found:
        raise InputError(
            f"These runs have no metric '{metric}' to search by. {suggest(metric, found)} "
            "They are kept, and a search by another metric starts from them."
        )
    if rows and not found:
        raise InputError(f"The search stopped, as all its runs failed: {rows[0].tags.get('error')}")
