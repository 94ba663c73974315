"""`pot ui`, asked by a real browser and by plain requests."""

import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from pot.harness.tracking.database import open_store
from pot.harness.tracking.frame import load_runs


@pytest.fixture
def ui(spawn, port):
    """Start the UI, and return its process and the link that it prints."""

    def start():
        process = spawn("ui", "--port", str(port))
        return process, re.search(r"http://\S+", process.stdout.readline())[0]

    return start


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        local = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=chromium, args=[local])
        expect.set_options(timeout=120_000)
        yield browser.new_page(viewport={"width": 1440, "height": 900})
        browser.close()


def test_the_first_page_shows_the_sweep_without_a_click(pot, quick, ui, page, port):
    small = [*quick, "seed=0,1"]
    pot("run", "-m", *small, "solver.lambda_norm=1,77", "tracking.experiment=lambda_norm")
    # Two of the study's runs belong to that sweep, and two of that sweep are not the study's.
    said = pot("study", "lambda_norm", *small)
    assert "2 already done" in said
    _, link = ui()
    assert link.partition("#")[2] in said
    runs = load_runs().query("`solver.lambda_norm` != 77").sort_values("mo_error")

    page.goto(f"http://127.0.0.1:{port}")
    for key in ("solver.lambda_norm", "mo_error"):
        cells = page.locator(f'.ag-cell[col-id="metrics.`{key}`"]')
        expect(cells).to_have_count(10)
        expect(cells.first).to_be_in_viewport(ratio=0.95)
        shown = sorted((cell.bounding_box()["y"], float(cell.inner_text())) for cell in cells.all())
        assert [value for _, value in shown] == list(runs[key])
    expect(page.get_by_role("link", name=runs["name"].iloc[0])).to_be_visible()

    chart = page.locator(".js-plotly-plot").first
    expect(chart).to_be_in_viewport(ratio=0.9)
    expect(chart.locator(".point")).to_have_count(2 * 10)  # each is drawn twice
    drawn = chart.evaluate("plot => plot.data.map(trace => [trace.x[0], trace.y[0]])")
    assert set(map(tuple, drawn)) == set(
        zip(runs["solver.lambda_norm"], runs["mo_error"], strict=True)
    )
    assert chart.evaluate("plot => plot.layout.xaxis.type") == "log"
    assert "assistant" not in page.inner_text("body").lower()
    assert not page.locator("[data-assistant-ui]").count()


def test_the_ui_serves_files_to_its_user_alone_and_has_no_assistant(swept, ui, get, port):
    process, link = ui()
    root = f"http://127.0.0.1:{port}"
    assert link.startswith(f"{root}/#/experiments/1/runs")
    ends = psutil.Process(process.pid).net_connections()
    assert {end.laddr.ip for end in ends if end.status == "LISTEN"} == {"127.0.0.1"}
    file = f"{root}/get-artifact?run_uuid={load_runs()['run_id'][0]}&path=config.yaml"
    assert "format_version" in get(file)[1]
    for route, data in (("config", None), ("providers", None), ("message", b"{}")):
        assert get(f"{root}/ajax-api/3.0/mlflow/assistant/{route}", data)[0] == 403

    if os.geteuid() == 0:  # who can be another user
        ask = f"exec 3<>/dev/tcp/127.0.0.1/{port}; "
        ask += "printf 'GET /health HTTP/1.0\\r\\nHost: 127.0.0.1\\r\\n\\r\\n' >&3; head -1 <&3"
        for user, status in (("root", b" 200"), ("nobody", b" 403")):
            assert status in subprocess.check_output(["bash", "-c", ask], user=user, cwd="/")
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

    client = open_store().client
    view = client.get_experiment("1").tags[f"mlflow.sharedViewState.{run.info.run_id[:8]}"]
    query = json.loads(json.loads(view)["state"])["searchFilter"]
    assert len(client.search_runs(["1"], query)) == 6

    client.set_tag(run.info.run_id, "mlflow.note.content", "my own words")
    client.delete_run(load_runs()["run_id"][0])
    pot("run", *swept.sweep)
    assert client.get_run(run.info.run_id).data.tags["mlflow.note.content"] == "my own words"
