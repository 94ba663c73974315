"""What is expected of the lines' shapes and of their maps' errors."""

import numpy as np
from scipy import linalg

from pot.inference.assumptions import ASSUME
from pot.inference.stack.data.voxels import Voxels
from pot.inference.stack.model.lines import BACKGROUNDS, DOME, ERROR, FLAT, NUMBERS
from pot.physics.photoemission.data.decay import FWHM

DARK_FLAT, DARK_ERROR = 0.8, np.log(0.5)  # what is expected of a line without an orbital


def usual_line() -> np.ndarray:
    """A line's numbers at the prior's mean, but for the energy."""
    shape = [ASSUME.line_width / FWHM, 0.01, 0.2, ASSUME.quantum, 0.03, 0.02, 0.1]
    return np.array([0, *np.log(shape), 0, 0, *np.log([ASSUME.map_error, ASSUME.swing]), 0])


# For each number of a line: the σ of what all lines have in common, and of each one about that.
_COMMON = np.array([0, 0.8, 1.2, 1.0, 0.1, 1.0, 1.0, 0, 0.4, 0.2, 1.0, 1.5, 0])
_OWN = np.array([0, 0.2, 0.5, 0.5, 0.05, 0.5, 0.5, 1.5, 0.2, 0.15, 0.5, 0.4, 0.08])


def prior_of_lines(
    voxels: Voxels, has_orbital: np.ndarray, has_edge: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and the precision of the backgrounds', the lines' and the Fermi edge's numbers, and
    which of them are unknown."""
    energies = voxels.energies
    count, dark = BACKGROUNDS + len(has_orbital), np.flatnonzero(~has_orbital) + BACKGROUNDS
    mean, own, common = (np.tile(row, (count, 1)) for row in (usual_line(), _OWN, _COMMON))
    mean[:, 0], own[:, 0] = energies.mean(), np.ptp(energies)
    # A line without an orbital is a pedestal with an error of its own size.
    mean[dark, FLAT], own[dark, FLAT], own[dark, DOME] = DARK_FLAT, 0.1, 0.3
    mean[dark, ERROR], common[dark, FLAT : ERROR + 1] = DARK_ERROR, 0
    mean[:BACKGROUNDS], own[:BACKGROUNDS], common[:BACKGROUNDS] = 0, 0, 0
    mean[:BACKGROUNDS, ERROR], own[:BACKGROUNDS, FLAT : ERROR + 1] = np.log(0.01), (0.5, 0.2, 1.5)
    own[BACKGROUNDS - 1, FLAT : DOME + 1] = 0.01  # dark counts are few
    unknown, stiffness = own > 0, np.zeros((count, NUMBERS, count, NUMBERS))
    for i, (inverse, shared) in enumerate(
        zip(np.where(unknown, own, np.inf).T ** -2, common.T, strict=True)
    ):
        pull = inverse * shared
        stiffness[:, i, :, i] = np.diag(inverse) - np.outer(pull, pull) / (1 + pull @ shared)
    edge = np.array([*voxels.edge, (np.log(ASSUME.edge_width), 0.5)])[: 2 * has_edge]
    stiffness = linalg.block_diag(stiffness.reshape(own.size, -1), np.diag(edge[:, 1] ** -2))
    return np.append(mean, edge[:, 0]), stiffness, np.append(unknown, edge[:, 1] > 0)
