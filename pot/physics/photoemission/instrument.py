"""Sample orientation, light and analyser. Angles are in degrees; conventions follow kMap.py."""

from dataclasses import dataclass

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

    def true_axes(self, kx: np.ndarray, ky: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """true k = scale (the map's k - centre)."""
        return self.scale * (kx - self.centre_x), self.scale * (ky - self.centre_y)

    def refraction(self, kinetic_energy: float) -> np.ndarray:
        """Factors on k: as in kMap.py, the inner potential stretches the sphere along z."""
        return np.array([1, 1, np.sqrt(1 + self.inner_potential / kinetic_energy)])

    def orientation(self) -> np.ndarray:
        """Rz(φ) Rx(θ) Rz(ψ): from laboratory momenta to the molecule's."""
        return Rotation.from_euler(
            "ZXZ", [self.phi, self.theta, self.psi], degrees=True
        ).as_matrix()

    def domains(self) -> np.ndarray:
        """(domains, 3, 3): turns about the surface normal, and their mirror images in y."""
        angles = 2 * np.pi * np.arange(self.rotations) / self.rotations
        turns = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()
        return np.concatenate([turns, turns * [1, -1, 1]]) if self.mirror else turns

    def polarisation_factor(self, k: np.ndarray, kinetic_energy: float) -> np.ndarray:
        """|A·k|² for (n, 3) laboratory momenta; the formulas are in docs/method.md."""
        kx, ky, kz = k.T
        alpha, beta = np.radians([self.incidence, self.azimuth])
        if self.analyser == "none":
            return np.ones(len(k))
        if self.analyser == "toroidal":
            return (np.hypot(kx, ky) * np.cos(alpha) + kz * np.sin(alpha)) ** 2
        p = (kx * np.cos(beta) + ky * np.sin(beta)) * np.cos(alpha) + kz * np.sin(alpha)
        s = -kx * np.sin(beta) + ky * np.cos(beta)
        gamma = automatic_damping(kinetic_energy) if self.damping is None else self.damping
        g = gamma * np.sin(alpha)
        share = {"p": 0.0, "s": 1.0, "unpolarised": self.s_share}.get(self.polarisation, 0.5)
        handedness = {"C+": 1, "C-": -1}.get(self.polarisation, 0)
        return share * s**2 + (1 - share) * (p**2 + g**2) - handedness * s * g


def automatic_damping(kinetic_energy: float) -> float:
    """1/λ in 1/Å, with the universal curve λ = 10 (143/E² + 0.054 √E) Å."""
    return 1 / (10 * (143 / kinetic_energy**2 + 0.054 * kinetic_energy**0.5))
