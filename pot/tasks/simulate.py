"""The map that an orbital gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import constants

from pot.errors import InputError
from pot.inference.results import MapFit, OrbitalFit, Result, as_level
from pot.physics.molecules.basis import labels
from pot.physics.molecules.orbital import GridOrbital, Orbital, nearest_in_basis
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import Pixels, Sampling, inside_horizon
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.physics.photoemission.noise import draw_counts
from pot.physics.units import BOHR, HARTREE, wavenumber

_MEGABARN = 100 * BOHR**2  # in one bohr²


@dataclass(frozen=True)
class Exposure:
    """The detector's grid, and how many electrons reach it."""

    pixels: int
    k_max: float
    counts: int | None = None  # None: noiseless
    background: float = 0.0  # flat, as a multiple of the orbital's mean intensity

    def grid(self, kinetic_energy: float, instrument: Instrument) -> Pixels:
        axis = np.linspace(-self.k_max, self.k_max, self.pixels)
        inside = inside_horizon(*instrument.true_axes(axis, axis), kinetic_energy)
        return Pixels(axis, axis, inside, kinetic_energy)


def simulate_map(
    forward: Forward,
    orbitals: Sequence[Orbital | GridOrbital],
    kinetic_energy: float,
    instrument: Instrument,
    exposure: Exposure,
    generator: np.random.Generator,
) -> MapFit:
    """The map as it is recorded and, in the same unit, without noise. Intensities add."""
    orbital = orbitals[0]
    pixels = exposure.grid(kinetic_energy, instrument)
    samples = forward.sampling(pixels, instrument, orbital.molecule.diameter)
    clean = _summed(forward, orbitals, samples)
    if not clean.max() > 1e-20:
        raise InputError(f"{orbital.label} gives no intensity with this light and these pixels.")
    recorded = clean = clean + exposure.background * clean.mean()
    if exposure.counts is not None:
        recorded = draw_counts(clean, exposure.counts, generator)
        clean = clean * exposure.counts / clean.sum()
    measured = MomentumMap(pixels.kx, pixels.ky, pixels.image(recorded), kinetic_energy)
    return MapFit(measured, pixels.image(clean), orbital.label)


def cross_section(
    forward: Forward,
    orbitals: Sequence[Orbital | GridOrbital],
    pixels: Pixels,
    instrument: Instrument,
    photon_energy: float,
) -> float:
    """In Mb, for one electron in each orbital: ∫ α k |⟨φ|e·∇|ψ⟩|² / (2π ω) dΩ over the detector."""
    samples, areas = forward.over_solid_angle(pixels, instrument, orbitals[0].molecule.diameter)
    k = wavenumber(pixels.kinetic_energy) * BOHR
    unit = k if instrument.analyser == "none" else BOHR  # of e·k
    squares = areas @ _summed(forward, orbitals, samples) * unit**2
    return float(constants.alpha * k * squares * HARTREE / (2 * np.pi * photon_energy) * _MEGABARN)


def _summed(
    forward: Forward, orbitals: Sequence[Orbital | GridOrbital], samples: Sampling
) -> np.ndarray:
    each = [samples.intensity(forward.amplitudes(o, samples)) for o in orbitals]
    return np.maximum(np.sum(each, axis=0), 0)


def simulation(
    maps: Sequence[MapFit], levels: Mapping[str, Sequence[Orbital | GridOrbital]], basis: str
) -> Result:
    """Simulated maps as a result. An orbital on a grid is shown by its best copy in `basis`."""
    notes, found = [], []
    for level in levels.values():
        if isinstance(level[0], GridOrbital):
            notes = [f"The map comes from the cube; the orbital files hold its best {basis} copy."]
        shown = [nearest_in_basis(o, basis) if isinstance(o, GridOrbital) else o for o in level]
        found.append(as_level(list(map(as_given, shown)), [1 / len(level)] * len(level)))
    return Result(tuple(maps), tuple(found), notes=tuple(notes))


def as_given(orbital: Orbital) -> OrbitalFit:
    """A known orbital in the record of a fitted one."""
    return OrbitalFit(orbital, labels(orbital.basis), orbital.coefficients)
