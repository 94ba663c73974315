"""A command's folder beside the store: the jobs it has claimed, and outcomes not yet logged.

A command holds its folder's lock for as long as it lives. A folder whose lock is free was left
by one that died, and the next command logs what is in it.
"""

import json
import math
import shutil
import time
import uuid
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from filelock import FileLock, Timeout

from pot.errors import InputError
from pot.harness.console import warn
from pot.harness.planning.hashes import file_hash
from pot.harness.planning.jobs import Job, copy_input, kept_path
from pot.harness.running import slurm
from pot.harness.tracking.logbook import Row, close_sweep, log_outcome, log_refusal
from pot.harness.tracking.outcome import Outcome, link_or_copy
from pot.harness.tracking.store import ATTEMPT, RefusalError, Store


class Session:
    """This command's folder."""

    def __init__(self, store: Store, experiment: str, sweep_key: str | None) -> None:
        self.store, self.experiment = store, experiment
        self.folder = store.pending / f"pot-{uuid.uuid4().hex[:12]}"
        with store.lock():
            for name in ("started", "done"):
                (self.folder / name).mkdir(parents=True)
            self._alive = FileLock(self.folder / "alive")
            self._alive.acquire()
            if sweep_key:
                _write(self.folder / "sweep.json", [experiment, sweep_key])

    def claim(self, keys: Collection[str]) -> set[str]:
        """Take those of the jobs that no other command is doing, and give up earlier claims."""
        with self.store.lock():
            free = set(keys)
            for path in self.store.pending.glob("*/claims.json"):
                experiment, taken = json.loads(path.read_text())
                if path.parent != self.folder and experiment == self.experiment:
                    free -= set(taken)
            _write(self.folder / "claims.json", [self.experiment, sorted(free)])
        return free

    def freeze(self, jobs: Iterable[Job]) -> None:
        """Copy the input files, which the user is then free to move or edit."""
        for path, sha in {item for job in jobs for item in job.inputs.items()}:
            if not (copy := self.folder / kept_path(path, sha)).exists():
                copy_input(Path(path), copy, shutil.copyfile)
                if file_hash(copy) != sha:
                    raise InputError(f"{path} changed while it was being read. Run again.")

    def close(self, clean: bool) -> None:
        """Remove the folder or, if something is left to do in it, hand it to the next command."""
        if clean:
            with self.store.lock():
                shutil.rmtree(self.folder, ignore_errors=True)
        self._alive.release()


def deliver(store: Store, experiment: str, folder: Path, outcome: Outcome) -> Row:
    """Log an outcome and only then let go of it. Its empty folder tells a requeued job so."""
    try:
        row = log_outcome(store, experiment, folder, outcome)
    except RefusalError as error:
        if experiment not in store.experiments():  # which the caller mends by making it anew
            raise
        kept = store.refused / outcome.tags[ATTEMPT]
        shutil.copytree(folder, kept, copy_function=link_or_copy, dirs_exist_ok=True)
        (kept / "reason.txt").write_text(f"{outcome.name}\n{error}\n", "utf-8", "replace")
        row = log_refusal(store, experiment, outcome, f"{error}\nThe run is kept in {kept}.")
    (folder / "outcome.json").unlink()
    shutil.rmtree(folder / "artifacts", ignore_errors=True)
    return row


def recover(store: Store, seconds: float = math.inf, tell: Callable[[str], None] = warn) -> int:
    """Log what dead commands left behind and close their sweeps. Returns the number of runs.

    `tell` hears of what is still pending on Slurm, and of what the store refuses.
    """
    count, deadline = 0, time.monotonic() + seconds
    for folder in sorted(store.pending.glob("pot-*")):
        alive = FileLock(folder / "alive")
        with store.lock():
            if not folder.exists():
                continue
            try:
                alive.acquire(blocking=False)
            except Timeout:
                continue
        try:
            count += _adopt(store, folder, deadline, tell)
        finally:
            alive.release()
    return count


def _adopt(store: Store, folder: Path, deadline: float, tell: Callable[[str], None]) -> int:
    queued = slurm.queue(folder)  # asked first: what ends later is met next time
    for line in slurm.reasons(queued):
        tell(line)
    count = 0
    for path in sorted(folder.glob("done/*/outcome.json")):
        if count and time.monotonic() > deadline:
            return count
        try:
            outcome = Outcome.read(path.parent)
        except ValueError:  # cut short by a power failure; the job is done again
            continue
        row = deliver(store, store.experiment(outcome.experiment), path.parent, outcome)
        if row.status != outcome.status:
            tell(f"{row.name}: {row.tags['error']}")
        count += 1
    if (sweep := folder / "sweep.json").exists():
        experiment, key = json.loads(sweep.read_text())
        close_sweep(store, store.experiment(experiment), key, "KILLED")
        sweep.unlink()
    if not queued:
        with store.lock():
            shutil.rmtree(folder, ignore_errors=True)
    return count


def _write(path: Path, data: object) -> None:
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps(data))
    draft.replace(path)
