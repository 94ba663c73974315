"""The figures that a result has. Each is drawn only when it is asked for."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from pot.figures.dichroism import dichroism_figure, opposed
from pot.figures.dynamics import dynamics_figure
from pot.figures.levels import levels_figure
from pot.figures.maps import fits_figure
from pot.figures.orbitals import orbitals_figure
from pot.figures.plan import plan_figure
from pot.figures.ranking import ranking_figure
from pot.figures.spectrum import spectrum_figure
from pot.figures.structure import scan_figure, structure_figure
from pot.inference.results import OrbitalFit, Result
from pot.settings.tasks import TASKS, Task


def task_of(result: Result) -> Task:
    return TASKS.get(result.details.get("task", ""), Task(""))


def model_of(result: Result) -> str:
    """What its maps are set beside."""
    return "Fit" if task_of(result).fits else "Noiseless"


def drawings_of(result: Result) -> dict[str, Callable[[], Figure]]:
    """By name, the most telling first."""
    found: dict[str, Callable[[], Figure]] = {}
    if "plan" in result.details:
        found["plan"] = partial(plan_figure, result.details["plan"], result.metrics)
    if result.level_fits:
        found["spectrum"] = partial(levels_figure, result)
    else:
        found["maps"] = partial(fits_figure, result.maps, model_of(result))
        found["orbital"] = partial(orbitals_figure, roles_of(result, result.orbitals[0]))
        if result.spectrum:
            found["spectrum"] = partial(spectrum_figure, result.spectrum)
    if result.dynamics:
        found["dynamics"] = partial(dynamics_figure, result)
    if opposed(result):
        found["dichroism"] = partial(dichroism_figure, result, model_of(result))
    if shape := result.structure:
        if shape.scan:
            estimate, sigma = map(result.metrics.get, ("h_estimate", "h_sigma"))
            found["scan"] = partial(scan_figure, shape.scan, estimate, sigma)
        found["structure"] = partial(structure_figure, shape)
    if result.ranking:
        found["ranking"] = partial(ranking_figure, result.ranking)
    return found


def roles_of(result: Result, fit: OrbitalFit) -> dict:
    """An orbital with its rival and its reference, by their titles."""
    roles = {task_of(result).title: fit.orbital, "Rival": fit.rival, "Reference": fit.reference}
    return {role: one for role, one in roles.items() if one is not None}
