"""A real PostgreSQL server on 127.0.0.1, which each test's fixture starts and ends."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg
import pytest

from pot.harness.tracking.frame import load_runs


@pytest.fixture
def database(port, until):
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=0
    )
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs, user = Path(found).resolve().parent, "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as home:
        if user:  # It will not run as root.
            shutil.chown(home, user)
        quiet = {
            "user": user,
            "cwd": home,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
        }
        subprocess.run(
            [programs / "initdb", "-N", "-A", "trust", "-U", "me", "-E", "UTF8", "data"],
            check=True,
            **quiet,
        )
        options = ["-D", "data", "-F", "-h", "127.0.0.1", "-p", str(port), "-k", ""]
        with subprocess.Popen([programs / "postgres", *options], **quiet) as server:
            try:
                ready = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
                until(lambda: not subprocess.call(ready))
                yield f"postgresql://me:secret@127.0.0.1:{port}/postgres"
            finally:
                server.send_signal(3)


@pytest.mark.slow
def test_a_sweep_in_postgresql(pot, database, undisturbed, has_all_pages):
    def tables():
        with psycopg.connect(database) as db:
            return db.execute(
                "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
            ).fetchall()

    assert "There are no runs" in pot("report", "--uri", database, code=2)
    assert not tables()
    sweep = ["run", *undisturbed.sweep, f"tracking.uri={database}"]
    said = pot(*sweep)
    assert "secret" not in said
    assert "The lowest median mo_error" in said
    assert "6 already done" in pot(*sweep)
    undisturbed.check(runs := load_runs(uri=database.replace("postgresql:", "postgres:")))
    has_all_pages(database)
    assert "matches" in pot("rerun", runs["run_id"][0], sweep[-1], "tracking.artifacts=light")

    # As MLflow 2.22 would have left it: with that revision, and without a newer table.
    with psycopg.connect(database) as db:
        db.execute("UPDATE alembic_version SET version_num = '0584bdc529eb'")
        db.execute("DROP TABLE logged_model_tags")
    before = tables()
    assert "older MLflow" in pot(*sweep, code=1)
    assert tables() == before


def test_a_missing_driver_or_server_is_named(pot, port, monkeypatch):
    uri = f"postgresql://me:secret@127.0.0.1:{port}/runs"
    said = pot("report", "--uri", uri, code=1)
    assert "Connection refused" in said
    assert "secret" not in said
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert "pip install '.[postgres]'" in pot("report", "--uri", uri, code=2)
