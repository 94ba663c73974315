"""From settings to the molecule, the maps and the true orbitals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from pot.errors import InputError, suggest
from pot.formats.geometry import read_geometry
from pot.formats.maps import read_map, read_stack
from pot.formats.orbitals import read_orbitals
from pot.physics.basis import build_basis
from pot.physics.molecule import Molecule
from pot.physics.momentum_map import MomentumMap
from pot.physics.orbital import GridOrbital, Orbital, OrbitalSet, atoms_of
from pot.physics.scf import check_method, compute_orbitals, levels, orbital_index, orbital_name
from pot.study.resources import CONF, builtin_molecules
from pot.study.schema import DEFAULT_KINETIC_ENERGY, Settings
from pot.tasks.scoring import Level

STRUCTURE_TASKS = ("discriminate", "estimate")


def as_list(value: Any) -> list:
    return [] if value is None else value if isinstance(value, list) else [value]


def load_geometry(path: str, settings: Settings) -> Molecule:
    """A geometry file, with molecule.charge and molecule.spin where they are set."""
    molecule, given = read_geometry(path), settings.molecule
    if given.charge is not None and given.charge != molecule.charge:
        return replace(molecule, charge=given.charge, spin=given.spin)
    return molecule if given.spin is None else replace(molecule, spin=given.spin)


def same_atoms(first: Molecule, second: Molecule) -> bool:
    return sorted(first.symbols) == sorted(second.symbols)


class Reference:
    """The true geometry and orbitals. Building one checks the settings; nothing is computed yet."""

    def __init__(self, settings: Settings, unbent: Molecule) -> None:
        given, basis = settings.reference, settings.basis
        self.method = given.method
        self.basis = given.basis or (
            basis.parent if basis.name.lower() == "adapted" else basis.name
        )
        self.loaded = None if given.file is None else read_orbitals(given.file)
        chosen = [key for key in ("file", "geometry", "bend") if getattr(given, key) is not None]
        if len(chosen) > 1:
            raise InputError(f"Set reference.{chosen[0]} or reference.{chosen[1]}, not both.")
        if self.loaded is not None:
            loaded = self.loaded
            self.molecule = (
                loaded[0].molecule if isinstance(loaded, tuple) else atoms_of(loaded.basis)
            )
        elif given.geometry is not None:
            self.molecule = load_geometry(given.geometry, settings)
        else:
            self.molecule = unbent.bent(
                settings.molecule.bend if given.bend is None else given.bend
            )
        if settings.task != "simulate" and not same_atoms(self.molecule, unbent):
            raise InputError(
                f"reference.{chosen[0]} has other atoms than the molecule "
                f"'{settings.molecule.name}'. Set molecule.file to its geometry."
            )

    def _extent(self) -> tuple[int, int]:
        """The HOMO's index, and the number of orbitals."""
        if isinstance(self.loaded, OrbitalSet):
            return self.loaded.homo, len(self.loaded.energies)
        check_method(self.method)
        basis = build_basis(self.molecule, self.basis)
        return basis.nelec[0] - 1, basis.nao

    def label(self, name: int | str) -> str:
        """The orbital's usual name, if there is such an orbital."""
        if not isinstance(self.loaded, tuple):
            homo, count = self._extent()
            return orbital_name(orbital_index(name, homo, count), homo)
        self._grid(name, self.loaded)
        return str(name).upper()

    def _grid(self, name: int | str, grids: tuple[GridOrbital, ...]) -> GridOrbital:
        if len(grids) == 1:
            return grids[0]
        if str(name).isdecimal() and int(name) < len(grids):
            return grids[int(name)]
        raise InputError(
            f"reference.file holds {len(grids)} orbitals. Choose one with orbital=0 to "
            f"orbital={len(grids) - 1}."
        )

    def orbitals(self) -> OrbitalSet:
        if isinstance(self.loaded, OrbitalSet):
            return self.loaded
        return compute_orbitals(self.molecule, self.method, self.basis)

    def level(self, label: str) -> Level:
        """The orbital, followed by those that are degenerate with it."""
        if isinstance(self.loaded, tuple):
            return [replace(self._grid(label, self.loaded), label=label)]
        orbitals = self.orbitals()
        index = orbital_index(label, orbitals.homo, len(orbitals.energies))
        partners = next(level for level in levels(orbitals.energies) if index in level)
        order = sorted(partners, key=lambda partner: partner != index)
        return [Orbital(orbitals.basis, orbitals.coefficients[:, i], label) for i in order]

    def ionisation_energy(self, label: str) -> float:
        """Minus the orbital's energy, by Koopmans's theorem."""
        if isinstance(self.loaded, tuple):
            raise InputError(
                "A cube file gives no ionisation energy. Set beam.binding_energy and "
                "beam.work_function, or beam.kinetic_energy."
            )
        orbitals = self.orbitals()
        index = orbital_index(label, orbitals.homo, len(orbitals.energies))
        return -float(orbitals.energies[index])


class Sources:
    """A run's inputs. Building one reads and checks the files, and starts no calculation."""

    def __init__(self, settings: Settings, maps: Sequence[MomentumMap] = ()) -> None:
        self.settings = settings
        unbent = self._molecule()
        # A structure task is to find the bend, so its model is never given it.
        bend = 0.0 if settings.task in STRUCTURE_TASKS else settings.molecule.bend
        self.molecule = unbent.bent(bend)
        self.reference = Reference(settings, unbent)
        self.measured = list(maps) or self._read_maps()
        self.stack: list[MomentumMap] = []
        if self._wants_stack():
            self.stack, self.measured = self.measured, [_summed(self.measured)]
        self.plan = self._plan()  # for each map, its orbital and its given energy

    def _molecule(self) -> Molecule:
        given = self.settings.molecule
        if given.file is None and given.name not in builtin_molecules():
            hint = suggest(given.name, builtin_molecules())
            raise InputError(f"Unknown molecule '{given.name}'. {hint} Or set molecule.file.")
        return load_geometry(
            given.file or str(CONF / "molecule" / f"{given.name}.xyz"), self.settings
        )

    def _wants_stack(self) -> bool:
        given = self.settings.map
        return self.settings.task == "identify" and given.slice is None and len(self.measured) > 1

    def _read_maps(self) -> list[MomentumMap]:
        given = self.settings.map
        files, slices = as_list(given.file), as_list(given.slice)
        window = (given.energy_window[0], given.energy_window[1]) if given.energy_window else None
        if not files:
            for key in ("slice", "energy_window", "k_max"):
                if getattr(given, key) is not None:
                    hint = " For simulated maps set detector.k_max." * (key == "k_max")
                    raise InputError(f"map.{key} describes map.file, which is not set.{hint}")
            return []
        if self.settings.task == "identify":
            if max(len(files), len(slices)) > 1:
                raise InputError("task=identify takes one map.file and at most one map.slice.")
            if not slices:
                return read_stack(files[0], k_max=given.k_max, energy_window=window)
        return [
            read_map(file, slice=index, energy_window=window, k_max=given.k_max)
            for file, index in _paired({"map.file": files, "map.slice": slices})
        ]

    def _plan(self) -> list[tuple[str, float | None]]:
        settings, beam = self.settings, self.settings.beam
        names, energies = (
            as_list(settings.orbital),
            as_list(beam.photon_energy or beam.kinetic_energy),
        )
        if self.measured and self.reference.loaded is None and not beam.photon_energy:
            labels = [str(name).upper() for name in names]
            for label in labels:  # only a name here, but a mistyped one would split the maps
                orbital_index(label, 10**5, 10**6)
        else:
            labels = [self.reference.label(name) for name in names]
        if not self.measured:
            if len(set(labels)) > 1 and len(as_tuple(self.reference.loaded)) == 1:
                raise InputError("reference.file holds one orbital, so orbital cannot be a list.")
            if settings.task == "identify" and len(labels) * len(energies) > 1:
                raise InputError("task=identify takes one orbital and one energy.")
            return list(product(labels, energies))
        lists = {"map.file": self.measured, "orbital": labels, "the beam's energy": energies}
        if len(self.measured) == 1 and max(len(labels), len(energies)) > 1:
            raise InputError(
                "One map cannot go with a list of orbitals or energies. List the files."
            )
        return [(label, energy) for _, label, energy in _paired(lists)]

    def kinetic_energy(self, index: int) -> tuple[float, tuple[str, ...]]:
        """That of one map, and what the user should know about it."""
        beam, (label, energy) = self.settings.beam, self.plan[index]
        stated = self.measured[index].kinetic_energy if self.measured else None
        if energy is None:
            if stated is not None:
                return stated, ()
            note = (
                "The file gives no kinetic energy, so 55 eV was assumed: set beam.kinetic_energy."
            )
            return DEFAULT_KINETIC_ENERGY, (note,)
        if beam.photon_energy is not None:
            if beam.binding_energy is None:
                threshold = self.reference.ionisation_energy(label)
            else:
                threshold = beam.binding_energy + (beam.work_function or 0.0)
            if energy <= threshold:
                raise InputError(
                    f"beam.photon_energy={energy:g} eV is below the threshold of {label}. It must "
                    f"exceed {threshold:.2f} eV."
                )
            energy -= threshold
        if stated is not None and abs(stated - energy) > 0.05:
            return energy, (f"{energy:.2f} eV was used, though the file says {stated:.2f} eV.",)
        return energy, ()


def as_tuple(loaded: object) -> tuple:
    return loaded if isinstance(loaded, tuple) else ()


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
    energies = [item.kinetic_energy for item in stack if item.kinetic_energy is not None]
    return replace(
        stack[0],
        intensity=np.sum([item.intensity for item in stack], axis=0),
        kinetic_energy=float(np.mean(energies)) if energies else None,
        notes=(*stack[0].notes, f"The ranking is for the sum of {len(stack)} slices."),
    )
