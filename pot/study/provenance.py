"""Which code and which files a run came from."""

import hashlib
import platform
import subprocess
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pot.errors import InputError, suggest
from pot.study.resources import CONF

_PACKAGE = Path(__file__).resolve().parents[1]
_LIBRARIES = ("numpy", "scipy", "pyscf", "cvxpy", "scs", "clarabel", "hydra-core", "mlflow")


@cache
def code_version() -> str:
    """A hash of the source and the built-in geometries: an uncommitted edit changes it too."""
    sources = [path for path in _PACKAGE.rglob("*.py") if "experiments" not in path.parts[-3:]]
    digest = hashlib.sha256()
    for path in [*sorted(sources), *sorted(CONF.glob("molecule/*.xyz"))]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def provenance_tags() -> dict[str, str]:
    """Versions, and the commit and its dirtiness when the package runs from a checkout."""
    versions = [f"python=={platform.python_version()}"]
    versions += [f"{name}=={_version(name)}" for name in _LIBRARIES]
    tags = {
        "pot.version": _version("pot-study"),
        "pot.code": code_version(),
        "pot.versions": " ".join(versions),
    }
    if (_PACKAGE.parent / ".git").exists() and (commit := _git("rev-parse", "HEAD")):
        tags["mlflow.source.git.commit"] = commit
        tags["mlflow.source.git.dirty"] = str(bool(_git("status", "--porcelain"))).lower()
    return tags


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


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "unknown"


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(_PACKAGE), *arguments]
    try:
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""
