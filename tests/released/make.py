"""Make a release's fixture: a working folder as a user of that commit would have left it.

    python tests/released/make.py COMMIT

The folder tests/released/COMMIT must hold the study files, the two programs and recipe.py
already. This runs them with that commit's code, checks that they use all that its docs offer, and
writes folder.tar.xz beside them. A fixture is made once, and never again by later code.
"""

import json
import os
import re
import runpy
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import time
import zipfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

HERE = Path(__file__).resolve().parent
# Stores hold absolute paths. This one is gone when the tests run, as after a move.
SCRATCH = Path("/tmp/pot-release")
POT = [sys.executable, "-m", "pot"]
# Pages for developers, and of figures whose rows are named after data.
NO_NAMES = ("contributing.md", "results.md")
# Words that are not pot's, and the rival's files, which a better method may have no cause to write.
UNCHECKED = {"eval", "--cap", "-pp", "rival.molden", "rival.png"}


def kill_a_sweep(line):
    """Hold the database, so that finished runs wait in the pending folder, and kill the command."""

    def until(pattern, count):
        while len(list(Path("pot-store").glob(f"mlflow-pending/pot-*/{pattern}"))) < count:
            time.sleep(0.005)

    with subprocess.Popen([*POT, *line.split()]) as process:
        until("started/*", 1)
        with closing(sqlite3.connect("pot-store/mlflow.db", timeout=60)) as db:
            db.execute("BEGIN IMMEDIATE")
            until("done/*/outcome.json", 2)
            process.kill()
            process.wait()
    time.sleep(2)  # for its worker to follow it


def export(experiment):
    """Leave an experiment's sweep in the folder, as export.zip. The pages' scripts and PDFs are
    left out: they take 2 MB, and an import reads only what the manifest lists."""
    import pot

    (sweep,) = set(pot.load_runs(experiment)["sweep"])
    subprocess.run([*POT, "export", sweep, SCRATCH / "whole.zip"], check=True)
    with zipfile.ZipFile(SCRATCH / "whole.zip") as whole, zipfile.ZipFile("export.zip", "w") as few:
        for member in whole.infolist():
            if not member.filename.startswith(("pages/static/", "pages/figures/")):
                few.writestr(member, whole.read(member))


def offered_names(manual):
    """The keys, metrics, files, choices, commands and flags on a manual's pages."""
    names = set()
    for text in (page.read_text() for page in manual if page.name not in NO_NAMES):
        for cell in re.findall(r"(?m)^\| (`.*?) \|", text):
            names |= set(re.findall(r"`(?:pot[. ]|result)?([\w./]*\w)[`( =]", cell))
        for table in re.findall(r"(?m)^\| Group \|.*\n(?:\|.*\n)+", text):
            names |= set(re.findall(r"`([\w-]+)`", table))
        for row in re.findall(r"(?m)^\| `(?:result\.|hydra).*", text):
            names |= set(re.findall(r"`(\.[\w.]+)", row))
        for line in re.findall(r"(?m)(?:^pot |`pot |`(?=-))[^`\n]*", text):
            names |= set(re.findall(r"[ \[`](--?[a-z][a-z-]*)", line))
    return names


def unused_names(code, folder):
    """What a commit's manual offers, and neither its store holds nor a fixture mentions. Earlier
    releases' fixtures count, since every later version runs them too."""
    texts = [*HERE.glob("*/*.py"), *HERE.glob("*/*.yaml"), *folder.rglob("coefficients.csv")]
    files = [path.name for path in folder.glob("pot-store/*-artifacts/**/*")]
    used = " ".join([*files, *(path.read_text() for path in texts)])
    offered = offered_names([code / "README.md", *code.glob("docs/*.md")]) - UNCHECKED
    return sorted(name for name in offered if not re.search(rf"{re.escape(name)}\b", used))


def main(commit):
    fixture, code, folder = HERE / commit, SCRATCH / "code", SCRATCH / "folder"
    recipe = SimpleNamespace(**runpy.run_path(str(fixture / "recipe.py")))
    SCRATCH.mkdir()
    try:
        subprocess.run(["git", "clone", "-q", HERE.parents[1], code], check=True)
        subprocess.run(["git", "-C", code, "checkout", "-q", commit], check=True)
        sys.path.insert(0, str(code))
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        os.environ.update(PYTHONPATH=str(code), LOGNAME="user", MLFLOW_DISABLE_TELEMETRY="true")
        # As in the tests, which compare reruns to the last digits: one thread, and no older cache.
        os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")})
        os.environ["POT_CACHE_DIR"] = str(SCRATCH / "cache")
        shutil.copytree(fixture, folder, ignore=shutil.ignore_patterns("*.py", "*.xz", "__*"))
        os.chdir(folder)
        recipe.write_inputs()
        for line in recipe.RUNS:
            subprocess.run([*POT, *line.split()], check=True)
        if hasattr(recipe, "EXPORTED"):
            export(recipe.EXPORTED)
        assert subprocess.run([*POT, *recipe.FAILING.split()]).returncode
        kill_a_sweep(recipe.KILLED)
        shutil.rmtree("pot-reports")
        if missing := unused_names(code, folder):
            sys.exit(f"The fixture of {commit} does not use: {', '.join(missing)}")

        # What the release itself reads there once it has logged the pending runs.
        os.chdir(shutil.copytree(folder, SCRATCH / "copy"))
        subprocess.run([*POT, "report", "killed"], check=True)
        from contents import arithmetic, frame, logged, views

        expected = {
            "frame": frame(),
            "logged": logged(),
            "views": views(),
            "arithmetic": arithmetic(),
        }
        (folder / "expected.json").write_text(json.dumps(expected, indent=1))
        for program in ("functions.py", "commands.py"):
            subprocess.run([sys.executable, fixture / program], check=True)
        with tarfile.open(fixture / "folder.tar.xz", "w:xz") as archive:
            archive.add(folder, ".", filter=lambda one: one.replace(uname="", gname="", deep=False))
    finally:
        shutil.rmtree(SCRATCH)


if __name__ == "__main__":
    main(*sys.argv[1:])
