"""Which of several model geometries gives the map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pot.inference.checks.verdict import Doubt, judged
from pot.inference.model.experiment import Experiment
from pot.inference.model.forward import Forward, Shape
from pot.inference.model.likelihood import Noise, rough_noise
from pot.inference.model.search_space import build_space
from pot.inference.paper import paper_result, solve_paper
from pot.inference.refined import refined_result
from pot.inference.results import Result, Scan, StructureFit
from pot.inference.search.joint_fit import Joint, fit_jointly, settle, solve_refined
from pot.inference.search.selection import CLOSE
from pot.inference.search.shapes import MapFunction, search_shapes, turned_over
from pot.physics.metrics import tvd
from pot.physics.molecules.molecule import Molecule
from pot.tasks.structure import UP, up_or_down_unknown, with_structure

_CHAIN = 4  # bends in a row of warm starts; fixed, so that the number of cores changes nothing
_STARTS = 4
_LOOSE = 0.1  # Å of h_sigma


def compare_bends(experiment: Experiment, bends: np.ndarray, map_function: MapFunction) -> Result:
    """The experiment's molecule is the flat one; `bends` ascend."""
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


def compare_geometries(
    experiment: Experiment, models: Mapping[str, Molecule], map_function: MapFunction
) -> Result:
    experiments = [replace(experiment, molecule=molecule) for molecule in models.values()]
    outcomes = list(map_function(_one_geometry, experiments))
    results, names = [result for result, *_ in outcomes], tuple(models)
    scores = errors = np.array([_error(result) for result in results])
    if experiment.options.method == "refined":
        noises = outcomes[errors.argmin()][1]
        scores = np.array(
            [sum(map(Noise.loss, noises, maps)) + penalty for _, _, maps, penalty in outcomes]
        )
    first, second = np.argsort(scores, kind="stable")[:2]
    result = _best_of(results, int(first))
    if result.verdict and scores[second] < scores[first] + CLOSE:
        earlier = [Doubt(result.verdict, r) for r in result.reasons if result.verdict != "reliable"]
        tie = Doubt("ambiguous", f"{names[second]} fits about as well as {names[first]}.")
        result = judged(result, [tie, *earlier])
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


def _one_geometry(
    experiment: Experiment,
) -> tuple[Result, Sequence[Noise], list[np.ndarray], float]:
    """The result; and its noise, its maps and what its parameters cost in evidence."""
    if experiment.options.method == "paper":
        return paper_result(experiment, solve_paper(experiment)), [], [], 0.0
    space = build_space(experiment.molecule, experiment.options)
    joint, choices = solve_refined(Forward(experiment, space.functions), space)
    fit = joint.fit
    penalty = fit.surprise - sum(map(Noise.loss, fit.noises, fit.maps))
    return refined_result(joint, choices)[0], fit.noises, fit.maps, penalty


def _refined_bend(
    experiment: Experiment, bends: np.ndarray, map_function: MapFunction
) -> tuple[Result, np.ndarray, float, float]:
    flat = experiment.molecule
    space = build_space(flat, experiment.options, like=flat.bent(0.5))
    shape = Shape(flat.bend_profile()[None, :, None] * UP, np.array([[3.0**-2]]))
    forward = Forward(experiment, space.functions, shape)
    starts = bends[0] + np.ptp(bends) * (np.arange(_STARTS) + 0.5) / _STARTS
    best, *others = search_shapes(forward, space, list(starts[:, None]), map_function)
    flips = up_or_down_unknown(experiment)
    if flips and best.theta[-1] * (bends[0] + bends[-1] + 1e-9) < 0:
        best = turned_over(best)
    best, choices = settle(best)

    height = float(best.theta[-1])
    sides = [bends[bends < height][::-1], bends[bends >= height]]
    lower, upper = map_function(partial(_carry, best), sides)
    sigma = _sigma(best)
    doubts = []
    for other in others:
        gap = abs(abs(other.theta[-1]) - abs(height)) if flips else abs(other.theta[-1] - height)
        close = other.fit.surprise < best.fit.surprise + CLOSE / 2
        if close and gap > max(3 * sigma, 0.02):
            doubts.append(
                Doubt("ambiguous", f"A bend of {other.theta[-1]:.2f} Å fits about as well.")
            )
    if sigma > _LOOSE:
        reason = (
            f"The map fixes the bend only to ±{sigma:.2f} Å. More counts or orbitals would help."
        )
        doubts.append(Doubt("ambiguous", reason))
    return refined_result(best, choices, doubts)[0], np.array(lower[::-1] + upper), height, sigma


def _held(joint: Joint, bend: float, noises: Sequence[Noise], rounds: int) -> Joint:
    theta = np.append(joint.theta[:-1], bend)
    given = joint.forward, joint.space, joint.subspaces, joint.vectors, theta
    return fit_jointly(*given, hold=True, noises=noises, rounds=rounds)


def _carry(joint: Joint, bends: np.ndarray) -> list[float]:
    """The TVD at each bend, each fit starting from the one before."""
    channels, errors = joint.fit.model.channels, []
    noises = joint.fit.noises
    if any(noise.variance is not None for noise in noises):
        noises = list(map(rough_noise, channels, joint.fit.maps))
    for bend in bends:
        joint = _held(joint, bend, noises, 2)
        errors.append(
            float(np.mean([tvd(c.data, f) for c, f in zip(channels, joint.fit.maps, strict=True)]))
        )
    return errors


def _sigma(joint: Joint) -> float:
    """The bend's standard error. Near a flat shape the map changes with h², so there the
    curvature says nothing and the evidence is followed outwards instead."""
    fit, height = joint.fit, float(joint.theta[-1])
    sigma = float(np.sqrt(fit.covariance[-1, -1]))
    if sigma < abs(height) / 3:
        return sigma
    base = _held(joint, height, fit.noises, 3).fit.surprise
    for reach in np.geomspace(0.002, 2 * min(sigma, 1), 16):
        if _held(joint, height + np.copysign(reach, height), fit.noises, 3).fit.surprise > base + 2:
            return float(max(reach, abs(height)) / 2)
    return sigma
