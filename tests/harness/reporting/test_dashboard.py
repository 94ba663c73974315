"""`pot ui`, asked by plain requests."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from urllib.request import Request

import psutil
import pytest

from pot.harness.tracking.database import open_store
from pot.harness.tracking.frame import load_runs
from pot.harness.tracking.webapp import hides_assistant, scripts_folder


def test_the_edit_that_hides_the_assistant_is_checked(tmp_path):
    assert hides_assistant(scripts_folder())
    shutil.copy(scripts_folder() / "index.html", tmp_path)
    (tmp_path / "static" / "js").mkdir(parents=True)
    (tmp_path / "static" / "js" / "main.1.js").write_text("return isLocal(host)")
    assert not hides_assistant(tmp_path)


@pytest.mark.slow
def test_the_ui_serves_files_to_its_user_alone_and_has_no_assistant(swept, ui, get, port):
    process, ours, theirs = ui()
    root, run = f"http://127.0.0.1:{port}", load_runs()["run_id"][0]
    assert ours == f"{root}/pot/" and theirs.startswith(f"{root}/#/experiments/1/runs")
    assert "format_version" in get(f"{root}/pot/file/{run}/config.yaml")[1]
    assert "<svg" in get(f"{root}/pot/figure/{run}/orbital.svg")[1]
    for missing in (f"file/{run}/..%2f..%2f..%2f..%2fmlflow.db", "run/abcdef", "static/server.py"):
        assert get(f"{root}/pot/{missing}")[0] == 404
    assert get(Request(ours, headers={"Host": f"elsewhere.invalid:{port}"}))[0] == 403
    ends = psutil.Process(process.pid).net_connections()
    assert {end.laddr.ip for end in ends if end.status == "LISTEN"} == {"127.0.0.1"}
    file = f"{root}/get-artifact?run_uuid={load_runs()['run_id'][0]}&path=config.yaml"
    assert "format_version" in get(file)[1]
    for route, data in (("config", None), ("providers", None), ("message", b"{}")):
        assert get(f"{root}/ajax-api/3.0/mlflow/assistant/{route}", data)[0] == 403

    if os.geteuid() == 0:  # who can be another user
        ask = f"exec 3<>/dev/tcp/127.0.0.1/{port}; "
        ask += "printf 'GET %s HTTP/1.0\\r\\nHost: 127.0.0.1\\r\\n\\r\\n' $0 >&3; head -1 <&3"
        for path in ("/health", "/pot/"):
            for user, status in (("root", b" 200"), ("nobody", b" 403")):
                said = subprocess.check_output(["bash", "-c", ask, path], user=user, cwd="/")
                assert status in said
    process.terminate()
    process.wait()
    assert get(file)[0] == 0


def test_the_parent_run_holds_the_summary(pot, swept, mlflow_runs):
    def parent():
        return next(run for run in mlflow_runs() if "pot.sweep_key" in run.data.tags)

    run, medians = parent(), load_runs().groupby("solver.lambda_norm")["mo_error"].median()
    tags, files = run.data.tags, Path(run.info.artifact_uri)
    assert float(tags["best.solver.lambda_norm"]) == medians.idxmin()
    assert float(tags["best.mo_error"]) == pytest.approx(medians.min(), 1e-5)
    assert f"{medians.max():.4g}" in tags["mlflow.note.content"]
    assert (files / "summary.png").read_bytes().startswith(b"\x89PNG")
    assert repr(float(medians.max())) in (files / "summary.csv").read_text()
    assert "3 already done" in pot(*shlex.split(tags["best.command"])[1:])

    client, one = open_store().client, load_runs().iloc[0]
    note = client.get_run(one.run_id).data.tags["mlflow.note.content"]
    assert f"`pot rerun {one.run_id}`" in note and f"`mo_error` = {one.mo_error:.3g}" in note
    view = client.get_experiment("1").tags[f"mlflow.sharedViewState.{run.info.run_id[:8]}"]
    query = json.loads(json.loads(view)["state"])["searchFilter"]
    assert len(client.search_runs(["1"], query)) == 6

    client.set_tag(run.info.run_id, "mlflow.note.content", "my own words")
    client.delete_run(load_runs()["run_id"][0])
    pot("run", *swept.sweep)
    assert client.get_run(run.info.run_id).data.tags["mlflow.note.content"] == "my own words"
