import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import pot

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "files"), [("delays", ["dynamics.png"]), ("series", ["levels.csv", "dichroism.png"])]
)
def test_a_pages_first_example_runs(page, files, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    code = re.search(r"```sh\n(.*?)```", TUTORIAL.with_stem(page).read_text("utf-8"), re.DOTALL)[1]
    for line in code.replace("\\\n", "").splitlines():
        command(*shlex.split(line)[1:])
    for run, file in zip(pot.load_runs().itertuples(), files, strict=True):
        assert run.mo_error < 0.01 and Path(run.artifacts, file).stat().st_size
        assert page != "delays" or run.lifetime == pytest.approx(300, rel=0.05)


@pytest.mark.slow
def test_the_tutorial_runs_and_says_what_happens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(python|sh)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)
    assert len(blocks) == 7
    for language, code in blocks:
        if language == "python":
            exec(code, {})
        else:
            subprocess.run(
                [sys.executable, "-m", *shlex.split(code.replace("\\\n", ""))], check=True
            )

    runs = pot.load_runs()
    unattended = runs["sample.psi"] == "auto"
    (analysed,), runs = runs[unattended].to_dict("records"), runs[~unattended].set_index("task")
    assert (analysed["verdict"], analysed["levels"]) == ("reliable", 3)
    layer = pd.read_csv(Path(analysed["artifacts"], "descriptions.csv")).iloc[0]
    assert (layer.tilt, layer.rotations) == (pytest.approx(20, abs=1), 1)
    assert list(runs["verdict"]) == ["reliable"] * 3
    assert list(runs["fit.sample.theta"]) == pytest.approx([20] * 3, abs=0.5)
    assert list(runs["fit.detector.centre_x"]) == pytest.approx([0.08] * 3, abs=0.02)
    assert list(runs["fit.detector.scale"]) == pytest.approx([1.03] * 3, abs=0.01)
    found = {
        t: pd.read_csv(Path(runs["artifacts"][t], "levels.csv"))
        for t in runs.index.drop("reconstruct")
    }
    for levels in found.values():
        assert list(levels.energy) == pytest.approx([35, 34.2, 34.05], abs=0.01)
    assert list(found["identify"].match) == ["HOMO", "HOMO-1", "HOMO-2"]
    steps = TUTORIAL.read_text("utf-8").split("\n## ")
    for run, step in ((analysed, steps[3]), (runs.loc["reconstruct"], steps[5])):
        for name in re.findall(r"`(\w+\.(?:png|csv|cube|molden))`", step):
            assert Path(run["artifacts"], name).stat().st_size


@pytest.mark.slow
def test_the_worked_example_gives_the_table_and_the_figure_of_a_paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = TUTORIAL.with_stem("publishing").read_text("utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    sites, table = names["result"].sites, pd.read_csv("table.csv")
    assert [one.turn for one in sites] == pytest.approx([0, 77], abs=1)
    assert [one.share for one in sites] == pytest.approx([0.5, 0.5], abs=0.05)
    assert list(table.name) == ["LUMO", "LUMO", "HOMO", "HOMO"]
    assert list(table.site) == [1, 2, 1, 2]
    assert list(table.energy) == pytest.approx([0.1, 0.3, 1.5, 1.7], abs=0.03)
    assert list(table.occupation) == pytest.approx([1.4, 1.9, 2, 2], abs=0.1)
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")
