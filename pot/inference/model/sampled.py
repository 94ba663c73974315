"""The Gaussians' amplitudes at one map's momenta, for any shape of the molecule."""

from dataclasses import dataclass, field

import numpy as np
from pyscf import gto

from pot.inference.model.experiment import Experiment, Observation
from pot.physics.molecules.basis import build_basis, moved
from pot.physics.parallel import MapFunction
from pot.physics.photoemission import final_state
from pot.physics.photoemission.final_state import Scatterer
from pot.physics.photoemission.measurement import Sampling
from pot.physics.photoemission.smearing import lagrange
from pot.physics.units import BOHR


@dataclass(frozen=True, eq=False)
class Sampled:
    basis: gto.Mole
    samples: Sampling
    scatterers: list[Scatterer]  # one for each of `Experiment.shapes`; a plane wave has none
    _known: dict[int, np.ndarray] = field(default_factory=dict)

    def rows(self, positions: np.ndarray) -> np.ndarray:
        """(terms, Gaussians): scattered as on atoms at `positions`, with the phases of `basis`."""
        if (count := len(self.scatterers)) < 2:
            return self._of(0)
        first, second = (one.basis.atom_coords() * BOHR for one in self.scatterers[:2])
        step = second - first - np.mean(second - first, axis=0)
        along = np.clip(np.vdot(positions - first, step) / np.vdot(step, step), 0, count - 1)
        (indices,), (shares,) = lagrange(np.array([along]), min(count, 4), count)
        pairs = zip(indices, shares, strict=True)
        terms = [share * self._of(index) for index, share in pairs if abs(share) > 1e-12]
        return sum(terms[1:], terms[0])

    def _of(self, index: int) -> np.ndarray:
        if index not in self._known:
            k, light = self.samples.momenta, self.samples.light
            scatterer = self.scatterers[index] if self.scatterers else None
            self._known[index] = final_state.rows(self.basis, k, light, scatterer)
        return self._known[index]


def scatterers(experiment: Experiment, basis: gto.Mole, seen: Observation) -> list[Scatterer]:
    """At the map's stated energy, so that trying another for its pixels needs no further solve."""
    instrument, shapes = experiment.instruments[seen.number], experiment.shapes
    if not instrument.scatters:
        return []
    assert seen.map.kinetic_energy
    bases = [basis] if shapes is None else [moved(basis, shape) for shape in shapes]
    return [Scatterer(one, seen.map.kinetic_energy, instrument.mean_free_path) for one in bases]


def prepare_scattering(experiment: Experiment, map_function: MapFunction) -> None:
    """Solve for all that the experiment will need, while every core is free."""
    if experiment.instruments[0].scatters:
        basis = build_basis(experiment.molecule, experiment.options.gaussians)
        each = (scatterers(experiment, basis, seen) for seen in experiment.observations)
        final_state.prepare((one for some in each for one in some), map_function)
