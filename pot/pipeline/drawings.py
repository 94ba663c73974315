"""The figures that a result has. Each is drawn only when it is asked for."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from pot.figures.dichroism import dichroism_figure, opposed
from pot.figures.differences import compared, differences_figure
from pot.figures.dynamics import dynamics_figure
from pot.figures.levels import levels_figure
from pot.figures.maps import fits_figure
from pot.figures.orbitals import orbitals_figure
from pot.figures.pdos import pdos_figure
from pot.figures.plan import plan_figure
from pot.figures.ranking import ranking_figure
from pot.figures.spectrum import spectrum_figure
from pot.figures.structure import scan_figure, structure_figure
from pot.inference.results import OrbitalFit, Result
from pot.settings.tasks import task_in


def drawings_of(result: Result) -> dict[str, Callable[[], Figure]]:
    """By name, the most telling first."""
    found: dict[str, Callable[[], Figure]] = {}
    model = task_in(result.details).model
    if "plan" in result.details:
        found["plan"] = partial(plan_figure, result.details["plan"], result.metrics)
    if result.level_fits:
        found["spectrum"] = partial(levels_figure, result)
    else:
        found["maps"] = partial(fits_figure, result.maps, model)
        found["orbital"] = partial(orbitals_figure, roles_of(result, result.orbitals[0]))
        if result.spectrum:
            found["spectrum"] = partial(spectrum_figure, result.spectrum)
    if result.pdos:
        found["pdos"] = partial(pdos_figure, result)
    if compared(result):
        found["differences"] = partial(differences_figure, result)
    if result.dynamics:
        found["dynamics"] = partial(dynamics_figure, result)
    if opposed(result):
        found["dichroism"] = partial(dichroism_figure, result, model)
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
    roles = {
        task_in(result.details).title: fit.orbital,
        "Rival": fit.rival,
        "Reference": fit.reference,
    }
    return {role: one for role, one in roles.items() if one is not None}
