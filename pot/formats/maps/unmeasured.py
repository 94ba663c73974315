"""Telling pixels that were filled with zeros from pixels that measured zero."""

import numpy as np

from pot.physics.photoemission.data.momentum_map import MomentumMap

SMALLEST_REGION = 0.005  # of the pixels that have a number
FEWEST_CLIFFS = 5  # and 3 % of a region's edge
_RIM = 0.04  # of the map's width: as deep as a dim rim may reach
_DIM = 0.85  # of what the pixels further in lead one to expect


def without_blanks(source: MomentumMap) -> MomentumMap:
    blank = unmeasured(source.intensity)
    found = source.without(blank, "zero-filled regions, as unmeasured")
    return found.without(dim_rim(source.intensity, blank), "their dim rim")


def unmeasured(intensity: np.ndarray) -> np.ndarray:
    """True in the large regions of exact zeros at whose edge a clear signal breaks off.

    Nodal lines are too thin to be such a region. Next to the zeros of sparse counts, of rounded
    numbers and of clipped noise, the signal is hardly above zero or only begins to rise.
    """
    zero = intensity == 0
    size = np.abs(np.nan_to_num(intensity))
    smallest = max(9, SMALLEST_REGION * np.isfinite(intensity).sum())
    if zero.sum() < smallest or not size.any():
        return np.zeros_like(zero)
    from scipy import ndimage

    square, signal = np.ones((3, 3), bool), size > 0
    thick = ndimage.binary_opening(~signal, square) & zero
    if _has_floor(intensity, thick):
        labels, _ = ndimage.label(zero)
        return zero & (np.bincount(labels.ravel(), thick.ravel()) > 0)[labels]
    evidence = _cliffs(size, thick)

    def broken_off(regions: np.ndarray) -> np.ndarray:
        labels, _ = ndimage.label(regions)
        cliffs, edges = (np.bincount(labels.ravel(), one.ravel()) for one in evidence)
        large = np.bincount(labels.ravel()) >= smallest
        return regions & (large & (cliffs >= np.maximum(FEWEST_CLIFFS, 0.03 * edges)))[labels]

    # A dark valley that opens onto a zero-filled rim must show cliffs of its own.
    radius = np.hypot(*np.meshgrid(*(np.linspace(-1, 1, n) for n in zero.shape), indexing="ij"))
    amid = radius < radius[signal].max() - 2 / min(zero.shape)
    blank = (broken_off(thick) & ~amid) | broken_off(thick & amid)
    # The tip of a sector is thinner than the square.
    blank = ndimage.binary_dilation(blank, square, iterations=3, mask=zero & ~thick)
    return blank | (zero & (_empty_side(size)[:, None] | _empty_side(size.T)))


def dim_rim(intensity: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """True beside the `blank` regions where only part of the signal was collected."""
    if not blank.any():
        return np.zeros_like(blank)
    from scipy import ndimage

    reach, measured = _reach(intensity), np.isfinite(intensity) & ~blank
    depth = ndimage.distance_transform_edt(~blank)
    near = measured & (depth < reach)

    def blurred(values: np.ndarray, where: np.ndarray, width: float) -> np.ndarray:
        weights = ndimage.gaussian_filter(where * 1.0, width)
        total = ndimage.gaussian_filter(np.where(where, values, 0), width)
        return total / np.where(weights > 0.02, weights, np.nan)

    # The level further in, continued to the edge if it falls that way, as on a lobe's flank.
    inward = np.array(np.gradient(ndimage.gaussian_filter(depth, reach / 3)))[:, near]
    inward /= np.linalg.norm(inward, axis=0) + 1e-12
    left, level = reach - depth[near], blurred(intensity, measured & ~near, reach / 4)
    close, far = (
        ndimage.map_coordinates(
            level, np.nonzero(near) + inward * (left + more), order=0, cval=np.nan
        )
        for more in (0, reach / 2)
    )
    expected = np.zeros(intensity.shape)
    expected[near] = np.nan_to_num(close - np.fmax(far - close, 0) * (2 * left / reach + 0.5))
    noise = np.nanmedian(np.abs(np.diff(np.where(measured & ~near, intensity, np.nan), 2))) / 2
    seen = blurred(intensity, measured, reach / 12)
    dim = near & (seen < _DIM * expected) & (expected > 3 * noise)
    # A rim starts at the edge, and clearly.
    rim = ndimage.binary_propagation(dim & (depth < 1.5) & (seen < 0.7 * expected), mask=dim)
    return measured & ndimage.binary_dilation(rim, iterations=max(round(reach / 8), 1))


def _reach(intensity: np.ndarray) -> float:
    return max(_RIM * max(intensity.shape), 4.0)


def _has_floor(intensity: np.ndarray, thick: np.ndarray) -> bool:
    """Whether the map is nowhere dark but around these zeros, as one with a background is."""
    from scipy import ndimage

    depth = ndimage.distance_transform_edt(~thick) / _reach(intensity)
    near, far = (intensity[(depth > least) & np.isfinite(intensity)] for least in (1, 3))
    if not thick.any() or far.size < 100:
        return False
    # On a flank that was clipped at zero, the darkest values go on rising.
    return bool(np.quantile(near, 0.002) > max(near.mean() / 10, 0.7 * np.quantile(far, 0.002)))


def _cliffs(size: np.ndarray, thick: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel of `thick`: on how many sides a full signal begins at once, and any signal."""
    values = size[size > 0]
    count = values.min()
    # Counts and rounded numbers are multiples of their smallest step; other noise has a width.
    stepped = np.abs(values / count - np.rint(values / count)).max() < 1e-3
    speckled = np.sum((size == 0) & ~thick & (np.roll(size, 1, 0) * np.roll(size, -1, 0) > 0))
    if not stepped:
        count = np.median(values) if speckled > 0.03 * values.size else 0.005 * values.mean()
    elif not speckled:  # zero is no ordinary value here, so the smallest may be many steps
        count = np.diff(np.unique(size)).min()
    padded, (rows, columns) = np.pad(size, 2), size.shape
    cliffs, edges = np.zeros((2, rows, columns))
    for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0)):
        near, far = (padded[2 + n * down :, 2 + n * right :][:rows, :columns] for n in (1, 2))
        edges += thick & (near > 0)
        abrupt = (near > 0.6 * far) | (stepped & speckled.astype(bool) & (near > 20 * count))
        cliffs += thick & (near > 3.5 * count) & (far > 2.5 * count) & abrupt
    return cliffs, edges


def _empty_side(size: np.ndarray) -> np.ndarray:
    """The empty rows at one end, if those opposite are bright: half a map, cut along a node."""
    found = np.zeros(len(size), bool)
    for rows, marks in ((size, found), (size[::-1], found[::-1])):
        empty = int(np.argmax(rows.any(axis=1)))
        opposite = rows[::-1][:empty]
        if empty > len(size) / 3 and np.count_nonzero(opposite) > 30:
            marks[:empty] = opposite.sum() > 0.4 * size.sum()
    return found
