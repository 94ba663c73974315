"""A stack against delay: what the pump changes, each level's filling, and the excited orbitals."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pot.figures.maps import RESIDUAL
from pot.figures.orbitals import draw_top_view, top_view_shape
from pot.figures.spectrum import axis_name
from pot.figures.style import LEVEL_COLOURS, new_figure
from pot.inference.results import Decay, Dynamics, Result

_WIDTH, _PANEL, _ORBITAL = 7.2, 2.0, 2.0  # inches
_MOST_ORBITALS = 4
_MOST_TICKS = 11


def dynamics_figure(result: Result, *, orbitals: bool = True) -> Figure:
    dynamics, spectrum = result.dynamics, result.spectrum
    assert dynamics and spectrum
    labels = [one.label for one in result.maps[: len(result.orbitals)]]
    colours, fits = (
        dict(zip(labels, cycle(LEVEL_COLOURS))),
        dict(zip(labels, result.orbitals, strict=True)),
    )
    shown = [(name, one) for name in dynamics.excited for one in fits[name].level]
    shown = shown[: _MOST_ORBITALS * orbitals]
    kinds = {
        "filling / peak": list(dynamics.excited),
        "filling / unpumped": [n for n in dynamics.orbitals if n not in dynamics.excited],
    }
    kinds = {title: names for title, names in kinds.items() if names}
    upper = _PANEL * (1.2 + len(kinds))
    lower = bool(shown) * (0.4 + _ORBITAL * top_view_shape(result.orbital.molecule))
    figure = new_figure(_WIDTH, upper + lower)
    top, *bottom = figure.subfigures(
        1 + bool(shown), squeeze=False, height_ratios=[upper, lower][: 1 + bool(shown)]
    ).flat
    first, *others = top.subplots(
        1 + len(kinds), sharex=True, height_ratios=[1.2] + [1] * len(kinds)
    )

    pulse = dynamics.pulse
    zero = pulse.time_zero if pulse and pulse.time_zero > dynamics.delays[0] else 0.0
    times, frames = np.unique(dynamics.delays - zero, return_inverse=True)
    changes = np.array([dynamics.changes[frames == i].mean(axis=0) for i in range(len(times))])
    changes /= np.max(spectrum.measured if spectrum.measured is not None else 1) / 100
    reach = np.abs(changes).max() or 1
    mesh = first.pcolormesh(
        times, spectrum.energies, changes.T, cmap=RESIDUAL, vmin=-reach, vmax=reach, rasterized=True
    )
    first.set(ylabel=axis_name(spectrum))
    first.yaxis.set_inverted(result.upward < 0)
    top.colorbar(mesh, cax=first.inset_axes((1.02, 0, 0.025, 1)), label="change (% of the peak)")
    for label, energy in {labels[row.line - 1]: row.energy for row in result.level_fits}.items():
        first.plot(
            0,
            energy,
            ">",
            color=colours[label],
            transform=first.get_yaxis_transform(),
            clip_on=False,
        )
    for axes, (title, names) in zip(others, kinds.items(), strict=True):
        for name in names:
            _draw_filling(axes, dynamics, name, colours[name], zero)
        axes.set(ylabel=title)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8.5,
            ncols=len(names) // 9 + 1,
        )
    where = f"delay after time zero (fs), which lies at {zero:z.0f} fs".replace("-", "−")
    others[-1].set(xlabel=where if zero else "delay (fs)")
    _scale_delays(others[-1], times)
    for part in bottom:
        slots = part.subplots(1, max(len(shown), 3), squeeze=False).ravel()
        for slot, (name, one) in zip(slots, shown, strict=False):
            draw_top_view(slot, [(1, one.orbital)])
            slot.set_title(name, color=colours[name], fontsize=9, weight="bold")
        for slot in slots[len(shown) :]:
            slot.set_axis_off()
    return figure


def _draw_filling(axes: Axes, dynamics: Dynamics, name: str, colour: str, zero: float) -> None:
    i, delays = dynamics.orbitals.index(name), dynamics.delays
    decay = dynamics.decays[i]
    look: dict = {"color": colour, "ms": 3.5, "elinewidth": 0.8, "label": name + _about(decay)}
    axes.errorbar(delays - zero, dynamics.fillings[:, i], dynamics.errors[:, i], fmt="o", **look)
    if decay:
        dense = np.interp(np.linspace(0, len(delays) - 1, 600), np.arange(len(delays)), delays)
        axes.plot(
            dense - zero, decay.at(dense), "-" if decay.exponential else ":", color=colour, lw=1.2
        )


def _about(decay: Decay | None) -> str:
    if decay is None or decay.height < 0:
        return ""
    lifetime = f"τ = {decay.lifetime_text} fs" if decay.resolved else "no lifetime"
    return f"\n{lifetime}" + "\nnot one exponential" * (not decay.exponential)


def _scale_delays(axes: Axes, times: np.ndarray) -> None:
    """If the steps grow away from zero, the axis turns logarithmic there."""
    steps = np.diff(times)
    if np.ptp(times) > 2 * len(times) * (usual := np.quantile(steps, 0.25)):
        width = max(4 * usual, np.abs(times[steps.argmin()]))
        axes.set_xscale("asinh", linear_width=width)
        ticks, room = [0.0], np.ptp(np.arcsinh(times / width)) / _MOST_TICKS
        for tick in np.outer(10.0 ** np.arange(13), (1, 3)).flat:
            if np.arcsinh(tick / width) - np.arcsinh(ticks[-1] / width) > room:
                ticks.append(tick)
        axes.set_xticks([*np.negative(ticks[:0:-1]), *ticks])
        axes.xaxis.set_major_formatter(lambda tick, _: f"{tick:g}".replace("-", "−"))
        axes.minorticks_off()
    axes.set_xlim(times[0] - steps[0] / 2, times[-1] + steps[-1] / 2)
