"""A lamp's weaker lines repeat the whole stack at other kinetic energies."""

from collections.abc import Sequence

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.stack.data.energy_scale import shifted
from pot.inference.stack.data.voxels import Voxels
from pot.physics.photoemission.light import Satellite

_FACTORS = np.linspace(-3, 3, 61)  # σ of the prior on the shares


def repeating(energies: np.ndarray, satellites: Sequence[Satellite]) -> np.ndarray:
    """The matrix from the slices of the main line alone to those of all the light. Beyond the
    stack's ends nothing is known, so there the end slices fade out."""
    found = np.eye(len(energies))
    for offset, share in satellites:
        beyond = energies - offset - (energies - offset).clip(energies[0], energies[-1])
        faded = np.exp(-np.abs(beyond) / ASSUME.line_width)[:, None]
        found += share * faded * shifted(np.eye(len(energies)), energies, offset)
    return found


def with_fitted_shares(usual: Sequence[Satellite], voxels: Voxels) -> tuple[Satellite, ...]:
    """A lamp's pressure changes its satellites together. The likeliest factor leaves the slices
    darkest, on a logarithmic scale: so those above the Fermi edge and between the lines decide. A
    doublet within a line's width cannot be told from that line's shape, and keeps its share."""
    energies, lasting = voxels.energies, voxels.passing.sum(axis=1)

    def scaled(deviate: float) -> tuple[Satellite, ...]:
        factor = float(np.exp(ASSUME.satellite_spread * deviate))
        return tuple(
            Satellite(offset, share * factor ** (abs(offset) > ASSUME.broadest_line))
            for offset, share in usual
        )

    def cost(deviate: float) -> float:
        undoing = np.linalg.inv(repeating(energies, scaled(deviate)))
        left = np.sum(undoing @ voxels.moments * undoing, axis=1) + voxels.noise.diagonal()
        return float(ASSUME.usual_modes * np.sum(np.log(left) / lasting) + deviate**2) / 2

    return scaled(min(_FACTORS, key=cost)) if usual else ()
