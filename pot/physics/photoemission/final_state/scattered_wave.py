"""The final state that the molecule's own potential scatters."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from pyscf import gto
from scipy import sparse

from pot.errors import InputError
from pot.physics.molecules.basis import moved, reflection_signs, transform
from pot.physics.molecules.orbital import GridOrbital, Orbital, nearest_in_basis
from pot.physics.parallel import MapFunction, counted, progress
from pot.physics.photoemission.final_state.protocol import Rows
from pot.physics.photoemission.final_state.wave_table import (
    STENCIL,
    Scatterer,
    check_limits,
    phases,
    tabulated,
)
from pot.physics.photoemission.layer.spread import spread_on_sphere
from pot.physics.photoemission.sampling import Sampling, summing
from pot.physics.photoemission.setup import Setup
from pot.physics.photoemission.sphere import lagrange, ring_interpolation
from pot.physics.scattering.solve import core_share
from pot.physics.units import BOHR

COPY_BASIS = "def2-svp"  # in which a cube's orbital is scattered


@dataclass(eq=False)
class ScatteredWave:
    """A `FinalState`. Momenta of an energy that it is not solved at borrow the nearest one's waves,
    and shapes between the solved ones are interpolated."""

    mean_free_path: float | None = None  # Å inside the molecule; None: no electron is lost
    energies: tuple[float, ...] = ()  # eV; none: each map's own
    shapes: np.ndarray | None = None
    tables: dict[str, np.ndarray] = field(default_factory=dict)  # by `Scatterer.key`

    known_error: float = 0.02  # against another program's maps; a fit absorbs that much
    remedy: str = ""
    may_scatter: bool = False

    def sampling(self, k: np.ndarray, energy: float, setup: Setup, degree: int) -> Sampling:
        """The light is inside the amplitude here, so it turns with the momenta into each domain."""
        planes = setup.plane_of_incidence(k)
        fields = setup.fields(k, planes)
        if setup.layer.spread:
            # The spread keeps the angle between light and electron, in which the intensity is a
            # Fourier series of second order: five angles give all. Other analysers hold it at zero.
            count, (series, rest) = _angles(setup), setup.layer.parted_for_spread(mirror=False)
            shares, turns = rest.copies()
            angles = 2 * np.pi * np.arange(count) / count
            gaps = planes - np.arctan2(k[:, 1], k[:, 0]) - angles[:, None]
            parts = sum(np.cos((order - count // 2) * gaps) for order in range(count)) / count
            factors = np.kron(shares.repeat(len(fields))[:, None], parts)
            nodes, weights = spread_on_sphere(k, series, degree, factors)
            azimuths = np.arctan2(nodes[:, -1, 1], nodes[:, -1, 0]).repeat(nodes.shape[1])
            k = np.tile(nodes.reshape(-1, 3), (count, 1))
            fields = setup.fields(k, (angles[:, None] + azimuths).ravel())
        else:
            shares, turns = setup.layer.copies()
            factors = np.outer(shares.repeat(len(fields)), np.ones(len(k)))
            weights = summing(factors) if len(factors) > 1 else None
        along = np.tile(np.sum(fields * setup.damped(k, energy), axis=2).ravel(), len(turns))
        k, fields = (
            (part.reshape(-1, 3) @ turns.transpose(0, 2, 1)).reshape(-1, 3)
            for part in (np.broadcast_to(k, fields.shape), fields)
        )
        return Sampling(k, weights, fields, along, setup.electron.scattering_strength, energy)

    def copies(self, setup: Setup) -> int:
        beams = 1 + (setup.light.polarisation == "unpolarised")
        return beams * _angles(setup) * (1 + setup.layer.mirror) if setup.layer.spread else beams

    def rows(self, basis: gto.Mole, samples: Sampling) -> Rows:
        energy = self._nearest(samples.kinetic_energy)
        scatterers, shapes = self._scatterers(basis, energy), self.shapes
        solved = cache(lambda index: self._rows(basis, samples, scatterers[index]))
        if shapes is None or (count := len(shapes)) < 2:
            return lambda _: solved(0)
        step = shapes[1] - shapes[0] - np.mean(shapes[1] - shapes[0], axis=0)

        def between(displacements: np.ndarray) -> np.ndarray:
            positions = basis.atom_coords() * BOHR + displacements
            along = np.vdot(positions - shapes[0], step) / np.vdot(step, step)
            (indices,), (shares,) = lagrange(np.clip([along], 0, count - 1), min(count, 4), count)
            pairs = zip(indices, shares, strict=True)
            terms = [share * solved(index) for index, share in pairs if abs(share) > 1e-12]
            return sum(terms[1:], terms[0])

        return between

    def wave_energy(self, setup: Setup, energy: float) -> float:
        return self._nearest(energy)

    def _nearest(self, energy: float) -> float:
        return min(self.energies, key=lambda solved: abs(solved - energy), default=energy)

    def keeps_inversion(self, setup: Setup) -> bool:
        return not setup.electron.scattering_strength

    def emitter(self, orbital: Orbital | GridOrbital) -> Orbital:
        if isinstance(orbital, GridOrbital):
            orbital = nearest_in_basis(orbital, COPY_BASIS)
        if core_share(orbital) > 0.5:
            raise InputError(f"{orbital.label} is a core level, which takes the plane wave.")
        return orbital

    def solved_at(self, energies: Sequence[float], shapes: np.ndarray | None) -> "ScatteredWave":
        return replace(self, energies=tuple(energies), shapes=shapes)

    def memory(self, bases: Sequence[gto.Mole]) -> float:
        return check_limits(self._all(bases))

    def prepare(self, bases: Sequence[gto.Mole], map_function: MapFunction) -> None:
        self._solve(self._all(bases), map_function)

    def _all(self, bases: Sequence[gto.Mole]) -> list[Scatterer]:
        return [one for b in bases for e in self.energies for one in self._scatterers(b, e)]

    def _scatterers(self, basis: gto.Mole, energy: float) -> list[Scatterer]:
        bases = [basis] if self.shapes is None else [moved(basis, one) for one in self.shapes]
        return [Scatterer(one, energy, self.mean_free_path) for one in bases]

    def _solve(self, scatterers: Sequence[Scatterer], map_function: MapFunction) -> None:
        """Several side by side, or a single one in parts."""
        missing = {one.key: one for one in scatterers if one.key not in self.tables}
        if not missing:
            return
        if len(missing) == 1:
            found = [tabulated(one, map_function) for one in missing.values()]
        else:
            found = list(counted("Scattering", map_function)(tabulated, missing.values()))
        self.tables.update(zip(missing, found, strict=True))
        progress.debug("")  # no stage any more

    def _rows(self, basis: gto.Mole, samples: Sampling, scatterer: Scatterer) -> np.ndarray:
        """The scatterer's waves, with the phases of the atoms of `basis`."""
        self._solve([scatterer], map)
        table, mirror, k = self.tables[scatterer.key], scatterer.mirror, samples.momenta
        spread = ring_interpolation(k * mirror, *scatterer.grid, STENCIL)
        light = samples.strength * mirror * samples.fields[:, None]
        values = spread.data.reshape(len(k), -1, 1) * light
        columns = 3 * spread.indices[:, None] + np.arange(3)
        lit = sparse.csr_array(
            (values.ravel(), columns.ravel(), 3 * spread.indptr), shape=(len(k), 3 * len(table))
        )
        table = table.reshape(-1, basis.nao)
        found = lit @ table if np.iscomplexobj(lit) else (lit @ table.view(float)).view(complex)
        found = np.multiply(found.T, phases(basis, k), order="C")
        if mirror[2] < 0:
            found *= reflection_signs(basis, np.diag(mirror))[:, None]
        if samples.strength != 1:
            found += transform(basis, k).T * ((1 - samples.strength) * samples.along)
        return found.T


def _angles(setup: Setup) -> int:
    return 5 if setup.detector.analyser == "microscope" else 1
