"""Hashes of the code, of input files and of plain data, which make up a run's identity."""

import hashlib
import json
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pot.errors import InputError, suggest
from pot.formats.text import MAX_FILES, files_in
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
    """The SHA-256 of an input file, or of the names and contents of a folder's files."""
    try:
        if path.is_dir():
            listed = [(one.name, _stamped(one)) for one in files_in(path)]
            return hashlib.sha256(json.dumps(listed).encode()).hexdigest()
        if not path.exists():
            names = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
            hint = f" {suggest(path.name, names)}" if names else ""
            raise InputError(f"The file {path} does not exist.{hint}")
        if not path.is_file() or not path.stat().st_size:
            raise InputError(f"{path} is {'empty' if path.is_file() else 'not a file'}.")
        return _stamped(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _stamped(path: Path) -> str:
    stat = path.stat()
    return _hash(path, stat.st_size, stat.st_ctime_ns)


@lru_cache(maxsize=MAX_FILES)
def _hash(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
