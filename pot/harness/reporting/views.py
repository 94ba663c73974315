"""A sweep as a saved view of MLflow's UI: its runs, sorted, with columns and charts.

The form of a view is the UI's own state, and no stable interface. A browser test holds it; a UI
that cannot read it falls back to the experiment's plain list.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from pot.harness.reporting.links import view_key
from pot.harness.reporting.scores import axes_in, goal_of, space_of, typed
from pot.harness.reporting.sections import Section
from pot.harness.reporting.terminal import headline
from pot.harness.tracking.store import Store, StoredRun

_SECTION = "sweep"
_MAX_AXES, _MAX_CHARTED = 4, 2


def save_view(store: Store, experiment: str, sweep: StoredRun, sections: Sequence[Section]) -> None:
    runs = pd.concat(section.runs for section in sections).dropna(subset="run_id")
    query = f"tags.`pot.sweep` = '{sweep.run_id}'"
    if (runs["sweep"] != sweep.run_id).any():
        # Runs that an earlier command did have another parent, and filters have no "or".
        member = f"pot.in.{view_key(sweep)}"
        query, marked = f"tags.`{member}` = 'true'", store.runs(experiment, member)
        for run_id in set(runs["run_id"]) - {run.run_id for run in marked}:
            store.tag(run_id, {member: "true"})
    view = {
        "name": f"{sweep.name} ({view_key(sweep)})",
        "createdAt": sweep.start,
        "state": json.dumps({"searchFilter": query, **_state(sections)}),
    }
    store.tag_experiment(experiment, f"mlflow.sharedViewState.{view_key(sweep)}", json.dumps(view))


def _state(sections: Sequence[Section]) -> dict[str, Any]:
    runs = typed(pd.concat((section.runs for section in sections), ignore_index=True))
    swept = list(dict.fromkeys(key for section in sections for key in section.swept))
    goal = next(filter(None, map(goal_of, sections)), None)
    found = headline({key for section in sections for key in section.metrics}, swept)
    metrics = list(dict.fromkeys([*(goal[:1] if goal else ()), *found]))
    axes = [key for section in sections for key in space_of(section)] or axes_in(runs, swept)
    axes = (axes or [key for key in swept if key in runs])[:_MAX_AXES]

    # Numeric settings are metrics too, and sort as numbers there.
    numeric = {key for key in swept if key in runs and runs[key].dtype.kind in "if"}
    order = dict.fromkeys([*axes[:1], *metrics[:1], *axes, *swept, *metrics])
    columns = [f"{'params' if key in set(swept) - numeric else 'metrics'}.`{key}`" for key in order]
    columns += ["tags.`pot.verdict`"] * bool(runs["verdict"].notna().any())
    charts = [
        {"uuid": f"pot-{number}", "metricSectionId": _SECTION, "runsCountToCompare": 100, **chart}
        for number, chart in enumerate(_charts(runs, axes, numeric, metrics[:_MAX_CHARTED]))
    ]
    groups = {
        _SECTION: "The sweep",
        "own": "Model metrics",
        "system": "System metrics",
    }
    return {
        **({"orderByKey": f"metrics.`{goal.metric}`", "orderByAsc": goal.sign > 0} if goal else {}),
        "selectedColumns": columns,
        "columnOrder": columns,
        "columnWidths": {
            column: 175 if key in metrics else max(40 + 8 * len(key), 80)
            for column, key in zip(columns, order, strict=False)
        },
        "runsHiddenMode": "SHOW_ALL",
        "compareRunCharts": charts,
        "compareRunSections": [
            {
                "uuid": uuid,
                "name": name,
                "display": uuid == _SECTION,
                "isReordered": False,
                "columns": 1,
            }
            for uuid, name in groups.items()
        ],
        "isAccordionReordered": True,
    }


def _charts(
    runs: pd.DataFrame, axes: list[str], numeric: set[str], metrics: list[str]
) -> Iterator[dict[str, Any]]:
    def scale(key: str) -> str:
        return "log" if 0 < 20 * runs[key].min() < runs[key].max() else "linear"

    for y in metrics:
        for x in axes:
            title = {"displayName": f"{y} against {x}"}
            if x in numeric:  # Only the line chart has logarithmic axes. Each run is one point.
                yield title | {
                    "type": "LINE",
                    "metricKey": y,
                    "selectedMetricKeys": [y],
                    "xAxisKey": "metric",
                    "selectedXAxisMetricKey": x,
                    "useGlobalXaxisKey": False,
                    "xAxisScaleType": scale(x),
                    "scaleType": scale(y),
                    "displayPoints": True,
                    "lineSmoothness": 0,
                }
            else:
                ends = {"xaxis": {"key": x, "type": "PARAM"}, "yaxis": {"key": y, "type": "METRIC"}}
                yield title | {"type": "SCATTER", **ends}
