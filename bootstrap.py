"""Set up pot-study in .venv with the tested versions, then run a command in it.

    python3 bootstrap.py run molecule=water     any `pot` command
    python3 bootstrap.py test                   the quick tests; further arguments go to pytest
    python3 bootstrap.py test -m slow           the others
    python3 bootstrap.py check                  ruff, mypy and the import rules
    python3 bootstrap.py install                only set up

It needs Python and nothing else. POT_VENV names another folder for the environment.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("POT_VENV") or ROOT / ".venv").absolute()
BIN = VENV / "bin"
SUPPORTED = ("3.13", "3.12", "3.11")
EXTRAS = ("", "test", "dev")  # each holds the one before
CHECKS = (["ruff", "format", "--check"], ["ruff", "check"], ["mypy"], ["lint-imports"])


def interpreter() -> str:
    """This Python if it is supported, else one that is."""
    if "{}.{}".format(*sys.version_info) in SUPPORTED:
        return sys.executable
    for found in filter(None, (shutil.which(f"python{version}") for version in SUPPORTED)):
        if not subprocess.run([found, "-c", ""], capture_output=True).returncode:
            return found
    sys.exit("pot-study needs Python 3.11, 3.12 or 3.13, and none is on the PATH.")


def install(extra: str) -> None:
    """Install, unless the same has been installed from this folder before."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp = hashlib.sha256(recipe + bytes(ROOT)).hexdigest()
    record = VENV / "pot-installed.json"
    had = json.loads(record.read_text()) if record.exists() else {}
    stale = bool(had) and (had["folder"] != str(VENV) or not (BIN / "python").exists())
    if (
        not stale
        and had.get("stamp") == stamp
        and EXTRAS.index(had["extra"]) >= EXTRAS.index(extra)
    ):
        return
    print(f"Installing pot-study into {VENV}; this takes a few minutes, once.", file=sys.stderr)
    # An environment cannot be moved, so one that this script made elsewhere is built anew.
    make = [interpreter(), "-m", "venv", *["--clear"] * stale, str(VENV)]
    if (stale or not (BIN / "pip").exists()) and subprocess.call(make):
        sys.exit("Could not make a virtual environment. Debian and Ubuntu need python3-venv.")
    pip = [str(BIN / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    target = f".[{extra}]" if extra else "."
    if subprocess.call([*pip, "-c", "constraints.txt", "-e", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's reason is above.")
    # pip compiles every package but an editable one. Where Python may not keep what it compiles,
    # each command would do that anew.
    subprocess.call([str(BIN / "python"), "-m", "compileall", "-q", "pot"], cwd=ROOT)
    record.write_text(json.dumps({"folder": str(VENV), "stamp": stamp, "extra": extra}))


def main(arguments: list[str]) -> int:
    if os.name == "nt":
        sys.exit("PySCF does not run on Windows. Use WSL.")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    command = arguments[0]
    install({"test": "test", "check": "dev"}.get(command, ""))
    if command == "install":
        print(f"Ready. `source {BIN / 'activate'}` puts `pot` on the PATH.")
        return 0
    if command == "check":
        return max(subprocess.call([str(BIN / tool), *rest], cwd=ROOT) for tool, *rest in CHECKS)
    if command == "test":
        os.chdir(ROOT)
        arguments = ["pytest", "-n", "auto", "--maxprocesses=4", *arguments[1:]]
    else:
        arguments = ["pot", *arguments]
    os.execv(BIN / "python", [str(BIN / "python"), "-m", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
