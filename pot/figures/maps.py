"""Momentum maps: input, fit and residual side by side, or one map alone."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.figure import Figure, FigureBase
from matplotlib.font_manager import findfont
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from PIL import Image, ImageDraw, ImageFont

from pot.figures.style import literal, new_figure
from pot.inference.results import MapFit
from pot.physics.photoemission.data.momentum_map import MomentumMap

INTENSITY = colormaps["magma"].with_extremes(bad="#dcdcdc")
RESIDUAL = colormaps["RdBu_r"].with_extremes(bad="#dcdcdc")
_COLOURS = (INTENSITY, INTENSITY, RESIDUAL)
_LEFT_OUT = ("#00d5ff", "#57e657", "#4d79ff", "#b8b800", "#009980")  # none is in the maps' colours
_GUIDE = "#12a5a5"
MOMENTA = {"xlabel": "$k_x$ (Å$^{-1}$)", "ylabel": "$k_y$ (Å$^{-1}$)"}
_SMALLEST_RESIDUAL = 1e-4  # of the peak; rounding errors should look like nothing
_ROW = (11.6, 4.0)  # inches
_MARGINS: dict = {"left": 0.055, "right": 0.91, "bottom": 0.135, "top": 0.86, "wspace": 0}
_THUMBNAIL_DPI = 64
# A thumbnail's colours, as a PNG with a palette is written several times faster. The greys come
# first and in order, so that text is smoothed by blending their numbers.
_GREYS, _SHADES = 52, 102
_PALETTE = np.vstack(
    [np.linspace([0] * 3, [255] * 3, _GREYS)]
    + [one(np.linspace(0, 1, _SHADES), bytes=True)[:, :3] for one in (INTENSITY, RESIDUAL)]
).astype(np.uint8)

Extent = tuple[float, float, float, float]


def fits_figure(fits: Sequence[MapFit], model: str = "Fit") -> Figure:
    """One row for each map. `model` names the middle panel."""
    figure = new_figure(_ROW[0], _ROW[1] * len(fits), fitted=False)
    for fit, part in zip(fits, figure.subfigures(len(fits), squeeze=False).flat, strict=True):
        row = _Row(part, _extent(fit.measured), model)
        for axes, layer, colours in zip(row.panels, row.label(fit), _COLOURS, strict=True):
            _paint(axes, fit.measured.kx, fit.measured.ky, layer, cmap=colours, vmin=0, vmax=1)
    return figure


def draw_pair(fit: MapFit, left: Axes, right: Axes) -> None:
    """A map and its fit in the same colours, without labels."""
    one = fit.measured
    low, high = _limits(one.intensity)
    colours = INTENSITY.with_extremes(bad="white")
    for axes, values in ((left, one.intensity), (right, fit.fitted)):
        _paint(axes, one.kx, one.ky, values, cmap=colours, vmin=low, vmax=high)
        axes.set_aspect("equal")


def write_thumbnail(fits: Sequence[MapFit], path: Path, model: str = "Fit") -> None:
    """`fits_figure` as a small PNG, cheap enough for every run of a sweep.

    Nearly all of Matplotlib's time goes into axes and ticks. So the empty panels are drawn once
    for each k range and kept, and a run only paints its pixels and a few numbers into them.
    """
    rows = [_template(_extent(fit.measured), model).paint(fit) for fit in fits]
    image = Image.fromarray(np.concatenate(rows))
    image.putpalette(_PALETTE.tobytes())
    image.save(path, compress_level=1)


def map_figure(
    one: MomentumMap,
    title: str,
    *,
    calibrated: bool = True,
    centre: tuple[float, float] | None = None,
    horizon: float | None = None,
) -> Figure:
    """A map in its own unit, with what was left out. Without calibration the axes count pixels.

    `horizon` is a radius about the `centre`, or else about the axes' zero.
    """
    marks = len(one.left_out) + (centre is not None) + (horizon is not None)
    figure = new_figure(5.6, 4.8 + 0.22 * marks)
    axes = figure.add_subplot(aspect="equal")
    low, high = _limits(one.intensity)
    every = max(one.intensity.shape) // 1024 + 1
    x, y = [(k if calibrated else np.arange(k.size))[::every] for k in (one.kx, one.ky)]

    def paint(values: np.ndarray, **style: Any) -> ScalarMappable:
        return _paint(axes, x, y, values[::every, ::every], **style)

    mesh = paint(one.whole, cmap=INTENSITY, vmin=low, vmax=high)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # a horizon must not widen them
    keys: list[Artist] = []
    for (why, values), colour in zip(one.left_out, cycle(_LEFT_OUT)):
        paint(values, cmap=ListedColormap([to_rgba(colour, 0.55)]))  # uneven pixels ignore `alpha`
        keys.append(Patch(color=colour, label=literal(f"left out: {why}")))
    if horizon is not None:
        circle = Circle(centre or (0, 0), horizon, fill=False, color=_GUIDE, ls="--")
        axes.add_patch(circle)
        keys.append(Line2D([], [], color=_GUIDE, ls="--", label="horizon"))
    if centre is not None:
        label = f"centre ({centre[0]:z.3f}, {centre[1]:z.3f})".replace("-", "−")
        keys += axes.plot(*centre, "+", color=_GUIDE, ms=14, mew=1.6, label=label)
    if keys:
        figure.legend(handles=keys, loc="outside lower left", frameon=False, fontsize=9)
    axes.set(**(MOMENTA if calibrated else {"xlabel": "column", "ylabel": "row"}))
    axes.set_title(literal(title), fontsize=11)
    figure.colorbar(mesh, label="intensity (grey: not measured)")
    return figure


class _Row:
    """Three empty panels with their colour bars."""

    def __init__(self, figure: FigureBase, extent: Extent, model: str) -> None:
        grid = figure.add_gridspec(1, 5, width_ratios=(25, 1.5, 25, 9, 25), **_MARGINS)
        self.panels = []
        for cell, title in ((0, "Input"), (2, model), (4, f"Input − {model.lower()}")):
            axes = figure.add_subplot(grid[cell], aspect="equal", title=title)
            axes.set(xlim=extent[:2], ylim=extent[2:], **MOMENTA)
            axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
            if cell:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
            self.panels.append(axes)
        self.texts = [figure.text(0.055, 0.955, "", va="center", fontsize=12, weight="bold")]
        for axes, colours in zip(self.panels[1:], _COLOURS[1:], strict=True):
            bar = axes.inset_axes((1.04, 0, 0.04, 1))
            figure.colorbar(ScalarMappable(Normalize(), colours), cax=bar, ticks=[])
            bar.set_ylabel("relative to the input's peak", color="0.3", fontsize=9)
            self.texts += [bar.text(1.4, y, "", va="center") for y in (0.01, 0.99)]

    def label(self, fit: MapFit) -> tuple[np.ndarray, ...]:
        """Write the heading and the colour bars' ends. Returns each panel's values, from 0 to 1."""
        one = fit.measured
        low, high = _limits(one.intensity)
        residual = (one.intensity - fit.fitted) / high
        reach = max(_limits(np.abs(residual), empty=0.0)[1], _SMALLEST_RESIDUAL)
        energy = f"{one.kinetic_energy:.4g} eV kinetic energy" if one.kinetic_energy else ""
        self.texts[0].set_text(literal(", ".join(filter(None, (fit.label, energy)))))
        for text, end in zip(self.texts[1:], (low / high, 1, -reach, reach), strict=True):
            text.set_text(f"{end:.2g}".replace("-", "−"))
        measured, fitted = ((values - low) / (high - low) for values in (one.intensity, fit.fitted))
        return measured, fitted, 0.5 + residual / (2 * reach)


class _Template(_Row):
    """A row that has been drawn while empty."""

    def __init__(self, extent: Extent, model: str) -> None:
        figure = Figure(_ROW, dpi=_THUMBNAIL_DPI)
        super().__init__(figure, extent, model)
        self.extent, canvas = extent, FigureCanvasAgg(figure)
        canvas.draw()
        self.empty = _in_palette(np.array(canvas.buffer_rgba()))
        self.bad = _in_palette(np.array(INTENSITY([np.nan], bytes=True)))
        self.fonts = [
            ImageFont.truetype(findfont(font), font.get_size() * _THUMBNAIL_DPI / 72)
            for font in (text.get_fontproperties() for text in self.texts)
        ]

    def paint(self, fit: MapFit) -> np.ndarray:
        """(height, width) places in the palette."""
        layers, one = self.label(fit), fit.measured
        image = Image.fromarray(self.empty).copy()
        for text, font in zip(self.texts, self.fonts, strict=True):
            x, y = text.get_transform().transform(text.get_position())
            ImageDraw.Draw(image).text((x, image.height - y), text.get_text(), "black", font, "lm")
        picture = np.array(image)
        for axes, layer, colours in zip(self.panels, layers, _COLOURS, strict=True):
            shades = np.rint(layer.clip(0, 1) * (_SHADES - 1))
            shades += _GREYS + _SHADES * (colours is RESIDUAL)
            places = np.where(np.isnan(layer), self.bad, shades).astype(np.uint8)
            left, bottom, right, top = np.rint(axes.bbox.extents).astype(int)
            across, up = np.arange(left + 1, right), np.arange(bottom + 1, top)
            columns = _nearest(one.kx, np.interp(across, (left, right), self.extent[:2]))
            rows = _nearest(one.ky, np.interp(up, (bottom, top), self.extent[2:]))
            window = picture[len(picture) - top + 1 : len(picture) - bottom, left + 1 : right]
            window[:] = places.take(rows[::-1], 0).take(columns, 1)
        return picture


_template = lru_cache(maxsize=8)(_Template)


def _in_palette(picture: np.ndarray) -> np.ndarray:
    """The nearest colour's place for each pixel of (..., 4) bytes."""
    colours, where = np.unique(picture.view(np.uint32)[..., 0], return_inverse=True)
    gaps = colours.view(np.uint8).reshape(-1, 1, 4)[..., :3].astype(int) - _PALETTE
    return np.abs(gaps).sum(axis=2).argmin(axis=1).astype(np.uint8)[where]


def _paint(
    axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, **style: Any
) -> ScalarMappable:
    """Pixels with these centres, as an image: a mesh of them is several times slower."""
    return axes.pcolorfast(_edges(x), _edges(y), values, **style)


def _edges(k: np.ndarray) -> np.ndarray:
    """Of the pixels with these centres."""
    return np.r_[1.5 * k[0] - 0.5 * k[1], (k[1:] + k[:-1]) / 2, 1.5 * k[-1] - 0.5 * k[-2]]


def _extent(one: MomentumMap) -> Extent:
    """The outer edges of the outer pixels."""
    (left, right), (bottom, top) = (_edges(k)[[0, -1]].tolist() for k in (one.kx, one.ky))
    return left, right, bottom, top


def _nearest(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, values)


def _limits(values: np.ndarray, empty: float = 1.0) -> tuple[float, float]:
    """A colour range from zero or below. A few hot pixels do not set it."""
    finite = values[np.isfinite(values)]
    if not finite.size or finite.max() <= 0:
        return float(finite.min(initial=0)), empty
    low, high = np.quantile(finite, (0.002, 0.998))
    return min(float(low), 0.0), float(high if finite.max() > 2 * high > 0 else finite.max())
