"""The one place where a result meets the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pot.inference.results import MapFit, OrbitalFit, Result, mean_tvd
from pot.physics.metrics import Level, align_heights, level_error, nearest_mixture, r_squared
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import Orbital, OrbitalSet, laid_on
from pot.tasks.matching import against_truth, matched

# The identity, and the two ways to turn a molecule over.
_TURNS = [np.diag(signs) for signs in ([1.0, 1.0, 1.0], [-1.0, -1.0, -1.0], [1.0, 1.0, -1.0])]


@dataclass(frozen=True, eq=False)
class Truth:
    """What is known beside the maps. Any part may be missing."""

    levels: dict[str, Level] = field(default_factory=dict)  # by label: the orbital, then partners
    simulated: tuple[MapFit, ...] = ()
    molecule: Molecule | None = None  # in the model's atom order
    lines: dict[str, float] = field(default_factory=dict)  # a simulated stack's mean energies, eV
    lifetimes: dict[str, float] = field(default_factory=dict)  # fs, of those that a pump fills
    candidates: Sequence[OrbitalSet] = ()  # that each site's levels in a stack are named after


def score(result: Result, truth: Truth) -> Result:
    """Add the metrics that compare; the answer itself stays as it is."""
    metrics, notes = dict(result.metrics), list(result.notes)
    metrics["tvd"] = mean_tvd(result.maps)
    metrics["r_squared"] = min(r_squared(m.measured.intensity, m.fitted) for m in result.maps)
    if truth.simulated:
        metrics["tvd_noise"] = mean_tvd(truth.simulated)
    structure, turns = result.structure, [_TURNS[0]]
    if structure is not None:
        may_flip = bool(result.details.get("up_or_down_unknown"))
        turns += _TURNS[1:] * may_flip
        if truth.molecule is not None and np.isfinite(structure.heights).any():
            heights, _ = align_heights(truth.molecule.positions[:, 2], structure.heights, may_flip)
            metrics["height_error_max"] = float(np.nanmax(np.abs(heights - structure.heights)))
            structure = replace(structure, true_heights=heights)
    if result.level_fits:
        return _score_stack(replace(result, metrics=metrics, structure=structure), truth)

    orbitals, errors, misses = list(result.orbitals), [], []
    # Identification names its orbital itself, so the order pairs them, not the label.
    for i, (found, level) in enumerate(zip(result.orbitals, truth.levels.values(), strict=False)):
        images = [  # a map shows no position
            [laid_on(member, turn, found.orbital.molecule) for member in level] for turn in turns
        ]
        ours = [member.orbital for member in found.level]
        distances = [level_error(ours, image) for image in images]
        best = int(np.round(distances, 9).argmin())
        # A simulation knows all that its map shows, so a further orbital is a wrong one.
        errors.append(1.0 if truth.simulated and len(ours) > len(level) else distances[best])
        first, *others = (
            replace(member, reference=nearest_mixture(member.orbital, images[best]))
            for member in found.level
        )
        orbitals[i] = replace(first, partners=tuple(others))
        misses.append(_misses(orbitals[i]))
        if len(ours) < len(level):
            notes.append(
                f"{found.orbital.label} is {len(level)}-fold degenerate; mo_error is taken against "
                "the nearest mixture of the level."
            )
        elif len(ours) > len(level) and not truth.simulated:
            notes.append(
                "The reference has fewer orbitals; mo_error is to the nearest mixture found."
            )
    if errors:
        metrics["mo_error"] = max(errors)
        if (ratios := np.concatenate(misses)).size:
            metrics["coverage"] = float(np.mean(ratios < 1.96))
    return replace(
        result, metrics=metrics, notes=tuple(notes), orbitals=tuple(orbitals), structure=structure
    )


def _score_stack(result: Result, truth: Truth) -> Result:
    if truth.candidates:
        result = matched(result, truth.candidates)
    # Without lines, only a cube says which level is meant; `orbital` is a mere default.
    if truth.levels and (truth.lines or not truth.candidates):
        result = against_truth(result, truth.levels, truth.lines, truth.lifetimes)
    return result


def _same_functions(first: Orbital, second: Orbital) -> bool:
    """Whether the two have one basis, on atoms in one order."""
    ours, theirs = first.molecule, second.molecule
    if (first.basis._basis, first.basis.nao) != (second.basis._basis, second.basis.nao):
        return False
    nearest = np.linalg.norm(ours.positions[:, None] - theirs.positions, axis=2).argmin(axis=1)
    return ours.symbols == theirs.symbols and np.array_equal(nearest, np.arange(len(nearest)))


def _misses(found: OrbitalFit) -> np.ndarray:
    """|error| / standard error of each coefficient, if the reference is in the same functions."""
    true, ours = found.reference, found.orbital
    if found.errors is None or not isinstance(true, Orbital):
        return np.zeros(0)
    shown_as_is = len(found.coefficients) == ours.basis.nao and np.allclose(
        found.coefficients, ours.coefficients
    )
    if not (shown_as_is and _same_functions(ours, true)):
        return np.zeros(0)
    free = found.errors > 0
    return np.abs(found.coefficients - true.coefficients)[free] / found.errors[free]
