"""What the forward model asks of the outgoing electron's wave."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from pyscf import gto

from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.sampling import Sampling
from pot.physics.photoemission.setup import Setup

# From the atoms' displacements, (atoms, 3) in Å, to the rows a, (terms, Gaussians).
Rows = Callable[[np.ndarray], np.ndarray]


class FinalState(Protocol):
    """A term of a map is |a·c|², for an orbital's coefficients c and a row a that this gives."""

    known_error: float  # the RMS share by which it misses a map even where a fit shows no misfit
    remedy: str  # what a user can try where it fails; empty if there is nothing better
    may_scatter: bool  # whether a fit can turn to the scattered wave, once this is prepared

    def sampling(self, k: np.ndarray, energy: float, setup: Setup, degree: int) -> Sampling:
        """The terms of the layer's intensity at (n, 3) laboratory momenta. That intensity holds
        spherical harmonics up to `degree`."""

    def copies(self, setup: Setup) -> int:
        """How many times as many terms as the plane wave it takes."""

    def rows(self, basis: gto.Mole, samples: Sampling) -> Rows:
        """The rows for any shape, but for the phase exp(-i k·d) of each atom's displacement d."""

    def wave_energy(self, setup: Setup, energy: float) -> float:
        """The kinetic energy whose waves serve electrons of this one."""

    def keeps_inversion(self, setup: Setup) -> bool:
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
