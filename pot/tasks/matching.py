"""Which true or computed orbital each level of a stack is, and how far it lies from that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from pot.inference.assumptions import ASSUME
from pot.inference.results import ComputedLevel, LevelFit, OrbitalFit, Result
from pot.physics.metrics import Level, cosine, cosines, level_error, nearest_mixture
from pot.physics.molecules.basis import is_minimal
from pot.physics.molecules.degeneracy import levels
from pot.physics.molecules.orbital import GridOrbital, Orbital, OrbitalSet, atoms_of, laid_on
from pot.physics.molecules.scf import orbital_name

# With half of the norm, no other computed level can be closer.
_CLEAR = 0.5**0.5
_WORTH_A_NAME = 0.005  # the probability of a rival


def matched(result: Result, computed: Sequence[OrbitalSet]) -> Result:
    """With each level's closest one among the `computed` levels of its site, as its `match`."""
    fits, rows = _members(result), list(result.level_fits)
    for line in _lines(rows):
        ours, own = [fits[i].orbital for i in line], computed[rows[line[0]].site - 1]
        leaders, names = _names(own)
        # A map shows no position.
        offset = ours[0].molecule.centre - atoms_of(own.basis).centre
        overlaps = np.array([cosines(one.shifted(-offset), own) for one in ours])
        pairs = _pairs(overlaps, np.zeros(len(line)), leaders)
        members = np.flatnonzero(np.isin(leaders, leaders[list(pairs.values())]))
        span = [Orbital(own.basis, own.coefficients[:, j]) for j in members]
        for place, j in pairs.items():
            i, moved = line[place], [one.shifted(offset) for one in span]
            fits[i], rows[i] = _named(fits[i], rows[i], moved, names[j])
    each = [
        dict(zip(_names(own)[1], own.energies.tolist(), strict=True)) if own.energies.any() else {}
        for own in computed
    ]
    return beside_computed(_rebuilt(result, fits, rows), each)


def _names(computed: OrbitalSet) -> tuple[np.ndarray, list[str]]:
    """For each orbital, the member of its level that is nearest to the gap, and that one's name."""
    leaders, homo = np.zeros(len(computed.energies), int), computed.homo
    for level in levels(computed.energies):
        leaders[level] = level[np.abs(level - homo - 0.5).argmin()]
    return leaders, [str(i) if computed.natural else orbital_name(i, homo) for i in leaders]


def renamed(result: Result, computed: OrbitalSet | None, source: str) -> Result:
    """A lone orbital and its rivals by their closest computed levels where that is clear, and else
    by their character."""
    (fit,), label, notes = result.orbitals, result.details.get("character", [""])[0], []
    if computed:
        name, overlap = _closest(fit.orbital, computed)
        notes = [
            f"Of the orbitals of {source}, {name} is the closest, with an overlap of {overlap:.3f}."
        ]
        label = name if overlap > _CLEAR else label
    first, *others = (replace(one, orbital=replace(one.orbital, label=label)) for one in fit.level)
    if fit.rival:
        first = replace(first, rival=replace(fit.rival, label=_called(fit.rival, computed)))
    rivals = [
        {"orbital": _called(orbital, computed), "probability": round(probability, 3)}
        for orbital, probability in fit.rivals
        if probability >= _WORTH_A_NAME
    ]
    return replace(
        result,
        maps=tuple(replace(one, label=label) for one in result.maps),
        orbitals=(replace(first, partners=tuple(others)),),
        notes=(*result.notes, *notes),
        details=result.details | ({"rivals": rivals} if rivals else {}),
    )


def each_renamed(result: Result, computed: OrbitalSet | None) -> Result:
    """Several orbitals and their maps, by their closest computed levels where that is clear."""
    names = {fit.orbital.label: _called(fit.orbital, computed) for fit in result.orbitals}
    if len(set(names.values())) < len(names):
        return result
    orbitals = (
        replace(fit, orbital=replace(fit.orbital, label=names[fit.orbital.label]))
        for fit in result.orbitals
    )
    maps = (replace(one, label=names[one.label]) for one in result.maps)
    return replace(result, maps=tuple(maps), orbitals=tuple(orbitals))


def _closest(orbital: Orbital, computed: OrbitalSet) -> tuple[str, float]:
    """The name of the closest computed level, and the overlap with it."""
    offset = atoms_of(computed.basis).centre - orbital.molecule.centre
    leaders, names = _names(computed)
    squares = np.bincount(leaders, cosines(orbital.shifted(offset), computed) ** 2)
    return names[squares.argmax()], min(squares.max() ** 0.5, 1)


def _called(orbital: Orbital, computed: OrbitalSet | None) -> str:
    """By its closest computed level if that is clear, and else as it is."""
    name, overlap = _closest(orbital, computed) if computed else ("", 0.0)
    return name if overlap > _CLEAR else orbital.label


def beside_computed(result: Result, computed: Sequence[Mapping[str, float]]) -> Result:
    """With each site's `computed` energies in its pDOS, moved by their mean gap to the measured
    levels of these names; and with the RMS of what is left of the gaps."""
    placed, misses = list[ComputedLevel](), list[float]()
    for site, energies in enumerate(computed, 1):
        gaps = {
            (row.line, row.name): result.upward * row.energy - energies[row.name]
            for row in result.level_fits
            if row.site == site and row.name and row.name in energies
        }
        if gaps:
            shift = float(np.mean([*gaps.values()]))
            misses += [gap - shift for gap in gaps.values() if len(gaps) > 1]
            moved = {name: result.upward * (energy + shift) for name, energy in energies.items()}
            placed += [ComputedLevel(site, *level) for level in moved.items()]
    if pdos := result.pdos:
        low, high = pdos.energies.min(), pdos.energies.max()
        inside = tuple(one for one in placed if low <= one.energy <= high)
        result = replace(result, pdos=replace(pdos, computed=inside))
    error = {"spacing_error": float(np.std(misses))} if misses else {}
    return replace(result, metrics=result.metrics | error)


def against_truth(
    result: Result,
    true: Mapping[str, Level],
    lines: Mapping[str, float],
    lifetimes: Mapping[str, float],
) -> Result:
    """With the errors of the worst level, when true and found orbitals are paired one to one.

    `lines` are a simulated stack's energies. Without them, the stack need not show all of `true`.
    """
    fits, rows, molecule = _members(result), list(result.level_fits), result.orbital.molecule
    true = {name: [laid_on(o, np.eye(3), molecule) for o in level] for name, level in true.items()}
    names = [name for name, level in true.items() for _ in level]
    members = [member for level in true.values() for member in level]
    overlaps = np.array([[cosine(fit.orbital, member) for member in members] for fit in fits])
    pairs = _pairs(overlaps, np.array([row.line for row in rows]), np.array(names))

    errors = []
    for line in _lines(rows):
        paired = [i for i in line if i in pairs]
        span = [
            one for name in dict.fromkeys(names[pairs[i]] for i in paired) for one in true[name]
        ]
        errors += [level_error([fits[i].orbital for i in line], span)] if span else []
        for i in paired:
            fits[i], row = _named(fits[i], rows[i], span, names[pairs[i]])
            rows[i] = rows[i] if rows[i].match else row
    metrics, notes = {"mo_error": max(errors)}, []
    if lines:
        metrics["energy_error"] = max(
            abs(rows[i].energy - lines[names[j]]) for i, j in pairs.items()
        )
        if lifetimes:  # one that is not found is wrong by all of it
            found = {names[j]: rows[i].lifetime or 0.0 for i, j in pairs.items()}
            misses = (abs(found.get(name, 0) / true - 1) for name, true in lifetimes.items())
            metrics["lifetime_error"] = max(misses)
        if len(lines) > 1:  # rounded, so that a report can group runs by it
            metrics["separation"] = float(np.diff(sorted(lines.values())).min().round(6))
        if missed := [name for j, name in enumerate(names) if j not in pairs.values()]:
            metrics["mo_error"] = 1.0
            notes.append(f"Simulated, but not found: {', '.join(dict.fromkeys(missed))}.")
        if len(fits) > len(members):
            notes.append(f"{len(fits)} orbitals were found, and {len(members)} simulated.")
    result = _rebuilt(result, fits, rows)
    return replace(result, metrics=result.metrics | metrics, notes=(*result.notes, *notes))


def _pairs(overlaps: np.ndarray, lines: np.ndarray, groups: np.ndarray) -> dict[int, int]:
    """A column for each row of `overlaps`, none twice, while both last.

    Only the span of a line's rows or a group's columns has a meaning, so their squares are pooled.
    An orbital's own overlap merely orders the pairs within those.
    """
    pooled = (lines[:, None] == lines) @ overlaps**2 @ (groups[:, None] == groups)
    rows, columns = linear_sum_assignment(pooled + 1e-3 * overlaps**2, maximize=True)
    return dict(zip(rows.tolist(), columns.tolist(), strict=True))


def _named(fit: OrbitalFit, row: LevelFit, span: Level, name: str) -> tuple[OrbitalFit, LevelFit]:
    """Both records of an orbital, with its nearest mixture of the `span`."""
    reference = replace(nearest_mixture(fit.orbital, span), label=name)
    overlap = min(cosine(fit.orbital, reference), 1.0)
    row = replace(row, match=name, overlap=overlap, name=name if overlap > _CLEAR else row.name)
    if row.mo_error_bound is not None and row.mo_error_bound < 1:
        row = replace(row, differs=bool(1 - overlap > row.mo_error_bound + _own_error(reference)))
    return replace(fit, reference=reference), row


def _own_error(computed: Orbital | GridOrbital) -> float:
    """The MO-error that a calculation has from a minimal basis alone, as xTB's is."""
    if isinstance(computed, Orbital) and is_minimal(computed.basis):
        return ASSUME.minimal_basis_error
    return 0.0


def _members(result: Result) -> list[OrbitalFit]:
    return [replace(member, partners=()) for fit in result.orbitals for member in fit.level]


def _lines(rows: Sequence[LevelFit]) -> list[list[int]]:
    """The places of each line's rows."""
    numbers = dict.fromkeys(row.line for row in rows)
    return [[i for i, row in enumerate(rows) if row.line == number] for number in numbers]


def _rebuilt(result: Result, fits: Sequence[OrbitalFit], rows: Sequence[LevelFit]) -> Result:
    """The inverse of `_members`."""
    orbitals = tuple(
        replace(fits[first], partners=tuple(fits[i] for i in others))
        for first, *others in _lines(rows)
    )
    return replace(result, orbitals=orbitals, level_fits=tuple(rows))
