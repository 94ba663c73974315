"""The orbital behind each map, on a known geometry."""

from pot.tasks.forward import Forward
from pot.tasks.inputs import Experiment
from pot.tasks.joint import solve_refined
from pot.tasks.paper import paper_result, solve_paper
from pot.tasks.records import Result
from pot.tasks.refined import refined_result
from pot.tasks.setup_check import setup_doubts
from pot.tasks.shape_check import shape_doubts
from pot.tasks.space import build_space
from pot.tasks.verdict import judged


def reconstruct(experiment: Experiment) -> Result:
    if experiment.options.method == "paper":
        return paper_result(experiment, solve_paper(experiment))
    space = build_space(experiment.molecule, experiment.options)
    joint, choices = solve_refined(Forward(experiment, space.functions), space)
    result = refined_result(joint, choices, shape_doubts(joint))[0]
    return judged(result, setup_doubts(joint)) if result.verdict == "reliable" else result
