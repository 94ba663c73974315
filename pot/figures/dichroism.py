"""The difference between two polarisations' maps, as measured and as fitted."""

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np
from matplotlib.figure import Figure

from pot.figures.maps import MOMENTA, RESIDUAL
from pot.figures.style import literal, new_figure
from pot.inference.results import MapFit, Result

_PAIRS = (("C+", "C-"), ("p", "s"))
_SAME_ENERGY = 0.5  # eV
_NONE = {"centre_x": 0.0, "centre_y": 0.0, "scale": 1.0}


def opposed(result: Result) -> list[tuple[MapFit, MapFit]]:
    """The maps of one orbital at one energy, in C+ and C- or in p and s light."""
    lights = result.details.get("polarisations", ())
    return [
        (a, b)
        for a, b in permutations(result.maps if lights else (), 2)
        if (lights[a.number], lights[b.number]) in _PAIRS
        and a.label == b.label
        and abs((a.measured.kinetic_energy or 0) - (b.measured.kinetic_energy or 0)) < _SAME_ENERGY
    ]


def dichroism(
    pair: tuple[MapFit, MapFit], calibrations: Sequence[Mapping[str, float]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first map's true k_x and k_y, and on them the measured and the fitted difference, over
    the peak of the sum. Exposures are unknown, so both maps are given the same counts."""
    from scipy.interpolate import RegularGridInterpolator

    def axes(fit: MapFit) -> tuple[np.ndarray, np.ndarray]:
        own, one = calibrations[fit.number] if calibrations else _NONE, fit.measured
        return own["scale"] * (one.ky - own["centre_y"]), own["scale"] * (one.kx - own["centre_x"])

    first, second = (np.stack([fit.measured.intensity, fit.fitted], axis=-1) for fit in pair)
    ky, kx = axes(pair[0])
    if not all(map(np.array_equal, (ky, kx), axes(pair[1]))):
        between = RegularGridInterpolator(axes(pair[1]), second, bounds_error=False)
        second = between(tuple(np.meshgrid(ky, kx, indexing="ij")))
    both = np.isfinite(first + second).all(axis=-1)
    first, second = (one / (one[both, 0].sum() or 1) for one in (first, second))
    peak = (first + second)[both, 1].max(initial=0) or 1
    return kx, ky, np.moveaxis((first - second) / peak, -1, 0)


def dichroism_figure(result: Result, model: str) -> Figure:
    """A row for each pair. `model` names the right panel."""
    pairs, lights = opposed(result), result.details["polarisations"]
    figure = new_figure(7.2, 3.3 * len(pairs))
    for pair, row in zip(
        pairs, figure.subplots(len(pairs), 2, squeeze=False, sharey="row"), strict=True
    ):
        kx, ky, images = dichroism(pair, result.details.get("calibration", ()))
        values = np.abs(images[np.isfinite(images)])
        reach = max(float(np.quantile(values, 0.999)) if values.size else 0, 1e-3)
        for axes, image, title in zip(row, images, ("measured", model.lower()), strict=True):
            mesh = axes.pcolormesh(
                kx, ky, image, cmap=RESIDUAL, vmin=-reach, vmax=reach, rasterized=True
            )
            axes.set(aspect="equal", xlabel=MOMENTA["xlabel"])
            axes.set_title(literal(f"{pair[0].label}: {title}"), fontsize=10)
        row[0].set_ylabel(MOMENTA["ylabel"])
        name = " less ".join(lights[one.number].replace("-", "−") for one in pair)
        figure.colorbar(
            mesh, cax=row[1].inset_axes((1.04, 0, 0.04, 1)), label=f"{name}, over their sum's peak"
        )
    return figure
