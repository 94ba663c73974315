"""Folders that ship with the package: inside it in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent

CONF = _ROOT / "conf"
EXPERIMENTS = _ROOT / "experiments"


def builtin_molecules() -> list[str]:
    """Names of the geometries in conf/molecule."""
    return sorted(path.stem for path in (CONF / "molecule").glob("*.xyz"))
