"""Orbitals from which a descent may reach a peak of the posterior."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from pyscf import gto
from scipy import linalg

from pot.eigen import eigh
from pot.inference.model.fit import Fit
from pot.inference.model.fitted_settings import coarse_search
from pot.inference.model.forward import Forward
from pot.inference.model.parameters import Model
from pot.inference.model.prior import Block, Level
from pot.physics.molecules.basis import transform
from pot.physics.units import wavenumber

Start = tuple[Level, np.ndarray]

_DIRECTIONS = np.random.default_rng(0).normal(size=(300, 3))


class Templates:
    """The Hückel levels of some blocks, compared with the maps of one orbital."""

    def __init__(self, forward: Forward, blocks: Sequence[Block]) -> None:
        self.forward = forward
        self.levels = [(block, i) for block in blocks for i in range(len(block.energies))]
        self._columns = np.vstack([block.columns[:, :, i] for block, i in self.levels]).T
        self._firsts = np.cumsum([0] + [len(block.columns) for block, _ in self.levels])[:-1]

    def squares(self, theta: np.ndarray, beside: Sequence[np.ndarray] = ()) -> np.ndarray:
        """Each level's least sum of squares, when it is added to the maps `beside`, if given."""
        total = np.zeros(len(self.levels))
        for j, operator in enumerate(self.forward.operators(theta, [self._columns])):
            channel = self.forward.channels[j]
            maps = np.add.reduceat(operator.collect(np.abs(operator.rows) ** 2), self._firsts, 1)
            both = np.column_stack([channel.data, maps])
            given = np.linalg.qr(np.column_stack([channel.background, *beside[j : j + 1]]))[0]
            both -= given @ (given.T @ both)
            products, norms = np.maximum(both[:, 0] @ both, 0), np.sum(both**2, axis=0) + 1e-30
            total += norms[0] - products[1:] ** 2 / norms[1:]
        return total

    def best(self, theta: np.ndarray, beside: Sequence[np.ndarray] = ()) -> list[Start]:
        """Every level with its coefficients, the closest first."""
        return list(map(self._start, np.argsort(self.squares(theta, beside), kind="stable")))

    def survey(self, start: np.ndarray) -> tuple[np.ndarray, list[tuple[Start, np.ndarray]]]:
        """θ where any level matches best; and each level at its own best θ, the likeliest first."""
        least, where = np.full(len(self.levels), np.inf), np.tile(start, (len(self.levels), 1))

        def cost(theta: np.ndarray) -> float:
            squares = self.squares(theta)
            better = squares < 0.999 * least
            least[better], where[better] = squares[better], theta
            return squares.min()

        theta = coarse_search(self.forward.knobs, start, cost)
        modes = sum(channel.modes for channel in self.forward.channels)
        odds = [block.level_surprise[i] for block, i in self.levels]
        order = np.argsort(modes / 2 * np.log(least.clip(1e-30)) + odds, kind="stable")
        return theta, [(self._start(i), where[i]) for i in order]

    def _start(self, index: int) -> Start:
        block, i = self.levels[index]
        return (block,), np.eye(1, block.size, i)[0]


def grown(fit: Fit, blocks: Sequence[Block]) -> list[Start]:
    """A lone level with one more block: the two Hückel levels that add most to its maps."""
    (level,), (vector,) = fit.model.levels, fit.vectors
    signals = [fit.model.signal(fit.x, j) for j in range(len(fit.maps))]
    found = Templates(fit.model.forward, blocks).best(fit.theta, signals)[:2]
    length = 0.7 * np.linalg.norm(vector)
    return [((*level, *more), np.append(vector, length * added)) for more, added in found]


def leading(block: Block, lifted: np.ndarray) -> Iterator[np.ndarray]:
    """The leading eigenvector of C within the block, and within its π and σ parts."""
    inside, is_pi = block.columns[0].T @ lifted @ block.columns[0], block.is_pi
    for keep in [is_pi | True] + ([is_pi, ~is_pi] if 0 < is_pi.sum() < len(is_pi) else []):
        values, axes = eigh(inside * np.outer(keep, keep))
        if values[-1] > 1e-3 * lifted.trace() > 0:
            yield axes[:, -1]


def brightest(model: Model, count: int) -> Iterator[np.ndarray]:
    """The orbitals of a lone block that put most of their intensity where the map is bright."""
    x, levels = np.zeros(model.size), len(model.levels[0][0].energies)
    bright, total = np.zeros((2, levels, levels))
    for channel, operator in zip(model.channels, model.operators(x), strict=True):
        bright += operator.adjoint(channel.detrended(channel.data))[:levels, :levels]
        total += operator.adjoint(np.ones(operator.pixels))[:levels, :levels]
    total += (0.1 * total.trace() / levels + 1e-12) * np.eye(levels)
    for vector in linalg.eigh(bright, total)[1].T[::-1][:count]:
        yield np.pad(vector, (0, model.vectors[0].stop - levels))


def draws(block: Block, count: int) -> np.ndarray:
    """(count, L): random sums of the levels, the frontier's more than the others."""
    widths = np.pad(np.exp(-block.level_surprise / 2), (0, len(block.shares)))
    found = np.random.default_rng(0).normal(size=(count, block.size)) * widths
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def inverted(
    forward: Forward, theta: np.ndarray, block: Block, vector: np.ndarray
) -> Iterator[np.ndarray]:
    """ψ(a - r), which has the map of ψ(r), as far as the block can hold it.

    On one sphere of momenta all s functions look alike, and so do all p functions. So two atoms
    can trade amplitudes whatever their elements, and a nearly symmetric molecule can turn over.
    """
    functions, columns = forward.functions_at(theta), block.columns[0]
    weights = np.bincount([atom for atom, *_ in functions.labels], (columns @ vector) ** 2)
    centres = [2 * weights @ functions.positions / weights.sum()]
    fullest = np.argsort(-weights, kind="stable")[:3]
    if weights[fullest].sum() > 0.8 * weights.sum():
        centres += map(sum, combinations(functions.positions[fullest], 2))
    radius = wavenumber(forward.experiment.observations[0].pixels.kinetic_energy)
    k, waves = _on_sphere(functions.basis, radius)
    rows = waves @ functions.vectors @ columns
    design = np.vstack([rows.real, rows.imag])[:, : len(block.energies)]
    for centre in centres:
        image = np.conj(rows @ vector) * np.exp(-1j * k @ centre)
        found = np.linalg.lstsq(design, np.concatenate([image.real, image.imag]), rcond=1e-6)[0]
        yield np.pad(found, (0, len(block.shares)))


@lru_cache(maxsize=1)
def _on_sphere(basis: gto.Mole, radius: float) -> tuple[np.ndarray, np.ndarray]:
    k = radius * _DIRECTIONS / np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
    return k, transform(basis, k)
