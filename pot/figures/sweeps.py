"""Pictures of many runs. A frame has a row for each run and a column `state`.

Lines and cells are medians, and bands span the 10th to the 90th percentile. Runs whose state is
`unconverged` count towards them and are crossed; `failed` ones are counted beside the picture.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pot.figures.style import literal, new_figure

# Errors below this are rounding; a logarithmic axis draws them here.
FLOOR = 1e-10
_LABELS = {
    "mo_error": "MO-error",
    "tvd": "TVD of the fit",
    "tvd_noise": "TVD of the noise",
    "mo_error_predicted": "predicted MO-error",
    "mo_error_bound": "95 % bound on the MO-error",
    "r_squared": "R²",
    "intensity": "intensity (Mb)",
    "cross_section": "cross-section (Mb)",
    "asymmetry": "asymmetry β",
    "h_estimate": "estimated bend (Å)",
    "h_sigma": "error bar of the bend (Å)",
    "height_error_max": "largest height error (Å)",
    "counts_needed": "counts needed",
    "floor": "floor of the error",
    "beam.incidence": "beam.incidence (°)",
    "levels": "levels found",
    "energy_error": "largest error of an energy (eV)",
    "spacing_error": "RMS error of the spacings (eV)",
    "separation": "gap between the levels (eV)",
    "spectrum.width": "spectrum.width (eV)",
    "solve_seconds": "convex solve (s)",
    "noise.T": "noise.T (photoelectrons)",
    "beam.photon_energy": "beam.photon_energy (eV)",
    "beam.kinetic_energy": "beam.kinetic_energy (eV)",
    "molecule.bend": "molecule.bend (Å)",
    "molecule.name": "molecule",
    "basis.name": "basis",
    "solver.name": "solver",
}
# Shares and estimates: a value near 0 is no reason for a logarithmic axis.
_LINEAR = ("coverage", "r_squared", "rank_one_fraction", "h_estimate", "fit.", "levels", "asym")
_VERDICTS = {"reliable": "#029e73", "ambiguous": "#de8f05", "poor_fit": "#b2182b"}
_DIAMOND: dict[str, Any] = {"marker": "D", "ls": "", "mfc": "none", "mec": "k", "mew": 1.3, "ms": 7}


class Mark(NamedTuple):
    """A published value of a metric, and the index of the runs that it is to be set beside."""

    metric: str
    value: float
    runs: pd.Index


def sweep_figure(
    runs: pd.DataFrame,
    x: str,
    metrics: Sequence[str],
    hue: str | None,
    scatter: bool = False,
    marks: Sequence[Mark] = (),
    source: str = "",
) -> Figure:
    """A panel for each metric against `x`: lines over numbers, dots over names, or a scatter."""
    numeric = pd.api.types.is_numeric_dtype(runs[x])
    runs = runs.assign(**{key: _names(runs[key]) for key in (hue, None if numeric else x) if key})
    crowded = not numeric and sum(map(len, runs[x].unique())) > 36
    figure = new_figure(3.9 * len(metrics) + 1.6, 3.5 + 0.6 * crowded)
    palette = _palette(runs[hue]) if hue else None
    for axes, y in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics, strict=True):
        own = [mark for mark in marks if mark.metric == y]
        values = floored(pd.Series([*runs[y], *(mark.value for mark in own)], name=y, dtype=float))
        data = runs.assign(**{y: values.to_numpy()[: len(runs)]})
        look: dict[str, Any] = {"x": x, "y": y, "ax": axes, "legend": False}
        look |= {"hue": hue, "palette": palette} if hue else {"color": _colours(1)[0]}
        if numeric:
            data[x] = floored(data[x]) if scatter else data[x]
            if not scatter:
                sns.lineplot(data, estimator="median", errorbar=("pi", 80), marker="o", **look)
        else:
            _spread(axes, data, x, hue, crowded)
        if scatter or not numeric:
            sns.scatterplot(data, s=30, alpha=0.85, linewidth=0.3, **look)
        slow = data[data["state"] == "unconverged"]
        axes.plot(slow[x], slow[y], "kx", markersize=7)
        if own:
            places = [data.loc[mark.runs, x].median() for mark in own]
            axes.plot(places, values.to_numpy()[len(runs) :], clip_on=False, **_DIAMOND)
        # Only now: on a logarithmic axis seaborn would take the medians of the logarithms.
        _scale(axes.set_yscale, values)
        if numeric:
            _scale(axes.set_xscale, data[x])
        axes.autoscale(axis="both" if numeric else "y")
        finish_axes(axes, x, y)
    _legend(figure, runs, hue, palette or {}, source * bool(marks))
    return figure


def published_figure(values: pd.DataFrame, source: str) -> Figure:
    """A panel for each `quantity`, with `ours` beside `theirs` for each `label`."""
    groups = values.groupby("quantity", sort=False)
    figure = new_figure(4.6 * len(groups) + 1.6, 1.3 + 0.4 * groups.size().max())
    panels = figure.subplots(1, len(groups), squeeze=False)[0]
    for axes, (quantity, own) in zip(panels, groups, strict=True):
        places = range(len(own))
        lines = axes.plot(own["ours"], places, "o", color=_colours(1)[0])
        lines += axes.plot(own["theirs"], places, **_DIAMOND)
        axes.set_yticks(places, [literal(label) for label in own["label"]])
        axes.set_ylim(len(own) - 0.5, -0.5)
        axes.update_datalim([(0, 0)])  # so that a small gap looks small
        axes.autoscale(axis="x")
        finish_axes(axes, quantity, "")
    figure.legend(lines, ["these runs", literal(source)], loc="outside right upper", frameon=False)
    return figure


def finish_axes(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=axis_label(x), ylabel=axis_label(y))
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    sns.despine(ax=axes)


def heat_map(runs: pd.DataFrame, x: str, y: str, metric: str, panel: str | None = None) -> Figure:
    """The median of a metric for each pair of values of two settings; side by side and in the
    same colours for each value of a third."""
    cells = [runs[key].fillna("null") if runs[key].hasnans else runs[key] for key in (y, x)]
    rows, columns = (_names(_sorted(cell)).unique() for cell in cells)
    parts = runs.groupby(_names(runs[panel]), sort=False) if panel else [("", runs)]
    groups = {name: own.groupby([_names(cell) for cell in cells]) for name, own in parts}
    tables = [
        own[metric].median().unstack().reindex(index=rows[::-1], columns=columns)
        for own in groups.values()
    ]
    height = 1.4 + 0.5 * len(rows)
    size = np.clip([2.6 + 0.85 * len(columns) * len(groups), height], [5, 2.8], [12, 9])
    figure, values = new_figure(*size), pd.concat(tables).stack().rename(metric)
    wide, every = is_wide(values), figure.subplots(1, len(groups), squeeze=False)[0]
    norm = (LogNorm if wide else Normalize)(*floored(values).agg(["min", "max"]))
    for axes, (name, own), table in zip(every, groups.items(), tables, strict=True):
        sns.heatmap(
            table.clip(lower=FLOOR) if wide else table,
            ax=axes,
            vmin=norm.vmin,  # or seaborn looks for them, also in a panel without values
            vmax=norm.vmax,
            norm=norm,
            cmap="mako_r",
            annot=table if max(table.shape) <= 12 else False,
            fmt=".2g",
            linewidths=0.5,
            cbar=False,
        )
        for (row, column), cell in own:
            if text := ", ".join(f"{count} {state}" for state, count in _troubles(cell).items()):
                text = "out of reach" if text == f"{len(cell)} out of reach" else text
                place = (table.columns.get_loc(column) + 0.5, table.index.get_loc(row) + 0.95)
                look = {"size": 6, "color": "#b2182b", "bbox": {"color": "white", "pad": 0.8}}
                axes.text(*place, text, ha="center", va="bottom", **look)
        axes.set(xlabel=axis_label(x), ylabel=axis_label(y) * (axes is every[0]))
        axes.set_title(f"{axis_label(panel)} = {name}" if panel else "", size="medium")
        axes.tick_params(axis="y", labelrotation=0)
    figure.colorbar(every[0].collections[0], ax=every, label=axis_label(metric), pad=0.02)
    return figure


def _troubles(runs: pd.DataFrame) -> pd.Series:
    """How many runs failed, did not converge, or planned for a goal that they cannot reach."""
    states = runs["state"]
    if "verdict" in runs:
        states = states.mask(runs["verdict"] == "out_of_reach", "out of reach")
    return states[states != "finished"].value_counts()


def _spread(axes: Axes, data: pd.DataFrame, x: str, hue: str | None, crowded: bool) -> None:
    """Put names along x, and the hues side by side at each."""
    places, names = pd.factorize(data[x])
    shifts, hues = pd.factorize(data[hue]) if hue else (0, [""])
    data[x] = places + (shifts - (len(hues) - 1) / 2) * 0.5 / len(hues)
    tilt: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
    axes.set_xticks(range(len(names)), list(names), **tilt)
    axes.set_xlim(-0.5, len(names) - 0.5)


def floored(values: pd.Series) -> pd.Series:
    return values.clip(lower=FLOOR) if is_wide(values) else values


def _scale(set_scale: Callable[..., None], values: pd.Series) -> None:
    """Make an axis logarithmic if its values span decades; linear near 0 if that is one."""
    if is_wide(others := values[values != 0]):
        if len(others) == len(values):
            set_scale("log")
        else:
            set_scale("symlog", linthresh=10 ** np.floor(np.log10(max(others.min(), FLOOR))))


def is_wide(values: pd.Series, ratio: float = 20) -> bool:
    """Whether these values call for a logarithmic scale."""
    if str(values.name).startswith(_LINEAR):
        return False
    return bool(values.min() > -FLOOR and values.max() > ratio * max(values.min(), FLOOR))


def _legend(
    figure: Figure, runs: pd.DataFrame, hue: str | None, palette: dict[str, Any], source: str
) -> None:
    entries = {name: Line2D([], [], color=c, marker="o", ls="") for name, c in palette.items()}
    for state, count in _troubles(runs).items():
        marker = "x" if state == "unconverged" else ""
        entries[f"{count} {state}"] = Line2D([], [], color="k", marker=marker, ls="")
    if source:
        entries[literal(source)] = Line2D([], [], **_DIAMOND)
    if entries:
        title = hue and axis_label(hue)
        figure.legend(
            entries.values(), entries, title=title, loc="outside right upper", frameon=False
        )


def _palette(names: pd.Series) -> dict[str, Any]:
    levels = list(names.unique())
    if pd.to_numeric(names, errors="coerce").notna().all():
        levels.sort(key=float)
    colours = zip(levels, _colours(len(levels)), strict=True)
    return {name: _VERDICTS.get(name, colour) for name, colour in colours}


def _colours(count: int) -> Any:
    return sns.color_palette("colorblind" if count <= 10 else "husl", count)


def _sorted(values: pd.Series) -> pd.Series:
    return values.sort_values() if pd.api.types.is_numeric_dtype(values) else values


def _names(values: pd.Series) -> pd.Series:
    return values.map(
        lambda v: "null" if pd.isna(v) else f"{v:g}" if type(v) is float else literal(str(v))
    )


def axis_label(key: str) -> str:
    return _LABELS.get(key, literal(key))
