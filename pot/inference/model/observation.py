"""From a map as it was read or simulated to the numbers that are fitted."""

from dataclasses import replace
from itertools import product

import numpy as np

from pot.errors import InputError
from pot.inference.model.experiment import Experiment, Observation, Options
from pot.inference.model.fitted_settings import CALIBRATION
from pot.inference.model.likelihood import Channel, error_modes
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import Pixels, inside_horizon
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.physics.photoemission.noise import count_unit
from pot.physics.units import wavenumber

FEWEST_PIXELS = 9
_DEGREE = 2  # of an automatic background or gain
_TINY = 2.5  # Å; a polynomial of that degree can draw all of a smaller molecule's map
_GAIN = 0.15  # the RMS by which a detector's gain is expected to vary
_FEWEST_A_SIDE = 40  # that automatic binning leaves


def nyquist_step(molecule: Molecule) -> float:
    """The pixel pitch in 1/Å that just resolves the map of this molecule."""
    return np.pi / (molecule.diameter + 1.0)


def automatic_bins(source: MomentumMap, molecule: Molecule) -> tuple[int, int]:
    """Pixels to merge along x and y: as many as keep the map well resolved."""
    reach = 2 * wavenumber(source.kinetic_energy or np.inf)
    x, y = (
        min(0.6 * nyquist_step(molecule), min(np.ptp(axis), reach) / _FEWEST_A_SIDE)
        * (len(axis) - 1)
        / np.ptp(axis)
        for axis in (source.kx, source.ky)
    )
    return max(int(x), 1), max(int(y), 1)


def observe(
    source: MomentumMap,
    label: str,
    bins: tuple[int, int] = (1, 1),
    instrument: Instrument = Instrument(),  # noqa: B008
    number: int = 0,
) -> Observation:
    """Mask what lies beyond the horizon, bin, and divide out the unit."""
    energy, substrate = source.kinetic_energy, source.substrate
    assert energy is not None
    inside = inside_horizon(*instrument.true_axes(source.kx, source.ky), energy)
    notes = source.notes + _lost_light(source, inside)
    image = np.where(inside & np.isfinite(source.intensity), source.intensity, np.nan)
    _check(image, energy)
    unit = count_unit(image[np.isfinite(image)])
    kx, ky, width = source.kx, source.ky, (0.0, 0.0)
    if bins != (1, 1):
        (kx, dx), (ky, dy) = _bin_axis(kx, bins[0]), _bin_axis(ky, bins[1])
        if substrate is not None:
            substrate = _bin(substrate + 0 * image, inside, bins)
        image, width = _bin(image, inside, bins), (dx, dy)
        _check(image, energy)
        notes += (
            f"The map was binned {bins[0]} x {bins[1]}, to {len(kx)} x {len(ky)} pixels; "
            "map.bin=1 keeps them all.",
        )
    mask = np.isfinite(image)
    scale = float(np.abs(image[mask]).mean())
    return Observation(
        replace(
            source, kx=kx, ky=ky, intensity=image, notes=notes, left_out=(), substrate=substrate
        ),
        Pixels(kx, ky, mask, energy, width),
        _rounded(image[mask] / scale),
        scale,
        None if unit is None else float(_rounded(np.array(unit / scale))),
        label,
        source,
        number,
    )


def channel_of(experiment: Experiment, seen: Observation) -> Channel:
    options = experiment.options
    pixels = seen.pixels.calibrated(experiment.instruments[seen.number])
    background = background_columns(pixels, options.background)
    # A background is of the map's own size; its terms beyond the constant vary by half of that.
    terms = background.shape[1]
    widths = np.where(np.arange(terms), 0.5 / max(terms, 1) ** 0.5, 1.0)
    if seen.map.substrate is not None:
        background = np.column_stack([background, seen.map.substrate[pixels.mask] / seen.scale])
        widths = np.append(widths, 1 / np.abs(background[:, -1]).mean())
    gain = background_columns(pixels, options.gain)[:, 1:]
    gain *= _GAIN / max(gain.shape[1], 1) ** 0.5
    modes = error_modes(experiment.molecule, options.symmetry_tolerance)
    return Channel(
        seen.values,
        pixels.neighbours(),
        background,
        widths,
        gain,
        np.maximum(pixels.momenta[:, 2] / pixels.momenta[:, 2].mean(), 0.25),
        modes + _detector_modes(experiment, pixels),
        seen.unit,
        experiment.labels.index(seen.label),
    )


def _detector_modes(experiment: Experiment, pixels: Pixels) -> float:
    """About a third of the detector's terms lack the molecule's symmetry, so they bring their own
    modes instead of using up the error's; but only where both sides of the map were measured.

    The number is the same for all `variants`, so that their likelihoods compare.
    """
    fullest = variants(experiment)[-1]
    terms = [0 if d is None else (d + 1) * (d + 2) // 2 for d in (fullest.background, fullest.gain)]
    count = terms[0] + max(terms[1] - 1, 0) + len(set(fullest.fit) & set(CALIBRATION))
    return count / 3 * pixels.two_sided


def variants(experiment: Experiment) -> list[Options]:
    """The backgrounds and gains that the map may choose between; the plainest first."""
    options = experiment.options
    backgrounds, gains = [options.background], [options.gain]
    if "background" in options.optional:
        backgrounds = [None, 0] + [_DEGREE] * bool(experiment.molecule.diameter > _TINY)
    if "gain" in options.optional:
        gains = [None, _DEGREE]
    return [replace(options, background=b, gain=g) for g, b in product(gains, backgrounds)]


def background_columns(pixels: Pixels, degree: int | None) -> np.ndarray:
    """(pixels, columns): orthogonal polynomials in k_x and k_y, each with an RMS of 1."""
    k = pixels.momenta[:, :2]
    if degree is None:
        return np.zeros((len(k), 0))
    x, y = ((k - k.mean(axis=0)) / np.ptp(k, axis=0).max()).T
    powers = [x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]
    return np.linalg.qr(np.column_stack(powers))[0] * np.sqrt(len(k))


def _rounded(values: np.ndarray) -> np.ndarray:
    """Nine digits, so that a change of unit leaves no last-digit trace for a solver to amplify."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2**30), exponent - 30)


def _check(image: np.ndarray, energy: float) -> None:
    if (count := np.isfinite(image).sum()) < FEWEST_PIXELS:
        raise InputError(
            f"Only {count} pixels with data lie inside the horizon of {wavenumber(energy):.2f} 1/Å "
            f"({energy:g} eV). Check the energy, the axes, map.mask and the number of pixels."
        )
    if not np.nanmax(image) > 0:
        raise InputError("The map has no positive intensity inside the horizon.")


def _lost_light(source: MomentumMap, inside: np.ndarray) -> tuple[str, ...]:
    light = np.maximum(np.nan_to_num(source.intensity, posinf=0), 0)
    share = light[~inside].sum() / (light.sum() or 1)
    if share < 0.05:
        return ()
    return (
        f"{share:.0%} of the intensity lies beyond the horizon for {source.kinetic_energy:g} eV "
        "and was left out. Check the energy and the momentum axes.",
    )


def _blocks(length: int, factor: int) -> np.ndarray:
    """(blocks, factor) indices; what does not fill a block is cut from both ends."""
    if length < 2 * factor:
        raise InputError(f"map.bin={factor} is too large for {length} pixels a side.")
    return length % factor // 2 + np.arange(length // factor * factor).reshape(-1, factor)


def _bin_axis(axis: np.ndarray, factor: int) -> tuple[np.ndarray, float]:
    blocks = axis[_blocks(len(axis), factor)]
    return blocks.mean(axis=1), float(blocks.std(axis=1).mean())


def _bin(image: np.ndarray, inside: np.ndarray, bins: tuple[int, int]) -> np.ndarray:
    """Sums over blocks. A few dead pixels are made up for; blocks on an edge are dropped."""
    rows, columns = _blocks(image.shape[0], bins[1]), _blocks(image.shape[1], bins[0])
    index = rows[:, None, :, None], columns[None, :, None, :]
    filled = np.isfinite(image[index]).mean(axis=(2, 3))
    usable = (filled >= 0.75) & inside[index].all(axis=(2, 3))
    return np.nansum(image[index], axis=(2, 3)) / np.where(usable, filled, np.nan)
