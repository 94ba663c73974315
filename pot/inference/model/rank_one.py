"""Fitting maps with C = c cᵀ, by Levenberg-Marquardt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from pot.inference.model.likelihood import Channel, Noise
from pot.solvers.problem import Operator


@dataclass(frozen=True, eq=False)
class Nuisance:
    """Parameters θ that the operators depend on, with a Gaussian prior."""

    centre: np.ndarray = field(default_factory=lambda: np.zeros(0))
    precision: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    steps: np.ndarray = field(default_factory=lambda: np.zeros(0))  # for finite differences


class RankOne:
    """fitted_j = exp(s_j) 𝒜_j(θ)(c cᵀ) + B_j β_j for each map j, with its orbital's c.

    One vector x holds each c, then each map's β and s, then θ. An orbital's first map has s = 0.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        operators: Callable[[np.ndarray], list[Operator]],
        sizes: Sequence[int],
        nuisance: Nuisance,
    ) -> None:
        self.channels, self.nuisance, self._operators = channels, nuisance, operators
        self._last: tuple[bytes, list[Operator]] | None = None
        self.size = 0
        self.vectors = [self._reserve(size) for size in sizes]
        self.offsets = [self._reserve(channel.background.shape[1]) for channel in channels]
        orbitals = [channel.orbital for channel in channels]
        self.scales = [self._reserve(orbitals.index(o) != j) for j, o in enumerate(orbitals)]
        self.theta = self._reserve(len(nuisance.centre))

    def _reserve(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def operators(self, x: np.ndarray) -> list[Operator]:
        key = x[self.theta].tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._operators(x[self.theta])
        return self._last[1]

    def gain(self, x: np.ndarray, j: int) -> float:
        return float(np.exp(np.clip(x[self.scales[j]].sum(), -50, 50)))

    def start(self, vectors: Sequence[np.ndarray], theta: np.ndarray) -> np.ndarray:
        """x with these directions, and the lengths, scales and backgrounds that suit them."""
        x = np.zeros(self.size)
        x[self.theta] = theta
        for j, (channel, operator) in enumerate(zip(self.channels, self.operators(x), strict=True)):
            span = self.vectors[channel.orbital]
            first = self.scales[j].start == self.scales[j].stop
            shape = operator.intensity(vectors[channel.orbital] if first else x[span])
            scale = 1 / max(shape.mean(), 1e-12)
            if channel.background.size:
                columns = np.column_stack([shape * scale, channel.background])
                scale *= max(np.linalg.lstsq(columns, channel.data)[0][0], 0.05)
                rest = channel.data - scale * shape
                x[self.offsets[j]] = np.linalg.lstsq(channel.background, rest)[0]
            if first:
                x[span] = np.sqrt(scale) * vectors[channel.orbital]
            else:
                x[self.scales[j]] = np.log(scale)
        return x

    def signals(self, x: np.ndarray, operators: list[Operator] | None = None) -> list[np.ndarray]:
        """Each map without its background."""
        return [
            self.gain(x, j) * operator.intensity(x[self.vectors[self.channels[j].orbital]])
            for j, operator in enumerate(operators or self.operators(x))
        ]

    def predict(self, x: np.ndarray) -> list[np.ndarray]:
        parts = zip(self.signals(x), self.channels, self.offsets, strict=True)
        return [signal + channel.background @ x[span] for signal, channel, span in parts]

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """(pixels of all maps, x.size)."""
        blocks = []
        for j, (channel, operator) in enumerate(zip(self.channels, self.operators(x), strict=True)):
            span, rows = self.vectors[channel.orbital], operator.rows
            amplitudes = 2 * self.gain(x, j) * (rows @ x[span])[:, None]
            block = np.zeros((operator.pixels, self.size), order="F")
            block[:, span] = operator.collect((rows * amplitudes.conj()).real)
            block[:, self.scales[j]] = (block[:, span] @ x[span] / 2)[:, None]
            block[:, self.offsets[j]] = channel.background
            blocks.append(block)
        jacobian = blocks[0] if len(blocks) == 1 else np.vstack(blocks)
        for i, step in enumerate(np.diag(self.nuisance.steps)):
            moved = self.signals(x, self._operators(x[self.theta] + step))
            change = np.concatenate(moved) - np.concatenate(self.signals(x))
            jacobian[:, self.theta.start + i] = change / step[i]
        return jacobian

    def prior(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Centre and precision for all of x, given the variances of the vectors' entries."""
        centre, precision = np.zeros(self.size), np.diag(np.full(self.size, 1e-3))
        np.fill_diagonal(precision[: len(variances), : len(variances)], 1 / variances)
        centre[self.theta] = self.nuisance.centre
        precision[self.theta, self.theta] = self.nuisance.precision
        return centre, precision


def minimise(
    model: RankOne,
    x: np.ndarray,
    noises: Sequence[Noise],
    variances: np.ndarray,
    iterations: int,
    tolerance: float,
) -> tuple[np.ndarray, float, np.ndarray]:
    """The most probable x near the start, its cost, and the Jacobian within one step of it."""
    centre, precision = model.prior(variances)
    data = np.concatenate([channel.data for channel in model.channels])

    def evaluate(point: np.ndarray) -> tuple[float, list[np.ndarray]]:
        maps = model.predict(point)
        loss = sum(noise.loss(fitted) for noise, fitted in zip(noises, maps, strict=True))
        return loss + (point - centre) @ precision @ (point - centre) / 2, maps

    cost, maps = evaluate(x)
    damping = 1e-4
    for _ in range(iterations):
        jacobian = model.jacobian(x)
        weights = np.concatenate([n.weights(f) for n, f in zip(noises, maps, strict=True)])
        gradient = (weights * (np.concatenate(maps) - data)) @ jacobian + precision @ (x - centre)
        scaled = jacobian * np.sqrt(weights)[:, None]
        hessian = scaled.T @ scaled + precision
        # Coefficients share one unit; scaling each by its curvature would free the blind ones.
        metric = np.diag(hessian).copy()
        for span in model.vectors:
            metric[span] = np.mean(metric[span] - 1 / variances[span]) + 1e-12
        while damping < 1e8:
            step = _solve(hessian + np.diag(damping * metric), -gradient)
            trial, trial_maps = evaluate(x + step)
            if trial <= cost:
                break
            damping = max(8 * damping, 1e-7)
        else:
            break
        gain, expected = cost - trial, -step @ (gradient + hessian @ step / 2)
        x, cost, maps = x + step, trial, trial_maps
        damping = max(damping * (0.05 if gain > 0.5 * expected else 1.5), 1e-13)
        if gain < tolerance * (1 + 0.01 * cost):
            break
    return x, float(cost), jacobian


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    _, solution, failed = linalg.lapack.dposv(matrix, right)
    return np.linalg.lstsq(matrix, right)[0] if failed else solution
