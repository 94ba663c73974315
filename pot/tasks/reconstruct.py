"""The orbital behind each map, on a known geometry."""

from pot.inference.checks.description import setup_doubts
from pot.inference.checks.geometry import shape_doubts
from pot.inference.checks.verdict import judged
from pot.inference.model.experiment import Experiment
from pot.inference.model.forward import Forward
from pot.inference.model.search_space import build_space
from pot.inference.paper import paper_result, solve_paper
from pot.inference.refined import refined_result
from pot.inference.results import Result
from pot.inference.search.joint_fit import solve_refined


def reconstruct(experiment: Experiment) -> Result:
    if experiment.options.method == "paper":
        return paper_result(experiment, solve_paper(experiment))
    space = build_space(experiment.molecule, experiment.options)
    joint, choices = solve_refined(Forward(experiment, space.functions), space)
    result = refined_result(joint, choices, shape_doubts(joint))[0]
    return judged(result, setup_doubts(joint)) if result.verdict == "reliable" else result
