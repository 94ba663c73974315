"""A user's program: the commands, flags, choices, studies, harness keys and files that this
release adds.

It runs in a copy of the release's working folder.
"""

import contextlib
import csv
import io
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
from pathlib import Path

import yaml

import pot

POT = [sys.executable, "-m", "pot"]
FILES = (
    "config.yaml result.json coefficients.csv orbital.molden maps.npz maps.png raw.png "
    "orbital.cube orbital.png orbital_partner_2.cube orbital_partner_2.png map.hdf5 fit.hdf5"
)


def run(line):
    done = subprocess.run([*POT, *line.split()], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def ask(line, *more, codes=(0,)):
    """`python -m pot` for a command that starts no run, without the time that a process takes."""
    sys.argv[1:] = [*line.split(), *more]
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            runpy.run_module("pot", run_name="__main__")
        except SystemExit as end:
            assert (end.code or 0) in codes, line
    return out.getvalue()


def config(line, *more):
    return yaml.safe_load(ask(f"run --cfg job --resolve {line}", *more))


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def columns(path):
    with path.open(encoding="utf-8-sig") as file:
        return set(next(csv.reader(file)))


# New molecules and studies.
large = "molecule=coronene,sexiphenyl,znpc,cupc,c60 reference.method=xtb task=simulate"
listed = ask(f"run -m --dry-run {large}")
assert "c60" in listed and "would fail" not in listed
studies = ask("study").split()
for name in ("final_state", "lambda_tr", "lambda_search", "photon_energy"):
    assert name in studies
    ask(f"study {name} --dry-run")

# Slurm's keys, and Hydra's names for ours.
slurm = "runner.backend=slurm runner.qos=low runner.constraint=avx2 runner.max_jobs=50"
runner = config(f"{slurm} --package runner", "runner.sbatch=--gres=tmp:10G --mail-type=END,FAIL")
assert (runner["qos"], runner["constraint"], runner["max_jobs"]) == ("low", "avx2", 50)
assert runner["sbatch"] == "--gres=tmp:10G --mail-type=END,FAIL"
runner = config(
    "hydra/launcher=submitit_slurm hydra.launcher.partition=short hydra.launcher.account=lab "
    "hydra.launcher.qos=low hydra.launcher.constraint=avx2 hydra.launcher.timeout_min=30 "
    "hydra.launcher.mem_gb=4 hydra.launcher.array_parallelism=8"
)["runner"]
keys = "backend partition account qos constraint job_minutes memory_gb n_jobs"
assert [runner[key] for key in keys.split()] == ["slurm", "short", "lab", "low", "avx2", 30, 4, 8]
for launcher in ("basic", "joblib", "submitit_local"):
    runner = config(f"hydra/launcher={launcher} hydra.launcher.n_jobs=2")["runner"]
    assert (runner["backend"], runner["n_jobs"]) == ("local", 2)
search = config(
    "-m solver.lambda_tr=tag(log,interval(1,10)) search.minimise=tvd hydra/sweeper=basic "
    "hydra.sweeper.n_trials=7 hydra.sweeper.n_jobs=3 hydra.sweeper.sampler.seed=5"
)["search"]
assert (search["trials"], search["parallel"], search["seed"]) == (7, 3, 5)
config("hydra.output_subdir=null hydra.run.dir=. hydra/job_logging=disabled")
for key in ("hydra/sweeper=optuna", "hydra.run.dir=out", "hydra.sweep.dir=out"):
    ask(f"run --cfg {key}", codes=(0, 2))  # refused, unless a later release honours it

# Configs of one's own.
write(
    "conf/main.yaml",
    """\
defaults: [molecule: water, noise: low, _self_]
seed: 3
tracking:
  experiment: ${hydra:runtime.choices.molecule}-${seed}-${oc.env:POT_NO_SUCH_VARIABLE,x}-${now:%Y}
  uri: sqlite:///${hydra:runtime.cwd}/other.db
""",
)
write("conf/experiment/a.yaml", "# @package _global_\nseed: 4\nmethod: paper\n")
write("conf/experiment/b.yaml", "# @package _global_\nseed: 5\n")
write(  # hydra.mode, hydra.sweeper.params and hydra.job.chdir as a block
    "conf/many.yaml",
    "defaults: [override hydra/launcher: joblib]\n"
    "hydra: {mode: MULTIRUN, job: {chdir: false}, sweeper: {params: {seed: range(3)}}}\n",
)
own = "--config-path conf --config-name main"
found = config(f"{own} +experiment=[a,b]")
assert (found["seed"], found["method"], found["noise"]["T"]) == (5, "paper", 1e5)
assert found["tracking"]["experiment"].startswith("water-5-x-2")
assert found["tracking"]["uri"] == f"sqlite:///{Path.cwd()}/other.db"
assert all(config(f"{own} {reset}")["noise"]["T"] is None for reset in ("~noise", "~noise.T"))
assert "main" in ask(f"run {own} --info") and "experiment" in ask("run --config-dir conf --help")
for line in ("--config-path conf --config-name many", "hydra.mode=MULTIRUN seed=range(3)"):
    assert [one["seed"] for one in yaml.safe_load_all(ask(f"run --cfg {line}"))] == [0, 1, 2]
assert all("pot" in ask(f"-sc install={shell}") for shell in ("bash", "zsh", "fish"))

# `pot inspect` takes the keys that say how a file is read.
ask(
    "inspect angles.nc --picture angles.png map.angles=xy map.normal_emission=[2,0] map.frame=sum "
    "map.energy_window=[29,31] beam.kinetic_energy=30 map.mask={disc:[0,0,0.3]}"
)
ask("inspect slab.xyz molecule.select=adsorbate")
assert Path("angles.png").stat().st_size and Path("slab.xyz.png").stat().st_size

# A full run's files.
run(
    "run molecule.file=own.xyz map.file=plain.npz method=paper map.orbitals=2 "
    "tracking.experiment=full"
)
(folder,) = map(Path, pot.load_runs("full")["artifacts"])
assert all((folder / name).stat().st_size for name in FILES.split())
assert "coefficient_2" in columns(folder / "coefficients.csv")
assert "details" in json.loads((folder / "result.json").read_text("utf-8"))

# A search, as a study file and as a command.
assert "water" in ask("study search.yaml --dry-run")
run(
    "run -m molecule=water task=simulate beam.kinetic_energy=interval(20,60) "
    "detector.pixels=int(interval(15,21)) search.maximise=intensity search.trials=3 "
    "search.seed=1 search.parallel=2 runner.n_jobs=1 tracking.experiment=bright"
)
trials = pot.load_runs("bright")
assert len(trials) == 3 and trials["intensity"].gt(0).all()
assert trials["beam.kinetic_energy"].between(20, 60).all()
assert trials["detector.pixels"].isin(range(15, 22)).all()
sweep = trials["sweep"][0]
assert any(Path("pot-store").glob(f"**/{sweep}/**/summary.png"))
(summary,) = Path("pot-store").glob(f"**/{sweep}/**/summary.csv")
assert {"beam.kinetic_energy", "intensity"} <= columns(summary)

# The dashboard opens the stored search under the link that it had.
sweep = pot.load_runs("search")["sweep"][0]
with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]
command = [*POT, "ui", "--port", str(port), "--sweep", sweep[:8]]
unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=unbuffered) as server:
    try:
        line = server.stdout.readline()
        assert f"http://127.0.0.1:{port}" in line and f"viewStateShareKey={sweep[:8]}" in line
    finally:
        server.send_signal(signal.SIGTERM)
