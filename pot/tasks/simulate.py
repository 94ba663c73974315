"""The map that an orbital gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import constants

from pot.errors import InputError
from pot.inference.results import MapFit, OrbitalFit, Result, as_level
from pot.physics.molecules.basis import build_basis, labels
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import (
    Pixels,
    Sampling,
    amplitudes,
    inside_horizon,
    sampling,
    solid_angles,
)
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.physics.photoemission.noise import draw_counts
from pot.physics.scattering.solve import core_share
from pot.physics.units import BOHR, HARTREE, wavenumber

COPY_BASIS = "def2-svp"  # in which a cube's orbital is scattered
_MEGABARN = 100 * BOHR**2  # in one bohr²


@dataclass(frozen=True)
class Exposure:
    """The detector's grid, and how many electrons reach it."""

    pixels: int = 41
    k_max: float = 4.0
    counts: int | None = None  # None: noiseless
    background: float = 0.0  # flat, as a multiple of the orbital's mean intensity

    def grid(self, kinetic_energy: float, instrument: Instrument) -> Pixels:
        axis = np.linspace(-self.k_max, self.k_max, self.pixels)
        inside = inside_horizon(*instrument.true_axes(axis, axis), kinetic_energy)
        return Pixels(axis, axis, inside, kinetic_energy)


def simulate_map(
    orbitals: Sequence[Orbital | GridOrbital],
    kinetic_energy: float,
    instrument: Instrument,
    exposure: Exposure,
    generator: np.random.Generator,
) -> MapFit:
    """The map as it is recorded and, in the same unit, without noise. Intensities add."""
    orbital = orbitals[0]
    pixels = exposure.grid(kinetic_energy, instrument)
    clean = _summed(orbitals, sampling(pixels, instrument, orbital.molecule.diameter))
    if not clean.max() > 1e-20:
        raise InputError(f"{orbital.label} gives no intensity with this light and these pixels.")
    recorded = clean = clean + exposure.background * clean.mean()
    if exposure.counts is not None:
        recorded = draw_counts(clean, exposure.counts, generator)
        clean = clean * exposure.counts / clean.sum()
    measured = MomentumMap(pixels.kx, pixels.ky, pixels.image(recorded), kinetic_energy)
    return MapFit(measured, pixels.image(clean), orbital.label)


def cross_section(
    orbitals: Sequence[Orbital | GridOrbital],
    pixels: Pixels,
    instrument: Instrument,
    photon_energy: float,
) -> float:
    """In Mb, for one electron in each orbital: ∫ α k |⟨φ|e·∇|ψ⟩|² / (2π ω) dΩ over the detector."""
    samples, areas = solid_angles(pixels, instrument, orbitals[0].molecule.diameter)
    k = wavenumber(pixels.kinetic_energy) * BOHR
    unit = k if instrument.analyser == "none" else BOHR  # of e·k
    squares = areas @ _summed(orbitals, samples) * unit**2
    return float(constants.alpha * k * squares * HARTREE / (2 * np.pi * photon_energy) * _MEGABARN)


def _summed(orbitals: Sequence[Orbital | GridOrbital], samples: Sampling) -> np.ndarray:
    each = [samples.intensity(amplitudes(o, samples.momenta, samples.light)) for o in orbitals]
    return np.maximum(np.sum(each, axis=0), 0)


def scatterable(orbital: Orbital | GridOrbital) -> Orbital:
    """In Gaussians, which a scattered final state needs."""
    if isinstance(orbital, GridOrbital):
        orbital = nearest_in_basis(orbital, COPY_BASIS)
    if core_share(orbital) > 0.5:
        raise InputError(f"{orbital.label} is a core level, which takes the plane wave.")
    return orbital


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


def nearest_in_basis(orbital: GridOrbital, name: str) -> Orbital:
    """The orbital of the named basis that comes closest on the grid."""
    basis = build_basis(orbital.molecule, name)
    gram, right = np.zeros((basis.nao, basis.nao)), np.zeros(basis.nao)
    count = orbital.values.size // 20_000 + 1
    blocks = (np.array_split(part, count) for part in (orbital.points(), orbital.values.ravel()))
    for points, values in zip(*blocks, strict=True):
        functions = basis.eval_gto("GTOval", points / BOHR)
        gram += functions.T @ functions
        right += values @ functions
    found = np.linalg.lstsq(gram, right, rcond=1e-8)[0]
    return Orbital(basis, found / np.sqrt(found @ basis.intor("int1e_ovlp") @ found), orbital.label)


def as_given(orbital: Orbital) -> OrbitalFit:
    """A known orbital in the record of a fitted one."""
    return OrbitalFit(orbital, labels(orbital.basis), orbital.coefficients)
