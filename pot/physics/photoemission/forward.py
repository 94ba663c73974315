"""The forward model: from orbitals to the intensities on a map's pixels."""

from functools import lru_cache

import numpy as np
from pyscf import gto

from pot.physics.molecules.orbital import GridOrbital, Orbital, atoms_of
from pot.physics.photoemission.final_state import FinalState, PlaneWave, Rows
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import (
    Pixels,
    Sampling,
    count_directions,
    directions,
    solid_angles,
)
from pot.physics.units import BOHR, wavenumber

_BLOCK = 1000  # terms at a time, where the rows are not kept


class Forward:
    """pixel = Σ_t weight_t |a_t·c|², for an orbital with the coefficients c.

    The instrument and its layer of domains give the momenta and the weights, and the final state
    gives the rows a. The last rows that were used are kept, for so many `maps` and one more.
    """

    def __init__(self, final_state: FinalState | None = None, maps: int = 1) -> None:
        self.final_state = state = final_state or PlaneWave()

        @lru_cache(maps + 1)
        def waves(basis: gto.Mole, pixels: Pixels, instrument: Instrument) -> tuple[Rows, Sampling]:
            samples = _sampling(state, pixels, instrument, atoms_of(basis).diameter)
            return state.rows(basis, samples), samples

        @lru_cache(maps)
        def displaced(
            basis: gto.Mole, pixels: Pixels, instrument: Instrument, shape: bytes
        ) -> tuple[np.ndarray, Sampling]:
            rows, samples = waves(basis, pixels, instrument)
            displacements = np.frombuffer(shape).reshape(-1, 3)
            return _with_phases(rows(displacements), basis, samples.momenta, displacements), samples

        self._displaced = displaced

    def rows(
        self,
        basis: gto.Mole,
        pixels: Pixels,
        instrument: Instrument,
        displacements: np.ndarray | float = 0.0,
    ) -> tuple[np.ndarray, Sampling]:
        """(terms, Gaussians), if the atoms are displaced by (atoms, 3) Å; and their sampling."""
        shape = np.zeros((basis.natm, 3)) + displacements
        return self._displaced(basis, pixels, instrument, shape.tobytes())

    def sampling(self, pixels: Pixels, instrument: Instrument, diameter: float) -> Sampling:
        """`diameter` (Å) is the molecule's: it bounds how fast the intensity varies with angle."""
        return _sampling(self.final_state, pixels, instrument, diameter)

    def over_solid_angle(
        self, pixels: Pixels, instrument: Instrument, diameter: float
    ) -> tuple[Sampling, np.ndarray]:
        """A sampling of the directions that the detector covers, and their solid angles."""
        energy = pixels.kinetic_energy
        degree = band_limit(energy, instrument, diameter)
        k, areas = solid_angles(pixels, instrument, degree)
        return self.final_state.sampling(k, energy, instrument, degree), areas

    def size(self, pixels: Pixels, instrument: Instrument, diameter: float) -> tuple[float, float]:
        """About how many terms and how many weights `sampling` makes, without making them."""
        points, weights = count_directions(pixels, instrument)
        copies = self.final_state.copies(instrument)
        if instrument.spread:
            degree = band_limit(pixels.kinetic_energy, instrument, diameter)
            return copies * 2.0 * degree**2, weights + copies * 36 * points
        points *= copies * len(instrument.domains())
        return points, weights + points

    def towards(
        self,
        basis: gto.Mole,
        orbitals: np.ndarray,
        k: np.ndarray,
        energy: float,
        instrument: Instrument,
    ) -> np.ndarray:
        """(momenta, orbitals): the intensities at (n, 3) laboratory momenta, without a detector."""
        degree = band_limit(energy, instrument, atoms_of(basis).diameter)
        samples = self.final_state.sampling(k, energy, instrument, degree)
        rows = self.final_state.rows(basis, samples)(np.zeros((basis.natm, 3)))
        return samples.intensity((orbitals.T @ rows.T.view(float)).view(complex).T)

    def amplitudes(self, orbital: Orbital | GridOrbital, samples: Sampling) -> np.ndarray:
        """a·c for each term. The plane wave's is ψ(k) = ∫ exp(-i k·r) ψ(r) dr, in atomic units."""
        starts = range(0, len(samples.momenta), _BLOCK)
        parts = (samples.part(slice(start, start + _BLOCK)) for start in starts)
        if isinstance(orbital, GridOrbital):
            return np.concatenate([_grid_sum(orbital, part.momenta) for part in parts])
        still = np.zeros((orbital.basis.natm, 3))
        each = (self.final_state.rows(orbital.basis, part)(still) for part in parts)
        return np.concatenate([rows @ orbital.coefficients for rows in each])


def _sampling(
    final_state: FinalState, pixels: Pixels, instrument: Instrument, diameter: float
) -> Sampling:
    """Domains are averaged under the light, and the result is blurred."""
    (k, blurring), energy = directions(pixels, instrument), pixels.kinetic_energy
    degree = band_limit(energy, instrument, diameter)
    return final_state.sampling(k, energy, instrument, degree).through(blurring)


def _with_phases(
    rows: np.ndarray, basis: gto.Mole, k: np.ndarray, displacements: np.ndarray
) -> np.ndarray:
    """Moving an atom by d multiplies its Gaussians' rows by exp(-i k·d)."""
    if not displacements.any():
        return rows
    distinct, index = np.unique(displacements, axis=0, return_inverse=True)
    counts = np.diff(basis.aoslice_by_atom()[:, 2:]).ravel()
    return (rows.T * np.exp(-1j * (distinct @ k.T))[np.repeat(index.ravel(), counts)]).T


def band_limit(energy: float, instrument: Instrument, diameter: float) -> int:
    """The highest degree of spherical harmonics that the intensity holds."""
    return int(wavenumber(energy + instrument.inner_potential) * diameter * 1.05) + 10


def _grid_sum(orbital: GridOrbital, k: np.ndarray) -> np.ndarray:
    """The plain sum over the grid, one axis at a time, so nothing is interpolated."""
    shape = orbital.values.shape
    first, second, third = (
        np.exp(-1j * np.outer(k @ step, np.arange(count)))
        for step, count in zip(orbital.axes, shape, strict=True)
    )
    flat = orbital.values.reshape(shape[0], -1)
    total = sum(
        unit
        * np.einsum(
            "njk,nj,nk->n", (part @ flat).reshape(-1, *shape[1:]), second, third, optimize=True
        )
        for unit, part in ((1, first.real.copy()), (1j, first.imag.copy()))
    )
    return total * np.exp(-1j * k @ orbital.origin) * abs(np.linalg.det(orbital.axes / BOHR))
