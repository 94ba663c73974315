"""The levels that some lines make: their energies, widths and shares, and the spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.model.likely import Template
from pot.inference.results import Spectrum
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.lines import (
    AREA,
    BACKGROUNDS,
    ERROR,
    LAG,
    MEAN,
    NUMBERS,
    SWING,
    Shapes,
)
from pot.inference.stack.model.spectra import Spectra

WHOLE_MEAN, LOG_AREA, FILLED = range(3)
_STEP = 1e-4
_EVENED_OUT = 4.0
_PEAK_TO_PEAK = np.sqrt(8)  # of a cosine, over its RMS


@dataclass(frozen=True, eq=False)
class Level:
    """The line of one template, with its satellites."""

    lines: Lines
    own: np.ndarray  # which of them

    @property
    def template(self) -> int:
        return self.lines.chosen[self.own[0]]

    @property
    def orbital(self) -> Template:
        return self.lines.bank.templates[self.template]

    @cached_property
    def counts(self) -> np.ndarray:
        """(slices,), in the stack's unit."""
        return self.lines.counts[self.own].sum(axis=0)

    @property
    def area(self) -> float:
        return float(self.lines.areas[self.own].sum())

    @cached_property
    def centroid(self) -> float:
        """The mean kinetic energy of what is seen of its line."""
        spectra = self.lines.spectra
        energies, line = spectra.shapes.energies, spectra.curves[self.own + BACKGROUNDS, 0].sum(0)
        return float(np.average(energies, weights=line * np.gradient(energies) + TINY))

    @property
    def brightness(self) -> float:
        """That of its orbital; see `Bank.brightness`."""
        return self.lines.bank.brightness(self.template, self.centroid)

    @cached_property
    def whole(self) -> tuple[np.ndarray, np.ndarray]:
        """Its uncut line's WHOLE_MEAN, LOG_AREA and FILLED share; and their covariance."""
        spectra = self.lines.spectra
        rows, columns = np.divmod(np.arange(spectra.x.size), NUMBERS)
        own = np.isin(rows, self.own + BACKGROUNDS) & (columns <= AREA)
        felt = np.flatnonzero(own | (rows == len(spectra.rows)))
        here, steps = self._summary(spectra), _STEP * np.eye(spectra.x.size)[felt]
        slopes = (
            np.array([self._summary(spectra.at(spectra.x + one)) - here for one in steps]) / _STEP
        )
        return here, slopes.T @ spectra.covariance[np.ix_(felt, felt)] @ slopes

    def _summary(self, spectra: Spectra) -> np.ndarray:
        numbers, edge, stated = (
            spectra.numbers[self.own],
            spectra.edge,
            spectra.voxels.stack.fermi_level,
        )
        if not edge.size and stated is not None:
            edge = np.array([stated, np.log(ASSUME.edge_width)])
        areas, axis = np.exp(numbers[:, AREA]), self._fine_axis
        line = areas @ axis.lines(numbers)[:, 0]
        filled = line @ axis.edge(edge)[0] / (line.sum() + TINY)
        return np.array([areas @ numbers[:, MEAN] / areas.sum(), np.log(areas.sum()), filled])

    @cached_property
    def _fine_axis(self) -> Shapes:
        energies = self._profile[0][::5]
        return Shapes(energies, energies, self.lines.spectra.shapes.step)

    @property
    def unfitted_sigma(self) -> float:
        """The errors of its energy beside the fit's own: that of the line's shape, what the stack's
        ends cut off, and the part of its map's error that lies at another energy, as a hidden
        neighbour's does."""
        hidden = self.misfit * self._strongest[LAG]
        return float(np.linalg.norm([ASSUME.shape_error * self.width, self._shortfall, hidden]))

    @property
    def relative_error(self) -> float:
        """Of its counts."""
        areas = NUMBERS * (self.own + BACKGROUNDS) + AREA
        return float(np.sqrt(self.lines.spectra.covariance.diagonal()[areas].min()))

    @property
    def misfit(self) -> float:
        """The RMS share by which its template misses its map."""
        return float(np.exp(self._strongest[ERROR]))

    @property
    def _shortfall(self) -> float:
        """eV by which its centroid would differ if the stack went on to either side."""
        energies, line = self._profile
        line = line * Shapes(energies, energies, 0.0).edge(self.lines.spectra.edge)[0]
        return abs(float(np.average(energies, weights=line + TINY)) - self.centroid)

    @cached_property
    def _profile(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lines.spectra.shapes.whole(self.lines.spectra.numbers[self.own])

    @property
    def _strongest(self) -> np.ndarray:
        return max(self.lines.spectra.numbers[self.own], key=lambda numbers: numbers[AREA])

    @cached_property
    def width(self) -> float:
        """The FWHM of the whole line, whatever cuts it."""
        energies, line = self._profile
        return float(np.ptp(energies[line >= line.max() / 2]) + energies[1] - energies[0])

    @property
    def is_a_line(self) -> bool:
        """Rather than a broad hump that the stack cannot tell from a background, or a dip."""
        spectra = self.lines.spectra
        return self.area > 0 and not spectra.shapes.is_a_hump(spectra.numbers[self.own])

    @property
    def bandwidth(self) -> float:
        """From the pixels, since pooling evens out a swing; but those also show the neighbouring
        lines' errors, so the swing that was learnt sets a limit."""
        spectra, (maps, residual) = self.lines.spectra, self.lines.fine
        curves = spectra.curves[self.own + BACKGROUNDS]
        line, slope = curves.sum(axis=0)[:2]
        own = curves[:, 0].sum(axis=1) @ maps[self.own + BACKGROUNDS] / line.sum()
        both = np.array([own, spectra.filters(slope) @ residual])
        both = both * spectra.voxels.pooling.sum(axis=0)
        power, moved = np.prod(both[:, spectra.voxels.whole.pixels.neighbours()], axis=1).sum(1)
        seen, learnt = np.sqrt(max(moved / power, 0)), np.exp(self._strongest[SWING])
        return float(_PEAK_TO_PEAK * min(seen, _EVENED_OUT * learnt))


def levels_of(lines: Lines) -> list[Level]:
    """The highest first."""
    found = [Level(lines, own) for own in lines.bank.levels(lines.chosen, lines.energies)]
    return sorted(found, key=lambda level: -level.centroid)


def spans_of(levels: Sequence[Level]) -> list[list[Level]]:
    """Those of one site together whose maps the spectra cannot part."""
    if not levels:
        return []
    spectra = levels[0].lines.spectra
    curves = np.array([spectra.curves[level.own + BACKGROUNDS, 0].sum(axis=0) for level in levels])
    leaks = spectra.filters(curves) @ curves.T
    sites = np.array([level.orbital.site for level in levels])
    labels = connected_components((leaks * leaks.T > ASSUME.unparted) & (sites[:, None] == sites))[
        1
    ]
    return [
        [one for one, own in zip(levels, labels, strict=True) if own == i]
        for i in dict.fromkeys(labels)
    ]


def are_twins(ours: Sequence[Level], theirs: Sequence[Level]) -> bool:
    """Whether they show the very same orbitals at two sites."""
    first, second = ({level.orbital.origin for level in some} for some in (ours, theirs))
    return first == second and ours[0].orbital.site != theirs[0].orbital.site


def with_twins(some: Sequence[Level], every: Sequence[Sequence[Level]]) -> list[Sequence[Level]]:
    """These levels and their twins among `every`, in the order of their sites."""
    found = [some, *(other for other in every if are_twins(some, other))]
    return sorted(found, key=lambda levels: levels[0].orbital.site)


def lines_of(levels: Sequence[Level]) -> list[int]:
    return [j for level in levels for j in level.own.tolist()]


def fermi_level(lines: Lines) -> float | None:
    """As a kinetic energy: the edge's, if a background ends at it, or else the stated one."""
    spectra = lines.spectra
    background = spectra.voxels.spectrum - lines.left - lines.counts.sum(axis=0)
    step = np.median(background[spectra.cut > 0.5][-3:]) if spectra.cut[0] > 0.5 else 0.0
    seen = spectra.cut[-1] < 0.2 and step > ASSUME.shape_error * spectra.voxels.spectrum.max()
    return float(spectra.edge[0]) if seen else spectra.voxels.stack.fermi_level


def spectrum_of(lines: Lines, columns: dict[str, Sequence[Level]]) -> Spectrum:
    """With a column for each name, even if it has no levels."""
    voxels, fermi = lines.spectra.voxels, fermi_level(lines)
    weights, errors = np.zeros((2, len(voxels.energies), len(columns)))
    for i, levels in enumerate(columns.values()):
        for level in levels:
            weights[:, i] += level.counts
            errors[:, i] = np.hypot(errors[:, i], level.counts * level.relative_error)
    # The background has also drifted, which the fit allows for without drawing it.
    left, cut, stack = lines.left, lines.spectra.cut, voxels.stack
    slow = voxels.passing**0.1 * np.outer(cut, cut)
    fitted = voxels.spectrum - left + slow @ np.linalg.solve(slow + np.eye(len(cut)), left)
    found = Spectrum(stack.energies, tuple(columns), weights, errors, voxels.spectrum)
    fermi = None if fermi is None else stack.on_own_scale(fermi)
    background, metal = fitted - weights.sum(axis=1), None
    if voxels.bands.bright or voxels.substrate_weight is not None:
        metal = (voxels.reference + lines.bands).clip(0, background.clip(0))
    return replace(found, background=background, scale=stack.scale, fermi_level=fermi, metal=metal)
