"""A sweep as a saved view of MLflow's UI: its runs, sorted, with columns and charts.

The form of a view is the UI's own state, and no stable interface. A browser test holds it; a UI
that cannot read it falls back to the experiment's plain list.
"""

import contextlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pot.figures.sweeps import is_wide
from pot.harness.reporting.links import page, view_key
from pot.harness.reporting.samples import Samples
from pot.harness.reporting.scores import axes_in, goal_of, space_of, typed
from pot.harness.reporting.sections import Section, sections_of
from pot.harness.tracking.description import headline
from pot.harness.tracking.store import LOG10, Store, StoredRun, StoreError

_SECTION = "sweep"
_WIDTH = 210  # pixels that show all 17 digits of a number, and its exponent
_MAX_AXES, _MAX_CHARTED = 4, 2


def view_of(store: Store, experiment: str, sweep: StoredRun | None) -> str:
    """The link to a sweep's view. That is saved if the sweep runs, was killed, or is from before
    views; where it cannot be, the link is the experiment's."""
    with contextlib.suppress(StoreError):
        if (
            sweep
            and sweep.status != "RUNNING"
            and store.has_experiment_tag(experiment, _tag(sweep))
        ):
            return page(experiment, sweep)
        if sweep and (sections := sections_of(store, experiment, sweep)):
            save_view(store, experiment, sweep, sections, logarithms=False)
            return page(experiment, sweep)
    return page(experiment)


def _tag(sweep: StoredRun) -> str:
    return f"mlflow.sharedViewState.{view_key(sweep)}"


def save_view(
    store: Store,
    experiment: str,
    sweep: StoredRun,
    sections: Sequence[Section],
    logarithms: bool = True,
) -> None:
    """MLflow's charts have no logarithmic axes, so the runs may be given `logarithms` to draw."""
    runs = pd.concat(section.runs for section in sections).dropna(subset="run_id")
    query = f"tags.`pot.sweep` = '{sweep.run_id}'"
    if (runs["sweep"] != sweep.run_id).any():
        # Runs that an earlier command did have another parent, and filters have no "or".
        member = f"pot.in.{view_key(sweep)}"
        query, marked = f"tags.`{member}` = 'true'", store.runs(experiment, member)
        for run_id in set(runs["run_id"]) - {run.run_id for run in marked}:
            store.tag(run_id, {member: "true"})
    state, drawn = _state(sections, logarithms)
    store.measure({run: dict(own.dropna()) for run, own in drawn.iterrows() if own.count()})
    view = {
        "name": f"{sweep.name} ({view_key(sweep)})",
        "createdAt": sweep.start,
        "state": json.dumps({"searchFilter": query, **state}),
    }
    store.tag_experiment(experiment, _tag(sweep), json.dumps(view))


def _state(sections: Sequence[Section], logarithms: bool) -> tuple[dict[str, Any], pd.DataFrame]:
    """And the logarithms that its charts need, by run."""
    runs = typed(pd.concat((section.runs for section in sections), ignore_index=True))
    swept = list(dict.fromkeys(key for section in sections for key in section.swept))
    goal = next(filter(None, map(goal_of, sections)), None)
    found = headline({key for section in sections for key in section.metrics}, swept)
    metrics = list(dict.fromkeys([*(goal[:1] if goal else ()), *found]))
    axes = [key for section in sections for key in space_of(section)] or axes_in(runs, swept)
    axes = (axes or [key for key in swept if key in runs])[:_MAX_AXES]
    if samples := next(filter(None, map(Samples.of, sections)), None):
        axes, metrics = (
            [samples.against],
            [key for key in samples.metrics if key != samples.against],
        )
        goal = None

    # Numeric settings are metrics too, and sort as numbers there.
    numeric = {key for key in swept if key in runs and runs[key].dtype.kind in "if"}
    numeric |= {key for key in axes if key not in swept}
    order = dict.fromkeys([*axes[:1], *metrics[:1], *axes, *swept, *metrics])
    columns = [f"{'params' if key in set(swept) - numeric else 'metrics'}.`{key}`" for key in order]
    told = [name for name in ("error", "verdict") if runs[name].notna().any()]
    columns[1:1] = [f"tags.`pot.{name}`" for name in told]
    charted = [key for key in (*axes, *metrics[:_MAX_CHARTED]) if key in numeric or key in metrics]
    wide = [key for key in charted if logarithms and is_wide(runs[key][runs[key] != 0])]
    logs = {key: _logarithm(runs[key]) for key in wide}
    names = {key: str(own.name) for key, own in logs.items()}
    drawn = pd.DataFrame({own.name: own for own in logs.values()}, runs.index)
    charts = [
        {"uuid": f"pot-{number}", "metricSectionId": _SECTION, "runsCountToCompare": 100, **chart}
        for number, chart in enumerate(_charts(axes, metrics[:_MAX_CHARTED], numeric, names))
    ]
    groups = {
        _SECTION: "The sweep",
        "own": "Model metrics",
        "system": "System metrics",
    }
    state = {
        **({"orderByKey": f"metrics.`{goal.metric}`", "orderByAsc": goal.sign > 0} if goal else {}),
        "selectedColumns": columns,
        "columnOrder": columns,
        "columnWidths": dict.fromkeys(columns, _WIDTH),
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
    return state, drawn.set_axis(runs["run_id"]).groupby(level=0).first()


def _logarithm(values: pd.Series) -> pd.Series:
    """Zero is put below the others, and the name says where: it is all that an axis shows."""
    if not (values <= 0).any():
        return np.log10(values).rename(f"{LOG10}{values.name}")
    zero = int(np.floor(np.log10(values[values > 0].min()))) - 1
    found = np.log10(values.mask(values <= 0, 10.0**zero))
    return found.rename(f"{LOG10}{values.name} with 0 at {zero}")


def _charts(
    axes: list[str], metrics: list[str], numeric: set[str], names: dict[str, str]
) -> Iterator[dict[str, Any]]:
    """Some keys are drawn under other `names`."""

    def end(key: str) -> dict[str, str]:
        kind = "METRIC" if key in numeric or key in metrics else "PARAM"
        return {"key": names.get(key, key), "type": kind}

    return ({"type": "SCATTER", "xaxis": end(x), "yaxis": end(y)} for y in metrics for x in axes)
