"""Other arrangements of a layer's molecules than equal domains of one site, by least squares.

A level's map at every turn about the surface normal is drawn once. Each arrangement is a sum of
those, so all are tried at little cost. They only suggest: the stack's evidence decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.descriptions import turn_and_tilt
from pot.inference.model.unstated import Unstated
from pot.inference.search.templates import nonnegative
from pot.inference.stack.levels import Level, levels_of
from pot.inference.stack.steps import moments_in_energy
from pot.inference.stack.trials import Trial
from pot.physics.photoemission.data.decay import FWHM
from pot.physics.photoemission.layer.layer import Layer

_TURNS = 72
_NEARBY = np.arange(-3, 4)  # turns by which a fit of equal domains may have missed the strongest
_SAME_MAP = 0.97  # cosine
_LEAST_SHARE = 0.03
_A_NUMBER = 2.0  # nats: about the Occam factor of a share, an angle or a line's area


class Arrangement(NamedTuple):
    gain: float  # nats over the trial's own, roughly
    layers: tuple[Layer, ...]  # one for each site


@dataclass(frozen=True, eq=False)
class Arrangements:
    """For the levels of a trial that has one site."""

    trial: Trial

    @cached_property
    def _levels(self) -> list[Level]:
        return levels_of(self.trial.lines)

    @cached_property
    def _layer(self) -> Layer:
        return self.trial.calibration.setup.layer

    @cached_property
    def _unstated(self) -> Unstated:
        return Unstated(self.trial.calibration.nodes)

    @property
    def _first_turns(self) -> np.ndarray:
        return _NEARBY % _TURNS if "sample.psi" in self._unstated else np.zeros(1, int)

    def two_sites(self) -> Arrangement:
        """The likeliest pair. Its sites' levels lie at other energies, so a line's first moment in
        energy shows the difference of their maps."""
        layer, free = self._layer, self._unstated
        fewer = [count for count in free.rotations if not layer.rotations % count]
        mirrors = [mirror for mirror in free.mirrors if mirror <= layer.mirror]
        found = (self._best_pair(*domains) for domains in product(fewer, mirrors))
        return max(found, key=lambda one: one.gain)

    def unequal_domains(self) -> Iterator[Arrangement]:
        """Each set of domains with the shares that suit it."""
        layer, free = self._layer, self._unstated
        mirrors = [mirror for mirror in free.mirrors if mirror <= layer.mirror]
        for rotations, mirror, turn in product(free.rotations, mirrors, self._first_turns):
            if _TURNS % rotations or (rotations, mirror) == (1, False):
                continue
            turns = (turn + np.arange(0, _TURNS, _TURNS // rotations)) % _TURNS
            maps = np.concatenate(self._maps[: 2 if mirror else 1, turns])
            shares = self._shares(maps / np.linalg.norm(maps, axis=2).mean(axis=0)[:, None])
            odds = ASSUME.unequal_odds + _A_NUMBER * (len(shares) - 1)
            gain = self._own_cost - self._cost_of(np.tensordot(shares, maps, 1)) - odds
            logarithms = np.log(shares) - np.log(shares).mean()
            own = replace(layer, rotations=rotations, mirror=mirror, log_shares=tuple(logarithms))
            yield Arrangement(gain, (_turned(own, int(turn)),))

    def _shares(self, maps: np.ndarray) -> np.ndarray:
        """Of (domains, levels, spots) maps. Domains that look alike get equal ones."""
        columns = np.vstack([maps.reshape(len(maps), -1).T, 0.05 * np.eye(len(maps))])
        found = nonnegative(columns, np.append(self._measured[0], np.zeros(len(maps))))[0]
        return np.maximum(found / (found.sum() + TINY), _LEAST_SHARE)

    def _best_pair(self, rotations: int, mirror: bool) -> Arrangement:
        turned = (np.roll(self._maps, -i, 1) for i in range(0, _TURNS, _TURNS // rotations))
        maps = np.sum(list(turned), axis=0)
        maps = maps.sum(axis=0) if mirror else np.concatenate(maps)
        maps = maps / (np.linalg.norm(maps, axis=2, keepdims=True) + TINY)
        turns = self._first_turns
        cosines = np.einsum("ajs,bjs->abj", maps[turns], maps)
        products = np.einsum("bjs,mjs->mbj", maps, self._measured)
        first, second = products[:, turns, None], products[:, None]
        ours, theirs = first - cosines * second, second - cosines * first
        explained = (first * ours + second * theirs) / (1 - cosines**2 + 1e-6)
        # Where one site would have a negative share of a level, the other has it alone.
        alone = np.where(ours[0] < 0, second, first) ** 2
        explained = np.where(np.minimum(ours[0], theirs[0]) > 0, explained, alone)
        costs = self._cost(np.moveaxis(explained, 0, -2))
        costs[cosines.min(axis=2) > _SAME_MAP] = np.inf
        a, b = np.unravel_index(costs.argmin(), costs.shape)
        layer = replace(self._layer, rotations=rotations, mirror=mirror)
        odds = _A_NUMBER * (1 + 2 * len(self._levels))
        pair = [_turned(layer, int(turns[a])), _turned(layer, int(b))]
        if "sample.psi" in self._unstated:  # so that like samples number their sites alike
            pair.sort(key=self._from_kx)
        return Arrangement(float(self._own_cost - costs[a, b] - odds), tuple(pair))

    def _from_kx(self, layer: Layer) -> float:
        setup = replace(self.trial.calibration.setup, layer=layer)
        return abs(turn_and_tilt(setup, self._unstated)[0])

    @cached_property
    def _maps(self) -> np.ndarray:
        """(2, turns, levels, spots): one domain's at each turn, and its mirror image's."""
        calibration, levels = self.trial.calibration, self._levels
        single = replace(self._layer, rotations=1, mirror=False, spread=0.0)
        setups = (replace(calibration.setup, layer=_turned(single, i)) for i in range(2 * _TURNS))
        templates, energies = [one.orbital for one in levels], [one.centroid for one in levels]
        maps = np.array([calibration.maps_under(one, templates, energies) for one in setups])
        found = self._without_pedestals(self.trial.lines.spectra.voxels.pooled(maps))
        return found.reshape(2, _TURNS, *found.shape[1:])

    @cached_property
    def _measured(self) -> np.ndarray:
        """(2, levels, spots): each level's map, with a length of 1; and its first moment in energy,
        over its line's σ. They are plain integrals: a filter would take a second site for error."""
        lines, found = self.trial.lines, []
        for level in self._levels:
            image, moment = moments_in_energy(lines, level.own.tolist(), level.centroid)[1]
            found.append([image, moment * FWHM / level.width])
        maps = self._without_pedestals(np.swapaxes(found, 0, 1))
        return maps / (np.linalg.norm(maps[0], axis=1, keepdims=True) + TINY)

    def _without_pedestals(self, maps: np.ndarray) -> np.ndarray:
        pedestals = self.trial.lines.spectra.voxels.pedestals
        return maps - maps @ pedestals.T @ pedestals / maps.shape[-1]

    @cached_property
    def _own_cost(self) -> float:
        patterns = self.trial.lines.spectra.patterns[[one.own[0] for one in self._levels]]
        return self._cost_of(self._without_pedestals(patterns))

    def _cost_of(self, maps: np.ndarray) -> float:
        """With one of these (levels, spots) for each level."""
        products = np.sum(self._measured * maps, axis=2)
        return float(self._cost(products**2 / (np.sum(maps**2, axis=1) + TINY)))

    def _cost(self, explained: np.ndarray) -> np.ndarray:
        """Nats, if all but these (..., 2, levels) sums of squares is the model's error."""
        left = (np.sum(self._measured**2, axis=2) - explained).clip(0) + ASSUME.least_error**2
        return self.trial.lines.spectra.modes / 2 * np.log(left).sum(axis=(-2, -1))


def _turned(layer: Layer, index: int) -> Layer:
    """By so many steps; beyond a full turn come the mirror images."""
    found = replace(layer, psi=layer.psi + 360 * (index % _TURNS) / _TURNS)
    return found.mirrored() if index >= _TURNS else found
