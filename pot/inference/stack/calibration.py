"""A stack's settings and response, fitted together with its lines under the lines' own cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation, observe
from pot.inference.model.descent import descended, laplace
from pot.inference.model.hypotheses import Description
from pot.inference.model.likely import Template, orbitals_of
from pot.inference.search.templates import ENOUGH, Patterns, Templates
from pot.inference.stack.data.voxels import Voxels, continued
from pot.inference.stack.model.bank import Bank, ExcitedBank, draw, shares_at
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.spectra import LineSurface, Spectra
from pot.inference.stack.response import Response, Terms
from pot.physics.molecules.orbital import atoms_of
from pot.physics.photoemission.cross_section import atomic_yields
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.setup import Setup
from pot.physics.units import wavenumber

_ITERATIONS = 12
_SETTLED = 0.3  # nats


@dataclass(frozen=True, eq=False)
class Calibration:
    """Its `numbers` are the response's and then θ's, each in σ of its prior and from that prior's
    mean."""

    response: Response
    description: Description
    settings: np.ndarray  # θ's numbers
    wanted: int | None = None  # how many orbitals the user has said there are
    held: bool = False  # as brighter lines have given it
    # Once it is fitted: numbers + root @ normal deviates is a draw; and the log of Occam's factor.
    root: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    occam: float = 0.0

    @classmethod
    def unfitted(cls, nodes: Experiment, description: Description, wanted: int | None) -> Self:
        return cls(Response(Terms(nodes), {}), description, 0 * description.mean, wanted)

    def under(self, description: Description, theta: np.ndarray) -> "Calibration":
        """With the same response. It is not fitted yet."""
        own = (theta - description.mean) * description.precision.diagonal() ** 0.5
        return Calibration(self.response, description, own, self.wanted, self.held)

    @property
    def nodes(self) -> Experiment:
        """The stack's pixels at a few energies."""
        return self.response.terms.nodes

    @property
    def numbers(self) -> np.ndarray:
        return np.append(self.response.numbers, self.settings)

    def at(self, numbers: np.ndarray) -> "Calibration":
        response, settings = np.split(numbers, [len(self.response.numbers)])
        return replace(self, response=self.response.at(response), settings=settings)

    @property
    def _widths(self) -> np.ndarray:
        return self.description.precision.diagonal() ** -0.5

    @cached_property
    def theta(self) -> np.ndarray:
        return self.description.mean + self._widths * self.settings

    @property
    def errors(self) -> np.ndarray:
        """θ's; zero if it has not been fitted."""
        if not self.root.size:
            return 0 * self.theta
        return self._widths * np.linalg.norm(self.root[len(self.response.numbers) :], axis=1)

    @property
    def odds(self) -> float:
        """The nats that it adds to the lines' -log evidence."""
        return float(self.description.odds + self.numbers @ self.numbers / 2 + self.occam)

    @property
    def setup(self) -> Setup:
        return self.description.setup_at(self.theta, 0)

    @property
    def setups(self) -> tuple[Setup, ...]:
        """One for each site."""
        return self.description.setups_at(self.theta)

    def maps(self, templates: Sequence[Template]) -> np.ndarray:
        """(nodes, templates, pixels), with the response."""
        maps, grids = draw(self.nodes, self.description, self.theta, templates), self.nodes.grids
        energies = np.array([grid.kinetic_energy for grid in grids])
        maps = (maps + self.response.distortion_of(maps)) * self.response.factors(energies)[:, None]
        each = zip(maps, grids, energies, strict=True)
        return np.array([continued(own, grid, grid.within_horizon(e)) for own, grid, e in each])

    def bank(self, templates: Sequence[Template], voxels: Voxels) -> Bank:
        maps, kind = self.maps(templates), ExcitedBank if voxels.pumped else Bank
        units = np.array([[self._unit(one, seen) for one in templates] for seen in self._nodes])
        return kind(self.nodes, templates, maps, voxels.pooled(maps), units, self.wanted)

    @property
    def _nodes(self) -> list[Pixels]:
        return [self.description.pixels(seen.pixels) for seen in self.nodes.observations]

    def _unit(self, template: Template, pixels: Pixels) -> float:
        """It undoes the scale on which the template is drawn, and has the golden rule's factor k.
        Waves of another energy lack the fall of the atoms' cross-sections between the two."""
        setup, basis = self.description.usual_setups[template.site], template.component.basis
        drawn = self.nodes.unit(basis, pixels, setup) ** 2 * template.weight
        energies = (
            pixels.kinetic_energy,
            self.nodes.final_state.wave_energy(setup, pixels.kinetic_energy),
        )
        own, borrowed = (template.populations @ atomic_yields(basis, one) for one in energies)
        return wavenumber(energies[1]) * own / borrowed / drawn

    def maps_under(
        self, setup: Setup, templates: Sequence[Template], energies: Sequence[float]
    ) -> np.ndarray:
        """(templates, pixels): with another setup, for lines at these energies. They are drawn at
        the middle energy, and have the response's factors."""
        found = orbitals_of(tuple(templates)).map(
            self.nodes, self._middle, Description((setup,)), np.zeros(0)
        )
        return found.T * self.response.factors(np.array(energies))

    @property
    def _middle(self) -> Observation:
        return self.nodes.observations[len(self.nodes.observations) // 2]

    def slopes(
        self, templates: Sequence[Template], energies: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For lines at these energies, without the response's factors: the templates' maps,
        (templates, pixels); and their slopes in each of the numbers, (numbers, templates, pixels).
        They are drawn at the middle energy, since those at the others differ little."""
        orbitals, given = (
            orbitals_of(tuple(templates)),
            (self.nodes, self._middle, self.description),
        )
        here, slopes = orbitals.map(*given, self.theta), orbitals.slopes(*given, self.theta)
        for i, step in enumerate(np.diag(self.description.steps)):
            if i not in slopes:
                slopes[i] = (orbitals.map(*given, self.theta + step) - here) / step[i]
        by_theta = [slopes[i].T * width for i, width in enumerate(self._widths)]
        return here.T, np.array([*self.response.slopes(here.T, energies), *by_theta])

    def deviations(self, templates: Sequence[Template], seen: Observation) -> np.ndarray:
        """(its pixels, n): the independent ways in which the calibration's errors change a map that
        shows these templates, by one σ each and over that map's mean; without the response."""
        if not self.root.size:
            return np.zeros((len(seen.values), 0))
        maps, slopes = self.slopes(templates, np.full(len(templates), seen.pixels.kinetic_energy))
        found = self.root.T @ np.mean(slopes / maps.mean(axis=1, keepdims=True), axis=1)
        return found[:, seen.pixels.mask[self._middle.pixels.mask]].T

    def matched(
        self, lines: Lines, maps: np.ndarray, energies: np.ndarray, likely: Sequence[Template]
    ) -> Templates:
        """The `likely` templates against (n, pixels) maps of these energies, on few pixels. The
        response's factors are divided out."""
        whole = self._middle.pixels
        thin = replace(self.nodes, observations=(self._middle,)).thinned(ENOUGH // 2)
        pixels = thin.observations[0].pixels
        kept = (np.isin(whole.ky, pixels.ky)[:, None] & np.isin(whole.kx, pixels.kx))[whole.mask]
        pedestals = lines.spectra.voxels.fine_pedestals[:, kept].T
        patterns = Patterns(
            (maps / self.response.factors(energies))[:, kept].T, pedestals, lines.spectra.modes
        )
        return Templates(thin, tuple(likely), self.description, patterns)

    def experiment_of(
        self,
        lines: Lines,
        own: Sequence[int],
        orbitals: int | None = None,
        error: float = 0.0,
        site: int = 0,
    ) -> Experiment:
        """One that has some lines' map, and nothing left to calibrate. Its molecule is that of
        their sites, or of this `site` if they have no orbital."""
        nodes, strengths = self.nodes, lines.strengths(own) or {site: 1.0}
        setup, site = self.setup_of(strengths), min(strengths)
        molecule = atoms_of(lines.bank.bases[site]) if site else nodes.molecule
        found = replace(self.seen(lines, own), known_error=error)
        options = replace(
            nodes.options, fit=(), gains=(None,), orbitals=orbitals, unstated=frozenset()
        )
        forward = nodes.forward.copy(1, nodes.forward.accuracy)
        return Experiment(molecule, (found,), (setup,), options, forward)

    def seen(self, lines: Lines, own: Sequence[int]) -> Observation:
        """Some lines' map, free of the response. A pixel is left out where a band has hidden much
        of them."""
        (line, values), voxels = lines.image(own), lines.spectra.voxels
        seen = line**2 @ voxels.measured > 0.7 * line @ line
        pixels, energy = voxels.whole.pixels, float(line @ voxels.energies / line.sum())
        image = pixels.image(
            np.where(seen, self.response.freed(values, lines.drawn(own), energy), np.nan)
        )
        source = MomentumMap(pixels.kx, pixels.ky, image, energy, cuts=voxels.stack.cuts)
        found = observe(source, "", detector=self.setup.detector)
        return replace(found, pixels=replace(found.pixels, width=pixels.width), unit=None)

    def setup_of(self, numbers: Mapping[int, float]) -> Setup:
        """One in which these sites show together, with such numbers of molecules."""
        (first, *others), setups = sorted(numbers), self.setups
        partners = tuple((numbers[i] / numbers[first], setups[i].layer) for i in others)
        return setups[first].changed(partners=partners)

    def fitted(self, lines: Lines) -> tuple["Calibration", Lines]:
        """The nearest peak in its numbers and the lines' together. The lines keep their bank."""
        if self.held or not self.numbers.size or max(lines.chosen, default=-1) < 0:
            return self, lines
        surface = _JointSurface(lines)
        here, _, before = descended(surface, surface.at(self, lines.spectra), _ITERATIONS)
        count, cut = len(self.numbers), len(self.response.numbers)
        # What is known of the calibration whatever the lines are: Schur's complement.
        curvature = surface.derivatives(before)[1]
        across = curvature[:-count, -count:]
        own = curvature[-count:, -count:] - across.T @ np.linalg.solve(
            curvature[:-count, :-count], across
        )
        root, occam = laplace(own, np.eye(count))
        found = replace(here.calibration, root=root, occam=occam)
        lines = replace(lines, spectra=here.spectra)
        proven = found.response.proven(root[:cut] @ root[:cut].T)
        if proven is not found.response:
            return replace(found, response=proven).fitted(lines)
        return found, lines


class _Joint(NamedTuple):
    calibration: Calibration
    spectra: Spectra
    sizes: np.ndarray  # (lines with an orbital, 1): the RMS that has been divided out of each map


class _JointSurface:
    """The lines' cost with the calibration's prior, over the unknown numbers of both."""

    def __init__(self, lines: Lines) -> None:
        self.lit = np.flatnonzero(np.greater_equal(lines.chosen, 0))
        self.templates = [lines.bank.templates[lines.chosen[j]] for j in self.lit]
        self.energies = lines.energies[self.lit]
        self.shares = shares_at(lines.bank.nodes, self.energies)
        self.lines = LineSurface(lines.spectra, np.ones(len(lines.spectra.rows), bool))
        self._last: tuple[_Joint, tuple[np.ndarray, np.ndarray, np.ndarray]] | None = None

    def at(self, calibration: Calibration, spectra: Spectra) -> _Joint:
        maps = np.einsum("jn,njp->jp", self.shares, calibration.maps(self.templates))
        maps, patterns = spectra.voxels.pooled(maps), spectra.patterns.copy()
        sizes = np.sqrt(np.mean(maps**2, axis=1, keepdims=True))
        patterns[self.lit] = maps / sizes
        return _Joint(calibration, spectra.with_patterns(patterns), sizes)

    def cost(self, point: _Joint) -> float:
        return float(point.spectra.cost + point.calibration.numbers @ point.calibration.numbers / 2)

    def derivatives(self, point: _Joint) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self._last and self._last[0] is point:
            return self._last[1]
        calibration, spectra, sizes = point
        slopes = calibration.slopes(self.templates, self.energies)[1]
        slopes = spectra.voxels.pooled(slopes * calibration.response.factors(self.energies)) / sizes
        patterns = spectra.patterns[self.lit]  # which keep their RMS of 1
        slopes -= patterns * np.mean(slopes * patterns, axis=2, keepdims=True)
        gradient, curvature, _ = self.lines.derivatives(spectra)
        pull, own, across = spectra.derivatives_in_patterns(self.lit, slopes)
        gradient = np.append(gradient, pull + calibration.numbers)
        curvature = linalg.block_diag(curvature, own + np.eye(len(own)))
        curvature[: len(across), len(across) :] = across
        curvature[len(across) :, : len(across)] = across.T
        self._last = point, (gradient, curvature, curvature.diagonal())
        return self._last[1]

    def moved(self, point: _Joint, step: np.ndarray) -> _Joint:
        calibration, count = point.calibration, len(point.calibration.numbers)
        moved = calibration.at(calibration.numbers + step[-count:])
        return self.at(moved, self.lines.moved(point.spectra, step[:-count]))

    def settled(self, cost: float, gain: float, steps: int) -> bool:
        return gain < _SETTLED
