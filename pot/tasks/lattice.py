"""The paper's structure estimation: every atom's functions at several heights, in one program."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pot.errors import InputError, suggest
from pot.inference.model.experiment import Experiment
from pot.inference.model.forward import Forward, Shape
from pot.inference.model.sampled import prepare_scattering
from pot.inference.model.search_space import build_space
from pot.inference.paper import maps_in_order, require_orbital
from pot.inference.results import Result, StructureFit
from pot.inference.search.phaselift import Convex, convex_report, solve_balanced, without_state
from pot.physics.molecules.functions import CORE
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.symmetry import find_operations
from pot.physics.parallel import MapFunction
from pot.solvers.problem import Operator
from pot.tasks.estimate import span_metrics, undetermined_notes
from pot.tasks.structure import UP, with_structure

_TIE = 0.9  # a second coefficient counts too if its square is within 10 % of the largest
_FAINT = 0.05  # an atom with less of an orbital, relative to the fullest atom, has no vote


def anchor_atoms(molecule: Molecule, anchors: str | Sequence[int] | None) -> np.ndarray:
    """(atoms,) mask for an element, for atoms counted from 1, or for the molecule's ends."""
    count = len(molecule.symbols)
    if isinstance(anchors, str):
        if anchors.capitalize() not in molecule.symbols:
            hint = suggest(anchors, molecule.symbols)
            raise InputError(f"structure.anchors: there is no {anchors}. {hint}")
        return np.array(molecule.symbols) == anchors.capitalize()
    if anchors is not None:
        if max(anchors) > count:
            raise InputError(
                f"structure.anchors: there is no atom {max(anchors)}, only 1 to {count}."
            )
        return np.isin(np.arange(1, count + 1), anchors)
    radii = np.linalg.norm((molecule.positions - molecule.centre)[:, :2], axis=1)
    group = find_operations(molecule, 0.02)
    classes = group.where(group.matrices[:, 2, 2] > 0.99).distinct_atoms()
    return classes == classes[np.argmax(np.round(radii, 6) - 1e3 * (molecule.numbers == 1))]


def lattice_heights(
    experiment: Experiment, levels: Sequence[float], anchors: np.ndarray, map_function: MapFunction
) -> Result:
    prepare_scattering(experiment, map_function)
    flat, heights = experiment.molecule, np.unique(levels)
    space = build_space(flat, replace(experiment.options, symmetry="none"))
    atoms = np.array([atom for atom, *_ in space.functions.labels])
    present = space.chosen & (
        (heights == heights[np.abs(heights).argmin()])[:, None] | ~anchors[atoms]
    )
    lift = Shape(np.tile(UP, (1, len(flat.symbols), 1)), np.eye(1), rigid=True)
    forward = Forward(experiment, space.functions, lift)
    parts = [forward.only(label) for label in experiment.labels]
    solves = list(map_function(partial(_solve, heights, present), parts))

    votes = np.zeros((len(heights), len(flat.symbols)))
    tables = []
    for convex in solves:
        require_orbital(convex)
        tables.append(np.zeros(present.shape))
        tables[-1][present] = convex.vector
        votes += _votes(tables[-1] * (space.functions.tiers != CORE), atoms)
    votes[:, anchors] = (np.arange(len(heights)) == np.abs(heights).argmin())[:, None]
    known = votes.sum(axis=0) > 0
    found = _fill_in(flat, heights @ votes / np.maximum(votes.sum(axis=0), 1), known)
    molecule = flat.raised(found)

    functions = Forward(
        experiment, space.functions, Shape(found[None, :, None] * UP, np.eye(1), True)
    ).functions_at(np.ones(1))
    pairs = zip(tables, experiment.labels, strict=True)
    notes = undetermined_notes(flat, known)
    if np.any(found[known & ~anchors] == heights[-1]):
        notes.append(
            "Some atoms are at the lattice's top and may be higher: widen structure.heights."
        )
    result = Result(
        maps_in_order(experiment, [convex.maps for convex in solves]),
        tuple(space.report(functions, table.sum(axis=0), label) for table, label in pairs),
        notes=tuple(notes),
        **convex_report(solves),
    )
    structure = StructureFit(molecule, np.where(known, molecule.positions[:, 2], np.nan))
    return with_structure(result, experiment, structure, span_metrics(structure.heights))


def _solve(heights: np.ndarray, present: np.ndarray, forward: Forward) -> Convex:
    layers = [
        forward.operators(np.array([height]), [np.eye(len(here))[:, here]])
        for height, here in zip(heights, present, strict=True)
    ]
    operators = [
        Operator(np.hstack([layer.rows for layer in each]), each[0].weights)
        for each in zip(*layers, strict=True)
    ]
    return without_state(solve_balanced(operators, forward.channels, forward.experiment.options))


def _votes(table: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """(heights, atoms): 1 at the height of an atom's largest squared coefficient, and at a tie."""
    density = np.bincount(atoms, table.sum(axis=0) ** 2)
    votes = np.zeros((len(table), len(density)))
    for atom in np.flatnonzero(density > _FAINT * density.max()):
        squares = table[:, atoms == atom] ** 2
        first, second = np.argsort(-squares, axis=None)[:2]
        for index in [first] + [second] * bool(squares.flat[second] > _TIE * squares.flat[first]):
            votes[index // squares.shape[1], atom] += 1
    return votes


def _fill_in(molecule: Molecule, heights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A geometry needs every atom somewhere: the undetermined go to their neighbours' mean."""
    laplacian = 1e-9 * np.eye(len(known))
    for pair in molecule.bonds():
        laplacian[np.ix_(pair, pair)] += [[1, -1], [-1, 1]]
    filled = heights.copy()
    pull = -laplacian[np.ix_(~known, known)] @ heights[known]
    filled[~known] = np.linalg.solve(laplacian[np.ix_(~known, ~known)], pull)
    return filled
