"""A molecule's fitted shape, and the misfit of the models that were compared."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pot.figures.orbitals import number_atoms
from pot.figures.style import BLUE, GREY, RED, element_colours, literal, new_figure
from pot.figures.view import TOP, View, draw_skeleton
from pot.inference.results import Scan, StructureFit


def structure_figure(fit: StructureFit) -> Figure:
    """The atoms from the top, and their heights from the side on a stretched scale."""
    molecule = fit.molecule
    view = View.of(molecule, normal=np.array([0.0, 0.0, 1.0]))
    points = molecule.positions @ view.directions.T
    low, high = points.min(axis=0) - 0.9, points.max(axis=0) + 0.9
    tall = min(6.5 * (high[1] - low[1]) / (high[0] - low[0]), 4.0)  # inches
    figure = new_figure(7.5, total := tall + 4.6, fitted=False)
    side = figure.add_axes((0.11, 0.95 / total, 6.5 / 7.5, 2.8 / total))
    top = figure.add_axes((0.11, 4.2 / total, 6.5 / 7.5, tall / total), sharex=side)
    top.tick_params(labelbottom=False)
    draw_skeleton(top, molecule, points)
    number_atoms(top, molecule, points)
    # A wide molecule gets room on both sides, so that the two panels keep one x axis.
    spare = max(6.5 * (high[1] - low[1]) / tall - (high[0] - low[0]), 0) / 2
    top.set(aspect="equal", xlim=(low[0] - spare, high[0] + spare), ylim=(low[1], high[1]))
    top.set(ylabel=view.label(TOP[1]), title="From the top")
    _heights(side, fit, points[:, 0])
    side.set(xlabel=view.label(TOP[0]), ylabel="height (Å)", title="From the side, stretched")
    figure.legend(loc="lower center", ncols=3, frameon=False)
    return figure


def _heights(axes: Axes, fit: StructureFit, x: np.ndarray) -> None:
    known, z = np.isfinite(fit.heights), fit.molecule.positions[:, 2]
    # The molecule's z and the heights may count from different zeros.
    shift = np.median((fit.heights - z)[known]) if known.any() else 0.0
    shown = np.where(known, fit.heights, z + shift)
    for pair in map(list, fit.molecule.bonds()):
        axes.plot(x[pair], shown[pair], "-" if known[pair].all() else ":", color="0.6", zorder=1)
    if fit.errors is not None:
        errors = np.where(known & np.isfinite(fit.errors), fit.errors, np.nan)
        axes.errorbar(x, shown, errors, fmt="none", ecolor=GREY, capsize=3, zorder=2)
    colours = np.array(element_colours(fit.molecule.symbols))[known]
    label = "fitted" if fit.errors is None else "fitted ± standard error"
    axes.scatter(x[known], shown[known], 36, colours, edgecolors="k", zorder=3, label=label)
    if not known.all():
        axes.plot(x[~known], shown[~known], "o", mfc="none", mec="0.6", label="undetermined")
    if fit.true_heights is not None:
        axes.plot(x, fit.true_heights, "x", color="#e69f00", mew=1.5, zorder=4, label="true")
    low, high = axes.get_ylim()
    if high - low < 0.1:  # a flat molecule should look flat
        axes.set_ylim((low + high) / 2 - 0.05, (low + high) / 2 + 0.05)


def scan_figure(scan: Scan, estimate: float | None, sigma: float | None) -> Figure:
    """The misfit against the bend h, with the estimate ± sigma; or a bar for each model file."""
    best = int(np.argmin(np.nan_to_num(scan.errors, nan=np.inf)))
    misfit = "misfit to the map (TVD)"
    figure = new_figure(6.4, 4.0 if scan.bends is not None else 1.4 + 0.35 * len(scan.labels))
    axes = figure.add_subplot()
    if scan.bends is None:
        rows = range(len(scan.labels))
        bars = axes.barh(rows, scan.errors, color=[RED if row == best else BLUE for row in rows])
        axes.bar_label(bars, fmt="%.3g", padding=3)
        axes.set_yticks(rows, [literal(label[-40:]) for label in scan.labels])
        axes.set(xlabel=misfit, xmargin=0.2, title="Model geometries; the best is red")
        axes.invert_yaxis()
    else:
        order = np.argsort(scan.bends)
        size = 5 if order.size < 40 else 2.5
        axes.plot(scan.bends[order], scan.errors[order], "o-", color=BLUE, ms=size, label="models")
        h = scan.bends[best] if estimate is None else estimate
        spread = f" ± {sigma:.3f}" if sigma and sigma >= 5e-4 else ""
        axes.axvline(h, color=RED, label=f"h = {h:.3f}{spread} Å")
        if sigma and np.isfinite(sigma):
            limits = axes.get_xlim()
            axes.axvspan(h - sigma, h + sigma, color=RED, alpha=0.15, lw=0)
            axes.set_xlim(limits)
        axes.set(xlabel="bend $h$ (Å)", ylabel=misfit)
        axes.legend()
    return figure
