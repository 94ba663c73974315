"""Runs and sweeps from end to end, and what they leave in MLflow."""

import hashlib
import shutil
from pathlib import Path

import pytest

from pot.harness.tracking.database import open_store
from pot.harness.tracking.frame import load_runs
from pot.settings.builtin import CONF

LIGHT = {"config.yaml", "result.json", "coefficients.csv", "orbital.molden", "maps.npz", "maps.png"}


def test_a_run_logs_settings_metrics_files_and_provenance(pot, mlflow_runs):
    shutil.copy(CONF / "molecule" / "water.xyz", "mine.xyz")
    said = pot("run", "molecule.file=mine.xyz", "noise.T=1e5", "runner.n_jobs=1")
    (run,) = mlflow_runs()
    params, metrics, tags = run.data.params, run.data.metrics, run.data.tags
    assert (run.info.status, run.info.run_name) == ("FINISHED", "mine T=100000")
    assert (params["molecule.name"], params["solver.lambda_norm"]) == ("mine", "0.01")
    assert metrics["noise.T"] == 1e5
    assert metrics["mo_error"] < 0.01
    assert f"Verdict: {tags['pot.verdict']}" in said
    assert "pyscf==" in tags["pot.versions"]
    sha = hashlib.sha256(Path("mine.xyz").read_bytes()).hexdigest()
    assert tags["pot.sha256.molecule.file"] == sha
    client = open_store().client
    files = {file.path for file in client.list_artifacts(run.info.run_id)}
    assert files >= LIGHT | {"orbital.cube", "orbital.png", "inputs"}
    history = sorted(
        client.get_metric_history(run.info.run_id, "history.gap"), key=lambda m: m.step
    )
    assert len(history) > 1
    assert history[-1].value == metrics["gap"]


def test_a_sweep_is_grouped_and_light(swept, mlflow_runs):
    (parent,) = (run for run in mlflow_runs() if "pot.sweep_key" in run.data.tags)
    children = [run for run in mlflow_runs() if run.info.run_id != parent.info.run_id]
    assert parent.info.status == "FINISHED"
    assert [run.data.tags["mlflow.parentRunId"] for run in children] == [parent.info.run_id] * 6
    runs = load_runs("pot")
    assert list(runs["seed"]) == [0, 1, 2] * 2
    assert list(runs["solver.lambda_norm"]) == [0] * 3 + [0.01] * 3
    assert runs["mo_error"].nunique() == 6
    files = {path.name for path in Path(runs["artifacts"][0]).iterdir()}
    assert files >= LIGHT
    assert "orbital.cube" not in files


def test_repeating_does_only_what_is_missing_and_force_does_all(pot, swept, quick):
    before = load_runs()
    assert "6 already done" in pot("run", *swept.sweep)
    assert list(load_runs()["run_id"]) == list(before["run_id"])
    assert "8 finished, 6 already done" in pot("run", *swept.sweep, "seed=range(4)")
    assert len(load_runs()) == 8

    # In another order and on more workers, the numbers are the same to the last bit.
    pot(
        "run", "-m", *quick, "seed=2,1,0", "solver.lambda_norm=0.01,0", "runner.n_jobs=2", "--force"
    )
    swept.check(load_runs()[8:])


def test_a_failed_job_fails_alone_and_is_tried_again(pot, quick, mlflow_runs):
    sweep = ["run", "-m", *quick, "orbital=HOMO-40,HOMO"]
    for _ in range(2):
        said = pot(*sweep, code=1)
        runs = load_runs().set_index("orbital")
        assert runs["status"].to_dict() == {"HOMO": "FINISHED", "HOMO-40": "FAILED"}
        assert "HOMO-40" in runs["error"]["HOMO-40"]
        assert runs["error"]["HOMO-40"] in said
        assert sorted(run.info.status for run in mlflow_runs()) == ["FAILED", "FAILED", "FINISHED"]


def test_stopping_early_is_told(pot, quick):
    said = pot(
        "run", *quick, "solver.time_limit=1", "solver.tolerance=1e-300", "tracking.artifacts=light"
    )
    (status,) = load_runs()["solver_status"]
    assert status != "optimal"
    assert f"did not converge: {status}" in said


def test_a_structure_scan_gives_the_same_on_one_core_and_two(pot):
    scan = "task=discriminate method=paper molecule=water detector.pixels=15 molecule.bend=0.2"
    for cores in (1, 2):
        options = ["structure.h_grid=[0,0.2,0.4]", "tracking.artifacts=light", "--force"]
        pot("run", *scan.split(), *options, f"runner.n_jobs={cores}")
    one, two = (Path(folder, "scan.csv").read_text() for folder in load_runs()["artifacts"])
    assert one == two


@pytest.mark.parametrize("bring", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_folder_keeps_its_own_files(swept, folder, monkeypatch, bring):
    load_runs()
    bring(folder, elsewhere := folder.with_name("else where é"))
    monkeypatch.chdir(elsewhere)
    runs = load_runs()
    swept.check(runs)
    assert all(Path(path).is_relative_to(elsewhere) for path in runs["artifacts"])
    assert len(open_store().client.list_artifacts(runs["run_id"][0])) >= len(LIGHT)


def test_a_deleted_experiments_name_can_be_used_again(pot, swept):
    store = open_store()
    store.client.delete_experiment(old := store.experiment("pot"))
    pot("run", *swept.sweep)
    swept.check(load_runs("pot"))
    assert store.client.get_experiment(old).lifecycle_stage == "deleted"
