"""Cuts against energy as a stack whose maps are measured only along a few lines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pot.errors import InputError
from pot.formats.maps.cuts import Cuts
from pot.formats.maps.merging import add_up, slice_cells, without_empty
from pot.formats.maps.read import read_cuts
from pot.physics.units import wavenumber
from pot.pipeline.sources.maps import MapSource
from pot.pipeline.sources.slices import check_count

_PITCH = 0.03  # 1/Å, of the pixels; a tenth of a large molecule's lobes


def cuts_of(source: MapSource) -> list[Cuts]:
    """Those of each file, with their azimuths; none if the files hold maps."""
    if source.in_memory:
        return []
    each = [read_cuts(file, source.hints) for file in source.files]
    found = [one for one in each if one]
    if not found:
        if source.azimuths:
            raise InputError("map.azimuth is for files that each hold one cut against energy.")
        return []
    if len(found) < len(each):
        raise InputError("map.file lists cuts and maps. Analyse each kind on its own.")
    given = {"slice": source.slices, "mask": source.masks, "background_file": source.substrates}
    for key in filter(given.get, given):
        raise InputError(f"map.{key} is for maps, and map.file holds cuts against energy.")
    if source.azimuths:
        if len(source.azimuths) != len(found) or any(one.intensity.shape[1] > 1 for one in found):
            raise InputError("map.azimuth takes one angle for each file, and each file one cut.")
        pairs = zip(found, source.azimuths, strict=True)
        return [replace(one, azimuths=np.array([azimuth])) for one, azimuth in pairs]
    if found[1:] and any(one.azimuths is None for one in found):
        raise InputError("The cuts' files do not say their azimuths. List those in map.azimuth.")
    return found


def on_one_axis(
    each: Sequence[Cuts], window: tuple[float, float] | None
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The first file's energies, rising, as far as all files and the `window` reach; and each
    file's (slices, cuts, points) intensities there."""
    if len({one.energy.scale for one in each}) > 1:
        raise InputError("The cuts' files have different scales of energy.")
    merged = list(map(_merged, each))
    ranges = np.sort([*((own[0], own[-1]) for own, _ in merged), window or (-np.inf, np.inf)])
    low, high = ranges[:, 0].max(), ranges[:, 1].min()
    energies = merged[0][0][(merged[0][0] > low - 1e-6) & (merged[0][0] < high + 1e-6)]
    check_count(len(energies))
    found = []
    for own, values in merged:
        places = np.interp(energies, own, np.arange(len(own))).round(6)
        share = places[:, None, None] % 1
        below, above = values[places.astype(int)], values[np.ceil(places).astype(int)]
        found.append((1 - share) * below + share * above)
    return energies, found


def _merged(cuts: Cuts) -> tuple[np.ndarray, np.ndarray]:
    """Its energies and its values, with thin slices averaged."""
    energies = cuts.energy.electronvolts
    assert energies is not None
    if not np.all(np.diff(np.sort(energies)) > 0):
        raise InputError("The cut's energies have missing or repeated values.")
    cells = slice_cells(energies, range(len(energies)))
    others = (np.arange(size) for size in cuts.intensity.shape[1:])
    sums, _, kept = add_up(cuts.intensity, (0, 1, 2), (cells, *others))
    sums, energies = without_empty(sums, energies, kept)
    return energies, sums / np.count_nonzero(cells == 0)


def on_pixels(
    each: Sequence[Cuts], values: Sequence[np.ndarray], kinetic: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The axis of k_x and of k_y, and (slices, k_y, k_x) intensities: in each pixel that a cut
    crosses, and NaN elsewhere."""
    momenta = [
        np.outer(list(map(wavenumber, kinetic)), np.sin(one.positions))
        if one.angular
        else np.tile(one.positions, (len(kinetic), 1))
        for one in each
    ]
    reach = min(max(np.abs(own).max() for own in momenta), wavenumber(kinetic.max()))
    count = int(reach / _PITCH) + 1
    axis = _PITCH * np.arange(-count, count + 1)
    sums, crossings = np.zeros((2, len(kinetic), len(axis), len(axis)))
    for cuts, own, k in zip(each, values, momenta, strict=True):
        order = cuts.positions.argsort()
        # Where the points are finer than the pixels, all their counts should be used.
        box = 2 * int(_PITCH / np.median(np.diff(k[0, order])) / 2) + 1
        pooled = ndimage.convolve1d(own[..., order], np.ones(box) / box, mode="nearest")
        azimuths = np.radians(0.0 if cuts.azimuths is None else cuts.azimuths)
        for azimuth, cut in zip(np.atleast_1d(azimuths), pooled.swapaxes(0, 1), strict=True):
            turned = (axis + 1j * axis[:, None]) * np.exp(-1j * azimuth)
            crossed = (
                np.abs(turned.imag) <= _PITCH / 2 * np.abs([np.cos(azimuth), np.sin(azimuth)]).sum()
            )
            along, rows = turned.real[crossed], zip(k[:, order], cut, strict=True)
            found = np.array([np.interp(along, *row, np.nan, np.nan) for row in rows])
            sums[:, crossed] += np.nan_to_num(found, posinf=0, neginf=0)
            crossings[:, crossed] += np.isfinite(found)
    return axis, sums / np.where(crossings > 0, crossings, np.nan)
