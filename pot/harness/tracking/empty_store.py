"""A new SQLite file with MLflow's tables.

MLflow makes them by running every migration it has ever had, which takes seconds. So what one
version of it makes is kept in empty_store.sql, which is renewed by

    python -m pot.harness.tracking.empty_store
"""

import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from pot.harness.tracking.store import quiet_mlflow

DUMP = Path(__file__).with_suffix(".sql")


def write_tables(file: Path) -> None:
    """Those of the installed MLflow. The file is not yet synced to the disk."""
    script = DUMP.read_text(encoding="utf-8")
    if not script.startswith(heading()):
        return write_tables_by_mlflow(file)
    with closing(sqlite3.connect(file)) as db:
        db.executescript(f"PRAGMA synchronous = OFF;\n{script}")


def write_tables_by_mlflow(file: Path) -> None:
    quiet_mlflow()
    from mlflow.store.db.utils import _initialize_tables
    from sqlalchemy import create_engine, event

    engine = create_engine(f"sqlite:///{file}")
    event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = OFF"))
    _initialize_tables(engine)
    engine.dispose()


def heading() -> str:
    """The first line of a dump that holds for the installed MLflow."""
    return f"-- The empty tables of MLflow {version('mlflow')} (Apache-2.0). See empty_store.py.\n"


def _renew_dump() -> None:
    with TemporaryDirectory() as folder:
        write_tables_by_mlflow(file := Path(folder, "mlflow.db"))
        with closing(sqlite3.connect(file)) as db:
            DUMP.write_text(heading() + "\n".join(db.iterdump()) + "\n", encoding="utf-8")


if __name__ == "__main__":
    _renew_dump()
