"""The adaptive search, on functions with known minima and through the command."""

import math
import re
import shlex
from pathlib import Path

import pytest

from pot.harness.planning.space import Interval
from pot.harness.running.trials import choose, importance, loss
from pot.harness.tracking.frame import load_runs

LAMBDAS = ["solver.lambda_tr", "solver.lambda_norm"]
SEARCH = [
    "solver.lambda_tr=tag(log,interval(0.1,1e5))",
    "solver.lambda_norm=tag(log,interval(1e-4,10))",
    "search.minimise=mo_error",
    "seed=range(3)",
]


def minimise(function, space, trials=40):
    scored = []
    while len(scored) < trials and (points := choose(space, scored, 4 if scored else 12, seed=1)):
        scored += [(point, function(**point)) for point in points]
    return scored


def test_a_minimum_beside_failures_is_found_and_the_idle_key_is_told():
    def bowl(a, b, idle):
        return math.inf if a > 1e3 else (math.log10(a) - 2) ** 2 + (b - 0.3) ** 2 * 10 - 5

    space = {"a": Interval(1e-3, 1e4, log=True), "b": Interval(-1, 1), "idle": Interval(0, 1)}
    scored = minimise(bowl, space)
    # 40 random points would come this close once in 25 tries.
    assert min(score for _, score in scored) < -5 + 0.015
    *_, (least, share) = importance(space, scored).items()
    assert least == "idle"
    assert share < 0.1


def test_whole_numbers_are_tried_once_each():
    scored = minimise(lambda n: (n - 9) ** 2, {"n": Interval(1, 18, whole=True)})
    assert sorted(point["n"] for point, _ in scored) == list(range(1, 19))


def test_failing_never_pays():
    assert loss([0.1, math.nan, 0.3]) == 0.3
    assert loss([0.1, math.nan, -math.inf]) == math.inf


@pytest.mark.slow
def test_a_killed_search_ends_as_an_undisturbed_one(pot, quick, spawn, until, mlflow_runs):
    search = ["run", "-m", *quick, *SEARCH, "search.trials=20"]
    process = spawn(*search)
    until(lambda: len(load_runs()) > 36)  # past the first round
    process.kill()
    process.wait()
    said = pot(*search)
    pot(*search, "tracking.experiment=whole", "runner.n_jobs=2")
    runs, whole = load_runs("pot"), load_runs("whole")
    assert list(runs.groupby(LAMBDAS).size()) == [3] * 20
    assert set(runs["key"]) == set(whole["key"])
    assert "FAILED" in set(runs["status"])  # where λ leaves no orbital, which is no error here
    assert "RUNNING" not in [run.info.status for run in mlflow_runs()]

    medians = runs.fillna({"mo_error": math.inf}).groupby(LAMBDAS)["mo_error"].median()
    assert f"the lowest median mo_error is {medians.min():.3g}" in said
    command = re.search("The best setting: pot (.*)", said)[1]
    assert "3 already done" in pot(*shlex.split(command))
    assert f"solver.lambda_tr={medians.idxmin()[0]:g} " in command

    pot(*search, "search.trials=22")
    assert len(load_runs("pot")) == 66
    pot(*search, "search.trials=2", "search.seed=1", "tracking.experiment=other")
    assert not set(load_runs("other")["key"]) & set(runs["key"])


@pytest.mark.slow
def test_a_study_searches_and_reports(pot):
    Path("mine.yaml").write_text("""
set:
  {molecule: water, task: simulate, detector.pixels: 15, search: {maximise: intensity, trials: 16}}
sweep:
  beam.incidence: interval(0, 80)
  beam.kinetic_energy: int(interval(20, 60))
""")
    assert "16 runs; nothing" in pot("study", "mine.yaml", "--dry-run")
    pot("study", "mine.yaml", "runner.n_jobs=1")
    runs = load_runs()
    assert len(runs) == 16
    assert all(energy == int(energy) for energy in runs["beam.kinetic_energy"])
    assert runs["intensity"][12:].max() > runs["intensity"][:12].max()
    page = Path("pot-reports/mine/report.html").read_text()
    assert f"the highest intensity is {runs['intensity'].max():.3g}" in page
    assert "What mattered" in page
    assert re.search("<pre>pot run molecule=water task=simulate", page)
    assert len(list(Path("pot-reports/mine/figures").glob("*intensity*"))) == 2


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("-m sample.phi=interval(0,1)", "search.minimise"),
        ("-m sample.phi=interval(0,1) search.minimise=tvd search.maximise=tvd", "either"),
        ("sample.phi=interval(0,1) search.minimise=tvd", "pot run -m"),
        ("-m seed=0,1 search.minimise=tvd", "nothing to search"),
        ("search.trials=3", "nothing to search"),
        ("-m sample.phi=tag(log,interval(0,1)) search.minimise=tvd", "above 0"),
        ("-m sample.phi=tag(lg,interval(1,2)) search.minimise=tvd", "only tag is log"),
        ("-m sample.phi=interval(2,1) search.minimise=tvd", "a lower and then a higher"),
        ("-m solver.lambda_tr=interval(-1,9) search.minimise=tvd", "lambda_tr cannot be -1"),
        ("-m basis=interval(0,1) search.minimise=tvd", "cannot be searched"),
        ("-m method=interval(0,1) search.minimise=tvd", "cannot be searched"),
        ("-m sample.pih=interval(0,1) search.minimise=tvd", "Did you mean"),
        ("-m sample.phi=interval(0,1) search.minimise=mo_eror search.trials=1", "mean 'mo_error'"),
    ],
)
def test_a_search_that_cannot_work_says_why(pot, quick, line, told):
    assert told in pot("run", *quick, *line.split(), code=2)
