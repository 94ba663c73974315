"""Telling pixels that were filled with zeros from pixels that measured zero."""

import numpy as np

SMALLEST_REGION = 0.005  # of the map's area
CLEAR_COUNTS = 8  # next to a block of true zeros, so many counts do not occur


def unmeasured(intensity: np.ndarray) -> np.ndarray:
    """True in the large regions of exact zeros at whose edge a clear signal breaks off.

    Nodal lines are too thin to be such a region. The zeros of sparse counts, of rounded numbers
    and of clipped noise border on values that are hardly above zero themselves.
    """
    zero = intensity == 0
    blank = np.zeros_like(zero)
    size = np.abs(np.nan_to_num(intensity))
    smallest = max(9, SMALLEST_REGION * zero.size)
    if zero.sum() < smallest or not size.any():
        return blank
    from scipy import ndimage

    square, signal = np.ones((3, 3), bool), size > 0
    thick = ndimage.binary_opening(~signal, square) & zero
    # Zeros scattered through the signal show that zero is an ordinary value in this map.
    speckled = (zero & ~thick).sum() > 0.03 * signal.sum()
    count = size[signal].min() if speckled else np.diff(np.unique(size)).min()
    level = max((CLEAR_COUNTS - 0.5) * count, 0.02 * size[signal].mean())
    clear = ndimage.binary_opening(signal, square) & (size > level)

    labels, _ = ndimage.label(thick)
    for label in np.flatnonzero(np.bincount(labels[thick]) >= smallest):
        region = labels == label
        near = ndimage.binary_dilation(region)
        edge, behind = near & signal, ndimage.binary_dilation(near) & ~near & signal
        if clear[edge].sum() < max(3, 0.1 * edge.sum()):
            continue
        if speckled and behind.any() and size[edge].mean() < 0.75 * size[behind].mean():
            continue  # the signal fades out instead of breaking off
        # The tip of a sector is thinner than the square.
        blank |= ndimage.binary_dilation(region, square, iterations=4, mask=zero)
    return blank
