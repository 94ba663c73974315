"""The maps under one hypothesis, and their derivatives, as functions of all that is unknown."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import Component
from pot.inference.model.hypotheses import Description, Hypothesis
from pot.solvers.problem import Operator

STEP = 1e-5  # of a prior's σ, for differences in θ
_SAME_MAP = 0.05  # a steady parameter's slopes last until the map changes this much
_LARGEST_LOG = 50


class Wave(NamedTuple):
    """One component in one map."""

    span: slice  # of its coefficients in x
    partners: list[np.ndarray]  # each one's rows, (terms, L)
    operator: Operator


def operators(
    experiment: Experiment,
    description: Description,
    theta: np.ndarray,
    orbitals: Sequence[Sequence[tuple[Component, np.ndarray]]],
) -> list[list[Operator]]:
    """For each map, 𝒜(θ) for each of its label's `orbitals`: (functions, n) combinations of some
    component's functions."""
    found, displacements, labels = [], description.displacements(theta), experiment.labels
    first, now = map(description.instruments_at, (description.mean, theta))
    for seen in experiment.observations:
        own, pixels = [], description.pixels(seen.pixels)
        for one, columns in orbitals[labels.index(seen.label)]:
            basis, number = one.basis, seen.number + one.part
            unit = experiment.unit(basis, pixels, first[number])
            gaussians = one.functions_at(displacements) @ (unit * columns)
            own.append(experiment.operator(basis, gaussians, pixels, now[number], displacements))
        found.append(own)
    return found


def intensities(
    experiment: Experiment,
    description: Description,
    theta: np.ndarray,
    vectors: Sequence[tuple[Component, np.ndarray]],
) -> list[np.ndarray]:
    """For each map of one label, (pixels, n): that of each of some components' (n, L) vectors."""
    columns = [(one, np.hstack(list(one.columns @ own.T))) for one, own in vectors]
    found = []
    for each in operators(experiment, description, theta, [columns]):
        parts = []
        for (one, _), operator in zip(vectors, each, strict=True):
            partners = np.hsplit(np.abs(operator.rows) ** 2, len(one.columns))
            parts.append(operator.collect(total(partners)))
        found.append(description.sign * np.hstack(parts))
    return found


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
        self.odds = self.description.odds + ASSUME.slip_odds * further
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

    def waves(self, x: np.ndarray) -> list[list[Wave]]:
        """For each map."""
        key, last = x[self.theta].tobytes(), self._last
        if last is None or last[0] != key:
            columns = [[(c, np.hstack(list(c.columns))) for c in level] for level in self.levels]
            each = operators(self.experiment, self.description, self.theta_of(x), columns)
            waves = [
                [
                    Wave(span, np.hsplit(operator.rows, len(one.columns)), operator)
                    for (one, span), operator in zip(self.placed[i], own, strict=True)
                ]
                for i, own in zip(self.shown, each, strict=True)
            ]
            last = self._last = key, waves
        return last[1]

    def factor(self, x: np.ndarray, j: int) -> np.ndarray:
        """exp(s + G γ) on map j."""
        logarithm = x[self.scales[j]].sum() + self.channels[j].gain @ x[self.gains[j]]
        return self.description.sign * np.exp(logarithm.clip(-_LARGEST_LOG, _LARGEST_LOG))

    def signals(self, x: np.ndarray) -> list[np.ndarray]:
        """The maps without their backgrounds, by way of the present orbitals' rows alone."""
        columns = [[(c, (c.columns @ x[span]).T) for c, span in level] for level in self.placed]
        each = operators(self.experiment, self.description, self.theta_of(x), columns)
        sums = ([o.collect(np.sum(np.abs(o.rows) ** 2, axis=1)) for o in own] for own in each)
        return [self.factor(x, j) * total(own) for j, own in enumerate(sums)]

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
        self._amplitudes = [[[a @ x[w.span] for a in w.partners] for w in ws] for ws in self.waves]
        self.signals, self.maps = [], []
        for j, channel in enumerate(model.channels):
            self.signals.append(self.factors[j] * total(self._intensities(j)))
            self.maps.append(self.signals[j] + channel.background @ x[model.backgrounds[j]])
        self._jacobians: list[np.ndarray] = []
        self._lasting: tuple[np.ndarray, np.ndarray] | None = getattr(before, "_lasting", None)

    @property
    def brightness(self) -> np.ndarray:
        """Each component's mean intensity in the first map, before the gain."""
        return np.array([one.mean() for one in self._intensities(0)])

    def _intensities(self, j: int) -> list[np.ndarray]:
        pairs = zip(self.waves[j], self._amplitudes[j], strict=True)
        return [w.operator.collect(total([np.abs(a) ** 2 for a in own])) for w, own in pairs]

    @property
    def jacobians(self) -> list[np.ndarray]:
        """For each map, (pixels, x.size)."""
        if not self._jacobians:
            ends = np.cumsum([len(fitted) for fitted in self.maps])
            slopes = np.split(self._theta_slopes(), ends[:-1])
            self._jacobians = [self._jacobian(j, part) for j, part in enumerate(slopes)]
        return self._jacobians

    def _jacobian(self, j: int, theta_slopes: np.ndarray) -> np.ndarray:
        model, channel, signal = self.model, self.model.channels[j], self.signals[j][:, None]
        found = np.zeros((len(channel.data), model.size), order="F")
        for wave, amplitudes in zip(self.waves[j], self._amplitudes[j], strict=True):
            pairs = zip(wave.partners, amplitudes, strict=True)
            terms = total([(rows * (2 * a.conj())[:, None]).real for rows, a in pairs])
            found[:, wave.span] = wave.operator.collect(terms) * self.factors[j][:, None]
        found[:, model.backgrounds[j]], found[:, model.theta] = channel.background, theta_slopes
        found[:, model.scales[j]], found[:, model.gains[j]] = signal, signal * channel.gain
        return found

    def _theta_slopes(self) -> np.ndarray:
        """By differences, which serve every setting and either final state."""
        model, description, here = self.model, self.model.description, np.concatenate(self.signals)
        slopes, known = np.zeros((len(here), len(self.x[model.theta]))), []
        if not slopes.size:
            return slopes
        if self._lasting and np.std(here - self._lasting[0]) < _SAME_MAP * np.std(here):
            known = [i for i, one in enumerate(description.parameters) if one.steady]
            slopes[:, known] = self._lasting[1][:, known]
        else:
            self._lasting = here, slopes
        steps = STEP * description.precision.diagonal() ** -0.5
        # The shape comes first, while the forward model still holds the rows of these settings.
        for i in sorted(set(range(len(steps))) - set(known), reverse=True):
            moved = self.x + steps[i] * np.eye(1, model.size, model.theta.start + i)[0]
            slopes[:, i] = (np.concatenate(model.signals(moved)) - here) / steps[i]
        return slopes


def total(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Their sum, which copies nothing if there is only one."""
    return sum(arrays[1:], arrays[0])
