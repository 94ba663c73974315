"""What a user has left `auto`, as descriptions with their priors.

The analyser, the domains, a tilt and the final state are choices, and each makes a description of
its own. The angles that go with a choice are its parameters.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
from pot.physics.photoemission.instrument import Instrument, euler_angles

_ROTATIONS = (1, 2, 3, 4, 6)  # that a crystal's surface can have
_AZIMUTHS = range(0, 360, 30)  # of a microscope's light, as starts
_SAME_ANGLE = 5.0  # degrees
_SAME_PLACE = 0.3  # Å
SMEARING = {"detector.blur": ASSUME.usual_blur, "sample.spread": ASSUME.usual_spread}


@dataclass(frozen=True, eq=False)
class Unstated:
    experiment: Experiment

    def __contains__(self, key: str) -> bool:
        return key in self.experiment.options.unstated

    @property
    def rotations(self) -> tuple[int, ...]:
        return _ROTATIONS if "sample.rotations" in self else (self._given.rotations,)

    @property
    def mirrors(self) -> tuple[bool, ...]:
        return (False, True) if "sample.mirror" in self else (self._given.mirror,)

    @property
    def lights(self) -> list[dict[str, Any]]:
        """Each analyser that is possible, with its usual light."""
        usual = {"toroidal": ASSUME.toroidal_incidence, "microscope": ASSUME.microscope_incidence}
        given, found = self._given, []
        for name in (*usual, "none") if "detector.analyser" in self else (given.analyser,):
            incidence = usual.get(name) if "beam.incidence" in self else None
            light = {"analyser": name} | ({"incidence": incidence} if incidence else {})
            turns = "beam.azimuth" in self and name == "microscope"
            found += [light | {"azimuth": float(a)} for a in _AZIMUTHS] if turns else [light]
        return found

    @property
    def may_scatter(self) -> bool:
        return "beam.final_state" in self and self.experiment.final_state.may_scatter

    @property
    def frees_angles(self) -> bool:
        return all(key in self for key in ORIENTATION)

    @cached_property
    def frame(self) -> tuple[float, ...]:
        """The molecule's own axes, unless an angle is stated, which refers to those of the file."""
        if not self.frees_angles:
            return Instrument.frame
        return euler_angles(Rotation.from_matrix(principal_axes(self.experiment.molecule)))

    def described(self, given: Description, **settings: Any) -> Description:
        """The user's description with these choices, and with priors about these angles."""
        found = given.changed(frame=self.frame, **settings)
        one, every = found.instruments[0], tuple(range(len(found.instruments)))
        tilted, period = is_tilted(one), 360 / one.rotations
        # An angle is as likely anywhere in its span as a Gaussian of this σ is at its centre.
        spans = {
            "sample.psi": period,
            "sample.theta": 180 * tilted,
            "sample.phi": 360 * (tilted or "sample.psi" not in self),
            "sample.substrate_azimuth": period / 2 * one.mirror,
            "beam.azimuth": 360 * (one.analyser == "microscope"),
        }
        free = [Parameter(key, "°", span / math.sqrt(2 * math.pi)) for key, span in spans.items()]
        if one.analyser != "none":
            free.append(Parameter("beam.incidence", "°", ASSUME.incidence_error, low=0, high=90))
        free = [
            replace(p, given=getattr(one, p.field), instruments=every, steady=True)
            for p in free
            if p.name in self and p.sigma
        ]
        return replace(found, parameters=(*given.parameters, *free), odds=self.odds(one))

    def smeared(self, sharp: Description, key: str) -> Description:
        """With a blur or a spread as its last parameter."""
        every, usual = tuple(range(len(sharp.instruments))), SMEARING[key]
        more = replace(SETTINGS[key], sigma=usual / 2, given=usual, instruments=every, steady=True)
        return replace(
            sharp.changed(**{more.field: usual}),
            parameters=(*sharp.parameters, more),
            odds=sharp.odds + ASSUME.smearing_odds,
        )

    def odds(self, one: Instrument) -> float:
        """Nats against its choices."""
        domains = one.rotations ** ("sample.rotations" in self)
        domains *= 1 + (one.mirror and "sample.mirror" in self)
        corrected = one.analyser == "none" and "detector.analyser" in self
        tilted = is_tilted(one) and "sample.theta" in self
        return (
            ASSUME.domain_odds * math.log(domains)
            + ASSUME.tilt_odds * tilted
            + ASSUME.corrected_odds * corrected
        )

    def turns_alike(self, one: Instrument) -> np.ndarray:
        """(operations, 3, 3): what can be done to the molecule without changing any map."""
        if self.experiment.final_state.keeps_inversion(one):
            return np.concatenate([self._group, -self._group])
        return self._group

    def lookalikes(self, one: Instrument) -> list[dict[str, float]]:
        """The angles of other orientations that put the heavy atoms in nearly the same places,
        whatever their elements. Another orbital there gives nearly the same map."""
        molecule = self.experiment.molecule
        heavy = molecule.positions[molecule.numbers > 1]
        if not self.frees_angles or len(heavy) < 3:
            return []
        turns = find_operations(Molecule(("C",) * len(heavy), heavy), _SAME_PLACE).matrices
        frame, kept = replace(one, phi=0.0, theta=0.0, psi=0.0).orientation(), [one]
        for turn in turns[np.linalg.det(turns) > 0]:
            own = Rotation.from_matrix(frame.T @ turn @ one.orientation())
            phi, theta, psi = euler_angles(own)
            if not is_tilted(one) and min(theta, 180 - theta) < 2 * _SAME_ANGLE:  # it stays flat
                theta = 180.0 * (theta > 90)
                phi, psi = 0.0, psi - phi if theta else psi + phi
            other = replace(one, phi=phi, theta=theta, psi=psi)
            kept += [other] * all(self.differ(other, known) for known in kept)
        return [{"phi": i.phi, "theta": i.theta, "psi": i.psi} for i in kept[1:]]

    def apart(self, first: Instrument, second: Instrument) -> float:
        """Degrees: how far a domain of either lies from the nearest one of the other."""
        ours, theirs = (one.orientation() @ one.domains() for one in (first, second))
        turns = np.einsum(
            "gab,ibc,jdc->gijad", self.turns_alike(first), ours, theirs, optimize=True
        )
        traces = np.where(np.linalg.det(turns) > 0, np.einsum("gijaa->gij", turns), -1).max(axis=0)
        least = min(traces.max(axis=0).min(), traces.max(axis=1).min())
        return math.degrees(math.acos(min((least - 1) / 2, 1)))

    def differ(self, first: Instrument, second: Instrument) -> bool:
        """Whether they give clearly different maps. One flat domain and two, say, do not."""
        ours, theirs = ((one.analyser, one.scattered) for one in (first, second))
        return ours != theirs or self.apart(first, second) > _SAME_ANGLE

    def needed(self, fitted: Sequence[tuple[Instrument, float]]) -> list[bool]:
        """For each with its -log evidence: false if it has shrunk to a plainer one that fits about
        as well. A tilt or a splitting near zero changes a map in second order only, where Laplace's
        approximation charges nothing for it."""
        return [
            not any(
                self.odds(other) < self.odds(one)
                and theirs < ours + ASSUME.slip_odds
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
    def _given(self) -> Instrument:
        return self.experiment.instruments[0]


def is_tilted(one: Instrument) -> bool:
    return bool(one.theta % 180)
