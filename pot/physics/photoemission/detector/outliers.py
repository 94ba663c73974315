"""What is too sharp to come from the molecule: hot pixels, a substrate's bands, a mesh's shadow.

A map is the transform of an autocorrelation, so whatever the orbital and however the electron
scatters, it holds no wave cos(k·r) with r beyond the molecule's diameter. Here it is taken as a
sum of the allowed waves, plus a free excess in a few pixels. A pixel with a free excess says
nothing of the orbital, so it is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.noise import count_unit
from pot.physics.photoemission.detector.pixels import inside_horizon
from pot.physics.photoemission.layer.layer import Layer
from pot.physics.units import wavenumber

TOO_SHARP = "features too sharp for this molecule (map.outliers)"
_TAILS = 2.5  # Å by which the density reaches beyond the atoms, both ends together
_MARGIN = 0.25  # 1/Å around the map, so that the cosines need not be level at its edge
_BAND = 0.04  # 1/Å; the σ over which pixels are pooled to show a faint band
_WIDEST = 0.35  # 1/Å; what is broader is no outlier
_CORE, _FRINGE = 4.5, 2.0  # standard deviations of an outlier, and of its neighbours
_HARMLESS = 0.02  # of the local plus the mean intensity: counted as noise, even in a noiseless map
_ROUNDS = 8
_MOST_WAVES = 3000


class Sifted(NamedTuple):
    outliers: np.ndarray  # (k_y, k_x)
    ratios: np.ndarray  # of each other pixel to the allowed waves; NaN where that is not known


def without_outliers(source: MomentumMap, molecule: Molecule, layer: Layer) -> MomentumMap:
    return source.without(sifted(source, molecule, layer).outliers, TOO_SHARP)


def sifted(source: MomentumMap, molecule: Molecule, layer: Layer) -> Sifted:
    energy = source.kinetic_energy
    assert energy is not None
    measured = np.isfinite(source.intensity) & inside_horizon(source.kx, source.ky, energy)
    ratios = np.full(measured.shape, np.nan)
    if not np.any(source.intensity[measured] > 0):
        return Sifted(np.zeros(measured.shape, bool), ratios)
    scale = np.abs(source.intensity[measured]).mean()
    image = np.where(measured, source.intensity / scale, 0)
    unit = (count_unit(source.intensity[measured]) or 0) / scale
    steps = np.array([np.ptp(k) / (k.size - 1) for k in (source.ky, source.kx)])
    # Towards the horizon k_z changes ever faster, and a molecule's height makes faster waves.
    height = np.ptp(molecule.positions @ layer.orientation()[:, 2])
    waves = _Waves(source, measured, molecule.diameter + _TAILS + height)
    sines = np.hypot(source.kx, source.ky[:, None]) / wavenumber(energy)
    harmless = _HARMLESS * np.maximum(0.3 / np.maximum(1 - sines**2, 1e-3), 1)

    # A first guess, which is also the last where the pixels are too coarse to tell more.
    around = ndimage.rank_filter(image, -2, 3, mode="constant")  # the second brightest
    out = image > 5 * np.maximum(around, 1) + 10 * unit
    variance = 0.01 * (np.maximum(around, 0) + 0.3)
    resolved = waves.count < min(measured.sum() * 0.7, _MOST_WAVES)
    # A band that outshines the molecule would pass for noise if the first fit were to follow it.
    noise = _spread((image - ndimage.median_filter(image, 3))[measured])
    ridges = _ridges(image, unit, noise, steps) & measured & resolved
    out |= ridges
    for _ in range(_ROUNDS * resolved):
        used = measured & ~out
        smooth = waves.fit(image, used / variance)
        ratios = image / np.where(used & (smooth > 0), smooth, np.nan)
        variance = _variance(image - smooth, smooth, used, unit)
        slack = (harmless * (np.maximum(smooth, 0) + 1)) ** 2
        variance += slack
        deviates = np.where(measured, (image - smooth) / np.sqrt(variance), 0)
        found = _sharp(deviates, slack / variance, used, steps, ridges) & measured
        if np.array_equal(found, out):
            break
        out = found
    return Sifted(out, ratios)


def _across(width: float, steps: np.ndarray) -> np.ndarray:
    """The odd numbers of pixels that span it."""
    return 2 * np.rint(width / steps / 2).astype(int).clip(1) + 1


def _ridges(image: np.ndarray, unit: float, noise: float, steps: np.ndarray) -> np.ndarray:
    """Regions thinner than any lobe that are far brighter than their sides, with their rims."""
    sides = ndimage.grey_opening(image, _across(_WIDEST / 2, steps)).clip(0)
    noises = np.maximum(np.sqrt(unit * (sides + unit)), noise)
    return ndimage.binary_dilation(image > 1.4 * sides + 0.2 + 5 * noises)


def _sharp(
    deviates: np.ndarray, slack: np.ndarray, used: np.ndarray, steps: np.ndarray, ridges: np.ndarray
) -> np.ndarray:
    """The thin regions, bright or dark, that stand out.

    `slack` is the share of the variance that is no noise, and that pooling does not lessen.
    """
    pooled = ndimage.gaussian_filter(deviates.clip(-2 * _CORE, 2 * _CORE), _BAND / steps)
    lessened = (_spread(pooled[used]) / _spread(deviates[used])) ** 2
    pooled /= np.sqrt(lessened * (1 - slack) + slack)
    widest = _across(_WIDEST, steps)
    # A line that still pulls the fit leaves weaker ones of the other sign beside it.
    strongest = ndimage.maximum_filter(np.abs(pooled), widest)
    found = np.zeros(deviates.shape, bool)
    for sign in (1, -1):
        core = (sign * pooled > np.maximum(_CORE, 0.7 * strongest)) | (sign * deviates > 2 * _CORE)
        found |= ndimage.binary_propagation(core, np.ones((3, 3)), core | (sign * pooled > _FRINGE))
    return found & (ridges | ~ndimage.grey_opening(found, widest))


def _spread(values: np.ndarray) -> float:
    """The standard deviation, if there were no outliers."""
    return 1.4826 * float(np.median(np.abs(values))) + 1e-12


def _variance(
    residual: np.ndarray, smooth: np.ndarray, used: np.ndarray, unit: float
) -> np.ndarray:
    """The noise's, as it grows with the intensity; at least that of counts."""
    groups = np.array_split(np.argsort(smooth[used]), min(6, used.sum()))
    levels = np.array([smooth[used][group].mean() for group in groups])
    noise = np.maximum.accumulate([_spread(residual[used][group]) ** 2 for group in groups])
    level = np.maximum(smooth, 0)
    noise = np.interp(smooth, levels, noise) * np.maximum(level / max(levels[-1], 1e-3), 1)
    return np.maximum(noise, unit * (level + 2 * unit))


class _Waves:
    """Products of cosines in k_x and k_y, of distances up to `reach`; and the substrate's map."""

    def __init__(self, source: MomentumMap, measured: np.ndarray, reach: float) -> None:
        self.cosines, distances = [], []
        for axis, used in ((source.ky, measured.any(axis=1)), (source.kx, measured.any(axis=0))):
            start, length = axis[used][0] - _MARGIN, np.ptp(axis[used]) + 2 * _MARGIN
            distances.append(np.arange(0, reach, np.pi / length))
            self.cosines.append(np.cos(np.outer(axis - start, distances[-1])))
        radii = np.hypot(distances[0][:, None], distances[1]) / reach
        self.allowed = radii < 1
        self.count = int(self.allowed.sum())
        self.precision = (
            np.exp(4 * radii[self.allowed]) * self.count / 30
        )  # weak; long pairs are few
        self.substrate = None if source.substrate is None else np.nan_to_num(source.substrate)

    def fit(self, image: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Weighted least squares. The normal matrix is summed along one axis at a time."""
        (down, across), (i, j) = self.cosines, np.nonzero(self.allowed)
        squares = [(c[:, :, None] * c[:, None]).reshape(len(c), -1) for c in self.cosines]
        gram = (squares[0].T @ weights @ squares[1]).reshape(np.repeat(self.allowed.shape, 2))
        factor = linalg.cho_factor(gram[i[:, None], i, j[:, None], j] + np.diag(self.precision))

        def smooth(values: np.ndarray) -> np.ndarray:
            amplitudes = np.zeros(self.allowed.shape)
            amplitudes[i, j] = linalg.cho_solve(
                factor, (down.T @ (weights * values) @ across)[i, j]
            )
            return down @ amplitudes @ across.T

        if self.substrate is None:
            return smooth(image)
        sharp = self.substrate - smooth(self.substrate)
        share = np.sum(weights * sharp * image) / np.sum(weights * sharp * self.substrate)
        return smooth(image) + share * sharp
