"""What a user has left `auto`, as descriptions with their priors.

The analyser, the domains, a tilt and the final state are choices, and each makes a description of
its own. The angles that go with a choice are its parameters.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.hypotheses import Description
from pot.inference.model.parameters import ORIENTATION, SETTINGS, Parameter
from pot.physics.molecules.frames import principal_axes
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.symmetry import find_operations
from pot.physics.photoemission.layer.layer import euler_angles, own_frame
from pot.physics.photoemission.setup import Setup

_ROTATIONS = (1, 2, 3, 4, 6)  # that a crystal's surface can have
_AZIMUTHS = {"p": range(0, 360, 60), "s": range(0, 180, 30)}  # of a microscope's light, as starts
_SAME_ANGLE = 5.0  # degrees
_SAME_TILT = 25.0  # degrees, within which two molecules lie in the same way
_SAME_PLACE = 0.3  # Å
BLUR = "detector.blur"
SMEARING = {BLUR: ASSUME.usual_blur, "sample.spread": ASSUME.usual_spread}


@dataclass(frozen=True, eq=False)
class Unstated:
    experiment: Experiment

    def __contains__(self, key: str) -> bool:
        return key in self.experiment.options.unstated

    @property
    def rotations(self) -> tuple[int, ...]:
        return _ROTATIONS if "sample.rotations" in self else (self._given.layer.rotations,)

    @property
    def mirrors(self) -> tuple[bool, ...]:
        return (False, True) if "sample.mirror" in self else (self._given.layer.mirror,)

    @cached_property
    def lights(self) -> list[dict[str, Any]]:
        """Each analyser that is possible, with its usual light."""
        usual = {"toroidal": ASSUME.toroidal_incidence, "microscope": ASSUME.microscope_incidence}
        given, found = self._given, list[dict[str, Any]]()
        for name in (*usual, "none") if "detector.analyser" in self else (given.detector.analyser,):
            incidence = usual.get(name) if "beam.incidence" in self else None
            light = {"analyser": name} | ({"incidence": incidence} if incidence else {})
            found += self._in_a_microscope(light) if name == "microscope" else [light]
        return found

    def _in_a_microscope(self, light: dict[str, Any]) -> list[dict[str, Any]]:
        """That light with each polarisation and azimuth that is possible."""
        found = [light]  # a stated polarisation may differ from map to map
        if "beam.polarisation" in self:
            found = [light | {"polarisation": kind} for kind in _AZIMUTHS]
        if "beam.azimuth" not in self:
            return found
        stated = self._given.light.polarisation
        return [
            one | {"azimuth": float(azimuth)}
            for one in found
            for azimuth in _AZIMUTHS.get(one.get("polarisation", stated), _AZIMUTHS["p"])
        ]

    @property
    def blurs(self) -> tuple[float, ...]:
        return (0.0, SMEARING[BLUR]) if BLUR in self else (self._given.detector.blur,)

    @property
    def may_scatter(self) -> bool:
        return "beam.final_state" in self and self.experiment.final_state.may_scatter

    @property
    def frees_angles(self) -> bool:
        return all(key in self for key in ORIENTATION)

    @cached_property
    def frame(self) -> tuple[float, ...]:
        """The molecule's own axes, unless an angle is stated, which brings the axes with it."""
        if not self.frees_angles:
            return self._given.layer.frame
        return own_frame(self.experiment.molecule)

    def described(self, given: Description, **settings: Any) -> Description:
        """The user's description with these choices, and with priors about these angles."""
        stated = [key.partition(".")[2] for key in ORIENTATION if key not in self]  # for each site
        settings = {name: value for name, value in settings.items() if name not in stated}
        found = given.changed(**settings, **({} if stated else {"frame": self.frame}))
        one, every = found.setups[0], tuple(range(len(found.setups)))
        tilted, period = one.layer.tilted, 360 / one.layer.rotations
        # An angle is as likely anywhere in its span as a Gaussian of this σ is at its centre.
        spans = {
            "sample.psi": period,
            "sample.theta": 180 * tilted,
            "sample.phi": 360 * (tilted or "sample.psi" not in self),
            "sample.substrate_azimuth": period / 2 * one.layer.mirror,
            "beam.azimuth": 360 * (one.detector.analyser == "microscope"),
        }
        free = [Parameter(key, "°", span / math.sqrt(2 * math.pi)) for key, span in spans.items()]
        if one.detector.analyser != "none" and one.light.polarisation != "s":
            free.append(Parameter("beam.incidence", "°", ASSUME.incidence_error, low=0, high=90))
        free = [
            replace(p, given=one[p.field], setups=every, steady=True)
            for p in free
            if p.name in self and p.sigma
        ]
        found = replace(found, parameters=(*given.parameters, *free), odds=self.odds(one))
        return self._smeared(found, BLUR) if BLUR in self and one.detector.blur else found

    def toggled(
        self, description: Description, theta: np.ndarray, key: str
    ) -> tuple[Description, np.ndarray]:
        """With a usual blur or spread if it has none, and else without; and the θ for that."""
        names = [one.name for one in description.parameters]
        if key not in names:
            smeared = self._smeared(description, key)
            return smeared, np.insert(theta, len(names), SMEARING[key])
        sharp = replace(
            description.changed(**{SETTINGS[key].field: 0.0}),
            parameters=tuple(one for one in description.parameters if one.name != key),
            odds=description.odds - ASSUME.smearing_odds,
        )
        return sharp, np.delete(theta, names.index(key))

    def levelled(
        self, description: Description, theta: np.ndarray
    ) -> tuple[Description, np.ndarray] | None:
        """With the molecule's long axis held parallel to the surface, as it often is; and the θ for
        that. None unless the axis is free and nearly parallel."""
        names = [one.name for one in description.parameters]
        if not (self.frees_angles and "sample.phi" in names):
            return None
        layer = description.setup_at(theta, 0).layer
        phi = 180.0 * round(layer.phi / 180)
        rise = math.sin(math.radians(layer.phi)) * math.sin(math.radians(layer.theta))
        if abs(rise) > math.sin(math.radians(2 * _SAME_ANGLE)):
            return None
        kept = [name != "sample.phi" for name in names]
        level = replace(
            description.changed(phi=phi), parameters=tuple(compress(description.parameters, kept))
        )
        theta = theta.copy()  # φ and ψ are turns about nearly the same axis if the tilt is small
        theta[names.index("sample.psi")] += (layer.phi - phi) * math.cos(math.radians(layer.theta))
        return level, np.delete(theta, names.index("sample.phi"))

    def _smeared(self, sharp: Description, key: str) -> Description:
        """With a blur or a spread as its last parameter."""
        every, usual = tuple(range(len(sharp.setups))), SMEARING[key]
        more = replace(SETTINGS[key], sigma=usual / 2, given=usual, setups=every, steady=True)
        return replace(
            sharp.changed(**{more.field: usual}),
            parameters=(*sharp.parameters, more),
            odds=sharp.odds + ASSUME.smearing_odds,
        )

    def odds(self, one: Setup) -> float:
        """Nats against its choices."""
        domains = one.layer.rotations ** ("sample.rotations" in self)
        domains *= 1 + (one.layer.mirror and "sample.mirror" in self)
        corrected = one.detector.analyser == "none" and "detector.analyser" in self
        tilted = one.layer.tilted and "sample.theta" in self
        s_light = one.light.polarisation == "s" and "beam.polarisation" in self
        return (
            ASSUME.domain_odds * math.log(domains)
            + ASSUME.tilt_odds * tilted
            + ASSUME.corrected_odds * corrected
            + ASSUME.s_light_odds * s_light
        )

    def tilt(self, one: Setup) -> float:
        """Degrees between the molecule's plane and the surface."""
        normal = one.layer.orientation().T @ principal_axes(self.experiment.molecule)[:, 2]
        return math.degrees(math.acos(min(abs(normal[2]), 1)))

    def turns_alike(self, one: Setup) -> np.ndarray:
        """(operations, 3, 3): what can be done to the molecule without changing any map."""
        if self.experiment.final_state.keeps_inversion(one):
            return np.concatenate([self._group, -self._group])
        return self._group

    def half_turn_alike(self, one: Setup) -> bool:
        """Whether the molecule gives the same maps after half a turn about the surface normal."""
        return self.apart(one, one.changed(psi=one.layer.psi + 180)) < _SAME_ANGLE

    def lookalikes(self, one: Setup) -> list[dict[str, float]]:
        """The angles of other orientations that put the heavy atoms in nearly the same places,
        whatever their elements. Another orbital there gives nearly the same map."""
        molecule = self.experiment.molecule
        heavy = molecule.positions[molecule.numbers > 1]
        if not self.frees_angles or len(heavy) < 3:
            return []
        turns = find_operations(Molecule(("C",) * len(heavy), heavy), _SAME_PLACE).matrices
        frame, kept = one.changed(phi=0.0, theta=0.0, psi=0.0).layer.orientation(), [one]
        for turn in turns[np.linalg.det(turns) > 0]:
            own = Rotation.from_matrix(frame.T @ turn @ one.layer.orientation())
            phi, theta, psi = euler_angles(own)
            if not one.layer.tilted and min(theta, 180 - theta) < 2 * _SAME_ANGLE:  # it stays flat
                theta = 180.0 * (theta > 90)
                phi, psi = 0.0, psi - phi if theta else psi + phi
            other = one.changed(phi=phi, theta=theta, psi=psi)
            kept += [other] * all(self.differ(other, known) for known in kept)
        return [{"phi": i.layer.phi, "theta": i.layer.theta, "psi": i.layer.psi} for i in kept[1:]]

    def apart(self, first: Setup, second: Setup) -> float:
        """Degrees: how far a domain of either lies from the nearest one of the other."""
        ours, theirs = (one.layer.copies()[1] for one in (first, second))
        images = self.turns_alike(first)[:, None] @ ours
        proper = np.linalg.det(images)[..., None] * np.linalg.det(theirs) > 0
        traces = images.reshape(len(images), -1, 9) @ theirs.reshape(-1, 9).T
        traces = np.where(proper, traces, -1).max(axis=0)
        least = min(traces.max(axis=0).min(), traces.max(axis=1).min())
        return math.degrees(math.acos(np.clip((least - 1) / 2, -1, 1)))

    def lie_alike(self, first: Setup, second: Setup) -> bool:
        """Whether the molecules are tilted in about the same way, whatever their turns."""
        ours, theirs = (one.layer.orientation()[:, 2] for one in (first, second))
        return bool(
            np.max(self.turns_alike(first) @ ours @ theirs) > math.cos(math.radians(_SAME_TILT))
        )

    def differ(self, first: Setup, second: Setup) -> bool:
        """Whether they give clearly different maps. One flat domain and two, say, do not."""
        ours, theirs = (
            (i.instrument, i.electron.scattered, len(i.layer.partners), bool(i.layer.log_shares))
            for i in (first, second)
        )
        return ours != theirs or self.apart(first, second) > _SAME_ANGLE

    def needed(self, fitted: Sequence[tuple[Setup, float]], margin: float) -> list[bool]:
        """For each with its -log evidence: false if it has shrunk to a plainer one that is at most
        `margin` nats behind. A tilt or a splitting near zero changes a map in second order only,
        where Laplace's approximation charges nothing for it."""
        return [
            not any(
                self.odds(other) < self.odds(one)
                and theirs < ours + margin
                and not self.differ(one, other)
                for other, theirs in fitted
            )
            for one, ours in fitted
        ]

    @cached_property
    def _group(self) -> np.ndarray:
        experiment = self.experiment
        return find_operations(experiment.molecule, experiment.options.symmetry_tolerance).matrices

    @property
    def _given(self) -> Setup:
        return self.experiment.setups[0]
