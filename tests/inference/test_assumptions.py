import re
from dataclasses import asdict
from pathlib import Path

import pot
from pot.inference.assumptions import ASSUME

ROOT = Path(__file__).parents[2]


def test_the_manuals_table_gives_every_assumption_and_its_value():
    page = (ROOT / "docs" / "method.md").read_text("utf-8").partition("## Assumptions")[2]
    listed = {}
    for names, values in re.findall(r"(?m)^\| (`.*?) \| (.*?) \|", page):
        numbers = map(float, re.findall(r"\d[\d.]*(?:e-?\d+)?", values.replace("1/Å", "")))
        listed |= dict(zip(re.findall(r"`(\w+)`", names), numbers, strict=True))
    assert listed == asdict(ASSUME)


def test_every_assumption_is_used():
    code = "".join(path.read_text("utf-8") for path in Path(pot.__file__).parent.rglob("*.py"))
    assert set(re.findall(r"ASSUME\.(\w+)", code)) == set(asdict(ASSUME))
