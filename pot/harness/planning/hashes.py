"""Hashes of the code, of input files and of plain data, which make up a run's identity."""

import hashlib
import json
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pot.errors import InputError, suggest
from pot.settings.builtin import CONF, PACKAGE


def digest(data: Any) -> str:
    """A short hash of plain data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]


@cache
def code_version() -> str:
    """A hash of the source and the built-in geometries: an uncommitted edit changes it too."""
    sources = [path for path in PACKAGE.rglob("*.py") if "experiments" not in path.parts[-3:]]
    total = hashlib.sha256()
    for path in [*sorted(sources), *sorted(CONF.glob("molecule/*.xyz"))]:
        total.update(path.read_bytes())
    return total.hexdigest()[:16]


def file_hash(path: Path) -> str:
    """The SHA-256 of an input file."""
    try:
        if not path.exists():
            names = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
            hint = f" {suggest(path.name, names)}" if names else ""
            raise InputError(f"The file {path} does not exist.{hint}")
        stat = path.stat()
        if not path.is_file() or not stat.st_size:
            raise InputError(f"{path} is {'empty' if path.is_file() else 'not a file'}.")
        return _hash(path, stat.st_size, stat.st_ctime_ns)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


@lru_cache(maxsize=256)
def _hash(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
