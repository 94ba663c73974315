"""A case's true levels, and how far a result's orbitals lie from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyscf import gto
from scipy.optimize import linear_sum_assignment

from pot.campaign.cases import NO_MOLECULE, OTHER_MOLECULE
from pot.campaign.measurement import Measurement
from pot.campaign.sample import BASIS, PSEUDOPOTENTIAL
from pot.inference.results import Result
from pot.physics.molecules.basis import rotation_matrix
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import Orbital
from pot.physics.molecules.symmetry import find_operations

_SYMMETRIC = 0.05  # Å
_AT_ITS_ENERGY = 0.3  # eV, within which a row can stand for a level


class Scored(NamedTuple):
    """A map's orbital, or a row of levels.csv."""

    level: int | None  # the true one that it stands for
    error: float  # its MO-error
    nearest: Orbital | None  # the true orbital that is most like it


@dataclass(frozen=True, eq=False)
class Truth:
    measurement: Measurement
    molecule: Molecule

    @cached_property
    def basis(self) -> gto.Mole:
        atoms = list(zip(self.molecule.symbols, self.molecule.positions, strict=True))
        return gto.M(atom=atoms, basis=BASIS, pseudo=PSEUDOPOTENTIAL, verbose=0)

    @cached_property
    def images(self) -> list[np.ndarray]:
        """For each level, (operations, functions, partners): its images under the molecule's
        symmetry. Each is the same orbital on a molecule that has been turned or mirrored."""
        group = find_operations(self.molecule, _SYMMETRIC)
        pairs = zip(group.matrices, group.images, strict=True)
        matrices = np.array([rotation_matrix(self.basis, *pair) for pair in pairs])
        return [matrices @ level.coefficients.T for level in self.measurement.levels]

    def dual(self, basis: gto.Mole, orbitals: np.ndarray) -> np.ndarray:
        """(n, functions): the overlaps of (Gaussians, n) orbitals with the truth's functions."""
        return orbitals.T @ gto.intor_cross("int1e_ovlp", basis, self.basis)

    def errors(self, basis: gto.Mole, orbitals: np.ndarray) -> np.ndarray:
        """(levels, n): the MO-error of each of these normalised orbitals against each level."""
        dual = self.dual(basis, orbitals)
        return np.array([1 - np.linalg.norm(dual @ one, axis=2).max(axis=0) for one in self.images])

    def scored(self, result: Result) -> list[Scored]:
        """Each orbital of the result. Rows and true orbitals are paired one to one, and a row that
        is left over is wrong. The rows of one line are judged by their span."""
        found = [member.orbital for fit in result.orbitals for member in fit.level]
        if self.measurement.case.trap in (NO_MOLECULE, OTHER_MOLECULE):
            return [Scored(None, 1.0, None)] * len(found)
        basis, orbitals = found[0].basis, np.column_stack([one.coefficients for one in found])
        lines = np.array([i for i, fit in enumerate(result.orbitals) for _ in fit.level])
        paired = self._paired(result, 1 - self.errors(basis, orbitals).T, lines)
        dual, each = self.dual(basis, orbitals), []
        for line in range(len(result.orbitals)):
            rows = np.flatnonzero(lines == line).tolist()
            each += self._span(dual[rows], [paired.get(row) for row in rows])
        return each

    def _paired(self, result: Result, cosines: np.ndarray, lines: np.ndarray) -> dict[int, int]:
        """A level for each row, from their (rows, levels) cosines."""
        measurement = self.measurement
        sites = len(measurement.cell) if result.level_fits else 1
        slots = np.repeat(range(len(self.images)), [sites * one.shape[2] for one in self.images])
        near = np.ones(cosines.shape, bool)
        if result.level_fits:
            true = measurement.as_stated(
                np.array([one.kinetic_energy for one in measurement.levels])
            )
            gaps = np.subtract.outer([row.energy for row in result.level_fits], true)
            near = np.abs(gaps) < _AT_ITS_ENERGY
        merits = near * ((lines[:, None] == lines) @ cosines**2 + 1e-3 * cosines**2 + 1e-6)
        pairs = zip(*linear_sum_assignment(merits[:, slots], maximize=True), strict=True)
        return {int(row): int(slots[slot]) for row, slot in pairs if near[row, slots[slot]]}

    def _span(self, dual: np.ndarray, levels: Sequence[int | None]) -> list[Scored]:
        """The rows of one line, against the span of the levels that they stand for."""
        known = [level for level in dict.fromkeys(levels) if level is not None]
        if not known:
            return [Scored(None, 1.0, None)] * len(levels)
        spans = np.concatenate([self.images[level] for level in known], axis=2)
        least = np.linalg.svd(dual @ spans, compute_uv=False)[:, -1]
        span = spans[least.argmax()]
        error = 1.0 if len(levels) > span.shape[1] else max(1 - float(least.max()), 0.0)
        mixtures = dual @ span
        mixtures /= np.linalg.norm(mixtures, axis=1, keepdims=True) + 1e-30
        return [
            Scored(level, error, Orbital(self.basis, span @ mixture, "true"))
            for level, mixture in zip(levels, mixtures, strict=True)
        ]


def with_references(result: Result, scored: Sequence[Scored]) -> Result:
    """With the true orbitals beside those that were found, for the pictures."""
    nearest, orbitals = iter(one.nearest for one in scored), []
    for fit in result.orbitals:
        first, *others = (replace(one, reference=next(nearest), partners=()) for one in fit.level)
        orbitals.append(replace(first, partners=tuple(others)))
    return replace(result, orbitals=tuple(orbitals))
