"""The orbital behind each map, on a known geometry."""

from dataclasses import replace

from pot.inference.model.experiment import Experiment
from pot.inference.model.forward import Forward
from pot.inference.model.prior import count
from pot.inference.model.search_space import build_space
from pot.inference.paper import paper_result, solve_paper
from pot.inference.posterior import CONFIDENCE, probabilities
from pot.inference.refined import refined_result
from pot.inference.results import Result
from pot.inference.search.descriptions import other_descriptions
from pot.inference.search.solve import solve_refined
from pot.inference.verdict import Finding, judged


def reconstruct(experiment: Experiment) -> Result:
    if experiment.options.method == "paper":
        return paper_result(experiment, solve_paper(experiment))
    space = build_space(experiment.molecule, experiment.options)
    fits, convex = solve_refined(Forward(experiment, space.functions), space)
    others = other_descriptions(space, fits[0])
    if others and len(level := others[0].fit.model.levels[0]) > len(fits[0].model.levels[0]):
        # A second level is the one other description that map.orbitals=auto may adopt.
        lesser = [fits[0].surprise] + [o.surprise for o in others if o.what != others[0].what]
        if probabilities([others[0].surprise, *lesser])[0] > CONFIDENCE:
            options = replace(experiment.options, orbitals=count(level))
            reason = (
                "The map needs a second level. A background or a wrong description can imitate "
                f"one; if you expect it, set {others[0].what}."
            )
            result = reconstruct(replace(experiment, options=options))
            return judged(result, [Finding("ambiguous", reason)])
    return refined_result(space, fits, convex, others)
