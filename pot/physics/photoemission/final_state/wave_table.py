"""The scattered wave of each basis function, solved once and tabulated over all directions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyscf
from pyscf import gto

from pot.errors import InputError
from pot.physics.cache import cached_arrays
from pot.physics.molecules.basis import fingerprint, moved
from pot.physics.molecules.orbital import atoms_of
from pot.physics.parallel import MapFunction, counted, lasting, progress
from pot.physics.photoemission.sphere import ring_nodes
from pot.physics.scattering.potential import HEAVIEST, Potential
from pot.physics.scattering.solve import Sources, induced_sources, solve_cost
from pot.physics.units import BOHR, wavenumber

ENERGIES = (5, 100)  # eV
MOST_ATOMS = 120
_CACHE_FORMAT = 2
_SAME_PLACE = 2.0**-14  # Å; not a power of ten, on whose multiples files put their atoms
STENCIL = 4
_POINTS_A_WAVE = 3.0  # of the finest wave in a table, which is faint: it has crossed the molecule


@dataclass(frozen=True, eq=False)
class Scatterer:
    """Basis functions that emit at one energy, inside the molecule that they sit on."""

    basis: gto.Mole
    kinetic_energy: float  # eV
    mean_free_path: float | None  # Å

    @cached_property
    def _offsets(self) -> np.ndarray:
        atoms = atoms_of(self.basis)
        return np.round((atoms.positions - atoms.centre) / _SAME_PLACE) * _SAME_PLACE

    @property
    def mirror(self) -> np.ndarray:
        """Factors on x, y and z. A shape and its mirror image in z share one solve."""
        heights = self._offsets[:, 2]
        return np.array([1, 1, np.sign(heights[np.argmax(heights != 0)]) or 1])

    @cached_property
    def centred(self) -> gto.Mole:
        return moved(self.basis, self._offsets * self.mirror + 0.0)

    @cached_property
    def key(self) -> str:
        energy, path = self.kinetic_energy, self.mean_free_path or math.inf
        how = f"{_CACHE_FORMAT} {pyscf.__version__} {energy:.5f} {path:.5f}"
        return f"scattering {how} {fingerprint(self.centred)}"

    @property
    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """The polar angles and azimuths of its table."""
        degree = wavenumber(self.kinetic_energy) * atoms_of(self.centred).diameter + 12
        count = int(_POINTS_A_WAVE * degree / 2)
        polar = np.arange(-STENCIL // 2, count + STENCIL // 2) + 0.5
        return np.pi / count * polar, np.pi / count * np.arange(2 * count)


def check_limits(scatterers: Sequence[Scatterer]) -> float:
    """Refuse what the solver is not accurate for. Returns the bytes of memory that it needs."""
    for one in scatterers:
        if not ENERGIES[0] <= one.kinetic_energy <= ENERGIES[1]:
            raise InputError(
                f"The scattered final state is for kinetic energies of {ENERGIES[0]} to "
                f"{ENERGIES[1]} eV, not {one.kinetic_energy:.4g} eV. Use the plane wave."
            )
        atoms = atoms_of(one.basis)
        if atoms.numbers.max() > HEAVIEST:
            raise InputError(
                "The scattered final state is for the elements up to krypton, not "
                f"{atoms.symbols[atoms.numbers.argmax()]}. Use the plane wave."
            )
        if len(atoms.symbols) > MOST_ATOMS:
            raise InputError(
                f"The scattered final state is for up to {MOST_ATOMS} atoms, not "
                f"{len(atoms.symbols)}. Use the plane wave."
            )
    distinct = {one.key: one for one in scatterers}.values()
    tables = sum(48 * one.basis.nao * math.prod(map(len, one.grid)) for one in distinct)
    return tables + max(solve_cost(one.centred)[0] for one in distinct)


def tabulated(scatterer: Scatterer, map_function: MapFunction | None = None) -> np.ndarray:
    """(directions, 3, functions), each without the phase of its own atom: what is left varies
    slowly with the direction, and with the molecule's shape."""
    (table,) = cached_arrays(scatterer.key, ["table"], lambda: [_solved(scatterer, map_function)])
    return table.astype(complex)  # single precision would drown finite differences


def _solved(scatterer: Scatterer, map_function: MapFunction | None) -> np.ndarray:
    if map_function:
        _, seconds = solve_cost(scatterer.centred)
        progress.info(stage := lasting(f"Scattering at {scatterer.kinetic_energy:.4g} eV", seconds))
        map_function = counted(stage, map_function)
    basis, k, path = (
        scatterer.centred,
        wavenumber(scatterer.kinetic_energy),
        scatterer.mean_free_path,
    )
    field = Potential.of(basis, absorption=k * BOHR**2 / (2 * path) if path else 0.0)
    sources = Sources(basis, induced_sources(basis, k * BOHR, field, map_function or map))
    nodes = k * ring_nodes(*scatterer.grid).reshape(-1, 3)
    blocks = np.array_split(nodes, len(nodes) // 500 + 1)
    own = (sources.far_field(block) * phases(basis, -block).T[:, None] for block in blocks)
    return np.concatenate([part.astype(np.complex64) for part in own])


def phases(basis: gto.Mole, k: np.ndarray) -> np.ndarray:
    """(functions, momenta): exp(-i k·R) of each function's atom."""
    counts = np.diff(basis.aoslice_by_atom()[:, 2:]).ravel()
    return np.exp(-1j * BOHR * basis.atom_coords() @ k.T).repeat(counts, axis=0)
