"""Robust sparse PhaseLift as published: one convex solve, then the leading eigenvector."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyscf import gto

from pot.eigen import eigh
from pot.errors import InputError
from pot.inference.data.experiment import Experiment
from pot.inference.model.search_space import Space, build_space
from pot.inference.results import MapFit, Result, as_level
from pot.inference.search.phaselift import NO_ORBITAL, Convex, convex_report, solve_balanced
from pot.physics.molecules.functions import Functions
from pot.physics.molecules.subspace import Subspace
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.setup import Setup
from pot.solvers.problem import Operator, Status


@dataclass(frozen=True, eq=False)
class Solved:
    """Each orbital of an experiment, solved on its own."""

    space: Space
    subspaces: list[Subspace]
    convex: list[Convex]
    maps: tuple[MapFit, ...]  # in the experiment's order


def solve_paper(experiment: Experiment, neighbour: Solved | None = None) -> Solved:
    """`neighbour`, the same maps solved on a similar geometry, gives a warm start."""
    options = experiment.options
    space = build_space(experiment.molecule, options)
    subspaces, solves = [], []
    for i, part in enumerate(experiment.parts):
        subspace = space.allowed(options.symmetry)
        warm = neighbour.convex[i] if neighbour and options.symmetry == "none" else None
        if options.symmetry == "auto":
            lifted = _solve_in(part, space, subspace).solution.lifted
            subspace = space.symmetric[_irrep_weights(space, lifted).argmax()]
        subspaces.append(subspace)
        solves.append(_solve_in(part, space, subspace, warm))
    maps = [convex.lifted_maps if (options.orbitals or 1) > 1 else convex.maps for convex in solves]
    return Solved(space, subspaces, solves, maps_in_order(experiment, maps))


def _solve_in(
    part: Experiment, space: Space, subspace: Subspace, warm: Convex | None = None
) -> Convex:
    return solve_maps(part, operators_on(part, space.functions, subspace.columns), warm)


def operators_on(
    part: Experiment, functions: Functions, columns: np.ndarray, shift: np.ndarray | float = 0.0
) -> list[Operator]:
    """Each map's 𝒜 for these combinations of the functions, on atoms shifted by so many Å."""
    found = []
    for seen in part.observations:
        grid = seen.pixels, part.setups[seen.number]
        orbitals = _unit(part.forward, functions.basis, *grid) * functions.vectors @ columns
        found.append(part.operator(functions.basis, orbitals, *grid, shift))
    return found


@lru_cache(16)
def _unit(forward: Forward, basis: gto.Mole, pixels: Pixels, setup: Setup) -> float:
    """The factor with which the average Gaussian gives an average pixel of 1, like the data. The
    program's λ refer to exactly this scale."""
    rows, samples = forward.rows(basis, pixels, setup)
    return (samples.intensity(np.linalg.norm(rows, axis=1)).mean() / rows.shape[1]) ** -0.5


def solve_maps(part: Experiment, operators: list[Operator], warm: Convex | None = None) -> Convex:
    return solve_balanced(operators, part.channels(*part.degrees[0]), part.options, warm)


def _irrep_weights(space: Space, lifted: np.ndarray) -> np.ndarray:
    """Each irrep's share of tr C, for C over the chosen functions."""
    blocks = (subspace.columns[space.chosen] for subspace in space.symmetric)
    return np.array([np.sum(block * (lifted @ block)) for block in blocks]) / (lifted.trace() or 1)


def maps_in_order(experiment: Experiment, by_orbital: list[list[np.ndarray]]) -> tuple[MapFit, ...]:
    waiting = dict(zip(experiment.labels, map(iter, by_orbital), strict=True))
    return tuple(item.with_fit(next(waiting[item.label])) for item in experiment.observations)


def require_orbital(convex: Convex) -> None:
    """C = 0 is the optimum when most pixels are empty or λ is large; it names no orbital."""
    if np.trace(convex.solution.lifted) < NO_ORBITAL:
        if convex.solution.status == Status.TIME_LIMIT:
            raise InputError("The solver found no orbital within solver.time_limit. Raise it.")
        raise InputError(
            "The program's optimum is C = 0, so it gives no orbital: the map has too few counts "
            "for these λ. Use method=refined, fewer pixels, or a smaller solver.lambda_norm and "
            "solver.lambda_tr."
        )


def paper_result(experiment: Experiment, solved: Solved) -> Result:
    space, orbitals, notes = solved.space, [], []
    for label, subspace, convex in zip(
        experiment.labels, solved.subspaces, solved.convex, strict=True
    ):
        require_orbital(convex)
        count = experiment.options.orbitals or 1
        values, axes = eigh(convex.solution.lifted)
        vectors, shares = [convex.vector, *axes.T[-2 : -count - 1 : -1]], values[::-1][:count]
        found = [space.report(space.functions, subspace.columns @ v, label) for v in vectors]
        orbitals.append(as_level(found, shares / shares.sum()))
        if count == 1 and convex.rank_one_fraction < 0.9:
            notes.append(
                f"{label}: the leading eigenvector holds only {convex.rank_one_fraction:.0%} of "
                "tr C, so the program did not settle on one orbital."
            )
    details = {}
    if experiment.options.symmetry != "none":
        details["symmetry"] = [space.describe(subspace.irrep) for subspace in solved.subspaces]
    report = convex_report(solved.convex)
    return Result(solved.maps, tuple(orbitals), notes=tuple(notes), details=details, **report)
