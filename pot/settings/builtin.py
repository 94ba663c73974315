"""The configs, geometries and studies that ship with pot, inside a wheel or beside a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = PACKAGE if (PACKAGE / "conf").is_dir() else PACKAGE.parent

CONF = _ROOT / "conf"
EXPERIMENTS = _ROOT / "experiments"
VALIDATION = EXPERIMENTS / "validation"


def builtin_molecules() -> list[str]:
    """Names of the geometries in conf/molecule."""
    return sorted(path.stem for path in (CONF / "molecule").glob("*.xyz"))
