"""The orientations, domains and analysers under which some maps look like likely orbitals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pot.inference.model.components import Component
from pot.inference.model.hypotheses import Description
from pot.inference.model.unstated import Unstated, is_tilted
from pot.inference.search.infer import FULL
from pot.inference.search.turns import Rings
from pot.physics.parallel import progress, side_by_side
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import Pixels

_TEMPLATES = 36
_MIRRORED = 3  # tilts that are also tried with mirror domains
_PEAKS = 3  # turns that are kept for each other choice
_SAME_PEAK, _IDENTICAL = 20.0, 1.0  # degrees
_AN_ANGLE = 2.5  # nats: about the Occam factor of one
Likely = tuple[Component, np.ndarray, float]  # with its coefficients, and the odds against it


class Sighting(NamedTuple):
    cost: float  # nats, roughly
    settings: dict[str, Any]  # of the instrument
    templates: np.ndarray  # the best for each map


@dataclass(frozen=True, eq=False)
class Survey:
    unstated: Unstated
    given: Description
    pixels: Pixels  # on true axes
    maps: np.ndarray  # (maps, pixels)
    background: np.ndarray  # (pixels, columns)
    modes: float  # of the model's error
    likely: Sequence[Likely]

    def best(
        self, count: int, known: Sequence[Instrument] = ()
    ) -> list[tuple[Description, Sighting]]:
        """So many that differ clearly, the most promising first; less those that are `known`."""
        progress.info("Finding how the molecule lies")
        found, kept = sorted(self._all(), key=lambda one: one.cost), dict[Instrument, Sighting]()
        for one in found:
            if len(kept) == count or one.cost > found[0].cost + FULL.hopeless:
                break
            instrument = replace(self._base, **one.settings)
            if not any(self._repeats(instrument, other) for other in kept):
                kept[instrument] = one
        return [
            (self.unstated.described(self.given, **one.settings), one)
            for instrument, one in kept.items()
            if not any(self._repeats(instrument, other) for other in known)
        ]

    def _all(self) -> list[Sighting]:
        """Mirror domains take long, so they are tried only flat and at the best tilts."""
        mirrors, tilts = self.unstated.mirrors, list(self._tilts())
        each = [self._sightings(tilts[0], mirrors[0])]  # alone: it may have to solve for the wave
        each += side_by_side(lambda tilt: self._sightings(tilt, mirrors[0]), tilts[1:], True)
        if mirrors[1:]:
            order = np.argsort([min(one.cost for one in own) for own in each], kind="stable")
            flat = [i for i, tilt in enumerate(tilts) if not tilt["theta"] % 180]
            again = dict.fromkeys([*flat[:_MIRRORED], *order[:_MIRRORED]])
            each += side_by_side(lambda i: self._sightings(tilts[i], True), again, True)
        return [one for own in each for one in own]

    def _repeats(self, one: Instrument, other: Instrument) -> bool:
        if one.analyser != other.analyser:
            return False
        ours, theirs = ((i.rotations, i.mirror, is_tilted(i)) for i in (one, other))
        return self.unstated.apart(one, other) < (_SAME_PEAK if ours == theirs else _IDENTICAL)

    @cached_property
    def _base(self) -> Instrument:
        return replace(self.given.instruments[0], frame=self.unstated.frame)

    @cached_property
    def _rings(self) -> Rings:
        unstated = self.unstated
        lights = [replace(self._base, **light) for light in unstated.lights]
        molecule = unstated.experiment.molecule
        return Rings(self.pixels, self.maps, self.background, molecule, lights, unstated.rotations)

    @cached_property
    def _chosen(self) -> np.ndarray:
        return np.argsort([odds for *_, odds in self.likely], kind="stable")[:_TEMPLATES]

    @cached_property
    def _orbitals(self) -> tuple[np.ndarray, np.ndarray]:
        """(Gaussians, orbitals), and which template each belongs to: (orbitals, templates)."""
        still = np.zeros((1, 3))
        each = [
            one.functions_at(still) @ (one.columns @ vector).T
            for one, vector, _ in (self.likely[i] for i in self._chosen)
        ]
        return np.hstack(each), np.eye(len(each)).repeat([own.shape[1] for own in each], axis=0)

    def _tilts(self) -> Iterator[dict[str, Any]]:
        """Values of θ and φ that cover what is unstated, flat ones first; each tilt only once."""
        unstated, base = self.unstated, self._base
        steps = 2 * min(math.ceil(2 + unstated.experiment.molecule.diameter / 2), 8)
        thetas = [0, 180, *np.arange(1, steps) * 180 / steps]
        alike, seen = unstated.turns_alike(base), np.zeros((0, 3))
        alike = alike[np.linalg.det(alike) > 0]
        for theta in thetas if "sample.theta" in unstated else [base.theta]:
            turns = "sample.psi" in unstated
            count = (
                4 * round(steps * abs(math.sin(math.radians(theta))) / 2) if turns else 4 * steps
            )
            phis = np.linspace(0, 360, max(count, 1), endpoint=False)
            for phi in phis if "sample.phi" in unstated else [base.phi]:
                normal = replace(base, phi=phi, theta=theta).orientation()[:, 2]
                if not turns or np.all(seen @ normal < math.cos(math.radians(_IDENTICAL))):
                    seen = np.vstack([seen, alike @ normal])
                    yield {"phi": float(phi), "theta": float(theta)}

    def _sightings(self, tilt: dict[str, Any], mirror: bool) -> list[Sighting]:
        """The best turns at one tilt, for each number of domains and each analyser."""
        unstated, rings, (orbitals, owners) = self.unstated, self._rings, self._orbitals
        single = replace(rings.turning, rotations=1, mirror=False, spread=0.0, **tilt)
        basis, energy = self.likely[0][0].basis, self.pixels.kinetic_energy
        each = unstated.experiment.forward.towards(basis, orbitals, rings.momenta, energy, single)
        harmonics, lights, found = rings.harmonics(each @ owners), unstated.lights, []
        odds = np.array([self.likely[i][2] for i in self._chosen], np.float32)
        analysers = np.array([light["analyser"] for light in lights])
        for rotations in unstated.rotations:
            costs = np.float32(self.modes / 2) * np.log(rings.misfits(harmonics, rotations, mirror))
            costs += odds
            # A map may also be no orbital's at all.
            total = costs.min(axis=-1).clip(max=0).sum(axis=2) + self._barred(costs.shape, mirror)
            for name in dict.fromkeys(analysers):
                own = np.where((analysers == name)[:, None], total, np.inf).reshape(len(total), -1)
                for turn in _dips(own.min(axis=1)):
                    light, split = np.unravel_index(own[turn].argmin(), total.shape[1:])
                    settings = tilt | lights[light] | self._turned(turn, int(split), mirror)
                    settings["rotations"] = rotations
                    cost = own[turn].min() + self._odds(replace(self._base, **settings))
                    templates = self._chosen[costs[turn, light, :, split].argmin(axis=1)]
                    found.append(Sighting(cost, settings, templates))
        return found

    def _barred(self, shape: tuple[int, ...], mirror: bool) -> np.ndarray:
        """(turns, 1, splits): infinite where a stated angle would change."""
        turns, splits = np.ogrid[: shape[0], : shape[3]]
        moved = ((turns + splits) % shape[0] > 0) & ("sample.psi" not in self.unstated)
        if mirror and "sample.substrate_azimuth" not in self.unstated:
            moved = moved | (turns % shape[3] > 0)
        return np.where(moved, np.inf, 0)[:, None]

    def _turned(self, turn: int, split: int, mirror: bool) -> dict[str, Any]:
        base, step, found = self._base, self._rings.step, {"mirror": mirror}
        plane = base.substrate_azimuth - step * turn
        return (
            found
            | ({"psi": step * (turn + split)} if "sample.psi" in self.unstated else {})
            | ({"substrate_azimuth": plane} if mirror else {})
        )

    def _odds(self, one: Instrument) -> float:
        angles = 2 * is_tilted(one) + one.mirror + (one.analyser == "microscope")
        return self.unstated.odds(one) + _AN_ANGLE * angles


def _dips(costs: np.ndarray) -> list[int]:
    """The lowest local minima of a periodic curve."""
    lowest = np.flatnonzero((costs <= np.roll(costs, 1)) & (costs <= np.roll(costs, -1)))
    return [
        int(i)
        for i in lowest[np.argsort(costs[lowest], kind="stable")][:_PEAKS]
        if costs[i] < np.inf
    ]
