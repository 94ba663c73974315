"""What a task is given. Nothing here knows the true orbital or the true shape."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
from pyscf import gto

from pot.inference.assumptions import ASSUME
from pot.inference.data.channel import Channel, channel_of, error_modes, terms
from pot.inference.data.observation import Observation
from pot.physics.molecules.basis import build_basis, transform
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.subspace import Shells
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.final_state.protocol import FinalState
from pot.physics.photoemission.forward import Accuracy, Forward
from pot.physics.photoemission.setup import Setup
from pot.physics.units import wavenumber
from pot.solvers.problem import Operator

CALIBRATION = ("detector.centre_x", "detector.centre_y", "detector.scale")


@dataclass(frozen=True)
class Options:
    """How to search; docs/configuration.md explains each, and has the defaults."""

    method: str
    basis: str
    functional: str
    parent: str
    shells: Shells
    symmetry: str
    symmetry_tolerance: float
    solver: str
    lambda_tr: float
    lambda_norm: float
    tolerance: float
    time_limit: float | None
    # The degrees that the background's polynomial may have, and that of the gain's logarithm.
    backgrounds: tuple[int | None, ...]
    gains: tuple[int | None, ...]
    orbitals: int | None  # how many add up in a map; None: the map decides
    fit: tuple[str, ...]  # settings such as "sample.theta"
    unstated: frozenset[str] = frozenset()  # settings that are `auto`, such as "sample.rotations"
    nearby: frozenset[str] = frozenset()  # those of `fit` that need no trials far from their values
    dichroic: bool = False  # whether some light is s or circular, which tests the plane wave

    @property
    def adapted(self) -> bool:
        return self.basis.lower() == "adapted"

    @property
    def realistic(self) -> bool:
        """Whether the basis has the radial shapes of real atoms, even if it is minimal."""
        return self.basis.lower() in ("adapted", "minao")

    @property
    def gaussians(self) -> str:
        """The basis that the functions are made of."""
        return self.parent if self.adapted else self.basis


@dataclass(frozen=True, eq=False)
class Experiment:
    """Maps of a molecule, and what is known of how they were taken."""

    molecule: Molecule
    observations: tuple[Observation, ...]
    setups: tuple[Setup, ...]  # one for each map; for `identify`, each part of the layer
    options: Options
    forward: Forward
    _known: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def labels(self) -> list[str]:
        """The orbitals that the maps show."""
        return list(dict.fromkeys(observation.label for observation in self.observations))

    @property
    def final_state(self) -> FinalState:
        return self.forward.final_state

    @property
    def measured(self) -> bool:
        """Whether the maps are a file's, which the model cannot be expected to give exactly."""
        return self.forward.accuracy is not Accuracy.EXACT

    @cached_property
    def parts(self) -> list["Experiment"]:
        """For each label, the same with its maps alone."""
        each = (tuple(o for o in self.observations if o.label == name) for name in self.labels)
        return [replace(self, observations=own) for own in each] if self.labels[1:] else [self]

    def thinned(self, fewest: int) -> "Experiment":
        """For rough work: with about so few pixels in each map, and with rows of its own."""
        if fewest not in self._known:
            thin = tuple(seen.thinned(fewest) for seen in self.observations)
            forward = self.forward.copy(len(self.setups), Accuracy.ROUGH)
            self._known[fewest] = replace(self, observations=thin, forward=forward)
        return self._known[fewest]

    def solved_for(self, shapes: np.ndarray | None) -> "Experiment":
        """With the final state solved at the maps' energies and for these atoms' positions. A
        slip in the energy, or another slice of a stack, then needs no further solve."""
        energies = [seen.wave_energy or seen.pixels.kinetic_energy for seen in self.observations]
        state = self.final_state.solved_at(energies, shapes)
        return replace(self, forward=Forward(state, len(self.setups), self.forward.accuracy))

    def with_modes_of(self, like: Setup) -> "Experiment":
        """With the domains and the blur that set how many components the model's error has."""
        own = {name: like[name] for name in ("rotations", "mirror", "blur")}
        return replace(self, setups=tuple(one.changed(**own) for one in self.setups))

    def prepare(self, map_function: MapFunction) -> None:
        """Solve for the final state of the searched functions, while every core is free."""
        self.final_state.prepare([build_basis(self.molecule, self.options.gaussians)], map_function)

    @property
    def degrees(self) -> list[tuple[int | None, int | None]]:
        """The backgrounds and gains that the maps choose between; the plainest first."""
        small = self.molecule.diameter <= ASSUME.small_molecule
        backgrounds = self.options.backgrounds[: 2 if small else None]
        return [(background, gain) for gain, background in product(self.options.gains, backgrounds)]

    def channels(self, background: int | None, gain: int | None) -> list[Channel]:
        """Each map, with polynomials of these degrees."""
        if (background, gain) not in self._known:
            self._known[background, gain] = [
                channel_of(seen, pixels, background, gain, modes)
                for seen, (pixels, modes) in zip(self.observations, self._grids, strict=True)
            ]
        return self._known[background, gain]

    @property
    def grids(self) -> list[Pixels]:
        """Each map's pixels, on axes that are calibrated as given."""
        return [
            seen.pixels.calibrated(self.setups[seen.number].detector) for seen in self.observations
        ]

    @cached_property
    def _grids(self) -> list[tuple[Pixels, float]]:
        """Each map's calibrated pixels, and the number of components of the model's error.

        About a third of the detector's terms lack the molecule's symmetry, so they bring components
        of their own; but only where both sides of the map were measured.
        """
        background, gain = self.degrees[-1]
        count = terms(background) + max(terms(gain) - 1, 0)
        count += len(set(self.options.fit) & set(CALIBRATION))
        modes = partial(error_modes, self.molecule, self.options.symmetry_tolerance)
        return [
            (grid, modes(grid, self.setups[0]) + count / 3 * grid.two_sided) for grid in self.grids
        ]

    def unit(self, basis: gto.Mole, pixels: Pixels, setup: Setup) -> float:
        """The factor with which the average Gaussian gives an average pixel of about 1, like the
        data. In a plane wave, the Gaussians together are as bright in every direction."""
        if (key := (basis, pixels, setup)) not in self._known:
            k = pixels.calibrated(setup.detector).momenta
            light = setup.polarisation_factor(k, pixels.kinetic_energy).mean()
            self._known[key] = (light * _mean_square(basis, pixels.kinetic_energy)) ** -0.5
        return self._known[key]

    def operator(
        self,
        basis: gto.Mole,
        orbitals: np.ndarray,
        pixels: Pixels,
        setup: Setup,
        displacements: np.ndarray | float = 0.0,
    ) -> Operator:
        """𝒜 for combinations of these (Gaussians, n) orbitals."""
        rows, samples = self.forward.rows(basis, pixels, setup, displacements)
        # As pairs of reals the product takes half the work.
        return Operator((orbitals.T @ rows.T.view(float)).view(complex).T, samples.weights)


@lru_cache(256)
def _mean_square(basis: gto.Mole, kinetic_energy: float) -> float:
    """Of the Gaussians' transforms, on the sphere of this energy."""
    along_z = np.array([[0, 0, wavenumber(kinetic_energy)]])
    return float(np.mean(np.abs(transform(basis, along_z)) ** 2))
