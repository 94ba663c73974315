"""How well some lines, each with a map, explain a stack.

    stack(E, k) = Σ_j line_j(E) map_j(k) + error

What the model gets wrong of a level's map has that level's line, and a swing of its energy with k
has that line's derivatives. Neighbouring molecules cause both, so they go together. The errors of
one pixel's spectrum thus have the covariance

    Σ = floor + Σ_j f fᵀ,   over f = ρ_j (L_j + κ_j L'_j),  δ_j L'_j  and  δ_j² L''_j / 2

with each ρ, κ and δ learnt. As for a single map, they have only n independent components in k:

    -log p(stack) = (n / 2) (log det Σ + tr Σ⁻¹ S),   S the residual spectra's covariance
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from pot.inference.assumptions import ASSUME
from pot.inference.model.descent import laplace
from pot.inference.stack.data.voxels import Voxels
from pot.inference.stack.model.line_prior import prior_of_lines
from pot.inference.stack.model.lines import (
    AREA,
    BACKGROUNDS,
    DOME,
    ERROR,
    FLAT,
    LAG,
    NUMBERS,
    SHAPE,
    SWING,
    Shapes,
)

_GRAIN_FELT = 0.3  # of a pixel's own noise, since the fit of an orbital evens out the rest
_LONGEST = np.array([0.2, 0.4, 1, 1, 0.1, 1, 1, 1, 1, 1, 1, 1, 0.1])  # step of a descent
_SIZES = np.geomspace(1e-3, 1, 13)


@dataclass(frozen=True, eq=False)
class Spectra:
    """The model at one point. The backgrounds are its first rows, with pedestals for maps."""

    voxels: Voxels
    shapes: Shapes
    modes: float  # n
    rows: np.ndarray  # (BACKGROUNDS + lines, NUMBERS)
    edge: np.ndarray  # the Fermi edge's two numbers, or none
    patterns: np.ndarray  # (lines, spots): orbitals' maps with an RMS of 1, or zeros for none
    stray: float = _SIZES[0]  # RMS of what comes and goes at any energy, as a substrate's bands do
    flicker: float = _SIZES[0]  # RMS share by which the light varies from slice to slice

    @classmethod
    def empty(cls, voxels: Voxels, modes: float, edge: np.ndarray) -> Self:
        step = float(np.median(np.diff(voxels.energies)))
        shapes = Shapes(voxels.energies, voxels.spectrum, step, 3 * voxels.bands.heights)
        rows = np.zeros((BACKGROUNDS, NUMBERS))
        rows[0, FLAT], rows[:, ERROR] = 0.1, np.log(0.03)
        return cls(voxels, shapes, modes, rows, edge, np.zeros((0, voxels.values.shape[1])))

    @property
    def numbers(self) -> np.ndarray:
        """(lines, NUMBERS)."""
        return self.rows[BACKGROUNDS:]

    def with_lines(self, numbers: np.ndarray, patterns: np.ndarray) -> Self:
        return replace(self, rows=np.vstack([self.rows[:BACKGROUNDS], numbers]), patterns=patterns)

    def with_patterns(self, patterns: np.ndarray) -> Self:
        """The same lines with other maps of the same orbitals."""
        found = replace(self, patterns=patterns)
        vars(found).update(prior=self.prior)
        return found

    @cached_property
    def cut(self) -> np.ndarray:
        return self.shapes.edge(self.edge)[0]

    @cached_property
    def curves(self) -> np.ndarray:
        """(rows, 3, slices): each row's line as it is seen, and that line's derivatives."""
        backgrounds = self.shapes.backgrounds[:, None] * np.eye(3, 1)
        found = np.concatenate([backgrounds, self.shapes.lines(self.numbers)])
        found[np.arange(len(found)) != BACKGROUNDS - 1] *= self.cut
        return found * np.exp(self.rows[:, AREA, None, None])

    @cached_property
    def errors(self) -> np.ndarray:
        """(rows,): ρ."""
        least = ASSUME.least_error * (np.arange(len(self.rows)) >= BACKGROUNDS)
        return np.hypot(np.exp(self.rows[:, ERROR]), least)

    @cached_property
    def _sizes(self) -> np.ndarray:
        """(rows, 3, 3): from each row's curves to its three f."""
        error, swing = self.errors, np.exp(self.rows[:, SWING])
        found = np.column_stack([error, swing, swing**2 / 2])[:, None] * np.eye(3)
        found[:, 0, 1] = error * self.rows[:, LAG]
        return found

    @cached_property
    def _factors(self) -> np.ndarray:
        return (self._sizes @ self.curves).reshape(-1, len(self.cut))

    @cached_property
    def _basis(self) -> tuple[np.ndarray, ...]:
        """The pedestals and the patterns: their pedestals; and the products of the rest with each
        other and with the slices."""
        voxels, count = self.voxels, self.patterns.shape[1]
        basis = np.vstack([voxels.pedestals, self.patterns])
        under = basis @ voxels.pedestals.T / count
        basis = basis - under @ voxels.pedestals
        return under, basis @ basis.T / count, voxels.values @ basis.T / count

    @cached_property
    def mixing(self) -> np.ndarray:
        """From the basis to each row's map."""
        own = np.eye(len(self.rows), len(self.patterns), -BACKGROUNDS)
        return np.hstack([self.rows[:, [FLAT, DOME]], own])

    @cached_property
    def maps(self) -> np.ndarray:
        """(rows, spots)."""
        return self.mixing @ np.vstack([self.voxels.pedestals, self.patterns])

    @cached_property
    def residual(self) -> np.ndarray:
        return self.voxels.values - self.curves[:, 0].T @ self.maps

    @property
    def fine(self) -> np.ndarray:
        """(slices, pixels): what the rows are to explain."""
        return self.voxels.fine

    @cached_property
    def _left(self) -> tuple[np.ndarray, ...]:
        """S; the residual's products with the basis; and its pedestals."""
        return self._less_the_lines

    @cached_property
    def _less_the_lines(self) -> tuple[np.ndarray, ...]:
        (under, gram, products), model = self._basis, self.curves[:, 0].T @ self.mixing
        left = products - model @ gram
        moments = self.voxels.moments - model @ products.T - left @ model.T
        return moments, left, self.voxels.under - model @ under

    @property
    def _floor(self) -> np.ndarray:
        voxels, stray = self.voxels, self.stray * self.cut
        flicker = np.diag(self.flicker**2 * voxels.moments.diagonal())
        return voxels.floor + voxels.passing * np.outer(stray, stray) + flicker

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, float]:
        """Σ⁻¹ and log det Σ."""
        root, failed = linalg.lapack.dpotrf(self._floor + self._factors.T @ self._factors)
        half = linalg.lapack.dtrtri(root)[0]
        return half @ half.T, np.inf if failed else 2 * np.log(root.diagonal()).sum()

    @property
    def precision(self) -> np.ndarray:
        return self._inverse[0]

    @cached_property
    def _fine_precision(self) -> np.ndarray:
        noise = (self.voxels.grain - 1) * _GRAIN_FELT * np.diag(self.voxels.noise.diagonal())
        return np.linalg.inv(np.linalg.inv(self.precision) + noise)

    def filters(self, curves: np.ndarray, fine: bool = False) -> np.ndarray:
        """The weights on the slices that best read off the amplitude of each of these curves, in
        a spot or in a `fine` pixel."""
        found = curves @ (self._fine_precision if fine else self.precision)
        return found / np.sum(found * curves, axis=-1, keepdims=True).clip(1e-12)

    def part_of(self, rows: np.ndarray) -> np.ndarray:
        """The matrix from a residual spectrum to its likeliest part from these rows' errors and
        from the bands."""
        factors = self._factors[rows.repeat(3)]
        return (factors.T @ factors + self.voxels.bands.covariance) @ self._fine_precision

    def excess(self, curves: np.ndarray) -> np.ndarray:
        """The residual's variance along each of these curves, over the expected one."""
        found = curves @ self.precision
        expected = np.sum(found * curves, axis=1).clip(1e-12)
        return np.sum(found @ self._left[0] * found, axis=1) / expected

    @cached_property
    def extracted(self) -> np.ndarray:
        """(lines, spots): each line's map as measured. Where the spectra cannot tell it from a
        neighbour's, the neighbour's model is taken away instead."""
        lines = self.curves[BACKGROUNDS:, 0]
        return self.maps[BACKGROUNDS:] + self.filters(lines) @ self.residual

    @property
    def x(self) -> np.ndarray:
        return np.append(self.rows, self.edge)

    def at(self, x: np.ndarray) -> Self:
        moved = replace(
            self, rows=x[: self.rows.size].reshape(-1, NUMBERS), edge=x[self.rows.size :]
        )
        vars(moved).update(_basis=self._basis, prior=self.prior)
        return moved

    @cached_property
    def prior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and the precision of x, and which of its entries are unknown."""
        has_orbital = np.array([one.any() for one in self.patterns], bool)
        return prior_of_lines(self.voxels, has_orbital, bool(self.edge.size))

    @cached_property
    def cost(self) -> float:
        """-log of likelihood times prior."""
        return self._plain_cost

    @property
    def _plain_cost(self) -> float:
        (precision, volume), (mean, stiffness, _) = self._inverse, self.prior
        offset = self.x - mean
        fit = volume + np.vdot(precision, self._left[0])
        smooth = np.vdot(self._left[2], self.voxels.drift @ self._left[2])
        return float(self.modes * fit + smooth + offset @ stiffness @ offset) / 2

    def free_in(self, rows: np.ndarray) -> np.ndarray:
        """The unknown entries of x in these rows and in the edge."""
        return self.prior[2] & np.append(np.repeat(rows, NUMBERS), np.ones(len(self.edge), bool))

    def derivatives(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The unknown entries of x in these rows and in the edge; the cost's gradient in them; and
        Fisher's information with the prior's."""
        (mean, stiffness, _), precision, free = self.prior, self.precision, self.free_in(rows)
        (moves, maps, owners), (changes, columns, sources) = self._slopes(np.flatnonzero(rows))
        (left_over, products, smooth), (under, gram, _) = self._left, self._basis
        # The model's own slopes...
        weighted, share = moves @ precision, owners[:, free]
        gradient = -np.sum(weighted @ products * maps, axis=1) @ share
        fisher = share.T @ (weighted @ moves.T * (maps @ gram @ maps.T)) @ share
        weighted, under = moves @ self.voxels.drift / self.modes, maps @ under
        gradient -= np.sum(weighted @ smooth * under, axis=1) @ share
        fisher += share.T @ (weighted @ moves.T * (under @ under.T)) @ share
        # ...and those of its errors' covariance.
        weighted, share = changes @ precision, sources[:, free]
        across, pulled = weighted @ self._factors.T, self._factors @ precision
        seen = weighted @ (left_over @ pulled.T)
        gradient += (across - seen)[np.arange(len(columns)), columns] @ share
        pairs, across = (pulled @ self._factors.T)[np.ix_(columns, columns)], across[:, columns]
        fisher += share.T @ (weighted @ changes.T * pairs + across * across.T) @ share
        gradient = self.modes * gradient + (stiffness @ (self.x - mean))[free]
        return free, gradient, self.modes * fisher + stiffness[np.ix_(free, free)]

    def derivatives_in_patterns(
        self, lines: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For further numbers that change some lines' patterns with these (numbers, lines, spots)
        slopes: the cost's gradient in them, Fisher's information among them, and that between the
        unknown entries of x and them."""
        voxels, spots, curves = self.voxels, slopes.shape[2], self.curves[lines + BACKGROUNDS, 0]
        under = slopes @ voxels.pedestals.T / spots
        slopes = slopes - under @ voxels.pedestals
        (moves, maps, owners), _ = self._slopes(np.arange(len(self.rows)))
        basis = np.vstack([voxels.pedestals, self.patterns])
        # The rest of the maps and their pedestals count apart, each with its own precision.
        parts = [
            (self.modes / spots * self.precision, slopes, self.residual, basis),
            (voxels.drift, under, self._left[2], self._basis[0]),
        ]
        gradient, own, across = [], [], []
        for precision, change, left, known in parts:
            weighted, flat = curves @ precision, change.reshape(len(change), -1)
            gradient.append(-flat @ (weighted @ left).ravel())
            own.append(flat @ (weighted @ curves.T @ change).reshape(flat.shape).T)
            across.append(np.sum(change @ known.T @ maps.T * (weighted @ moves.T), axis=1))
        share = owners[:, self.prior[2]]
        return np.sum(gradient, axis=0), np.sum(own, axis=0), share.T @ np.sum(across, axis=0).T

    def _slopes(self, rows: np.ndarray) -> tuple[tuple[np.ndarray, ...], ...]:
        """x changes the model by sums of curves times maps, and each f by sums of curves. Returns
        those addends: their curves; their maps, or which f; and the entries of x that give them."""
        entries, curves, count = np.eye(self.x.size), self.curves, len(self.cut)
        each = entries[: self.rows.size].reshape(*self.rows.shape, -1)
        lines, factors = rows[rows >= BACKGROUNDS], self._factors.reshape(curves.shape)
        shaped = self.shapes.lines(self.rows[lines], slopes=True) * self.cut
        shaped *= np.exp(self.rows[lines, AREA, None, None, None])
        shaped = shaped.swapaxes(1, 2).reshape(-1, 3, count)
        # What changes all three curves of a row: the changes, their rows and their entries.
        changes = [
            (shaped, lines.repeat(SHAPE), each[lines, :SHAPE].reshape(-1, len(entries))),
            (curves[rows], rows, each[rows, AREA]),
        ]
        cut = np.flatnonzero(np.arange(len(self.rows)) != BACKGROUNDS - 1)
        for index, slope in enumerate(self.shapes.edge(self.edge)[1:], self.rows.size):
            near = cut[np.abs(curves[cut, 0] * slope).max(axis=1) > 1e-4]
            changes.append((curves[near] * slope, near, entries[[index] * len(near)]))
        change, own, entry = map(np.concatenate, zip(*changes, strict=True))
        pedestals, moved = np.eye(2, self.mixing.shape[1]), self._sizes[own] @ change
        model = [(change[:, 0], self.mixing[own], entry)] + [
            (curves[rows, 0], pedestals[[i] * len(rows)], each[rows, FLAT + i]) for i in range(2)
        ]
        learnt = (np.exp(self.rows[:, ERROR]) / self.errors) ** 2
        errors = [(moved[:, i], 3 * own + i, entry) for i in range(3)] + [
            (factors[rows, 0] * learnt[rows, None], 3 * rows, each[rows, ERROR]),
            (curves[lines, 1] * self._sizes[lines, :1, 0], 3 * lines, each[lines, LAG]),
            (factors[lines, 1], 3 * lines + 1, each[lines, SWING]),
            (2 * factors[lines, 2], 3 * lines + 2, each[lines, SWING]),
        ]
        return tuple(tuple(map(np.concatenate, zip(*a, strict=True))) for a in (model, errors))

    def with_best_floor(self) -> Self:
        best = self
        for name in ("flicker", "stray"):
            found = [replace(best, **{name: size}) for size in _SIZES]
            for one in found:
                kept = ("curves", "_less_the_lines", "prior")
                vars(one).update({key: getattr(self, key) for key in kept})
            best = min(found, key=lambda one: one.cost)
        return best

    @cached_property
    def information(self) -> np.ndarray:
        return self.derivatives(np.ones(len(self.rows), bool))[2]

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of x."""
        placed = np.eye(self.x.size)[self.prior[2]]
        return placed.T @ np.linalg.solve(self.information, placed)

    @cached_property
    def occam(self) -> float:
        """The log of the factor by which the stack shrinks the prior."""
        _, stiffness, unknown = self.prior
        try:
            return laplace(self.information, stiffness[np.ix_(unknown, unknown)])[1]
        except np.linalg.LinAlgError:  # lines so far off that rounding spoils Σ⁻¹ are no peak
            return np.inf


class LineSurface:
    """The cost of some `Spectra` over the unknown numbers of some rows, as a `Surface`. Its descent
    is Fisher's scoring, and gives up once it is too slow to get below `aim`."""

    def __init__(self, like: Spectra, rows: np.ndarray, aim: float = np.inf) -> None:
        self.rows, self.free, self.aim = rows, like.free_in(rows), aim
        self.longest = np.append(np.tile(_LONGEST, len(rows)), _LONGEST[: len(like.edge)])[
            self.free
        ]

    def cost(self, point: Spectra) -> float:
        return point.cost

    def derivatives(self, point: Spectra) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        _, gradient, fisher = point.derivatives(self.rows)
        return gradient, fisher, fisher.diagonal()

    def moved(self, point: Spectra, step: np.ndarray) -> Spectra:
        x = point.x
        x[self.free] += step.clip(-self.longest, self.longest)
        return point.at(x)

    def settled(self, cost: float, gain: float, steps: int) -> bool:
        return gain < 0.05 or (steps > 2 and cost - 5 * gain > self.aim)
