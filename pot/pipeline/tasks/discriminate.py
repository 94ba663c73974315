"""task=discriminate: between geometry files, or else between bends."""

from dataclasses import replace

import numpy as np

from pot.errors import InputError
from pot.inference.data.experiment import Experiment
from pot.inference.results import Result
from pot.physics.parallel import MapFunction
from pot.pipeline.inputs import Inputs
from pot.pipeline.preflight import check_lies_flat, check_search
from pot.pipeline.request import Request
from pot.settings.keys import Range
from pot.tasks.discriminate import compare_bends, compare_geometries, solved_for_bends
from pot.tasks.first_search import for_maps
from pot.tasks.stack_shapes import StackShapes

_MOST_MODELS = 10_000


def check(request: Request, inputs: Inputs, experiment: Experiment) -> None:
    for molecule in inputs.models.values():
        check_search(request, replace(experiment, molecule=molecule))
    if not inputs.models:
        check_lies_flat(inputs.molecule)
        bends = bends_of(request.structure.h_grid)
        inputs.molecule.bent(np.abs(bends).max())
        check_search(request, solved_for_bends(experiment, bends))


def run(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Result:
    if inputs.stacks:
        name, options = request.molecule.name, request.stack_options
        shapes = StackShapes(experiment, inputs.stacks, options, name, map_function)
        if inputs.models:
            return shapes.geometry(inputs.models)
        return shapes.bend(bends_of(request.structure.h_grid))
    described = for_maps(experiment, inputs.geometries, map_function)
    if inputs.models:
        return described.told(compare_geometries(described.experiment, inputs.models, map_function))
    bends = bends_of(request.structure.h_grid)
    return described.told(compare_bends(described.experiment, bends, map_function))


def bends_of(grid: list[float] | Range) -> np.ndarray:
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
