"""Orbitals' signed lobes over their molecule's bonds, from the top and from the side."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from pot.figures.lobes import ENCLOSED, Lobes, isovalue, render, sample
from pot.figures.style import BLUE, literal, new_figure
from pot.figures.view import SIDE, TOP, View, draw_skeleton
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital

MARGIN = 2.2  # Å around the atoms
_TIGHT = 1.5  # the same, in a small picture
_AROUND = np.array([(np.cos(angle), np.sin(angle)) for angle in np.radians(range(0, 360, 30))])
_POINTS = 60_000  # at which each orbital is evaluated


def orbitals_figure(orbitals: Mapping[str, Orbital | GridOrbital]) -> Figure:
    """One titled column for each orbital, all seen alike and at the first one's isovalue."""
    molecules = [orbital.molecule for orbital in orbitals.values()]
    view = View.of(molecules[0])
    low, high = _box(molecules, view, MARGIN)
    ticks = _ticks(low, high, _POINTS)
    grids = [sample(orbital, ticks, view.directions) for orbital in orbitals.values()]
    level = isovalue(grids[0])

    figure, panels = _panels(list(orbitals), view, low, high)
    for (top, side), molecule, values in zip(panels.T, molecules, grids, strict=True):
        from_side = values.transpose(0, 2, 1)[:, :, ::-1], [ticks[0], ticks[2], -ticks[1][::-1]]
        for axes, turn, grid in ((top, TOP, (values, ticks)), (side, SIDE, from_side)):
            lobes = render(*grid, level, pixels=round(1.3 * axes.bbox.width))
            _paint(axes, lobes, molecule, molecule.positions @ (turn @ view.directions).T)
    figure.supxlabel(
        f"ψ = +{level:.2g} (red) and −{level:.2g} (blue) bohr$^{{-3/2}}$, "
        f"around {ENCLOSED:.0%} of the density",
        fontsize=9,
        color="0.3",
    )
    return figure


def top_view_shape(molecule: Molecule) -> float:
    """The height over the width of what `draw_top_view` draws."""
    low, high = _box([molecule], View.of(molecule), _TIGHT)
    return float((high - low)[1] / (high - low)[0])


def draw_top_view(
    axes: Axes, terms: Sequence[tuple[float, Orbital | GridOrbital]], level: float | None = None
) -> float:
    """A sum of orbitals with these factors, small and without axes. Returns its isovalue, which is
    this `level` if there is one."""
    molecule = terms[0][1].molecule
    view = View.of(molecule)
    low, high = _box([molecule], view, _TIGHT)
    ticks = _ticks(low, high, _POINTS // 3)
    values = np.sum([factor * sample(one, ticks, view.directions) for factor, one in terms], axis=0)
    level = level or isovalue(values)
    lobes = render(values, ticks, level, pixels=round(axes.bbox.width))
    inches = axes.bbox.width / axes.figure.dpi / (high - low)[0]  # for 1 Å
    _paint(axes, lobes, molecule, molecule.positions @ view.directions.T, min(3.5 * inches, 1))
    axes.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    return level


def molecule_figure(molecule: Molecule, title: str) -> Figure:
    """The atoms alone, numbered from 1."""
    view = View.of(molecule)
    figure, panels = _panels([title], view, *_box([molecule], view, 1.0))
    for axes, turn in zip(panels[:, 0], (TOP, SIDE), strict=True):
        draw_skeleton(axes, molecule, molecule.positions @ (turn @ view.directions).T)
    number_atoms(panels[0, 0], molecule, molecule.positions @ view.directions.T)
    return figure


def number_atoms(axes: Axes, molecule: Molecule, points: np.ndarray) -> None:
    """Labels such as C12, each on its atom's freest side, if there are few enough to read."""
    for atom, symbol in enumerate(molecule.symbols if len(points) <= 100 else ()):
        spots = points[atom, :2] + 0.42 * _AROUND
        others = np.delete(points[:, :2], atom, axis=0)
        x, y = spots[np.sum(np.exp(-2 * cdist(spots, others)), axis=1).round(6).argmin()]
        axes.text(x, y, f"{symbol}{atom + 1}", fontsize=8, color=BLUE, ha="center", va="center")


def _ticks(low: np.ndarray, high: np.ndarray, count: int) -> list[np.ndarray]:
    """A box's ticks along each of its three edges, for about so many points in all."""
    step = np.clip((np.prod(high - low) / count) ** (1 / 3), 0.14, 0.25)
    return [np.linspace(a, b, round((b - a) / step) + 1) for a, b in zip(low, high, strict=True)]


def _paint(axes: Axes, lobes: Lobes, molecule: Molecule, atoms: np.ndarray, pen: float = 1) -> None:
    draw_skeleton(axes, molecule, atoms, pen=pen)
    axes.imshow(lobes.image, origin="lower", extent=lobes.extent, interpolation="nearest", zorder=2)
    draw_skeleton(axes, molecule, atoms, visible=lobes.behind, zorder=3, pen=pen)


def _box(molecules: list[Molecule], view: View, margin: float) -> tuple[np.ndarray, np.ndarray]:
    atoms = np.vstack([molecule.positions for molecule in molecules]) @ view.directions.T
    return atoms.min(axis=0) - margin, atoms.max(axis=0) + margin


def _panels(
    titles: list[str], view: View, low: np.ndarray, high: np.ndarray
) -> tuple[Figure, np.ndarray]:
    """(2, columns) axes on one scale: the top views, then the side views."""
    length, width, height = high - low
    scale = min(5.2 / length, 5.6 / (width + height))  # inches per Å
    size = (max((scale * length + 0.2) * len(titles) + 0.7, 5), scale * (width + height) + 1.5)
    figure = new_figure(*size)
    panels = figure.subplots(
        2, len(titles), squeeze=False, sharex=True, sharey="row", height_ratios=(width, height)
    )
    for row, turn, up, name in zip(panels, (TOP, SIDE), (1, 2), ("top", "side"), strict=True):
        row[0].set_ylabel(view.label(turn[1]))
        for axes in row:
            axes.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[up], high[up]))
            axes.annotate(name, (0, 1), (4, -12), "axes fraction", "offset points", color="0.4")
    for top, side, title in zip(*panels, titles, strict=True):
        top.set_title(literal(title))
        side.set_xlabel(view.label(TOP[0]))
    return figure, panels
