"""The energy that each voxel truly sees: it differs across the image, and drifts during a scan."""

import numpy as np
from scipy import ndimage, optimize

from pot.inference.assumptions import ASSUME, DOUBT, TINY
from pot.inference.data.channel import polynomials
from pot.inference.stack.data.cleaning import moments_of
from pot.inference.stack.data.voxels import Voxels

_EDGE, _AROUND_THE_EDGE = 0.1, 0.5  # eV to either side
_SEARCH = {"maxfun": 20, "ftol": 1e-4}
_ROUNDS = 4
_FEWEST_FRAMES = 6  # that can tell a drift from what the pump does


def shifted(values: np.ndarray, energies: np.ndarray, offsets: np.ndarray | float) -> np.ndarray:
    """(slices, pixels) at these energies, from slices that have truly seen `offsets` eV more. Those
    are one for each pixel or for each voxel, or one for all. The end slices go on unchanged."""
    wanted = energies[:, None] - offsets + np.zeros(values.shape)
    places = np.interp(wanted, energies, np.arange(len(energies)))
    splines, cells = ndimage.spline_filter1d(values, axis=0, mode="mirror"), places.astype(int)
    splines, t = np.pad(splines, ((1, 2), (0, 0)), mode="reflect"), places - cells
    weights = (1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 4 - 6 * (1 - t) ** 2 + 3 * (1 - t) ** 3, t**3
    terms = [w * np.take_along_axis(splines, cells + i, 0) for i, w in enumerate(weights)]
    return np.sum(terms, axis=0) / 6


def bow_of(voxels: Voxels, values: np.ndarray) -> np.ndarray:
    """(pixels,): eV by which each sees more than the image's mean, as behind a hemisphere. It is
    the quadratic that leaves the fewest independent spectra about the Fermi edge of these
    (slices, pixels) values; or zeros, if that is not clearly more probable."""
    energies, terms = voxels.energies, polynomials(voxels.whole.pixels, 2)[:, 1:] * ASSUME.bow
    near = _about_the_edge(voxels)
    if len(near) < terms.shape[1]:
        return np.zeros(len(terms))
    # To interpolate lessens rough noise, which would pass for a gain.
    values = ndimage.gaussian_filter1d(values, 1, axis=0, mode="nearest")[near]
    energies, floor = energies[near], 3 * voxels.noise[np.ix_(near, near)]

    def cost(sizes: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient."""
        straight = shifted(values, energies, terms @ sizes)
        spectra = voxels.pooled(straight)
        covariance = moments_of(spectra) + floor
        volume = ASSUME.usual_modes * np.linalg.slogdet(covariance)[1]
        pulls = ASSUME.usual_modes / spectra.shape[1] * np.linalg.solve(covariance, spectra)
        by_pixel = np.sum(pulls @ voxels.pooling * np.gradient(straight, energies, axis=0), axis=0)
        return (volume + sizes @ sizes) / 2, sizes - by_pixel @ terms

    none = np.zeros(terms.shape[1])
    best = optimize.minimize(cost, none, jac=True, method="L-BFGS-B", options=_SEARCH)
    return terms @ (best.x if best.fun < cost(none)[0] - DOUBT else none)


def _about_the_edge(voxels: Voxels) -> np.ndarray:
    """Those slices; none unless a background ends there. The end of a line is no scale of energy,
    since it may move with k."""
    energies, heights = voxels.energies, voxels.spectrum / voxels.spectrum.max()
    for place, _ in voxels.edge:
        background = heights[energies < place - _EDGE].min(initial=1)
        if background - heights[-1] > max(heights[-1], ASSUME.shape_error):
            return np.flatnonzero(np.abs(energies - place) < _AROUND_THE_EDGE)
    return np.zeros(0, int)


def drift_of(voxels: Voxels, frames: np.ndarray) -> np.ndarray:
    """(delays,): eV by which each of (delays, slices, pixels) frames has truly seen more than the
    first; zeros if that is within the noise. A shift that follows the pump is not part of it."""
    energies, count = voxels.energies, len(frames)
    if count < _FEWEST_FRAMES:
        return np.zeros(count)
    spectra = np.array([voxels.pooled(one) / (np.abs(one).sum() + TINY) for one in frames])
    spectra = ndimage.gaussian_filter1d(spectra, 1, axis=1, mode="nearest")
    offsets, weights = np.zeros(count), np.ones((len(energies), 1))
    for _ in range(_ROUNDS):
        steady = np.array(
            [shifted(one, energies, by) for one, by in zip(spectra, offsets, strict=True)]
        )
        mean = steady.mean(axis=0)
        columns = np.array([mean, np.gradient(mean, energies, axis=0)])
        flat = (columns * weights).reshape(2, -1)
        inverse = np.linalg.pinv(flat @ flat.T)
        amounts = (steady * weights).reshape(count, -1) @ flat.T @ inverse
        offsets += amounts[:, 1] / amounts[:, 0]
        left = steady - np.tensordot(amounts, columns, 1)
        # The slices that the pump changes count for little.
        variances = np.mean(left**2, axis=(0, 2))[:, None]
        weights = (variances + ASSUME.shape_error**4 * np.mean(mean**2) + TINY) ** -0.5
    flat = left.reshape(count, -1)
    pumped = np.linalg.eigh(flat @ flat.T)[1][:, -1]
    slow = np.vander(np.linspace(-1, 1, count), 3)
    offsets -= pumped * np.linalg.lstsq(np.column_stack([slow, pumped]), offsets)[0][-1]
    variance = inverse[1, 1] * mean.shape[1] / ASSUME.usual_modes
    clear = np.sum((offsets - offsets.mean()) ** 2) > (count + 2 * DOUBT) * variance
    felt = np.ptp(offsets) > ASSUME.shape_error * ASSUME.line_width
    return offsets - offsets[0] if clear and felt else np.zeros(count)
