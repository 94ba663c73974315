"""What the forward model asks of the outgoing electron's wave, and the plane wave's answers."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from pyscf import gto
from scipy import sparse

from pot.physics.molecules.basis import transform
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import Sampling
from pot.physics.photoemission.smearing import spread_on_sphere

# From the atoms' displacements, (atoms, 3) in Å, to the rows a, (terms, Gaussians).
Rows = Callable[[np.ndarray], np.ndarray]


class FinalState(Protocol):
    """A term of a map is |a·c|², for an orbital's coefficients c and a row a that this gives."""

    known_error: float  # the RMS share by which it misses a map even where a fit shows no misfit
    remedy: str  # what a user can try where it fails; empty if there is nothing better
    may_scatter: bool  # whether a fit can turn to the scattered wave, once this is prepared

    def sampling(
        self, k: np.ndarray, energy: float, instrument: Instrument, degree: int
    ) -> Sampling:
        """The terms of the layer's intensity at (n, 3) laboratory momenta. That intensity holds
        spherical harmonics up to `degree`."""

    def copies(self, instrument: Instrument) -> int:
        """How many times as many terms as the plane wave it takes."""

    def rows(self, basis: gto.Mole, samples: Sampling) -> Rows:
        """The rows for any shape, but for the phase exp(-i k·d) of each atom's displacement d."""

    def keeps_inversion(self, instrument: Instrument) -> bool:
        """Whether ψ(-r) has the map of ψ(r)."""

    def emitter(self, orbital: Orbital | GridOrbital) -> Orbital | GridOrbital:
        """The orbital in a form that it can take."""

    def solved_at(self, energies: Sequence[float], shapes: np.ndarray | None) -> "FinalState":
        """The same, if it is to be solved only at these kinetic energies and for these
        positions of the atoms: (shapes, atoms, 3) in Å, evenly spaced along one deformation."""

    def memory(self, bases: Sequence[gto.Mole]) -> float:
        """The bytes that those solves need. It refuses what it is not accurate for."""

    def prepare(self, bases: Sequence[gto.Mole], map_function: MapFunction) -> None:
        """Do those solves now, while every core is free."""


class PlaneWave:
    """a = ∫ exp(-i k·r) χ(r) dr. The light gives a factor |e·k|² on the intensity."""

    known_error = 0.0
    remedy = "try beam.final_state=scattered"
    may_scatter = False

    def sampling(
        self, k: np.ndarray, energy: float, instrument: Instrument, degree: int
    ) -> Sampling:
        refraction, domains, weights = instrument.refraction(energy), instrument.domains(), None
        factor = instrument.polarisation_factor(k * refraction, energy)
        if instrument.spread:
            k, weights = spread_on_sphere(k, instrument, degree, factor[None])
        elif len(domains) > 1 or instrument.analyser != "none":
            k = k @ domains.transpose(0, 2, 1)
            blocks = [sparse.diags_array(factor / len(domains))] * len(domains)
            weights = sparse.hstack(blocks, format="csr")
        return Sampling(k.reshape(-1, 3) * refraction @ instrument.orientation().T, weights)

    def copies(self, instrument: Instrument) -> int:
        return 1

    def rows(self, basis: gto.Mole, samples: Sampling) -> Rows:
        found = transform(basis, samples.momenta)
        return lambda _: found

    def keeps_inversion(self, instrument: Instrument) -> bool:
        return True

    def emitter(self, orbital: Orbital | GridOrbital) -> Orbital | GridOrbital:
        return orbital

    def solved_at(self, energies: Sequence[float], shapes: np.ndarray | None) -> "PlaneWave":
        return self

    def memory(self, bases: Sequence[gto.Mole]) -> float:
        return 0.0

    def prepare(self, bases: Sequence[gto.Mole], map_function: MapFunction) -> None:
        pass
