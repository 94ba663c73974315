"""The final state that a fit chooses for itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import psutil
from pyscf import gto

from pot.errors import InputError
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.final_state.plane_wave import PlaneWave
from pot.physics.photoemission.final_state.protocol import FinalState, Rows
from pot.physics.photoemission.final_state.scattered_wave import ScatteredWave
from pot.physics.photoemission.sampling import Sampling
from pot.physics.photoemission.setup import Setup

_PLANE = PlaneWave()


@dataclass(eq=False)
class EitherWave(PlaneWave):
    """The plane wave, or the scattered one for a setup that says so. That takes long to
    solve, so it waits until its rows are asked for."""

    scattered: ScatteredWave
    map_function: MapFunction = map

    remedy = ""

    def _of(self, setup: Setup) -> FinalState:
        return self.scattered if setup.electron.scattered else _PLANE

    def sampling(self, k: np.ndarray, energy: float, setup: Setup, degree: int) -> Sampling:
        return self._of(setup).sampling(k, energy, setup, degree)

    def copies(self, setup: Setup) -> int:
        return self._of(setup).copies(setup)

    def wave_energy(self, setup: Setup, energy: float) -> float:
        return self._of(setup).wave_energy(setup, energy)

    def keeps_inversion(self, setup: Setup) -> bool:
        return self._of(setup).keeps_inversion(setup)

    def rows(self, basis: gto.Mole, samples: Sampling) -> Rows:
        if not samples.fields.size:
            return _PLANE.rows(basis, samples)
        if not self.scattered.tables:
            self.scattered.prepare([basis], self.map_function)
        return self.scattered.rows(basis, samples)

    def solved_at(self, energies: Sequence[float], shapes: np.ndarray | None) -> "EitherWave":
        return replace(self, scattered=self.scattered.solved_at(energies, shapes))

    def prepare(self, bases: Sequence[gto.Mole], map_function: MapFunction) -> None:
        self.map_function = map_function
        try:
            self.may_scatter = self.scattered.memory(bases) < psutil.virtual_memory().total / 2
        except InputError:  # beyond what the scattered wave is good for
            self.may_scatter = False
