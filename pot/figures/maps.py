"""Momentum maps: input, fit and residual side by side, or one map alone.

Every run of a sweep draws its maps, and nearly all of Matplotlib's time goes into axes and labels.
So the empty panels are drawn once for each k range and kept, and a run only paints its pixels in.
"""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from PIL import Image

from pot.figures.style import DPI, literal, new_figure
from pot.physics.momentum_map import MomentumMap
from pot.tasks.records import MapFit

SMALL_DPI = 70
INTENSITY = colormaps["magma"].with_extremes(bad="#e4e4e4")
RESIDUAL = colormaps["RdBu_r"].with_extremes(bad="#e4e4e4")
_MOMENTA = {"xlabel": "$k_x$ (Å$^{-1}$)", "ylabel": "$k_y$ (Å$^{-1}$)"}
_SMALLEST_RESIDUAL = 1e-4  # of the peak; rounding errors should look like nothing

Extent = tuple[float, float, float, float]


def draw_fits(
    fits: Sequence[MapFit], path: Path, *, model: str = "Fit", small: bool = False
) -> None:
    """One row for each map. `model` names the middle panel."""
    dpi = SMALL_DPI if small else DPI
    rows = [_panels(_extent(fit.measured), model, dpi).paint(fit) for fit in fits]
    Image.fromarray(np.concatenate(rows)).save(path, compress_level=1 if small else 6)


def draw_map(one: MomentumMap, path: Path, title: str, *, calibrated: bool = True) -> None:
    """A map in its own unit. Without calibration the axes count pixels."""
    figure = new_figure(5.6, 4.8)
    axes = figure.add_subplot(aspect="equal")
    low, high = _limits(one.intensity)
    kx, ky = (k if calibrated else np.arange(k.size) for k in (one.kx, one.ky))
    every = max(one.intensity.shape) // 1024 + 1
    shown = one.intensity[::every, ::every]
    mesh = axes.pcolormesh(kx[::every], ky[::every], shown, cmap=INTENSITY, vmin=low, vmax=high)
    axes.set(**(_MOMENTA if calibrated else {"xlabel": "column", "ylabel": "row"}))
    axes.set_title(literal(title), fontsize=11)
    figure.colorbar(mesh, label="intensity (grey: not measured)")
    figure.savefig(path)


class _Panels:
    """Three empty panels with their colour bars."""

    def __init__(self, extent: Extent, model: str, dpi: int) -> None:
        self.extent = extent
        figure = new_figure(11.6, 4.0, layout=None)
        figure.set_dpi(dpi)
        self.canvas = FigureCanvasAgg(figure)
        self.panels: list[Axes] = []
        titles = ("Input", model, f"Input − {model.lower()}")
        for left, title in zip((0.055, 0.32, 0.665), titles, strict=True):
            axes = figure.add_axes((left, 0.135, 0.25, 0.725), aspect="equal", title=title)
            axes.set(xlim=extent[:2], ylim=extent[2:], **_MOMENTA)
            axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
            if left != 0.055:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
            self.panels.append(axes)
        self.labels = [figure.text(0.055, 0.95, "", fontsize=12, weight="bold")]
        for left, colours in ((0.58, INTENSITY), (0.925, RESIDUAL)):
            bar = figure.add_axes((left, 0.135, 0.01, 0.725))
            figure.colorbar(ScalarMappable(Normalize(), colours), cax=bar, ticks=[])
            self.labels += [figure.text(left + 0.014, y, "", va="center") for y in (0.145, 0.85)]
            bar.set_ylabel("relative to the input's peak", color="0.3", fontsize=9)
        self.canvas.draw()
        self.empty = self.canvas.copy_from_bbox(figure.bbox)

    def paint(self, fit: MapFit) -> np.ndarray:
        """(height, width, 3) bytes."""
        one = fit.measured
        low, high = _limits(one.intensity)
        residual = (one.intensity - fit.fitted) / high
        reach = max(_limits(np.abs(residual), empty=0.0)[1], _SMALLEST_RESIDUAL)
        energy = f"{one.kinetic_energy:.4g} eV kinetic energy" if one.kinetic_energy else ""
        heading = literal(", ".join(filter(None, (fit.label, energy))))
        ends = (f"{low / high:.2g}", "1", f"{-reach:.2g}", f"+{reach:.2g}")
        self.canvas.restore_region(self.empty)
        for label, text in zip(self.labels, (heading, *ends), strict=True):
            label.set_text(text if text is heading else text.replace("-", "−"))
            self.canvas.figure.draw_artist(label)
        picture = np.array(self.canvas.buffer_rgba())[:, :, :3]
        layers = (
            INTENSITY((one.intensity - low) / (high - low), bytes=True),
            INTENSITY((fit.fitted - low) / (high - low), bytes=True),
            RESIDUAL(0.5 + residual / (2 * reach), bytes=True),
        )
        for axes, layer in zip(self.panels, layers, strict=True):
            left, bottom, right, top = np.rint(axes.bbox.extents).astype(int)
            x, y = np.arange(left + 1, right), np.arange(bottom + 1, top)
            columns = _nearest(one.kx, np.interp(x + 0.5, (left, right), self.extent[:2]))
            rows = _nearest(one.ky, np.interp(y - 0.5, (bottom, top), self.extent[2:]))
            window = picture[len(picture) - top + 1 : len(picture) - bottom, left + 1 : right]
            window[:] = layer[rows[::-1], :, :3][:, columns]
        return picture


_panels = lru_cache(maxsize=8)(_Panels)


def _extent(one: MomentumMap) -> Extent:
    """The outer edges of the outer pixels."""
    (left, right), (bottom, top) = (
        (float(1.5 * k[0] - 0.5 * k[1]), float(1.5 * k[-1] - 0.5 * k[-2])) for k in (one.kx, one.ky)
    )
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
