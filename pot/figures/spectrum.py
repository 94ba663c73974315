"""Intensity against energy: a stack's fitted lines, or weights that were found slice by slice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression

from pot.figures.style import GREY, literal, new_figure
from pot.inference.results import Spectrum

_INVISIBLE = 1e-3  # of the highest weight
_LETTER, _LINE = 0.08, 0.17  # inches: a label's width for each letter, and its height


def spectrum_figure(spectrum: Spectrum) -> Figure:
    """The mixture's weights against energy, the strongest orbital first in the legend."""
    figure = new_figure(7.2, 4.2)
    axes = figure.add_subplot(xlabel=axis_name(spectrum), ylabel="intensity in the map")
    order, peaks = np.argsort(spectrum.energies), spectrum.weights.max(axis=0)
    strongest = np.argsort(-spectrum.weights.sum(axis=0), kind="stable")
    shown = [column for column in strongest if peaks[column] >= _INVISIBLE * peaks.max()]
    for rank, column in enumerate(shown):
        axes.errorbar(
            spectrum.energies[order],
            spectrum.weights[order, column],
            None if spectrum.errors is None else spectrum.errors[order, column],
            fmt=("o-", "s--", "^:", "v-.")[rank // 10 % 4],
            elinewidth=0.8,
            ms=4,
            label=literal(spectrum.orbitals[column]),
        )
    axes.xaxis.set_inverted(spectrum.scale == "binding energy" and spectrum.energies.mean() > 0)
    figure.legend(loc="outside right upper", frameon=False, ncols=len(shown) // 17 + 1)
    return figure


def headroom(labels: list[str], width: float) -> float:
    """The inches that `draw_lines` needs above axes of this width."""
    return 0.3 + (_LETTER * max(map(len, labels)) if _crowded(labels, width) else _LINE)


def draw_lines(axes: Axes, spectrum: Spectrum, colours: Mapping[str, str], upward: float) -> None:
    """The named lines on their background, with the highest level at the right.

    `upward` is -1 on a scale on which that level has the least energy.
    """
    order = np.argsort(upward * spectrum.energies)
    x = spectrum.energies[order]
    floor = np.zeros(len(x)) if spectrum.background is None else spectrum.background[order]
    if spectrum.measured is not None:
        size = 3.2 if len(x) < 150 else 2
        axes.plot(x, spectrum.measured[order], "o", color="0.45", ms=size, mew=0, label="measured")
    axes.plot(x, spectrum.fitted[order], color="k", lw=1, label="fit", zorder=3)
    axes.fill_between(x, floor, fc="0.9", ec="0.65", lw=0.8, label="background")
    if spectrum.metal is not None:
        axes.fill_between(x, floor - spectrum.metal[order], floor, fc="0.72", lw=0, label="metal")
    peaks = {}
    for name, colour in colours.items():
        line = spectrum.weights[order, spectrum.orbitals.index(name)]
        axes.fill_between(x, floor, floor + line, color=colour, alpha=0.4, lw=0)
        # The outline ends with the line, or all would pile up on the background.
        axes.plot(x, np.where(line > 0.005 * line.max(), floor + line, np.nan), c=colour, lw=1)
        peaks[name] = (x[line.argmax()], (floor + line)[line.argmax()])
    if spectrum.fermi_level is not None and x.min() <= spectrum.fermi_level <= x.max():
        axes.axvline(spectrum.fermi_level, color=GREY, ls="--", lw=1, label="Fermi level")
    axes.set(xlim=(x[0], x[-1]), ylim=(0, None), xlabel=axis_name(spectrum), ylabel="intensity")
    axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    axes.yaxis.get_offset_text().set(ha="right")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(
        loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, handlelength=1.4
    )
    label_peaks(axes, peaks, colours)


def label_peaks(
    axes: Axes, peaks: dict[str, tuple[float, float]], colours: Mapping[str, str]
) -> None:
    """A row of names above the axes, each as near to its peak as the others allow."""
    width, (left, right) = axes.bbox.width / axes.figure.dpi, axes.get_xlim()
    wanted = {name: (x - left) / (right - left) for name, (x, _) in peaks.items()}
    names = sorted(wanted, key=wanted.__getitem__)
    upright = _crowded(names, width)
    gap = (_LINE if upright else _room(names)) / width
    steps = gap * np.arange(len(names))
    shifted = isotonic_regression([wanted[name] for name in names] - steps).x
    places = shifted.clip(gap / 2, 1 - gap / 2 - steps[-1]) + steps
    for name, place in zip(names, places, strict=True):
        x, y = peaks[name]
        look: dict[str, Any] = {"color": colours[name], "lw": 0.6, "clip_on": False}
        axes.plot([x, x], [y, axes.get_ylim()[1]], ":", scaley=False, **look)
        axes.plot([wanted[name], place], [1, 1.05], transform=axes.transAxes, **look)
        axes.text(
            place,
            1.06,
            literal(name),
            transform=axes.transAxes,
            color=colours[name],
            fontsize=9,
            weight="bold",
            ha="center",
            va="bottom",
            rotation=90 * upright,
        )


def _room(labels: list[str]) -> float:
    return _LETTER * (max(map(len, labels)) + 1.5)


def _crowded(labels: list[str], width: float) -> bool:
    return _room(labels) * len(labels) > width


def axis_name(spectrum: Spectrum) -> str:
    name = literal(spectrum.scale).replace("E_F", r"E$_\mathrm{F}$")
    return f"{name or 'energy of the slice'} (eV)"
