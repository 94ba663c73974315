"""The molecules and orientations that share one map or one stack."""

from dataclasses import dataclass
from pathlib import Path

from pot.errors import InputError
from pot.formats.molecules.geometry import geometry_format, read_geometry
from pot.formats.molecules.orbitals import ORBITAL_SETS, read_orbitals
from pot.formats.text import read_text, reading
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import OrbitalSet
from pot.physics.photoemission.setup import Setup
from pot.pipeline.sources.setups import Setups, paired
from pot.settings.builtin import CONF, builtin_molecules


@dataclass(frozen=True, eq=False)
class Species:
    """One molecule in one orientation."""

    name: str  # of both; empty if it is alone
    title: str  # the molecule's
    molecule: Molecule
    orbitals: OrbitalSet | None  # None: to be computed
    setup: Setup


def read_layer(
    name: str, molecule: Molecule, own: OrbitalSet | None, others: tuple[str, ...], setups: Setups
) -> list[Species]:
    """The run's molecule and `others` go side by side with the lists of angles."""
    molecules = [(name, molecule, own), *map(_read, others)]
    if len({title for title, *_ in molecules}) < len({atoms.symbols for _, atoms, _ in molecules}):
        raise InputError("Two different molecules of the layer have the same name.")
    rows = paired({"molecule with molecule.others": molecules, setups.key: range(setups.count)})
    layer = []
    for (title, atoms, orbitals), i in rows:
        words = [f"{key.partition('.')[2]}={setups.values[key][i]:g}" for key in setups.listed]
        if others:
            words.insert(0, title)
        layer.append(Species(" ".join(words), title, atoms, orbitals, setups.each(atoms)[i]))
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
