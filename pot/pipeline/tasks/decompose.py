"""task=decompose."""

from dataclasses import replace

from pot.inference.data.experiment import Experiment
from pot.inference.results import Result
from pot.physics.parallel import MapFunction
from pot.pipeline.inputs import Inputs
from pot.pipeline.preflight import check_search
from pot.pipeline.request import Request
from pot.tasks.decompose import decomposed, parted


def check(request: Request, inputs: Inputs, experiment: Experiment) -> None:
    for species in inputs.layer:
        check_search(request, replace(experiment, molecule=species.molecule))


def run(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Result:
    experiment.prepare(map_function)
    layer = [(one.title, one.molecule) for one in inputs.layer]
    options = request.stack_options
    return decomposed(parted(experiment, inputs.stacks, options, layer), options)
