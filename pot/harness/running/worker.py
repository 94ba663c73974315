"""One job, from its settings to its outcome on disk. Nothing here touches MLflow."""

import errno
import json
import logging
import shutil
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from pot.errors import InputError
from pot.harness.planning.analysis import holding
from pot.harness.planning.jobs import copy_input, kept_path, with_files
from pot.harness.planning.snapshot import write_snapshot
from pot.harness.running.processes import parallel_map
from pot.harness.tracking.outcome import Order, Outcome, link_or_copy
from pot.physics.parallel import progress
from pot.settings.validation import nest, validate

if TYPE_CHECKING:
    from pot.inference.results import Result

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@cache
def warm_up() -> None:
    """Import the numerical code and hold it to one thread, so that n_jobs changes no number."""
    from threadpoolctl import threadpool_limits

    import pot.pipeline.artifacts
    import pot.pipeline.run
    import pot.solvers.fast.solver  # noqa: F401

    threadpool_limits(1)


def run_order(order: Order) -> None:
    """Run a job and publish its outcome. Only a full disk is raised: it would fail every job."""
    from pot.formats.results.tables import levels_in_brief
    from pot.formats.results.words import found_in_words
    from pot.pipeline.artifacts import write_artifacts

    start = time.time()
    artifacts = _begin(order)
    try:
        with warnings.catch_warnings(record=True) as caught, _telling(order):
            result = _execute(order)
            # A light run's few files take less time than the forks would.
            spread = partial(parallel_map, order.cores if order.full else 1)
            write_artifacts(result, artifacts, full=order.full, map_function=spread)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            raise
        if isinstance(error, InputError):
            fail(order, _as_typed(order, str(error)), start, refused=True)
        else:
            fail(order, f"{type(error).__name__}: {error}", start, traceback.format_exc())
        return

    metrics = {key: float(value) for key, value in result.metrics.items()}
    write_snapshot(
        artifacts, order.job, metrics, [o.coefficients.tolist() for o in result.orbitals]
    )
    notes = dict.fromkeys([*result.notes, *(str(warning.message) for warning in caught)])
    tags = {
        "pot.status": str(result.status),
        "pot.verdict": result.verdict or "",
        "pot.levels": levels_in_brief(result.level_fits),
        "pot.found": found_in_words(result),
        "pot.command": holding(order.job, vars(result.descriptions[0]))
        if result.descriptions
        else "",
        "pot.reasons": "\n".join(result.reasons),
        "pot.notes": _as_typed(order, "\n".join(notes)),
    }
    if scores := result.details.get("validation"):
        tags["pot.validation"] = json.dumps(scores)
    outcome = Outcome.of(order, "FINISHED", start, {k: v for k, v in tags.items() if v})
    outcome.metrics |= metrics
    outcome.curves = {
        key: [(int(step), float(value)) for step, value in curve]
        for key, curve in result.curves.items()
    }
    outcome.publish(order)


def fail(order: Order, reason: str, start: float, detail: str = "", refused: bool = False) -> None:
    """Publish a failure, with a snapshot from which it can be run again."""
    artifacts = _begin(order)
    write_snapshot(artifacts, order.job, {}, [])
    (artifacts / "error.txt").write_text(f"{reason}\n{detail}", encoding="utf-8")
    tags = {"pot.error": reason, **({"pot.refused": "true"} if refused else {})}
    Outcome.of(order, "FAILED", start, tags).publish(order)


class _Stage(logging.Handler):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            self.path.write_text(record.getMessage(), encoding="utf-8")


@contextmanager
def _telling(order: Order) -> Iterator[None]:
    """Keep the latest progress in a file, which the job's own forks can write too."""
    handler = _Stage(order.stage)
    progress.setLevel(logging.DEBUG if order.watched else logging.WARNING)
    progress.addHandler(handler)
    try:
        yield
    finally:
        progress.removeHandler(handler)
        order.stage.unlink(missing_ok=True)


def _begin(order: Order) -> Path:
    artifacts = order.draft / "artifacts"
    shutil.rmtree(artifacts, ignore_errors=True)
    order.draft.mkdir(exist_ok=True)
    artifacts.mkdir()
    for kept in (kept_path(*item) for item in order.job.inputs.items()):
        copy_input(order.session / kept, artifacts / kept, link_or_copy)
    return artifacts


def _execute(order: Order) -> "Result":
    from pot.pipeline.run import execute

    settings = order.job.settings
    if order.job.inputs:
        settings = validate(nest(with_files(order.job.flat(), partial(_frozen, order))))
    return execute(settings, partial(parallel_map, order.cores), threads=order.cores)


def _frozen(order: Order, path: str) -> str:
    return str(order.session / kept_path(path, order.job.inputs[path]))


def _as_typed(order: Order, text: str) -> str:
    """A message with the user's own paths in the place of their frozen copies."""
    for path in order.job.inputs:
        text = text.replace(_frozen(order, path), path)
    return text
