"""Which of several model geometries gives the map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pot.inference.model.experiment import Experiment
from pot.inference.model.fit import Fit
from pot.inference.model.forward import Forward, Shape
from pot.inference.model.likelihood import Noise
from pot.inference.model.sampled import prepare_scattering
from pot.inference.model.search_space import build_space
from pot.inference.paper import paper_result, solve_paper
from pot.inference.posterior import CONFIDENCE, probabilities
from pot.inference.refined import refined_result
from pot.inference.results import Result, Scan, StructureFit
from pot.inference.search.joint_fit import restart, starts_of
from pot.inference.search.shapes import false_height, search_shapes
from pot.inference.search.solve import solve_refined
from pot.inference.verdict import Finding, judged
from pot.physics.metrics import tvd
from pot.physics.molecules.molecule import Molecule
from pot.physics.parallel import MapFunction
from pot.tasks.structure import UP, against_false_heights, up_or_down_unknown, with_structure

_CHAIN = 4  # bends in a row of warm starts; fixed, so that the number of cores changes nothing
_STARTS = 4
_SOLVED = 0.4  # Å between the bends at which scattering is solved
_LOOSE = 0.1  # Å of h_sigma


def compare_bends(experiment: Experiment, bends: np.ndarray, map_function: MapFunction) -> Result:
    """The experiment's molecule is the flat one; `bends` ascend."""
    experiment = replace(experiment, shapes=scattering_shapes(experiment, bends))
    prepare_scattering(experiment, map_function)
    if experiment.options.method == "paper":
        chains = np.split(bends, range(_CHAIN, len(bends), _CHAIN))
        results = [
            r for part in map_function(partial(_paper_chain, experiment), chains) for r in part
        ]
        errors = np.array([_error(result) for result in results])
        result, height = _best_of(results, int(errors.argmin())), float(bends[errors.argmin()])
        metrics, sigmas = {"h_estimate": height}, None
    else:
        result, errors, height, sigma = _refined_bend(experiment, bends, map_function)
        metrics = {"h_estimate": height, "h_sigma": sigma}
        sigmas = sigma * experiment.molecule.bend_profile()
    notes = []
    edge = _edge(experiment, bends, height)
    if edge:
        notes.append(edge)
    if np.ptp(experiment.molecule.positions[:, 0]) < 0.8 * np.ptp(
        experiment.molecule.positions[:, 1]
    ):
        notes.append("The bend runs along x, which is this molecule's short axis.")
    result = replace(
        result, notes=(*result.notes, *notes), details=result.details | {"on_edge": bool(edge)}
    )
    scan = Scan(tuple(f"{bend:g}" for bend in bends), bends, errors)
    return _finished(result, experiment, experiment.molecule.bent(height), sigmas, scan, metrics)


def scattering_shapes(experiment: Experiment, bends: np.ndarray) -> np.ndarray:
    """The bends at which scattering is solved. The refined method looks both up and down."""
    ends = bends[[0, -1]]
    if experiment.options.method == "refined":
        ends = np.abs(ends).max() * np.array([-1, 1])
    steps = np.arange(np.floor(ends[0] / _SOLVED + 1e-9), np.ceil(ends[1] / _SOLVED - 1e-9) + 1)
    return np.array([experiment.molecule.bent(_SOLVED * step).positions for step in steps])


def compare_geometries(
    experiment: Experiment, models: Mapping[str, Molecule], map_function: MapFunction
) -> Result:
    experiments = [replace(experiment, molecule=molecule) for molecule in models.values()]
    results, fits = zip(*map_function(_one_geometry, experiments), strict=True)
    names, errors = tuple(models), np.array([_error(result) for result in results])
    first, findings = int(errors.argmin()), []
    if experiment.options.method == "refined":
        noises = fits[first].noises
        weights = probabilities([fit.under(noises).surprise for fit in fits])
        first = int(weights.argmax())
        heights = [np.ptp(molecule.positions[:, 2]) for molecule in models.values()]
        alike = np.abs(np.subtract(heights, heights[first])) < 2 * false_height(fits[first])
        findings = [
            Finding("ambiguous", f"{name} fits about as well as {names[first]}.")
            for i, name in enumerate(names)
            if i != first and (weights[i] > 1 - CONFIDENCE or alike[i])
        ]
    result = _best_of(results, first)
    result = judged(result, findings) if findings else result
    result = replace(
        result,
        notes=(*result.notes, f"The best geometry is {names[first]}."),
        details=result.details | {"best_model": names[first]},
    )
    scan = Scan(names, None, errors)
    metrics = {"best_model": float(first + 1)}
    return _finished(result, experiment, models[names[first]], None, scan, metrics)


def _error(result: Result) -> float:
    return float(np.mean([tvd(fit.measured.intensity, fit.fitted) for fit in result.maps]))


def _best_of(results: Sequence[Result], best: int) -> Result:
    """One result, answering for the solves of all: a model cut short might have won."""
    metrics = results[best].metrics | {
        "gap": max(result.metrics["gap"] for result in results),
        "solve_seconds": sum(result.metrics["solve_seconds"] for result in results),
    }
    status = next((result.status for result in results if result.status != "optimal"), "optimal")
    return replace(results[best], metrics=metrics, status=status)


def _finished(
    result: Result,
    experiment: Experiment,
    molecule: Molecule,
    sigmas: np.ndarray | None,
    scan: Scan,
    metrics: dict[str, float],
) -> Result:
    """Steps are whole numbers, so the curve counts bends in thousandths of an Å."""
    steps = range(1, len(scan.errors) + 1) if scan.bends is None else np.rint(1000 * scan.bends)
    curve = [(int(step), float(error)) for step, error in zip(steps, scan.errors, strict=True)]
    result = replace(result, curves=result.curves | {"scan.tvd": curve})
    structure = StructureFit(molecule, molecule.positions[:, 2], sigmas, scan)
    return with_structure(result, experiment, structure, metrics)


def _edge(experiment: Experiment, bends: np.ndarray, height: float) -> str | None:
    mirrored = bends[0] == 0 and up_or_down_unknown(experiment)
    if bends[0] < height < bends[-1]:
        return None
    if mirrored and height < bends[-1]:
        return "The best bend is on the grid's edge, at 0: the molecule looks flat."
    where = "on" if height in bends else "beyond"
    return (
        f"The best bend, {height:.3g} Å, is {where} the edge of structure.h_grid. Widen the grid."
    )


def _paper_chain(experiment: Experiment, bends: np.ndarray) -> list[Result]:
    results, solved = [], None
    for bend in bends:
        model = replace(experiment, molecule=experiment.molecule.bent(bend))
        solved = solve_paper(model, solved)
        results.append(paper_result(model, solved))
    return results


def _one_geometry(experiment: Experiment) -> tuple[Result, Fit | None]:
    if experiment.options.method == "paper":
        return paper_result(experiment, solve_paper(experiment)), None
    space = build_space(experiment.molecule, experiment.options)
    fits, convex = solve_refined(Forward(experiment, space.functions), space)
    return refined_result(space, fits, convex), fits[0]


def _refined_bend(
    experiment: Experiment, bends: np.ndarray, map_function: MapFunction
) -> tuple[Result, np.ndarray, float, float]:
    flat = experiment.molecule
    space = build_space(flat, experiment.options, like=flat.bent(0.5))
    shape = Shape(flat.bend_profile()[None, :, None] * UP, np.array([[3.0**-2]]))
    forward = Forward(experiment, space.functions, shape)
    starts = bends[0] + np.ptp(bends) * (np.arange(_STARTS) + 0.5) / _STARTS
    if experiment.instruments[0].scatters and bends[0] * bends[-1] >= 0:
        starts = np.append(starts, -starts[::2])  # it tells down from up, so a grid must not decide
    flips, side = up_or_down_unknown(experiment), bends[0] + bends[-1] + 1e-9
    fits, convex = search_shapes(
        forward, space, list(starts[:, None]), map_function, lambda at: flips and at[-1] * side < 0
    )
    best, height = fits[0], float(fits[0].theta[-1])
    sides = [bends[bends < height][::-1], bends[bends >= height]]
    lower, upper = map_function(partial(_carry, best), sides)

    found = np.array([fit.theta[-1] for fit in fits])
    gaps = np.abs(found) - abs(height) if flips else found - height
    between_peaks = probabilities([fit.surprise for fit in fits]) @ gaps**2
    sigma = float(np.sqrt(_width(best) ** 2 + between_peaks + false_height(best) ** 2))
    findings = []
    if sigma > _LOOSE:
        cure = "More counts or orbitals would help."
        if 2 * false_height(best) > sigma:
            cure = f"The model's error can imitate a bend; {against_false_heights(experiment)}."
        findings = [Finding("ambiguous", f"The map fixes the bend only to ±{sigma:.2f} Å. {cure}")]
    result = judged(refined_result(space, fits, convex, leeway=np.array([2 * sigma])), findings)
    return result, np.array(lower[::-1] + upper), height, sigma


def _held(fit: Fit, bend: float, noises: Sequence[Noise], rounds: int) -> Fit:
    theta = np.append(fit.theta[:-1], bend)
    return restart(fit.model.forward, starts_of(fit), theta, noises, hold=True, rounds=rounds)


def _carry(fit: Fit, bends: np.ndarray) -> list[float]:
    """The TVD at each bend, each fit starting from the one before."""
    channels, errors = fit.model.channels, []
    noises = [Noise.rough(c).measured_by(m) for c, m in zip(channels, fit.maps, strict=True)]
    for bend in bends:
        fit = _held(fit, bend, noises, 1)
        errors.append(
            float(np.mean([tvd(c.data, m) for c, m in zip(channels, fit.maps, strict=True)]))
        )
    return errors


def _width(fit: Fit) -> float:
    """The bend's standard error within one peak. Near a flat shape the map changes with h², so
    there the curvature says nothing and the posterior is followed outwards instead."""
    height, sigma = float(fit.theta[-1]), float(np.linalg.norm(fit.root[-1]))
    if sigma < abs(height) / 3:
        return sigma
    base = _held(fit, height, fit.noises, 3).surprise
    for reach in np.geomspace(0.002, 2 * min(sigma, 1), 16):
        if _held(fit, height + np.copysign(reach, height), fit.noises, 3).surprise > base + 2:
            return float(max(reach, abs(height)) / 2)
    return sigma
