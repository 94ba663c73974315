"""Which code and which libraries a run came from."""

import platform
import subprocess
from functools import cache
from importlib.metadata import PackageNotFoundError, version

from pot.harness.planning.hashes import code_version
from pot.settings.builtin import PACKAGE

_LIBRARIES = ("numpy", "scipy", "pyscf", "cvxpy", "scs", "clarabel", "hydra-core", "mlflow")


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
    if (PACKAGE.parent / ".git").exists() and (commit := _git("rev-parse", "HEAD")):
        tags["mlflow.source.git.commit"] = commit
        tags["mlflow.source.git.dirty"] = str(bool(_git("status", "--porcelain"))).lower()
    return tags


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "unknown"


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(PACKAGE), *arguments]
    try:
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""
