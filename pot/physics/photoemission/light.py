"""The light's direction, polarisation and lines. Angles are in degrees, as in kMap.py."""

from dataclasses import dataclass
from typing import NamedTuple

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


class Satellite(NamedTuple):
    """A weaker line in the light."""

    offset: float  # eV above the main line
    share: float  # of the main line's intensity


# The lines of the usual discharge lamps in eV, with usual intensities.
_LAMPS = {
    "He I": {21.218: 1.0, 23.087: 0.015, 23.742: 0.004},
    "He II": {40.814: 1.0, 48.372: 0.08, 51.017: 0.015},
    "Ne I": {16.848: 1.0, 16.671: 0.2, 19.688: 0.004, 19.780: 0.004},
    "Ar I": {11.828: 1.0, 11.624: 0.5},
}
_ROUNDED = 0.06  # eV, by which a stated photon energy may miss a lamp's


def satellites_of(photon_energy: float | None) -> tuple[Satellite, ...]:
    """Those of the lamp whose main line this is; none for any other light."""
    for lines in _LAMPS.values():
        (main, _), *others = lines.items()
        if photon_energy is not None and abs(photon_energy - main) < _ROUNDED:
            return tuple(Satellite(round(energy - main, 3), share) for energy, share in others)
    return ()
