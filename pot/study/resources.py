"""What runs draw on: folders inside a wheel or beside a checkout, and one thread each."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent

CONF = _ROOT / "conf"
EXPERIMENTS = _ROOT / "experiments"

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "RAYON")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}


def builtin_molecules() -> list[str]:
    """Names of the geometries in conf/molecule."""
    return sorted(path.stem for path in (CONF / "molecule").glob("*.xyz"))
