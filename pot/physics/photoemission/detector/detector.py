"""The analyser's kind, its resolution and the calibration of its axes."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Detector:
    analyser: str = "none"  # or toroidal, or microscope
    blur: float = 0.0  # 1/Å
    centre_x: float = 0.0  # 1/Å, on the map's own axes
    centre_y: float = 0.0
    scale: float = 1.0

    def true_axes(self, kx: np.ndarray, ky: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """true k = scale (the map's k - centre)."""
        return self.scale * (kx - self.centre_x), self.scale * (ky - self.centre_y)
