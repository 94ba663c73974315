"""A run's result and a sweep's table, as a command prints them."""

import math
import statistics
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rich import box
from rich.table import Table

from pot.harness.console import say, terminal
from pot.harness.planning.plan import Part
from pot.harness.tracking.description import HEADLINE, headline
from pot.harness.tracking.logbook import Row
from pot.harness.tracking.store import local_folder
from pot.inference.results import FILE_METRIC, LEVEL_METRIC

MAX_ROWS = 60


def print_run(row: Row) -> None:
    """The result of a single run."""
    say(f"{row.name}: {row.status} (run {row.run_id})")
    shown = [key for key in row.metrics if not key.startswith((LEVEL_METRIC, FILE_METRIC))]
    width = max(map(len, shown), default=0)
    for key in sorted(shown, key=lambda key: (key not in HEADLINE, key)):
        say(f"  {key:<{width}}  {_shown(row.metrics[key], [row], '.4g')}")
    if "levels" in row.tags:
        say(f"\n{textwrap.indent(row.tags['levels'], '  ')}\n")
    if (status := row.tags.get("status", "optimal")) != "optimal":
        say(f"The solver did not converge: {status}.")
    if "verdict" in row.tags:
        say(f"Verdict: {row.tags['verdict']}")
    for tag, lead in (("error", "Error: "), ("reasons", "  - "), ("notes", "Note: ")):
        for line in row.tags.get(tag, "").splitlines():
            say(lead + line)
    if folder := local_folder(row.artifact_uri):
        say(f"Files: {folder}")
        for picture in sorted(folder.glob("*.png")):
            say(f"  {picture}")


def print_found(row: Row) -> None:
    """What a single run has found of the settings that were `auto`."""
    if "found" in row.tags:
        say(f"\n{row.tags['found']}")
    if "command" in row.tags:
        say("To hold these settings:")
        print(f"  {row.tags['command'].replace(f'={Path.cwd()}/', '=')}")  # on one line, to copy


def print_part(part: Part, rows: Mapping[str, Row]) -> None:
    """The closing table of a sweep. A long one, or a search, shows medians over the seeds."""
    folded = "seed" in part.swept and bool(part.search or len(part.jobs) > MAX_ROWS / 3)
    groups: dict[str, list[Row]] = {}
    for job in part.jobs:
        name = job.name.rpartition(" seed=")[0] if folded else ""
        groups.setdefault(name or job.name, []).append(rows[job.key])
    found = {key for job in part.jobs for key in rows[job.key].metrics}
    metrics = headline(found, part.swept) + ["solve_seconds"] * ("solve_seconds" in found)
    if part.search:
        metrics = list(dict.fromkeys([part.search.metric, *metrics]))
    lines = [
        [name, _tally(map(_state, group)), *(_median(group, key) for key in metrics)]
        + ([] if folded else [group[0].run_id[:8]])
        for name, group in list(groups.items())[:MAX_ROWS]
    ]
    say(f"\n{part.layout['title']}{' (medians over seeds)' if folded else ''}")
    print_table(["run", "state", *metrics] + ([] if folded else ["id"]), lines)
    if len(groups) > MAX_ROWS:
        say(f"... and {len(groups) - MAX_ROWS} more rows, which `pot report` shows.")


def print_table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(title, overflow="fold")
    for line in lines:
        table.add_row(*line)
    terminal().print(table)


def _state(row: Row) -> str:
    if row.status != "FINISHED":
        return row.status
    if (status := row.tags.get("status", "optimal")) != "optimal":
        return f"unconverged ({status})"
    return row.tags.get("verdict", "finished")


def _tally(states: Iterable[str]) -> str:
    counts = Counter(states)
    return ", ".join(f"{n} {state}" if counts.total() > 1 else state for state, n in counts.items())


def _median(group: list[Row], key: str) -> str:
    values = [row.metrics[key] for row in group if key in row.metrics]
    return _shown(statistics.median(values), group, ".3g") if values else ""


def _shown(value: float, rows: Sequence[Row], form: str) -> str:
    """The store keeps a plan's infinite counts as NaN."""
    never = math.isnan(value) and any(row.tags.get("verdict") == "out_of_reach" for row in rows)
    return "∞" if never else format(value, form)
