"""The enumeration: every likely orbital under every orientation, set of domains, analyser and blur
on a grid, by least squares."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.model.components import Component
from pot.inference.model.hypotheses import Description
from pot.inference.model.likely import Template
from pot.inference.model.unstated import BLUR, Unstated
from pot.inference.search.infer import FULL
from pot.inference.search.templates import Templates
from pot.inference.search.turns import Rings
from pot.physics.parallel import progress, side_by_side
from pot.physics.photoemission.detector.detector import Detector
from pot.physics.photoemission.setup import Setup

_TEMPLATES = 36
_MIRRORED = 3  # flat ways of lying, and as many others, that are also tried with mirror domains
_MIRRORED_TEMPLATES = 6  # for each pattern, at a tilt
_PEAKS = 3  # turns that are kept for each other choice
_SAME_PEAK, _IDENTICAL = 20.0, 1.0  # degrees
_AN_ANGLE = 2.5  # nats: about the Occam factor of one


class Candidate(NamedTuple):
    """A point of the grid, with the likeliest orbitals there."""

    cost: float  # nats, roughly
    settings: dict[str, Any]  # of the setup
    templates: list[Template]  # the best for each pattern; the one that sets its class is first


@dataclass(frozen=True, eq=False)
class Survey:
    unstated: Unstated
    matched: Templates  # with the user's description
    detector: Detector  # as far as it is calibrated
    earlier: "Survey | None" = None  # a tilt that was far behind there is not tried again

    def best(self, known: Sequence[Setup] = ()) -> list[tuple[Description, list[Template]]]:
        """The best candidate of each class, which is a symmetry with a way of lying; and the best
        further ones that differ clearly. The most promising come first, less the `known`."""
        progress.info("Finding how the molecule lies")
        found = sorted(self._all, key=lambda one: one.cost)
        leaders, further = list[tuple[Setup, Candidate]](), list[tuple[Setup, Candidate]]()
        for one in found:
            if one.cost > found[0].cost + FULL.hopeless:
                break
            setup, leading = self._base.changed(**one.settings), one.templates[0].component
            alike = [other for other, its in leaders if its.templates[0].component is leading]
            if not any(self.unstated.lie_alike(setup, other) for other in alike):
                if len(leaders) < FULL.classes:
                    leaders.append((setup, one))
                continue
            others = alike + [other for other, _ in further]
            if len(further) < FULL.followed and not any(self._repeats(setup, o) for o in others):
                further.append((setup, one))
        return [
            (self.unstated.described(self.matched.description, **one.settings), one.templates)
            for setup, one in sorted(leaders + further, key=lambda pair: pair[1].cost)
            if not any(self._repeats(setup, other) for other in known)
        ]

    def _promising_tilts(self) -> list[dict[str, float]]:
        """Flat ones, and those that a calibration or another wave might yet bring to the front."""
        limit = min(one.cost for one in self._all) + 2 * FULL.hopeless
        near = {(c.settings["phi"], c.settings["theta"]) for c in self._all if c.cost < limit}
        return [t for t in self._tilts() if not t["theta"] % 180 or (t["phi"], t["theta"]) in near]

    @cached_property
    def _all(self) -> list[Candidate]:
        """Mirror domains take long, so they are tried only flat and at the best tilts."""
        tilts = self.earlier._promising_tilts() if self.earlier else list(self._tilts())
        mirrors, every = self.unstated.mirrors, np.arange(len(self._likely))

        def plain(tilt: dict[str, float]) -> tuple[list[Candidate], np.ndarray]:
            return self._candidates(tilt, mirrors[0], every)

        # The first goes alone, since it may have to solve for the wave.
        each = [plain(tilts[0]), *side_by_side(plain, tilts[1:], True)]

        def mirrored(i: int) -> tuple[list[Candidate], np.ndarray]:
            best = np.unique(np.argsort(each[i][1], kind="stable")[:, :_MIRRORED_TEMPLATES])
            return self._candidates(tilts[i], True, best if tilts[i]["theta"] % 180 else every)

        if mirrors[1:]:
            order = np.argsort([min(one.cost for one in own) for own, _ in each], kind="stable")
            flat = [i for i, tilt in enumerate(tilts) if not tilt["theta"] % 180]
            each += side_by_side(
                mirrored, dict.fromkeys([*flat[:_MIRRORED], *order[:_MIRRORED]]), True
            )
        return [one for own, _ in each for one in own]

    def _repeats(self, one: Setup, other: Setup) -> bool:
        if one.instrument != other.instrument:
            return False
        ours, theirs = ((i.layer.rotations, i.layer.mirror, i.layer.tilted) for i in (one, other))
        return self.unstated.apart(one, other) < (_SAME_PEAK if ours == theirs else _IDENTICAL)

    @cached_property
    def _base(self) -> Setup:
        return self.matched.description.setups[0].changed(frame=self.unstated.frame)

    @cached_property
    def _rings(self) -> Rings:
        unstated, (maps, background, _) = self.unstated, self.matched.patterns[0]
        lights = [self._base.changed(**light) for light in unstated.lights]
        pixels = self.matched.experiment.observations[0].pixels.calibrated(self.detector)
        molecule = unstated.experiment.molecule
        return Rings(pixels, maps.T, background, molecule, lights, unstated.rotations)

    @cached_property
    def _likely(self) -> list[Template]:
        first = (one for one in self.matched.likely if one.site == self.matched.likely[0].site)
        return sorted(first, key=lambda one: one.odds)[:_TEMPLATES]

    @cached_property
    def _orbitals(self) -> tuple[np.ndarray, np.ndarray]:
        """(Gaussians, orbitals), and which template each belongs to: (orbitals, templates)."""
        still = np.zeros((1, 3))
        each = [one.component.functions_at(still) @ one.orbitals for one in self._likely]
        return np.hstack(each), np.eye(len(each)).repeat([own.shape[1] for own in each], axis=0)

    def _tilts(self) -> Iterator[dict[str, float]]:
        """Values of θ and φ that cover what is unstated, flat ones first; each tilt only once."""
        unstated, base, turns = self.unstated, self._base, "sample.psi" in self.unstated
        steps = 2 * min(math.ceil(2 + unstated.experiment.molecule.diameter / 2), 8)
        thetas = [0, 180, *np.arange(1, steps) * 180 / steps]
        if not (turns and "sample.phi" in unstated):  # else half turns in φ and ψ give these
            thetas += [-theta for theta in thetas[2:]]
        alike, seen = unstated.turns_alike(base), np.zeros((0, 3))
        for theta in thetas if "sample.theta" in unstated else [base.layer.theta]:
            count = (
                4 * round(steps * abs(math.sin(math.radians(theta))) / 2) if turns else 4 * steps
            )
            phis = np.linspace(0, 360, max(count, 1), endpoint=False)
            for phi in phis if "sample.phi" in unstated else [base.layer.phi]:
                normal = base.changed(phi=phi, theta=theta).layer.orientation()[:, 2]
                if not turns or np.all(seen @ normal < math.cos(math.radians(_IDENTICAL))):
                    seen = np.vstack([seen, alike[np.linalg.det(alike) > 0] @ normal])
                    yield {"phi": float(phi), "theta": float(theta)}

    def _candidates(
        self, tilt: dict[str, float], mirror: bool, chosen: np.ndarray
    ) -> tuple[list[Candidate], np.ndarray]:
        """The best points at one tilt, with the `chosen` templates; and the least cost of each of
        those for each pattern."""
        rings, (orbitals, owners), layer = self._rings, self._orbitals, self._base.layer
        single = rings.turning.changed(rotations=1, mirror=False, spread=0.0, **tilt)
        basis, forward = self._likely[0].component.basis, self.matched.experiment.forward
        each = forward.towards(basis, orbitals, rings.momenta, rings.kinetic_energy, single)
        sharp, blurs = rings.harmonics(each @ owners[:, chosen]), self.unstated.blurs
        harmonics = np.concatenate([rings.smeared(sharp, b, layer.spread) for b in blurs], axis=2)
        templates = [self._likely[i] for i in chosen]
        odds = np.array([one.odds for one in templates], np.float32)
        found, least = list[Candidate](), []
        for rotations in self.unstated.rotations:
            costs = np.log(rings.misfits(harmonics, rotations, mirror))
            costs = costs.reshape(*costs.shape[:-1], len(blurs), len(chosen))
            costs *= np.float32(self.matched.patterns[0].modes / 2)
            costs += odds
            least.append(costs.min(axis=(0, 1)).min(axis=(1, 2)))
            found += self._best_of(
                costs, templates, tilt | {"rotations": rotations, "mirror": mirror}
            )
        return found, np.min(least, axis=0)

    def _best_of(
        self, costs: np.ndarray, templates: list[Template], choices: dict[str, Any]
    ) -> Iterator[Candidate]:
        """From the (turns, lights, patterns, splits, blurs, templates) costs of some `choices`: the
        best point for each symmetry of the first pattern, and each instrument's best turns."""
        lights, blurs, first = self.unstated.lights, self.unstated.blurs, costs[:, :, 0]
        # A pattern may also be no orbital's at all.
        others = costs[:, :, 1:].min(axis=-1).clip(max=0).sum(axis=2)
        others = others + self._odds(
            choices["rotations"], choices["mirror"], bool(choices["theta"] % 180)
        )
        others += self._barred(others.shape, choices["mirror"])
        totals = (first.clip(max=0) + others[..., None]).reshape(-1, len(templates))

        def candidate(point: int, leading: int) -> Candidate:
            turn, light, split, blur = map(int, np.unravel_index(point, others.shape))
            settings = choices | lights[light] | self._turned(turn, split, choices["mirror"])
            best = costs[turn, light, 1:, split, blur].argmin(axis=1)
            chosen = [templates[i] for i in (leading, *best)]
            return Candidate(totals[point, leading], settings | {"blur": blurs[blur]}, chosen)

        points = totals.argmin(axis=0)
        own, seen = totals[points, np.arange(len(templates))], set[Component]()
        for i in np.argsort(own, kind="stable"):
            matches = own[i] < others.flat[points[i]] or not seen  # all that do not are one class
            if (
                matches
                and templates[i].component not in seen
                and own[i] <= own.min() + FULL.hopeless
            ):
                seen.add(templates[i].component)
                yield candidate(points[i], i)
        best = totals.min(axis=1).reshape(others.shape)
        instruments = [(light["analyser"], light.get("polarisation")) for light in lights]
        for instrument in dict.fromkeys(instruments):
            its = np.array([one == instrument for one in instruments])[:, None, None]
            by_turn = np.where(its, best, np.inf).reshape(len(best), -1)
            for turn in _dips(by_turn.min(axis=1), own.min() + FULL.hopeless):
                point = turn * by_turn.shape[1] + by_turn[turn].argmin()
                yield candidate(point, totals[point].argmin())

    def _barred(self, shape: tuple[int, ...], mirror: bool) -> np.ndarray:
        """(turns, 1, splits, 1): infinite where a stated angle would change."""
        turns, splits = np.ogrid[: shape[0], : shape[2]]
        moved = ((turns + splits) % shape[0] > 0) & ("sample.psi" not in self.unstated)
        if mirror and "sample.substrate_azimuth" not in self.unstated:
            moved = moved | (turns % shape[2] > 0)
        return np.where(moved, np.inf, 0)[:, None, :, None]

    def _turned(self, turn: int, split: int, mirror: bool) -> dict[str, float]:
        step, found = self._rings.step, {}
        if "sample.psi" in self.unstated:
            found["psi"] = step * (turn + split)
        if mirror:
            found["substrate_azimuth"] = self._base.layer.substrate_azimuth - step * turn
        return found

    @cached_property
    def _odds(self) -> Callable[[int, bool, bool], np.ndarray]:
        return cache(self._odds_of)

    def _odds_of(self, rotations: int, mirror: bool, tilted: bool) -> np.ndarray:
        """(lights, 1, blurs): nats against these choices, and against the angles that they free."""
        layer = self._base.changed(rotations=rotations, mirror=mirror, theta=90.0 * tilted)
        found = []
        for light in self.unstated.lights:
            angles = 2 * tilted + mirror + (light["analyser"] == "microscope")
            found.append(self.unstated.odds(layer.changed(**light)) + _AN_ANGLE * angles)
        blurred = [BLUR in self.unstated and blur > 0 for blur in self.unstated.blurs]
        return np.add.outer(found, ASSUME.smearing_odds * np.array([blurred])).astype(np.float32)


def _dips(costs: np.ndarray, limit: float) -> np.ndarray:
    """The lowest local minima of a periodic curve, as far as they lie below a limit."""
    around = np.concatenate([costs[-1:], costs, costs[:1]])
    lowest = np.flatnonzero((costs <= around[:-2]) & (costs <= around[2:]) & (costs < limit))
    return lowest[np.argsort(costs[lowest], kind="stable")][:_PEAKS]
