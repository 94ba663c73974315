"""The computed sentences, pairs and commands, against other routes to the same."""

import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pot.harness.planning.config.compose import Composer
from pot.harness.planning.plan import plan_command
from pot.harness.planning.study_file import Published
from pot.harness.reporting.charts import charts
from pot.harness.reporting.command import command_for
from pot.harness.reporting.findings import findings_of
from pot.harness.reporting.sections import Section
from pot.settings.builtin import CONF


def section(line, error, **more):
    """A sweep with made-up errors; None is a failure."""
    (part,) = plan_command(line.split(), Composer(), multirun=True).parts
    rows = []
    for job in part.jobs:
        value = error(flat := job.flat())
        states = ("FAILED", "failed") if value is None else ("FINISHED", "finished")
        told = dict(zip(("status", "state"), states, strict=True)) | {"validation": None}
        rows.append(
            {**flat, **told, "mo_error": value, "tvd_noise": 1 + flat["seed"], "verdict": None}
        )
    return Section("", pd.DataFrame(rows), part.swept, **more)


def test_methods_are_compared_in_pairs(rng):
    luck, own = rng.lognormal(0, 3, 8), rng.lognormal(0, 0.2, 8)

    def error(run):
        factor = 0.5 * own[run["seed"]] if run["method"] == "refined" else 1
        return None if run["seed"] == 7 and factor == 1 else luck[run["seed"]] * factor

    found = findings_of(section("method=paper,refined seed=range(8)", error), None)
    low, high = np.exp(
        stats.ttest_rel(np.log(luck * own / 2)[:7], np.log(luck)[:7]).confidence_interval()
    )
    assert found.sentences[0] == (
        f"On the same noise, method=refined has {stats.gmean(own[:7]) / 2:.3g} times the mo_error "
        f"of paper (95 % interval {low:.3g} to {high:.3g}), and is better in 7 of 7 pairs. "
        "Pairs with a failed run are left out: 1."
    )


def test_a_setting_that_mostly_fails_is_not_the_best():
    def error(run):
        if run["solver.lambda_tr"] == 9:
            return 1e-9 if run["seed"] == 0 else None
        return run["solver.lambda_tr"] / run["noise.T"]

    found = findings_of(
        section("solver.lambda_tr=2,1,9 noise.T=10,1000 seed=range(3)", error), None
    )
    assert found.best == {"solver.lambda_tr": 1, "noise.T": 1000}
    assert "Of 18 runs: 4 failed." in found.sentences


def test_equal_scores_name_no_best_setting():
    found = findings_of(section("noise.T=10,100", lambda run: 1e-14 * run["noise.T"]), None)
    assert (found.sentences, found.command) == (["mo_error is 1e-13 at every setting."], "")
    found = findings_of(section("noise.T=10,20,99", lambda run: float(run["noise.T"] < 15)), None)
    assert "is 0, at noise.T=20 and 1 more;" in found.sentences[0]


def test_a_lone_value_is_not_compared_with_itself():
    found = findings_of(section("noise.T=10,20", lambda run: {20: 0.5}.get(run["noise.T"])), None)
    assert found.sentences[0] == "mo_error is 0.5 at noise.T=20; no other has a value."


def test_a_best_setting_that_is_not_reliable_says_so():
    runs = section("solver.lambda_tr=2,1", lambda run: run["solver.lambda_tr"])
    for verdicts, said in ((["reliable", "ambiguous"], True), (["ambiguous", "reliable"], False)):
        runs.runs["verdict"] = verdicts
        text = " ".join(findings_of(runs, None).sentences)
        assert ("The verdict at the best setting is ambiguous" in text) == said


def test_simulations_go_by_their_intensity():
    runs = section("task=simulate beam.photon_energy=30,50", lambda run: 0).runs
    runs = runs.drop(columns="mo_error").assign(tvd=[0.1, 0.2], intensity=[1.0, 2.0])
    found = findings_of(Section("", runs, ["beam.photon_energy"]), None)
    assert found.best == {"beam.photon_energy": 50}


def test_published_values_are_drawn():
    published = [
        Published(label="one", where={"noise.T": 100}, values={"mo_error": 0.7}),
        Published(label="all", values={"mo_error": 0.9}),
    ]
    runs = section("noise.T=10,100", lambda run: 1 / run["noise.T"], published=published)
    lines, beside = (chart.draw().axes[0].lines for chart in charts(findings_of(runs, None)))
    assert lines[-1].get_xydata().tolist() == [[100, 0.7]]
    assert [line.get_xdata()[0] for line in beside] == pytest.approx([0.055, 0.9])


@pytest.mark.parametrize(
    "line",
    [
        "molecule=water,benzene noise.T=null,100 seed=range(3) method=paper",
        "'molecule.file=a b,é.xyz' beam.photon_energy=40 'basis.name=6-31G(d,p)' orbital=LUMO+1",
        "prior.orbitals={C:[2pz]} structure=fine task=estimate beam.polarisation=[C+,C-]",
        "solver.lambda_norm=0.123456789012345,1e-7 prior.symmetry=none fit=[sample.phi]",
    ],
)
def test_the_command_gives_the_same_runs(folder, line):
    shutil.copy(CONF / "molecule" / "water.xyz", "a b,é.xyz")
    jobs = plan_command(shlex.split(line), Composer(), multirun=True).jobs
    words = shlex.split(command_for(pd.DataFrame(job.flat() for job in jobs)))
    again = plan_command([word for word in words if "=" in word], Composer(), "-m" in words).jobs
    assert {job.key for job in again} == {job.key for job in jobs}


@pytest.mark.parametrize(
    ("line", "goal"), [("noise.T=10,100", "mo_error"), ("reference.method=hf,pbe", "spacing_error")]
)
def test_a_simulated_stacks_spacings_count_only_between_calculations(line, goal):
    made = section(line, lambda run: 0.01)
    made.runs[["levels", "energy_error", "spacing_error"]] = [[1, 0.2, 0.5], [2, 0.01, 0.1]]
    found = findings_of(made, None)
    assert found.goal.metric == goal
    assert next(charts(found)).name.startswith(goal)
    assert "The number of levels found is 1 to 2." in found.sentences
