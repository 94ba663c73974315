"""The final state of a free electron."""

from collections.abc import Sequence

import numpy as np
from pyscf import gto

from pot.physics.molecules.basis import transform
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.final_state.protocol import Rows
from pot.physics.photoemission.layer.spread import spread_on_sphere
from pot.physics.photoemission.sampling import Sampling, summing
from pot.physics.photoemission.setup import Setup


class PlaneWave:
    """a = ∫ exp(-i k·r) χ(r) dr. The light gives a factor |e·k|² on the intensity."""

    known_error = 0.0
    remedy = "try beam.final_state=scattered"
    may_scatter = False

    def sampling(self, k: np.ndarray, energy: float, setup: Setup, degree: int) -> Sampling:
        refraction, layer, weights = setup.electron.refraction(energy), setup.layer, None
        factor = setup.polarisation_factor(k * refraction, energy)
        if layer.spread:
            series, rest = layer.parted_for_spread(mirror=True)
            shares, turns = rest.copies()
            k, weights = spread_on_sphere(k, series, degree, np.outer(shares, factor))
        else:
            shares, turns = layer.copies()
            if len(turns) > 1 or setup.detector.analyser != "none":
                weights = summing(np.outer(shares, factor))
        momenta = k.reshape(-1, 3) * refraction @ turns.transpose(0, 2, 1)
        return Sampling(momenta.reshape(-1, 3), weights, kinetic_energy=energy)

    def copies(self, setup: Setup) -> int:
        return 1

    def rows(self, basis: gto.Mole, samples: Sampling) -> Rows:
        found = transform(basis, samples.momenta)
        return lambda _: found

    def wave_energy(self, setup: Setup, energy: float) -> float:
        return energy

    def keeps_inversion(self, setup: Setup) -> bool:
        return True

    def emitter(self, orbital: Orbital | GridOrbital) -> Orbital | GridOrbital:
        return orbital

    def solved_at(self, energies: Sequence[float], shapes: np.ndarray | None) -> "PlaneWave":
        return self

    def memory(self, bases: Sequence[gto.Mole]) -> float:
        return 0.0

    def prepare(self, bases: Sequence[gto.Mole], map_function: MapFunction) -> None:
        pass
