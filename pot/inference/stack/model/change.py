"""What a pump changes in a stack: new lines, and echoes of the ground state's.

A ground-state line that is bleached, shifted or broadened leaves its own map, as it was measured,
times that line or its derivatives. Those echoes enter linearly, so they are solved for at every
point. The model's error of that map is not in them, and a faint line may lie on top.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.stack.data.bands import Bands
from pot.inference.stack.data.cleaning import heights_of, noise_of
from pot.inference.stack.data.frames import Frames
from pot.inference.stack.data.voxels import Voxels
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.lines import BACKGROUNDS, SIGMA
from pot.inference.stack.model.spectra import Spectra


@dataclass(frozen=True, eq=False)
class Change(Voxels):
    """The pumped stack less the ground state. Its `spectrum` is the pumped one."""

    ground: Voxels
    echo_curves: np.ndarray  # (lines, 3, slices), of the largest change's size, their prior's σ
    echo_maps: np.ndarray  # (lines, pixels)
    pumped = True

    @classmethod
    def of(cls, frames: Frames, ground: Lines, fermi_level: float | None) -> Self:
        before, change = frames.ground, frames.summed(frames.pumped - frames.resting)
        size = np.sqrt(np.mean(before.pooled(change) ** 2, axis=1).max()) + TINY
        own: dict = {one.name: getattr(before, one.name) for one in fields(Voxels)} | {
            "stack": replace(before.stack, fermi_level=fermi_level),
            "fine": change,
            "pooling": before.pooling / size,
            "spectrum": before.spectrum + change.sum(axis=1),
        }
        widths = np.exp(ground.spectra.numbers[:, SIGMA, None, None] * np.arange(3)[:, None])
        images = [ground.image([j]) for j in range(len(ground.chosen))]
        maps = np.reshape(
            [image / (line.sum() + TINY) for line, image in images], (-1, len(change.T))
        )
        curves = ground.spectra.curves[BACKGROUNDS:] * widths
        heights = np.sqrt(np.mean(before.pooled(maps) ** 2, axis=1)) * curves[:, 0].max(axis=1)
        curves *= size / (heights[:, None, None] + TINY)
        return cls(**own, ground=before, echo_curves=curves, echo_maps=maps)

    @cached_property
    def edge(self) -> list[tuple[float, float]]:
        return []

    @cached_property
    def _heights(self) -> np.ndarray:
        return heights_of(np.sqrt(np.mean(self.values**2, axis=1)))

    @cached_property
    def bands(self) -> Bands:
        """None: they are the ground state's."""
        return Bands(self.energies, 0 * self.energies)

    @cached_property
    def noise(self) -> np.ndarray:
        """It is that of the whole stack, and an echo is no perfect copy."""
        noise = np.diag(noise_of(self.moments, heights_of(self.spectrum)))
        copies = ASSUME.least_error**2 * self.ground.moments
        return noise + self.shape_errors(self._heights) + copies

    @cached_property
    def drift(self) -> np.ndarray:
        return self.drifting(self._heights, ASSUME.pumped_drift)

    @cached_property
    def echoes(self) -> tuple[np.ndarray, ...]:
        """Of their pooled maps: the pedestals, the rest, and its products with the slices."""
        maps, count = self.pooled(self.echo_maps), self.values.shape[1]
        under = maps @ self.pedestals.T / count
        maps = maps - under @ self.pedestals
        return under, maps, self.values @ maps.T / count


@dataclass(frozen=True, eq=False)
class ChangeSpectra(Spectra):
    voxels: Change

    @cached_property
    def _echoed(self) -> tuple[np.ndarray, float, tuple[np.ndarray, ...]]:
        """(slices, lines): the likeliest echoes; the odds against them; and what they leave."""
        (under, maps, products), curves = self.voxels.echoes, self.voxels.echo_curves
        moments, left, smooth = self._less_the_lines
        count, flat = maps.shape[1], curves.reshape(-1, curves.shape[2])
        gram = maps @ maps.T / count
        across = maps @ np.vstack([self.voxels.pedestals, self.patterns]).T / count
        products = products - self.curves[:, 0].T @ self.mixing @ across.T
        owners, weighted = np.arange(len(flat)) // 3, self.modes * flat @ self.precision
        pulled = flat @ self.voxels.drift
        fisher = weighted @ flat.T * gram[np.ix_(owners, owners)]
        fisher += pulled @ flat.T * (under @ under.T)[np.ix_(owners, owners)]
        pull = np.sum(weighted * products.T[owners] + pulled * (under @ smooth.T)[owners], axis=1)
        sizes = np.linalg.solve(fisher + np.eye(len(flat)), pull)
        echo = np.einsum("jc,jce->ej", sizes.reshape(-1, 3), curves)
        moments = moments - echo @ products.T - (products - echo @ gram) @ echo.T
        odds = float(sizes @ sizes) / 2
        return echo, odds, (moments, left - echo @ across, smooth - echo @ under)

    @cached_property
    def _left(self) -> tuple[np.ndarray, ...]:
        return self._echoed[2]

    @property
    def echo_counts(self) -> np.ndarray:
        """(the ground state's lines, slices), in the stack's unit."""
        return self._echoed[0].T * self.voxels.echo_maps.sum(axis=1, keepdims=True)

    @cached_property
    def residual(self) -> np.ndarray:
        echo = self._echoed[0] @ self.voxels.pooled(self.voxels.echo_maps)
        return self.voxels.values - self.curves[:, 0].T @ self.maps - echo

    @property
    def fine(self) -> np.ndarray:
        return self.voxels.fine - self._echoed[0] @ self.voxels.echo_maps

    @cached_property
    def cost(self) -> float:
        return self._plain_cost + self._echoed[1]
