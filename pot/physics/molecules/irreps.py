"""Real irreducible representations of a point group, with Mulliken's names."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from pot.eigen import eigh
from pot.errors import InputError, suggest
from pot.physics.molecules.symmetry import Operations


@dataclass(frozen=True, eq=False)
class Irrep:
    name: str
    dimension: int
    weights: np.ndarray  # (operations,): Σ_g weights[g] D(g) projects onto this irrep


def irreps(group: Operations) -> list[Irrep]:
    """Split the regular representation with one generic symmetric element of its centre."""
    table = group.table()
    identity = int(group.find(np.eye(3)))
    inverse = (table == identity).argmax(axis=1)
    classes = table[table, inverse[:, None]].min(axis=0)
    generic = np.random.default_rng(0).normal(size=len(group))[classes]
    values, vectors = eigh((generic + generic[inverse])[table[:, inverse]])
    elements = _Elements(group)
    found = []
    for block in np.split(vectors, np.flatnonzero(np.diff(values) > 1e-8) + 1, axis=1):
        weights = block @ block[identity]
        # d² functions carry a real irrep, 2 carry a pair of complex conjugate ones.
        dimension = int(np.ceil(np.sqrt(block.shape[1]) - 1e-9))
        name = elements.mulliken(dimension, dimension * weights / weights[identity])
        found.append(Irrep(name, dimension, weights))
    return sorted(found, key=lambda irrep: irrep.name)


def pick_irrep(name: str, choices: list[Irrep]) -> Irrep:
    """The irrep that a user means; `Ap` and `App` spare the shell A' and A''."""
    wanted = name.lower().replace('"', "''").replace("p", "'")
    for irrep in choices:
        if irrep.name.lower() == wanted:
            return irrep
    names = ["auto", "none", *(irrep.name for irrep in choices)]
    raise InputError(f"prior.symmetry: this geometry has no irrep '{name}'. {suggest(name, names)}")


def group_name(group: Operations) -> str:
    """The Schoenflies symbol."""
    return _Elements(group).schoenflies()


class _Elements:
    """The operations that Mulliken's rules ask about."""

    def __init__(self, group: Operations) -> None:
        self.group = group
        self.proper = np.linalg.det(group.matrices) > 0
        # An improper operation is a rotation times the inversion: a mirror is a half turn.
        turns = Rotation.from_matrix(group.matrices * np.where(self.proper, 1, -1)[:, None, None])
        self.angles = turns.magnitude()
        self.axes = turns.as_rotvec() / np.maximum(self.angles, 1e-9)[:, None]
        self.folds = np.where(self.angles > 0.1, np.rint(2 * np.pi / (self.angles + 1e-9)), 1)
        self.fixed = (group.images == np.arange(group.images.shape[1])).sum(axis=1)
        self.inversion = int(group.find(-np.eye(3)))
        self.order = int(self.folds[self.proper].max())
        self.cubic = (self.proper & (np.abs(self.angles - 2 * np.pi / 3) < 0.05)).sum() > 2
        half = np.abs(self.angles - np.pi) < 0.1
        # An S4 axis ranks between C3 and C4, so that it leads in S4, D2d and Td.
        rank = np.where(self.proper, self.folds, 3.5 * (self.folds == 4))
        self.main = int(np.lexsort((-self.angles.round(2), rank))[-1])
        if self.order == 1:
            self.main = int(half.argmax())
        axis = self.axes[self.main]
        across = half & (np.abs(self.axes @ axis) < 0.1)
        self.half_turns = np.flatnonzero(half & self.proper)
        self.side_axes = np.flatnonzero(across & self.proper)
        self.side_mirrors = np.flatnonzero(across & ~self.proper)
        self.flat_mirror = np.flatnonzero(half & ~self.proper & (np.abs(self.axes @ axis) > 0.9))
        along = np.abs(self.axes @ axis) > 0.9
        self.alternating = bool(
            (along & ~self.proper).any() and not self.flat_mirror.size and self.inversion < 0
        )
        if self.alternating:  # S4, S8, D2d, D4d: the rotation-reflection is the main operation
            self.main = int(np.where(along & ~self.proper, self.angles, 0).argmax())

    def schoenflies(self) -> str:
        mirrors, centre = not self.proper.all(), self.inversion >= 0
        if self.group.linear:
            return "D∞h" if centre else "C∞v"
        if self.cubic:
            return {3: "T", 4: "O", 5: "I"}[self.order] + ("h" if centre else "d" * mirrors)
        if self.order == 1:
            return "Ci" if centre else "Cs" if mirrors else "C1"
        if self.side_axes.size:
            return f"D{self.order}" + ("h" if self.flat_mirror.size else "d" * mirrors)
        if self.flat_mirror.size or self.side_mirrors.size:
            return f"C{self.order}" + ("h" if self.flat_mirror.size else "v")
        return f"S{2 * self.order}" if mirrors else f"C{self.order}"

    def mulliken(self, dimension: int, characters: np.ndarray) -> str:
        name = (
            self._cubic(dimension, characters) if self.cubic else self._axial(dimension, characters)
        )
        if self.inversion >= 0:
            return name + ("g" if characters[self.inversion] > 0 else "u")
        if self.flat_mirror.size and not self.cubic:
            return name + ("'" if characters[self.flat_mirror[0]] > 0 else "''")
        return name

    def _cubic(self, dimension: int, characters: np.ndarray) -> str:
        letter = "AETGH"[dimension - 1]
        if (
            self.folds[self.main] == 3
            or letter not in {4: "AT", 5: "T"}[int(self.folds[self.main])]
        ):
            return letter
        return letter + ("1" if characters[self.main] > 0 else "2")

    def _axial(self, dimension: int, characters: np.ndarray) -> str:
        folds = self.order * (2 if self.alternating else 1)
        if dimension == 2:
            turns = np.arccos(np.clip(characters[self.main] / 2, -1, 1)) * folds / (2 * np.pi)
            return "E" if folds < 5 else f"E{round(turns)}"
        if folds == 2 and self.side_axes.size:  # D2: B1, B2, B3 are even about z, y, x
            axes = list(self.half_turns)
            ordered = [axes.pop(np.abs(self.axes[axes, lab]).argmax()) for lab in (2, 1, 0)]
            even = np.flatnonzero(characters[ordered] > 0)
            return "A" if len(even) == 3 else f"B{even[0] + 1}"
        letter = "B" if self.order > 1 and characters[self.main] < 0 else "A"
        by_mirror = self.group.linear or not self.side_axes.size
        sides = self.side_mirrors if by_mirror else self.side_axes
        if not sides.size:
            return letter
        # The element through most atoms decides, but in C2v B1 is odd under the molecule's plane.
        side = sides[self.fixed[sides].argmin() if folds == 2 else self.fixed[sides].argmax()]
        return letter + ("1" if characters[side] > 0 else "2")
