"""What is assumed of the electron on its way out."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Electron:
    damping: float | None = None  # 1/Å; None: from the electron's mean free path
    inner_potential: float = 0.0  # eV
    scattering_strength: float = 1.0
    scattered: bool = False  # the choice, for a final state that can be either

    def refraction(self, kinetic_energy: float) -> np.ndarray:
        """Factors on k: as in kMap.py, the inner potential stretches the sphere along z."""
        return np.array([1, 1, np.sqrt(1 + self.inner_potential / kinetic_energy)])

    def damped(self, k: np.ndarray, kinetic_energy: float) -> np.ndarray:
        """The momenta with a complex k_z, as in kMap.py."""
        gamma = automatic_damping(kinetic_energy) if self.damping is None else self.damping
        return k - np.array([0, 0, 1j * gamma])


def automatic_damping(kinetic_energy: float) -> float:
    """1/λ in 1/Å, with the universal curve λ = 10 (143/E² + 0.054 √E) Å."""
    return 1 / (10 * (143 / kinetic_energy**2 + 0.054 * kinetic_energy**0.5))
