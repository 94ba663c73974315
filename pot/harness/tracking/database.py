"""Opening a store, and the default one: MLflow's SQLite file, used without MLflow where possible.

The client takes seconds to import, and logs a run in several transactions between which a kill
leaves it RUNNING. So while the file has the one schema known here, runs are read with plain SQL
and written in one transaction. A file of any other schema is not touched here.
"""

import math
import os
import re
import shutil
import sqlite3
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pot.errors import InputError
from pot.harness.planning.hashes import digest
from pot.harness.tracking.empty_store import write_tables
from pot.harness.tracking.outcome import link_or_copy
from pot.harness.tracking.schema import SCHEMA, revision
from pot.harness.tracking.store import (
    ATTEMPT,
    PLAIN_VIEW,
    Point,
    Store,
    StoredRun,
    StoreError,
    local_folder,
)

HOME = Path("pot-store")
_HEAD = "run_uuid, artifact_uri, name, status, start_time, end_time"
_VALUE = "CASE WHEN NOT is_nan THEN value END"


def open_store(uri: str | None = None, create: bool = False) -> Store:
    """The store at `uri`, else at MLFLOW_TRACKING_URI, else in the working folder."""
    uri = uri or _default()
    if not (file := _sqlite_file(uri)):
        # PostgreSQL's own tools take both names, and SQLAlchemy only the longer.
        uri = re.sub("^postgres://", "postgresql://", uri)
        remote = Store(uri, HOME.absolute() / f"server-{digest(uri)[:8]}")
        with remote.errors():
            if not (create or remote.served or revision(uri)):
                raise InputError(f"There are no runs in {remote.name}. Start with `pot run`.")
        return remote
    if odd := re.search(r"%[0-9A-Fa-f]{2}|[?#]", str(file)):
        raise InputError(
            f"MLflow would misread the '{odd[0]}' in {file}. Rename it, or set tracking.uri."
        )
    store = SqliteStore(file)
    with store.errors():
        if not file.exists() or not file.stat().st_size:
            if not create:
                raise InputError(f"There are no runs in {file}. Start with `pot run`.")
            with store.lock():
                store.create()
    if store.schema() != SCHEMA:
        store.check()
        return Store(store.uri, file.with_suffix(""))
    store.follow_move()
    return store


def is_default(store: Store) -> bool:
    """Whether a command in this folder finds it without being told."""
    file = _sqlite_file(uri := _default())
    return store.uri == (f"sqlite:///{file}" if file else uri)


def _default() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{HOME}/mlflow.db"


class SqliteStore(Store):
    """A store in a file of the known schema."""

    def __init__(self, file: Path) -> None:
        super().__init__(f"sqlite:///{file}", file.with_suffix(""))
        self.file, self.name = file, str(file)

    def create(self) -> None:
        """Build MLflow's tables under another name, so that a kill leaves no half-made store."""
        if self.file.exists() and self.file.stat().st_size:
            return
        draft = Path(f"{self.file}.new")
        for stale in (draft, Path(f"{draft}-journal")):
            stale.unlink(missing_ok=True)
        write_tables(draft)
        with closing(sqlite3.connect(draft)) as db, db:  # MLflow's client and UI expect this one
            _insert_experiment(db, "Default", self.artifacts / ("0" * 8), number=0)
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.rename(self.file)

    def schema(self) -> str:
        with self._db() as db:
            return db.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]

    def follow_move(self) -> None:
        """Point MLflow's absolute artifact paths at a folder that moved."""
        with self._db() as db:
            places = "SELECT experiment_id, artifact_location FROM experiments"
            for number, old in db.execute(places).fetchall():
                new = self.artifacts / Path(old).name
                ours = re.fullmatch(r"/.*-artifacts/[0-9a-f]{8}", old)
                if ours and str(new) != old and (new.is_dir() or not Path(old).is_dir()):
                    moved = {"new": str(new), "cut": len(old) + 1, "id": number}
                    for change in (
                        "experiments SET artifact_location = :new",
                        "runs SET artifact_uri = :new || substr(artifact_uri, :cut)",
                    ):
                        db.execute(f"UPDATE {change} WHERE experiment_id = :id", moved)

    def runs(
        self,
        experiment: str,
        tag: str = "pot.key",
        values: Collection[str] | None = None,
        without: str = "",
    ) -> Iterator[StoredRun]:
        with self._db() as db:
            for value, *head in db.execute(
                f"SELECT value, {_HEAD} FROM runs JOIN tags USING (run_uuid) WHERE key = ? "
                "AND experiment_id = ? AND lifecycle_stage = 'active' AND NOT EXISTS "
                "(SELECT 1 FROM tags WHERE key = ? AND run_uuid = runs.run_uuid) "
                "ORDER BY start_time DESC",
                (tag, int(experiment), without),
            ).fetchall():
                if values is None or value in values:
                    yield _read(db, *head)

    def get(self, run_id: str) -> tuple[str, StoredRun] | None:
        with self._db() as db:
            query = f"SELECT experiment_id, {_HEAD} FROM runs WHERE run_uuid = ?"
            found = db.execute(f"{query} AND lifecycle_stage = 'active'", (run_id,)).fetchone()
            return found and (str(found[0]), _read(db, *found[1:]))

    def points(self, run: StoredRun) -> list[Point]:
        with self._db() as db:
            query = f"SELECT key, step, {_VALUE} FROM metrics WHERE run_uuid = ?"
            rows = db.execute(f"{query} ORDER BY key, step, timestamp", (run.run_id,))
            found = {(key, step): y for key, step, y in rows}
        return [(key, step, math.nan if y is None else y) for (key, step), y in found.items()]

    def measure(self, metrics: Mapping[str, Mapping[str, float]]) -> None:
        now = time.time_ns() // 10**6
        rows = [(run, key, now, y) for run, own in metrics.items() for key, y in own.items()]
        with self._db() as db:
            for table in ("metrics", "latest_metrics"):
                db.executemany(
                    f"INSERT OR REPLACE INTO {table} (run_uuid, key, timestamp, value, step, "
                    "is_nan) VALUES (?, ?, ?, ?, 0, 0)",
                    rows,
                )

    def activity(self, experiment: str) -> object:
        with self._db() as db:
            query = "SELECT count(*) FROM runs WHERE experiment_id = ?"
            return db.execute(query, (int(experiment),)).fetchone()[0]

    def has_experiment_tag(self, experiment: str, key: str) -> bool:
        with self._db() as db:
            query = "SELECT 1 FROM experiment_tags WHERE experiment_id = ? AND key = ?"
            return bool(db.execute(query, (int(experiment), key)).fetchone())

    def add(
        self, experiment: str, run: StoredRun, points: Sequence[Point], files: Path | None
    ) -> StoredRun:
        run_id, stamp = run.tags[ATTEMPT], run.end or run.start
        with self._db() as db:
            place = db.execute(
                "SELECT artifact_location FROM experiments "
                "WHERE experiment_id = ? AND lifecycle_stage = 'active'",
                (int(experiment),),
            ).fetchone()
            if not place:
                raise StoreError(f"The experiment was deleted from {self.name} during the sweep.")
            if not local_folder(place[0]):
                return super().add(experiment, run, points, files)
            run = run._replace(run_id=run_id, artifact_uri=f"{place[0]}/{run_id}/artifacts")
            if files:
                self.attach(run, files)

            def insert(table: str, columns: str, rows: Collection[tuple[Any, ...]]) -> None:
                marks = "?, " * len(columns.split(",")) + "?"
                query = f"INSERT OR IGNORE INTO {table} (run_uuid, {columns}) VALUES ({marks})"
                db.executemany(query, [(run_id, *row) for row in rows])

            fields = {
                "experiment_id": int(experiment),
                "name": run.name,
                "status": run.status,
                "start_time": run.start,
                "end_time": run.end,
                "artifact_uri": run.artifact_uri,
                "user_id": run.tags["mlflow.user"],
                "lifecycle_stage": "active",
                "source_type": "UNKNOWN",
            } | dict.fromkeys(("source_name", "entry_point_name", "source_version"), "")
            insert("runs", ", ".join(fields), [tuple(fields.values())])
            # Whoever imports a run that they have deleted wants it back.
            db.execute(
                "UPDATE runs SET lifecycle_stage = 'active', deleted_time = NULL, "
                "experiment_id = ?, artifact_uri = ? "
                "WHERE run_uuid = ? AND lifecycle_stage = 'deleted'",
                (int(experiment), run.artifact_uri, run_id),
            )
            insert("params", "key, value", run.params.items())
            insert("tags", "key, value", (run.tags | {"mlflow.runName": run.name}).items())
            rows = [(key, step, stamp, y if y == y else 0, y != y) for key, step, y in points]
            last = {row[0]: row for row in sorted(rows)}
            for table, some in (("metrics", rows), ("latest_metrics", list(last.values()))):
                insert(table, "key, step, timestamp, value, is_nan", some)
        return run

    def attach(self, run: StoredRun, files: Path) -> None:
        if not (target := local_folder(run.artifact_uri)):
            return super().attach(run, files)
        with self.errors():
            shutil.copytree(files, target, copy_function=link_or_copy, dirs_exist_ok=True)

    def set_status(self, run_id: str, status: str, end: int) -> None:
        self._update(run_id, "status = ?, end_time = ?", status, end)

    def tag(self, run_id: str, tags: Mapping[str, str]) -> None:
        with self._db() as db:
            query = "INSERT OR REPLACE INTO tags (run_uuid, key, value) VALUES (?, ?, ?)"
            db.executemany(query, [(run_id, *item) for item in tags.items()])

    def tag_experiment(self, experiment: str, key: str, value: str) -> None:
        with self._db() as db:
            db.execute(
                "INSERT OR REPLACE INTO experiment_tags (experiment_id, key, value) "
                "VALUES (?, ?, ?)",
                (int(experiment), key, value),
            )

    def delete(self, run_id: str) -> None:
        self._update(
            run_id, "lifecycle_stage = 'deleted', deleted_time = ?", time.time_ns() // 10**6
        )

    def _update(self, run_id: str, changes: str, *values: object) -> None:
        with self._db() as db:
            db.execute(f"UPDATE runs SET {changes} WHERE run_uuid = ?", (*values, run_id))

    def _new_experiment(self, name: str) -> str:
        with self._db() as db:
            taken = db.execute("SELECT 1 FROM experiments WHERE name = ?", (name,)).fetchone()
        if taken or not name.strip():  # by a deleted one; MLflow has its own words for a blank
            return super()._new_experiment(name)
        with self._db() as db:
            number = _insert_experiment(db, name, self._new_location())
            query = "INSERT INTO experiment_tags (experiment_id, key, value) VALUES (?, ?, ?)"
            db.executemany(query, [(number, *item) for item in PLAIN_VIEW.items()])
        return str(number)

    def _experiments(self) -> dict[str, str]:
        with self._db() as db:
            query = "SELECT experiment_id, name FROM experiments WHERE lifecycle_stage = 'active'"
            return {str(number): name for number, name in db.execute(query)}

    @contextmanager
    def _db(self) -> Iterator[sqlite3.Connection]:
        """A transaction. The mode keeps a file that has gone from being made anew, empty."""
        uri = f"{self.file.as_uri()}?mode=rw"
        with self.errors(), closing(sqlite3.connect(uri, timeout=60, uri=True)) as db, db:
            yield db


def _insert_experiment(
    db: sqlite3.Connection, name: str, location: Path, number: int | None = None
) -> int | None:
    """Returns its id, which is the next free one unless a `number` is given."""
    now = time.time_ns() // 10**6
    return db.execute(
        "INSERT INTO experiments (experiment_id, name, artifact_location, lifecycle_stage, "
        "creation_time, last_update_time) VALUES (?, ?, ?, 'active', ?, ?)",
        (number, name, str(location), now, now),
    ).lastrowid


def _read(
    db: sqlite3.Connection, run: str, uri: str, name: str, status: str, start: int, end: int | None
) -> StoredRun:
    def pairs(table: str, value: str = "value") -> dict[str, Any]:
        return dict(db.execute(f"SELECT key, {value} FROM {table} WHERE run_uuid = ?", (run,)))

    metrics = {
        key: math.nan if y is None else y for key, y in pairs("latest_metrics", _VALUE).items()
    }
    return StoredRun(name, status, start, end, pairs("params"), pairs("tags"), metrics, run, uri)


def _sqlite_file(uri: str) -> Path | None:
    scheme, separator, rest = uri.partition("://")
    if scheme == "sqlite" and rest.startswith("/") and rest[1:] not in ("", ":memory:"):
        return Path(rest[1:]).expanduser().resolve()
    if uri.endswith(".db") and not separator:
        return Path(uri).expanduser().resolve()
    if re.match(r"(https?|postgres|postgresql|mysql|mssql)\b.*://|databricks", uri):
        return None
    raise InputError(
        f"The tracking URI '{uri}' names no database or server. "
        "Write sqlite:///folder/mlflow.db, postgresql://user@host/name or http://host:port."
    )
