"""Study files."""

import re
import shutil
from pathlib import Path

import pytest

from pot.errors import InputError
from pot.harness.planning.studies import builtin_studies, plan_study
from pot.harness.running.runner import refusals
from pot.settings.builtin import CONF


def points(text, keys, *overrides):
    Path("mine.yaml").write_text(text, encoding="utf-8")
    jobs = plan_study("mine.yaml", overrides).jobs
    return [tuple(job.flat()[key] for key in keys.split()) for job in jobs]


@pytest.mark.parametrize("name", builtin_studies())
def test_built_in_studies_pass_the_preflight(name):
    plan = plan_study(name, [])
    assert plan.tracking.experiment == name
    assert not any(refusals(part.fixed[0] for part in plan.parts))


def test_the_paper_is_its_four_studies():
    whole = plan_study("paper", [])
    assert [len(part.jobs) for part in whole.parts] == [8, 30, 2, 1]
    assert whole.parts[1].jobs[5].key == plan_study("paper_noise", []).jobs[5].key
    assert {job.settings.method for job in whole.jobs} == {"paper"}


def test_grids_pairs_and_ranges(folder):
    text = """
set:
  noise: {T: 1e3}
sweep:
  - molecule, orbital: [[water, HOMO], [nitrogen, 3]]
    seed: range(2)
  - molecule: benzene
    noise.T: logrange(10,100,2)
  - {molecule: water, seed: 1}
"""
    assert points(text, "molecule.name orbital seed noise.T") == [
        ("water", "HOMO", 0, 1000),
        ("water", "HOMO", 1, 1000),
        ("nitrogen", 3, 0, 1000),
        ("nitrogen", 3, 1, 1000),
        ("benzene", "HOMO", 0, 10),
        ("benzene", "HOMO", 0, 100),
    ]


def test_the_manuals_study_is_valid(folder):
    manual = (Path(__file__).parents[3] / "docs" / "studies.md").read_text(encoding="utf-8")
    assert len(points(re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1], "seed")) == 12


def test_overrides_displace_the_files_values(folder):
    text = "set: {noise.T: 5}\nsweep: {seed: range(9), solver.name: [scs, clarabel]}"
    found = points(text, "seed noise.T solver.name", "seed=3,4", "noise=high", "solver=fast")
    assert found == [(3, 1000, "fast"), (4, 1000, "fast")]


def test_the_stores_address_stays_out_of_the_report():
    plan = plan_study("paper_estimation", ["seed=4", "tracking.uri=http://me:secret@127.0.0.1:1"])
    assert "seed=4" in repr(plan.manifest())
    assert "secret" not in repr(plan.manifest())


def test_an_including_study_sets_keys_for_its_parts(folder):
    found = points("include: [paper_noise]\nset: {molecule: water, seed: 0}", "molecule.name seed")
    assert found == [("water", 0)] * 3


def test_files_are_sought_beside_the_study(folder):
    Path("sub").mkdir()
    for place in ("sub/gas.xyz", "gas.xyz"):
        shutil.copy(CONF / "molecule" / "water.xyz", place)
    Path("sub/mine.yaml").write_text("set: {molecule.file: gas.xyz}")
    (job,) = plan_study("sub/mine.yaml", []).jobs
    assert job.settings.molecule.file == str(folder / "sub" / "gas.xyz")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_studies_as_editors_save_them(folder, encoding):
    Path("mine.yaml").write_bytes("title: Å\r\nsweep:\r\n\xa0 seed: [4, 5]\r\n".encode(encoding))
    plan = plan_study("mine", [])
    assert [job.settings.seed for job in plan.jobs] == [4, 5]
    assert plan.about["title"] == "Å"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("swep: {seed: 1}", "Did you mean 'sweep'"),
        ("molecule: water", "Put it under `set:`"),
        ("title: nothing", "holds no runs"),
        ("sweep: {sed: [1, 2]}", "Did you mean 'seed'"),
        ("sweep: {seed: []}", "has no values"),
        ("sweep:\n  seed: 1\n  seed: 2", "line 3 is not plain YAML: 'seed' is given twice"),
        ("sweep:\n  seed, orbital: [[1, HOMO], [2]]", "needs 2 values"),
        ("sweep: {seed: 1}\nfigures: [{x: seed}]", "lacks 'y'"),
        ("include: [mine.yaml]", "includes itself"),
        ("format_version: 2\nset: {seed: 1}", "format_version"),
        ("set: {seed: !!python/object/apply:os.getpid []}", "not plain YAML"),
    ],
)
def test_mistakes_are_named(folder, text, told):
    with pytest.raises(InputError, match=re.escape(told)):
        points(text, "seed")


def test_a_code_page_is_not_guessed(folder):
    Path("mine.yaml").write_bytes("set: {tracking.experiment: опыт}".encode("cp1251"))
    with pytest.raises(InputError, match="UTF-8"):
        plan_study("mine", [])


def test_listing_and_dry_run_start_nothing(pot, mlflow_runs):
    assert "paper_estimation" in pot("study")
    said = pot("study", "paper_noise", "--dry-run", "molecule=water", "orbital=HOMO,HOMO-40")
    assert "water HOMO T=100000 seed=9\n" in said
    assert said.count("would fail") == 30
    assert not mlflow_runs()


def test_a_measured_stack_displaces_the_simulated_one(folder):
    Path("stack.nc").write_text("not read yet")
    jobs = plan_study("functionals", ["map.file=stack.nc", "molecule=water"]).jobs
    assert {(job.flat()["noise.T"], job.flat()["spectrum.energies"]) for job in jobs} == {
        (None, None)
    }
    assert len(jobs) == 5
