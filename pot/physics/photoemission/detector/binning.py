"""Merging a map's pixels."""

import numpy as np

from pot.errors import InputError
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.units import wavenumber

_FEWEST_A_SIDE = 40  # that automatic binning leaves


def nyquist_step(molecule: Molecule) -> float:
    """The pixel pitch in 1/Å that just resolves the map of this molecule."""
    return np.pi / (molecule.diameter + 1.0)


def automatic_bins(source: MomentumMap, molecule: Molecule) -> tuple[int, int]:
    """Pixels to merge along x and y: as many as keep the map well resolved."""
    if source.cuts:
        return 1, 1
    reach = 2 * wavenumber(source.kinetic_energy or np.inf)
    x, y = (
        min(0.6 * nyquist_step(molecule), min(np.ptp(axis), reach) / _FEWEST_A_SIDE)
        * (len(axis) - 1)
        / np.ptp(axis)
        for axis in (source.kx, source.ky)
    )
    return max(int(x), 1), max(int(y), 1)


def filled_in(image: np.ndarray) -> np.ndarray:
    """Each pixel that is not finite like its nearest neighbour that is."""
    from scipy import ndimage

    missing = ~np.isfinite(image)
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return image[tuple(nearest)]


def _blocks(length: int, factor: int) -> np.ndarray:
    """(blocks, factor) indices; what does not fill a block is cut from both ends."""
    if length < 2 * factor:
        raise InputError(f"map.bin={factor} is too large for {length} pixels a side.")
    return length % factor // 2 + np.arange(length // factor * factor).reshape(-1, factor)


def binned_axis(axis: np.ndarray, factor: int) -> tuple[np.ndarray, float]:
    """The blocks' centres, and the σ of the pixels about them."""
    blocks = axis[_blocks(len(axis), factor)]
    return blocks.mean(axis=1), float(blocks.std(axis=1).mean())


def binned(image: np.ndarray, inside: np.ndarray, bins: tuple[int, int]) -> np.ndarray:
    """Sums over blocks. A few dead pixels are made up for; blocks on an edge are dropped.
    The image may be a stack of them."""
    rows, columns = _blocks(image.shape[-2], bins[1]), _blocks(image.shape[-1], bins[0])

    def sums(values: np.ndarray) -> np.ndarray:
        return values[..., rows.T, :].sum(axis=-3)[..., columns.T].sum(axis=-2)

    finite = np.isfinite(image)
    filled = sums(finite) / (bins[0] * bins[1])
    usable = (filled >= 0.75) & (sums(~inside) == 0)
    return sums(np.where(finite, image, 0)) / np.where(usable, filled, np.nan)
