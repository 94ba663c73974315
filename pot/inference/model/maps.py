"""The maps under one hypothesis, and their derivatives, as functions of all that is unknown."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.inference.model.components import Component
from pot.inference.model.drawing import Orbitals, operator
from pot.inference.model.hypotheses import Hypothesis
from pot.solvers.problem import Operator

_SAME_MAP = 0.05  # a steady parameter's slopes last until the map changes this much
_LARGEST_LOG = 50


class Wave(NamedTuple):
    """One component in one map."""

    span: slice  # of its coefficients in x
    partners: list[np.ndarray]  # each one's rows, (terms, L)
    operator: Operator

    def amplitudes(self, x: np.ndarray) -> list[np.ndarray]:
        """Each partner's, in the precision of its rows."""
        return [rows @ x[self.span].astype(rows.dtype) for rows in self.partners]


class Model:
    """map_j = exp(s_j + G_j γ_j) Σ 𝒜_j(θ)(c cᵀ) + B_j β_j, over the orbitals c of map j's level.

    One vector x holds the components' coefficients, then each map's β, s and γ, then θ unless it is
    held. A level's first map has s = 0.
    """

    def __init__(self, experiment: Experiment, hypothesis: Hypothesis) -> None:
        self.experiment, self.hypothesis = experiment, hypothesis
        self.levels, self.description = hypothesis.levels, hypothesis.description
        self.channels = experiment.channels(self.description.background, self.description.gain)
        self.shown = [experiment.labels.index(seen.label) for seen in experiment.observations]
        self.size = 0
        self.placed = [[(one, self._reserve(one.size)) for one in level] for level in self.levels]
        self.components = [pair for level in self.placed for pair in level]
        self.vectors = [slice(level[0][1].start, level[-1][1].stop) for level in self.placed]
        self.backgrounds = [self._reserve(len(channel.widths)) for channel in self.channels]
        self.scales = [self._reserve(self.shown.index(i) != j) for j, i in enumerate(self.shown)]
        self.gains = [self._reserve(channel.gain.shape[1]) for channel in self.channels]
        self.theta = self._reserve(len(self.description.mean) - len(self.description.held))
        self.rest = slice(self.vectors[-1].stop, self.theta.start)
        # Nats against it. Unless told, a map is expected to show one level of each part of a layer.
        further = sum(len(level) - len({one.part for one in level}) for level in self.levels)
        further *= not experiment.options.orbitals
        self.odds = self.description.odds + ASSUME.level_odds * further
        self._last: tuple[bytes, list[list[Wave]]] | None = None

    def _reserve(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def theta_of(self, x: np.ndarray) -> np.ndarray:
        return np.append(self.description.held, x[self.theta])

    def orbitals(self, index: int, x: np.ndarray) -> np.ndarray:
        """(..., functions, orbitals) of one level, for one x or a stack of them."""
        pairs = self.placed[index]
        return np.stack([x[..., span] @ p.T for one, span in pairs for p in one.columns], axis=-1)

    @cached_property
    def felt(self) -> list[np.ndarray]:
        """For each map, the entries of x that change it. Its Jacobian has these columns alone, so
        that a series needs memory in proportion to its maps."""
        every, found = np.arange(self.size), []
        for j, shown in enumerate(self.shown):
            spans = self.vectors[shown], self.backgrounds[j], self.scales[j], self.gains[j]
            in_theta = self.theta.start + np.array(self.felt_in_theta(j), int)
            found.append(np.concatenate([*(every[span] for span in spans), in_theta]))
        return found

    def felt_in_theta(self, j: int) -> list[int]:
        """The free entries of θ that change map j."""
        description, number = self.description, self.experiment.observations[j].number
        if description.held:
            return []
        parts = {one.part for one in self.levels[self.shown[j]]}
        settings = {i for part in parts for i in description.indices_of(number + part)}
        return [*sorted(settings), *range(len(description.parameters), len(description.mean))]

    def waves(self, x: np.ndarray) -> list[list[Wave]]:
        """For each map."""
        key, last = x[self.theta].tobytes(), self._last
        if last is None or last[0] != key:
            theta = self.theta_of(x)
            waves = [
                [self._wave(seen, theta, one, span) for one, span in self.placed[i]]
                for seen, i in zip(self.experiment.observations, self.shown, strict=True)
            ]
            last = self._last = key, waves
        return last[1]

    def _wave(self, seen: Observation, theta: np.ndarray, one: Component, span: slice) -> Wave:
        description = self.description
        orbitals = one.functions_at(description.displacements(theta)) @ np.hstack(list(one.columns))
        often = description.frees_settings
        found = operator(self.experiment, seen, description, theta, one, orbitals, often)
        return Wave(span, np.hsplit(found.rows, len(one.columns)), found)

    def factor(self, x: np.ndarray, j: int) -> np.ndarray:
        """exp(s + G γ) on map j."""
        logarithm = x[self.scales[j]].sum() + self.channels[j].gain @ x[self.gains[j]]
        return self.description.sign * np.exp(logarithm.clip(-_LARGEST_LOG, _LARGEST_LOG))

    def signal(self, x: np.ndarray, j: int) -> np.ndarray:
        """Map j without its background, by way of the present orbitals' rows alone."""
        seen, theta, maps = self.experiment.observations[j], self.theta_of(x), []
        displacements = self.description.displacements(theta)
        for one, span in self.placed[self.shown[j]]:
            orbitals = one.functions_at(displacements) @ (one.columns @ x[span]).T
            found = operator(self.experiment, seen, self.description, theta, one, orbitals, False)
            maps.append(found.collect(np.sum(np.abs(found.rows) ** 2, axis=1)))
        return self.factor(x, j) * total(maps)

    def signals(self, x: np.ndarray) -> list[np.ndarray]:
        return [self.signal(x, j) for j in range(len(self.shown))]

    def place(self, vectors: Sequence[np.ndarray], theta: np.ndarray) -> np.ndarray:
        """x with each level's coefficients, and the lengths, scales and backgrounds that suit."""
        x = np.zeros(self.size)
        x[: self.rest.start] = np.concatenate(vectors)
        x[self.theta] = theta[len(self.description.held) :]
        lengths: dict[int, float] = {}
        for j, signal in enumerate(Point(self, x).signals):
            channel, mean = self.channels[j], abs(signal.mean()) + TINY
            columns = np.column_stack([signal / mean, channel.background])
            share = max(np.linalg.lstsq(columns, channel.data)[0][0], 0.05)
            scale = (share if channel.widths.size else 1) / mean
            rest = channel.data - scale * signal
            x[self.backgrounds[j]] = np.linalg.lstsq(channel.background, rest)[0]
            x[self.scales[j]] = np.log(scale / lengths.setdefault(self.shown[j], scale))
        for index, scale in lengths.items():
            x[self.vectors[index]] *= np.sqrt(scale)
        return x


class Point:
    """The maps at one x. A point that a descent has come from lends it what still holds."""

    def __init__(self, model: Model, x: np.ndarray, before: "Point | None" = None) -> None:
        self.model, self.x, self.waves = model, x, model.waves(x)
        self.factors = [model.factor(x, j) for j in range(len(self.waves))]
        self._amplitudes = [[wave.amplitudes(x) for wave in own] for own in self.waves]
        self.signals, self.maps = [], []
        for j, channel in enumerate(model.channels):
            self.signals.append(self.factors[j] * total(self._intensities(j)))
            self.maps.append(self.signals[j] + channel.background @ x[model.backgrounds[j]])
        self._jacobians: list[np.ndarray] = []
        # By the map: an earlier signal, and the slopes that were taken there by differences.
        self._lasting: dict[int, tuple[np.ndarray, dict[int, np.ndarray]]] = {}
        if before is not None:
            self._lasting = dict(before._lasting)

    @property
    def brightness(self) -> np.ndarray:
        """Each component's mean intensity in the first map, before the gain."""
        return np.array([one.mean() for one in self._intensities(0)])

    def _intensities(self, j: int) -> list[np.ndarray]:
        pairs = zip(self.waves[j], self._amplitudes[j], strict=True)
        return [w.operator.collect(total([np.abs(a) ** 2 for a in own])) for w, own in pairs]

    @property
    def jacobians(self) -> list[np.ndarray]:
        """For each map, (pixels, the entries of x that it has `felt`)."""
        if not self._jacobians:
            self._jacobians = list(map(self._jacobian, range(len(self.maps))))
        return self._jacobians

    def _jacobian(self, j: int) -> np.ndarray:
        model, channel, signal = self.model, self.model.channels[j], self.signals[j][:, None]
        blocks = []
        for wave, amplitudes in zip(self.waves[j], self._amplitudes[j], strict=True):
            pairs = zip(wave.partners, amplitudes, strict=True)
            terms = total([(rows * (2 * a.conj())[:, None]).real for rows, a in pairs])
            blocks.append(wave.operator.collect(terms) * self.factors[j][:, None])
        blocks.append(channel.background)
        if model.scales[j].stop > model.scales[j].start:
            blocks.append(signal)
        return np.column_stack([*blocks, signal * channel.gain, *self._theta_slopes(j)])

    def _theta_slopes(self, j: int) -> list[np.ndarray]:
        """From the tables' gradients; and by differences for a shape, or for a map without them."""
        model, description, x = self.model, self.model.description, self.x
        if not (indices := model.felt_in_theta(j)):
            return []
        present = Orbitals([(one, x[span]) for one, span in model.placed[model.shown[j]]])
        seen, factor = model.experiment.observations[j], description.sign * self.factors[j]
        each = present.slopes(model.experiment, seen, description, model.theta_of(x))
        slopes = {i: factor * one.sum(axis=1) for i, one in each.items()}
        if missing := [i for i in indices if i not in slopes]:
            slopes |= self._differences(j, missing)
        return [slopes[i] for i in indices]

    def _differences(self, j: int, indices: Sequence[int]) -> dict[int, np.ndarray]:
        model, description, found = self.model, self.model.description, {}
        here, (before, earlier) = model.signal(self.x, j), self._lasting.get(j, (np.inf, {}))
        if earlier and np.std(here - before) < _SAME_MAP * np.std(here):
            steady = [i for i, one in enumerate(description.parameters) if one.steady]
            found = {i: earlier[i] for i in steady if i in earlier}
        else:
            self._lasting[j] = here, found
        # The shape comes first, while the forward model still holds the rows of these settings.
        for i in sorted(set(indices) - set(found), reverse=True):
            moved = self.x.copy()
            moved[model.theta.start + i] += description.steps[i]
            found[i] = (model.signal(moved, j) - here) / description.steps[i]
        return found


def total(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Their sum, which copies nothing if there is only one."""
    return sum(arrays[1:], arrays[0])
