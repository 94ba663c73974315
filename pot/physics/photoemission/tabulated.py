"""Maps of given orbitals, and their slopes in the settings, from tables on the sphere."""

import threading
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache

import numpy as np
from cachetools import LRUCache
from pyscf import gto
from scipy import sparse

from pot.physics.photoemission.final_state.amplitude_table import SphereGrid, looked_up
from pot.physics.photoemission.final_state.protocol import FinalState
from pot.physics.photoemission.sampling import Sampling
from pot.physics.photoemission.setup import Setup
from pot.physics.units import BOHR, wavenumber

_MOST_BYTES, _MOST_TABLES = 4e8, 500  # that are kept


def has_table(setup: Setup) -> bool:
    """An inner potential takes the momenta off the sphere, and a wave that is scattered in part is
    a sum of two."""
    return not setup.electron.inner_potential and setup.electron.scattering_strength == 1


class Tables:
    """The amplitudes of orbitals in one final state, to about 1e-4 of their size. Each table is
    made when it is first asked for. Their phases refer to the molecule's centre."""

    def __init__(self, final_state: FinalState) -> None:
        self.final_state = final_state
        self._kept: LRUCache = LRUCache(_MOST_BYTES, _room_for)
        self._lock = threading.Lock()

    def amplitudes(self, basis: gto.Mole, orbitals: np.ndarray, samples: Sampling) -> np.ndarray:
        """(terms, n), for (Gaussians, n) orbitals."""
        return _under_light(self._values(basis, orbitals, samples, False), samples.fields)

    def linearised(
        self, basis: gto.Mole, orbitals: np.ndarray, samples: Sampling, nearby: Sequence[Sampling]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The terms' intensities, (terms, n); and their changes to first order, (nearby, terms, n),
        under samplings whose momenta and fields have moved a little."""
        found = self._values(basis, orbitals, samples, True)
        lit = _under_light(found, samples.fields)
        twice = 2 * lit[:, :1].conj()
        slopes = (lit[:, 1:] * twice).real / np.float32(wavenumber(samples.kinetic_energy))
        moves = np.stack([other.momenta - samples.momenta for other in nearby], axis=1)
        if samples.fields.size:
            turns = np.stack([other.fields - samples.fields for other in nearby], axis=1)
            by_field = found[:, :, 0] * twice
            moves = np.concatenate([moves, turns.real, turns.imag], axis=2)
            slopes = np.concatenate([slopes, by_field.real, -by_field.imag], axis=1)
        steps = (moves.astype(np.float32) @ slopes).swapaxes(0, 1)
        return np.abs(lit[:, 0]).astype(float) ** 2, steps

    def _values(
        self, basis: gto.Mole, orbitals: np.ndarray, samples: Sampling, with_gradient: bool
    ) -> np.ndarray:
        """(terms, components, n), with three components for a wave that holds the light. With the
        gradient it is (terms, components, 4, n): the value comes first."""
        key = basis, samples.kinetic_energy, bool(samples.fields.size)
        grid = _grid(basis, samples.kinetic_energy)

        def spline() -> np.ndarray:
            rows = self._remembered(key, lambda: self._rows(*key))
            values = (rows.reshape(-1, basis.nao) @ orbitals.astype(np.complex64)).reshape(
                *rows.shape[:2], -1
            )
            if with_gradient:
                gradients = grid.gradients(values).swapaxes(1, 2)
                values = np.concatenate([values[:, :, None], gradients], axis=2)
            return grid.spline(values)

        table = self._remembered((*key, orbitals.tobytes(), with_gradient), spline)
        return looked_up(table, _interpolation(grid, samples))

    def _rows(self, basis: gto.Mole, energy: float, holds_light: bool) -> np.ndarray:
        """(the grid's points, components, Gaussians)."""
        k = wavenumber(energy) * _grid(basis, energy).directions
        if holds_light:
            fields = np.tile(np.eye(3), (len(k), 1))
            samples = Sampling(k.repeat(3, axis=0), None, fields, 0 * fields[:, 0], 1.0, energy)
        else:
            samples = Sampling(k)
        rows = self.final_state.rows(basis, samples)(np.zeros((basis.natm, 3)))
        centred = np.exp(1j * k @ _centre(basis))[:, None, None]
        return (np.reshape(rows, (len(k), -1, basis.nao)) * centred).astype(np.complex64, "C")

    def _remembered(self, key: Hashable, make: Callable[[], np.ndarray]) -> np.ndarray:
        with self._lock:
            found = self._kept.get(key)
        if found is None:
            found = make()
            with self._lock:
                self._kept[key] = found
        return found


def _room_for(table: np.ndarray) -> float:
    return min(max(table.nbytes, _MOST_BYTES / _MOST_TABLES), _MOST_BYTES)


def _under_light(values: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """e·f for (terms, components, ...) values; a plane wave's one component as it is."""
    if not fields.size:
        return values[:, 0]
    lit = fields.astype(np.complex64)[:, None] @ values.reshape(len(values), 3, -1)
    return lit.reshape(len(values), *values.shape[2:])


def _centre(basis: gto.Mole) -> np.ndarray:
    positions = basis.atom_coords() * BOHR
    return (positions.min(axis=0) + positions.max(axis=0)) / 2


@lru_cache(256)
def _grid(basis: gto.Mole, energy: float) -> SphereGrid:
    radius = np.linalg.norm(basis.atom_coords() * BOHR - _centre(basis), axis=1).max()
    return SphereGrid.for_molecule(wavenumber(energy), radius)


@lru_cache(4)
def _interpolation(grid: SphereGrid, samples: Sampling) -> sparse.csr_array:
    return grid.interpolation(samples.momenta)
