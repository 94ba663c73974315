"""What task=discriminate and task=estimate begin with."""

from pot.inference.data.experiment import Experiment
from pot.physics.parallel import MapFunction
from pot.pipeline.inputs import Inputs
from pot.pipeline.request import Request
from pot.tasks.first_search import Described, for_maps
from pot.tasks.level_maps import for_stacks


def described_for_a_shape(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Described:
    """Single maps in which nothing is `auto`; of a stack, those of its levels."""
    if not inputs.stacks:
        return for_maps(experiment, inputs.geometries, map_function)
    options = request.stack_options
    return for_stacks(experiment, inputs.stacks, options, inputs.geometries, map_function)
