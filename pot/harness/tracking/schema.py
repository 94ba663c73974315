"""Which MLflow wrote a database. MLflow's client migrates an older one merely by opening it."""

import shlex
from pathlib import Path

from pot.errors import InputError

SCHEMA = "f4a9b2c7d1e6"  # Alembic's revision of MLflow 3.18


def revision(uri: str) -> str | None:
    """The revision of the database at `uri`; None if it holds no MLflow tables."""
    from sqlalchemy import create_engine, inspect, text
    from sqlalchemy.pool import NullPool

    try:
        engine = create_engine(uri, poolclass=NullPool)
    except ImportError as error:
        extra = "run `pip install '.[postgres]'` in pot-study's folder, and write postgresql://..."
        hint = extra if uri.startswith("postgresql") else "install it with pip."
        raise InputError(f"The database driver {error.name or error} is missing: {hint}") from None
    with engine.connect() as database:
        tables = inspect(database).get_table_names()
        if "alembic_version" in tables:
            return database.scalar(text("SELECT version_num FROM alembic_version")) or "unknown"
    return "unknown" if "experiments" in tables else None


def mismatch(found: str, name: str) -> str | None:
    """Why the installed MLflow must not open a store of this revision, and the way out."""
    from alembic.script import ScriptDirectory
    from mlflow import __version__
    from mlflow.store.db.utils import _get_alembic_config

    scripts = ScriptDirectory.from_config(_get_alembic_config(""))
    if found == scripts.get_current_head():
        return None
    lead = f"(schema {found}) than pot's, {__version__}, and was left as it is."
    other = "Name another store with tracking.uri or --uri."
    if found not in {script.revision for script in scripts.walk_revisions()}:
        return (
            f"{name} is from another program or a newer MLflow {lead} {other} Or upgrade "
            "pot-study, or serve the store with its own `mlflow server` and give that address."
        )
    if "://" in name:
        steps = "back it up (with pg_dump, say), then run `mlflow db upgrade URI`"
    else:
        copy = shlex.join(["cp", name, str(Path(name).with_suffix(".backup.db"))])
        steps = f"run `{copy} && {shlex.join(['mlflow', 'db', 'upgrade', f'sqlite:///{name}'])}`"
    return (
        f"{name} is from an older MLflow {lead} {other} Or migrate it, after which the older "
        f"MLflow cannot open it: in pot's environment, {steps}."
    )
