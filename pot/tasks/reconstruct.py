"""The orbital behind each map, on a known geometry."""

from pot.inference.data.experiment import Experiment
from pot.inference.model.search_space import build_space
from pot.inference.paper import paper_result, solve_paper
from pot.inference.refined import any_orbital, orbital_result, seek_orbitals
from pot.inference.results import Result


def reconstruct(experiment: Experiment) -> Result:
    """Hypotheses: any orbital. Question: which one, and how far off may it be?"""
    if experiment.options.method == "paper":
        return paper_result(experiment, solve_paper(experiment))
    hypotheses = any_orbital(experiment, build_space(experiment.molecule, experiment.options))
    return orbital_result(*seek_orbitals(experiment, hypotheses))
