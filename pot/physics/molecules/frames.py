"""The direction that tells π from σ, for a molecule and at each of its atoms."""

import numpy as np

from pot.physics.molecules.molecule import Molecule

_FLAT = 0.45  # largest ratio of thickness to width that counts as a sheet
_CAGE = 2 / 3  # least share of the heavy atoms that lie in a shell about the centre


class Frames:
    """Local normals of a sheet or a cage, followed as it bends. Its bonds are found once."""

    def __init__(self, molecule: Molecule) -> None:
        offsets, spread, directions = _moments(molecule)
        self.linear = bool(spread[1] < 1e-4)
        self.flat = self.linear or bool(spread[0] < _FLAT**2 * spread[1])
        normal = directions[:, 2 if self.linear else 0] if self.flat else np.eye(3)[2]
        self.axis = int(np.abs(normal).argmax())  # the x, y or z that is turned onto the normal
        self.normal = normal * np.sign(normal[self.axis])  # for a linear molecule, its axis
        bonded = np.eye(len(offsets))
        for i, j in molecule.bonds():
            bonded[i, j] = bonded[j, i] = 1
        # An end atom has no plane of its own, so it borrows its neighbour's neighbours.
        near = np.where(bonded.sum(axis=1, keepdims=True) < 4, bonded @ bonded > 0, bonded)
        self._near = near / near.sum(axis=1, keepdims=True)
        self._sides = np.tile(self.normal, (len(offsets), 1))  # the way that each normal points
        self.has_pi = self.flat
        if not self.flat:
            lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
            outward = np.where(lengths > 0.1, offsets / lengths.clip(0.1), self.normal)
            spread, planes = self._local_planes(molecule.positions, outward)
            shell = (np.abs(np.sum(planes[:, :, 0] * outward, axis=1)) > 0.8) & _thin(spread)
            if np.sum(shell & (bonded.sum(axis=1) == 4)) > _CAGE * np.sum(molecule.numbers > 1):
                self.has_pi, self._sides = True, outward
        spread, _ = self._local_planes(molecule.positions, self._sides)
        self._follows = _thin(spread) & self.has_pi & (not self.linear)

    def _local_planes(
        self, positions: np.ndarray, sides: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        offsets = positions - (self._near @ positions)[:, None]
        scatter = (offsets * self._near[:, :, None]).transpose(0, 2, 1) @ offsets
        # The weak pull towards the molecule's normal settles atoms on a straight chain.
        return np.linalg.eigh(scatter + 0.02 * (np.eye(3) - sides[:, :, None] * sides[:, None]))

    def pi_projectors(self, positions: np.ndarray) -> np.ndarray:
        """(atoms, 3, 3): onto the directions in which each atom's p functions can form π bonds.
        That is the normal of its own bonds' plane, however that is turned, and none without one."""
        if self.linear:
            return np.tile(np.eye(3) - np.outer(self.normal, self.normal), (len(positions), 1, 1))
        spread, planes = self._local_planes(positions, self._sides)
        normals = planes[:, :, 0] * _thin(spread)[:, None]
        return normals[:, :, None] * normals[:, None]

    def rotations(self, positions: np.ndarray) -> np.ndarray:
        """(atoms, 3, 3): the shortest turn from `axis` onto each atom's normal. On the lower half
        of a cage a half turn comes first, so that every normal points outwards."""
        normals = self._local_planes(positions, self._sides)[1][:, :, 0]
        tilt = np.sum(normals * self._sides, axis=1)
        follows = self._follows & (np.abs(tilt) > 0.5)
        normals = np.where(follows[:, None], normals * np.sign(tilt)[:, None], self._sides)
        start, half = np.eye(3)[self.axis], np.where(self._sides[:, self.axis] < 0, -1, 1)[:, None]
        normals = normals * half
        skew = normals[:, :, None] * start - start[:, None] * normals[:, None, :]
        turns = np.eye(3) + skew + skew @ skew / (1 + normals @ start)[:, None, None]
        return turns * (half ** np.array([0, 1, 1]))[:, None]


def principal_axes(molecule: Molecule) -> np.ndarray:
    """(3, 3): a rotation whose columns are the longest axis, the next, and the plane's normal."""
    long, _, normal = _moments(molecule)[2].T[::-1]
    long, normal = (axis * np.sign(axis[np.abs(axis).argmax()]) for axis in (long, normal))
    return np.column_stack([long, np.cross(normal, long), normal])


def _moments(molecule: Molecule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The atoms' offsets from the centre; their variances, rising, and the axes of those."""
    weights = molecule.numbers**2.0  # a methyl group does not make a molecule thick
    offsets = molecule.positions - np.average(molecule.positions, axis=0, weights=weights)
    return offsets, *np.linalg.eigh((offsets.T * weights) @ offsets / weights.sum())


def _thin(spread: np.ndarray) -> np.ndarray:
    return spread[:, 0] < _FLAT**2 * spread[:, 1]
