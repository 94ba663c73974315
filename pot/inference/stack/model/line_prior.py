"""What is expected of the lines' shapes and of their maps' errors."""

import numpy as np
from scipy import linalg

from pot.inference.assumptions import ASSUME
from pot.inference.stack.data.voxels import Voxels
from pot.inference.stack.model.lines import BACKGROUNDS, DOME, ERROR, FLAT, NUMBERS, SIGMA, SWING
from pot.physics.photoemission.data.decay import FWHM

DARK_FLAT, DARK_ERROR = ASSUME.foreign_map[0], np.log(ASSUME.foreign_map[1])

# For each number of a line: its usual value, and its spread. The energy's are the stack's own.
_USUAL, _SPREADS = zip(
    (0.0, (0.0, 0.0)),
    (np.log(ASSUME.line_width / FWHM), ASSUME.width_spread),
    (np.log(ASSUME.lorentz_width), ASSUME.lorentz_spread),
    (np.log(ASSUME.coupling), ASSUME.coupling_spread),
    (np.log(ASSUME.quantum), ASSUME.quantum_spread),
    *((np.log(tail), ASSUME.tail_spread) for tail in ASSUME.line_tails),
    (np.log(ASSUME.line_area), ASSUME.area_spread),
    (0.0, ASSUME.flat_spread),
    (0.0, ASSUME.dome_spread),
    (np.log(ASSUME.map_error), ASSUME.error_spread),
    (np.log(ASSUME.swing), ASSUME.swing_spread),
    (0.0, ASSUME.lag_spread),
    strict=True,
)
_COMMON, _OWN = np.transpose(_SPREADS)


def usual_line() -> np.ndarray:
    """A line's numbers at the prior's mean, but for the energy."""
    return np.array(_USUAL)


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
    mean[dark, FLAT], own[dark, FLAT : DOME + 1] = DARK_FLAT, ASSUME.foreign_spread
    mean[dark, ERROR], common[dark, FLAT : ERROR + 1] = DARK_ERROR, 0
    if voxels.bands.bright:  # it is then the metal's, and unlike the molecule's lines
        own[dark, SIGMA], own[dark, SWING] = ASSUME.width_spread[0], ASSUME.swing_spread[1]
        mean[dark, SWING], common[dark] = np.log(ASSUME.flat_band_swing), 0
    mean[:BACKGROUNDS], own[:BACKGROUNDS], common[:BACKGROUNDS] = 0, 0, 0
    mean[:BACKGROUNDS, ERROR] = np.log(ASSUME.background_error)
    own[:BACKGROUNDS, FLAT : ERROR + 1] = ASSUME.background_spread
    own[BACKGROUNDS - 1, FLAT : DOME + 1] = ASSUME.dark_level
    unknown, stiffness = own > 0, np.zeros((count, NUMBERS, count, NUMBERS))
    for i, (inverse, shared) in enumerate(
        zip(np.where(unknown, own, np.inf).T ** -2, common.T, strict=True)
    ):
        pull = inverse * shared
        stiffness[:, i, :, i] = np.diag(inverse) - np.outer(pull, pull) / (1 + pull @ shared)
    edge = np.array([*voxels.edge, (np.log(ASSUME.edge_width), ASSUME.edge_spread)])
    edge = edge[: 2 * has_edge]
    stiffness = linalg.block_diag(stiffness.reshape(own.size, -1), np.diag(edge[:, 1] ** -2))
    return np.append(mean, edge[:, 0]), stiffness, np.append(unknown, edge[:, 1] > 0)
