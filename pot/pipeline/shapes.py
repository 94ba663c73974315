"""Choosing among the searches for a molecule's shape."""

from dataclasses import dataclass

import numpy as np

from pot.errors import InputError
from pot.inference.model.experiment import Experiment
from pot.inference.results import Result
from pot.physics.molecules.molecule import Molecule
from pot.physics.parallel import MapFunction
from pot.settings.keys import Range
from pot.tasks.discriminate import compare_bends
from pot.tasks.estimate import estimate_heights
from pot.tasks.lattice import anchor_atoms, lattice_heights
from pot.tasks.structure import check_lies_flat

_MOST_MODELS = 10_000


@dataclass(frozen=True)
class ShapeSearch:
    """The bends that `discriminate` compares, and the atoms and heights of `estimate`."""

    grid: list[float] | Range
    heights: list[float]
    held: str | list[int] | None

    def check(self, task: str, molecule: Molecule) -> None:
        check_lies_flat(molecule)
        if task == "estimate":
            self._anchors(molecule)
        else:
            molecule.bent(np.abs(self.bends()).max())

    def run(self, task: str, experiment: Experiment, map_function: MapFunction) -> Result:
        if task == "discriminate":
            return compare_bends(experiment, self.bends(), map_function)
        anchors = self._anchors(experiment.molecule)
        if experiment.options.method == "paper":
            return lattice_heights(experiment, self.heights, anchors, map_function)
        return estimate_heights(experiment, anchors, map_function)

    def _anchors(self, molecule: Molecule) -> np.ndarray:
        anchors = anchor_atoms(molecule, self.held)
        if anchors.all():
            raise InputError(
                "Every atom would be held at height 0, which leaves nothing to estimate. Name "
                "fewer in structure.anchors."
            )
        if len(set(self.heights)) < 2:
            raise InputError("structure.heights needs two or more different heights.")
        return anchors

    def bends(self) -> np.ndarray:
        grid = self.grid
        if isinstance(grid, Range):
            steps = (grid.stop - grid.start) / grid.step
            if steps >= _MOST_MODELS:
                raise InputError(
                    f"structure.h_grid has over {_MOST_MODELS:,} bends. Use a larger step."
                )
            count = int(max(steps, 0) + 1e-9) + 1
            grid = [round(grid.start + i * grid.step, 10) for i in range(count)]
        if len(set(grid)) < 2:
            raise InputError(
                "structure.h_grid needs two or more different bends, with stop above start."
            )
        return np.unique(grid)
