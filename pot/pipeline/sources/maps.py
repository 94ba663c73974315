"""The maps of a run, each with its orbital and its energy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle, product

import numpy as np

from pot.errors import InputError
from pot.formats.maps.masks import Mask, Shapes, without_marks, without_shapes
from pot.formats.maps.read import each_map, one_map, open_stack, read_mask
from pot.formats.maps.stack import Hints, Stack
from pot.inference.data.observation import Observation, observe
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.binning import automatic_bins
from pot.physics.photoemission.detector.outliers import without_outliers
from pot.physics.photoemission.setup import Setup
from pot.pipeline.sources.setups import Setups, paired

WIDEST_SLICE = 3.0  # eV between the neighbours of a stack
_CLEAR = 8.0  # σ of the noise


@dataclass(frozen=True, eq=False)
class Shot:
    """One map, read or still to be simulated."""

    label: str  # its orbital
    energy: float | None  # as the settings give it
    measured: MomentumMap | None
    setup: Setup


@dataclass(frozen=True)
class MapSource:
    files: tuple[str, ...]
    in_memory: tuple[MomentumMap, ...]
    slices: tuple[int, ...]
    window: tuple[float, float] | None  # eV
    hints: Hints
    masks: tuple[str | Shapes, ...]  # files and shapes
    substrates: tuple[str, ...]  # files
    bin: int | None  # None: automatic
    stacked: bool  # whether a file with no slice named stands for all its slices
    sifted: bool  # whether outliers are left out
    stacks: tuple[EnergyStack, ...] = ()  # those of `in_memory`, if maps cannot hold them
    frames: tuple[int, ...] = ()  # along the file's fourth axis; each is a stack of its own
    azimuths: tuple[float, ...] = ()  # degrees, of files that each hold one cut

    def read(self) -> list[MomentumMap]:
        if self.in_memory or not self.files:
            self.refuse_file_keys()
        if not self.files:
            return []
        sources = {"map.file": self.in_memory or self.files, "map.slice": self.slices}
        if len(self.listed()) == 1 < len(self.substrates):
            raise InputError("One map takes one map.background_file.")
        rows = paired(sources | {"map.background_file": self.substrates})
        marks = self.marks()
        return [one for row in rows for one in self._read_one(marks, *row)]

    def listed(self) -> list[tuple[str | MomentumMap, int | None]]:
        """Each source with its slice."""
        pairs = paired({"map.file": self.in_memory or self.files, "map.slice": self.slices})
        if len(set(pairs)) < len(pairs) and not self.in_memory:
            raise InputError("One map is listed twice. Check map.file and map.slice.")
        return pairs

    def marks(self) -> list[Mask]:
        return [read_mask(mask, self.hints) for mask in self.masks if isinstance(mask, str)]

    def _read_one(
        self,
        marks: Sequence[Mask],
        source: str | MomentumMap,
        index: int | None,
        substrate: str | None,
    ) -> list[MomentumMap]:
        if isinstance(source, MomentumMap):
            found = [without_marks(source, marks)]
        else:
            with open_stack(source, self.hints) as stack:
                chosen = self._chosen(stack, index)
                found = [without_marks(one, marks, stack.arrange) for one in chosen]
        if substrate is None:
            return found
        with open_stack(substrate, self.hints) as stack:
            clean = self._chosen(stack, index) if stack.size > 1 else [one_map(stack, None, None)]
            if len(clean) not in (1, len(found)):
                raise InputError(f"holds {len(clean)} slices, but map.file {len(found)}.")
            return list(map(_on_substrate, found, cycle(clean)))

    def _chosen(self, stack: Stack, index: int | None) -> list[MomentumMap]:
        if self.stacked and index is None:
            return each_map(stack, self.window)
        return [one_map(stack, index, self.window)]

    def refuse_file_keys(self) -> None:
        given: dict[str, object] = {"slice": self.slices, "energy_window": self.window}
        given |= vars(self.hints) | {"angles": self.hints.angles != "auto"}
        given |= {"blanks": False, "delays": False}
        if not self.files:
            given |= {"mask": self.masks, "background_file": self.substrates}
        for key in filter(given.get, given):
            hint = " For simulated maps set detector.k_max." * (key == "k_max" and not self.files)
            raise InputError(f"map.{key} is for a map.file, and none is given.{hint}")

    def placed(self, source: MomentumMap, energy: float | None) -> MomentumMap:
        """At its kinetic energy, which fixes the momenta of angles; without the mask's shapes."""
        shapes = [mask for mask in self.masks if not isinstance(mask, str)]
        return without_shapes(source if energy is None else source.at_energy(energy), shapes)

    def sift(self, source: MomentumMap, shot: Shot, largest: Molecule) -> MomentumMap:
        return without_outliers(source, largest, shot.setup.layer) if self.sifted else source

    def observe(
        self, source: MomentumMap, shot: Shot, largest: Molecule, number: int = 0
    ) -> Observation:
        """Binned as asked, or for a measured map as far as the largest molecule allows."""
        bins = automatic_bins(source, largest) if self.files else (1, 1)
        bins = bins if self.bin is None else (self.bin, self.bin)
        return observe(source, shot.label, bins, shot.setup.detector, number)


def _on_substrate(source: MomentumMap, clean: MomentumMap) -> MomentumMap:
    """With the substrate's map on its own pixels."""
    from scipy.interpolate import RegularGridInterpolator

    if clean.from_angles != source.from_angles:
        raise InputError("it must have axes of the same kind as map.file, angles or momenta.")
    ours, theirs = (one.at_energy(1.0) if one.from_angles else one for one in (source, clean))
    values = clean.intensity
    if not same_axes(ours, theirs):
        between = RegularGridInterpolator((theirs.ky, theirs.kx), values, bounds_error=False)
        values = between(tuple(np.meshgrid(ours.ky, ours.kx, indexing="ij")))
    if not np.any(values[np.isfinite(source.intensity)] > 0):
        raise InputError("it has no intensity where map.file has been measured.")
    found = source.without(np.isnan(values), "what map.background_file does not cover")
    return replace(found, substrate=values)


def refuse_difference(one: MomentumMap) -> None:
    """Its lobes have either sign. Noise about zero or a background that was taken off has not."""
    from scipy import ndimage

    measured, width = np.isfinite(one.intensity), max(one.intensity.shape) / 40
    if not np.any(one.intensity < 0):
        return
    image = np.where(measured, one.intensity, 0)
    smooth = ndimage.gaussian_filter(image, max(width, 1))[measured]
    noise = np.std(image[measured] - smooth) / (2 * np.sqrt(np.pi) * max(width, 1))
    level = np.median(smooth)
    if -smooth.min() > max(smooth.max() / 2, _CLEAR * noise) and abs(level) < -smooth.min() / 3:
        raise InputError(
            "The map has negative lobes as well as positive ones, as a dichroism or another "
            "difference has. That has lost the sum, which holds the orbital. Give the measurements "
            "themselves, as in 'map.file=[plus.nc,minus.nc]' 'beam.polarisation=[C+,C-]', or the "
            "stack with all its delays."
        )


def same_axes(one: MomentumMap, other: MomentumMap) -> bool:
    pairs = ((one.kx, other.kx), (one.ky, other.ky))
    return all(a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-6) for a, b in pairs)


def list_shots(
    measured: Sequence[MomentumMap],
    labels: Sequence[str],
    energies: Sequence[float],
    key: str,
    setups: Setups,
    molecule: Molecule,
) -> list[Shot]:
    """Measured maps go side by side with the lists; simulated ones are every combination."""
    each = setups.each(molecule)
    if not measured:
        rows = product(labels, energies, each)
        return [Shot(label, energy, None, setup) for label, energy, setup in rows]
    lists = {"orbital": labels, key: energies, setups.key: each}
    if len(measured) == 1 and (listed := [name for name in lists if len(lists[name]) > 1]):
        raise InputError(
            f"One map cannot go with a list in {listed[0]}. List the maps in map.file or map.slice."
        )
    return [
        Shot(label, energy, source, setup)
        for source, label, energy, setup in paired({"map.file": measured, **lists})
    ]


def summed(stack: Sequence[MomentumMap]) -> MomentumMap:
    if not stack:
        raise InputError("No slice of the map has positive intensity.")
    first = stack[0]
    energies = sorted(item.kinetic_energy for item in stack if item.kinetic_energy is not None)
    aligned = all(m.from_angles or same_axes(m, first) for m in stack)
    if not aligned or np.any(np.diff(energies) > WIDEST_SLICE):
        raise InputError(
            "These maps differ too much in axes or energy to be summed as slices of one spectrum. "
            "Choose one, with map.slice."
        )
    substrates = [item.substrate for item in stack if item.substrate is not None]
    bindings = [item.binding_energy for item in stack if item.binding_energy is not None]
    return replace(
        first.at_energy(float(np.mean(energies))) if energies else first,
        intensity=np.sum([item.intensity for item in stack], axis=0),
        substrate=np.sum(substrates, axis=0) if substrates else None,
        binding_energy=float(np.mean(bindings)) if bindings else None,
        notes=(*first.notes, f"The ranking is for the sum of {len(stack)} slices."),
    )
