"""The validation as a user runs it."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from pot.campaign.cases import NO_MOLECULE, OTHER_MOLECULE, case_of
from pot.harness.reporting.sections import Section
from pot.harness.reporting.validation import Tally
from pot.harness.tracking.frame import load_runs


def results_of(runs):
    records = map(json.loads, runs["validation"])
    return pd.DataFrame(row | {"case": one["case"]} for one in records for row in one["rows"])


def test_a_case_takes_no_other_settings(pot):
    assert "leave out `basis`" in pot("run", "validation.case=2", "basis=minao", code=2)
    assert "naphthalene case=2" in pot("run", "validation.case=2", "--dry-run")


def test_the_figures_count_what_they_say():
    def run(case, rows, levels):
        names = ("verdict", "confidence", "bound", "error")
        rows = [dict(zip(names, row, strict=True)) for row in rows]
        scores = json.dumps({"case": case, "rows": rows, "levels": levels})
        return {"validation": scores, "run_id": f"id{case}", "name": "", "notes": "About.\nMore."}

    assert (case_of(14).trap, case_of(2).trap, case_of(8).trap) == (OTHER_MOLECULE, "", "")
    runs = [
        run(2, [("reliable", 0.99, 0.03, 0.01)], [{"changed": False, "pot": 0.01, "paper": 0.9}]),
        run(
            8,
            [("reliable", 0.97, 0.05, 0.2), ("ambiguous", 0.5, 1, 0.02)],
            [{"changed": True, "pot": e, "prior": 0.3} for e in (0.2, 0.02, 1)],
        ),
        run(14, [("ambiguous", 0.1, 1, 1)], [{"changed": False, "pot": 1}]),
    ]
    tally = Tally.of(Section("", pd.DataFrame(runs), ["validation.case"]))
    assert tally.sentences[1:] == [
        "Reliable and wrong: 1 of 2 (50.0 %).",
        "Right results that are reliable: 1 of 2 (50.0 %).",
        "The bound holds in 3 of 4 (75.0 %).",
        "In each fifth of its range, confidence is within 0.50 of the truth.",
        "Reliable with a ring more or less: 0 of 1 (0.0 %).",
        "The 3 mixed and polarised orbitals have a median MO-error of 0.200, and the prior alone "
        "0.300.",
    ]
    rows = {row["group"]: row for row in tally.table}
    assert [rows["all"][key] for key in ("results", "pot", "paper's program")] == [
        "4",
        "50 %",
        "0 %",
    ]
    assert (rows["data: stack"]["pot"], rows["trap: another molecule"]["pot"]) == ("33 %", "")
    assert [one["run_id"] for one in tally.worst] == ["id8", "id14"]


def test_monolayers_count_lone_levels_above_and_among_the_d_bands():
    def run(case, errors, levels):
        rows = [{"verdict": "ambiguous", "confidence": 0.5, "bound": 1, "error": e} for e in errors]
        names = ("pot", "apart", "among_d_bands")
        levels = [dict(zip(names, one, strict=True)) | {"changed": False} for one in levels]
        return {"validation": json.dumps({"case": case, "rows": rows, "levels": levels})}

    assert (case_of(1000).series, case_of(1002).series) == ("none", "d_bands")
    runs = [
        run(1000, [0.01, 0.2], [(0.01, True, False), (0.2, False, False)]),
        run(1002, [0.02, 1], [(0.02, True, False), (1, True, True), (0.05, True, True)]),
    ]
    assert Tally.of(Section("", pd.DataFrame(runs), ["validation.case"])).sentences[-4:] == [
        "With no effect, right levels: 1 of 1 (100.0 %).",
        "With `d_bands` alone, right levels: 1 of 1 (100.0 %).",
        "With `d_bands` alone, right levels among the d bands: 1 of 2 (50.0 %).",
        "Rows that are no orbital: 1 of 4 (25.0 %).",
    ]


@pytest.mark.slow
def test_a_case_is_tracked_with_its_baselines_and_repeats(pot):
    pot("run", "validation.case=42")
    (run,) = load_runs().to_dict("records")
    (level,) = json.loads(run["validation"])["levels"]
    assert level["pot"] == run["mo_error"] < level["deconvolution"] < 0.1 < level["paper"]
    assert (run["molecule.name"], run["verdict"]) == ("tetrafluorobenzene", "reliable")
    assert "matches" in pot("rerun", run["run_id"])


@pytest.mark.slow
def test_the_quick_campaign_meets_its_thresholds_and_writes_its_page(pot):
    told = pot("study", "validation_quick", "--out", "report")
    runs = load_runs("validation_quick")
    results = results_of(runs)
    right, reliable = results["error"] <= 0.1, results["verdict"] == "reliable"
    assert len(results) >= 35 and right.mean() >= 0.6
    assert (reliable & ~right).sum() <= 1
    assert reliable[right].mean() >= 0.45
    assert (results["error"] <= results["bound"]).mean() >= 0.93
    assert abs(results["confidence"].mean() - right.mean()) < 0.1
    assert (reliable == (results["confidence"] >= 0.95)).all()
    bare = [n for n in runs["validation.case"] if case_of(n).trap == NO_MOLECULE]
    assert bare and not reliable[results["case"].isin(bare)].any()

    sentence = f"Reliable and wrong: {(reliable & ~right).sum()} of {reliable.sum()}"
    page = Path("report/report.html").read_text("utf-8")
    assert sentence in " ".join(told.split()) and sentence in page
    assert sentence in next(Path("report").glob("*.md")).read_text("utf-8")
    worst = re.findall(r'href="(runs/\w+\.html)"', page.partition("The worst cases")[2])[0]
    case = Path("report", worst).read_text("utf-8")
    assert "of the validation" in case and "<h2>Methods" not in case
