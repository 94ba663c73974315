"""Which computed orbitals a map shows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pot.figures.style import BLUE, RED, literal, new_figure
from pot.inference.results import Candidate


def ranking_figure(ranking: Sequence[Candidate]) -> Figure:
    """Each orbital's R² alone and its share of the mixture, the best on top."""
    figure = new_figure(7.6, 1.2 + 0.32 * len(ranking))
    alone, mixed = figure.subplots(1, 2, sharey=True)
    rows = range(len(ranking))
    sigmas = [one.weight_sigma or 0 for one in ranking]
    for axes, label, values, errors in (
        (alone, "$R^2$ when fitted alone", [one.r_squared for one in ranking], None),
        (mixed, "share of the mixture", [one.weight for one in ranking], sigmas),
    ):
        colours = [BLUE if row else RED for row in rows]
        bars = axes.barh(rows, np.maximum(values, 0), xerr=errors, color=colours)
        axes.bar_label(bars, [f"{value:.3f}" for value in values], padding=3, fontsize=9)
        axes.set(xlabel=label, xlim=(0, 1.18), xticks=np.linspace(0, 1, 6))
    names = [
        literal(one.name)
        + f" ×{one.degeneracy}" * (one.degeneracy > 1)
        + f" ({one.energy:.2f} eV)".replace("-", "−")
        for one in ranking
    ]
    alone.set_yticks(rows, names)
    alone.set_ylim(len(ranking) - 0.4, -0.6)
    return figure
