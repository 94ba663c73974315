"""Plans on the command line."""

import re
import shlex
from pathlib import Path

import pytest

from pot import load_runs

PAGE = (Path(__file__).parents[2] / "docs" / "planning.md").read_text("utf-8")
SMALL = ["task=plan", "molecule=nitrogen", "reference.basis=cc-pvdz", "detector.pixels=21"]


@pytest.mark.slow
def test_a_sweep_ranks_by_minutes_and_a_goal_out_of_reach_comes_last(pot):
    said = pot("run", "-m", *SMALL, "plan.precision=0.1", "beam.kinetic_energy=7,30,50")
    runs = load_runs().set_index("beam.kinetic_energy")
    assert list(runs["verdict"].sort_index()) == ["out_of_reach", "within_reach", "within_reach"]
    assert f"The best plan is at beam.kinetic_energy={runs['minutes'].idxmin():g}." in said
    assert re.search(r"kinetic_energy=7 +out_of_reach +∞", said)
    assert "The best plan is at" in Path(pot("report").split()[-1]).read_text("utf-8")


@pytest.mark.slow
def test_the_manuals_first_example_says_what_is_printed(pot):
    command, printed = re.search(r"```sh\n(.*?)```\s+```text\n(.*?)```", PAGE, re.DOTALL).groups()
    said = pot(*shlex.split(command.replace("\\\n", ""))[1:])

    def words(text):
        return " ".join(re.sub(r"\d[\d,.]*", "0", text).split())

    assert words(printed) in words(said)
    assert "plan.png" in said
