"""A Gaussian process through a search's scores in the unit cube: where to try next, by its
expected improvement, and which coordinates matter.

Optuna's own such sampler needs PyTorch, and its TPE is slow to close in on a narrow valley or an
interval's end, where the best λ tend to lie.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.stats import norm, rankdata
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

_MAX_KNOWN = 200  # the best of them, as the cost goes with the cube
_CAP = 0.7  # the quantile above which all scores are just bad, and failures with them


def candidates(known: np.ndarray, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Points all over the cube, on its faces, and at several distances from the best three."""
    near = np.repeat(known[np.argsort(scores, kind="stable")[:3]], 300, axis=0)
    near += rng.normal(size=near.shape) * 10 ** rng.uniform(-2, -0.7, (len(near), 1))
    return np.vstack([rng.uniform(-0.05, 1.05, (1000, known.shape[1])), near]).clip(0, 1)


def promising(known: np.ndarray, scores: np.ndarray, among: np.ndarray) -> Iterator[int]:
    """Indices into `among`, each chosen as if the earlier ones had scored what is expected.

    Lower scores are better, and inf is a failure.
    """
    cap = min(np.quantile(scores, _CAP, method="lower"), scores[np.isfinite(scores)].max())
    best = np.argsort(scores, kind="stable")[:_MAX_KNOWN]
    x, y = known[best], np.minimum(scores[best], cap)
    y = np.log(y) if y.min() > 0 else y
    y = _standard(y)
    fitted = _fit(x, y, longest=2).kernel_  # No key is written off while the search goes on.
    noise, left = np.full(len(y), fitted.k2.noise_level), list(range(len(among)))
    while left:
        process = GaussianProcessRegressor(fitted.k1, alpha=noise, optimizer=None).fit(x, y)
        mean, sigma = process.predict(among[left], return_std=True)
        z = (process.predict(x).min() - mean) / (sigma + 1e-12)
        pick = int(np.argmax(sigma * (z * norm.cdf(z) + norm.pdf(z))))
        yield (index := left.pop(pick))
        x, y, noise = np.vstack([x, among[index]]), np.append(y, mean[pick]), np.append(noise, 1e-6)


def total_effects(known: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Sobol's total index of each coordinate over the whole cube, scaled to a sum of 1.

    They are those of a process through the scores' ranks, so one very bad trial cannot decide.
    """
    rng = np.random.default_rng(0)
    some = rng.permutation(len(scores))[:_MAX_KNOWN]
    process = _fit(known[some], _standard(rankdata(scores[some])), longest=30)
    first, second = rng.random((2, 2000, known.shape[1]))
    swaps = (np.where(one, second, first) for one in np.eye(known.shape[1], dtype=bool))
    effects = np.array([np.var(process.predict(first) - process.predict(x)) for x in swaps])
    return effects / effects.sum()


def _fit(x: np.ndarray, y: np.ndarray, longest: float) -> GaussianProcessRegressor:
    smooth = ConstantKernel(1, (0.1, 10)) * Matern([0.3] * x.shape[1], (0.03, longest), nu=2.5)
    with warnings.catch_warnings(action="ignore"):  # on a length that ends at its bound
        return GaussianProcessRegressor(smooth + WhiteKernel(0.01, (1e-4, 0.3))).fit(x, y)


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1)
