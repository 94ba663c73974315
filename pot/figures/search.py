"""Pictures of a search. A frame has a row for each trial, the best first, with a column `trial`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from pot.figures.style import BLUE, GREY, RED, new_figure
from pot.figures.sweeps import axis_label, finish_axes, floored, is_wide

Scales = Mapping[str, bool]  # each searched key, and whether its axis is logarithmic
_WIDE = 4  # the ratio of scores from which their scale is logarithmic
_STAR: dict[str, Any] = {"marker": "*", "s": 230, "color": RED, "edgecolor": "white", "zorder": 3}


def landscape_figure(trials: pd.DataFrame, keys: Scales, metric: str, lower: bool) -> Figure:
    """The metric over the first one or two keys, and the best so far against the trial."""
    trials = trials.assign(**{metric: floored(trials[metric])})
    figure = new_figure(10.2, 4)
    land, course = figure.subplots(1, 2, width_ratios=[1.15, 1])
    good, failed = trials.dropna(subset=metric), trials[trials[metric].isna()]
    if len(keys) == 1:
        _slice(land, trials, next(iter(keys)), keys, metric)
    else:
        x, y = list(keys)[:2]
        norm = LogNorm() if is_wide(good[metric], _WIDE) else Normalize()
        look: dict[str, Any] = {
            "cmap": "viridis_r" if lower else "viridis",
            "norm": norm,
            "edgecolor": "white",
        }
        dots = land.scatter(*good[[x, y]][::-1].to_numpy().T, c=good[metric][::-1], s=70, **look)
        figure.colorbar(dots, ax=land, label=axis_label(metric))
        if len(failed):
            land.scatter(failed[x], failed[y], marker="x", color=GREY, label="failed")
        land.scatter(good[x][:1], good[y][:1], label="best", **_STAR)
        land.set(xscale=_scale(keys[x]), yscale=_scale(keys[y]))
        land.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)
        finish_axes(land, x, y)

    ordered = good.sort_values("trial")
    record = ordered[metric].cummin() if lower else ordered[metric].cummax()
    course.scatter(ordered["trial"], ordered[metric], s=22, color=BLUE, label="trial")
    course.step(ordered["trial"], record, where="post", color=RED, label="best so far")
    course.set_yscale(_scale(is_wide(good[metric], _WIDE)))
    course.xaxis.get_major_locator().set_params(integer=True)
    course.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderpad=0)
    finish_axes(course, "trial", metric)
    return figure


def slices_figure(
    trials: pd.DataFrame, keys: Scales, metric: str, shares: Mapping[str, float]
) -> Figure:
    """The metric against each key, under that key's share of the effect."""
    trials = trials.assign(**{metric: floored(trials[metric])})
    figure = new_figure(3.4 * len(keys) + 1, 3.4)
    for axes, key in zip(figure.subplots(1, len(keys), sharey=True), keys, strict=True):
        _slice(axes, trials, key, keys, metric)
        axes.label_outer()
        if key in shares:
            axes.set_title(f"{shares[key] * 100:.0f} % of the total effect", size=10)
    return figure


def _slice(axes: Axes, trials: pd.DataFrame, key: str, keys: Scales, metric: str) -> None:
    axes.scatter(trials[key], trials[metric], s=22, color=BLUE)
    axes.scatter(trials[key][:1], trials[metric][:1], **_STAR)
    failed = trials[key][trials[metric].isna()]  # along the top edge
    axes.plot(failed, [0.98] * len(failed), "x", color=GREY, transform=axes.get_xaxis_transform())
    axes.set(xscale=_scale(keys[key]), yscale=_scale(is_wide(trials[metric], _WIDE)))
    finish_axes(axes, key, metric)


def _scale(logarithmic: bool) -> str:
    return "log" if logarithmic else "linear"
