"""A stack against delay, parted into its ground state and what the pump changes.

No kinetic model is needed for that. The frames differ in a few ways only, which their principal
components show, and each frame is a point in the space of those.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.stack.data.cleaning import completed, heights_of
from pot.inference.stack.data.energy_scale import drift_of, shifted
from pot.inference.stack.data.preparation import restored
from pot.inference.stack.data.voxels import Voxels
from pot.physics.photoemission.detector.binning import binned
from pot.physics.photoemission.detector.noise import count_unit

_MOST_COMPONENTS = 3
_CLEAR = 3.0  # σ
_ROUNDING = 1e-8  # the least noise, over the brightest voxel; frames are in single precision


@dataclass(frozen=True, eq=False)
class Frames:
    voxels: Voxels  # of their sum
    # (delays, slices, pixels), on the sum's scale of energy; 0 where the sum is not measured.
    values: np.ndarray

    @classmethod
    def of(cls, voxels: Voxels, raw: bool) -> "Frames":
        """If they are `raw`, their spectrum may have drifted."""
        mask, frames = voxels.whole.pixels.mask, voxels.stack.frames
        assert frames is not None
        everywhere, measured = np.ones(voxels.kept.shape[1:], bool), voxels.measured

        def gapless(frame: np.ndarray) -> np.ndarray:
            values = binned(np.where(voxels.kept, frame, np.nan), everywhere, voxels.bins)[:, mask]
            values = np.nan_to_num(values) * measured
            return np.where(measured, values, voxels.fine * values.sum() / voxels.spectrum.sum())

        values = np.array([restored(gapless(one), voxels) for one in frames], "f4")
        if raw and (drift := drift_of(voxels, values)).any():
            before = values.sum(axis=0, dtype=float)
            for one, offset in zip(values, drift, strict=True):
                one[:] = shifted(one, voxels.energies, offset)
            change = values.sum(axis=0, dtype=float) - before
            note = (
                f"The spectrum drifts by {1000 * np.ptp(drift):.0f} meV during the scan. Energies "
                "refer to the first delay."
            )
            voxels = replace(
                voxels,
                fine=voxels.fine + change,
                spectrum=voxels.spectrum + change.sum(axis=1),
                notes=(*voxels.notes, note),
            )
        values *= measured
        return cls(voxels, values)

    @cached_property
    def total(self) -> np.ndarray:
        return self.values.sum(axis=0, dtype=float)

    @cached_property
    def _whitened(self) -> np.ndarray:
        """(delays, cells): means over spots and about a line's width, over their counting noise."""
        smooth, pooling = self.voxels.passing**8, self.voxels.pooling
        variances = smooth**2 @ (pooling**2 @ np.abs(self.total).T).T
        lit = variances > _ROUNDING * variances.max()
        found = [(smooth @ self.voxels.pooled(one))[lit] for one in self.values]
        return found / np.sqrt(variances[lit])

    @cached_property
    def _cells(self) -> float:
        """About how many of those are independent."""
        return self._whitened.shape[1] / (2 * np.median((self.voxels.passing**8).sum(axis=1)))

    def _components(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """If the frames had these shares of the exposure: the variances, the largest first, and
        (delays, components) each frame's place."""
        whitened = self._whitened
        changes = (whitened - np.outer(shares, whitened.sum(axis=0))) / np.sqrt(shares)[:, None]
        variances, axes = np.linalg.eigh(changes @ changes.T / changes.shape[1])
        variances, axes = variances[:0:-1].clip(0), axes[:, :0:-1]
        return variances, axes * np.sqrt(variances / shares[:, None])

    @cached_property
    def _counts(self) -> np.ndarray:
        """Each frame's share of them."""
        found = np.abs(self.values.sum(axis=(1, 2), dtype=float)) + TINY
        return found / found.sum()

    @cached_property
    def _shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """The components of frames that are scaled to the same counts."""
        return self._components(self._counts)

    @cached_property
    def noise(self) -> float:
        """A voxel's variance over its value. Most components are noise alone, if there are many."""
        variances, raw = self._shapes[0], self.voxels.stack.intensity
        found = variances[max(len(variances) // 2, min(len(variances) - 1, _MOST_COMPONENTS))]
        if len(variances) < _MOST_COMPONENTS:
            found = min(found, count_unit(raw[np.isfinite(raw)]) or found)
        return max(float(found), _ROUNDING * self.total.max())

    @cached_property
    def rank(self) -> int:
        """In how many ways the frames differ beyond their noise, whose components have Marchenko
        and Pastur's spread."""
        variances = self._shapes[0]
        edge = (1 + np.sqrt(len(self.values) / self._cells) + _CLEAR / self._cells**0.5) ** 2
        found = int(np.sum(variances[:_MOST_COMPONENTS] > edge * self.noise))
        return max(found, len(variances) == 1)  # two frames cannot show their noise

    @cached_property
    def exposures(self) -> np.ndarray:
        """Each frame's share of the probe's light. Its counts also change with what is excited,
        but in step with its shape; that part is believed as far as the rest is steady."""
        counts, places = self._counts, self._shapes[1][:, : self.rank]
        columns = counts[:, None] * np.column_stack([counts**0, places])
        even = columns @ np.linalg.lstsq(columns, counts**0)[0]
        scatter = np.sum((even - 1) ** 2) / max(len(counts) - columns.shape[1], TINY) / len(counts)
        trust = np.exp(-scatter / ASSUME.pumped_counts**2) * (self.rank + 1 < len(counts))
        found = trust * even.clip(1e-3) / len(counts) + (1 - trust) * counts
        return found / found.sum()

    @cached_property
    def _places(self) -> np.ndarray:
        return self._components(self.exposures)[1][:, : self.rank]

    @cached_property
    def before(self) -> np.ndarray:
        """The frames that the pump has not reached: those like the first. Or like the last, if the
        delays run backwards or begin after time zero; a pump raises the electrons' mean energy."""
        places, shares = self._places, self.exposures

        def alike(some: list[int], other: int) -> bool:
            gap = np.average(places[some], 0, shares[some]) - places[other]
            variance = (1 / shares[some].sum() + 1 / shares[other]) * self.noise / self._cells
            return bool(gap @ gap < (_CLEAR**2 + self.rank) * variance)

        order, ends = list(range(len(shares))), self.values[[0, -1]].sum(axis=2, dtype=float)
        first, last = ends @ self.voxels.energies / (ends.sum(axis=1) + TINY)
        if last < first and not alike([0], order[-1]):
            order.reverse()
        count = next((i for i in range(1, len(order)) if not alike(order[:i], order[i])), None)
        return np.array(order[:count])

    def _weights(self, some: np.ndarray) -> np.ndarray:
        """Those on all frames that give their mean under `some` weights with the least noise, for
        the exposure of all."""
        places, shares = self._places, self.exposures
        variances = shares @ places**2 + TINY
        return 1 + places @ (np.average(places, 0, some * shares) / variances)

    @cached_property
    def resting(self) -> np.ndarray:
        """(delays,): the weights that give the ground state."""
        return self._weights(np.isin(np.arange(len(self.values)), self.before))

    @cached_property
    def pumped(self) -> np.ndarray:
        """The same for the frames' mean, in which each counts as far as the pump has changed it."""
        rest = (self.resting * self.exposures) @ self._places
        return self._weights(np.linalg.norm(self._places - rest, axis=1) + TINY)

    def summed(self, weights: np.ndarray) -> np.ndarray:
        """(slices, pixels), with what was not measured filled in."""
        voxels = self.voxels
        even, values = (
            voxels.pooling.sum(axis=0) + TINY,
            np.einsum("t,tep->ep", weights, self.values),
        )
        size = np.abs(values * even).max() + TINY
        heights = heights_of(voxels.spectrum)
        return completed(values * even / size, voxels.measured, heights) * size / even

    @cached_property
    def ground(self) -> Voxels:
        voxels, less = self.voxels, self.summed(1 - self.resting)
        return replace(voxels, fine=voxels.fine - less, spectrum=voxels.spectrum - less.sum(axis=1))
