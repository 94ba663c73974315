"""A user's program: every command, flag, group, study and harness key that this release documents.

It runs in a copy of the release's working folder.
"""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import yaml

import pot

POT = [sys.executable, "-m", "pot"]
URI = "sqlite:///pot-store/mlflow.db"
GROUPS = {
    "molecule": "f4tcnq water sulfuric_acid acetamide acetic_acid benzene aniline nitrogen "
    "pentacene ptcda",
    "basis": "sto-3g 3-21g 6-31g def2-svp cc-pvdz adapted",
    "solver": "fast scs clarabel",
    "noise": "none low medium high",
    "structure": "coarse fine",
}
STUDIES = (
    "paper paper_molecules paper_noise paper_discrimination paper_estimation methods lambda_norm "
    "photon_energy basis calibration"
)
COLUMNS = (
    "run_id name experiment status solver_status verdict reasons notes error sweep key start "
    "seconds artifacts"
)


def run(line, code=0):
    done = subprocess.run([*POT, *line.split()], capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout


Path("groups.yaml").write_text(
    yaml.safe_dump({"sweep": [{group: names.split()} for group, names in GROUPS.items()]})
)
assert "nothing was started" in run("study groups.yaml task=simulate --dry-run")
assert set(STUDIES.split()) <= set(run("study").split())

slurm = (
    "runner.backend=slurm runner.partition=short runner.account=lab runner.job_minutes=30 "
    "runner.memory_gb=4 runner.runs_per_job=5"
)
values = "structure=glob(*) seed=range(2) noise.T=logrange(1e2,1e6,3) beam.kinetic_energy=[30,45]"
configs = list(yaml.safe_load_all(run(f"run -m --cfg {values} {slurm}")))
assert len(configs) == 12 and configs[-1]["noise"]["T"] == 1e6
assert configs[0]["runner"]["memory_gb"] == 4
run("run no.such.key=1", code=2)

Path("mine", "molecule").mkdir(parents=True)
Path("mine", "molecule", "mine.yaml").write_text("file: own.xyz\n")
harness = (
    f"tracking.uri={URI} tracking.experiment=mine tracking.artifacts=light tracking.patience=5 "
    "runner.n_jobs=1 runner.time_limit=600"
)
run(f"run -m --force --config-dir mine molecule=mine task=simulate seed=0,1 {harness}")
runs = pot.load_runs("mine", uri=URI)
assert set(COLUMNS.split()) <= set(runs) and list(runs["seed"]) == [0, 1]
assert "matches" in run(f"rerun {runs['run_id'][0][:6]} tracking.artifacts=light")
run(f"report mine --sweep {runs['sweep'][0]} --out there --uri {URI}")
assert all(any(Path("there").glob(name)) for name in ("report.html", "figures/*.pdf", "runs.csv"))

assert "Pixels" in run("inspect bare.npy --k-max 4 --slice 0 --picture bare.pdf")
assert Path("bare.pdf").stat().st_size

with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]
command = [*POT, "ui", "--port", str(port), "--uri", URI]
unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=unbuffered) as server:
    try:
        assert f"http://127.0.0.1:{port}" in server.stdout.readline()
    finally:
        server.send_signal(signal.SIGTERM)
