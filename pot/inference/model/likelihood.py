"""How far a model's map may lie from the measured one: Poisson for counts, else Student's t."""

from dataclasses import dataclass

import numpy as np

TAILS = 4.0  # Student's degrees of freedom
DARK = 0.05  # counts added to a pixel's variance, so that one stray count cannot veto a node
EXACT = 1e-4  # a relative residual below this is rounding
_SMALLEST = 1e-5  # relative noise that is always assumed
# A smooth misfit is given the weight of this many independent pixels, however fine the grid.
_SMOOTH_PIXELS = 30


@dataclass(frozen=True, eq=False)
class Channel:
    """One map, scaled to a mean absolute value of 1."""

    data: np.ndarray  # (pixels,)
    neighbours: np.ndarray  # (2, pairs): adjacent pixels
    background: np.ndarray  # (pixels, columns); there may be no columns
    unit: float | None = None  # one count, if the data look like counts
    orbital: int = 0  # which of the unknown vectors it shows


@dataclass(frozen=True, eq=False)
class Noise:
    """The negative logarithm of one map's likelihood, divided by `temper`."""

    channel: Channel
    variance: np.ndarray | None  # Student's squared scale at each pixel; None: Poisson
    temper: float = 1.0
    misfit: float = 0.0  # RMS of the residual's smooth part over the signal's; 0 if none shows
    exact: bool = False

    def loss(self, fitted: np.ndarray) -> float:
        data, unit = self.channel.data, self.channel.unit or 1.0
        if self.variance is not None:
            terms = (TAILS + 1) / 2 * np.log1p((fitted - data) ** 2 / (TAILS * self.variance))
        else:
            counts, mean, below = data / unit, np.maximum(fitted, 0) / unit, np.minimum(fitted, 0)
            terms = mean - counts - (counts + DARK) * np.log((mean + DARK) / (counts + DARK))
            terms += (below / 2 - data) * below / (DARK * unit**2)  # a background may dip below 0
        return float(terms.sum()) / self.temper

    def weights(self, fitted: np.ndarray) -> np.ndarray:
        """w such that the loss has the slope w (fitted - data)."""
        if self.variance is None:
            return self.information(fitted)
        squares = (fitted - self.channel.data) ** 2
        return (TAILS + 1) / (TAILS * self.variance + squares) / self.temper

    def information(self, fitted: np.ndarray) -> np.ndarray:
        """Fisher's information on each pixel's mean."""
        if self.variance is not None:
            return (TAILS + 1) / (TAILS + 3) / self.variance / self.temper
        unit = self.channel.unit or 1.0
        return 1 / (unit * (np.maximum(fitted, 0) + DARK * unit) * self.temper)


def rough_noise(channel: Channel, fitted: np.ndarray) -> Noise:
    """A forgiving loss, for fits that start far from the answer."""
    if channel.unit is not None and channel.unit > 0.2:
        return Noise(channel, None)
    level = np.median(np.abs(channel.data - fitted))
    return Noise(channel, 0.04 * (np.maximum(fitted, 0) + 0.3) + 2 * level**2)


def learn_noise(channel: Channel, fitted: np.ndarray, signal: np.ndarray) -> Noise:
    """The noise that the residuals show. `signal` is `fitted` without its background."""
    residual, mean = channel.data - fitted, np.maximum(fitted, 0)
    size = float(np.sqrt(np.mean(signal**2))) or 1e-9
    dispersion = _dispersion(channel, residual, mean)
    if dispersion is None:
        variance = spread = _student_variance(residual, mean)
    else:
        unit = channel.unit or 1.0
        variance, spread = None, unit * (mean + 0.5 * unit)
    if np.sqrt(np.mean(residual**2)) < EXACT * size:
        return Noise(channel, variance, exact=True)

    # Noise is independent from pixel to pixel; what neighbours share is the model's fault.
    scaled = np.clip(residual / np.sqrt(spread), -5, 5)
    products = np.prod(scaled[channel.neighbours], axis=0)
    excess = products.sum() - 2 * np.linalg.norm(products)
    if excess <= 1.5 * np.linalg.norm(products):
        return Noise(channel, variance, dispersion or 1.0)
    shared = min(excess / len(products) / np.mean(scaled**2), 1.0)
    covariance = np.prod(residual[channel.neighbours], axis=0).mean()
    misfit = np.sqrt(max(covariance, 1e-3 * np.mean(residual**2))) / size
    temper = (dispersion or 1.0) * (1 + shared * len(residual) / _SMOOTH_PIXELS)
    return Noise(channel, variance, float(temper), float(misfit))


def _dispersion(channel: Channel, residual: np.ndarray, mean: np.ndarray) -> float | None:
    """The variance over Poisson's, or None if Poisson's law does not describe the data."""
    if channel.unit is None:
        return None
    counts = mean / channel.unit
    seen = np.sum((residual / channel.unit) ** 2 / (counts + 0.5))
    expected = np.sum(counts / (counts + 0.5))
    scatter = np.sqrt(np.sum((counts + 2 * counts**2) / (counts + 0.5) ** 2))
    if 0.5 * expected < seen < expected + 4.5 * scatter:
        return 1.0
    # Sparse counts are too far from a bell shape for Student's t.
    return max(float(seen / (expected or 1.0)), 1.0) if channel.unit > 0.2 else None


def _student_variance(residual: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The most likely squared scale of the form a (mean + b)."""
    shapes = mean + np.array([0.02, 0.1, 0.5, 3.0, 100.0])[:, None]
    shapes /= shapes.mean(axis=1, keepdims=True)
    squares = residual**2 / shapes
    scales = np.mean(np.sqrt(squares), axis=1, keepdims=True) ** 2 + _SMALLEST**2
    for _ in range(8):
        weighted = (TAILS + 1) * squares / (TAILS + squares / scales)
        scales = weighted.mean(axis=1, keepdims=True) + _SMALLEST**2
    costs = np.log(scales * shapes) + (TAILS + 1) * np.log1p(squares / (TAILS * scales))
    return (scales * shapes)[costs.sum(axis=1).argmin()]
