"""The file that a spectrometer would save of a case."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from pot.campaign import metal
from pot.campaign.cases import MIRRORED, NO_MOLECULE, WRONG_ENERGY, Case
from pot.campaign.lines import SHAPES
from pot.campaign.sample import Level, horizon, level_map

STEP = 0.05  # eV between slices
SATELLITE = 1.87, 0.03  # its offset in eV, as in a helium lamp, and its share
_HERRINGBONE = ((0.0, 0.085), (77.0, -0.085))  # each molecule's turn, and its shift in eV
_OFFSETS = np.linspace(-8, 8, 6401)  # eV from a line's mean


@dataclass(frozen=True, eq=False)
class Measurement:
    """A case's stack. Of a case with a single map, it has only the slices that are summed."""

    case: Case
    levels: list[Level]

    def _generator(self, purpose: int) -> np.random.Generator:
        """Each effect has its own, so that it leaves the others as they are."""
        return np.random.default_rng([self.case.seed, purpose])

    @cached_property
    def fermi_level(self) -> float | None:
        """As a kinetic energy."""
        if "metal" not in self.case.effects:
            return None
        highest, generator = self.levels[0], self._generator(1)
        above = generator.uniform(-0.05, 0.3) if highest.place > 0 else generator.uniform(0.7, 1.6)
        return highest.kinetic_energy + above

    @cached_property
    def energies(self) -> np.ndarray:
        """The slices' true kinetic energies."""
        top, bottom = self.levels[0].kinetic_energy, self.levels[-1].kinetic_energy
        if not self.case.stack:
            return top + STEP * np.arange(-2, 3)
        return np.arange(bottom - 0.9, (self.fermi_level or top + 0.5) + 0.3, STEP)

    @cached_property
    def energy_factor(self) -> float:
        """By which the file's kinetic energy is wrong."""
        if self.case.trap != WRONG_ENERGY:
            return 1.0
        return float(self._generator(2).choice([0.75, 1.4]))

    def as_stated(self, energies: np.ndarray | float) -> np.ndarray:
        """True kinetic energies on the file's scale."""
        return np.add(energies, (self.energy_factor - 1) * self.levels[0].kinetic_energy)

    @cached_property
    def axis(self) -> np.ndarray:
        """The file's k_x, and its k_y."""
        reach = min(self.case.reach, 0.95 * horizon(self.energies[0]))
        return np.linspace(-reach, reach, self.case.pixels)

    @cached_property
    def _inside(self) -> np.ndarray:
        return np.hypot(self.axis, self.axis[:, None]) <= self.axis[-1]

    @cached_property
    def _places(self) -> np.ndarray:
        """(pixels,): x + i y on the detector, out to 1."""
        return (self.axis + 1j * self.axis[:, None])[self._inside] / self.axis[-1]

    @cached_property
    def _momenta(self) -> np.ndarray:
        """(pixels,): the true k_x + i k_y."""
        effects, generator = self.case.effects, self._generator(3)
        k = self._places * self.axis[-1]
        if "raw" in effects:
            centre = generator.uniform(0.02, 0.09) * np.exp(2j * np.pi * generator.random())
            k = (k - centre) * generator.uniform(0.96, 1.04)
        if "distorted" in effects:
            ellipse = 0.018 * np.exp(2j * np.pi * generator.random())
            k = (k + ellipse * k.conj()) * (1 - 0.03 * np.abs(self._places) ** 2)
        return k.conj() if self.case.trap == MIRRORED else k

    @cached_property
    def _lines(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """(pixels,): eV by which the levels swing. And each level's line on _OFFSETS."""
        case, generator, lines = self.case, self._generator(4), []
        neighbour = generator.uniform(6, 8) * np.exp(1j * np.radians(case.turn + 70))  # Å
        swing = np.zeros(len(self._momenta))
        if "dispersion" in case.effects:
            swing = generator.uniform(0.02, 0.07) * np.cos((self._momenta * neighbour.conj()).real)
        for _ in self.levels:
            strength = generator.uniform(0.75, 1.25)  # which no model knows exactly
            width = case.width * generator.uniform(0.85, 1.2)
            lines.append(strength * SHAPES[case.line](_OFFSETS, width, generator.random()))
        return swing, lines

    def _molecules(self, energies: np.ndarray) -> np.ndarray:
        """Their intensity in voxels of these true energies, (slices, pixels)."""
        (swing, lines), total = self._lines, np.zeros(energies.shape)
        for level, line, maps in zip(self.levels, lines, self._maps, strict=True):
            for shift, image in maps:
                offsets = energies - level.kinetic_energy - shift - swing * (-1) ** level.place
                total += image * np.interp(offsets, _OFFSETS, line)
        return total

    @property
    def cell(self) -> tuple[tuple[float, float], ...]:
        """Each site's turn against the case's, and its shift in eV."""
        return _HERRINGBONE if "herringbone" in self.case.effects else ((0.0, 0.0),)

    def occupation(self, index: int, energy: float) -> float | None:
        """The electrons in each orbital of a level, at its site nearest to an energy."""
        if self.fermi_level is None:
            return None
        means = self.levels[index].kinetic_energy + np.array([shift for _, shift in self.cell])
        offsets = _OFFSETS + means[np.abs(means - energy).argmin()] - self.fermi_level
        return 2 * float(np.average(metal.fermi_edge(offsets), weights=self._lines[1][index]))

    @cached_property
    def _maps(self) -> list[list[tuple[float, np.ndarray]]]:
        """For each level and each molecule of the cell: its shift in eV, and its map."""
        case, kx, ky = self.case, self._momenta.real, self._momenta.imag
        return [
            [(shift, level_map(case, level, case.turn + turn, kx, ky)) for turn, shift in self.cell]
            for level in self.levels
        ]

    def _substrate(self, energies: np.ndarray) -> np.ndarray:
        effects, generator, places = self.case.effects, self._generator(5), self._places
        smooth = 1 + generator.uniform(-0.4, 0.4) * places.real - 0.35 * np.abs(places) ** 2
        total = generator.uniform(0.05, 0.35) * smooth + np.zeros(energies.shape)
        if self.fermi_level is None:
            return total
        energies = energies - self.fermi_level
        total += metal.sp_bands(energies, self._momenta, "umklapp" in effects, generator)
        if "d_bands" in effects:
            top = self._top_of_d_bands - self.fermi_level
            total += metal.d_bands(energies, self._momenta, top, self._generator(9))
        return total

    @property
    def _top_of_d_bands(self) -> float:
        return float(np.median([one.kinetic_energy for one in self.levels])) + 0.3

    def among_d_bands(self, level: Level) -> bool:
        return "d_bands" in self.case.effects and level.kinetic_energy < self._top_of_d_bands

    def _blurred(self, signal: np.ndarray) -> np.ndarray:
        images = np.zeros((len(signal), *self._inside.shape))
        images[:, self._inside] = signal
        pixels = self.case.blur / (self.axis[1] - self.axis[0])
        return ndimage.gaussian_filter(images, (0, pixels, pixels), mode="constant")[
            :, self._inside
        ]

    def _expected(self) -> np.ndarray:
        """(slices, pixels), in any unit."""
        effects, places = self.case.effects, self._places
        energies = self.energies[:, None] + np.zeros(len(places))
        if "bowed" in effects:
            energies += 0.15 * (places.real**2 - 0.25) + 0.03 * places.imag
        unit = self._molecules(energies).mean(axis=1).max()

        def emitted(at: np.ndarray) -> np.ndarray:
            found = self._substrate(at)
            if self.case.trap != NO_MOLECULE:
                found += self._molecules(at) / unit
            if self.fermi_level is not None:
                found *= metal.fermi_edge(at - self.fermi_level)
            return found

        signal = emitted(energies)
        if "satellite" in effects:
            signal += SATELLITE[1] * emitted(energies - SATELLITE[0])
        scattered = np.cumsum(signal.mean(axis=1)[::-1])[::-1]  # these have lost their pattern
        signal += 0.15 * STEP * np.outer(scattered, 1 - 0.3 * np.abs(places) ** 2)
        if self.case.blur:
            signal = self._blurred(signal) / self._blurred(np.ones((1, len(places))))
        if "raw" in effects:
            generator, (x, y) = self._generator(6), (places.real, places.imag)
            signal *= np.exp(generator.normal(0, 0.1, 5) @ [x, y, x * x, y * y, x * y])
            signal[:, generator.integers(0, len(places), 5)] *= 20
        return signal

    @cached_property
    def intensity(self) -> np.ndarray:
        """(slices, k_y, k_x), as recorded."""
        generator, expected = self._generator(7), self._expected()
        images = np.zeros((len(expected), *self._inside.shape))
        images[:, self._inside] = generator.poisson(self.case.counts * expected / expected.sum())
        if "camera" in self.case.effects:
            pattern = 1 + 0.06 * generator.normal(size=self._inside.shape)
            images = ndimage.gaussian_filter(37 * generator.gamma(images + 1e-9), (0, 0.6, 0.6))
            dark = 0.15 * images.mean() + generator.normal(0, 10, images.shape)
            images = np.round(images * pattern + dark)
        return np.where(self._inside, images, np.nan).astype(np.float32)

    def arrays(self) -> dict[str, np.ndarray]:
        """What the user's file holds."""
        if not self.case.stack:
            return self.arrays_of_map(self.levels[0])
        energies = self.as_stated(self.energies)
        return {"kx": self.axis, "ky": self.axis, "kinetic_energy": energies} | {
            "intensity": self.intensity
        }

    def window(self, level: Level) -> np.ndarray:
        """(slices,): those that a user would sum for this level's map."""
        return np.abs(self.energies - level.kinetic_energy) < 2.5 * STEP

    def arrays_of_map(self, level: Level) -> dict[str, np.ndarray]:
        return {
            "kx": self.axis,
            "ky": self.axis,
            "kinetic_energy": self.as_stated(level.kinetic_energy),
            "intensity": self.intensity[self.window(level)].sum(axis=0),
        }
