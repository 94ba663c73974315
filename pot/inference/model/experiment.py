"""What a task is given. Nothing here knows the true orbital or the true shape."""

from dataclasses import dataclass

import numpy as np

from pot.inference.results import MapFit
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.subspace import Shells
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import Pixels
from pot.physics.photoemission.momentum_map import MomentumMap


@dataclass(frozen=True, eq=False)
class Observation:
    """One map, ready to be fitted."""

    map: MomentumMap  # NaN wherever `pixels` has none
    pixels: Pixels
    values: np.ndarray  # (pixels,), with a mean absolute value of 1
    scale: float  # from `values` to the map's unit
    unit: float | None  # one count in `values`, if the map looks like counts
    label: str  # maps with one label show one orbital
    raw: MomentumMap  # before binning, with what was left out
    number: int = 0  # of its instrument

    def with_fit(self, fitted: np.ndarray, label: str | None = None) -> MapFit:
        image = self.pixels.image(fitted * self.scale)
        return MapFit(self.map, image, label or self.label, self.raw)


@dataclass(frozen=True)
class Options:
    """How to search; docs/configuration.md explains each."""

    method: str = "refined"
    basis: str = "sto-3g"
    functional: str = "pbe"
    parent: str = "def2-svp"
    shells: Shells = "all"
    symmetry: str = "auto"
    symmetry_tolerance: float = 0.02
    solver: str = "fast"
    lambda_tr: float = 1.0
    lambda_norm: float = 0.01
    tolerance: float = 1e-3
    time_limit: float | None = None
    background: int | None = None  # the polynomial's degree
    gain: int | None = None  # that of its logarithm
    optional: tuple[str, ...] = ()  # "background" and "gain", where the map decides if it has one
    orbitals: int | None = None  # how many add up in a map; None: the map decides
    fit: tuple[str, ...] = ()  # settings such as "sample.theta"

    @property
    def gaussians(self) -> str:
        """The basis that the functions are made of."""
        return self.parent if self.basis.lower() == "adapted" else self.basis


@dataclass(frozen=True, eq=False)
class Experiment:
    """Maps of a molecule, and what is known of how they were taken."""

    molecule: Molecule
    observations: tuple[Observation, ...]
    instruments: tuple[Instrument, ...]  # one for each map; for `identify`, each part of the layer
    options: Options
    # (shapes, atoms, 3), Å, evenly spaced along one deformation. Scattering is solved for these and
    # interpolated between them. None: for the molecule as it is.
    shapes: np.ndarray | None = None

    @property
    def labels(self) -> list[str]:
        """The orbitals that the maps show."""
        return list(dict.fromkeys(observation.label for observation in self.observations))
