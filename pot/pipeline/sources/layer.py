"""The molecules and orientations that share one map in `identify`."""

from dataclasses import dataclass
from pathlib import Path

from pot.errors import InputError
from pot.formats.molecules.geometry import geometry_format, read_geometry
from pot.formats.molecules.orbitals import ORBITAL_SETS, read_orbitals
from pot.formats.text import read_text, reading
from pot.inference.model.parameters import ORIENTATION
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import OrbitalSet
from pot.physics.photoemission.setup import Setup
from pot.pipeline.sources.setups import Setups, paired
from pot.settings.builtin import CONF, builtin_molecules


@dataclass(frozen=True, eq=False)
class Species:
    """One molecule in one orientation."""

    name: str  # empty if it is alone
    molecule: Molecule
    orbitals: OrbitalSet | None  # None: to be computed
    setup: Setup


def read_layer(
    name: str, molecule: Molecule, own: OrbitalSet | None, others: tuple[str, ...], setups: Setups
) -> list[Species]:
    """The run's molecule and `others` go side by side with the lists of angles."""
    if wrong := [key for key in setups.listed if key not in ORIENTATION]:
        raise InputError(f"task=identify takes one map, so {wrong[0]} cannot be a list.")
    molecules = [(name, molecule, own), *map(_read, others)]
    if any(orbitals and orbitals.natural for *_, orbitals in molecules):
        raise InputError(
            "Natural orbitals and others without energies have no levels, so task=identify cannot "
            "rank them. Save canonical orbitals."
        )
    rows = paired({"molecule with molecule.others": molecules, setups.key: setups.each()})
    layer = []
    for (title, *atoms), setup in rows:
        angles = [key.partition(".")[2] for key in setups.listed]
        words = [f"{a}={setup[a]:g}" for a in angles]
        if others:
            words.insert(0, title)
        layer.append(Species(" ".join(words), atoms[0], atoms[1], setup))
    if len({species.name for species in layer}) < len(layer):
        raise InputError("Two parts of the layer have the same molecule's name and orientation.")
    return layer


def _read(source: str) -> tuple[str, Molecule, OrbitalSet | None]:
    if source in builtin_molecules():
        return source, read_geometry(CONF / "molecule" / f"{source}.xyz"), None
    with reading(source) as file:
        has_orbitals = geometry_format(read_text(file), file) in ORBITAL_SETS
    given = read_orbitals(source) if has_orbitals else None
    return (
        Path(source).stem,
        read_geometry(source),
        given if isinstance(given, OrbitalSet) else None,
    )
