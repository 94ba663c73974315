"""How far a sweep or a long run has come."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from rich import progress

from pot.harness.console import terminal
from pot.harness.tracking.logbook import Row


class Progress:
    """A bar on the terminal, with failures above it as they happen; in a log, a line a tenth."""

    def __init__(self, total: int, first: str) -> None:
        self.total, self.count = total, 0
        self._said: set[str] = set()
        console = terminal(stderr=True)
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
        self._title, self._ended = first if total == 1 else "runs", threading.Event()
        self._task = self._bar.add_task(self._title, total=total)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if not self._bar.disable:
            self._bar.stop()

    def follow(self, stage: Path) -> None:
        """Show what a lone job says in this file. A log gets each stage once."""

        def watch() -> None:
            while not self._ended.wait(0.25):
                with suppress(OSError):
                    text = stage.read_text(encoding="utf-8")
                    title = f"{self._title} · {text}" if text else self._title
                    self._bar.update(self._task, description=title)
                    if text and self._bar.disable:
                        self.once(f"{text.partition(':')[0]} ...")

        threading.Thread(target=watch, daemon=True).start()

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
