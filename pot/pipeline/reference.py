"""The true geometry and orbitals: what maps are simulated from and results are scored against."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from pyscf import gto

from pot.errors import InputError
from pot.formats.molecules.geometry import read_geometry
from pot.formats.molecules.orbitals import read_orbitals
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.functions import core_count
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital, OrbitalSet, atoms_of
from pot.physics.molecules.scf import (
    check_method,
    compute_orbitals,
    levels,
    orbital_index,
    orbital_name,
    tidy_name,
)
from pot.physics.molecules.symmetry import overlay_gaps
from pot.settings.keys import STRUCTURE_TASKS, Settings
from pot.tasks.scoring import Level

_SAME_PLACE = 0.03  # Å, RMS; two calculations of one geometry differ by less


def load_geometry(path: str, settings: Settings) -> Molecule:
    """A geometry file, with molecule.charge and molecule.spin where they are set."""
    molecule, given = read_geometry(path), settings.molecule
    if given.charge is not None and given.charge != molecule.charge:
        return replace(molecule, charge=given.charge, spin=given.spin)
    return molecule if given.spin is None else replace(molecule, spin=given.spin)


class Reference:
    """Building one reads the files and checks the settings; nothing is computed yet."""

    def __init__(self, settings: Settings, unbent: Molecule) -> None:
        given, basis = settings.reference, settings.basis
        self.settings, self.method = settings, given.method
        self.basis = given.basis or (
            basis.parent if basis.name.lower() == "adapted" else basis.name
        )
        chosen = [key for key in ("file", "geometry", "bend") if getattr(given, key) is not None]
        if len(chosen) > 1:
            raise InputError(f"Set reference.{chosen[0]} or reference.{chosen[1]}, not both.")
        loaded = None if given.file is None else read_orbitals(given.file)
        self.cubes = loaded if isinstance(loaded, tuple) else ()
        self.molden = loaded if isinstance(loaded, OrbitalSet) else None
        if self.cubes:
            self.molecule = self.cubes[0].molecule
        elif self.molden:
            self.molecule = atoms_of(self.molden.basis)
        elif given.geometry is not None:
            self.molecule = load_geometry(given.geometry, settings)
        else:
            self.molecule = unbent.bent(
                settings.molecule.bend if given.bend is None else given.bend
            )

    def compare_with(self, model: Molecule) -> list[str]:
        """Refuse a file that cannot be scored against `model`, and remark on another shape."""
        given, shapes = self.settings.reference, self.settings.task in STRUCTURE_TASKS
        if given.file is None and given.geometry is None:
            return []
        key = "reference.geometry" if given.file is None else "reference.file"
        if not self.molecule.has_atoms_of(model):
            raise InputError(
                f"{key} has other atoms than the molecule '{self.settings.molecule.name}'. "
                "Set molecule.file to its geometry."
            )
        if self.settings.structure.files:  # each model lies as it likes
            return []
        gap, turned = overlay_gaps(self.molecule, model, from_above=shapes)
        if gap < _SAME_PLACE:
            return []
        # A tilted reference.geometry is a fair test of a wrong model, so it is only remarked on.
        if turned < gap / 2 and (shapes or given.file is not None):
            raise InputError(
                f"{key} lies in another orientation than the molecule (atoms {gap:.2f} Å apart, "
                f"{turned:.2f} Å once turned). Give that file as molecule.file too, or turn one."
            )
        return [f"The atoms of {key} lie {gap:.2f} Å (RMS) off the model's; mo_error counts that."]

    @cached_property
    def _gaussians(self) -> gto.Mole:
        return build_basis(self.molecule, self.basis)

    def _extent(self) -> tuple[int, int]:
        """The HOMO's index, and the number of orbitals."""
        if self.molden:
            return self.molden.homo, len(self.molden.energies)
        check_method(self.method)
        return self._gaussians.nelec[0] - 1, self._gaussians.nao

    def label(self, name: int | str) -> str:
        """The orbital's usual name, if there is such an orbital."""
        if self.cubes:
            self.cube(tidy_name(name))
            return tidy_name(name)
        homo, count = self._extent()
        index = orbital_index(name, homo, count)
        searched = self.settings.task not in ("simulate", "identify")
        # A Molden file need not list the cores.
        refined = searched and self.settings.method == "refined" and not self.molden
        if refined and index < core_count(self._gaussians):
            raise InputError(
                f"{orbital_name(index, homo)} (orbital={index}) is a core level, and "
                "method=refined seeks valence orbitals. Choose a higher one, or method=paper."
            )
        return orbital_name(index, homo)

    def cube(self, label: str) -> GridOrbital:
        if len(self.cubes) == 1:
            return self.cubes[0]
        if label.isdecimal() and int(label) < len(self.cubes):
            return self.cubes[int(label)]
        raise InputError(
            f"reference.file holds {len(self.cubes)} orbitals. Choose one with orbital=0 to "
            f"orbital={len(self.cubes) - 1}."
        )

    def _find(self, label: str) -> tuple[OrbitalSet, int]:
        orbitals = self.molden or compute_orbitals(self.molecule, self.method, self.basis)
        return orbitals, orbital_index(label, orbitals.homo, len(orbitals.energies))

    def level(self, label: str) -> Level:
        """The orbital, followed by those that are degenerate with it."""
        if self.cubes:
            return [replace(self.cube(label), label=label)]
        orbitals, index = self._find(label)
        partners = next(level for level in levels(orbitals.energies) if index in level)
        if not np.ptp(orbitals.energies):  # a file without energies
            partners = np.array([index])
        order = sorted(partners, key=lambda partner: partner != index)
        return [Orbital(orbitals.basis, orbitals.coefficients[:, i], label) for i in order]

    def is_frontier(self, label: str) -> bool:
        """Whether the orbital is among the last few to be filled, or empty, and not a cation's."""
        homo, count = self._extent()
        depth = homo - orbital_index(label, homo, count)
        return depth <= min(3, homo // 3) and self.molecule.charge <= 0

    def ionisation_energy(self, label: str) -> float:
        """Minus the orbital's energy, by Koopmans's theorem."""
        if self.cubes or (self.molden and not self.molden.energies.any()):
            raise InputError(
                "reference.file gives no ionisation energy. Set beam.binding_energy and "
                "beam.work_function, or beam.kinetic_energy."
            )
        orbitals, index = self._find(label)
        return -float(orbitals.energies[index])
