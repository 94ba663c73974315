"""From a map as it was read or simulated to the numbers that are fitted."""

from dataclasses import dataclass, replace

import numpy as np

from pot.errors import InputError
from pot.inference.results import MapFit
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.binning import binned, binned_axis
from pot.physics.photoemission.detector.detector import Detector
from pot.physics.photoemission.detector.noise import count_unit
from pot.physics.photoemission.detector.pixels import Pixels, inside_horizon
from pot.physics.units import wavenumber

FEWEST_PIXELS = 9
_BITS = 30  # nine digits


@dataclass(frozen=True, eq=False)
class Observation:
    """One map, ready to be fitted."""

    map: MomentumMap  # NaN wherever `pixels` has none
    pixels: Pixels
    values: np.ndarray  # (pixels,), with a mean absolute value of 1
    scale: float  # from `values` to the map's unit
    unit: float | None  # one count in `values`, if the map looks like counts
    label: str  # maps with one label show one orbital
    raw: MomentumMap  # before binning, with what was left out
    number: int = 0  # of its setup
    known_error: float = 0.0  # an RMS share by which other maps show that the model misses it
    least_error: float = 0.0  # the same by which it misses a real one, unless it is exact
    wave_energy: float | None = None  # eV at which its final state is solved, if not at its own

    def thinned(self, fewest: int) -> "Observation":
        """Taken as points, and only every n-th row and column if that leaves about the `fewest`."""
        stride, mask = max(int((len(self.values) / (0.7 * fewest)) ** 0.5), 1), self.pixels.mask
        if stride == 1 and not any(self.pixels.width):
            return self
        rows, columns = (slice(first % stride, None, stride) for first in np.argwhere(mask)[0])
        kx, ky, kept = self.pixels.kx[columns], self.pixels.ky[rows], mask[rows, columns]
        images = {"intensity": self.map.intensity, "substrate": self.map.substrate}
        thin: dict = {name: one[rows, columns] for name, one in images.items() if one is not None}
        return replace(
            self,
            map=replace(self.map, kx=kx, ky=ky, **thin),
            pixels=Pixels(kx, ky, kept, self.pixels.kinetic_energy),
            values=self.pixels.image(self.values)[rows, columns][kept],
        )

    def with_fit(self, fitted: np.ndarray) -> MapFit:
        image = self.pixels.image(fitted * self.scale)
        return MapFit(self.map, image, self.label, self.raw, self.number)


def observe(
    source: MomentumMap,
    label: str,
    bins: tuple[int, int] = (1, 1),
    detector: Detector = Detector(),  # noqa: B008
    number: int = 0,
) -> Observation:
    """Mask what lies beyond the horizon, bin, and divide out the unit."""
    energy, substrate = source.kinetic_energy, source.substrate
    assert energy is not None
    inside = inside_horizon(*detector.true_axes(source.kx, source.ky), energy)
    notes = source.notes + _lost_light(source, inside)
    image = np.where(inside & np.isfinite(source.intensity), source.intensity, np.nan)
    _check(image, energy)
    unit = count_unit(image[np.isfinite(image)])
    kx, ky, width = source.kx, source.ky, (0.0, 0.0)
    if bins != (1, 1):
        (kx, dx), (ky, dy) = binned_axis(kx, bins[0]), binned_axis(ky, bins[1])
        if substrate is not None:
            substrate = binned(substrate + 0 * image, inside, bins)
        image, width = binned(image, inside, bins), (dx, dy)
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


def _rounded(values: np.ndarray) -> np.ndarray:
    """Nine digits, so that a change of unit leaves no last-digit trace for a solver to amplify."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2**_BITS), exponent - _BITS)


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
