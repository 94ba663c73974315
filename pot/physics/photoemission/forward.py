"""The forward model: from orbitals to the intensities on a map's pixels."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache

import numpy as np
from pyscf import gto

from pot.physics.molecules.orbital import GridOrbital, Orbital, atoms_of
from pot.physics.photoemission.detector.pixels import Pixels, solid_angles
from pot.physics.photoemission.detector.resolution import Footprint, count_directions
from pot.physics.photoemission.final_state.plane_wave import PlaneWave
from pot.physics.photoemission.final_state.protocol import FinalState, Rows
from pot.physics.photoemission.sampling import Sampling
from pot.physics.photoemission.setup import Setup
from pot.physics.photoemission.tabulated import Tables, has_table
from pot.physics.units import BOHR, wavenumber

_BLOCK = 1000  # terms at a time, where the rows are not kept


class Accuracy(Enum):
    """How closely the maps are drawn."""

    EXACT = auto()  # to rounding, as a simulated map needs
    FINE = auto()  # from tables on the sphere, far within any measurement's noise
    ROUGH = auto()  # the same, with shortcuts in the smearing that cost about 1 %


class Forward:
    """pixel = Σ_t weight_t |a_t·c|², for an orbital with the coefficients c.

    The setup gives the momenta and the weights, and the final state gives the rows a. The last rows
    that were used are kept, for so many `maps` and one more.
    """

    def __init__(
        self,
        final_state: FinalState | None = None,
        maps: int = 1,
        accuracy: Accuracy = Accuracy.EXACT,
    ) -> None:
        self.final_state = state = final_state or PlaneWave()
        self.accuracy, self.tables = accuracy, Tables(state)

        @lru_cache(maps + 3)
        def sampled(pixels: Pixels, setup: Setup, diameter: float) -> tuple[Footprint, Sampling]:
            footprint = Footprint.of(pixels, setup.detector, accuracy is Accuracy.ROUGH)
            return footprint, _sampling(state, footprint, setup, diameter, accuracy)

        @lru_cache(maps + 1)
        def waves(basis: gto.Mole, pixels: Pixels, setup: Setup) -> tuple[Rows, Sampling]:
            _, samples = sampled(pixels, setup, _diameter(basis))
            return state.rows(basis, samples), samples

        @lru_cache(maps)
        def displaced(
            basis: gto.Mole, pixels: Pixels, setup: Setup, shape: bytes
        ) -> tuple[np.ndarray, Sampling]:
            rows, samples = waves(basis, pixels, setup)
            displacements = np.frombuffer(shape).reshape(-1, 3)
            return _with_phases(rows(displacements), basis, samples.momenta, displacements), samples

        self._sampled, self._displaced = sampled, displaced

    def copy(self, maps: int, accuracy: Accuracy) -> "Forward":
        """One for other maps, which shares this one's tables."""
        found = Forward(self.final_state, maps, accuracy)
        found.tables = self.tables
        return found

    def rows(
        self,
        basis: gto.Mole,
        pixels: Pixels,
        setup: Setup,
        displacements: np.ndarray | float = 0.0,
    ) -> tuple[np.ndarray, Sampling]:
        """(terms, Gaussians), if the atoms are displaced by (atoms, 3) Å; and their sampling."""
        shape = np.zeros((basis.natm, 3)) + displacements
        return self._displaced(basis, pixels, setup, shape.tobytes())

    def tabulates(self, setup: Setup) -> bool:
        """Whether `looked_up` and `changes` serve this setup."""
        return self.accuracy is not Accuracy.EXACT and has_table(setup)

    def looked_up(
        self, basis: gto.Mole, orbitals: np.ndarray, pixels: Pixels, setup: Setup
    ) -> tuple[np.ndarray, Sampling]:
        """The (terms, n) amplitudes of (Gaussians, n) orbitals from a table; and their sampling."""
        _, samples = self._sampled(pixels, setup, _diameter(basis))
        return self.tables.amplitudes(basis, orbitals, samples), samples

    def changes(
        self,
        basis: gto.Mole,
        orbitals: np.ndarray,
        pixels: Pixels,
        setup: Setup,
        nearby: Sequence[Setup],
    ) -> np.ndarray:
        """(nearby, pixels, n): by how much the maps of (Gaussians, n) orbitals differ under setups
        that differ a little. No map is drawn anew: the amplitudes follow their gradients."""
        footprint, samples = self._sampled(pixels, setup, diameter := _diameter(basis))
        others = [
            _sampling(self.final_state, footprint, one, diameter, self.accuracy) for one in nearby
        ]
        terms, steps = self.tables.linearised(basis, orbitals, samples, others)
        here = samples.collect(terms)
        pairs = zip(others, steps, strict=True)
        return np.array([other.collect(terms + step) - here for other, step in pairs])

    def sampling(self, pixels: Pixels, setup: Setup, diameter: float) -> Sampling:
        """`diameter` (Å) is the molecule's: it bounds how fast the intensity varies with angle."""
        return self._sampled(pixels, setup, diameter)[1]

    def over_solid_angle(
        self, pixels: Pixels, setup: Setup, diameter: float
    ) -> tuple[Sampling, np.ndarray]:
        """A sampling of the directions that the detector covers, and their solid angles."""
        energy = pixels.kinetic_energy
        degree = band_limit(energy, setup, diameter)
        k, areas = solid_angles(pixels, setup.detector, degree)
        return self.final_state.sampling(k, energy, setup, degree), areas

    def size(self, pixels: Pixels, setup: Setup, diameter: float) -> tuple[float, float]:
        """About how many terms and how many weights `sampling` makes, without making them."""
        points, weights = count_directions(pixels, setup.detector)
        copies = self.final_state.copies(setup)
        if setup.layer.spread:
            degree = band_limit(pixels.kinetic_energy, setup, diameter)
            return copies * (degree + 7) * (2.0 * degree + 1), weights + 36 * points
        points *= copies * len(setup.layer.domains())
        return points, weights + points

    def towards(
        self, basis: gto.Mole, orbitals: np.ndarray, k: np.ndarray, energy: float, setup: Setup
    ) -> np.ndarray:
        """(momenta, n): the intensities of (Gaussians, n) orbitals at any list of laboratory
        momenta, without the detector's pixels."""
        degree = band_limit(energy, setup, _diameter(basis))
        samples = self.final_state.sampling(k, energy, setup, degree)
        if self.tabulates(setup):
            return samples.intensity(self.tables.amplitudes(basis, orbitals, samples))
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
    final_state: FinalState, footprint: Footprint, setup: Setup, diameter: float, accuracy: Accuracy
) -> Sampling:
    """Domains are averaged under the light, and the result is blurred."""
    (k, blurring), energy = footprint.directions(setup.detector), footprint.pixels.kinetic_energy
    degree = band_limit(energy, setup, diameter)
    if accuracy is Accuracy.ROUGH:  # the highest harmonics are faint
        degree = max(int(0.75 * degree), 12)
    return final_state.sampling(k, energy, setup, degree).through(blurring)


@lru_cache(16)
def _diameter(basis: gto.Mole) -> float:
    return atoms_of(basis).diameter


def _with_phases(
    rows: np.ndarray, basis: gto.Mole, k: np.ndarray, displacements: np.ndarray
) -> np.ndarray:
    """Moving an atom by d multiplies its Gaussians' rows by exp(-i k·d)."""
    if not displacements.any():
        return rows
    distinct, index = np.unique(displacements, axis=0, return_inverse=True)
    counts = np.diff(basis.aoslice_by_atom()[:, 2:]).ravel()
    return (rows.T * np.exp(-1j * (distinct @ k.T))[np.repeat(index.ravel(), counts)]).T


def band_limit(energy: float, setup: Setup, diameter: float) -> int:
    """The highest degree of spherical harmonics that the intensity holds."""
    return int(wavenumber(energy + setup.electron.inner_potential) * diameter * 1.05) + 10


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
