"""Photoelectron intensity over energy and parallel momentum."""

from dataclasses import dataclass, replace

import numpy as np

from pot.physics.photoemission.data.momentum_map import MomentumMap

FEWEST_SLICES = 5  # that can show a line: it has a height, a place and a width, on a background
_FRONTIER = 0.8  # of the highest kinetic energy
KINETIC, BINDING, ABOVE_FERMI = "kinetic energy", "binding energy", "E − E_F"  # the scales


@dataclass(frozen=True, eq=False)
class Delays:
    """Between pump and probe, one for each frame."""

    times: np.ndarray  # fs, from any zero
    stage: bool = False  # whether they come from a stage's places, which may run either way


@dataclass(frozen=True, eq=False)
class EnergyStack:
    """Maps on one grid, in the order of rising kinetic energy. NaN marks what was not measured."""

    kx: np.ndarray  # (columns,), 1/Å, ascending
    ky: np.ndarray  # (rows,)
    intensity: np.ndarray  # (slices, rows, columns), any unit
    kinetic: np.ndarray  # (slices,), eV
    energies: np.ndarray  # (slices,), eV on the file's own scale, which may run the other way
    scale: str = KINETIC  # what those are called
    fermi_level: float | None = None  # as a kinetic energy, if the scale or the settings give it
    substrate: np.ndarray | None = None  # like `intensity`: the clean substrate's
    notes: tuple[str, ...] = ()
    delays: Delays | None = None  # ascending
    frames: np.ndarray | None = None  # (delays, slices, rows, columns); they add up to `intensity`
    photon_energy: float | None = None  # eV, if it is known
    cuts: bool = False  # whether it is measured only along a few lines

    def on_own_scale(self, kinetic: float) -> float:
        sign = np.sign(self.energies[-1] - self.energies[0])
        return float(self.energies[0] + sign * (kinetic - self.kinetic[0]))

    @property
    def frontier(self) -> slice:
        """The fastest slices, which hold the frontier levels: all, unless the stack is wide."""
        return slice(int(np.searchsorted(self.kinetic, _FRONTIER * self.kinetic[-1])), None)

    @property
    def overview(self) -> MomentumMap:
        """The one map that stands for it: the frontier's sum."""
        return self.summed(self.frontier)

    def only(self, slices: np.ndarray) -> "EnergyStack":
        """With those slices for which the mask is true."""
        names = ("intensity", "kinetic", "energies", "substrate")
        kept = {name: one[slices] for name in names if (one := getattr(self, name)) is not None}
        return replace(self, frames=None if self.frames is None else self.frames[:, slices], **kept)

    def maps(self) -> list[MomentumMap]:
        return [self.summed(slice(i, i + 1)) for i in range(len(self.kinetic))]

    def summed(self, slices: slice = slice(None)) -> MomentumMap:
        """At their mean energy. A pixel that one of them lacks is not measured."""
        total, energy = self.intensity[slices].sum(axis=0), float(self.kinetic[slices].mean())
        clean = None if self.substrate is None else self.substrate[slices].sum(axis=0)
        own = self.on_own_scale(energy)
        return MomentumMap(
            self.kx, self.ky, total, energy, slice_energy=own, substrate=clean, cuts=self.cuts
        )
