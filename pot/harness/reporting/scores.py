"""What a section's runs are judged by, and each setting's or trial's median of that."""

import math
from typing import NamedTuple

import pandas as pd

from pot.harness.planning.jobs import label
from pot.harness.planning.space import Interval
from pot.harness.reporting.sections import Section
from pot.harness.running.trials import importance, loss
from pot.harness.tracking.description import telling
from pot.settings.tasks import TASKS
from pot.settings.validation import KEYS

# In order of preference; 1 if lower is better.
_GOALS = {
    "minutes": 1,
    "floor": 1,
    "height_error_max": 1,
    "spacing_error": 1,
    "mo_error": 1,
    "mo_error_bound": 1,
    "tvd": 1,
    "r_squared": -1,
    "intensity": -1,
}


class Goal(NamedTuple):
    metric: str
    sign: int  # 1 if lower is better, else -1

    @property
    def best(self) -> str:
        return "lowest" if self.sign > 0 else "highest"

    def ranked(self, runs: pd.DataFrame) -> pd.DataFrame:
        """The best first, and failures last."""
        return runs.sort_values(self.metric, ascending=self.sign > 0, kind="stable")


def goal_of(section: Section) -> Goal | None:
    """What was searched for, or else the most telling metric that the runs have."""
    if not section.metrics:  # none of its runs has ended yet
        return None
    if search := section.search:
        goal = Goal(search["minimise"] or search["maximise"], 1 if search["minimise"] else -1)
        return goal if goal.metric in section.metrics else None
    unfitted = [name for name, task in TASKS.items() if not task.fits]
    fitted = not section.runs["task"].dropna().isin(unfitted).all()  # or tvd is only the noise
    known = telling(section.metrics, section.swept)
    known = known if fitted else known & {"intensity"}
    return next((Goal(*item) for item in _GOALS.items() if item[0] in known), None)


def typed(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that were run. Settings are numbers if all are; else the text that a user types."""
    runs = runs[runs["state"] != "not run"].infer_objects()
    keys = [key for key in runs if key in KEYS]
    texts = {
        key: _labels(key, column.to_numpy(object, na_value=None).tolist())
        for key, column in runs[keys].items()
        if column.dtype.kind not in "if" or column.hasnans
    }
    return runs.assign(**texts)


def _labels(key: str, values: list[object]) -> list[str]:
    if values and values.count(values[0]) == len(values):  # as most settings of a sweep are
        return [label(key, values[0])] * len(values)
    distinct = {repr(value): value for value in values}  # as lists have no hash
    texts = {name: label(key, v) for name, v in distinct.items()}
    return [texts[repr(value)] for value in values]


def axes_in(runs: pd.DataFrame, swept: list[str]) -> list[str]:
    """The swept keys of `typed` runs without the seed, and of paired keys only one."""
    axes: list[str] = []
    keys = set(swept) & set(runs) - {"seed"}
    for key in sorted(keys, key=lambda key: (-runs[key].nunique(), key)):
        if not any(runs.groupby(other)[key].nunique().max() == 1 for other in axes):
            axes.append(key)
    return [key for key in axes if runs[key].nunique() > 1]


def median(runs: pd.DataFrame, goal: Goal) -> float:
    """A failed run counts as the worst; NaN if that decides it."""
    found = loss(goal.sign * runs[goal.metric].where(runs["status"] == "FINISHED"))
    return goal.sign * found if math.isfinite(found) else math.nan


def ranking(section: Section, goal: Goal) -> pd.DataFrame:
    """A row for each setting, or each trial of a search, the best first: its keys, the goal's
    median, and under `runs` the index of its runs."""
    runs = typed(section.runs)
    if section.search:
        places = pd.Series(runs.index, runs["key"])
        groups = [
            ({"trial": number, **point}, runs.loc[places[keys]])
            for number, (point, keys) in enumerate(section.search["chosen"], 1)
            if all(key in places for key in keys)
        ]
    elif axes := axes_in(runs, section.swept):
        grouped = runs.groupby(axes, sort=False)
        groups = [(dict(zip(axes, values, strict=True)), own) for values, own in grouped]
    else:
        groups = [({}, runs)]
    rows = [{**keys, goal.metric: median(own, goal), "runs": own.index} for keys, own in groups]
    table = pd.DataFrame(rows, columns=None if rows else [goal.metric, "runs"])
    return table.sort_values(goal.metric, ascending=goal.sign > 0, kind="stable", ignore_index=True)


def settings_in(table: pd.DataFrame, goal: Goal) -> list[str]:
    """The keys of a ranking."""
    return [key for key in table if key not in ("trial", goal.metric, "runs")]


def space_of(section: Section) -> dict[str, Interval]:
    return {key: Interval(**span) for key, span in section.search.get("space", {}).items()}


def shares(section: Section, table: pd.DataFrame, goal: Goal) -> dict[str, float]:
    """How much each searched key mattered, from a ranking."""
    space = space_of(section)
    points = table[list(space)].to_dict("records")
    losses = (goal.sign * table[goal.metric]).fillna(math.inf)
    return importance(space, list(zip(points, losses, strict=True)))
