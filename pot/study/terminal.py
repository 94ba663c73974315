"""What a command prints. Users' text is never read as markup."""

import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

from rich import box, progress
from rich.console import Console
from rich.table import Table

from pot.study.plan import Part
from pot.study.store import local_folder
from pot.study.tracking import Row

MAX_ROWS = 60
HEADLINE = ("mo_error", "tvd", "r_squared", "h_estimate", "h_sigma", "height_error_max")


def _console(stderr: bool = False) -> Console:
    plain = not Console(stderr=stderr).is_terminal
    width = 400 if plain else None
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def say(text: str) -> None:
    """Print a line, unwrapped so that paths can be copied."""
    _console().print(text, soft_wrap=True)


class Progress:
    """A bar on the terminal, with failures above it as they happen; in a log, a line a tenth."""

    def __init__(self, total: int, first: str) -> None:
        self.total, self.count = total, 0
        self._said: set[str] = set()
        console = _console(stderr=True)
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=console,
            transient=True,
            refresh_per_second=4,
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task(first if total == 1 else "runs", total=total)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def advance(self, row: Row | None = None) -> None:
        """Count a new run, or with None one that the store already had."""
        self.count += 1
        self._bar.advance(self._task)
        if row and self.total > 1:
            if row.status != "FINISHED":
                self.once(f"FAILED {row.name}: {row.tags.get('error')}")
            if self._bar.disable and self.count % max(self.total // 10, 1) == 0:
                self.once(f"{self.count}/{self.total} runs")

    def once(self, text: str) -> None:
        """Say something that has not been said yet."""
        if text not in self._said:
            self._said.add(text)
            self._bar.console.print(text, soft_wrap=True)


def print_run(row: Row) -> None:
    """The result of a single run."""
    say(f"{row.name}: {row.status} (run {row.run_id})")
    width = max(map(len, row.metrics), default=0)
    for key in sorted(row.metrics, key=lambda key: (key not in HEADLINE, key)):
        say(f"  {key:<{width}}  {row.metrics[key]:.4g}")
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


def print_part(part: Part, rows: Mapping[str, Row]) -> None:
    """The closing table of a sweep. A long one shows medians over the seeds."""
    folded = "seed" in part.swept and len(part.jobs) > MAX_ROWS / 3
    groups: dict[str, list[Row]] = {}
    for job in part.jobs:
        name = job.name.rpartition(" seed=")[0] if folded else ""
        groups.setdefault(name or job.name, []).append(rows[job.key])
    found = {key for job in part.jobs for key in rows[job.key].metrics}
    metrics = [key for key in (*HEADLINE, "solve_seconds") if key in found]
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
    _console().print(table)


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
    return f"{statistics.median(values):.3g}" if values else ""
