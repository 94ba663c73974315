"""How the molecules lie. Angles are in degrees; conventions follow kMap.py."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.spatial.transform import Rotation

from pot.physics.molecules.frames import principal_axes
from pot.physics.molecules.molecule import Molecule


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
    log_shares: tuple[float, ...] = ()  # of the `domains`, up to a constant; none: equal shares
    # Further sites whose molecules show in the same map, each with its number over this site's.
    partners: tuple[tuple[float, "Layer"], ...] = ()

    def __post_init__(self) -> None:
        if len(self.log_shares) != self.domain_count:  # they were those of other domains
            object.__setattr__(self, "log_shares", ())

    @property
    def domain_count(self) -> int:
        return self.rotations * (2 if self.mirror else 1)

    @property
    def shares(self) -> np.ndarray:
        """Of the `domains`."""
        return special.softmax(self.log_shares or np.zeros(self.domain_count))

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

    def copies(self) -> tuple[np.ndarray, np.ndarray]:
        """For the molecule of each site in each domain: its share, and the (3, 3) matrix from
        laboratory momenta to its own."""
        numbers, sites = zip((1.0, self), *self.partners, strict=True)
        turns = np.concatenate([site.orientation() @ self.domains() for site in sites])
        return np.outer(numbers, self.shares).ravel() / sum(numbers), turns

    def parted_for_spread(self, mirror: bool) -> tuple["Layer", "Layer"]:
        """One with the domains that the spread's Fourier series can add up, and one with the rest.
        It takes equal turns, and with `mirror` their images too."""
        if self.log_shares:
            return replace(self, rotations=1, mirror=False), self
        series = replace(self, mirror=self.mirror and mirror)
        return series, replace(self, rotations=1, mirror=self.mirror and not mirror)

    def mirrored(self) -> "Layer":
        """With the molecule's image in the domains' mirror plane."""
        psi = -self.psi - 2 * self.substrate_azimuth
        phi, theta = self.phi + 180, 180 - self.theta
        return replace(self, phi=phi, theta=theta, psi=psi, inverted=not self.inverted)


def own_frame(molecule: Molecule) -> tuple[float, ...]:
    """The `frame` in which x is the molecule's long axis, and z its plane's normal."""
    return euler_angles(Rotation.from_matrix(principal_axes(molecule)))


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
