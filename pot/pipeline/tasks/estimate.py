"""task=estimate."""

from collections.abc import Sequence

import numpy as np

from pot.errors import InputError, suggest
from pot.inference.data.experiment import Experiment
from pot.inference.results import Result
from pot.physics.molecules.molecule import Molecule
from pot.physics.parallel import MapFunction
from pot.pipeline.inputs import Inputs
from pot.pipeline.preflight import check_lies_flat, check_search
from pot.pipeline.request import Request
from pot.tasks.estimate import estimate_heights
from pot.tasks.first_search import for_maps
from pot.tasks.height_grid import grid_heights
from pot.tasks.stack_shapes import StackShapes
from pot.tasks.structure import height_classes


def check(request: Request, inputs: Inputs, experiment: Experiment) -> None:
    heights = request.structure.heights
    check_search(request, experiment, len(heights) if request.options.method == "paper" else 1)
    check_lies_flat(inputs.molecule)
    if _anchors(inputs.molecule, request.structure.anchors).all():
        raise InputError(
            "Every atom would be held at height 0, which leaves nothing to estimate. Name fewer "
            "in structure.anchors."
        )
    if len(set(heights)) < 2:
        raise InputError("structure.heights needs two or more different heights.")


def run(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Result:
    anchors = _anchors(inputs.molecule, request.structure.anchors)
    if request.options.method == "paper":
        return grid_heights(experiment, request.structure.heights, anchors, map_function)
    if inputs.stacks:
        name, options = request.molecule.name, request.stack_options
        return StackShapes(experiment, inputs.stacks, options, name, map_function).heights(anchors)
    described = for_maps(experiment, inputs.geometries, map_function)
    return described.told(estimate_heights(described.experiment, anchors, map_function))


def _anchors(molecule: Molecule, anchors: str | Sequence[int] | None) -> np.ndarray:
    """(atoms,) mask for an element, for atoms counted from 1, or for the molecule's ends."""
    count = len(molecule.symbols)
    if isinstance(anchors, str):
        if anchors.capitalize() not in molecule.symbols:
            hint = suggest(anchors, molecule.symbols)
            raise InputError(f"structure.anchors: there is no {anchors}. {hint}")
        return np.array(molecule.symbols) == anchors.capitalize()
    if anchors is not None:
        if max(anchors) > count:
            raise InputError(
                f"structure.anchors: there is no atom {max(anchors)}, only 1 to {count}."
            )
        return np.isin(np.arange(1, count + 1), anchors)
    radii = np.linalg.norm((molecule.positions - molecule.centre)[:, :2], axis=1)
    classes, outermost = height_classes(molecule, 0.02), -np.round(radii, 6)
    return classes == classes[np.lexsort([outermost, molecule.numbers == 1])[0]]
