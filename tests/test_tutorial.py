import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pot

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


@pytest.mark.slow
def test_the_tutorial_runs_and_says_what_happens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(python|sh)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)
    assert len(blocks) == 5
    for language, code in blocks:
        if language == "python":
            exec(code, {})
        else:
            subprocess.run(
                [sys.executable, "-m", *shlex.split(code.replace("\\\n", ""))], check=True
            )

    runs = pot.load_runs().set_index("task")
    assert list(runs["verdict"]) == ["reliable", "reliable"]
    assert list(runs["fit.sample.theta"]) == pytest.approx([20, 20], abs=0.5)
    assert list(runs["fit.detector.centre_x"]) == pytest.approx([0.08, 0.08], abs=0.02)
    assert list(runs["fit.detector.scale"]) == pytest.approx([1.03, 1.03], abs=0.01)
    ranking = Path(runs["artifacts"]["identify"], "ranking.csv").read_text("utf-8-sig")
    assert "HOMO" in ranking.splitlines()[1].split(",")
    for name in re.findall(r"`(\w+\.(?:png|csv|cube|molden))`", TUTORIAL.read_text("utf-8")):
        assert Path(runs["artifacts"]["reconstruct"], name).stat().st_size
