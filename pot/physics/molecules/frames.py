"""The direction that tells π from σ, for a molecule and at each of its atoms."""

import numpy as np

from pot.physics.molecules.molecule import Molecule

_FLAT = 0.45  # largest ratio of thickness to width that counts as a sheet


class Frames:
    """Local normals of a molecule, followed as it bends. Its bonds are found once."""

    def __init__(self, molecule: Molecule) -> None:
        weights = molecule.numbers**2.0  # a methyl group does not make a molecule thick
        offsets = molecule.positions - np.average(molecule.positions, axis=0, weights=weights)
        spread, directions = np.linalg.eigh((offsets.T * weights) @ offsets / weights.sum())
        self.linear = bool(spread[1] < 1e-4)
        self.flat = self.linear or bool(spread[0] < _FLAT**2 * spread[1])
        normal = directions[:, 2 if self.linear else 0] if self.flat else np.eye(3)[2]
        self.axis = int(np.abs(normal).argmax())  # the x, y or z that is turned onto the normal
        self.normal = normal * np.sign(normal[self.axis])  # for a linear molecule, its axis
        bonded = np.eye(len(weights))
        for i, j in molecule.bonds():
            bonded[i, j] = bonded[j, i] = 1
        # An end atom has no plane of its own, so it borrows its neighbour's neighbours.
        near = np.where(bonded.sum(axis=1, keepdims=True) < 4, bonded @ bonded > 0, bonded)
        self._near = near / near.sum(axis=1, keepdims=True)
        spread, _ = self._local_planes(molecule.positions)
        self._follows = (spread[:, 0] < _FLAT**2 * spread[:, 1]) & self.flat & (not self.linear)

    def _local_planes(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offsets = positions - (self._near @ positions)[:, None]
        scatter = (offsets * self._near[:, :, None]).transpose(0, 2, 1) @ offsets
        # The weak pull towards the molecule's normal settles atoms on a straight chain.
        return np.linalg.eigh(scatter + 0.02 * (np.eye(3) - np.outer(self.normal, self.normal)))

    def rotations(self, positions: np.ndarray) -> np.ndarray:
        """(atoms, 3, 3): the shortest turn from `axis` onto each atom's normal."""
        normals = self._local_planes(positions)[1][:, :, 0]
        tilt = normals @ self.normal
        follows = self._follows & (np.abs(tilt) > 0.5)
        normals = np.where(follows[:, None], normals * np.sign(tilt)[:, None], self.normal)
        start = np.eye(3)[self.axis]
        skew = normals[:, :, None] * start - start[:, None] * normals[:, None, :]
        return np.eye(3) + skew + skew @ skew / (1 + normals @ start)[:, None, None]
