"""The geometries that a run fits its maps on."""

from dataclasses import dataclass, replace
from pathlib import Path

from pot.errors import InputError, suggest
from pot.formats.molecules.geometry import read_geometry
from pot.physics.molecules.molecule import Molecule
from pot.settings.builtin import CONF, builtin_molecules


@dataclass(frozen=True)
class MoleculeSource:
    name: str
    file: str | None
    charge: int | None
    spin: int | None
    bend: float  # Å, of the model
    model_files: tuple[str, ...]  # geometries to choose between
    others: tuple[str, ...]  # further molecules in the layer
    select: tuple[str | int, ...]  # the atoms to take from each geometry

    def read(self, path: str) -> Molecule:
        """A geometry file, with molecule.charge and molecule.spin where they are set."""
        molecule = read_geometry(path, self.select)
        if self.charge is not None and self.charge != molecule.charge:
            return replace(molecule, charge=self.charge, spin=self.spin)
        return molecule if self.spin is None else replace(molecule, spin=self.spin)

    def unbent(self) -> Molecule:
        if self.file is not None:
            return self.read(self.file)
        if self.name not in builtin_molecules():
            hint = suggest(self.name, builtin_molecules())
            raise InputError(f"Unknown molecule '{self.name}'. {hint} Or set molecule.file.")
        return self.read(str(CONF / "molecule" / f"{self.name}.xyz"))

    def models(self) -> dict[str, Molecule]:
        """The geometries of structure.files, by name; numbered where names repeat."""
        names = [Path(path).name for path in self.model_files]
        if len(set(names)) < len(names):
            names = [f"{index}: {name}" for index, name in enumerate(names, 1)]
        return dict(zip(names, map(self.read, self.model_files), strict=True))
