"""A molecule's symmetry operations, in any orientation and within a tolerance."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from pot.physics.molecules.molecule import Molecule

LINEAR_ORDER = 8  # stands in for the infinite axis: it tells σ, π, δ and φ apart
_SAME_ATOM = 0.25  # Å that an atom may lie off in two geometries of one molecule


@dataclass(frozen=True, eq=False)
class Operations:
    """A group of rotations and reflections about the centroid."""

    matrices: np.ndarray  # (operations, 3, 3)
    images: np.ndarray  # (operations, atoms): where each atom goes
    linear: bool = False

    def __len__(self) -> int:
        return len(self.matrices)

    def find(self, matrices: np.ndarray) -> np.ndarray:
        """The index of the operation nearest to each (..., 3, 3) matrix; -1 if none is near."""
        overlap = np.einsum("...ij,gij->...g", matrices, self.matrices)
        return np.where(overlap.max(axis=-1) > 2.97, overlap.argmax(axis=-1), -1)

    def table(self) -> np.ndarray:
        """[g, h] is the index of the product g h."""
        return self.find(self.matrices[:, None] @ self.matrices)

    def where(self, keep: np.ndarray) -> "Operations":
        return Operations(self.matrices[keep], self.images[keep], self.linear and bool(keep.all()))

    def shared_with(self, other: "Operations") -> "Operations":
        return self.where(other.find(self.matrices) >= 0)

    def distinct_atoms(self) -> np.ndarray:
        """(atoms,): the same number from 0 for atoms that the group exchanges."""
        return np.unique(self.images.min(axis=0), return_inverse=True)[1]


def find_operations(molecule: Molecule, tolerance: float) -> Operations:
    """All operations that bring each atom within `tolerance` Å of an atom of its element."""
    points = molecule.positions - molecule.positions.mean(axis=0)
    radii = np.linalg.norm(points, axis=1)
    axis = points[radii.argmax()] / radii.max() if radii.max() else np.array([0.0, 0.0, 1.0])
    off_axis = np.linalg.norm(np.cross(points, axis), axis=1)
    linear = bool(off_axis.max() < tolerance)
    numbers = molecule.numbers
    alike = numbers[:, None] == numbers
    if linear:
        guesses = _about_axis(axis)
    else:
        similar = alike & (np.abs(radii[:, None] - radii) < 2 * tolerance)
        guesses = _from_pairs(
            points, points, (radii.argmax(), off_axis.argmax()), similar, tolerance
        )
    matrices, images = [], []
    for matrix in guesses:
        gaps = np.linalg.norm((points @ matrix.T)[:, None] - points, axis=2)
        image = np.where(alike, gaps, np.inf).argmin(axis=1)
        if not linear:
            matrix = _best_fit(points, points[image], np.linalg.det(matrix))
        if np.linalg.norm(points @ matrix.T - points[image], axis=1).max() <= tolerance:
            matrices.append(matrix)
            images.append(image)
    found = Operations(np.array(matrices), np.array(images), linear)
    found = found.where(found.find(found.matrices) == np.arange(len(found)))
    # A nearly symmetric molecule can pass some operations and fail their product.
    return found if found.table().min() >= 0 else find_operations(molecule, tolerance / 2)


def overlay_gaps(first: Molecule, second: Molecule, *, from_above: bool) -> tuple[float, float]:
    """The RMS distance in Å between the same atoms in any order, with the centres brought together:
    as the two lie, and after the best turn or reflection. `from_above` leaves the heights out.
    """
    ours, theirs = ((m.positions - m.centre) * [1, 1, not from_above] for m in (first, second))
    alike = first.numbers[:, None] == second.numbers

    def matched(matrix: np.ndarray) -> np.ndarray:
        squares = np.sum(((ours @ matrix.T)[:, None] - theirs) ** 2, axis=2)
        return theirs[linear_sum_assignment(squares + 1e6 * ~alike)[1]]

    def gap(matrix: np.ndarray) -> float:
        return float(np.linalg.norm(ours @ matrix.T - matched(matrix)) / np.sqrt(len(ours)))

    radii = np.linalg.norm(ours, axis=1)
    similar = alike & (np.abs(radii[:, None] - np.linalg.norm(theirs, axis=1)) < 2 * _SAME_ATOM)
    off_axis = np.linalg.norm(np.cross(ours, ours[radii.argmax()]), axis=1)
    guesses = _from_pairs(ours, theirs, (radii.argmax(), off_axis.argmax()), similar, _SAME_ATOM)
    best = min([np.eye(3), *guesses], key=gap)
    return gap(np.eye(3)), gap(_best_fit(ours, matched(best), np.linalg.det(best)))


def _about_axis(axis: np.ndarray) -> list[np.ndarray]:
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    mirror = np.eye(3) - 2 * np.outer(across, across) / (across @ across)
    angles = 2 * np.pi * np.arange(LINEAR_ORDER) / LINEAR_ORDER
    turns = Rotation.from_rotvec(np.outer(angles, axis)).as_matrix()
    return [sign * turn @ m for sign, m, turn in product((1, -1), (np.eye(3), mirror), turns)]


def _from_pairs(
    points: np.ndarray, targets: np.ndarray, atoms: tuple, similar: np.ndarray, tolerance: float
) -> list[np.ndarray]:
    """An operation is fixed by where it sends two atoms, and by whether it mirrors."""
    pair = points[list(atoms)]
    return [
        _best_fit(pair, targets[[i, j]], sign)
        for i, j in product(*(np.flatnonzero(similar[atom]) for atom in atoms))
        if abs(np.linalg.norm(targets[i] - targets[j]) - np.linalg.norm(pair[0] - pair[1]))
        < 2 * tolerance
        for sign in (1, -1)
    ]


def _best_fit(source: np.ndarray, target: np.ndarray, sign: float) -> np.ndarray:
    """The orthogonal matrix with the determinant's `sign` that best maps source onto target."""
    left, _, right = np.linalg.svd(target.T @ source)
    left[:, 2] *= np.sign(sign * np.linalg.det(left @ right))
    return left @ right
