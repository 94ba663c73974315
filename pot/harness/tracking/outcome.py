"""What became of a job, kept in a folder from the moment it ends until MLflow has it."""

import json
import os
import shutil
import time
import uuid
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from pot.harness.planning.jobs import PLUMBING, Job, is_path
from pot.harness.tracking.description import describe
from pot.harness.tracking.provenance import provenance_tags
from pot.harness.tracking.store import NOTE
from pot.settings.keys import FILE_KEYS, as_tuple
from pot.settings.validation import TEXT_KEYS


@dataclass(frozen=True)
class Order:
    """A job, with how it is to be done and logged."""

    job: Job
    session: Path  # the folder that holds frozen inputs and receives the outcome
    full: bool
    tags: dict[str, str]
    cores: int = 1
    watched: bool = False  # whether anyone reads its `stage`

    @property
    def folder(self) -> Path:
        """Where the outcome appears, complete or not at all."""
        return self.session / "done" / self.job.key

    @property
    def draft(self) -> Path:
        """Where it is put together. This folder exists from the moment the job starts."""
        return self.session / "started" / self.job.key

    @property
    def stage(self) -> Path:
        """A line on what the job is busy with, while that takes long."""
        return self.draft / "stage"


@dataclass
class Outcome:
    """A run as MLflow is to hold it."""

    name: str
    experiment: str
    status: str  # FINISHED or FAILED
    start: int  # ms
    end: int
    params: dict[str, str]
    tags: dict[str, str]
    metrics: dict[str, float]
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)

    @classmethod
    def of(cls, order: Order, status: str, start: float, tags: dict[str, str]) -> "Outcome":
        """An outcome with the job's params and provenance, and its numeric settings as metrics."""
        job, flat = order.job, order.job.flat()
        del flat["tracking.uri"]
        flat["tracking.artifacts"] = "full" if order.full else "light"
        own = {"pot.key": job.key, "pot.attempt": uuid.uuid4().hex}
        own["pot.artifacts"] = flat["tracking.artifacts"]
        for key in FILE_KEYS:
            if paths := [value for value in as_tuple(flat[key]) if is_path(key, value)]:
                own[f"pot.sha256.{key}"] = " ".join(map(job.inputs.__getitem__, paths))
        return cls(
            name=job.name,
            experiment=job.settings.tracking.experiment,
            status=status,
            start=int(start * 1000),
            end=int(time.time() * 1000),
            params={key: _param(value) for key, value in flat.items()},
            tags={**provenance_tags(), **order.tags, **own, **tags},
            metrics={
                key: float(value)
                for key, value in flat.items()
                if type(value) in (int, float) and not key.startswith(PLUMBING)
            },
        )

    def publish(self, order: Order) -> None:
        """Move the draft into place in one step."""
        self.tags[NOTE] = describe(self.tags, self.metrics)
        (order.draft / "outcome.json").write_text(json.dumps(asdict(self)))
        order.draft.rename(order.folder)

    @classmethod
    def read(cls, folder: Path) -> "Outcome":
        return cls(**json.loads((folder / "outcome.json").read_text()))


def _param(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def param_value(key: str, text: str) -> Any:
    """A logged param as the value that it stands for."""
    return _parsed(key, text) if text.startswith(("[", "{")) else _scalar(key, text)


def _parsed(key: str, text: str) -> Any:
    if key in TEXT_KEYS and text != "null" and not text.startswith("["):
        return text
    try:
        return json.loads(text)
    except ValueError:
        return text


_scalar = lru_cache(2**14)(_parsed)  # a sweep's runs share most of their values


def link_or_copy(source: str | Path, target: str | Path) -> None:
    """Give a file that never changes a second name, so that many runs share one large input."""
    source = Path(source)
    Path(target).unlink(missing_ok=True)
    try:
        os.link(source.resolve() if source.is_symlink() else source, target)
    except OSError:
        shutil.copyfile(source, target)
