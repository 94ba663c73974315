"""The error that a plan expects, against the counts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pot.figures.style import BLUE, GREY, RED, new_figure

_ERRORS = {
    "orbital": "expected MO-error",
    "separate": "expected relative error of a share",
    "bend": "expected error of the bend (Å)",
}
_BEYOND = 1e3  # times the counts that are needed, up to which the curve is drawn
_LEAST_SHOWN = 1e7


def plan_figure(plan: Mapping[str, Any], metrics: Mapping[str, float]) -> Figure:
    """With the goal, the floor if that is near, and the time along the top."""
    needed, floor, goal = metrics["counts_needed"], metrics["floor"], plan["precision"]
    counts, errors = np.array([plan["counts"], plan["errors"]], dtype=float)
    reached = math.isfinite(needed)
    shown = counts <= max(_BEYOND * needed if reached else 0, _LEAST_SHOWN)
    figure = new_figure(5.4, 3.8)
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="counts in each map")
    axes.plot(counts[shown], errors[shown], ".-", color=BLUE)
    axes.axhline(goal, color=RED, lw=1, label=f"goal {goal:g}" + ": out of reach" * (not reached))
    if floor > errors[shown].min() / 10:
        axes.axhline(floor, color=GREY, lw=1, ls="--", label=f"floor {floor:.2g}")
    if reached:
        axes.plot(needed, errors[counts == needed], "o", color=RED, label=f"{needed:,.0f} counts")
        minutes = np.multiply(axes.get_xlim(), metrics["minutes"] / needed)
        axes.twiny().set(xscale="log", xlim=minutes, xlabel="minutes")
    axes.set_ylabel(_ERRORS[plan["goal"]])
    axes.grid(color="0.92")
    axes.legend(framealpha=0.9)
    return figure
