"""The final state that a fit chooses for itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import psutil
from pyscf import gto

from pot.errors import InputError
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.final_state import FinalState, PlaneWave, Rows
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import Sampling
from pot.physics.photoemission.scattered_wave import ScatteredWave

_PLANE = PlaneWave()


@dataclass(eq=False)
class EitherWave(PlaneWave):
    """The plane wave, or the scattered one for an instrument that says so. That takes long to
    solve, so it waits until its rows are asked for."""

    scattered: ScatteredWave
    map_function: MapFunction = map

    remedy = ""

    def _of(self, instrument: Instrument) -> FinalState:
        return self.scattered if instrument.scattered else _PLANE

    def sampling(
        self, k: np.ndarray, energy: float, instrument: Instrument, degree: int
    ) -> Sampling:
        return self._of(instrument).sampling(k, energy, instrument, degree)

    def copies(self, instrument: Instrument) -> int:
        return self._of(instrument).copies(instrument)

    def keeps_inversion(self, instrument: Instrument) -> bool:
        return self._of(instrument).keeps_inversion(instrument)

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
