"""Which bend, or which of several model geometries, gives the map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.fit import Fit, Place, descend
from pot.inference.model.hypotheses import Hypotheses, Shape
from pot.inference.model.likelihood import Likelihood, rough_likelihood
from pot.inference.model.maps import Model
from pot.inference.model.search_space import build_space
from pot.inference.paper import paper_result, solve_paper
from pot.inference.posterior import Posterior
from pot.inference.refined import SLIPS, any_orbital, orbital_result, seek_orbitals
from pot.inference.results import Result, Scan, StructureFit, mean_tvd
from pot.inference.search.infer import Start, infer
from pot.inference.search.phaselift import Convex, convex_report
from pot.inference.search.shapes import Note, note_of, noted, shapes_from
from pot.inference.verdict import Finding, judged
from pot.physics.metrics import tvd
from pot.physics.molecules.molecule import Molecule
from pot.physics.parallel import MapFunction
from pot.tasks.structure import UP, cure_for_loose, up_or_down_unknown, with_structure

# The result, each bend's TVD, the best bend, and the errors of the atoms' heights.
Bend = tuple[Result, np.ndarray, float, np.ndarray | None]
_CHAIN = 4  # bends in a row of warm starts; fixed, so that the number of cores changes nothing
_STARTS = 4
_SOLVED = 0.4  # Å between the bends at which the final state is solved


def compare_bends(experiment: Experiment, bends: np.ndarray, map_function: MapFunction) -> Result:
    """The experiment's molecule is the flat one; `bends` ascend."""
    experiment = solved_for_bends(experiment, bends)
    experiment.prepare(map_function)
    find = _paper_bend if experiment.options.method == "paper" else _refined_bend
    result, errors, height, sigmas = find(experiment, bends, map_function)
    return with_bend(result, experiment, bends, errors, height, sigmas)


def with_bend(
    result: Result,
    experiment: Experiment,
    bends: np.ndarray,
    errors: np.ndarray,
    height: float,
    sigmas: np.ndarray | None,
) -> Result:
    """With the best bend's `height`, the atoms' `sigmas`, and the TVD of each of the `bends`."""
    flat = experiment.molecule
    edge, (length, width, _) = _edge(experiment, bends, height), np.ptp(flat.positions, axis=0)
    axis = "The bend runs along x, which is this molecule's short axis."
    notes = (*result.notes, *edge, *[axis] * bool(length < 0.8 * width))
    details, bent = result.details | {"on_edge": bool(edge)}, flat.bent(height)
    metrics = result.metrics | {"h_estimate": height}
    result = replace(result, metrics=metrics, notes=notes, details=details)
    scan = Scan(tuple(f"{bend:g}" for bend in bends), bends, errors)
    return _finished(result, experiment, StructureFit(bent, bent.positions[:, 2], sigmas), scan)


def solved_for_bends(experiment: Experiment, bends: np.ndarray) -> Experiment:
    """The refined method looks both up and down."""
    ends = np.round(bends[[0, -1]] / _SOLVED, 9)
    if experiment.options.method == "refined":
        ends = np.abs(ends).max() * np.array([-1, 1])
    steps = np.arange(np.floor(ends[0]), np.ceil(ends[1]) + 1)
    shapes = [experiment.molecule.bent(_SOLVED * step).positions for step in steps]
    return experiment.solved_for(np.array(shapes))


def bend_of(flat: Molecule) -> Shape:
    return Shape(flat.bend_profile()[None, :, None] * UP, np.eye(1) / ASSUME.sought_height**2)


def judged_bend(result: Result, sigma: float, cure: str) -> Result:
    loose = f"The measurement fixes the bend only to ±{sigma:.2f} Å. {cure}"
    findings = [Finding("ambiguous", loose)] * (sigma > ASSUME.loose_bend)
    return judged(replace(result, metrics=result.metrics | {"h_sigma": sigma}), findings)


def seek_bend(
    experiment: Experiment, bends: np.ndarray, map_function: MapFunction
) -> tuple[Posterior, list[Convex], Hypotheses]:
    """Hypotheses: any orbital, on a molecule with any bend."""
    flat, flips = experiment.molecule, up_or_down_unknown(experiment)
    shape = replace(bend_of(flat), up_or_down_unknown=flips)
    space = build_space(flat, experiment.options, flat.bent(0.5))
    hypotheses = any_orbital(experiment, space, shape)
    starts = bends[0] + np.ptp(bends) * (np.arange(_STARTS) + 0.5) / _STARTS
    if not experiment.final_state.keeps_inversion(experiment.setups[0]):
        # It tells down from up, so a grid on one side must not decide.
        starts = np.append(starts, -starts[::2] if bends[0] * bends[-1] >= 0 else [])
    side = np.sign(bends[0] + bends[-1]) or 1
    first = shapes_from(list(starts[:, None]), lambda at: flips and at[0] * side < 0, map_function)
    return *seek_orbitals(experiment, hypotheses, [first]), hypotheses


def _refined_bend(experiment: Experiment, bends: np.ndarray, map_function: MapFunction) -> Bend:
    """Question: the bend, and its error."""
    posterior, convex, _ = seek_bend(experiment, bends, map_function)
    result, flat = orbital_result(posterior, convex), experiment.molecule
    (height,), (sigma,) = posterior.best.amplitudes.tolist(), posterior.shape_errors.tolist()
    cure = cure_for_loose(experiment, posterior.false_bend, sigma / 2, "a bend")
    result = judged_bend(result, sigma, cure)
    sides = [bends[bends < height][::-1], bends[bends >= height]]
    lower, upper = map_function(partial(_scanned, posterior.best), sides)
    return result, np.array(lower[::-1] + upper), height, sigma * flat.bend_profile()


def _scanned(best: Fit, bends: np.ndarray) -> list[float]:
    """The TVD at each bend, each fit starting from the one before."""
    pairs = zip(map(rough_likelihood, best.model.channels), best.point.maps, strict=True)
    likelihoods, errors = [one.measured_by(fitted) for one, fitted in pairs], []
    place: Place = best
    for bend in bends:
        theta = np.append(best.theta[:-1], bend)
        held = replace(best.model.hypothesis, description=best.description.holding(theta))
        point = Start(Model(best.model.experiment, held), place.vectors, theta).place().point
        inflated = map(Likelihood.inflated, likelihoods, point.maps, point.signals)
        place = descend(point, list(inflated))
        errors.append(_tvd(place))
    return errors


def _paper_bend(experiment: Experiment, bends: np.ndarray, map_function: MapFunction) -> Bend:
    chains = np.split(bends, range(_CHAIN, len(bends), _CHAIN))
    each = map_function(partial(_paper_chain, experiment), chains)
    result, errors = _closest(list(chain(*each)))
    return result, errors, float(bends[errors.argmin()]), None


def _paper_chain(experiment: Experiment, bends: np.ndarray) -> list[Result]:
    results, solved = [], None
    for bend in bends:
        model = replace(experiment, molecule=experiment.molecule.bent(bend))
        solved = solve_paper(model, solved)
        results.append(paper_result(model, solved))
    return results


def compare_geometries(
    experiment: Experiment, models: Mapping[str, Molecule], map_function: MapFunction
) -> Result:
    experiments = [replace(experiment, molecule=one) for one in models.values()]
    names = tuple(models)
    if experiment.options.method == "paper":
        each = map_function(lambda one: paper_result(one, solve_paper(one)), experiments)
        result, errors = _closest(list(each))
        first = int(errors.argmin())
    else:
        result, errors, first = _refined_geometry(experiments, names, map_function)
    result = replace(
        result,
        metrics=result.metrics | {"best_model": float(first + 1)},
        notes=(*result.notes, f"The best geometry is {names[first]}."),
        details=result.details | {"best_model": names[first]},
    )
    best, scan = models[names[first]], Scan(names, None, errors)
    return _finished(result, experiment, StructureFit(best, best.positions[:, 2]), scan)


def _refined_geometry(
    experiments: Sequence[Experiment], names: Sequence[str], map_function: MapFunction
) -> tuple[Result, np.ndarray, int]:
    """Hypotheses: any orbital, on any of the geometries. Question: on which?"""

    def hypotheses_of(one: Experiment) -> Hypotheses:
        return any_orbital(one, build_space(one.molecule, one.options))

    def searched(one: Experiment) -> tuple[list[Note], float, list[Convex]]:
        own = hypotheses_of(one)
        posterior, convex = seek_orbitals(one, own, last=())
        return [note_of(peak, own) for peak in posterior.peaks], _tvd(posterior.best), convex

    notes, errors, convex = zip(*map_function(searched, experiments), strict=True)
    each, closest = list(map(hypotheses_of, experiments)), int(np.argmin(errors))
    every = replace(each[closest], components=sum((own.components for own in each), ()))
    every = replace(every, starts=sum((own.starts for own in each), ()))
    proposals = [lambda search: chain(*map(noted, notes, each, repeat(search))), *SLIPS]
    posterior = infer(experiments[closest], every, proposals)

    bases = [own.components[0].basis for own in each]
    shown = [bases.index(peak.levels[0][0].basis) for peak in posterior.peaks]
    first, weights = shown[0], np.bincount(shown, posterior.weights, len(names))
    heights = np.array([np.ptp(one.molecule.positions[:, 2]) for one in experiments])
    alike = np.abs(heights - heights[first]) < 2 * posterior.false_bend
    rivals = np.delete(names, first)[np.delete(alike | (weights > 1 - ASSUME.confidence), first)]
    findings = [Finding("ambiguous", f"{n} fits about as well as {names[first]}.") for n in rivals]
    result = judged(orbital_result(posterior, convex[first]), findings)
    reports = [replace(result, **convex_report(own)) for own in convex]
    return _answering_for(result, reports), np.array(errors), first


def _tvd(place: Place) -> float:
    data = (channel.data for channel in place.model.channels)
    return float(np.mean(list(map(tvd, data, place.point.maps))))


def _closest(results: Sequence[Result]) -> tuple[Result, np.ndarray]:
    """The result with the least TVD, and each one's."""
    errors = np.array([mean_tvd(one.maps) for one in results])
    return _answering_for(results[int(errors.argmin())], results), errors


def _answering_for(result: Result, results: Sequence[Result]) -> Result:
    """With the gap, time and status of all solves: a model that was cut short might have won."""
    metrics = result.metrics | {
        "gap": max(one.metrics["gap"] for one in results),
        "solve_seconds": sum(one.metrics["solve_seconds"] for one in results),
    }
    status = next((one.status for one in results if one.status != "optimal"), "optimal")
    return replace(result, metrics=metrics, status=status)


def _finished(result: Result, experiment: Experiment, found: StructureFit, scan: Scan) -> Result:
    """Steps are whole numbers, so the curve counts bends in thousandths of an Å."""
    steps = range(1, len(scan.errors) + 1) if scan.bends is None else np.rint(1000 * scan.bends)
    curve = [(int(step), float(error)) for step, error in zip(steps, scan.errors, strict=True)]
    result = replace(result, curves=result.curves | {"scan.tvd": curve})
    return with_structure(result, experiment, replace(found, scan=scan))


def _edge(experiment: Experiment, bends: np.ndarray, height: float) -> list[str]:
    """A note, if the bend does not lie inside the grid."""
    if bends[0] < height < bends[-1]:
        return []
    if bends[0] == 0 and height < bends[-1] and up_or_down_unknown(experiment):
        return ["The best bend is on the grid's edge, at 0: the molecule looks flat."]
    where = "on" if height in bends else "beyond"
    where += " the edge of structure.h_grid"
    return [f"The best bend, {height:.3g} Å, is {where}. Widen the grid."]
