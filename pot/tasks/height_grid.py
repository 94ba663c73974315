"""The paper's structure estimation: every atom's functions at several heights, in one program."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pot.inference.data.experiment import Experiment
from pot.inference.model.search_space import build_space
from pot.inference.paper import maps_in_order, operators_on, require_orbital, solve_maps
from pot.inference.results import Result, StructureFit
from pot.inference.search.phaselift import Convex, convex_report
from pot.physics.molecules.basis import moved
from pot.physics.molecules.functions import CORE, Functions
from pot.physics.molecules.molecule import Molecule
from pot.physics.parallel import MapFunction
from pot.solvers.problem import Operator
from pot.tasks.estimate import with_heights
from pot.tasks.structure import UP

_TIE = 0.9  # a second coefficient counts too if its square is within 10 % of the largest
_FAINT = 0.05  # an atom with less of an orbital, relative to the fullest atom, has no vote


def grid_heights(
    experiment: Experiment, levels: Sequence[float], anchors: np.ndarray, map_function: MapFunction
) -> Result:
    experiment.prepare(map_function)
    flat, heights = experiment.molecule, np.unique(levels)
    space = build_space(flat, replace(experiment.options, symmetry="none"))
    atoms = np.array([atom for atom, *_ in space.functions.labels])
    present = space.chosen & (
        (heights == heights[np.abs(heights).argmin()])[:, None] | ~anchors[atoms]
    )
    solve = partial(_solve, space.functions, heights, present)
    solves = list(map_function(solve, experiment.parts))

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

    functions = replace(space.functions, basis=moved(space.functions.basis, molecule.positions))
    pairs = zip(tables, experiment.labels, strict=True)
    notes = []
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
    return with_heights(result, experiment, structure)


def _solve(
    functions: Functions, heights: np.ndarray, present: np.ndarray, part: Experiment
) -> Convex:
    layers = [
        operators_on(part, functions, np.eye(len(here))[:, here], height * UP)
        for height, here in zip(heights, present, strict=True)
    ]
    operators = [
        Operator(np.hstack([layer.rows for layer in each]), each[0].weights)
        for each in zip(*layers, strict=True)
    ]
    return solve_maps(part, operators).light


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
    laplacian = molecule.bond_laplacian() + 1e-9 * np.eye(len(known))
    filled = heights.copy()
    pull = -laplacian[np.ix_(~known, known)] @ heights[known]
    filled[~known] = np.linalg.solve(laplacian[np.ix_(~known, ~known)], pull)
    return filled
