"""From a command line to frozen jobs."""

import shutil
from pathlib import Path

import pytest
import yaml

from pot.harness.planning.config.compose import Composer
from pot.harness.planning.plan import plan_command
from pot.settings.builtin import CONF
from pot.settings.validation import validate


def jobs(*overrides, **options):
    return plan_command(overrides, Composer(**options), multirun=True).jobs


def values(key, *overrides):
    return [job.flat()[key] for job in jobs(*overrides)]


def test_the_default_config_is_the_schemas():
    assert jobs()[0].settings == validate({})


@pytest.mark.parametrize(
    ("override", "key", "expected"),
    [
        ("seed=range(1,4)", "seed", [1, 2, 3]),
        ("noise.T=1e4,null", "noise.T", [10000, None]),
        ("noise.T=logrange(1e2,1e4,5)", "noise.T", [100, 316, 1000, 3162, 10000]),
        ("molecule=glob(acet*)", "molecule.name", ["acetamide", "acetic_acid"]),
        ("basis.name=6-31G(d,p),sto-3g", "basis.name", ["6-31G(d,p)", "sto-3g"]),
        ("tracking.experiment=1.10", "tracking.experiment", ["1.10"]),
        ("orbital=HOMO-1,LUMO+1,3", "orbital", ["HOMO-1", "LUMO+1", 3]),
        ("beam.kinetic_energy=[30,40],50", "beam.kinetic_energy", [[30, 40], 50]),
        ("beam.polarisation=C+,C-", "beam.polarisation", ["C+", "C-"]),
        ("prior.orbitals={C:[2pz],N:[2pz]}", "prior.orbitals", [{"C": ["2pz"], "N": ["2pz"]}]),
        ("structure.h_grid.step=0.1", "structure.h_grid", [{"start": 0, "stop": 1.2, "step": 0.1}]),
        ("sample.psi=${beam.incidence}", "sample.psi", [45]),
        ("seed=1,1,2", "seed", [1, 2]),
    ],
)
def test_overrides(override, key, expected):
    assert values(key, override) == expected


def test_a_key_holds_over_its_group_in_either_order():
    assert values("noise.T", "noise.T=7", "noise=high") == [7]
    assert values("noise.T", "noise=high", "noise.T=7") == [7]


@pytest.mark.parametrize("name", ["données é.xyz", "a,b.xyz", "T=300 (1).xyz", "12e45678"])
def test_paths_need_no_inner_quotes(folder, monkeypatch, name):
    shutil.copy(CONF / "molecule" / "water.xyz", name)
    monkeypatch.setenv("HOME", str(folder))
    for typed in (name, f"~/{name}"):
        (job,) = jobs(f"molecule.file={typed}")
        assert job.settings.molecule.file == str(folder / name)
        assert job.settings.molecule.name == Path(name).stem


def test_identity_follows_contents_and_physics_only(folder):
    def key(*overrides):
        return jobs(*overrides)[0].key

    for place in ("a", "b"):
        Path(place).mkdir()
        shutil.copy(CONF / "molecule" / "water.xyz", place)
    first = key("molecule.file=a/water.xyz")
    assert key("molecule.file=b/water.xyz", "runner.n_jobs=7", "tracking.experiment=x") == first
    assert key("molecule.file=a/water.xyz", "solver.lambda_tr=1") == first
    assert key("molecule.file=a/water.xyz", "seed=1") != first
    shutil.copy(CONF / "molecule" / "nitrogen.xyz", "a/water.xyz")
    assert key("molecule.file=a/water.xyz") != first


def test_names_tell_what_was_swept():
    names = [job.name for job in jobs("molecule=water", "method=paper,refined", "noise.T=10,20")]
    assert names[:2] == ["water paper T=10", "water paper T=20"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_own_configs_come_before_built_in_ones(folder, encoding):
    Path("mine/molecule").mkdir(parents=True)
    shutil.copy(CONF / "molecule" / "nitrogen.xyz", "mine/molecule/gas.xyz")
    Path("mine/molecule/water.yaml").write_text("# Å\r\nfile: gas.xyz\r\ncharge: 1\r\n", encoding)
    (job,) = jobs("molecule=water", folder=Path("mine"))
    assert job.settings.molecule.charge == 1
    assert job.settings.molecule.file == str(folder / "mine/molecule/gas.xyz")


def test_an_empty_config_does_not_stand_for_the_default_molecule(pot):
    Path("mine/molecule").mkdir(parents=True)
    Path("mine/molecule/lost.yaml").touch()
    assert "lost.yaml: the file is empty" in pot("run", "-cd", "mine", "molecule=lost", code=2)


def test_cfg_prints_the_resolved_config(pot):
    config = yaml.safe_load(pot("run", "--cfg", "job", "solver=scs", "method=paper"))
    assert (config["solver"]["name"], config["prior"]["symmetry"]) == ("scs", "none")


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("run solver.lamda_norm=1", "Did you mean 'solver.lambda_norm'"),
        ("run +typo=1", "Unknown key 'typo'"),
        ("run pixels=9", "Did you mean 'detector.pixels'"),
        ("run molecule=watr", "Did you mean 'water'"),
        ("run method=papr", "Did you mean 'paper'"),
        ("run solver.lambda_norm=-1", "greater than or equal to 0"),
        ("run sample.phi=nan", "finite"),
        ("run noise.T=1.5", "noise.T cannot be 1.5"),
        ("run seed=1,2", "pot run -m"),
        ("run water", "not key=value"),
        ("run -m seed=range(1000) noise.T=range(1,1000)", "more than 100,000"),
        ("run -m noise.T=logrange(0,1,3)", "above 0"),
        ("run -m runner.n_jobs=1,2", "same for all runs"),
        ("run molecule.file=absent.xyz", "does not exist"),
        ("run molecule=water basis.name=sto-4x", "sto-4x"),
        ("run molecule=water orbital=HOMO-40", "HOMO-40"),
        ("run -m molecule=water orbital=HOMMO seed=1,2", "mean 'HOMO'"),
        ("run molecule=water tracking.uri=mlruns", "names no database"),
        ("run molecule=water tracking.uri=a%20b/runs.db", "would misread the '%20'"),
        ("study papr", "Did you mean 'paper'"),
        ("rerun abcdef12", "No single run"),
        ("report", "There are no runs"),
        ("report nothing", "no experiment 'nothing'"),
        ("ui", "There are no runs"),
        ("rnu", "Did you mean 'run'"),
        ("run --fast", "--fast"),
    ],
)
def test_bad_input_is_told_in_one_line_and_logs_nothing(pot, arguments, told):
    before = Path("pot-store/mlflow.db").read_bytes()
    said = pot(*arguments.split(), code=2)
    assert told in said
    assert said.count("\n") == 1
    assert Path("pot-store/mlflow.db").read_bytes() == before


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("beam.photon_energy=40", ["f4tcnq photon_energy=40"]),
        ("noise.T=null,10", ["f4tcnq noiseless", "f4tcnq T=10"]),
        ("beam.work_function=null,4", ["f4tcnq", "f4tcnq work_function=4"]),
    ],
)
def test_names_leave_out_what_is_unset(line, expected):
    assert [job.name for job in jobs(line)] == expected
