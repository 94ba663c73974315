"""Atoms in space."""

from dataclasses import dataclass, replace

import numpy as np
from pyscf.data import elements, radii
from scipy.optimize import linear_sum_assignment

from pot.errors import InputError, suggest
from pot.physics.units import BOHR

CLOSEST_APPROACH = 0.5  # Å; the shortest bond there is, H2's, has 0.74
BOND = 1.25  # the longest bond, over the sum of its atoms' covalent radii


@dataclass(frozen=True, eq=False)
class Molecule:
    """A geometry with its charge and its number of unpaired electrons."""

    symbols: tuple[str, ...]
    positions: np.ndarray  # (atoms, 3), Å
    charge: int = 0
    spin: int | None = None  # None: as few as the electron count allows

    def __post_init__(self) -> None:
        object.__setattr__(self, "symbols", tuple(self.symbols))
        object.__setattr__(self, "positions", np.asarray(self.positions, dtype=float))
        if not self.symbols or self.positions.shape != (len(self.symbols), 3):
            raise InputError("A molecule needs at least one atom, and x, y and z for each.")
        if not np.isfinite(self.positions).all():
            raise InputError("An atom's position is not a finite number.")
        for symbol in set(self.symbols).difference(elements.ELEMENTS[1:]):
            raise InputError(
                f"Unknown element '{symbol}'. {suggest(symbol, elements.ELEMENTS[1:])}"
            )
        for i, j in np.argwhere(np.triu(self.distances() < CLOSEST_APPROACH, 1)):
            raise InputError(
                f"Atoms {i + 1} ({self.symbols[i]}) and {j + 1} ({self.symbols[j]}) overlap: they "
                f"are {self.distances()[i, j]:.2f} Å apart. Positions must be in Å."
            )
        if self.electrons < 1:
            raise InputError(f"molecule.charge={self.charge} leaves no electrons.")
        if not 0 <= self.unpaired <= self.electrons or (self.electrons - self.unpaired) % 2:
            raise InputError(
                f"molecule.spin={self.spin} is impossible with {self.electrons} electrons: it "
                f"counts the unpaired ones. Try molecule.spin={self.electrons % 2}."
            )

    @property
    def numbers(self) -> np.ndarray:
        """Atomic numbers."""
        return np.array([elements.NUC[symbol] for symbol in self.symbols])

    @property
    def electrons(self) -> int:
        return int(self.numbers.sum()) - self.charge

    @property
    def unpaired(self) -> int:
        return self.electrons % 2 if self.spin is None else self.spin

    def distances(self) -> np.ndarray:
        """(atoms, atoms), Å."""
        return np.linalg.norm(self.positions[:, None] - self.positions, axis=2)

    @property
    def diameter(self) -> float:
        """The largest distance between two atoms, Å."""
        return float(self.distances().max())

    @property
    def centre(self) -> np.ndarray:
        return self.positions.mean(axis=0)

    @property
    def radii(self) -> np.ndarray:
        """Covalent radii, Å."""
        return radii.COVALENT[self.numbers] * BOHR

    def bonds(self) -> list[tuple[int, int]]:
        bonded = np.triu(self.distances() < BOND * (self.radii[:, None] + self.radii), 1)
        return [(int(i), int(j)) for i, j in np.argwhere(bonded)]

    def bond_laplacian(self) -> np.ndarray:
        """(atoms, atoms): hᵀ L h is the sum of the squared steps in h across the bonds."""
        found = np.zeros((len(self.symbols),) * 2)
        for pair in self.bonds():
            found[np.ix_(pair, pair)] += [[1, -1], [-1, 1]]
        return found

    def has_atoms_of(self, other: "Molecule") -> bool:
        """Whether the two have one chemical formula."""
        return sorted(self.symbols) == sorted(other.symbols)

    def in_order_of(self, other: "Molecule") -> "Molecule":
        """The same atoms, each at the index of the one that lies under it in `other`."""
        ours, theirs = ((m.positions - m.centre)[:, :2] for m in (self, other))
        gaps = np.linalg.norm(theirs[:, None] - ours, axis=2) ** 2
        gaps += 1e6 * (other.numbers[:, None] != self.numbers) - 1e-2 * np.eye(len(ours))
        order = linear_sum_assignment(gaps)[1]
        return replace(self, symbols=other.symbols, positions=self.positions[order])

    def raised(self, heights: np.ndarray) -> "Molecule":
        """The same atoms with `heights` (Å) added to their z."""
        return replace(self, positions=self.positions + np.outer(heights, [0, 0, 1]))

    def bend_profile(self) -> np.ndarray:
        """Heights of a bend of 1 Å: a parabola along x, 0 at the ends and 1 at the highest atom."""
        x = self.positions[:, 0]
        drop = (x - (x.max() + x.min()) / 2) ** 2
        if np.ptp(drop) < 1e-6:
            raise InputError("This molecule cannot bend: all its atoms are at the ends along x.")
        return (drop.max() - drop) / np.ptp(drop)

    def bent(self, height: float) -> "Molecule":
        """The molecule bent by `height` Å; x and y stay."""
        return self.raised(height * self.bend_profile()) if height else self
