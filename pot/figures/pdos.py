"""The measured density of states of each level, beside the computed levels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pot.figures.spectrum import axis_name, headroom, label_peaks
from pot.figures.style import GREY, LEVEL_COLOURS, literal, new_figure
from pot.inference.results import Result

_WIDTH, _LEFT, _RIGHT = 7.2, 0.75, 0.2  # inches
_STATES, _COMPUTED, _AXIS = 1.9, 0.85, 0.5


def pdos_figure(result: Result) -> Figure:
    """A panel for each site, with the highest level at the right."""
    assert result.pdos is not None
    labels = [label for site in result.sites for label in _labels(result, site.site).values()]
    above = headroom(labels, _WIDTH - _LEFT - _RIGHT) + 0.1
    below = _COMPUTED if result.pdos.computed else 0.0
    height = len(result.sites) * (pitch := above + _STATES + below) + _AXIS
    figure = new_figure(_WIDTH, height, fitted=False)

    def panel(top: float, tall: float) -> Axes:
        width = 1 - (_LEFT + _RIGHT) / _WIDTH
        axes = figure.add_axes((_LEFT / _WIDTH, 1 - (top + tall) / height, width, tall / height))
        assert result.pdos is not None
        axes.set_xlim(*result.upward * np.sort(result.upward * result.pdos.energies)[[0, -1]])
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelbottom=False)
        return axes

    for i, site in enumerate(result.sites):
        _draw_states(axes := panel(i * pitch + above, _STATES), result, site.site)
        if result.sites[1:]:
            title = f"Site {site.site}: {site.molecule} at {site.turn:z.0f}°, {site.share:.0%}"
            axes.text(0.01, 0.98, literal(title), transform=axes.transAxes, va="top", size=9)
        if below:
            _draw_computed(axes := panel((i + 1) * pitch - below, below), result, site.site)
    assert result.spectrum is not None
    axes.tick_params(labelbottom=True)
    axes.set_xlabel(axis_name(result.spectrum))
    return figure


def _labels(result: Result, site: int) -> dict[int, str]:
    """For each of the site's lines."""
    assert result.pdos is not None
    return {
        line: result.name_of(line) for line in result.pdos.lines if result.site_of(line) == site
    }


def _colour(line: int) -> str:
    return LEVEL_COLOURS[(line - 1) % len(LEVEL_COLOURS)]


def _draw_states(axes: Axes, result: Result, site: int) -> None:
    pdos, spectrum = result.pdos, result.spectrum
    assert pdos is not None and spectrum is not None
    peaks, colours = {}, {}
    for line, label in _labels(result, site).items():
        states, colour = pdos.states[:, pdos.lines.index(line)], _colour(line)
        axes.fill_between(pdos.energies, states, fc=colour, alpha=0.4, lw=0)
        shown = np.where(states > 0.005 * states.max(), states, np.nan)
        axes.plot(pdos.energies, shown, c=colour, lw=1)
        row = next(row for row in result.level_fits if row.line == line)
        if row.occupation is not None and row.occupation < 1.95:
            label += f" ({row.occupation:.1f} e)"
        label += f" (line {line})" if label in peaks else ""
        peaks[label], colours[label] = (pdos.energies[states.argmax()], states.max()), colour
    fermi = spectrum.fermi_level
    if fermi is not None and pdos.energies.min() <= fermi <= pdos.energies.max():
        axes.axvline(fermi, color=GREY, ls="--", lw=1)
        axes.annotate(
            r"E$_\mathrm{F}$",
            (fermi, 0.85),
            (3, 0),
            ("data", "axes fraction"),
            "offset points",
            color=GREY,
        )
    axes.set(ylim=(0, 1.2 * pdos.states.max()), ylabel="states / (eV molecule)")
    if peaks:
        label_peaks(axes, peaks, colours)


def _draw_computed(axes: Axes, result: Result, site: int) -> None:
    """A stick for each, joined to the measured level that has its name."""
    assert result.pdos is not None
    rows = {row.name: row for row in result.level_fits if row.site == site}
    for one in (one for one in result.pdos.computed if one.site == site):
        row = rows.get(one.name)
        colour = _colour(row.line) if row else "0.65"
        axes.plot([one.energy] * 2, [0, 0.55], c=colour, lw=2 if row else 1)
        if row:
            axes.plot([one.energy, row.energy], [0.55, 1], ":", c=colour, lw=0.9)
    axes.set(ylim=(0, 1), yticks=[])
    axes.set_ylabel("computed", labelpad=17)
