"""Sample orientation, light and analyser. Angles are in degrees; conventions follow kMap.py."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation


@dataclass(frozen=True)
class Instrument:
    """Everything between |ψ(k)|² and the recorded map, but the background."""

    phi: float = 0.0
    theta: float = 0.0
    psi: float = 0.0
    rotations: int = 1
    mirror: bool = False
    spread: float = 0.0
    analyser: str = "none"
    polarisation: str = "p"
    incidence: float = 45.0
    azimuth: float = 0.0
    damping: float | None = None  # 1/Å; None: from the electron's mean free path
    s_share: float = 0.694
    blur: float = 0.0  # 1/Å
    centre_x: float = 0.0  # 1/Å, on the map's own axes
    centre_y: float = 0.0
    scale: float = 1.0
    inner_potential: float = 0.0  # eV
    scattering_strength: float = 1.0
    substrate_azimuth: float = 0.0  # of the domains' mirror plane
    inverted: bool = False  # the molecule's image through its centre, with which a turn mirrors
    # Euler angles from the axes that φ, θ and ψ refer to, to those of the geometry file.
    frame: tuple[float, ...] = (0.0, 0.0, 0.0)
    scattered: bool = False  # the choice, for a final state that can be either

    def true_axes(self, kx: np.ndarray, ky: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """true k = scale (the map's k - centre)."""
        return self.scale * (kx - self.centre_x), self.scale * (ky - self.centre_y)

    def refraction(self, kinetic_energy: float) -> np.ndarray:
        """Factors on k: as in kMap.py, the inner potential stretches the sphere along z."""
        return np.array([1, 1, np.sqrt(1 + self.inner_potential / kinetic_energy)])

    def orientation(self) -> np.ndarray:
        """Rz(φ) Rx(θ) Rz(ψ): from laboratory momenta to the molecule's."""
        turn = Rotation.from_euler("ZXZ", [self.phi, self.theta, self.psi], degrees=True)
        if any(self.frame):
            turn = Rotation.from_euler("ZXZ", self.frame, degrees=True) * turn
        return -turn.as_matrix() if self.inverted else turn.as_matrix()

    def turned(self, turn: Rotation | None = None) -> "Instrument":
        """With angles that refer to the geometry file, after a further turn of the momenta."""
        own = Rotation.from_matrix(replace(self, inverted=False).orientation())
        phi, theta, psi = euler_angles(own if turn is None else own * turn)
        return replace(self, phi=phi, theta=theta, psi=psi, frame=Instrument.frame)

    def domains(self) -> np.ndarray:
        """(domains, 3, 3): turns about the surface normal, and their mirror images."""
        angles = 2 * np.pi * np.arange(self.rotations) / self.rotations
        turns = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()
        if not self.mirror:
            return turns
        azimuth = np.radians(self.substrate_azimuth)
        across = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        return np.concatenate([turns, turns @ (np.eye(3) - 2 * np.outer(across, across))])

    def plane_of_incidence(self, k: np.ndarray) -> np.ndarray:
        """Its azimuth in radians, for each of (n, 3) laboratory momenta."""
        if self.analyser == "microscope":
            return np.full(len(k), np.radians(self.azimuth))
        return np.arctan2(k[:, 1], k[:, 0])

    def fields(self, k: np.ndarray, azimuths: np.ndarray) -> np.ndarray:
        """(beams, n, 3): the light's polarisations, whose intensities add, for these planes of
        incidence. Without an analyser it lies along k, and is so long that e·k = 1."""
        if self.analyser == "none":
            return (k / np.sum(k**2, axis=1, keepdims=True))[None]
        alpha, cosines, sines = np.radians(self.incidence), np.cos(azimuths), np.sin(azimuths)
        p = np.column_stack([cosines, sines, 0 * sines]) * np.cos(alpha) + [0, 0, np.sin(alpha)]
        s = np.column_stack([-sines, cosines, 0 * sines])
        mixtures: dict[str, list[tuple[complex, complex]]] = {
            "p": [(1, 0)],
            "s": [(0, 1)],
            "unpolarised": [((1 - self.s_share) ** 0.5, 0), (0, self.s_share**0.5)],
            "C+": [(0.5**0.5, 0.5**0.5 * 1j)],
            "C-": [(0.5**0.5, -(0.5**0.5) * 1j)],
        }
        light = self.polarisation if self.analyser == "microscope" else "p"
        return np.array([a * p + b * s for a, b in mixtures[light]])

    def damped(self, k: np.ndarray, kinetic_energy: float) -> np.ndarray:
        """The k of the plane wave's e·k. For a microscope, kMap.py makes k_z complex."""
        if self.analyser != "microscope":
            return k
        gamma = automatic_damping(kinetic_energy) if self.damping is None else self.damping
        return k - np.array([0, 0, 1j * gamma])

    def polarisation_factor(self, k: np.ndarray, kinetic_energy: float) -> np.ndarray:
        """|e·k|² for (n, 3) laboratory momenta; the formulas are in docs/method.md."""
        if self.analyser == "none":
            return np.ones(len(k))
        fields = self.fields(k, self.plane_of_incidence(k))
        return np.sum(np.abs(np.sum(fields * self.damped(k, kinetic_energy), axis=2)) ** 2, axis=0)


def euler_angles(turn: Rotation) -> tuple[float, ...]:
    """φ, θ and ψ in degrees. Without a tilt only their sum or difference counts, and φ is 0."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")
        return tuple(turn.as_euler("zxz", degrees=True)[::-1].tolist())


def automatic_damping(kinetic_energy: float) -> float:
    """1/λ in 1/Å, with the universal curve λ = 10 (143/E² + 0.054 √E) Å."""
    return 1 / (10 * (143 / kinetic_energy**2 + 0.054 * kinetic_energy**0.5))
