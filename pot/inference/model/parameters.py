"""The maps as a function of all that is unknown, and the descent to a most probable point."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from pot.inference.model.fitted_settings import CALIBRATION
from pot.inference.model.forward import Forward
from pot.inference.model.likelihood import Noise
from pot.inference.model.prior import Level
from pot.solvers.problem import Operator

_SAME_MAP = 0.05


class Model:
    """map_j = exp(s_j + G_j γ_j) 𝒜_j(θ)(Σ c cᵀ) + B_j β_j, for the orbitals c of j's level.

    One vector x holds the coefficients of each block, then each map's β, s and γ, then θ unless it
    is `held`. A level's first map has s = 0.
    """

    def __init__(
        self, forward: Forward, levels: Sequence[Level], held: np.ndarray | None = None
    ) -> None:
        self.forward, self.levels, self.held = forward, tuple(levels), held
        self.channels = channels = forward.channels
        self.size = 0
        self.spans = [[self._reserve(block.size) for block in level] for level in levels]
        self.vectors = [slice(spans[0].start, spans[-1].stop) for spans in self.spans]
        self.offsets = [self._reserve(channel.background.shape[1]) for channel in channels]
        orbitals = [channel.orbital for channel in channels]
        self.scales = [self._reserve(orbitals.index(o) != j) for j, o in enumerate(orbitals)]
        self.gains = [self._reserve(channel.gain.shape[1]) for channel in channels]
        self.theta = self._reserve(len(forward.start()) if held is None else 0)
        self._columns = [np.hstack([p for b in level for p in b.columns]) for level in levels]
        self._last: tuple[bytes, list[Operator]] | None = None
        self._slopes: tuple[np.ndarray, np.ndarray] | None = None

    def _reserve(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def theta_of(self, x: np.ndarray) -> np.ndarray:
        return x[self.theta] if self.held is None else self.held

    def operators(self, x: np.ndarray) -> list[Operator]:
        if self._last is None or (self.held is None and self._last[0] != x[self.theta].tobytes()):
            theta = self.theta_of(x)
            self._last = theta.tobytes(), self.forward.operators(theta, self._columns)
        return self._last[1]

    def waves(self, x: np.ndarray, j: int) -> list[tuple[slice, np.ndarray]]:
        """For each orbital in map j: its place in x, and the rows that act on it."""
        rows, index = self.operators(x)[j].rows, self.channels[j].orbital
        found, start = [], 0
        for block, span in zip(self.levels[index], self.spans[index], strict=True):
            for _ in block.columns:
                found.append((span, rows[:, start : start + block.size]))
                start += block.size
        return found

    def collect(self, x: np.ndarray, j: int, terms: np.ndarray) -> np.ndarray:
        pixels, scale, gain = self.operators(x)[j].collect(terms), x[self.scales[j]], self.gains[j]
        if gain.start < gain.stop:
            scale = scale.sum() + self.channels[j].gain @ x[gain]
        return (pixels.T * np.exp(scale.clip(-50, 50))).T if scale.size else pixels

    def signal(self, x: np.ndarray, j: int) -> np.ndarray:
        """Map j without its background."""
        terms = [np.abs(rows @ x[span]) ** 2 for span, rows in self.waves(x, j)]
        return self.collect(x, j, sum(terms[1:], terms[0]))

    def predict(self, x: np.ndarray) -> list[np.ndarray]:
        maps = [self.signal(x, j) for j in range(len(self.channels))]
        for one, channel, span in zip(maps, self.channels, self.offsets, strict=True):
            if channel.background.size:
                one += channel.background @ x[span]
        return maps

    def start(self, vectors: Sequence[np.ndarray], theta: np.ndarray | None = None) -> np.ndarray:
        """x with each level's coefficients, and the lengths, scales and backgrounds that suit."""
        x = np.zeros(self.size)
        x[: self.vectors[-1].stop] = np.concatenate(vectors)
        if self.held is None:
            x[self.theta] = theta
        for j, channel in enumerate(self.channels):
            shape = self.signal(x, j)
            scale = 1 / max(shape.mean(), 1e-12)
            if channel.background.size:
                columns = np.column_stack([shape * scale, channel.background])
                scale *= max(np.linalg.lstsq(columns, channel.data)[0][0], 0.05)
                rest = channel.data - scale * shape
                x[self.offsets[j]] = np.linalg.lstsq(channel.background, rest)[0]
            if x[self.scales[j]].size:
                x[self.scales[j]] = np.log(scale)
            else:
                x[self.vectors[channel.orbital]] *= np.sqrt(scale)
        return x

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """(pixels of all maps, x.size)."""
        blocks = []
        for j, channel in enumerate(self.channels):
            block = np.zeros((len(channel.data), self.size), order="F")
            for span, rows in self.waves(x, j):
                block[:, span] += self.collect(
                    x, j, (rows * (2 * rows.dot(x[span])).conj()[:, None]).real
                )
            if x[self.scales[j]].size or channel.gain.size:
                span = self.vectors[channel.orbital]
                signal = (block[:, span] @ x[span] / 2)[:, None]
                block[:, self.scales[j]], block[:, self.gains[j]] = signal, signal * channel.gain
            block[:, self.offsets[j]] = channel.background
            blocks.append(block)
        jacobian = blocks[0] if len(blocks) == 1 else np.vstack(blocks)
        if self.theta.start < self.size:
            jacobian[:, self.theta] = self._theta_slopes(x)
        return jacobian

    def _theta_slopes(self, x: np.ndarray) -> np.ndarray:
        """By finite differences. A calibration's follow from the map alone, so they last until
        that has changed."""
        here, kept = np.concatenate(self.predict(x)), self._last
        slopes, lasting = np.zeros((len(here), len(self.forward.steps))), []
        if self._slopes and np.std(here - self._slopes[0]) < _SAME_MAP * np.std(here):
            slopes = self._slopes[1]
            lasting = [i for i, knob in enumerate(self.forward.knobs) if knob.name in CALIBRATION]
        else:
            self._slopes = here, slopes
        for i, step in enumerate(self.forward.steps):
            if i not in lasting:
                moved = self.predict(x + step * np.eye(self.size)[self.theta.start + i])
                slopes[:, i] = (np.concatenate(moved) - here) / step
        self._last = kept
        return slopes

    def prior(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Centre and precision for all of x."""
        centre, precision = np.zeros(self.size), np.ones(self.size)
        precision[: len(variances)] = 1 / variances
        for span, channel in zip(self.offsets, self.channels, strict=True):
            precision[span] = channel.widths**-2
        for span in self.scales:
            precision[span] = 1e-3
        matrix = np.diag(precision)
        if self.held is None:
            centre[self.theta] = self.forward.start()
            matrix[self.theta, self.theta] = self.forward.precision
        return centre, matrix


def minimise(
    model: Model, x: np.ndarray, noises: Sequence[Noise], variances: np.ndarray, iterations: int
) -> tuple[np.ndarray, float, np.ndarray]:
    """Levenberg-Marquardt: the most probable x near the start, its cost, and a Jacobian near it."""
    centre, precision = model.prior(variances)

    def evaluate(point: np.ndarray) -> tuple[float, list[np.ndarray]]:
        maps = model.predict(point)
        loss = sum(map(Noise.surprise, noises, maps))
        offset = point - centre
        return loss + offset @ precision @ offset / 2, maps

    cost, maps = evaluate(x)
    damping = 1e-4
    for _ in range(iterations):
        jacobian = model.jacobian(x)
        each = list(map(Noise.slopes, noises, maps))
        slopes, weights = np.hstack(each) if len(each) > 1 else each[0]
        gradient = slopes @ jacobian + precision @ (x - centre)
        scaled = jacobian * np.sqrt(weights)[:, None]
        hessian = scaled.T @ scaled
        # Coefficients share one unit; scaling each by its curvature would free the blind ones.
        metric = hessian.diagonal() + 1e-12
        for span in model.vectors:
            metric[span] = metric[span].sum() / (span.stop - span.start)
        hessian += precision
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
        if gain < 0.02 + 5e-4 * max(cost, 0):  # nats
            break
    return x, float(cost), jacobian


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    _, solution, failed = linalg.lapack.dposv(matrix, right)
    return np.linalg.lstsq(matrix, right)[0] if failed else solution
