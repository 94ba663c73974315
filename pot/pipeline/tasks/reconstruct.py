"""task=reconstruct."""

from pot.inference.data.experiment import Experiment
from pot.inference.results import Result
from pot.physics.parallel import MapFunction
from pot.pipeline.inputs import Inputs
from pot.pipeline.preflight import check_search
from pot.pipeline.request import Request
from pot.tasks.first_search import for_maps, several_orientations
from pot.tasks.reconstruct import reconstruct


def check(request: Request, inputs: Inputs, experiment: Experiment) -> None:
    check_search(request, experiment)


def run(
    request: Request, inputs: Inputs, experiment: Experiment, map_function: MapFunction
) -> Result:
    if not several_orientations(experiment):
        experiment.prepare(map_function)
        return reconstruct(experiment)
    described = for_maps(experiment, inputs.geometries, map_function)
    described.experiment.prepare(map_function)
    return described.told(reconstruct(described.experiment))
