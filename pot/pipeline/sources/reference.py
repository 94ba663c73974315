"""The true geometry and orbitals: what maps are simulated from and results are scored against."""

from dataclasses import dataclass, replace
from functools import cached_property

from pyscf import gto

from pot.errors import InputError
from pot.formats.molecules.orbitals import read_orbitals
from pot.inference.results import Result
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.degeneracy import levels
from pot.physics.molecules.functions import core_count
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital, OrbitalSet, atoms_of
from pot.physics.molecules.scf import (
    check_method,
    compute_orbitals,
    orbital_index,
    orbital_name,
    tidy_name,
)
from pot.physics.molecules.symmetry import overlay_gaps
from pot.physics.photoemission.final_state.protocol import FinalState
from pot.physics.photoemission.final_state.scattered_wave import COPY_BASIS
from pot.pipeline.sources.molecule import MoleculeSource
from pot.tasks.scoring import Level

_SAME_PLACE = 0.03  # Å, RMS; two calculations of one geometry differ by less


@dataclass(frozen=True)
class ReferenceSource:
    method: str
    method_given: bool  # false only where a measured stack is decomposed without a calculation
    basis: str
    file: str | None
    geometry: str | None
    bend: float  # Å
    shape_given: bool  # whether a key of `reference` states the true shape
    summed: bool  # whether a simulated map shows all of a degenerate level
    valence_only: bool  # whether the search leaves out the core levels
    candidates: tuple[int | str, ...]  # the first and last that `identify` tries, if given
    final_state: FinalState  # of simulated maps

    def read(self, unbent: Molecule, geometries: MoleculeSource) -> "Reference":
        """Reads the files; nothing is computed yet."""
        if self.file is None:
            given = geometries.read(self.geometry) if self.geometry else unbent.bent(self.bend)
            return Reference(self, given)
        loaded = read_orbitals(self.file, geometries.select)
        if isinstance(loaded, OrbitalSet):
            return Reference(self, atoms_of(loaded.basis), molden=loaded)
        return Reference(self, loaded[0].molecule, cubes=loaded)


@dataclass(frozen=True, eq=False)
class Reference:
    source: ReferenceSource
    molecule: Molecule
    cubes: tuple[GridOrbital, ...] = ()
    molden: OrbitalSet | None = None

    def compare_with(self, model: Molecule, origin: MoleculeSource, *, shapes: bool) -> list[str]:
        """Refuse a file that cannot be scored against `model`, and remark on another shape.

        `shapes` says that the heights are to be found, so that only the view from above counts.
        """
        given = self.source
        if given.file is None and given.geometry is None:
            return []
        key = "reference.geometry" if given.file is None else "reference.file"
        if not self.molecule.has_atoms_of(model):
            raise InputError(
                f"{key} has other atoms than the molecule '{origin.name}'. "
                "Set molecule.file to its geometry."
            )
        if origin.model_files:  # each model lies as it likes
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

    def shape(self, result: Result, measured: bool) -> Molecule | None:
        """The true one, if known, in the order of the atoms found, which a model file chooses."""
        found = result.structure.molecule if result.structure else None
        unknown = measured and not self.source.shape_given
        if unknown or found is None or not self.molecule.has_atoms_of(found):
            return None
        return self.molecule.in_order_of(found)

    @cached_property
    def gaussians(self) -> gto.Mole:
        """Those of its orbitals, or of a cube's copy."""
        if self.molden:
            return self.molden.basis
        return build_basis(self.molecule, COPY_BASIS if self.cubes else self.source.basis)

    @property
    def lone(self) -> bool:
        """Whether the file holds one orbital, which then goes by any name."""
        return len(self.molden.energies if self.molden else self.cubes) == 1

    def _extent(self) -> tuple[int, int]:
        """The HOMO's index, and the number of orbitals."""
        if self.molden:
            return self.molden.homo, len(self.molden.energies)
        check_method(self.source.method)
        return self.gaussians.nelec[0] - 1, self.gaussians.nao

    def label(self, name: int | str) -> str:
        """The orbital's usual name, if there is such an orbital."""
        if self.cubes:
            self.cube(tidy_name(name))
        if self.cubes or self.lone:
            return tidy_name(name)
        homo, count = self._extent()
        if self.molden and self.molden.natural:
            if not tidy_name(name).isdecimal() or int(tidy_name(name)) >= count:
                raise InputError(
                    "reference.file holds orbitals without energies, such as localised or natural "
                    f"orbitals, so there is no {name}. Choose one with orbital=0 to "
                    f"orbital={count - 1}, in the file's order, or save canonical orbitals."
                )
            return tidy_name(name)
        index = orbital_index(name, homo, count)
        # A Molden file need not list the cores.
        if self.source.valence_only and not self.molden and index < core_count(self.gaussians):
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
        source = self.source
        orbitals = self.molden or compute_orbitals(self.molecule, source.method, source.basis)
        if self.lone:
            return orbitals, 0
        return orbitals, orbital_index(label, orbitals.homo, len(orbitals.energies))

    def level(self, label: str) -> Level:
        """The orbital, followed by those that are degenerate with it."""
        if self.cubes:
            return [replace(self.cube(label), label=label)]
        orbitals, index = self._find(label)
        partners = next(level for level in levels(orbitals.energies) if index in level)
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
