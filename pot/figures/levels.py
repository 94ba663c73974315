"""A stack's result in one figure: its spectrum, and under it each line's map, fit and orbital.

Everything is placed in inches from the top left, as an automatic layout takes seconds.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pot.figures.maps import MOMENTA, draw_pair
from pot.figures.orbitals import draw_top_view, top_view_shape
from pot.figures.spectrum import draw_lines, headroom
from pot.figures.style import LEVEL_COLOURS, literal, new_figure
from pot.inference.results import Result

_MAX_COLUMNS = 7
_WIDTH, _LEFT, _RIGHT, _LEGEND = 7.2, 0.7, 0.15, 1.1  # the first is that of a journal's page
_SPECTRUM, _AXIS, _GAP, _TEXT = 2.4, 0.42, 0.12, 0.16  # the last is a line of text
_SMALLEST_MAP, _LARGEST_MAP = 1.4, 1.8
_LETTER = 0.079  # a capital's width in a title

Box = tuple[float, float, float, float]  # left, top, width, height


@dataclass(frozen=True)
class _Card:
    """Where one line's panels go."""

    line: int  # from 0
    title: list[tuple[str, str]]
    top: float
    measured: Box
    fitted: Box
    orbitals: Box


def levels_figure(result: Result, *, panels: bool = True) -> Figure:
    """The highest level is at the right, and last. Without `panels`, only the spectrum."""
    assert result.spectrum is not None
    labels = [one.label for one in result.maps[: len(result.orbitals)]]
    colours = dict(zip(labels, cycle(LEVEL_COLOURS)))
    lines = np.arange(len(labels))[::-1]
    # One or two lines get a row each, and more a column each.
    blocks = np.array_split(lines, len(lines) if len(lines) < 3 else -(-len(lines) // _MAX_COLUMNS))
    inner = max(len(blocks[0]) * (_SMALLEST_MAP + _GAP) - _GAP, _WIDTH - _LEFT - _RIGHT)
    top = headroom(labels, inner - _LEGEND)
    cards, bottom = [], top + _SPECTRUM + _AXIS + _GAP
    for block in blocks if panels else ():
        if len(block) == 1:
            cards.append(_row(result, block[0], inner, bottom + _GAP))
        else:
            cards += _columns(result, list(block), (inner + _GAP) / len(blocks[0]), bottom + _GAP)
        _, upper, _, height = cards[-1].orbitals
        bottom = upper + height + (_AXIS if len(block) == 1 else _GAP)

    figure = new_figure(_LEFT + inner + _RIGHT, bottom, fitted=False)
    spectrum = _axes(figure, (_LEFT, top, inner - _LEGEND, _SPECTRUM))
    draw_lines(spectrum, result.spectrum, colours, result.upward)
    for card in cards:
        _draw(figure, result, card, colours[labels[card.line]])
    return figure


def _row(result: Result, line: int, inner: float, top: float) -> _Card:
    name, *rest = _title(result, line)
    title, side = _wrapped([name, ";  ".join(rest)], inner), _LARGEST_MAP
    y, step = top + _TEXT * len(title) + _GAP / 2, side + _GAP
    measured, fitted = ((_LEFT + i * step, y, side, side) for i in range(2))
    return _Card(line, title, top, measured, fitted, (_LEFT + 2 * step, y, inner - 2 * step, side))


def _columns(result: Result, lines: list[int], pitch: float, top: float) -> list[_Card]:
    side = min(pitch - _GAP, _LARGEST_MAP)
    titles = [_wrapped(_title(result, line), pitch) for line in lines]
    fits = [result.orbitals[line] for line in lines]
    tall = max(top_view_shape(fit.orbital.molecule) * min(len(fit.level), 2) for fit in fits)
    steps = [_TEXT * max(map(len, titles)) + _GAP / 2, side + _GAP / 2, side + _AXIS]
    rows = list(zip(top + np.cumsum(steps), (side, side, side * tall), strict=True))
    return [
        _Card(line, title, top, *((_LEFT + i * pitch, y, side, height) for y, height in rows))
        for i, (line, title) in enumerate(zip(lines, titles, strict=True))
    ]


def _wrapped(texts: list[str], width: float) -> list[tuple[str, str]]:
    """Lines of text and their weights: the first text is bold."""
    return [
        (part, "normal" if index else "bold")
        for index, text in enumerate(texts)
        for part in textwrap.wrap(text, int(width / _LETTER), break_on_hyphens=False)
    ]


def _title(result: Result, line: int) -> list[str]:
    label, rows = result.maps[line].label, [r for r in result.level_fits if r.line == line + 1]
    symmetry = " + ".join(dict.fromkeys(row.symmetry for row in rows if row.symmetry))
    match = " + ".join(dict.fromkeys(row.match for row in rows if row.match and row.match != label))
    if match and (overlaps := [row.overlap for row in rows if row.overlap is not None]):
        match += f" ({min(overlaps):.2f})"
    verdict = ", ".join(dict.fromkeys(row.verdict for row in rows))
    texts = [
        label + f", {len(rows)} orbitals" * (len(rows) > 1),
        f"site {rows[0].site}" if result.sites[1:] and not result.ranking else "",
        *dict.fromkeys(f"{row.energy_text} eV".replace("-", "−") for row in rows),
        *dict.fromkeys(f"τ = {row.lifetime_text} fs" for row in rows if row.lifetime),
        match and f"≈ {match}",
        ", ".join(filter(None, (symmetry, verdict))),
    ]
    return list(filter(None, texts))


def _draw(figure: Figure, result: Result, card: _Card, colour: str) -> None:
    for row, (text, weight) in enumerate(card.title):
        figure.text(
            card.measured[0],
            figure.get_figheight() - card.top - (row + 0.8) * _TEXT,
            literal(text),
            transform=figure.dpi_scale_trans,
            color=colour,
            fontsize=8.5,
            weight=weight,
        )
    boxes = (card.measured, card.fitted)
    measured, fitted = (_axes(figure, box) for box in boxes)
    draw_pair(result.maps[card.line], measured, fitted)
    for axes, (x, y, *_), name in zip((measured, fitted), boxes, ("map", "fit"), strict=True):
        axes.spines[:].set(color=colour, linewidth=1.4)
        axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
        axes.tick_params(labelsize=7.5, length=2, pad=1.5)
        corner = {"fc": "white", "ec": "none", "pad": 1}
        axes.text(0.03, 0.97, name, transform=axes.transAxes, va="top", size=7.5, bbox=corner)
        for axis, key, outer in (
            (axes.xaxis, "xlabel", y == card.fitted[1]),
            (axes.yaxis, "ylabel", x == _LEFT),
        ):
            if outer:
                axis.set_label_text(MOMENTA[key], fontsize=8.5)
                axis.labelpad = 1
            else:
                axis.set_ticks([])
    level = result.orbitals[card.line].level
    slots = _slots(card.orbitals, len(level), top_view_shape(level[0].orbital.molecule))
    for member, slot in zip(level, slots, strict=True):
        draw_top_view(_axes(figure, slot), [(1, member.orbital)])


def _slots(box: Box, count: int, shape: float) -> Sequence[Box]:
    """The largest equal pictures that fit into the box, with `shape` as height over width."""
    left, top, width, height = box
    size, columns = max(
        (min(width / n, height / math.ceil(count / n) / shape), n) for n in range(1, count + 1)
    )
    left += (width - columns * size) / 2
    places = (divmod(index, columns) for index in range(count))
    return [(left + j * size, top + i * size * shape, size, size * shape) for i, j in places]


def _axes(figure: Figure, box: Box) -> Axes:
    (left, top, width, height), (across, down) = box, figure.get_size_inches()
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )
