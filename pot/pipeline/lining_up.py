"""The metrics by which a sweep over files lines up their levels."""

import re
from collections.abc import Sequence
from pathlib import Path

from pot.formats.maps.read import numbers_in
from pot.inference.results import FILE_METRIC, LEVEL_METRIC, Result

_QUANTITIES = (
    "energy",
    "energy_sigma",
    "binding_energy",
    "width",
    "occupation",
    "occupation_sigma",
)
_MOST_ATTRIBUTES = 100


def level_metrics(result: Result) -> dict[str, float]:
    """Such as level.HOMO.energy, or level.site2.HOMO.energy. Of rows with one name, the highest."""
    found: dict[str, float] = {}
    for row in reversed(result.level_fits):
        site = f"site{row.site}." if result.sites[1:] else ""
        name = _plain((row.name or "").replace("+", " plus "))
        values = {f"{LEVEL_METRIC}{site}{name}.{key}": getattr(row, key) for key in _QUANTITIES}
        found |= {key: float(value) for key, value in values.items() if value is not None}
    return found


def file_metrics(files: Sequence[str]) -> dict[str, float]:
    """The numbers that the first file states, and those in its name: file.name_1 and so on."""
    path = Path(files[0])
    stated = list(numbers_in(path).items())[:_MOST_ATTRIBUTES]
    in_name = re.findall(r"\d+(?:[.p]\d+)?", path.stem)
    stated += [(f"name_{i}", float(text.replace("p", "."))) for i, text in enumerate(in_name, 1)]
    return {FILE_METRIC + _plain(key): value for key, value in stated if _plain(key)}


def _plain(text: str) -> str:
    """In the letters that a metric's name may have."""
    return re.sub(r"[^A-Za-z0-9-]+", "_", text).strip("_")[:100]
