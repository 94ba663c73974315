"""Snapshots, and running them again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from pot.harness.planning.snapshot import Record, read_snapshot
from pot.harness.running.rerun import compare, plan_rerun
from pot.harness.tracking.frame import load_runs
from pot.pipeline.request import read_settings
from pot.settings.builtin import CONF
from pot.settings.validation import nest, validate

EXAMPLE = Path(__file__).parent / "examples" / "config-1.yaml"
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
        ("format_version: 2", "Upgrade"),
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
    pot("run", "molecule=water", *given.split(), "runner.n_jobs=1", LIGHT)
    for name in ("clean.npz", "mask.npy"):
        Path(name).unlink()
    (first,) = load_runs().itertuples()
    assert "matches the snapshot" in pot("rerun", first.run_id[:8], LIGHT)

    old = yaml.safe_load(EXAMPLE.read_text("utf-8"))
    old["map"]["file"], old["noise"] = "map.npz", {}
    Path("old.yaml").write_text(yaml.safe_dump(old))
    settings = validate(nest(read_snapshot(Path("old.yaml")).settings()))
    request = read_settings(settings)
    assert (request.options.fit, request.options.gains, request.maps.sifted) == ((), (None,), False)
    assert request.options.backgrounds == (None,)
