"""Photoelectron intensity over parallel momentum."""

from dataclasses import dataclass

import numpy as np

from pot.errors import InputError


@dataclass(frozen=True, eq=False)
class MomentumMap:
    """One map. NaN marks pixels that were not measured."""

    kx: np.ndarray  # (columns,), 1/Å, ascending
    ky: np.ndarray  # (rows,), 1/Å, ascending
    intensity: np.ndarray  # (rows, columns), any unit
    kinetic_energy: float | None = None  # eV; None if the source does not say
    notes: tuple[str, ...] = ()  # what was converted or repaired on the way in
    slice_energy: float | None = None  # eV, on its stack's own scale, which need not be kinetic

    def __post_init__(self) -> None:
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

    @property
    def step(self) -> float:
        """The larger of the two pixel pitches, 1/Å."""
        return max(float(np.ptp(axis)) / (axis.size - 1) for axis in (self.kx, self.ky))
