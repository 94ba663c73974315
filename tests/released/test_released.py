"""What users stored with a release, and the programs that they wrote against it.

Only public names are used here, so that no change of the package needs a change of these tests.
"""

import json
import re
import runpy
import shlex
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml

HERE = Path(__file__).parent
contents = SimpleNamespace(**runpy.run_path(str(HERE / "contents.py")))
FIRST_TASKS = {"simulate", "reconstruct", "discriminate", "estimate", "identify"}
TASKS = {
    "a7ad41b": FIRST_TASKS,
    "0bfc136": FIRST_TASKS,
    "2a47061": FIRST_TASKS | {"decompose", "plan"},
}
TABLES = {"coefficients.csv", "structure.csv", "scan.csv", "ranking.csv"}
TABLES |= {"levels.csv", "spectrum_total.csv", "descriptions.csv"}
RELEASES = sorted(path.parent.name for path in HERE.glob("*/folder.tar.xz"))
RECIPES = {name: runpy.run_path(str(HERE / name / "recipe.py")) for name in RELEASES}
SLOW_RERUNS = {("2a47061", "refined")}
with_searches = pytest.mark.parametrize(
    "release", [name for name in RELEASES if (HERE / name / "search.yaml").exists()], indirect=True
)
with_exports = pytest.mark.parametrize(
    "release", [name for name in RELEASES if "EXPORTED" in RECIPES[name]], indirect=True
)


@pytest.fixture(params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """The working folder, as the release left it."""
    with tarfile.open(HERE / request.param / "folder.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOGNAME", "user")  # who logs the pending runs
    expected = json.loads(Path("expected.json").read_text())
    return SimpleNamespace(name=request.param, programs=HERE / request.param, **expected)


def kept(old, new):
    """`new` without what it adds to `old`, at any depth."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: kept(old[key], new[key]) for key in old if key in new}
    return new


def without_folders(params):
    """Input files lie elsewhere in a rerun; their hashes are among the tags."""
    return {key: re.sub(r"/[^,\"']*/", "", value) for key, value in params.items()}


def columns(run_id, table):
    (path,) = Path("pot-store").glob(f"*/*/{run_id}/artifacts/{table}")
    return set(pd.read_csv(path, encoding="utf-8-sig"))


def test_the_store_opens_whole_and_takes_new_runs(release, command):
    pending = Path("pot-store", "mlflow-pending")
    assert len(list(pending.glob("*/done/*/outcome.json"))) >= 2
    command("run", "molecule=water", "task=simulate", "tracking.artifacts=light")
    assert not list(pending.glob("pot-*"))

    frame, logged = contents.frame(), contents.logged()
    assert kept(release.frame, frame) == release.frame
    assert kept(release.logged, logged) == release.logged
    assert {run["task"] for run in release.frame.values()} == TASKS[release.name]
    assert {run["status"] for run in release.logged.values()} == {"FINISHED", "FAILED", "KILLED"}
    (new,) = frame.keys() - release.frame.keys()
    assert (frame[new]["experiment"], logged[new]["status"]) == ("pot", "FINISHED")


@pytest.mark.parametrize("experiment", ["pot", "study", "killed"])
@pytest.mark.slow
def test_each_experiment_gives_a_report(release, command, experiment):
    command("report", experiment, "--out", "report")
    table = pd.read_csv("report/runs.csv", encoding="utf-8-sig")
    own = {name for name, run in release.frame.items() if run["experiment"] == experiment}
    assert set(table["run_id"].dropna()) == own
    page = Path("report/report.html").read_text("utf-8")
    assert "<img" in page and "cannot be read" not in page


@with_searches
def test_a_search_gives_a_report_with_its_trials_and_its_best_setting(release, command):
    trials = {name: run for name, run in release.frame.items() if run["experiment"] == "search"}
    best = min(trials.values(), key=lambda run: run["mo_error"])
    command("report", "search", "--out", "report")
    table = pd.read_csv("report/runs.csv", encoding="utf-8-sig")
    assert sorted(table["run_id"]) == sorted(trials)
    page = Path("report/report.html").read_text("utf-8")
    assert "<img" in page and "cannot be read" not in page

    tags = contents.logged()[best["sweep"]]["tags"]
    for key in ("solver.lambda_tr", "solver.lambda_norm"):
        assert float(tags[f"best.{key}"]) == best[key]
        assert f"{key}={best[key]}" in page
    program, *arguments = shlex.split(tags["best.command"])
    solver = yaml.safe_load(command(*arguments, "--cfg"))["solver"]
    assert (program, solver["lambda_tr"]) == ("pot", best["solver.lambda_tr"])


@with_searches
def test_saved_views_keep_their_links_and_their_runs(release, command):
    # This sweep has runs in common with the stored ones, and saves a view beside theirs.
    same = "molecule=water detector.pixels=15 method=paper noise.T=1e4 tracking.experiment=sweep"
    command("run", "-m", *same.split(), "solver.lambda_norm=0,1e-3", "runner.n_jobs=1")
    views = contents.views()
    assert kept(release.views, views) == release.views
    assert len(views) == len(release.views) + 1
    assert all(view["runs"] for view in views.values())


@with_exports
def test_an_exported_sweep_is_imported_whole(release, command, tmp_path_factory, monkeypatch):
    experiment = RECIPES[release.name]["EXPORTED"]
    runs = {  # without the columns that only other runs fill
        name: {key: value for key, value in run.items() if value is not None}
        for name, run in release.frame.items()
        if run["experiment"] == experiment
    }
    (sweep,) = {run["sweep"] for run in runs.values()}
    logged = {name: release.logged[name] for name in (sweep, *runs)}
    del logged[sweep]["tags"]["pot.summarised"]  # which speaks of one store alone
    views = {key: view for key, view in release.views.items() if view["runs"] == sorted(runs)}
    assert len(runs) > 1 and views

    archive = Path("export.zip").resolve()
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    for _ in range(2):  # the second time adds nothing
        command("import", archive)
    frame, found = contents.frame(), contents.logged()
    assert (frame.keys(), found.keys()) == (runs.keys(), logged.keys())
    assert kept(runs, frame) == runs
    assert kept(logged, found) == logged
    assert kept(views, contents.views()) == views

    # The input files came along.
    name = min(runs)
    command("rerun", name, "tracking.artifacts=light")
    (again,) = (run for other, run in contents.frame().items() if other not in runs)
    old = runs[name]
    assert again["objective"] == pytest.approx(old["objective"], rel=old["solver.tolerance"])


def test_the_study_file_gives_the_same_runs(release, command):
    listed = command("study", "study.yaml", "--dry-run").splitlines()[:-1]
    old = [run["name"] for run in release.frame.values() if run["experiment"] == "study"]
    assert sorted(line for line in listed if not line.startswith("#")) == sorted(old)


@pytest.mark.parametrize(
    ("release", "method"),
    [
        pytest.param(name, method, marks=[pytest.mark.slow] * ((name, method) in SLOW_RERUNS))
        for name in RELEASES
        for method in ("paper", "refined")
    ],
    indirect=["release"],
)
def test_snapshots_run_again_and_log_all_that_they_did(release, command, method):
    chosen = {
        name: run
        for name, run in release.frame.items()
        if run["experiment"] == "pot" and run["method"] == method
    }
    for path in Path().glob("*.*"):
        path.unlink()  # the store has its own copies of the input files
    said = {
        name: command(
            "rerun",
            name,
            f"tracking.artifacts={run['tracking.artifacts']}",
            code=int(run["status"] == "FAILED") * 2,
        )
        for name, run in chosen.items()
    }
    frame, logged = contents.frame(), contents.logged()
    again = {run["tags"].get("pot.rerun_of"): name for name, run in logged.items()}
    for name, run in chosen.items():
        old, new, row = release.logged[name], logged[again[name]], frame[again[name]]
        assert new["status"] == old["status"]
        params = without_folders(old["params"])
        if params["map.file"] == "bare.npy":  # it has no energy, and its release assumed this one
            params["beam.kinetic_energy"] = "55.0"
        assert kept(params, without_folders(new["params"])) == params
        assert all(new["tags"][key] == old["tags"][key] for key in old["tags"] if "sha256" in key)
        assert set(old["metrics"]) <= set(new["metrics"])
        assert set(run["artifacts"]) <= set(row["artifacts"])
        for table in TABLES & set(run["artifacts"]):
            assert columns(name, table) <= columns(again[name], table)
        if run["status"] == "FAILED" or "matches the snapshot" in said[name]:
            continue
        if method == "refined":
            assert "another version of the code" in said[name]
        else:
            # Other rounding ends a convex solve at another point within its tolerance. The
            # scattered wave is solved by other steps than in these releases, and rounds so too.
            scattered = run.get("beam.final_state") == "scattered"
            assert scattered or contents.arithmetic() != release.arithmetic, said[name]
            assert row["objective"] == pytest.approx(run["objective"], rel=run["solver.tolerance"])


def test_a_mailed_snapshot_whose_result_has_changed_names_the_code(release, command):
    name = next(name for name, run in release.frame.items() if run["task"] == "simulate")
    (snapshot,) = Path("pot-store").glob(f"*/*/{name}/artifacts/config.yaml")
    data = yaml.safe_load(snapshot.read_text("utf-8"))
    data["record"] |= {"code": "older", "metrics": {"tvd": 2.0}}
    Path("mailed.yaml").write_text(yaml.safe_dump(data))
    said = command("rerun", "mailed.yaml", "tracking.artifacts=light")
    assert "differs" in said and "another version of the code" in said


@pytest.mark.parametrize("program", ["functions.py", "commands.py"])
@pytest.mark.slow
def test_a_users_program_still_runs(release, program):
    subprocess.run([sys.executable, release.programs / program], check=True)
