"""Where a map's centre of symmetry lies, without any model of the molecule."""

import numpy as np
from scipy import ndimage, signal

from pot.physics.photoemission.data.momentum_map import MomentumMap

_MOST_PIXELS = 150  # a side
_LEAST_OVERLAP = 0.6  # of the measured pixels
_FURTHEST = 0.4  # 1/Å from zero; a tilted molecule's lobes are symmetric about points further out
_ALIKE = 0.85  # the correlation from which a map counts as symmetric


def symmetry_centre(source: MomentumMap) -> tuple[float, float] | None:
    """The point about which a half turn leaves the map most alike, if it does so at all.

    A molecule that lies flat gives such a map, unless the light comes from one side.
    """
    factor = max(source.intensity.shape) // _MOST_PIXELS + 1
    measured = np.isfinite(source.intensity)
    image = np.where(measured, source.intensity, 0)
    if factor > 1:
        image = ndimage.uniform_filter(image, factor | 1)
    # The median takes hot pixels and thin bands away.
    image = np.sqrt(ndimage.median_filter(image[::factor, ::factor], 5).clip(0))
    mask = ndimage.binary_erosion(measured[::factor, ::factor], iterations=2).astype(float)
    if mask.sum() < 50:
        return None
    image *= mask

    # Convolving an image with itself compares it with its half turn about every point.
    overlap = signal.fftconvolve(mask, mask).clip(1)
    mean, square = (signal.fftconvolve(image**n, mask) / overlap for n in (1, 2))
    common = signal.fftconvolve(image, image) / overlap - mean**2
    alike = common / np.maximum(square - mean**2, 1e-9 * np.max(image**2) + 1e-300)
    peak = np.unravel_index(np.argmax(alike * (overlap > _LEAST_OVERLAP * mask.sum())), alike.shape)
    if alike[peak] < _ALIKE:
        return None
    found = []
    for line, index, axis in zip(
        (alike[:, peak[1]], alike[peak[0]]), peak, (source.ky, source.kx), strict=True
    ):
        before, top, after = line[index - 1 : index + 2]
        if max(before, after) >= top:  # no summit: it rises to where too little overlaps
            return None
        summit = index + (after - before) / (2 * (2 * top - before - after))
        found.append(float(np.interp(factor * summit / 2, range(axis.size), axis)))
    return (found[1], found[0]) if np.linalg.norm(found) < _FURTHEST else None
