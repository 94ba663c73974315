"""A user's program: the commands, flags, studies and files that this release adds.

It runs in a copy of the release's working folder.
"""

import contextlib
import io
import runpy
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import pot

POT = [sys.executable, "-m", "pot"]
LIGHT = "tracking.artifacts=light"


def run(line):
    done = subprocess.run([*POT, *shlex.split(line)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def ask(line, code=0):
    """`python -m pot` for a command that starts no run, without the time that a process takes."""
    sys.argv[1:] = shlex.split(line)
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(out):
        try:
            runpy.run_module("pot", run_name="__main__")
        except SystemExit as end:
            assert (end.code or 0) == code, line + out.getvalue()
    return out.getvalue()


def only(experiment):
    (row,) = pot.load_runs(experiment).to_dict("records")
    return row


def table(row, name):
    return pd.read_csv(Path(row["artifacts"], name), encoding="utf-8-sig")


# New studies, and Slurm's own options for memory.
studies = ask("study").split()
for name in ("beamtime", "resolution", "functionals"):
    assert name in studies and "would fail" not in ask(f"study {name} --dry-run")
for option in ("--mem=4G", "--mem-per-cpu=4G", "--mem-per-gpu=4G"):
    slurm = f"runner.backend=slurm runner.memory_gb=2 runner.sbatch={option}"
    assert yaml.safe_load(ask(f"run --cfg {slurm}"))["runner"]["sbatch"] == option

# A simulated stack's file is a measurement to `pot analyse`, which decomposes it.
instrument = "detector.analyser=toroidal beam.incidence=40"
run(
    f"run task=simulate molecule.file=ethylene.xyz orbital=[HOMO,HOMO-1] {instrument} {LIGHT} "
    "spectrum.energies=[30,29.3] spectrum.width=0.35 detector.pixels=21 detector.k_max=2.6 "
    "sample.psi=-30 noise.T=1e6 tracking.experiment=made"
)
Path("made.nc").write_bytes(Path(only("made")["artifacts"], "stack.nc").read_bytes())
known = f"{instrument} detector.blur=0 sample.spread=0 beam.final_state=plane"
said = run(f"analyse made.nc ethylene.xyz {known} {LIGHT} tracking.experiment=found")
found = only("found")
assert (found["task"], found["levels"]) == ("decompose", 2)
levels, best = table(found, "levels.csv"), table(found, "descriptions.csv").iloc[0]
assert np.allclose(levels["energy"], [30, 29.3], rtol=0, atol=0.05)
assert levels["match"].tolist() == ["HOMO", "HOMO-1"]
assert abs(best["turn"] % 180 - 30) < 3 and best["tilt"] < 5 and 0 < best["probability"] <= 1

# The command that it prints holds what it found.
(command,) = (line.strip() for line in said.splitlines() if line.strip().startswith("pot run "))
held = yaml.safe_load(ask(f"{command.removeprefix('pot ')} --cfg"))
assert held["task"] == "decompose" and held["sample"]["rotations"] == best["rotations"]
assert "auto" not in (held["sample"][angle] for angle in ("phi", "theta", "psi"))

# A single map is reconstructed, and a folder is a stack.
assert yaml.safe_load(ask("analyse turned.npz ethylene.xyz --cfg"))["task"] == "reconstruct"
assert yaml.safe_load(ask("analyse scan own.xyz map.k_max=2.6 --cfg"))["task"] == "decompose"
ask("inspect binding.nc map.energy_axis=E-EF map.transpose=true --picture binding.png")
assert Path("binding.png").stat().st_size

# One run's page, and the run handed on to another store.
name = found["run_id"]
ask(f"report --run {name[:8]} --out one")
assert found["verdict"] in Path("one", "runs", f"{name}.html").read_text("utf-8")
ask(f"export {name[:8]} found.zip")
with zipfile.ZipFile("found.zip") as archive:
    assert {"pot-export.json", "pages/report.html"} <= set(archive.namelist())
other = "sqlite:///other/mlflow.db"
ask(f"import found.zip --uri {other}")
(copy,) = pot.load_runs(uri=other).to_dict("records")
assert copy["run_id"] == name and table(copy, "levels.csv").equals(levels)

# The assumptions in method.md are constants and not keys, so no program can have set one.
CONSTANTS = """
mixing stray_share minor_share faintest frontier frontier_odds core_variance extra_variance
slip_odds asymmetry_odds bend_odds no_molecule_odds tilt_odds domain_odds corrected_odds
smearing_odds toroidal_incidence microscope_incidence incidence_error usual_blur usual_spread
plane_wave_error higher_energy lower_energy extra_blur wrong_scale bend sought_height centre
sector_centre scale brightness calibrated_scale scale_odds gain background_swing small_molecule
tails dark_counts lone_modes least_error exact_odds hidden_error phase_shift minimal_basis_error
basis_error diffuse_error parting_error size_error line_width quantum swing edge_width fermi_error
map_error shape_error drift overlap gap_error foreign_odds skip_odds full_odds pumped_drift
pumped_counts pulse_spread lifetime_spread unparted unexplained loose_energy confidence reliable
poor_fit least_share coarse_pixels present loose_bend loose_height
"""
for constant in CONSTANTS.split():
    assert constant in ask(f"run --cfg {constant}=1", code=2)
