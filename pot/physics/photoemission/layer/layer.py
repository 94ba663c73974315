"""How the molecules lie. Angles are in degrees; conventions follow kMap.py."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation


@dataclass(frozen=True)
class Layer:
    """One molecule's orientation, and the domains and the disorder that repeat it."""

    phi: float = 0.0
    theta: float = 0.0
    psi: float = 0.0
    rotations: int = 1
    mirror: bool = False
    spread: float = 0.0  # σ of the molecules' azimuths
    substrate_azimuth: float = 0.0  # of the domains' mirror plane
    inverted: bool = False  # the molecule's image through its centre, with which a turn mirrors
    # Euler angles from the axes that φ, θ and ψ refer to, to those of the geometry file.
    frame: tuple[float, ...] = (0.0, 0.0, 0.0)

    @property
    def tilted(self) -> bool:
        return bool(self.theta % 180)

    def orientation(self) -> np.ndarray:
        """Rz(φ) Rx(θ) Rz(ψ): from laboratory momenta to the molecule's."""
        turn = _euler_matrix(self.phi, self.theta, self.psi)
        if any(self.frame):
            turn = _euler_matrix(*self.frame) @ turn
        return -turn if self.inverted else turn

    def turned(self, turn: Rotation | None = None) -> "Layer":
        """With angles that refer to the geometry file, after a further turn of the momenta."""
        own = Rotation.from_matrix(replace(self, inverted=False).orientation())
        phi, theta, psi = euler_angles(own if turn is None else own * turn)
        return replace(self, phi=phi, theta=theta, psi=psi, frame=Layer.frame)

    def domains(self) -> np.ndarray:
        """(domains, 3, 3): turns about the surface normal, and their mirror images."""
        turns = _turns(self.rotations)
        if not self.mirror:
            return turns
        azimuth = np.radians(self.substrate_azimuth)
        across = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        return np.concatenate([turns, turns @ (np.eye(3) - 2 * np.outer(across, across))])


def euler_angles(turn: Rotation) -> tuple[float, ...]:
    """φ, θ and ψ in degrees. Without a tilt only their sum or difference counts, and φ is 0."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")
        return tuple(turn.as_euler("zxz", degrees=True)[::-1].tolist())


@lru_cache(256)
def _euler_matrix(phi: float, theta: float, psi: float) -> np.ndarray:
    return Rotation.from_euler("ZXZ", [phi, theta, psi], degrees=True).as_matrix()


@lru_cache(16)
def _turns(count: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()
