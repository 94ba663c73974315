"""A study's published values, beside those of its runs."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pot.errors import InputError
from pot.harness.reporting.sections import Section

Folder = Callable[[Any], Path]  # a run's artifacts


@dataclass(frozen=True)
class Beside:
    label: str
    quantity: str
    theirs: float
    ours: float  # the median, or NaN
    used: int  # runs that have the quantity
    runs: pd.Index  # those that match


def beside_published(section: Section, folder: Folder) -> Iterator[Beside]:
    for entry in section.published:
        runs = section.matching(entry.where)
        for key, value in entry.values.items() if len(runs) else ():
            label = entry.label
            if atom := re.fullmatch(r"height\.(\d+)", key):
                done = runs[runs["status"] == "FINISHED"].itertuples()
                ours = pd.Series([_height(folder(run), int(atom[1])) for run in done], dtype=float)
                label, key = f"{label} (atom {atom[1]})", "height (Å)"
            else:
                ours = runs.get(key, pd.Series(dtype=float))
            median = ours.median() if ours.count() else math.nan
            yield Beside(label, key, value, median, ours.count(), runs.index)


def _height(folder: Path, atom: int) -> float | None:
    from pot.pipeline.artifacts import read_result

    try:
        structure = read_result(folder).structure
    except InputError:  # its files are gone
        return None
    return structure.heights[atom - 1] if structure and 0 < atom <= len(structure.heights) else None
