"""A measured stack: its slices at their kinetic energies, on one grid, with their substrate."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pot.errors import InputError
from pot.formats.maps.cuts import Cuts
from pot.formats.maps.merging import Series
from pot.formats.maps.read import open_stack
from pot.physics.photoemission.data.energy_stack import BINDING, KINETIC, EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.pipeline.sources.cuts import cuts_of, on_one_axis, on_pixels
from pot.pipeline.sources.energies import Energies
from pot.pipeline.sources.maps import MapSource
from pot.pipeline.sources.slices import NoStackError, check_count, on_grid, read_slices, shrunk

_HIGHEST_STATE = 6.0  # eV above the Fermi level; beyond any work function


def read_stack(
    source: MapSource, beam: Energies, fermi_level: float | None, edge: bool, skim: bool
) -> EnergyStack:
    """`fermi_level` is on the file's scale, and without an `edge` there is none. With `skim`,
    ones stand in for the values of a large file."""
    if source.in_memory:
        replace(source, window=None).refuse_file_keys()
    listed = beam.values if len(beam.values) > 1 else ()
    if listed and beam.of_photons:
        raise InputError(
            "A stack is taken at one beam.photon_energy. For several, task=decompose takes a list "
            "of stacks in map.file."
        )
    if cuts := cuts_of(source):
        return _of_cuts(cuts, source.window, beam, fermi_level, edge)
    series, scale = read_slices(source, listed, skim)
    check_count(len(series.energies))
    series, frames = _over_delays(series)
    kinetic, fermi, notes = _kinetic(series.energies, series.stated, scale, beam, fermi_level)
    images = {"intensity": series.intensity}
    if source.substrates:
        images["substrate"] = _substrate(source, series, scale, listed, skim)
        if np.any(lacking := np.isnan(images["substrate"]) & np.isfinite(series.intensity)):
            images["intensity"] = np.where(lacking, np.nan, series.intensity)
            notes.append("Left out: what map.background_file does not cover.")

    frame = replace(series.frame, intensity=np.ones_like(series.frame.intensity))
    grid = source.placed(frame, float(kinetic.mean()))
    order = kinetic.argsort()

    def placed(slices: np.ndarray) -> np.ndarray:
        if frame.from_angles:  # an angle is a larger momentum in a faster slice
            each = (replace(frame, intensity=image) for image in slices)
            moved = map(MomentumMap.at_energy, each, kinetic)
            slices = np.array([on_grid(one, grid) for one in moved])
        return slices[order] * grid.intensity

    intensity, *substrate = map(placed, images.values())
    for one in () if frames is None else frames:
        one[:] = placed(one)
    if not np.any(intensity > 0):
        raise InputError("No slice of the map has positive intensity.")
    if max(series.merged) > 1:
        notes.append(
            "Cells of {} x {} x {} (slices, rows, columns) were added up as the stack was read, "
            "which leaves {} x {} x {}.".format(*series.merged, *intensity.shape)
        )
    return EnergyStack(
        grid.kx,
        grid.ky,
        intensity,
        kinetic[order],
        series.energies[order],
        scale,
        fermi if edge else None,
        next(iter(substrate), None),
        (*grid.notes, *notes),
        series.delays,
        frames,
        beam.values[0] if beam.of_photons else None,
    )


def _of_cuts(
    each: Sequence[Cuts],
    window: tuple[float, float] | None,
    beam: Energies,
    fermi_level: float | None,
    edge: bool,
) -> EnergyStack:
    (energies, values), first = on_one_axis(each, window), each[0]
    scale, stated = first.energy.scale or KINETIC, None
    if first.fermi_level is not None:
        stated = first.fermi_level + (-1 if scale == BINDING else 1) * float(energies.mean())
    kinetic, fermi, notes = _kinetic(energies, stated, scale, beam, fermi_level)
    (axis, intensity), order = on_pixels(each, values, kinetic), kinetic.argsort()
    if not np.any(intensity > 0):
        raise InputError("No cut has positive intensity.")
    if first.azimuths is None:
        notes.append("The cut was laid along k_x, so turns count from it; see map.azimuth.")
    return EnergyStack(
        axis,
        axis,
        intensity[order],
        kinetic[order],
        energies[order],
        scale,
        fermi if edge else None,
        notes=(*(note for one in each for note in one.notes), *notes),
        photon_energy=beam.values[0] if beam.of_photons else None,
        cuts=True,
    )


def _over_delays(series: Series) -> tuple[Series, np.ndarray | None]:
    """The frames' sum, and the frames by rising delay. A voxel that a few of them lack is made up
    from the others, and a frame without counts is left out."""
    if series.delays is None:
        return series, None
    frames, times = series.intensity, series.delays.times
    totals = np.array([np.nansum(one, dtype=float) for one in frames])
    kept = [i for i in np.argsort(times, kind="stable") if totals[i]]
    if kept and kept != list(range(len(frames))):
        frames, times, totals = frames[kept], times[kept], totals[kept]
    summed, share = np.zeros((2, *frames.shape[1:]))
    for one, weight in zip(frames, np.abs(totals) / (np.abs(totals).sum() or 1), strict=True):
        summed += np.nan_to_num(one, posinf=0, neginf=0)
        share += weight * np.isfinite(one)
    summed /= np.where(share > 0.5, share.round(9), np.nan)
    for one, total in zip(frames, totals, strict=True):
        np.copyto(one, summed * total / (totals.sum() or 1), where=np.isnan(one + summed))
    notes = (
        [f"Left out: {empty} delays without counts."]
        if (empty := len(series.intensity) - len(frames))
        else []
    )
    frame = replace(series.frame, notes=(*series.frame.notes, *notes))
    delays = replace(series.delays, times=times)
    return replace(series, frame=frame, intensity=summed, delays=delays), frames


def _kinetic(
    energies: np.ndarray,
    stated: float | None,
    scale: str,
    beam: Energies,
    fermi_level: float | None,
) -> tuple[np.ndarray, float | None, list[str]]:
    """The kinetic energy of each slice and of the Fermi level, and what was assumed for them.
    The file may have `stated` the slices' mean."""
    sign = -1 if scale == BINDING else 1
    upwards, notes = sign * energies, []
    if scale != KINETIC:
        side = "below" if sign < 0 else "above"
        notes.append(f"The energies were taken as {scale}: positive {side} the Fermi level.")
        notes[-1] += " map.energy_axis sets that."
        fermi_level = fermi_level or 0.0
    mean, key = None, "beam.kinetic_energy"
    if beam.binding is not None:
        mean = beam.values[0] - beam.binding - (beam.work_function or 0.0)
        key = "beam.binding_energy"
    elif len(beam.values) == 1 and not beam.of_photons:
        mean = beam.values[0]
    elif scale != KINETIC and beam.fermi_level is None:
        mean, key = stated, "the maps' own kinetic energy"

    if mean is not None:
        shift = mean - upwards.mean()
        if scale != KINETIC or abs(shift) > 0.05:
            notes.append(f"The slices' mean kinetic energy was set to {mean:.2f} eV, from {key}.")
    elif scale == KINETIC:
        shift = 0.0
        if beam.of_photons and beam.fermi_level is None:
            notes.append("beam.photon_energy had no effect without beam.work_function.")
    elif beam.fermi_level is not None:
        shift = beam.fermi_level - sign * (fermi_level or 0.0)
    else:
        raise NoStackError(
            f"The stack's axis is {scale}, so its kinetic energies are unknown. Set "
            "beam.photon_energy and beam.work_function, or beam.kinetic_energy for the mean of "
            "its slices."
        )
    # A shift that beam.binding_energy has made says nothing of where the Fermi level lies.
    fermi = beam.fermi_level if beam.binding is None else None
    fermi = fermi if fermi_level is None else float(sign * fermi_level + shift)
    kinetic = upwards + shift
    if kinetic.min() <= 0:
        raise InputError(
            f"The stack would reach down to a kinetic energy of {kinetic.min():.3g} eV. Check "
            f"{beam.key}, or leave those slices out with map.energy_window."
        )
    if fermi_level is not None and fermi is not None and fermi < kinetic.min() - _HIGHEST_STATE:
        raise InputError(
            f"spectrum.fermi_level={fermi_level:g} lies far below the stack. It is a place on the "
            f"file's own scale, which is {scale}."
        )
    return kinetic, fermi, notes


def _substrate(
    source: MapSource, series: Series, scale: str, listed: Sequence[float], skim: bool
) -> np.ndarray:
    """The clean substrate on the slices' energies and pixels, added up as they are."""
    frame, energies = series.frame, series.energies
    with open_stack(source.substrates[0], source.hints) as stack:
        single = stack.load([0]) if stack.size == len(source.substrates) == 1 else None
    if single:
        single, sizes = shrunk(single)
        clean = Series(single, single.intensity[None], energies[:1], (1, *sizes), None)
    else:
        own = replace(source, files=source.substrates, in_memory=(), masks=())
        try:
            clean, own_scale = read_slices(own, listed, skim, fewest=2)
            clean = _over_delays(clean)[0]
            check_count(len(clean.energies), 2)
        except NoStackError as error:
            raise NoStackError(f"map.background_file: {error}") from None
        slack = 1.01 * np.median(np.diff(clean.energies))
        low, high = clean.energies[[0, -1]]
        if own_scale != scale or energies[0] < low - slack or energies[-1] > high + slack:
            raise InputError(
                f"map.background_file runs from {low:.4g} to {high:.4g} eV ({own_scale}), but "
                f"map.file from {energies[0]:.4g} to {energies[-1]:.4g} eV ({scale}). They need "
                "one scale, and a map.energy_window that both cover."
            )
    if clean.frame.from_angles != frame.from_angles:
        raise InputError("map.background_file must have axes like map.file's, angles or momenta.")
    images = np.array(
        [on_grid(replace(clean.frame, intensity=image), frame) for image in clean.intensity]
    )
    places = np.interp(energies, clean.energies, np.arange(len(images))).round(6)
    below, above, share = places.astype(int), np.ceil(places).astype(int), places[:, None, None] % 1
    found = (1 - share) * images[below] + share * images[above]
    if not np.any(found[np.isfinite(series.intensity)] > 0):
        raise InputError("map.background_file has no intensity where map.file has been measured.")
    return found * (math.prod(series.merged) / math.prod(clean.merged))
