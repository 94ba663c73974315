"""Which computed orbitals a map shows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pot.figures.style import BLUE, RED, literal, new_figure
from pot.inference.results import Candidate


def ranking_figure(ranking: Sequence[Candidate]) -> Figure:
    """Each orbital's probability, its R² alone and its share of the mixture, the best on top."""
    sigmas = [one.weight_sigma or 0 for one in ranking]
    panels: list[tuple[str, list[float], list[float] | None, str]] = [
        ("$R^2$ when fitted alone", [one.r_squared for one in ranking], None, ".3f"),
        ("share of the mixture", [one.weight for one in ranking], sigmas, ".3f"),
    ]
    if ranking[0].probability is not None:  # a stack's lines have none, nor have older results
        panels.insert(0, ("probability", [one.probability or 0 for one in ranking], None, ".1%"))
    slips = dict.fromkeys(one.slip for one in ranking if one.slip)
    marks = {slip: f"$^{{{number}}}$" for number, slip in enumerate(slips, 1)}
    figure = new_figure(2.8 + 2.4 * len(panels), 1.2 + 0.32 * len(ranking) + 0.2 * len(marks))
    every, rows = figure.subplots(1, len(panels), sharey=True), range(len(ranking))
    for axes, (label, values, errors, form) in zip(every, panels, strict=True):
        colours = [BLUE if row else RED for row in rows]
        bars = axes.barh(rows, np.maximum(values, 0), xerr=errors, color=colours)
        axes.bar_label(bars, [format(value, form) for value in values], padding=3, fontsize=9)
        axes.set(xlabel=label, xlim=(0, 1.25), xticks=np.linspace(0, 1, 6))
    names = [
        literal(one.name)
        + marks.get(one.slip, "")
        + f" ×{one.degeneracy}" * (one.degeneracy > 1)
        + f" ({one.energy:.2f} eV)".replace("-", "−")
        for one in ranking
    ]
    every[0].set_yticks(rows, names)
    every[0].set_ylim(len(ranking) - 0.4, -0.6)
    if marks:
        lines = (
            f"{mark} most probable with {literal(slip)}; its $R^2$ is for that"
            for slip, mark in marks.items()
        )
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=9)
    return figure
