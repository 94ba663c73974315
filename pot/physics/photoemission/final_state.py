"""The rows of the measurement matrix: what each basis function sends to each sampled momentum."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyscf
from pyscf import gto
from scipy import sparse

from pot.errors import InputError
from pot.physics.cache import cached_arrays
from pot.physics.molecules.basis import fingerprint, moved, reflection_signs, transform
from pot.physics.molecules.orbital import atoms_of
from pot.physics.parallel import MapFunction, counted, progress
from pot.physics.photoemission.smearing import ring_interpolation, ring_nodes
from pot.physics.scattering.carriers import carriers
from pot.physics.scattering.potential import HEAVIEST, Potential
from pot.physics.scattering.solve import Sources, induced_sources
from pot.physics.units import BOHR, wavenumber

ENERGIES = (5, 100)  # eV
MOST_ATOMS = 120
_BYTES_A_PAIR = 100  # of carriers, during a solve
_CACHE_FORMAT = 1
_SAME_PLACE = 2.0**-14  # Å; not a power of ten, on whose multiples files put their atoms
_STENCIL = 4
_POINTS_A_WAVE = 3.0  # of the finest wave in a table, which is faint: it has crossed the molecule


@dataclass(frozen=True, eq=False)
class Light:
    """What a scattered final state needs beside the momenta."""

    fields: np.ndarray  # (terms, 3): the polarisation e, in the molecule's frame
    plane: np.ndarray  # (terms,): the plane wave's e·k, in 1/Å
    strength: float
    kinetic_energy: float  # eV
    mean_free_path: float | None  # Å

    def part(self, terms: slice) -> "Light":
        return replace(self, fields=self.fields[terms], plane=self.plane[terms])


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
        polar = np.arange(-_STENCIL // 2, count + _STENCIL // 2) + 0.5
        return np.pi / count * polar, np.pi / count * np.arange(2 * count)


# (directions, 3, functions), each without the phase of its own atom: what is left varies slowly
# with the direction, and with the molecule's shape.
_tables: dict[str, np.ndarray] = {}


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
    return tables + _BYTES_A_PAIR * max(carriers(one.basis).nao for one in distinct) ** 2


def rows(
    basis: gto.Mole, k: np.ndarray, light: Light | None, scatterer: Scatterer | None = None
) -> np.ndarray:
    """(terms, basis.nao) amplitudes at momenta in 1/Å; without `light`, the bare plane wave's.

    A `scatterer` of another shape or energy lends its waves, which get the phases of `basis`.
    """
    if light is None:
        return transform(basis, k)
    scatterer = scatterer or Scatterer(basis, light.kinetic_energy, light.mean_free_path)
    prepare([scatterer])
    table, mirror = _tables[scatterer.key], scatterer.mirror
    spread = ring_interpolation(k * mirror, *scatterer.grid, _STENCIL)
    values = spread.data.reshape(len(k), -1, 1) * (light.strength * mirror * light.fields[:, None])
    columns = 3 * spread.indices[:, None] + np.arange(3)
    lit = sparse.csr_array(
        (values.ravel(), columns.ravel(), 3 * spread.indptr), shape=(len(k), 3 * len(table))
    )
    table = table.reshape(-1, basis.nao)
    found = lit @ table if np.iscomplexobj(lit) else (lit @ table.view(float)).view(complex)
    found = np.multiply(found.T, _phases(basis, k), order="C")
    if mirror[2] < 0:
        found *= reflection_signs(basis, np.diag(mirror))[:, None]
    if light.strength != 1:
        found += transform(basis, k).T * ((1 - light.strength) * light.plane)
    return found.T


def prepare(scatterers: Iterable[Scatterer], map_function: MapFunction = map) -> None:
    """Solve for these now, side by side, or a single one in parts."""
    missing = list({one.key: one for one in scatterers if one.key not in _tables}.values())
    if not missing:
        return
    if len(missing) == 1:
        _tables[missing[0].key] = _tabulated(missing[0], map_function)
    else:
        found = counted("Scattering", map_function)(_tabulated, missing)
        _tables.update(zip((one.key for one in missing), found, strict=True))
    progress.debug("")  # no stage any more


def forget() -> None:
    """Free the tables' memory. The disk keeps what took long."""
    _tables.clear()


def _tabulated(scatterer: Scatterer, map_function: MapFunction | None = None) -> np.ndarray:
    stage = f"Scattering at {scatterer.kinetic_energy:.4g} eV"
    each = counted(stage, map_function) if map_function else map
    (table,) = cached_arrays(scatterer.key, ["table"], lambda: [_solved(scatterer, each)])
    return table.astype(complex)  # single precision would drown finite differences


def _solved(scatterer: Scatterer, map_function: MapFunction) -> np.ndarray:
    basis, k, path = (
        scatterer.centred,
        wavenumber(scatterer.kinetic_energy),
        scatterer.mean_free_path,
    )
    field = Potential.of(basis, absorption=k * BOHR**2 / (2 * path) if path else 0.0)
    sources = Sources(basis, induced_sources(basis, k * BOHR, field, map_function))
    nodes = k * ring_nodes(*scatterer.grid).reshape(-1, 3)
    blocks = np.array_split(nodes, len(nodes) // 500 + 1)
    own = (sources.far_field(block) * _phases(basis, -block).T[:, None] for block in blocks)
    return np.concatenate([part.astype(np.complex64) for part in own])


def _phases(basis: gto.Mole, k: np.ndarray) -> np.ndarray:
    """(functions, momenta): exp(-i k·R) of each function's atom."""
    counts = np.diff(basis.aoslice_by_atom()[:, 2:]).ravel()
    return np.exp(-1j * BOHR * basis.atom_coords() @ k.T).repeat(counts, axis=0)
