"""Photoelectron intensity over parallel momentum."""

import re
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pot.errors import InputError
from pot.physics.units import wavenumber


@dataclass(frozen=True, eq=False)
class MomentumMap:
    """One map. NaN marks pixels that were not measured."""

    kx: np.ndarray  # (columns,), 1/Å, ascending
    ky: np.ndarray  # (rows,), 1/Å, ascending
    intensity: np.ndarray  # (rows, columns), any unit
    kinetic_energy: float | None = None  # eV; None if the source does not say
    notes: tuple[str, ...] = ()  # what was converted or repaired on the way in
    slice_energy: float | None = None  # eV, on its stack's own scale, which need not be kinetic
    # Converted from angles: the axes scale with the energy, and without one are in units of |k|.
    from_angles: bool = False
    left_out: tuple[tuple[str, np.ndarray], ...] = ()  # why; and those intensities, NaN elsewhere
    substrate: np.ndarray | None = None  # like `intensity`: a map of the clean substrate
    binding_energy: float | None = None  # eV below the Fermi level, where its stack's scale tells
    cuts: bool = False  # whether it is measured only along a few lines

    def __post_init__(self) -> None:
        self._follow_names()
        for name in ("kx", "ky", "intensity"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        for axis in (self.kx, self.ky):
            if axis.ndim != 1 or axis.size < 2 or not np.all(np.diff(axis) > 0):
                raise InputError("A map's kx and ky must each be two or more ascending values.")
            if not np.isfinite(axis).all():
                raise InputError("A map's kx and ky must be finite.")
        if self.intensity.shape != (self.ky.size, self.kx.size):
            raise InputError(
                f"A map with {self.ky.size} ky and {self.kx.size} kx values needs intensities of "
                f"that shape, not {self.intensity.shape}."
            )

    def _follow_names(self) -> None:
        """xarray's arrays say which axis is which, and in which unit."""
        x, y = (getattr(self, name) for name in ("kx", "ky"))
        for unit in (str(getattr(axis, "attrs", {}).get("units", "")) for axis in (x, y)):
            if re.search(r"nm|bohr|deg|rad|°", unit):
                raise InputError(
                    f"A MomentumMap's axes are in 1/Å, not {unit}. Pass the DataArray as the map."
                )
        names = getattr(x, "dims", ("kx",)) + getattr(y, "dims", ("ky",))
        if getattr(self.intensity, "dims", None) == names:
            object.__setattr__(self, "intensity", self.intensity.T)

    @property
    def step(self) -> float:
        """The larger of the two pixel pitches, 1/Å."""
        return max(float(np.ptp(axis)) / (axis.size - 1) for axis in (self.kx, self.ky))

    @property
    def whole(self) -> np.ndarray:
        """The intensity with what was left out put back."""
        return reduce(np.fmax, (values for _, values in self.left_out), self.intensity)

    def at_energy(self, kinetic_energy: float) -> "MomentumMap":
        """The same measurement, if its electrons had this energy."""
        factor = 1.0
        if self.from_angles:
            old = wavenumber(self.kinetic_energy) if self.kinetic_energy else 1.0
            factor = wavenumber(kinetic_energy) / old
        return replace(
            self, kx=factor * self.kx, ky=factor * self.ky, kinetic_energy=kinetic_energy
        )

    def without(self, where: np.ndarray, why: str) -> "MomentumMap":
        """With these pixels left out, and a note that says so."""
        where = where & np.isfinite(self.intensity)
        if not where.any():
            return self
        count, measured = int(where.sum()), np.isfinite(self.intensity).sum()
        measured += sum(np.isfinite(values).sum() for _, values in self.left_out)
        note = f"Left out: {why}, {count} pixel{'s' * (count > 1)} ({count / measured:.1%})."
        return replace(
            self,
            intensity=np.where(where, np.nan, self.intensity),
            notes=(*self.notes, note),
            left_out=(*self.left_out, (why, np.where(where, self.intensity, np.nan))),
        )
