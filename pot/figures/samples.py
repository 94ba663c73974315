"""The levels of several samples against what tells those apart."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from pot.figures.style import LEVEL_COLOURS, literal, new_figure

_TITLES = {
    "energy": "energy (eV)",
    "binding_energy": "binding energy (eV)",
    "width": "width (eV)",
    "occupation": "occupation (electrons)",
}
_SIGMAS = {"binding_energy": "energy_sigma"}


def samples_figure(table: pd.DataFrame, against: str, energy: str) -> Figure:
    """The `table` has a row for each `level` at each `x`, and the column named by `energy`."""
    quantities = [name for name in (energy, "width", "occupation") if name in table]
    figure = new_figure(7.2, 1.0 + 1.8 * len(quantities))
    panels = figure.subplots(len(quantities), sharex=True)
    numeric, names = pd.api.types.is_numeric_dtype(table["x"]), list(table["x"].unique())
    places = table["x"] if numeric else table["x"].map(names.index)
    levels = zip(table.groupby("level", sort=False), cycle(LEVEL_COLOURS))
    for (level, own), colour in levels:
        for axes, name in zip(panels, quantities, strict=True):
            errors = own.get(_SIGMAS.get(name, f"{name}_sigma"))
            look = {"fmt": "o-", "ms": 4, "lw": 1, "color": colour, "label": literal(str(level))}
            axes.errorbar(places[own.index], own[name], errors, **look)
            axes.set_ylabel(_TITLES[name])
    panels[0].yaxis.set_inverted(energy == "binding_energy")
    panels[-1].set_xlabel(literal(against))
    if not numeric:
        panels[-1].set_xticks(range(len(names)), map(literal, names), rotation=20, ha="right")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure
