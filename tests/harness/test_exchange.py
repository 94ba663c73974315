"""`pot export` and `pot import`."""

import json
import shutil
import zipfile
from pathlib import Path

from pot.harness.tracking.database import open_store
from pot.harness.tracking.frame import load_runs
from pot.settings.builtin import CONF


def test_a_sweep_is_handed_on_with_its_inputs_and_runs_again(
    pot, quick, empty_store, monkeypatch, mlflow_runs, has_all_pages
):
    shutil.copy(CONF / "molecule" / "water.xyz", "mine.xyz")
    pot("run", "-m", *quick, "molecule.file=mine.xyz", "orbital=HOMO,HOMO-40,HOMO-1", code=1)
    before, client = load_runs(), open_store().client
    curve = [m.value for m in client.get_metric_history(before.run_id[0], "history.gap")]
    assert "holds 3 runs" in pot("export", before.sweep[0][:8], "../sent.zip")
    assert "exists already" in pot("export", before.sweep[0][:8], "../sent.zip", code=2)
    with zipfile.ZipFile("../sent.zip") as archive:
        assert sum(name.endswith("mine.xyz") for name in archive.namelist()) == 1
        assert f"pages/runs/{before.run_id[0]}.html" in archive.namelist()

    here = Path.cwd()
    shutil.copytree(empty_store, "../there/pot-store")
    monkeypatch.chdir("../there")
    shutil.rmtree(here)
    monkeypatch.setenv("POT_CACHE_DIR", str(Path("cache").absolute()))
    assert "Added 3 runs" in pot("import", "../sent.zip")
    assert "Added 0 runs" in pot("import", "../sent.zip")
    after, client = load_runs(), open_store().client
    assert after.drop(columns="artifacts").equals(before.drop(columns="artifacts"))
    assert len(mlflow_runs()) == 4
    has_all_pages()
    assert [m.value for m in client.get_metric_history(before.run_id[0], "history.gap")] == curve
    assert curve
    client.delete_run(after.run_id[0])
    assert "Added 1 run " in pot("import", "../sent.zip")
    assert "matches the snapshot" in pot("rerun", after.run_id[0], "tracking.artifacts=light")
    assert "holds 3 runs" in pot("export", after.sweep[0][:8], "../onward.zip")


def _changed(change):
    def rewrite(members):
        about = json.loads(members["pot-export.json"])
        change(about, about["runs"][0])
        members["pot-export.json"] = json.dumps(about)

    return rewrite


def _moved(path):
    return _changed(lambda _, run: run["files"].update({path: run["files"]["config.yaml"]}))


DAMAGE = [
    (lambda members: members.pop("pot-export.json"), "did not write it"),
    (lambda members: members.update({"pot-export.json": "{"}), "is damaged"),
    (lambda members: members.pop(next(n for n in members if n.endswith(".npz"))), "damaged"),
    (lambda members: members.update({n: "x" for n in members if n.endswith(".yaml")}), "changed"),
    (_changed(lambda about, _: about.update(format_version=2)), "Upgrade"),
    (_changed(lambda _, run: run["tags"].update({"pot.attempt": "../../out"})), "not pot's"),
    (_changed(lambda _, run: run.update(run_id="../out")), "runs.0.run_id"),
    (_changed(lambda _, run: run.update(points=[["a", "b", 1]])), "runs.0.points"),
    *((_moved(path), "would leave") for path in ("../../../out", "/out", "a/../../out", "a\\b")),
    (_moved("maps.npz/inside"), "cannot be unpacked"),
]


def test_a_damaged_or_foreign_archive_changes_nothing(pot, swept, empty_store, rng):
    run = load_runs().run_id[0]
    pot("export", run, "one.zip")
    with zipfile.ZipFile("one.zip") as archive:
        whole = {n: archive.read(n) for n in archive.namelist() if not n.startswith("pages/")}

    def imported(members, spoil=lambda data: data, code=2):
        with zipfile.ZipFile("bad.zip", "w") as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        Path("bad.zip").write_bytes(spoil(Path("bad.zip").read_bytes()))
        return pot("import", "bad.zip", "--uri", "other/mlflow.db", code=code)

    for damage, cause in DAMAGE:
        damage(members := dict(whole))
        assert cause in imported(members)
    for share in rng.uniform(size=8):
        assert "not imported" in imported(whole, lambda data, s=share: data[: int(s * len(data))])
    assert not Path("other").exists()

    shutil.copytree(empty_store, "other")
    assert f"/pot/run/{run}" in imported(whole, code=0)
    assert load_runs(uri="other/mlflow.db").sweep.isna().tolist() == [True]
