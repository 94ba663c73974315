"""The map that an orbital gives, and the stack that several give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from pot.errors import InputError
from pot.inference.results import MapFit, OrbitalFit, Result, as_level
from pot.physics.molecules.basis import labels
from pot.physics.molecules.orbital import GridOrbital, Orbital, nearest_in_basis
from pot.physics.photoemission.cross_section import golden_rule
from pot.physics.photoemission.data.decay import pumped
from pot.physics.photoemission.data.energy_stack import Delays, EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.noise import draw_counts
from pot.physics.photoemission.detector.pixels import Pixels, inside_horizon
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.sampling import Sampling
from pot.physics.photoemission.setup import Setup
from pot.physics.units import BOHR, wavenumber

_STEP, _MARGIN = 0.2, 2.5  # between a stack's slices, and beyond its outer lines; in line widths
_PUMPED = 0.1  # the share of the molecules that a pump excites


@dataclass(frozen=True)
class Exposure:
    """The detector's grid, and how many electrons reach it."""

    pixels: int
    k_max: float
    counts: int | None = None  # None: noiseless
    background: float = 0.0  # flat, as a multiple of the orbital's mean intensity

    def grid(self, kinetic_energy: float, setup: Setup) -> Pixels:
        axis = np.linspace(-self.k_max, self.k_max, self.pixels)
        inside = inside_horizon(*setup.detector.true_axes(axis, axis), kinetic_energy)
        return Pixels(axis, axis, inside, kinetic_energy)

    def record(
        self, signal: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """With the background: as it is counted and, in the same unit, without noise."""
        clean = signal + self.background * signal.mean()
        if self.counts is None:
            return clean, clean
        counts = draw_counts(clean.ravel(), self.counts, generator)
        return counts.reshape(clean.shape), clean * self.counts / clean.sum()


@dataclass(frozen=True)
class Pump:
    """It fills a simulated stack's empty orbitals at time 0, and bleaches the highest full one."""

    delays: tuple[float, ...]  # fs, ascending
    lifetimes: tuple[float, ...]  # one for all empty orbitals, or one for each
    pulse: float  # FWHM

    def lifetimes_of(self, labels: Sequence[str]) -> dict[str, float]:
        empty = [label for label in labels if label.startswith("LUMO")]
        if len(self.lifetimes) not in (1, len(empty)):
            raise InputError(
                f"spectrum.lifetime lists {len(self.lifetimes)} values, but orbital {len(empty)} "
                "empty orbitals. Give one for all, or one for each."
            )
        return dict(zip(empty, cycle(self.lifetimes)))

    def fillings(self, labels: Sequence[str], lifetimes: Mapping[str, float]) -> np.ndarray:
        """(delays, orbitals), for labels that run downwards."""
        times, found = np.array(self.delays), np.ones((len(self.delays), len(labels)))
        empty = np.array([label in lifetimes for label in labels])
        for i in np.flatnonzero(empty).tolist():
            found[:, i] = _PUMPED * pumped(times, self.pulse, lifetimes[labels[i]])
        found[:, np.flatnonzero(~empty)[:1]] -= found[:, empty].sum(axis=1, keepdims=True) / max(
            empty.sum(), 1
        )
        return found


@dataclass(frozen=True)
class GaussianLines:
    """The Gaussian lines of a simulated stack, one for each orbital."""

    offsets: tuple[float, ...]  # eV above the run's kinetic energy
    width: float  # FWHM, eV
    pump: Pump | None = None

    @property
    def frames(self) -> int:
        return len(self.pump.delays) if self.pump else 1

    @property
    def slices(self) -> int:
        return round((np.ptp(self.offsets) / self.width + 2 * _MARGIN) / _STEP) + 1

    def axis(self, kinetic_energy: float) -> np.ndarray:
        """The kinetic energies of the slices."""
        low, high = min(self.offsets), max(self.offsets)
        margin = _MARGIN * self.width
        if (lowest := kinetic_energy + low - margin) <= 0:
            raise InputError(
                f"The stack would begin at a kinetic energy of {lowest:.3g} eV. Raise "
                "spectrum.energies, or lower spectrum.width."
            )
        return np.linspace(lowest, kinetic_energy + high + margin, self.slices)


def simulate_stack(
    levels: Sequence[MapFit],
    kinetic: np.ndarray,
    lines: GaussianLines,
    fillings: np.ndarray,
    inside: np.ndarray,
    exposure: Exposure,
    generator: np.random.Generator,
) -> tuple[EnergyStack, tuple[MapFit, ...]]:
    """Σ_j map_j(k) line_j(E) filling_j(t) on the pixels `inside`, from the levels' noiseless maps
    and their (frames, levels) fillings.

    Also what one would cut out for each level: the sum of the slices within its FWHM.
    """
    gaps = (kinetic - np.array([[one.measured.kinetic_energy] for one in levels])) / lines.width
    curves = 0.5 ** ((2 * gaps) ** 2)
    curves /= curves.sum(axis=1, keepdims=True)
    signal = (curves.T * fillings[:, None]) @ [one.fitted[inside] for one in levels]
    frames = np.full((2, *signal.shape[:2], *inside.shape), np.nan)
    frames[..., inside] = exposure.record(signal, generator)
    images, cuts = frames.sum(axis=1), []
    for one, near in zip(levels, np.abs(gaps) < 0.5001, strict=True):
        counted, expected = images[:, near].sum(axis=1)
        cuts.append(
            replace(one, measured=replace(one.measured, intensity=counted), fitted=expected)
        )
    first = levels[0].measured
    stack = EnergyStack(first.kx, first.ky, images[0], kinetic, kinetic)
    if lines.pump:
        stack = replace(stack, delays=Delays(np.array(lines.pump.delays)), frames=frames[0])
    return stack, tuple(cuts)


def simulate_map(
    forward: Forward,
    orbitals: Sequence[Orbital | GridOrbital],
    kinetic_energy: float,
    setup: Setup,
    exposure: Exposure,
    generator: np.random.Generator,
) -> MapFit:
    """The map as it is recorded and, in the same unit, without noise. Intensities add."""
    orbital = orbitals[0]
    pixels = exposure.grid(kinetic_energy, setup)
    samples = forward.sampling(pixels, setup, orbital.molecule.diameter)
    clean = _summed(forward, orbitals, samples)
    if not clean.max() > 1e-20:
        raise InputError(f"{orbital.label} gives no intensity with this light and these pixels.")
    recorded, clean = exposure.record(clean, generator)
    measured = MomentumMap(pixels.kx, pixels.ky, pixels.image(recorded), kinetic_energy)
    return MapFit(measured, pixels.image(clean), orbital.label)


def cross_section(
    forward: Forward,
    orbitals: Sequence[Orbital | GridOrbital],
    pixels: Pixels,
    setup: Setup,
    photon_energy: float,
) -> float:
    """In Mb, for one electron in each orbital: ∫ α k |⟨φ|e·∇|ψ⟩|² / (2π ω) dΩ over the detector."""
    samples, areas = forward.over_solid_angle(pixels, setup, orbitals[0].molecule.diameter)
    k = wavenumber(pixels.kinetic_energy) * BOHR
    unit = k if setup.detector.analyser == "none" else BOHR  # of e·k
    squares = areas @ _summed(forward, orbitals, samples) * unit**2
    return golden_rule(squares, pixels.kinetic_energy, photon_energy)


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
