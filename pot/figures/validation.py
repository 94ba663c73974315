"""The validation's figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import special

from pot.figures.style import BLUE, GREY, LEVEL_COLOURS, new_figure

_MARKERS = "osD^"


def confidence_figure(groups: pd.DataFrame) -> Figure:
    """From each group's mean `claimed` confidence, its `observed` share and its `count`."""
    figure = new_figure(4.6, 4.4)
    axes = figure.subplots()
    axes.fill_between([0, 1], [-0.1, 0.9], [0.1, 1.1], color="#eeeeee", linewidth=0)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    claimed, observed, count = (groups[key].to_numpy() for key in ("claimed", "observed", "count"))
    right = observed * count
    # Jeffreys's interval, which holds the true share two times in three.
    low, high = (special.betaincinv(right + 0.5, count - right + 0.5, q) for q in (0.16, 0.84))
    axes.vlines(claimed, low, high, color=BLUE)
    axes.plot(claimed, observed, "o", color=BLUE, clip_on=False)
    for x, y, number in zip(claimed, observed, count, strict=True):
        shift, side = ((-7, 0), "right") if x > 0.5 else ((7, 0), "left")
        axes.annotate(str(number), (x, y), shift, textcoords="offset points", ha=side, va="center")
    axes.set(xlim=(0, 1), ylim=(-0.03, 1.03), aspect="equal")
    axes.set(xlabel="Claimed confidence", ylabel="Share of the results that are right")
    return figure


def shares_figure(shares: pd.DataFrame) -> Figure:
    """With a row for each condition, and a column for each method."""
    shares = shares.dropna(axis="columns", how="all")
    figure = new_figure(7, 1.2 + 0.2 * len(shares))
    axes, places = figure.subplots(), np.arange(len(shares))
    for i, (method, values) in enumerate(shares.items()):
        colour = LEVEL_COLOURS[i]
        filling = "none" if i else colour
        axes.plot(values, places, _MARKERS[i], label=method, color=colour, mfc=filling, ms=5)
    axes.set_yticks(places, list(shares.index), fontsize="small")
    axes.set(xlim=(-0.02, 1.02), ylim=(len(shares) - 0.5, -0.5))
    axes.set_xlabel("True levels that come back within an MO-error of 0.1")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(color="#e6e6e6")
    axes.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=len(shares.columns), frameon=False)
    return figure
