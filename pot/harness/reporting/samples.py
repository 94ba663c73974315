"""A sweep over files, with its runs' levels lined up."""

import re
from dataclasses import dataclass

import pandas as pd

from pot.harness.reporting.sections import Section
from pot.inference.results import FILE_METRIC, LEVEL_METRIC

_TEMPERATURE = r"(?i)temp|^t$"


@dataclass(frozen=True, eq=False)
class Samples:
    """A row for each level of each run: `run`, `level`, `x`, and the level's metrics."""

    table: pd.DataFrame
    against: str  # the metric in `x`, or map.file

    @classmethod
    def of(cls, section: Section) -> "Samples | None":
        """None unless each run has a file of its own, and some have given levels."""
        runs = section.runs[section.runs["state"] == "finished"]
        keys = [key for key in section.metrics if key.startswith(LEVEL_METRIC)]
        if "map.file" not in section.swept or not keys or len(runs) < 2:
            return None
        if runs["map.file"].map(str).duplicated().any():  # then the sweep compares settings
            return None
        against = _telling_number(runs) or "map.file"
        places = runs["name" if against == "map.file" else against]
        rows: dict[tuple[str, int], dict] = {}
        for key in keys:
            level, _, quantity = key.removeprefix(LEVEL_METRIC).rpartition(".")
            for index, value in runs[key].dropna().items():
                head = {"run": runs["name"][index], "level": level, "x": places[index]}
                rows.setdefault((level, index), head)[quantity] = value
        table = pd.DataFrame(rows.values())
        if against != "map.file":
            table = table.sort_values(["level", "x"], ignore_index=True)
        return cls(table, against)

    @property
    def energy(self) -> str:
        """The column by which the files' levels can be compared."""
        known = "binding_energy" in self.table and self.table["binding_energy"].notna().all()
        return "binding_energy" if known else "energy"

    @property
    def metrics(self) -> list[str]:
        """Those to chart: each level's main ones, and the number that tells the files apart."""
        found = []
        for level, own in self.table.groupby("level", sort=False):
            known = own.dropna(axis="columns", how="all")
            main = (name for name in (self.energy, "width", "occupation") if name in known)
            found += [f"{LEVEL_METRIC}{level}.{name}" for name in main]
        return found + ([self.against] if self.against.startswith(FILE_METRIC) else [])

    @property
    def sentences(self) -> list[str]:
        said = [f"The levels are lined up against {self.against}."]
        for level, own in self.table.groupby("level", sort=False):
            first, last = own.iloc[0], own.iloc[-1]
            parts = [
                f"{name.replace('_', ' ')} {first[name]:z.2f} to {last[name]:z.2f} eV"
                for name in (self.energy, "width")
            ]
            if "occupation" in own and own["occupation"].notna().all():
                parts.append(f"occupation {first['occupation']:.2f} to {last['occupation']:.2f}")
            said.append(f"{level}, from the first file to the last: {', '.join(parts)}.")
        return said


def _telling_number(runs: pd.DataFrame) -> str | None:
    """One that each file has another value of: a temperature before all others, and else one in
    their names before their attributes."""
    keys = (key for key in runs if key.startswith(FILE_METRIC) and runs[key].notna().all())
    names = [key.removeprefix(FILE_METRIC) for key in keys if runs[key].is_unique]
    names.sort(key=lambda name: (not re.search(_TEMPERATURE, name), not name.startswith("name_")))
    return FILE_METRIC + names[0] if names else None
