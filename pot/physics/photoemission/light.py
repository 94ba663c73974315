"""The light's direction and polarisation. Angles are in degrees; conventions follow kMap.py."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Light:
    polarisation: str = "p"
    incidence: float = 45.0  # from the surface normal
    azimuth: float = 0.0  # of the plane of incidence, where that stands still
    s_share: float = 0.694  # of unpolarised light

    def fields(self, azimuths: np.ndarray) -> np.ndarray:
        """(beams, n, 3): the polarisation vectors, whose intensities add, for planes of incidence
        at these n azimuths in radians."""
        alpha, cosines, sines = np.radians(self.incidence), np.cos(azimuths), np.sin(azimuths)
        p = np.column_stack([cosines, sines, 0 * sines]) * np.cos(alpha) + [0, 0, np.sin(alpha)]
        if self.polarisation == "p":
            return p[None]
        s = np.column_stack([-sines, cosines, 0 * sines])
        mixtures: dict[str, list[tuple[complex, complex]]] = {
            "s": [(0, 1)],
            "unpolarised": [((1 - self.s_share) ** 0.5, 0), (0, self.s_share**0.5)],
            "C+": [(0.5**0.5, 0.5**0.5 * 1j)],
            "C-": [(0.5**0.5, -(0.5**0.5) * 1j)],
        }
        return np.array([a * p + b * s for a, b in mixtures[self.polarisation]])
