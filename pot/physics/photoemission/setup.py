"""The parts of one measurement together, and the light's factor that they give."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from pot.physics.photoemission.detector.detector import Detector
from pot.physics.photoemission.electron import Electron
from pot.physics.photoemission.layer.layer import Layer
from pot.physics.photoemission.light import Light

_PARTS: dict[str, Any] = {
    "layer": Layer,
    "light": Light,
    "detector": Detector,
    "electron": Electron,
}
PART_OF = {one.name: name for name, part in _PARTS.items() for one in fields(part)}


@dataclass(frozen=True)
class Setup:
    """Everything between an orbital and its recorded map, but the background and the gain.

    No two parts have a setting of the same name, so a setting can be given by its name alone.
    """

    layer: Layer = field(default_factory=Layer)
    light: Light = field(default_factory=Light)
    detector: Detector = field(default_factory=Detector)
    electron: Electron = field(default_factory=Electron)

    @classmethod
    def of(cls, **settings: Any) -> "Setup":
        return cls().changed(**settings)

    def changed(self, **settings: Any) -> "Setup":
        by_part: dict[str, dict[str, Any]] = {}
        for name, value in settings.items():
            by_part.setdefault(PART_OF[name], {})[name] = value
        parts = {name: replace(getattr(self, name), **own) for name, own in by_part.items()}
        return replace(self, **parts)

    def __getitem__(self, name: str) -> Any:
        return getattr(getattr(self, PART_OF[name]), name)

    @property
    def instrument(self) -> tuple[str, str]:
        """The analyser and the light's polarisation."""
        return self.detector.analyser, self.light.polarisation

    def plane_of_incidence(self, k: np.ndarray) -> np.ndarray:
        """Its azimuth in radians, for each of (n, 3) laboratory momenta."""
        if self.detector.analyser == "microscope":
            return np.full(len(k), np.radians(self.light.azimuth))
        return np.arctan2(k[:, 1], k[:, 0])

    def fields(self, k: np.ndarray, azimuths: np.ndarray) -> np.ndarray:
        """(beams, n, 3): the light's polarisations, whose intensities add, for these planes of
        incidence. Without an analyser it lies along k, and is so long that e·k = 1."""
        if self.detector.analyser == "none":
            return (k / np.sum(k**2, axis=1, keepdims=True))[None]
        if self.detector.analyser == "toroidal":
            return replace(self.light, polarisation="p").fields(azimuths)
        return self.light.fields(azimuths)

    def damped(self, k: np.ndarray, kinetic_energy: float) -> np.ndarray:
        """The k of the plane wave's e·k. As in kMap.py, only a microscope's is damped."""
        if self.detector.analyser == "microscope":
            return self.electron.damped(k, kinetic_energy)
        return k

    def polarisation_factor(self, k: np.ndarray, kinetic_energy: float) -> np.ndarray:
        """|e·k|² for (n, 3) laboratory momenta; the formulas are in docs/method.md."""
        if self.detector.analyser == "none":
            return np.ones(len(k))
        same_plane = self.detector.analyser == "microscope"
        fields = self.fields(k, self.plane_of_incidence(k[:1] if same_plane else k))
        damped = self.damped(k, kinetic_energy)
        along = sum(fields[..., axis] * damped[:, axis] for axis in range(3))
        return np.sum(np.abs(along) ** 2, axis=0)
