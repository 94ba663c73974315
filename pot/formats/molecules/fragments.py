"""The molecule within a structure: whole across the cell's faces, and without its substrate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pot.errors import InputError
from pot.formats.molecules.atoms import element
from pot.formats.warning import warn
from pot.physics.molecules.molecule import BOND, Molecule

Selection = Sequence[str | int]

ORGANIC = ("H", "B", "C", "N", "O", "F", "P", "S", "Cl", "Se", "Br", "I")
_NO_ROOM = 3.0  # Å³ an atom; a smaller cell only fills a field of the format
_DENSE = 18.0  # Å³ an atom; molecular crystals have about 10
SLAB = 12  # metal atoms that are bonded to each other
_HINT = "Take one molecule with molecule.select=adsorbate, or name its elements or atoms there."


@dataclass(frozen=True, eq=False)
class Structure:
    """All atoms of a file."""

    molecule: Molecule
    cell: np.ndarray | None = None  # (3, 3), Å; a row of zeros where it does not repeat


class Bonds:
    """Between the atoms, and to their images in the neighbouring cells."""

    def __init__(self, structure: Structure) -> None:
        self.molecule, cell = structure.molecule, structure.cell
        if cell is not None and 0 < abs(np.linalg.det(cell)) < _NO_ROOM * len(
            self.molecule.symbols
        ):
            cell = None
        self.cell = np.zeros((3, 3)) if cell is None else cell
        if cell is None:
            pairs = np.array(self.molecule.bonds(), dtype=int).reshape(-1, 2)
            self.first, self.second = np.vstack([pairs, pairs[:, ::-1]]).T
            self.steps = np.zeros((len(self.first), 3), dtype=int)
            return
        from ase import Atoms
        from ase.neighborlist import neighbor_list

        atoms = Atoms(positions=self.molecule.positions, cell=cell, pbc=cell.any(axis=1))
        reach = list(BOND * self.molecule.radii)
        self.first, self.second, self.steps = neighbor_list("ijS", atoms, reach)

    def counts(self, to: np.ndarray) -> np.ndarray:
        """(atoms,): each one's bonds to the marked atoms."""
        return np.bincount(self.first, to[self.second], len(to))

    def pieces(self, among: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray], np.ndarray]:
        """Of the marked atoms: the finite pieces, the largest first; the endless ones; and
        positions at which each finite piece is whole."""
        kept = among[self.first] & among[self.second]
        first, second, steps = self.first[kept], self.second[kept], self.steps[kept]
        graph = sparse.csr_matrix((np.ones(len(first)), (first, second)), (len(among),) * 2)
        labels = connected_components(graph)[1]
        step_of = dict(zip(zip(first, second, strict=True), steps, strict=True))
        shifts = np.zeros((len(among), 3), dtype=int)
        pieces = [np.flatnonzero(labels == label) for label in np.unique(labels[among])]
        for piece in pieces:
            order, parents = breadth_first_order(graph, piece[0])
            for atom in order[1:]:
                shifts[atom] = shifts[parents[atom]] + step_of[parents[atom], atom]
        endless = set(labels[first[np.any(shifts[first] + steps != shifts[second], axis=1)]])
        finite = [piece for piece in pieces if labels[piece[0]] not in endless]
        return (
            sorted(finite, key=len, reverse=True),
            [piece for piece in pieces if labels[piece[0]] in endless],
            self.molecule.positions + shifts @ self.cell,
        )


def molecule_in(structure: Structure, select: Selection, path: Path) -> Molecule:
    """The selected atoms in the file's order. Without a selection, a slab or crystal is refused."""
    given = structure.molecule
    if tuple(select) == ("all",) or (
        structure.cell is None and not select and len(given.symbols) <= SLAB
    ):
        return given
    bonds = Bonds(structure)
    chosen = _chosen(bonds, select, path)
    finite, endless, positions = bonds.pieces(chosen)
    if endless:
        raise InputError(f"{len(endless[0])} atoms are bonded without end, as in a slab. {_HINT}")
    if not select:
        _check_alone(bonds, len(finite))
    inverse = np.linalg.pinv(bonds.cell)
    for piece in finite[1:]:  # each goes to the cell that is nearest to the largest
        apart = positions[piece].mean(axis=0) - positions[finite[0]].mean(axis=0)
        positions[piece] -= np.round(apart @ inverse) @ bonds.cell
    if np.ptp((positions - given.positions)[chosen], axis=0).max() > 1e-6:
        warn(path, "the molecule lay across the faces of its cell, and was made whole.")
    if chosen.all():
        return replace(given, positions=positions)
    warn(path, f"{chosen.sum()} of its {len(chosen)} atoms were taken.")
    return Molecule(tuple(np.array(given.symbols)[chosen].tolist()), positions[chosen])


def _check_alone(bonds: Bonds, pieces: int) -> None:
    organic = np.isin(bonds.molecule.symbols, ORGANIC)
    if pieces > 1 and 0 < abs(np.linalg.det(bonds.cell)) < _DENSE * len(organic):
        raise InputError(f"this is a crystal, with {pieces} molecules in its cell. {_HINT}")
    if organic.any() and (metal := bonds.pieces(~organic)[0]) and len(metal[0]) >= SLAB:
        raise InputError(
            f"{len(metal[0])} of its atoms form a substrate. {_HINT} molecule.select=all keeps it."
        )


def _chosen(bonds: Bonds, select: Selection, path: Path) -> np.ndarray:
    symbols = np.array(bonds.molecule.symbols)
    chosen = np.full(len(symbols), not select)
    for word in (str(item).strip().lower() for item in select):
        if span := re.fullmatch(r"(\d+)(?:-(\d+))?", word):
            first, last = int(span[1]), int(span[2] or span[1])
            if not 1 <= first <= last <= len(symbols):
                raise InputError(f"molecule.select={word}: its atoms are 1 to {len(symbols)}.")
            chosen[first - 1 : last] = True
        elif word == "adsorbate":
            chosen[_adsorbate(bonds, path)] = True
        elif word.capitalize() in symbols:
            chosen |= symbols == element(word)
        else:
            raise InputError(
                f"molecule.select={word}: give 'adsorbate', 'all', numbers from 1, or some of its "
                f"elements ({', '.join(np.unique(symbols))})."
            )
    return chosen


def _adsorbate(bonds: Bonds, path: Path) -> np.ndarray:
    """Finite pieces of organic elements, with the metal atoms that they hold and those atoms' own
    ligands. An atom of the surface has five or more neighbours in it; a molecule's has fewer."""
    organic = np.isin(bonds.molecule.symbols, ORGANIC)
    inside = np.zeros(len(organic), dtype=bool)
    for piece in bonds.pieces(organic)[0]:
        inside[piece] = len(piece) > 1
    inside |= ~organic & (bonds.counts(inside) > 2) & (bonds.counts(~inside) < 5)
    inside |= organic & (bonds.counts(inside) > 0) & (bonds.counts(~inside) == 0)
    if not (found := bonds.pieces(inside)[0]):
        raise InputError("no adsorbate was found. Give its elements or atoms as molecule.select.")
    if len(found) > 1:
        warn(path, f"holds {len(found)} molecules; that of atom {found[0][0] + 1} was taken.")
    return found[0]
