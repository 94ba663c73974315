import re
from dataclasses import asdict
from pathlib import Path

import pot
from pot.inference.assumptions import ASSUME, table

ROOT = Path(__file__).parents[2]


def test_the_manuals_table_is_the_generated_one_and_lacks_no_assumption():
    page = (ROOT / "docs" / "assumptions.md").read_text("utf-8")
    assert page.endswith("\n".join([*table(), ""]))
    listed = {}
    for name, values in re.findall(r"(?m)^\| `(\w+)` \| ((?:-?\d[-+\d.e]*(?:, )?)+)", page):
        numbers = tuple(map(float, values.split(",")))
        listed[name] = numbers if numbers[1:] else numbers[0]
    assert listed == asdict(ASSUME)


def test_every_assumption_is_used():
    code = "".join(path.read_text("utf-8") for path in Path(pot.__file__).parent.rglob("*.py"))
    used = re.findall(r"(?:ASSUME|\bweights)\.(\w+)", code)
    assert set(asdict(ASSUME)) <= set(used)
