"""Snapshots, and running them again."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
import yaml
from stated import AS_SIMULATED

from pot import simulate
from pot.harness.planning.snapshot import Record, read_snapshot
from pot.harness.reporting.command import command_for
from pot.harness.running.rerun import compare, plan_rerun
from pot.harness.tracking.frame import load_runs
from pot.pipeline.request import read_settings
from pot.settings.builtin import CONF
from pot.settings.validation import nest, validate

EXAMPLE = Path(__file__).parent / "examples" / "config-1.yaml"
FLAT = [f"{key}={value}" for key, value in AS_SIMULATED.items()]
LIGHT = "tracking.artifacts=light"


def coefficients(runs):
    return [pd.read_csv(Path(f, "coefficients.csv"))["coefficient"] for f in runs["artifacts"]]


def test_a_noisy_run_comes_back_from_its_id_after_its_input_has_gone(pot):
    shutil.copy(CONF / "molecule" / "water.xyz", "mine.xyz")
    pot("run", "molecule.file=mine.xyz", "noise.T=1e3", "seed=5", "runner.n_jobs=1", LIGHT)
    Path("mine.xyz").unlink()
    (first,) = load_runs().itertuples()
    assert "matches the snapshot" in pot("rerun", first.run_id[:8], LIGHT)
    old, new = coefficients(load_runs())
    np.testing.assert_allclose(new, old, rtol=0, atol=1e-8)

    shutil.copy(Path(first.artifacts, "config.yaml"), ".")
    assert "mine.xyz is gone" in pot("rerun", "config.yaml", code=2)
    shutil.copy(CONF / "molecule" / "nitrogen.xyz", "mine.xyz")
    assert "mine.xyz has changed" in pot("rerun", "config.yaml", code=2)


def test_a_folder_of_images_is_kept_and_rerun_like_a_file(pot):
    Path("scan").mkdir()
    k = np.linspace(-2, 2, 15)
    for energy in (29.5, 30.0):
        np.save(f"scan/a_{energy}eV.npy", energy * np.exp(-(k**2) - k[:, None] ** 2))
    keys = ["molecule=water", "map.file=scan/", "map.k_max=2", "map.slice=1", LIGHT]
    pot("run", *keys, "method=paper")
    (first,) = load_runs().itertuples()
    assert np.load(Path(first.artifacts, "maps.npz"))["kinetic_energy"] == 30
    Path("scan/a_29.5eV.npy").rename("scan/a_30.5eV.npy")
    assert "matches the snapshot" in pot("rerun", first.run_id[:8], LIGHT)
    shutil.copy(Path(first.artifacts, "config.yaml"), ".")
    assert "scan has changed" in pot("rerun", "config.yaml", code=2)
    assert "not a file" in pot("run", "molecule.file=scan", code=2)


def test_a_snapshot_alone_is_enough_in_another_folder(pot, undisturbed):
    original = load_runs(uri=undisturbed.uri)[-1:]
    shutil.copy(Path(original["artifacts"].item(), "config.yaml"), ".")
    assert "matches the snapshot" in pot("rerun", "config.yaml", LIGHT)
    np.testing.assert_allclose(coefficients(load_runs()), coefficients(original), rtol=0, atol=1e-8)


def test_a_difference_is_told_with_its_cause():
    old = Record(code="old", coefficients=[[1, 0]], metrics={"tvd": 0.5, "solve_seconds": 1})
    same = old.model_copy(update={"metrics": {"tvd": 0.5, "solve_seconds": 2}})
    assert "matches" in compare(old, same, [])
    said = compare(old, Record(coefficients=[[1, 2e-8]], metrics={"tvd": 0.25}), ["seed=2"])
    for part in ("differs", "2.0e-08", "tvd 0.5 -> 0.25", "You changed seed=2", "another version"):
        assert part in said


def test_a_stored_snapshot_of_format_1_is_read(tmp_path):
    plan, snapshot = plan_rerun(str(EXAMPLE), [], tmp_path)
    settings = plan.jobs[0].settings
    assert (settings.molecule.name, settings.noise.T, settings.seed) == ("water", 10000, 3)
    assert (settings.method, settings.prior.symmetry) == ("paper", "none")
    assert [len(orbital) for orbital in snapshot.record.coefficients] == [7]


def test_a_stored_snapshot_of_format_2_is_read(tmp_path):
    plan, snapshot = plan_rerun(str(EXAMPLE.with_stem("config-2")), [], tmp_path)
    settings = plan.jobs[0].settings
    assert (settings.molecule.name, settings.noise.T, settings.seed) == ("water", 10000, 3)
    assert (settings.method, settings.map.orbitals) == ("refined", "auto")
    assert [len(orbital) for orbital in snapshot.record.coefficients] == [7]


def old_run(file, *overrides, **changes):
    """The settings with which a refined run of format 1 on this file is run again."""
    old = yaml.safe_load(EXAMPLE.read_text("utf-8")) | {"method": "refined", "noise": {}} | changes
    old["map"]["file"], old["beam"]["kinetic_energy"] = file, None
    old["record"]["derived"] = ["orbital", "reference.method"]
    Path("old.yaml").write_text(yaml.safe_dump(old))
    return plan_rerun("old.yaml", overrides, Path())[0].jobs[0].settings


def test_an_old_snapshot_of_a_file_finds_nothing_and_keeps_its_assumed_energy(folder):
    k = np.linspace(-3, 3, 21)
    np.savez("bare.npz", kx=k, ky=k, intensity=np.ones((21, 21)))
    np.savez("told.npz", kx=k, ky=k, intensity=np.ones((21, 21)), kinetic_energy=30)
    for overrides in ([], ["seed=1"]):
        settings = old_run("bare.npz", *overrides, task="identify")
        assert (settings.beam.kinetic_energy, settings.reference.method) == (55, "hf")
        assert not read_settings(settings).options.unstated
    assert old_run(["told.npz", "bare.npz"]).beam.kinetic_energy == [30, 55]
    assert old_run("told.npz").beam.kinetic_energy is None
    assert old_run("bare.npz", "map.file=told.npz").beam.kinetic_energy is None
    assert old_run("bare.npz", "beam.photon_energy=40").beam.kinetic_energy is None


@pytest.mark.parametrize(
    ("name", "last", "unit"), [("delay", 2, "ps"), ("delay", 900, "fs"), ("delay_fs", 2, "auto")]
)
def test_an_old_snapshot_keeps_the_unit_that_its_delays_were_given(folder, name, last, unit):
    k = np.linspace(-3, 3, 9)
    axes = {name: np.linspace(0, last, 4), "Ekin": np.linspace(30, 31, 6), "ky": k, "kx": k}
    xarray.DataArray(np.ones((4, 6, 9, 9)), axes, list(axes)).to_netcdf("scan.nc")
    assert old_run("scan.nc", task="decompose").map.delay_unit == unit


def test_a_snapshot_states_what_was_left_to_the_fit_and_repeats(pot):
    one = simulate(molecule="water", detector={"pixels": 15}, noise={"T": 1e5}).maps[0].measured
    np.savez("map.npz", kx=one.kx, ky=one.ky, intensity=one.intensity, kinetic_energy=55)
    known = [key for key in FLAT if not key.startswith(("sample.psi", "sample.phi"))]
    pot("run", "molecule=water", "task=identify", "map.file=map.npz", *known, LIGHT)
    (first,) = load_runs().itertuples()
    stored = yaml.safe_load(Path(first.artifacts, "config.yaml").read_text("utf-8"))
    assert (stored["sample"]["psi"], stored["reference"]["method"]) == ("auto", "xtb")
    assert "matches the snapshot" in pot("rerun", first.run_id[:8], LIGHT)
    # The command on its page gives the same settings too.
    again = yaml.safe_load(pot(*shlex.split(command_for(load_runs()[:1]))[1:], "--cfg"))
    assert all(again[part] == stored[part] for part in ("sample", "beam", "detector", "reference"))


def test_a_refined_snapshot_from_before_levels_means_one_orbital(tmp_path):
    stored = tmp_path / "config.yaml"
    stored.write_text(EXAMPLE.read_text().replace("method: paper", "method: refined"))
    assert plan_rerun(str(stored), [], tmp_path)[0].jobs[0].settings.map.orbitals == 1


def test_defaults_follow_an_override_as_they_did_the_first_time(tmp_path):
    plan, _ = plan_rerun(str(EXAMPLE), ["method=refined", "beam.photon_energy=40"], tmp_path)
    settings = plan.jobs[0].settings
    assert (settings.prior.symmetry, settings.beam.kinetic_energy) == ("auto", None)


def test_a_snapshot_cannot_redirect_tracking_or_submit_jobs(folder):
    Path("c.yaml").write_text(
        "seed: 1\ntracking: {uri: other.db}\ntracking.experiment: x\nrunner: {backend: slurm}"
    )
    plan, _ = plan_rerun("c.yaml", [], folder)
    assert (plan.tracking.uri, plan.tracking.experiment) == (None, "pot")
    assert plan.runner.backend == "local"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("molecule: {name: '${oc.env:HOME}'}", "plain values"),
        ("solver: {_target_: os.getpid}", "plain values"),
        ("seed: !!python/object/apply:os.getpid []", "not plain YAML"),
        ("seed: &a 1\norbital: *a", "aliases"),
        ("hydra: {run: {dir: x}}", "Unknown key"),
        ("format_version: 3", "Upgrade"),
        ("record: 3", "damaged"),
    ],
)
def test_a_snapshot_is_plain_data(pot, text, told):
    Path("config.yaml").write_text(text)
    assert told in pot("rerun", "config.yaml", code=2)


def test_a_mask_and_a_substrate_are_kept_and_an_old_snapshot_is_not_calibrated(pot):
    k = np.linspace(-3, 3, 21)
    np.savez("map.npz", kx=k, ky=k, intensity=(15 - k**2 - k[:, None] ** 2).clip(0.1))
    np.savez("clean.npz", kx=k, ky=k, intensity=1 + np.cos(k * k[:, None]))
    np.save("mask.npy", np.eye(21, dtype=bool))
    given = "map.file=map.npz map.background_file=clean.npz map.mask=[mask.npy,{disc:[0,1,0.4]}]"
    pot(
        "run",
        "molecule=water",
        *given.split(),
        "beam.kinetic_energy=55",
        *FLAT,
        "runner.n_jobs=1",
        LIGHT,
    )
    for name in ("clean.npz", "mask.npy"):
        Path(name).unlink()
    (first,) = load_runs().itertuples()
    assert "matches the snapshot" in pot("rerun", first.run_id[:8], LIGHT)

    old = yaml.safe_load(EXAMPLE.read_text("utf-8"))
    old["map"]["file"], old["noise"] = "map.npz", {}
    Path("old.yaml").write_text(yaml.safe_dump(old))
    settings = validate(nest(read_snapshot(Path("old.yaml")).settings()[0]))
    request = read_settings(settings)
    assert (request.options.fit, request.options.gains, request.maps.sifted) == ((), (None,), False)
    assert request.options.backgrounds == (None,)
