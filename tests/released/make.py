"""Make a release's fixture: a working folder as a user of that commit would have left it.

    python tests/released/make.py COMMIT

The folder tests/released/COMMIT must hold the study files and the two programs already. This
runs them with that commit's code, checks that they use all that its docs offer, and
writes folder.tar.xz beside them. A fixture is made once, and never again by later code.
"""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
# Stores hold absolute paths. This one is gone when the tests run, as after a move.
SCRATCH = Path("/tmp/pot-release")
POT = [sys.executable, "-m", "pot"]
WATER = "molecule=water detector.pixels=15 tracking.artifacts=light"
BENT = f"{WATER} orbital=HOMO-2 molecule.bend=0.2"
OWN = "molecule.file=own.xyz tracking.artifacts=light"
RUNS = [
    f"run {WATER} task=simulate noise.T=1e4",
    f"run {WATER} method=paper",
    f"run {WATER} method=paper orbital=HOMO-1 noise.T=1e4 seed=3 beam.kinetic_energy=[30,55]",
    f"run {OWN} method=paper map.file=bare.npy map.k_max=4",
    "run molecule.file=own.xyz map.file=stack.npz map.slice=0 reference.file=true.molden",
    f"run {OWN} task=identify map.file=stack.npz map.background=0 fit=[sample.theta]",
    f"run {BENT} task=discriminate method=paper structure.h_grid=[0,0.2,0.4]",
    f"run {BENT} task=discriminate noise.T=1e5",
    f"run {BENT} task=estimate method=paper structure.heights=[0,0.2] structure.anchors=H",
    f"run {BENT} task=estimate noise.T=1e6",
    "run molecule.file=co.xyz orbital=LUMO detector.pixels=15 tracking.artifacts=light",
    f"run -m {WATER} method=paper solver.lambda_norm=0,0.01 tracking.experiment=sweep",
    "study study.yaml",
]
FAILING = f"run {WATER} method=paper noise.T=20"
KILLED = f"run -m {WATER} noise.T=1e4 seed=range(50) runner.n_jobs=1 tracking.experiment=killed"


def write_inputs():
    from pyscf.tools import molden

    import pot

    Path("own.xyz").write_text("3\n\nO 0 0.12 0\nH 0.76 -0.47 0\nH -0.76 -0.47 0\n")
    Path("co.xyz").write_text("2\n\nC 0 0 0\nO 0.7 0.8 0.4\n")
    made = pot.simulate(molecule="own.xyz", detector={"pixels": 21}, noise={"T": 1e5})
    image, orbital = made.maps[0].measured, made.orbital
    np.save("bare.npy", image.intensity)
    stack = np.array([image.intensity, 2 * image.intensity])
    np.savez("stack.npz", intensity=stack, kx=image.kx, ky=image.ky, kinetic_energy=[55, 55.1])
    molden.from_mo(orbital.basis, "true.molden", orbital.coefficients[:, None])


def kill_a_sweep():
    """Hold the database, so that finished runs wait in the pending folder, and kill the command."""

    def until(pattern, count):
        while len(list(Path("pot-store").glob(f"mlflow-pending/pot-*/{pattern}"))) < count:
            time.sleep(0.005)

    with subprocess.Popen([*POT, *KILLED.split()]) as process:
        until("started/*", 1)
        with closing(sqlite3.connect("pot-store/mlflow.db", timeout=60)) as db:
            db.execute("BEGIN IMMEDIATE")
            until("done/*/outcome.json", 2)
            process.kill()
            process.wait()
    time.sleep(2)  # for its worker to follow it


def unused_names(docs, fixture):
    """The keys, metrics, choices, commands and flags in the docs that no fixture mentions."""
    used = " ".join(path.read_text() for path in fixture.iterdir() if path.suffix != ".xz")
    offered = set()
    for page in ("configuration.md", "studies.md"):
        for cell in re.findall(r"(?m)^\| (`.*?) \|", (docs / page).read_text()):
            offered |= set(re.findall(r"`(?:pot[. ]|result)?([\w.]+)[`( ]", cell))
    for page in docs.glob("*.md"):
        for line in re.findall(r"(?m)(?:^|`)pot [^`\n]*", page.read_text()):
            offered |= set(re.findall(r"[ \[](--?[a-z-]+)", line))
    return sorted(name for name in offered if name not in used + " ".join(RUNS))


def main(commit):
    fixture, code, folder = HERE / commit, SCRATCH / "code", SCRATCH / "folder"
    SCRATCH.mkdir()
    try:
        subprocess.run(["git", "clone", "-q", HERE.parents[1], code], check=True)
        subprocess.run(["git", "-C", code, "checkout", "-q", commit], check=True)
        if missing := unused_names(code / "docs", fixture):
            sys.exit(f"The programs of {commit} do not use: {', '.join(missing)}")
        sys.path.insert(0, str(code))
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        os.environ.update(PYTHONPATH=str(code), LOGNAME="user", MLFLOW_DISABLE_TELEMETRY="true")
        shutil.copytree(fixture, folder, ignore=shutil.ignore_patterns("*.py", "*.xz", "__*"))
        os.chdir(folder)
        write_inputs()
        for line in RUNS:
            subprocess.run([*POT, *line.split()], check=True)
        assert subprocess.run([*POT, *FAILING.split()]).returncode
        kill_a_sweep()
        shutil.rmtree("pot-reports")

        # What the release itself reads there once it has logged the pending runs.
        os.chdir(shutil.copytree(folder, SCRATCH / "copy"))
        subprocess.run([*POT, "report", "killed"], check=True)
        from contents import arithmetic, frame, logged

        expected = {"frame": frame(), "logged": logged(), "arithmetic": arithmetic()}
        (folder / "expected.json").write_text(json.dumps(expected, indent=1))
        for program in ("functions.py", "commands.py"):
            subprocess.run([sys.executable, fixture / program], check=True)
        with tarfile.open(fixture / "folder.tar.xz", "w:xz") as archive:
            archive.add(folder, ".", filter=lambda one: one.replace(uname="", gname="", deep=False))
    finally:
        shutil.rmtree(SCRATCH)


if __name__ == "__main__":
    main(*sys.argv[1:])
