"""A plan, run to its end: only what is missing, each outcome logged once."""

import contextlib
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from joblib import cpu_count

from pot.errors import InputError
from pot.harness.console import say
from pot.harness.planning.hashes import digest
from pot.harness.planning.jobs import Job
from pot.harness.planning.plan import Plan
from pot.harness.running import sbatch, slurm
from pot.harness.running.local import Pool
from pot.harness.running.pending import Session, deliver, recover
from pot.harness.running.progress import Progress
from pot.harness.running.search import resume, run_search
from pot.harness.tracking.database import open_store
from pot.harness.tracking.logbook import Row, close_sweep, open_sweep, read_manifest, write_manifest
from pot.harness.tracking.outcome import Order, Outcome
from pot.harness.tracking.store import Store, StoredRun, StoreError
from pot.imports import rare_collections
from pot.settings.tasks import TASKS

Backend = Callable[[Sequence[Order]], Iterator[Path]]
RETRY_SECONDS = 2.0


@dataclass
class Summary:
    """What a command leaves in the store."""

    store: Store
    experiment: str  # its id
    sweep: StoredRun | None = None  # the run that groups the others
    rows: dict[str, Row] = field(default_factory=dict)  # by job key
    reused: int = 0

    @property
    def failed(self) -> list[Row]:
        return [row for row in self.rows.values() if row.status != "FINISHED"]

    def succeeded(self, plan: Plan) -> bool:
        """Whether all runs finished. That a setting cannot work is one of a search's answers."""
        asked = {job.key for job in plan.jobs}
        return all(
            row.status == "FINISHED" or ("refused" in row.tags and key not in asked)
            for key, row in self.rows.items()
        )


def refusals(jobs: Iterable[Job]) -> Iterator[InputError | None]:
    """For each job in turn, why the preflight refuses it. Seeds share one answer."""
    with rare_collections():
        from pot.pipeline.run import check

    answers: dict[str, InputError | None] = {}
    for job in jobs:
        if (kind := digest(job.flat() | {"seed": 0})) not in answers:
            try:
                check(job.settings)
                answers[kind] = None
            except InputError as error:
                answers[kind] = error
            except Exception:  # a fault of ours, which the job meets again and logs in full
                answers[kind] = None
        yield answers[kind]


def preflight(plan: Plan) -> None:
    """Refuse a sweep of which no job can run. A job that is bad on its own fails on its own."""
    for part in plan.parts:
        ends = [job for end in (0, 1) for job in part.search.diagonal(end)] if part.search else []
        if all(refusals([*part.fixed, *ends])):
            raise next(filter(None, refusals(part.fixed)))
    if plan.runner.backend == "slurm":
        sbatch.require(plan.runner)


def run_plan(plan: Plan, force: bool = False) -> Summary:
    """Run and log every job of the plan that the store does not hold, or with `force` all."""
    local = plan.runner.backend == "local"
    with contextlib.closing(Pool(plan.runner.n_jobs or cpu_count())) as pool:
        if missing := plan.size - (0 if force else _count_done(plan)):
            pool.start(missing if local else 0)
            preflight(plan)
        command = _Command(plan, force)
        try:
            command.run(pool.run if local else command.on_slurm)
        except BaseException as error:
            pool.close()
            command.abort(cancel=isinstance(error, KeyboardInterrupt | InputError))
            raise
    return command.summary


def _count_done(plan: Plan) -> int:
    """A first look, which spares a finished sweep the workers and the numerical imports."""
    try:
        store, keys = open_store(plan.tracking.uri), {job.key for job in plan.jobs}
        (experiment,) = store.experiments(plan.tracking.experiment)
    except InputError:  # nothing has run yet
        return 0
    runs = store.runs(experiment, values=keys)
    return len({run.tags["pot.key"] for run in runs if run.status == "FINISHED"})


class _Command:
    def __init__(self, plan: Plan, force: bool) -> None:
        self.plan, self.force = plan, force
        self.store = open_store(plan.tracking.uri, create=True)
        self.summary = Summary(self.store, self.store.experiment(plan.tracking.experiment))
        if count := recover(self.store):
            say(f"Logged {count} runs that an earlier command had finished.")
        self.sweep_key = plan.sweep and (uuid.uuid4().hex if force else plan.key)
        self.session = Session(self.store, plan.tracking.experiment, self.sweep_key)
        self.backlog: deque[Path] = deque()  # outcomes that the store has yet to take
        self.trouble: StoreError | None = None
        self.retry_at = 0.0

    def run(self, backend: Backend) -> None:
        plan, summary, self.backend = self.plan, self.summary, backend
        if self.sweep_key:
            summary.sweep = open_sweep(
                self.store, summary.experiment, str(plan.sweep), self.sweep_key
            )
            if plan.searches:
                resume(plan, read_manifest(self.store, summary.sweep))
        with Progress(plan.size, plan.parts[0].fixed[0].name) as self.progress:
            self._do(plan.jobs)
            for search in plan.searches:
                run_search(search, self._do)
        self._insist(lambda: self._close("FINISHED" if summary.succeeded(plan) else "FAILED"))
        self.session.close(clean=True)

    def on_slurm(self, orders: Sequence[Order]) -> Iterator[Path]:
        return slurm.run(orders, self.progress.once)

    def abort(self, cancel: bool) -> None:
        """Stop, leaving nothing RUNNING. What cannot be logged now waits for the next command."""
        if cancel:
            slurm.cancel(self.session.folder)
        self.session.close(clean=False)
        if not self.trouble:
            with contextlib.suppress(StoreError, OSError):
                self._close("KILLED")
                recover(self.store, seconds=2)

    def _do(self, jobs: Sequence[Job]) -> Mapping[str, Row]:
        """See these jobs into the store, after the manifest that names them."""
        if sweep := self.summary.sweep:
            self._insist(lambda: write_manifest(self.store, sweep, self.plan.manifest()))
        todo = {job.key: job for job in jobs if job.key not in self.summary.rows}
        while todo:
            # Claim before looking, or a command that ends in between goes unseen.
            mine = self.session.claim(todo)
            claimed = [todo.pop(key) for key in list(todo) if key in mine]
            orders = self._insist(partial(self._missing, claimed))
            self.session.freeze(order.job for order in orders)
            if orders and orders[0].watched:
                self.progress.follow(orders[0].stage)
            for folder in self.backend(orders):
                self.backlog.append(folder)
                self._flush()
            self._insist(self._drain)
            if todo and not mine:
                self._wait(len(todo))
        return self.summary.rows

    def _wait(self, count: int) -> None:
        self.progress.once(f"Waiting for {count} runs that another command began.")
        time.sleep(1)
        self._insist(lambda: recover(self.store, tell=self.progress.once))

    def _missing(self, jobs: list[Job]) -> list[Order]:
        """Take what the store already has, and order the rest."""
        plan, rows, failures = self.plan, self.summary.rows, {job.key: "" for job in jobs}
        for row in map(
            Row.of, self.store.runs(self.summary.experiment, values=failures) if jobs else ()
        ):
            key, enough = row.tags["key"], row.tags.get("artifacts") in ("full", plan.artifacts)
            if row.status != "FINISHED":
                failures[key] += f" {row.run_id}"
            elif enough and not self.force and key not in rows:
                rows[key] = row
                self.summary.reused += 1
                self.progress.advance()
        tags = dict(plan.tags)
        if sweep := self.summary.sweep:
            tags |= {"mlflow.parentRunId": sweep.run_id, "pot.sweep": sweep.run_id}
        jobs = [job for job in jobs if job.key not in rows]
        # Long jobs go first, so that no core is left to finish one alone.
        jobs.sort(key=lambda job: not TASKS[job.settings.task].finds_shape)
        cores = plan.runner.n_jobs or cpu_count() if plan.runner.backend == "local" else 1
        return [
            Order(
                job,
                self.session.folder,
                full=plan.artifacts == "full",
                tags=tags | {"pot.replaces": old} if (old := failures[job.key].strip()) else tags,
                cores=max(cores // len(jobs), 1),
                watched=len(jobs) == 1 and not plan.searches,
            )
            for job in jobs
        ]

    def _drain(self) -> None:
        if self.trouble:  # which may be that the experiment was deleted
            self.summary.experiment = self.store.experiment(self.plan.tracking.experiment)
        while self.backlog:
            folder = self.backlog[0]
            row = deliver(self.store, self.summary.experiment, folder, Outcome.read(folder))
            self.summary.rows[self.backlog.popleft().name] = row
            self.progress.advance(row)

    def _flush(self) -> None:
        """Log what is waiting, unless the store failed a moment ago."""
        if time.monotonic() >= self.retry_at:
            self._try(self._drain)

    def _try(self, step: Callable[[], object]) -> bool:
        try:
            step()
            self.trouble = None
        except StoreError as error:
            self.progress.once(f"{error}\nThe runs go on, and are kept until it is back.")
            self.trouble, self.retry_at = error, time.monotonic() + RETRY_SECONDS
        return not self.trouble

    def _insist(self, step: Callable[[], Any]) -> Any:
        deadline, results = time.monotonic() + self.plan.tracking.patience, []
        while not self._try(lambda: results.append(step())):
            if time.monotonic() >= deadline:
                raise StoreError(
                    f"{self.trouble}\n{len(self.backlog)} finished runs are kept in "
                    f"{self.session.folder}; the next command logs them."
                )
            time.sleep(RETRY_SECONDS)
        return results[0]

    def _close(self, status: str) -> None:
        if self.sweep_key:
            close_sweep(self.store, self.summary.experiment, self.sweep_key, status)
