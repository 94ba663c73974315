"""Any MLflow store, through MLflow's client, and the folders that pot keeps beside it."""

import logging
import os
import re
import textwrap
import time
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlparse

from filelock import FileLock

from pot.errors import InputError, suggest
from pot.harness.tracking.schema import mismatch, revision

QUIET_MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    # A request that is repeated blindly may log a run twice; the runner repeats them knowingly.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
ATTEMPT = "pot.attempt"  # the tag by which a half-logged run is found again
NOTE = "mlflow.note.content"  # a run's Description. In it, the attempt stands for the run's id
LOG10 = "log10."  # in front of a metric's name: its logarithm, for MLflow's charts
PLAIN_VIEW = {"mlflow.experimentKind": "custom_model_development"}  # a tag, for MLflow's UI
_FINAL = (400, 403, 413, 414, 415, 422)

Point = tuple[str, int, float]  # a metric's key, step and value


class StoreError(OSError):
    """The store could not be read or written."""


class RefusalError(StoreError):
    """The store works, and will never take this."""


class StoredRun(NamedTuple):
    """A run as a store holds it."""

    name: str
    status: str
    start: int  # ms
    end: int | None
    params: dict[str, str]
    tags: dict[str, str]
    metrics: dict[str, float]  # the last value of each
    run_id: str = ""
    artifact_uri: str = ""

    @property
    def curves(self) -> list[str]:
        return self.tags.get("pot.curves", "").split()

    @property
    def results(self) -> dict[str, float]:
        """Its metrics, without the curves' last points and the logarithms for charts."""
        curves = self.curves
        return {
            k: y for k, y in self.metrics.items() if k not in curves and not k.startswith(LOG10)
        }


def quiet_mlflow() -> None:
    """To be called before MLflow is imported. What the user has set stays."""
    for name, value in QUIET_MLFLOW.items():
        os.environ.setdefault(name, value)
    import mlflow  # noqa: F401

    logging.getLogger("mlflow").setLevel(logging.CRITICAL)


class Store:
    """The store at `uri`. The names of pot's own folders begin with `stem`."""

    def __init__(self, uri: str, stem: Path) -> None:
        self.uri = uri
        self.name = re.sub(r"(?<=//)[^/]*@|(?<=[?&]password=)[^&]*", "", uri)  # no password
        self.served = uri.startswith(("http", "databricks"))
        self.artifacts = Path(f"{stem}-artifacts")
        self.pending = Path(f"{stem}-pending")
        self.refused = Path(f"{stem}-refused")

    @cached_property
    def client(self) -> Any:
        self.check()
        from mlflow.tracking import MlflowClient

        return MlflowClient(self.uri)

    def check(self) -> None:
        """Refuse a database that MLflow would migrate, or does not know."""
        quiet_mlflow()
        with self.errors():
            found = not self.served and revision(self.uri)
        if found and (cause := mismatch(found, self.name)):
            raise StoreError(cause)

    def lock(self) -> FileLock:
        """The lock that commands on this store take for their short shared steps."""
        self.pending.mkdir(parents=True, exist_ok=True)
        return FileLock(self.pending / "lock", is_singleton=True)

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Turn whatever MLflow, a database or a disk raises into a StoreError of one line."""
        try:
            yield
        except StoreError:
            raise
        except Exception as error:
            library = type(error).__module__.startswith(("mlflow", "sqlalchemy", "sqlite3"))
            if not (library or isinstance(error, OSError | ImportError)):
                raise
            cause = f"{error} ".lstrip().partition("\n")[0].replace(self.uri, self.name).strip()
            if re.search("Max retries exceeded|Connection aborted|timed out", cause):
                cause = "the server does not answer"
            cause = textwrap.shorten(cause, 400, placeholder=" ...")
            if _is_final(error):
                raise RefusalError(f"The MLflow store {self.name} refused it: {cause}") from error
            raise StoreError(f"Cannot use the MLflow store {self.name}: {cause}") from error

    def experiment(self, name: str) -> str:
        """The id of the experiment to log to, which is made if need be."""
        with self.errors(), self.lock():
            if live := [number for number, title in self._experiments().items() if title == name]:
                return live[0]
            return self._new_experiment(name)

    def experiments(self, name: str | None = None) -> dict[str, str]:
        """Ids and names of the live experiments, or of the one that is named."""
        with self.errors():
            known = self._experiments()
        if name is not None and name not in known.values():
            raise InputError(f"There is no experiment '{name}'. {suggest(name, known.values())}")
        return {number: title for number, title in known.items() if name in (None, title)}

    def latest(self) -> str:
        """The id of the experiment that has the newest run."""
        newest = {number: next(self.runs(number), None) for number in self.experiments()}
        starts = {number: run.start for number, run in newest.items() if run}
        if not starts:
            raise InputError(f"There are no runs in {self.name}. Start with `pot run`.")
        return max(starts, key=starts.__getitem__)

    def runs(
        self,
        experiment: str,
        tag: str = "pot.key",
        values: Collection[str] | None = None,
        without: str = "",
    ) -> Iterator[StoredRun]:
        """The live runs that have this tag, with one of `values` if given, and are `without`
        another; newest first."""
        few = values is not None and len(values) < 10
        for test in [f"= '{value}'" for value in values or ()] if few else ["!= ''"]:
            query = f"tags.{tag} {test}"
            for run in self._pages("search_runs", [experiment], query, max_results=200):
                tags = run.data.tags
                if (values is None or tags[tag] in values) and without not in tags:
                    yield _stored(run)

    def get(self, run_id: str) -> tuple[str, StoredRun] | None:
        """The live run of this whole id, after its experiment's."""
        with self.errors():
            try:
                run = self.client.get_run(run_id)
            except Exception as error:
                if getattr(error, "error_code", "") == "RESOURCE_DOES_NOT_EXIST":
                    return None
                raise
        live = run.info.lifecycle_stage == "active"
        return (run.info.experiment_id, _stored(run)) if live else None

    def points(self, run: StoredRun) -> list[Point]:
        """All of a run's metrics, with the steps of its curves."""
        curves = run.curves
        found = [(key, 0, y) for key, y in run.metrics.items() if key not in curves]
        with self.errors():
            for key in curves:
                found += [
                    (key, m.step, m.value) for m in self.client.get_metric_history(run.run_id, key)
                ]
        return found

    def measure(self, metrics: Mapping[str, Mapping[str, float]]) -> None:
        """Give some runs, by their ids, further metrics."""
        with self.errors():
            client, now = self.client, time.time_ns() // 10**6
            from mlflow.entities import Metric

            for run_id, own in metrics.items():
                client.log_batch(run_id, [Metric(key, y, now, 0) for key, y in own.items()])

    def add(
        self, experiment: str, run: StoredRun, points: Sequence[Point], files: Path | None
    ) -> StoredRun:
        """Log a run, or complete what an earlier try began. Returns it with its id."""
        with self.errors():
            client = self.client
            from mlflow.entities import Metric, Param, RunTag

            begun = next(self.runs(experiment, ATTEMPT, [run.tags[ATTEMPT]]), None)
            info = begun or client.create_run(experiment, run.start, run.tags, run.name).info
            run = run._replace(run_id=info.run_id, artifact_uri=info.artifact_uri)
            metrics = [Metric(key, y, run.end or run.start, step) for key, step, y in points]
            note = run.tags.get(NOTE, "").replace(run.tags[ATTEMPT], run.run_id)
            params = [Param(*item) for item in run.params.items()]
            client.log_batch(run.run_id, metrics, params, [RunTag(NOTE, note)] * bool(note))
        if files:
            self.attach(run, files)
        if run.end:
            self.set_status(run.run_id, run.status, run.end)
        return run

    def attach(self, run: StoredRun, files: Path) -> None:
        """Add a folder's contents, which must not change afterwards, to a run's artifacts."""
        with self.errors():
            self.client.log_artifacts(run.run_id, str(files))

    def set_status(self, run_id: str, status: str, end: int) -> None:
        with self.errors():
            self.client.set_terminated(run_id, status, end)

    def tag(self, run_id: str, tags: Mapping[str, str]) -> None:
        """Set tags of a run."""
        with self.errors():
            client = self.client
            from mlflow.entities import RunTag

            client.log_batch(run_id, tags=[RunTag(*item) for item in tags.items()])

    def tag_experiment(self, experiment: str, key: str, value: str) -> None:
        with self.errors():
            self.client.set_experiment_tag(experiment, key, value)

    def delete(self, run_id: str) -> None:
        """Mark a run as deleted, from which MLflow's UI can restore it."""
        with self.errors():
            self.client.delete_run(run_id)

    def holds(self, run: StoredRun, name: str) -> bool:
        """Whether a run has this artifact."""
        if folder := local_folder(run.artifact_uri):
            return (folder / name).exists()
        with self.errors():
            return any(file.path == name for file in self.client.list_artifacts(run.run_id))

    def files(self, run: StoredRun, inside: str = "") -> dict[str, int]:
        """A run's artifacts, with their sizes in bytes."""
        if folder := local_folder(run.artifact_uri):
            paths = sorted(path for path in folder.rglob("*") if path.is_file())
            return {path.relative_to(folder).as_posix(): path.stat().st_size for path in paths}
        found: dict[str, int] = {}
        with self.errors():
            for one in self.client.list_artifacts(run.run_id, inside or None):
                found |= self.files(run, one.path) if one.is_dir else {one.path: one.file_size or 0}
        return found

    def activity(self, experiment: str) -> object:
        """Something that changes as runs are logged, and is quick to ask for."""
        with self.errors():
            found = self.client.search_runs(
                [experiment], "", max_results=1, order_by=["attributes.end_time DESC"]
            )
        return [run.info.run_id for run in found]

    def has_experiment_tag(self, experiment: str, key: str) -> bool:
        with self.errors():
            return key in self.client.get_experiment(experiment).tags

    def download(self, run_id: str, artifact_uri: str, scratch: Path, name: str = "") -> Path:
        """A run's artifact, or all of them: in place if local, else copied to `scratch`."""
        if folder := local_folder(artifact_uri):
            return folder / name
        (scratch / run_id).mkdir(exist_ok=True)
        with self.errors():
            return Path(self.client.download_artifacts(run_id, name, str(scratch / run_id)))

    def _new_experiment(self, name: str) -> str:
        found = self.client.get_experiment_by_name(name)
        if found and found.lifecycle_stage == "deleted":
            # A deleted experiment blocks its name, and only a live one can be renamed.
            number = found.experiment_id
            self.client.restore_experiment(number)
            self.client.rename_experiment(number, f"{name} (deleted, {number})")
            self.client.delete_experiment(number)
        place = None if self.served else str(self._new_location())
        try:
            return self.client.create_experiment(name, place, PLAIN_VIEW)
        except Exception:
            # Another machine may have been quicker.
            if found := self.client.get_experiment_by_name(name):
                return found.experiment_id
            raise

    def _new_location(self) -> Path:
        """An empty folder for an experiment's artifacts."""
        location = self.artifacts / uuid.uuid4().hex[:8]
        location.mkdir(parents=True)
        return location

    def _experiments(self) -> dict[str, str]:
        return {one.experiment_id: one.name for one in self._pages("search_experiments")}

    def _pages(self, search: str, *arguments: Any, **options: Any) -> Iterator[Any]:
        token = None
        while True:
            with self.errors():
                page = getattr(self.client, search)(*arguments, page_token=token, **options)
            yield from page
            if not (token := page.token):
                return


def _stored(run: Any) -> StoredRun:
    info, data = run.info, run.data
    head = (info.run_name, info.status, info.start_time, info.end_time)
    return StoredRun(*head, data.params, data.tags, data.metrics, info.run_id, info.artifact_uri)


def _is_final(error: Exception) -> bool:
    """Whether asking again is of no use. MLflow reports a server's status in three ways."""
    if (response := getattr(error, "response", None)) is not None:
        return getattr(response, "status_code", None) in _FINAL
    if told := re.search(r"failed with error code (\d+) !=", str(error)):
        return int(told[1]) in _FINAL
    return getattr(error, "error_code", "") in ("INVALID_PARAMETER_VALUE", "PERMISSION_DENIED")


def local_folder(uri: str) -> Path | None:
    """The folder that an artifact URI names, if it is on this file system."""
    if uri.startswith("file:"):
        return Path(unquote(urlparse(uri).path))
    return Path(uri) if uri.startswith("/") else None
