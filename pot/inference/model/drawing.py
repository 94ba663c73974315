"""The maps of given orbitals under a description, and their slopes in its settings."""

from collections.abc import Sequence

import numpy as np

from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.inference.model.components import Component
from pot.inference.model.hypotheses import Description
from pot.physics.photoemission.tabulated import has_table
from pot.solvers.problem import Operator


class Orbitals:
    """Some levels, each a component with coefficients, gathered by the parts of the layer so that
    one look at a table serves many. A level's partners add their intensities."""

    def __init__(self, levels: Sequence[tuple[Component, np.ndarray]]) -> None:
        self.levels = levels
        self.groups: dict[tuple, list[int]] = {}
        for i, (one, _) in enumerate(levels):
            self.groups.setdefault((one.part, one.basis), []).append(i)
        self._last: tuple[bytes, list[np.ndarray]] | None = None

    def maps(
        self, experiment: Experiment, description: Description, theta: np.ndarray
    ) -> list[np.ndarray]:
        """For each of the experiment's maps, (pixels, levels)."""
        return [self.map(experiment, seen, description, theta) for seen in experiment.observations]

    def map(
        self, experiment: Experiment, seen: Observation, description: Description, theta: np.ndarray
    ) -> np.ndarray:
        """(pixels, levels), on one of them."""
        found = np.zeros((len(seen.values), len(self.levels)))
        gaussians = self._gaussians(description.displacements(theta))
        for own, orbitals in zip(self.groups.values(), gaussians, strict=True):
            first = self.levels[own[0]][0]
            drawn = operator(experiment, seen, description, theta, first, orbitals, True)
            squares = drawn.rows.real**2 + drawn.rows.imag**2
            found[:, own] = drawn.collect(self._by_level(own, squares))
        return description.sign * found

    def slopes(
        self, experiment: Experiment, seen: Observation, description: Description, theta: np.ndarray
    ) -> dict[int, np.ndarray]:
        """By the index in θ, the (pixels, levels) slopes of `map` in those settings for which the
        tables have a gradient."""
        found: dict[int, np.ndarray] = {}
        if description.displacements(theta).any():
            return found
        forward, pixels = experiment.forward, description.pixels(seen.pixels)
        gaussians = self._gaussians(description.displacements(theta))
        for ((part, basis), own), orbitals in zip(self.groups.items(), gaussians, strict=True):
            number = seen.number + part
            setup, indices = description.setup_at(theta, number), description.indices_of(number)
            if not forward.tabulates(setup):
                return {}
            pairs = zip(indices, description.nearby(theta, number, indices), strict=True)
            if not (nearby := {i: one for i, one in pairs if has_table(one)}):
                continue
            unit = experiment.unit(basis, pixels, description.usual_setups[number])
            changes = forward.changes(basis, orbitals, pixels, setup, list(nearby.values()))
            for i, change in zip(nearby, changes, strict=True):
                slope = found.setdefault(i, np.zeros((len(seen.values), len(self.levels))))
                factor = description.sign * unit**2 / description.steps[i]
                slope[:, own] = factor * self._by_level(own, change)
        return found

    def _gaussians(self, displacements: np.ndarray) -> list[np.ndarray]:
        """For each group, (Gaussians, partners of all its levels)."""
        key, last = displacements.tobytes(), self._last
        if last is None or last[0] != key:
            each = [c.functions_at(displacements) @ (c.columns @ v).T for c, v in self.levels]
            found = [np.hstack([each[i] for i in own]) for own in self.groups.values()]
            last = self._last = key, found
        return last[1]

    def _by_level(self, own: Sequence[int], partners: np.ndarray) -> np.ndarray:
        if partners.shape[1] == len(own):
            return partners
        counts = [len(self.levels[i][0].columns) for i in own]
        return partners @ np.eye(len(own), dtype=partners.dtype).repeat(counts, axis=0)


def operator(
    experiment: Experiment,
    seen: Observation,
    description: Description,
    theta: np.ndarray,
    component: Component,
    orbitals: np.ndarray,
    often: bool,
) -> Operator:
    """𝒜(θ) of one map, for (Gaussians, n) orbitals on a component's atoms. A table pays if they are
    drawn `often`, under other settings; else the rows of all Gaussians serve other orbitals too."""
    basis, number = component.basis, seen.number + component.part
    pixels, setup = description.pixels(seen.pixels), description.setup_at(theta, number)
    unit = experiment.unit(basis, pixels, description.usual_setups[number])
    displacements = description.displacements(theta)
    if often and experiment.forward.tabulates(setup) and not displacements.any():
        rows, samples = experiment.forward.looked_up(basis, orbitals, pixels, setup)
        return Operator(rows * np.float32(unit), samples.weights)
    exact = experiment.operator(basis, unit * orbitals, pixels, setup, displacements)
    if experiment.measured and not description.frees_theta:  # no differences will be taken
        return Operator(exact.rows.astype(np.complex64), exact.weights)
    return exact
