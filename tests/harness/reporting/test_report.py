"""Reports, read back with other parsers."""

import base64
import csv
import io
import shutil
import statistics
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image

from pot import simulate as pot_simulate
from pot.harness.reporting.charts import charts
from pot.harness.reporting.findings import findings_of
from pot.harness.reporting.sections import gather
from pot.harness.tracking.database import open_store
from pot.harness.tracking.frame import load_runs

STUDY = """
title: <script>alert(1)</script>
set: {method: paper, detector.pixels: 15, noise.T: 1e4, molecule: water, runner.n_jobs: 1}
sweep:
  - {seed: range(3), molecule.name: [water]}
  - {orbital: HOMO-40}
  - {solver.time_limit: 1, solver.tolerance: 1e-300}
figures:
  - {x: seed, y: mo_error}
  - {x: seed, y: mo_eror}
source: =Someone
published:
  - {label: <b>wet</b>, where: {orbital: HOMO, solver.time_limit: null}, values: {mo_error: 0.123}}
  - {label: absent, where: {molecule: benzene}, values: {mo_error: 0.5}}
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.rows, self.text = set(), [], [], ""
        self.links = []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if (tag, name) == ("img", "src")]
        self.links += [v for name, v in attributes if name in ("src", "href") and v[:5] != "data:"]
        self.rows += [[]] * (tag == "tr")

    def handle_data(self, text):
        self.text += text
        if self.lasttag == "td" and text.strip():
            self.rows[-1] = [*self.rows[-1], text.strip()]


@pytest.mark.slow
def test_a_study_ends_in_a_report_that_hides_nothing(pot, mlflow_runs):
    Path("=mine.yaml").write_text(STUDY)
    out = Path("pot-reports/mine").absolute()
    assert f"Report: {out}/report.html" in pot("study", "=mine.yaml", code=1)
    page, runs = Page(out / "report.html"), load_runs("=mine")

    assert "<script>alert(1)</script>" in page.text
    assert "<script>" not in (out / "report.html").read_text("utf-8")
    assert all((out / unquote(link)).exists() for link in page.links if link[0] != "#")
    assert {f"runs/{run}.html" for run in runs["run_id"]} <= set(page.links)
    for part in ("3 finished", "1 failed", "1 unconverged", runs["error"].dropna().item()):
        assert part in page.text
    assert "no metric 'mo_eror'. Did you mean 'mo_error'?" in page.text
    ours = statistics.median(runs["mo_error"][:3])
    assert ["<b>wet</b>", "mo_error", "0.123", f"{ours:.3g}", "median of 3 runs"] in page.rows
    assert "absent" not in page.text

    pdfs = list(out.glob("figures/*.pdf"))
    assert len(pdfs) == len(page.sources) == 1 + 2 * 2
    assert all(pdf.read_bytes().startswith(b"%PDF") for pdf in pdfs)
    for source in page.sources:
        picture = base64.b64decode(source.removeprefix("data:image/webp;base64,"), validate=True)
        assert len(Image.open(io.BytesIO(picture)).convert("L").getcolors()) > 20

    with (out / "runs.csv").open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    assert [row["state"] for row in table] == ["finished"] * 3 + ["failed", "unconverged"]
    assert float(table[1]["mo_error"]) == runs["mo_error"][1]
    assert table[0]["experiment"] == "'=mine"

    (sweep,) = (run for run in mlflow_runs() if "pot.sweep_key" in run.data.tags)
    logged = Path(sweep.info.artifact_uri, "report", "report.html")
    assert logged.read_bytes() == (out / "report.html").read_bytes()


def test_any_sweep_is_reported_even_with_runs_or_files_missing(pot, swept):
    runs = load_runs()
    open_store().client.delete_run(runs["run_id"][5])
    for lost in runs["artifacts"]:
        shutil.rmtree(lost)
    pot("report", "--out", "sent")
    text = Page("sent/report.html").text
    for part in ("5 finished", "1 not run", "files cannot be read", "Medians over seed"):
        assert part in text
    assert [path.name for path in Path("sent/figures").iterdir()] == [
        "01-01-mo_error-tvd-against-solver.lambda_norm.pdf"
    ]


@pytest.mark.slow
def test_single_runs_are_not_compared_and_keep_their_spectra(pot, quick):
    pot("run", *quick, "molecule=nitrogen", "tracking.artifacts=light")
    images = [pot_simulate(molecule="water", orbital=o).maps[0].measured for o in (4, 3)]
    arrays = {"kx": images[0].kx, "ky": images[0].ky, "kinetic_energy": [55.1, 54.9]}
    np.savez("分子.npz", intensity=[one.intensity for one in images], **arrays)
    pot("run", "task=identify", "molecule=water", "map.file='分子.npz'", "tracking.artifacts=light")
    assert "Glyph" not in pot("report", "--out", "sent")
    text = Page("sent/report.html").text
    assert "分子.npz" in text and "What was found" not in text
    assert any(Path("sent/figures").glob("*-spectrum.pdf"))

    run = load_runs()["run_id"][0]
    assert f"/runs/{run}.html" in pot("report", "--run", run[:8], "--out", "sent")
    assert [path.stem for path in Path("sent/runs").iterdir()] == [run]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"noise.T": [1, 1, 9] * 2}, ["solver.lambda_norm", "noise.T", "and"]),
        ({"noise.T": [1, 1, 1, 9, 9, 9]}, ["noise.T"]),  # paired with λ
        ({"orbital": [3, "HOMO", [1, 2]] * 2}, ["orbital", "solver.lambda_norm", "and"]),
        ({"noise.T": [None, 10, 100] * 2}, ["noise.T", "solver.lambda_norm", "and"]),
    ],
)
def test_figures_suit_what_was_swept(swept, columns, expected):
    (section,) = gather(open_store(), None, None).sections
    for key, values in columns.items():
        section.runs[key] = values
        section.swept.append(key)
    drawn = list(charts(findings_of(section, None)))
    found = ["and" if " and " in one.name else one.name.split(" against ")[1] for one in drawn]
    assert sorted(found) == sorted(expected)
    assert all(one.draw() for one in drawn)
