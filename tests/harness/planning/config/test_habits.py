"""What people who know Hydra type, and what their configs hold."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from pot.errors import InputError
from pot.harness.planning.config.compose import Composer

CONFIGS = {
    "config": "defaults: [{molecule: water}, {noise: high}, {basis: sto-3g}, _self_]\n"
    "beam: {incidence: 30}",
    "experiment/a": "# @package _global_\ndefaults:\n- override /molecule: benzene\nseed: 1",
    "experiment/b": "# @package _global_\nmethod: paper\nseed: 2",
    "experiment/three": """# @package _global_
defaults:
  - override /hydra/launcher: submitit_slurm
  - override /basis: 6-31g
molecule: {name: nitrogen}
hydra:
  mode: MULTIRUN
  job: {chdir: false}
  launcher: {timeout_min: 7, partition: long}
  sweeper:
    params:
      +seed: range(3)
      solver: {lambda_norm: 0.5}
""",
    "experiment/idle": "# @package _global_\nhydra: {sweeper: {params: {seed: '4,5'}}}",
    "experiment/dir": "# @package _global_\n'hydra':\n  run:\n    dir: out/${now:%H}",
    "experiment/bare": "seed: 1",
    "experiment/ray": "# @package _global_\ndefaults:\n- override /hydra/launcher: ray",
}


@pytest.fixture
def configs(pot):
    for name, text in CONFIGS.items():
        (path := Path("conf", f"{name}.yaml")).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def resolve(line, *keys):
        said = pot("run", "--config-path", "conf", "--cfg", "job", "--resolve", *line.split())
        found = []
        for config in yaml.safe_load_all(said):
            for key in keys:
                section, _, name = key.partition(".")
                found.append(config[section][name] if name else config[section])
        return found

    return resolve


@pytest.mark.parametrize(
    ("line", "keys", "expected"),
    [
        ("", "molecule.name noise.T", ["water", 1000]),
        ("hydra.job.chdir=false hydra.output_subdir=null hydra.run.dir=.", "seed", [0]),
        ("+experiment=[a,b]", "molecule.name method seed", ["benzene", "paper", 2]),
        ("+experiment=[b,a]", "seed", [1]),
        ("-m +experiment=a,b", "seed", [1, 2]),
        ("~noise", "noise.T", [None]),
        ("noise.T=5 ~noise", "noise.T", [5]),
        ("~beam", "beam.incidence", [45]),
        ("+experiment=three", "seed", [0, 1, 2]),
        ("+experiment=three seed=9", "seed solver.lambda_norm basis.name", [9, 0.5, "6-31g"]),
        ("+experiment=three seed=9", "runner.backend runner.job_minutes", ["slurm", 7]),
        ("+experiment=three seed=9 hydra/launcher=joblib", "runner.backend", ["local"]),
        ("-m +experiment=idle,b", "seed", [4, 5, 2]),
        ("hydra.mode=MULTIRUN +hydra.sweeper.params.seed=6,7", "seed", [6, 7]),
        ("hydra/launcher=joblib hydra.launcher.n_jobs=3 hydra/sweeper=basic", "runner.n_jobs", [3]),
        ("tracking.experiment=${oc.env:POT_ABSENT,mine}", "tracking.experiment", ["mine"]),
        (
            "seed=${oc.env:POT_SEED,3} molecule=${oc.env:POT_ABSENT,aniline}",
            "seed molecule.name",
            [8, "aniline"],
        ),
        ("tracking.experiment=${hydra:runtime.choices.noise}", "tracking.experiment", ["high"]),
        ("runner.partition=a,b", "runner.partition", ["a,b"]),
    ],
)
def test_habits_are_honoured(configs, monkeypatch, line, keys, expected):
    monkeypatch.setenv("POT_SEED", "8")
    assert configs(line, *keys.split()) == expected


def test_now_is_one_moment_for_all_runs(configs):
    names = configs(
        "-m seed=0,1 tracking.experiment=at-${now:%Y-%m-%d_%H:%M:%S.%f}", "tracking.experiment"
    )
    assert names[0] == names[1]
    assert re.fullmatch(r"at-20\d\d-[\d_:.-]+", names[0])


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("+experiment=dir", "hydra.run.dir=out/${now:%H}. A run's files go to the MLflow store"),
        ("hydra.run.dir=out/${now:%H}", "tracking.uri"),
        ("+experiment=ray", "hydra/launcher=ray"),
        ("+experiment=bare", "@package _global_"),
        ("hydra/launcher=ray", "runner.backend"),
        ("-m hydra/sweeper=optuna", "search.minimise"),
        ("hydra.job.chdir=true", "cannot honour hydra.job.chdir"),
        ("hydra.mode=MANY", "RUN or MULTIRUN"),
        ("+experiment=[a,c]", "Unknown experiment 'c'"),
        ("seed=${hydra:job.num}", "no ${hydra:job.num}"),
        ("seed=${oc.env:POT_ABSENT}", "POT_ABSENT"),
        ("--cfg hydra", "-p runner"),
    ],
)
def test_what_is_not_honoured_is_refused(pot, configs, line, told):
    assert told in pot("run", "-cp", "conf", "--dry-run", *line.split(), code=2)


def test_params_without_a_multirun_are_not_dropped_in_silence(pot, configs):
    assert "needs -m" in pot("run", "-cp", "conf", "+experiment=idle", "--dry-run")


def test_a_removed_group_takes_a_studys_values_with_it(pot):
    said = pot("study", "lambda_norm", "~noise", "--dry-run")
    assert "25 runs" in said
    assert "T=" not in said


def test_info_and_help_tell_what_there_is(pot, configs, capsys):
    said = pot("run", "-cd", "conf", "+experiment=a", "--info", "defaults")
    assert f"experiment: a  {Path.cwd()}/conf/experiment/a.yaml" in said
    assert yaml.safe_load(said)["seed"] == 1
    assert yaml.safe_load(pot("run", "-p", "noise", "noise=low"))["T"] == 100000
    with pytest.raises(SystemExit):
        pot("run", "--help", "--config-dir=conf")
    assert re.search(r"experiment +a, b, .*noise +high, low", capsys.readouterr().out, re.DOTALL)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("pot ru", ["run "]),
        ("pot run mol", ["molecule.", "molecule="]),
        ("pot run -m molecule=water,acet", ["water,acetamide", "water,acetic_acid"]),
        ("pot run solver.lambda_n", ["solver.lambda_norm="]),
        ("pot run method=p", ["paper"]),
        ("pot run -cd conf +experiment=t", ["three"]),
        ("pot study paper_n", ["paper_noise "]),
        ("pot run --dr", ["--dry-run "]),
        ("pot run map.file=", []),
    ],
)
def test_tab_completion_in_bash(configs, line, expected):
    script = 'eval "$(pot run -sc install=bash)"; COMP_LINE=$0 COMP_POINT=${#0}; _pot_complete\n'
    script += 'for one in "${COMPREPLY[@]}"; do echo "$one"; done'
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    said = subprocess.check_output(["bash", "-c", script, line], env=os.environ | path, text=True)
    assert said.splitlines() == expected


def test_a_files_name_may_look_like_an_interpolation(pot):
    Path("${x}.xyz").write_text("2\n\nN 0 0 0\nN 1.1 0 0\n")
    for typed in ("${x}.xyz", r"\${x}.xyz"):
        said = pot("run", "--cfg", "job", f"molecule.file={typed}")
        assert Path(yaml.safe_load(said)["molecule"]["file"]).name == "${x}.xyz"
    with pytest.raises(InputError, match=r"in map\.file.*'y' not found.*write \\\$\{ for"):
        Composer()({"map.file": ["${y}.h5"]})
