"""From settings to the molecule, the maps and their energies."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError, suggest
from pot.formats.maps.read import read_map, read_stack
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.pipeline.reference import Reference, load_geometry
from pot.settings.builtin import CONF, builtin_molecules
from pot.settings.keys import DEFAULT_KINETIC_ENERGY, STRUCTURE_TASKS, Settings

# The ionisation energy of a frontier orbital in eV: a usual one, and more than any has.
_USUAL_THRESHOLD, _HIGHEST_THRESHOLD = 10.0, 35.0
_WIDEST_SLICE = 3.0  # eV between the neighbours of a stack


def as_list(value: Any) -> list:
    return [] if value is None else value if isinstance(value, list) else [value]


class Sources:
    """A run's inputs. Building one reads and checks the files, and starts no calculation."""

    def __init__(self, settings: Settings, maps: Sequence[MomentumMap] = ()) -> None:
        self.settings = settings
        unbent = self._molecule()
        # A structure task is to find the bend, so its model is never given it.
        bend = 0.0 if settings.task in STRUCTURE_TASKS else settings.molecule.bend
        self.molecule = unbent.bent(bend)
        self.reference = Reference(settings, unbent)
        self.notes = self.reference.compare_with(self.molecule) if self.solves else []
        self.measured = self._read_maps(maps)
        self.stack: list[MomentumMap] = []
        if settings.task == "identify" and len(self.measured) > 1:
            self.stack = [item for item in self.measured if np.any(item.intensity > 0)]
            self.measured = [_summed(self.stack)]
        self.models = self._models()
        self.plan = self._plan()  # for each map, its orbital and its given energy

    @property
    def solves(self) -> bool:
        return self.settings.task != "simulate"

    @property
    def geometries(self) -> list[Molecule]:
        """Those that the maps are fitted on."""
        return list(self.models.values()) or [self.molecule]

    def _molecule(self) -> Molecule:
        given = self.settings.molecule
        if given.file is not None:
            return load_geometry(given.file, self.settings)
        if given.name not in builtin_molecules():
            hint = suggest(given.name, builtin_molecules())
            raise InputError(f"Unknown molecule '{given.name}'. {hint} Or set molecule.file.")
        return load_geometry(str(CONF / "molecule" / f"{given.name}.xyz"), self.settings)

    def _models(self) -> dict[str, Molecule]:
        """The geometries of structure.files, by name; numbered where names repeat."""
        paths = self.settings.structure.files or []
        names = [Path(path).name for path in paths]
        if len(set(names)) < len(names):
            names = [f"{index}: {name}" for index, name in enumerate(names, 1)]
        models = [load_geometry(path, self.settings) for path in paths]
        if models and not self.measured and not any(map(self.molecule.has_atoms_of, models)):
            raise InputError(
                f"The map would be simulated from '{self.settings.molecule.name}', which has other "
                "atoms than structure.files. Set molecule.file to the true geometry, or map.file."
            )
        return dict(zip(names, models, strict=True))

    def _read_maps(self, in_memory: Sequence[MomentumMap]) -> list[MomentumMap]:
        given = self.settings.map
        files, slices = as_list(given.file), as_list(given.slice)
        window = (given.energy_window[0], given.energy_window[1]) if given.energy_window else None
        if in_memory or not files:
            for key in ("slice", "energy_window", "k_max"):
                if getattr(given, key) is not None:
                    hint = " For simulated maps set detector.k_max." * (
                        key == "k_max" and not files
                    )
                    raise InputError(f"map.{key} is for a map.file, and none is given.{hint}")
            return list(in_memory)
        if self.settings.task == "identify":
            if max(len(files), len(slices)) > 1:
                raise InputError("task=identify takes one map.file and at most one map.slice.")
            if not slices:
                return read_stack(files[0], k_max=given.k_max, energy_window=window)
        pairs = _paired({"map.file": files, "map.slice": slices})
        if len(set(pairs)) < len(pairs):
            raise InputError("One map is listed twice. Check map.file and map.slice.")
        return [
            read_map(file, slice=index, energy_window=window, k_max=given.k_max)
            for file, index in pairs
        ]

    def _plan(self) -> list[tuple[str, float | None]]:
        settings = self.settings
        labels = [self.reference.label(name) for name in as_list(settings.orbital)]
        key = "photon_energy" if settings.beam.photon_energy else "kinetic_energy"
        energies = as_list(getattr(settings.beam, key))
        if len(set(labels)) > 1 and len(self.reference.cubes) == 1:
            raise InputError("reference.file holds one orbital, so orbital cannot be a list.")
        if settings.task == "identify" and max(len(labels), len(energies)) > 1:
            raise InputError("task=identify takes one orbital and one energy.")
        if not self.measured:
            return list(product(labels, energies))
        lists: dict[str, list] = {"map.file": self.measured, "orbital": labels}
        lists[f"beam.{key}"] = energies
        if len(self.measured) == 1 and max(len(labels), len(energies)) > 1:
            raise InputError(
                "One map cannot go with a list of orbitals or energies. List the maps in map.file "
                "or map.slice."
            )
        return [(label, energy) for _, label, energy in _paired(lists)]

    def rough_energy(self, index: int) -> float:
        """One map's kinetic energy, guessed where it takes an SCF and is surely positive."""
        beam, (label, given) = self.settings.beam, self.plan[index]
        computed = beam.binding_energy is None and self.settings.reference.file is None
        ample = beam.photon_energy and given and given > _HIGHEST_THRESHOLD
        if given and ample and computed and self.reference.is_frontier(label):
            return given - _USUAL_THRESHOLD
        return self.kinetic_energy(index)[0]

    def kinetic_energy(self, index: int) -> tuple[float, list[str]]:
        """That of one map, and what the user should know about it."""
        label, energy = self.plan[index]
        stated = self.measured[index].kinetic_energy if self.measured else None
        if energy is None and stated is None:
            return DEFAULT_KINETIC_ENERGY, [
                f"The map gives no kinetic energy, so {DEFAULT_KINETIC_ENERGY:g} eV was assumed: "
                "set beam.kinetic_energy."
            ]
        if energy is None:
            if stated is None or not 0 < stated < np.inf:
                raise InputError(f"The map's kinetic energy is {stated}. Set beam.kinetic_energy.")
            return stated, []
        notes: list[str] = []
        if self.settings.beam.photon_energy is not None:
            threshold, notes = self._threshold(label)
            if energy <= threshold:
                raise InputError(
                    f"beam.photon_energy={energy:g} eV is below the threshold of {label}. It must "
                    f"exceed {threshold:.2f} eV."
                )
            energy -= threshold
        if stated is not None and abs(stated - energy) > 0.05:
            notes.append(f"{energy:.2f} eV was used, though the file says {stated:.2f} eV.")
        return energy, notes

    def _threshold(self, label: str) -> tuple[float, list[str]]:
        beam, notes = self.settings.beam, []
        if beam.binding_energy is None:
            threshold = self.reference.ionisation_energy(label)
            if self.measured or threshold < 0:
                notes.append(
                    f"The kinetic energy rests on {label}'s computed ionisation energy, "
                    f"{threshold:.2f} eV, which can be several eV off. Set beam.binding_energy and "
                    "beam.work_function."
                )
            return threshold, notes
        if beam.work_function is None:
            notes.append("With no beam.work_function, beam.binding_energy counts from the vacuum.")
        if beam.binding_energy < 0:
            notes.append("A negative beam.binding_energy is a state above the Fermi level.")
        if len({name for name, _ in self.plan}) > 1:
            notes.append("All orbitals were given the same beam.binding_energy.")
        return beam.binding_energy + (beam.work_function or 0.0), notes


def _paired(lists: dict[str, list]) -> list[tuple]:
    """Lists side by side; one of a single value or none goes with all."""
    longest = max(lists, key=lambda key: len(lists[key]))
    count = len(lists[longest])
    for key, values in lists.items():
        if 1 < len(values) < count:
            raise InputError(
                f"{longest} lists {count} values but {key} {len(values)}: they go in pairs."
            )
    columns = [
        values if len(values) == count else (values or [None]) * count for values in lists.values()
    ]
    return list(zip(*columns, strict=True))


def _summed(stack: list[MomentumMap]) -> MomentumMap:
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
