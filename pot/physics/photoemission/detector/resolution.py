"""The directions whose electrons reach a map's pixels, through the blur and the pixels' width."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize
from scipy.sparse.linalg import LinearOperator

from pot.physics.photoemission.detector.detector import Detector
from pot.physics.photoemission.detector.pixels import Pixels, inside_horizon
from pot.physics.photoemission.sampling import summing

_REACH = 4.5  # σ, at which the blur is cut off


@dataclass(frozen=True)
class Footprint:
    """The points at which an intensity is needed to give some pixels. They are fixed on the map's
    own axes, so they move smoothly with a small change of the detector."""

    pixels: Pixels
    around: Pixels | None  # the pixels with a margin, if they are drawn from their neighbours

    @classmethod
    def of(cls, pixels: Pixels, detector: Detector, rough: bool = False) -> "Footprint":
        """For `rough` work the width of binned pixels counts as a blur, at a third of the cost."""
        if not (detector.blur or (rough and any(pixels.width))):
            return cls(pixels, None)
        sigma_x, sigma_y = _sigmas(pixels, detector)
        kx, ky = _with_margin(pixels.kx, sigma_x), _with_margin(pixels.ky, sigma_y)
        if detector.blur:  # it draws on light that was not measured, and on the dark beyond
            mask = inside_horizon(*detector.true_axes(kx, ky), pixels.kinetic_energy)
        else:
            mask = np.zeros((len(ky), len(kx)), bool)
            top, left = (np.subtract(mask.shape, pixels.mask.shape)) // 2
            rows, columns = np.nonzero(pixels.mask)
            for down, across in np.ndindex(3, 3):
                mask[rows + top + down - 1, columns + left + across - 1] = True
        return cls(pixels, replace(pixels, kx=kx, ky=ky, mask=mask, width=(0.0, 0.0)))

    def directions(self, detector: Detector) -> tuple[np.ndarray, Any]:
        """The (n, 3) laboratory momenta, and the weights that take intensities there to the pixels;
        None if each pixel has one momentum."""
        return _directions(self, detector)


@lru_cache(8)
def _directions(footprint: Footprint, detector: Detector) -> tuple[np.ndarray, Any]:
    if footprint.around is not None:
        blur = _Blur(footprint.around, footprint.pixels, _sigmas(footprint.pixels, detector))
        return footprint.around.calibrated(detector).momenta, blur
    pixels = footprint.pixels.calibrated(detector)
    if not any(pixels.width):
        return pixels.momenta, None
    dx, dy = pixels.width  # Gauss's four points stand for the pixels that were binned
    k = np.vstack([pixels.shifted(i * dx, j * dy) for i in (-1, 1) for j in (-1, 1)])
    return k, summing(np.full((4, len(k) // 4), 1 / 4))


def count_directions(pixels: Pixels, detector: Detector) -> tuple[float, float]:
    """About how many momenta and how many weights a footprint has, without making it."""
    points = float(pixels.mask.sum())
    if not detector.blur:
        return points * (4 if any(pixels.width) else 1), 0.0
    sizes = np.array([len(pixels.kx), len(pixels.ky)])
    steps = np.array([np.ptp(pixels.kx), np.ptp(pixels.ky)]) / (sizes - 1)
    widened = sizes + 2 * _REACH * detector.blur / steps
    return points * widened.prod() / pixels.mask.size, float(widened @ sizes)


def _sigmas(pixels: Pixels, detector: Detector) -> np.ndarray:
    """Along x and y, on the map's own axes."""
    return np.hypot(detector.blur / detector.scale, pixels.width)


def _with_margin(axis: np.ndarray, sigma: float) -> np.ndarray:
    step = (axis[-1] - axis[0]) / (len(axis) - 1)
    margin = step * np.arange(1, int(_REACH * sigma / step) + 3)
    return np.concatenate([axis[0] - margin[::-1], axis, axis[-1] + margin])


@lru_cache(32)
def _kernel(nodes: bytes, margin: int, sigma: float) -> np.ndarray:
    """The Gaussian weights from an axis with a `margin` at each end to the axis without."""
    wide, reach = np.frombuffer(nodes), np.arange(1, margin + 1)
    step = wide[1] - wide[0]

    def excess_variance(width: float) -> float:
        kernel = np.exp(-0.5 * (reach / width) ** 2)
        return 2 * (kernel @ reach**2) / (1 + 2 * kernel.sum()) - (sigma / step) ** 2

    # A Gaussian narrower than a pixel loses variance when sampled, so it is widened to make up.
    width = sigma if sigma > step else step * optimize.brentq(excess_variance, 0.01, 2, xtol=1e-14)
    gaps = wide[margin:-margin, None] - wide
    near = np.abs(gaps) < (margin + 0.5) * step
    kernel = np.exp(-0.5 * (gaps * near / width) ** 2) * near * np.gradient(wide)
    kernel[kernel < 1e-12 * step] = 0  # or single precision would meet denormal numbers
    return kernel / kernel.sum(axis=1, keepdims=True)


class _Blur(LinearOperator):
    """A Gaussian filter from the points of one grid to those of a smaller one, axis by axis."""

    def __init__(self, source: Pixels, target: Pixels, sigmas: np.ndarray) -> None:
        self.source, self.target = source.mask, target.mask
        pairs = zip((source.kx, source.ky), (target.kx, target.ky), sigmas, strict=True)
        self.along_x, self.along_y = (
            _kernel(wide.tobytes(), (len(wide) - len(own)) // 2, sigma)
            for wide, own, sigma in pairs
        )
        super().__init__(float, (np.count_nonzero(self.target), np.count_nonzero(self.source)))

    def _matmat(self, values: np.ndarray) -> np.ndarray:
        return _filtered(values, self.source, self.along_x, self.along_y)[self.target]

    def _rmatmat(self, values: np.ndarray) -> np.ndarray:
        return _filtered(values, self.target, self.along_x.T, self.along_y.T)[self.source]

    def _rmatvec(self, values: np.ndarray) -> np.ndarray:
        return self._rmatmat(values.reshape(-1, 1))


def _filtered(
    values: np.ndarray, mask: np.ndarray, along_x: np.ndarray, along_y: np.ndarray
) -> np.ndarray:
    """(rows, columns, n) images, from (points, n) values at the `mask`."""
    images = np.zeros((*mask.shape, values.shape[1]), np.result_type(values, np.float32))
    along_x, along_y = (one.astype(images.dtype, copy=False) for one in (along_x, along_y))
    images[mask] = values
    images = (along_y @ images.reshape(len(mask), -1)).reshape(len(along_y), *images.shape[1:])
    if values.shape[1] == 1:
        return (images[..., 0] @ along_x.T)[..., None]
    return along_x @ images
