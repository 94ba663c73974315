"""The maps of a run, each with its orbital and its energy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pot.errors import InputError
from pot.formats.maps.read import read_map, read_stack
from pot.inference.model.experiment import Observation
from pot.inference.model.observation import automatic_bins, observe
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.momentum_map import MomentumMap

_WIDEST_SLICE = 3.0  # eV between the neighbours of a stack


@dataclass(frozen=True, eq=False)
class Shot:
    """One map, read or still to be simulated."""

    label: str  # its orbital
    energy: float | None  # as the settings give it
    measured: MomentumMap | None


@dataclass(frozen=True)
class MapSource:
    files: tuple[str, ...]
    in_memory: tuple[MomentumMap, ...]
    slices: tuple[int, ...]
    window: tuple[float, float] | None  # eV
    k_max: float | None
    bin: int | None  # None: automatic
    stacked: bool  # whether a file with no slice named stands for all its slices

    def read(self) -> list[MomentumMap]:
        if self.in_memory or not self.files:
            self._refuse_file_keys()
            return list(self.in_memory)
        if self.stacked:
            if max(len(self.files), len(self.slices)) > 1:
                raise InputError("task=identify takes one map.file and at most one map.slice.")
            if not self.slices:
                return read_stack(self.files[0], k_max=self.k_max, energy_window=self.window)
        pairs = _paired({"map.file": self.files, "map.slice": self.slices})
        if len(set(pairs)) < len(pairs):
            raise InputError("One map is listed twice. Check map.file and map.slice.")
        return [
            read_map(file, slice=index, energy_window=self.window, k_max=self.k_max)
            for file, index in pairs
        ]

    def _refuse_file_keys(self) -> None:
        given = {"slice": self.slices, "energy_window": self.window, "k_max": self.k_max}
        for key in filter(given.get, given):
            hint = " For simulated maps set detector.k_max." * (key == "k_max" and not self.files)
            raise InputError(f"map.{key} is for a map.file, and none is given.{hint}")

    def observe(self, source: MomentumMap, label: str, largest: Molecule) -> Observation:
        """Binned as asked, or for a measured map as far as the largest molecule allows."""
        if self.bin is not None:
            return observe(source, label, (self.bin, self.bin))
        return observe(source, label, automatic_bins(source, largest) if self.files else (1, 1))


def list_shots(
    measured: Sequence[MomentumMap], labels: Sequence[str], energies: Sequence[float], key: str
) -> list[Shot]:
    """Measured maps go side by side with the lists; simulated ones are every combination."""
    if not measured:
        return [Shot(label, energy, None) for label, energy in product(labels, energies)]
    if len(measured) == 1 and max(len(labels), len(energies)) > 1:
        raise InputError(
            "One map cannot go with a list of orbitals or energies. List the maps in map.file "
            "or map.slice."
        )
    rows = _paired({"map.file": measured, "orbital": labels, key: energies})
    return [Shot(label, energy, source) for source, label, energy in rows]


def summed(stack: Sequence[MomentumMap]) -> MomentumMap:
    if not stack:
        raise InputError("No slice of the map has positive intensity.")
    first = stack[0]
    energies = sorted(item.kinetic_energy for item in stack if item.kinetic_energy is not None)
    aligned = all(np.array_equal(m.kx, first.kx) and np.array_equal(m.ky, first.ky) for m in stack)
    if not aligned or np.any(np.diff(energies) > _WIDEST_SLICE):
        raise InputError(
            "These maps differ too much in axes or energy to be summed as slices of one spectrum. "
            "Choose one, with map.slice."
        )
    return replace(
        first,
        intensity=np.sum([item.intensity for item in stack], axis=0),
        kinetic_energy=float(np.mean(energies)) if energies else None,
        notes=(*first.notes, f"The ranking is for the sum of {len(stack)} slices."),
    )


def _paired(lists: dict[str, Sequence]) -> list[tuple]:
    """Lists side by side; one of a single value or none goes with all."""
    longest = max(lists, key=lambda key: len(lists[key]))
    count = len(lists[longest])
    for key, values in lists.items():
        if 1 < len(values) < count:
            raise InputError(
                f"{longest} lists {count} values but {key} {len(values)}: they go in pairs."
            )
    columns = [
        values if len(values) == count else list(values or [None]) * count
        for values in lists.values()
    ]
    return list(zip(*columns, strict=True))
