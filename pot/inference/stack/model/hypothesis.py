"""One hypothesis on a stack: some lines, each with an orbital or with none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.model.descent import descended
from pot.inference.model.level_prior import Line
from pot.inference.stack.model.bank import Bank
from pot.inference.stack.model.line_prior import usual_line
from pot.inference.stack.model.lines import (
    AREA,
    BACKGROUNDS,
    BANDS,
    MEAN,
    SIGMA,
)
from pot.inference.stack.model.spectra import LineSurface, Spectra

_ITERATIONS = 20
_NEAR = 3.5  # σ within which two lines feel each other


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines' model, and the template of each."""

    spectra: Spectra
    bank: Bank
    chosen: tuple[int, ...] = ()

    @property
    def energies(self) -> np.ndarray:
        return self.spectra.numbers[:, MEAN]

    @cached_property
    def odds(self) -> float:
        voxels = self.spectra.voxels
        has_bands = voxels.bands.bright or voxels.stack.cuts  # from which none can be sifted out
        dark = ASSUME.flat_band_odds if has_bands else ASSUME.foreign_odds
        found = self.bank.odds(self.chosen, self.energies) + dark * self.chosen.count(-1)
        if self.spectra.edge.size and voxels.stack.fermi_level is None:
            found += ASSUME.edge_odds
        return found + self.bank.odds_of_places(self.chosen, self.surroundings)

    @cached_property
    def surroundings(self) -> list[Line]:
        """For each line: whether it is alone among its site's levels, and its binding energy."""
        chosen, spectra = np.array(self.chosen), self.spectra
        near = np.abs(self.energies[:, None] - self.energies) < ASSUME.lone_gap
        sites = np.append(self.bank.sites, -1)[chosen.astype(int)]
        elsewhere = (sites[:, None] != sites) & (np.minimum.outer(sites, sites) >= 0)
        lone = ~np.any(near & (chosen[:, None] != chosen) & ~elsewhere, axis=1)
        fermi = spectra.edge[0] if spectra.edge.size else spectra.voxels.stack.fermi_level
        return [
            Line(alone, None if fermi is None else fermi - energy)
            for alone, energy in zip(lone.tolist(), self.energies.tolist(), strict=True)
        ]

    @cached_property
    def neg_log_evidence(self) -> float:
        return self.spectra.cost + self.spectra.occam + self.odds

    @property
    def reach(self) -> float:
        """eV within which lines feel each other."""
        return _NEAR * float(np.exp(self.typical[SIGMA]))

    @cached_property
    def typical(self) -> np.ndarray:
        return np.median(self.spectra.numbers, axis=0) if self.chosen else usual_line()

    @cached_property
    def fine(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's map, and the stack's residual, on the pixels."""
        spectra, own = self.spectra, self.bank.patterns(self.chosen, self.energies, fine=True)
        maps = spectra.mixing @ np.vstack([spectra.voxels.fine_pedestals, own])
        return maps, spectra.fine - spectra.curves[:, 0].T @ maps

    def image(self, own: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """These lines together, (slices,); and their map as measured, summed over the slices."""
        line, residual = self.spectra.curves[np.add(own, BACKGROUNDS), 0].sum(axis=0), self.fine[1]
        weights = self.spectra.filters(line, fine=True)
        return line, self.drawn(own) + line.sum() * weights @ residual

    def drawn(self, own: Sequence[int]) -> np.ndarray:
        """(pixels,): the model of that map."""
        rows = np.add(own, BACKGROUNDS)
        return self.spectra.curves[rows, 0].sum(axis=1) @ self.fine[0][rows]

    @cached_property
    def windows(self) -> np.ndarray:
        """(lines, pixels): the stack under each one, without what is likeliest to be the
        backgrounds', the bands' and the `humps`'. Unlike `image`, it does not depend on how
        overlapping lines have been told apart."""
        spectra, (maps, residual) = self.spectra, self.fine
        behind = np.append(np.ones(BACKGROUNDS, bool), self.humps)
        curves = spectra.curves[:, 0]
        left = residual - spectra.part_of(behind) @ residual + curves[~behind].T @ maps[~behind]
        return curves[BACKGROUNDS:] @ left

    @cached_property
    def humps(self) -> np.ndarray:
        """(lines,): which have no orbital, and are too broad for a level. A crystal's background
        has a pattern that changes slowly with the energy, and takes several of those."""
        shapes, numbers = self.spectra.shapes, self.spectra.numbers
        each = (t < 0 and shapes.is_a_hump(numbers[[j]]) for j, t in enumerate(self.chosen))
        return np.fromiter(each, bool)

    @cached_property
    def counts(self) -> np.ndarray:
        """(lines, slices), in the stack's unit: their templates', and what those miss."""
        return self._drawn + self._apportioned[0]

    @cached_property
    def _drawn(self) -> np.ndarray:
        return (self.spectra.curves[:, 0] * self.fine[0].sum(axis=1, keepdims=True))[BACKGROUNDS:]

    @cached_property
    def _apportioned(self) -> tuple[np.ndarray, np.ndarray]:
        """The summed residual's likeliest parts: the lines' errors, and the bands'."""
        voxels, errors = self.spectra.voxels, self._drawn * self.spectra.errors[BACKGROUNDS:, None]
        floor = (ASSUME.shape_error * np.abs(self._drawn).max(initial=0)) ** 2 + TINY
        bands = voxels.bands.covariance * voxels.fine_pedestals[0].sum() ** 2
        covariance = errors.T @ errors + bands + floor * np.eye(len(bands))
        pulls = np.linalg.lstsq(covariance, self.fine[1].sum(axis=1))[0]
        return errors * (errors @ pulls)[:, None], bands @ pulls

    @property
    def bands(self) -> np.ndarray:
        """(slices,), in the stack's unit: the metal's. Among bright ones, a line without an orbital
        is a flat stretch of one."""
        found = self.spectra.curves[BANDS, 0] * self.fine[0][BANDS].sum() + self._apportioned[1]
        if self.spectra.voxels.bands.bright:
            found += self.counts[np.less(self.chosen, 0)].sum(axis=0)
        return found

    @property
    def left(self) -> np.ndarray:
        """(slices,): the measured spectrum less the backgrounds, the `bands` and the `counts`."""
        return self.fine[1].sum(axis=1) - self._apportioned[0].sum(axis=0) - self._apportioned[1]

    @cached_property
    def areas(self) -> np.ndarray:
        """(lines,): their integrals over the energy."""
        return self.counts @ np.gradient(self.spectra.shapes.energies)

    def strengths(self, own: Sequence[int]) -> dict[int, float]:
        """For each site of these lines: their areas, with the cross-sections divided out."""
        found: dict[int, float] = {}
        for j in (j for j in own if self.chosen[j] >= 0):
            template, (energy, area) = self.chosen[j], self.spectra.numbers[j, [MEAN, AREA]]
            site = self.bank.templates[template].site
            found[site] = found.get(site, 0) + np.exp(area) / self.bank.brightness(template, energy)
        return found

    def unexplained(self, share: float) -> list[int]:
        """The lines without an orbital that hold more than this share of all lines' areas."""
        strong = self.areas > share * np.abs(self.areas).sum()
        return np.flatnonzero(np.less(self.chosen, 0) & strong & ~self.humps).tolist()

    def replaced(self, old: Sequence[int], numbers: np.ndarray, chosen: Sequence[int]) -> "Lines":
        """Without the `old` lines, and with new ones at the end."""
        kept = [j for j in range(len(self.chosen)) if j not in old]
        numbers = np.reshape(numbers, (len(chosen), self.spectra.rows.shape[1]))
        patterns = self.bank.patterns(chosen, numbers[:, MEAN])
        spectra = self.spectra.with_lines(
            np.vstack([self.spectra.numbers[kept], numbers]),
            np.vstack([self.spectra.patterns[kept], patterns]),
        )
        return Lines(spectra, self.bank, (*(self.chosen[j] for j in kept), *chosen))

    def under(self, bank: Bank) -> "Lines":
        """With another bank's maps, which has these templates in the same places."""
        patterns = bank.patterns(self.chosen, self.energies)
        return Lines(replace(self.spectra, patterns=patterns), bank, self.chosen).fitted()

    def fitted(self, near: float | None = None, aim: float = np.inf) -> "Lines":
        """All lines, or those `near` one energy."""
        rows, spectra = np.ones(len(self.spectra.rows), bool), self.spectra
        if near is None:
            spectra = spectra.with_best_floor()
        else:
            rows[BACKGROUNDS:] = np.abs(self.energies - near) < 1.5 * self.reach
        surface = LineSurface(spectra, rows, aim - self.odds)
        return replace(self, spectra=descended(surface, spectra, _ITERATIONS)[0])

    def with_edge(self, edges: Sequence[np.ndarray]) -> "Lines":
        """The most probable of its own Fermi edge and these."""
        own = self.spectra.edge

        def is_another(edge: np.ndarray) -> bool:
            return len(edge) != len(own) or not np.allclose(
                edge[:1], own[:1], 0, ASSUME.fermi_error
            )

        others = (replace(self.spectra, edge=edge) for edge in edges if is_another(edge))
        found = (replace(self, spectra=one).fitted().fitted() for one in others)
        return min([self, *found], key=evidence)


def evidence(lines: Lines) -> float:
    """To sort by: the least is the most probable."""
    return lines.neg_log_evidence
