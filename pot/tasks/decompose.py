"""Every level of a stack, or of several; against delay, also how each is filled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyscf import gto

from pot.errors import InputError
from pot.inference.confidence import Rival
from pot.inference.data.experiment import Experiment
from pot.inference.model.level_prior import Line
from pot.inference.model.search_space import build_space
from pot.inference.orbital_posterior import OrbitalPosterior, principal
from pot.inference.refined import orbitals_at, reported_level
from pot.inference.results import LevelFit, MapFit, Result
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.dynamics import dynamics_of, replica, with_dynamics
from pot.inference.stack.levels import Level
from pot.inference.stack.orbitals import Finder, PriorsLevels
from pot.inference.stack.report import Report
from pot.inference.stack.separate import Span, count_orbitals
from pot.inference.stack.series import Group, Series, series_of
from pot.inference.verdict import Finding, Judgement, judge, judged, rivals_of
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.data.energy_stack import EnergyStack

Weighed = Sequence[tuple[Group, OrbitalPosterior]]  # each line, with the posterior of its map


class Parted(NamedTuple):
    """Stacks whose lines have been told apart."""

    series: Series
    finder: Finder
    names: dict[gto.Mole, str]  # of the molecules, by their bases


def parted(
    experiment: Experiment,
    stacks: Sequence[EnergyStack],
    options: StackOptions,
    layer: Sequence[tuple[str, Molecule]],
    free: bool = True,
) -> Parted:
    """Hypotheses: any lines, each with any orbital or with none. The `layer` has the named molecule
    of each stated site. Unless they are `free`, the orbitals are the prior's levels."""
    species = {
        name: orbitals_at(Line(), experiment, build_space(molecule, experiment.options))
        for name, molecule in dict(layer).items()
    }
    bases = {name: one.components[0].basis for name, one in species.items()}
    finder = (Finder if free else PriorsLevels)(list(species.values()))
    series = series_of(experiment, stacks, options, finder, [bases[name] for name, _ in layer])
    return Parted(series, finder, {basis: name for name, basis in bases.items()})


def decomposed(found: Parted, options: StackOptions) -> Result:
    """Question: which lines, and which orbitals?"""
    series, finder, names = found
    reports = {
        i: Report(options, *dict.fromkeys([one.calibrating, *one.both]))
        for i, one in enumerate(series.stacks)
        if i in series.shifts
    }
    # A line whose map is no orbital's is background.
    lines = [one for one in series.groups() if all(map(_are_lines, one.values()))]
    weighed = zip(lines, finder.posteriors([list(one.values()) for one in lines]), strict=True)
    pairs = [(group, posterior) for group, posterior in weighed if not posterior.best.void]
    if not pairs and len(reports) > 1:
        raise InputError(
            "No orbital of this molecule gives a line's maps in all stacks. Check that they are of "
            "one sample, and run each alone."
        )
    if not pairs:
        raise reports[series.leader].no_molecule()
    groups = {f"level {i + 1}": group for i, (group, _) in enumerate(pairs)}
    posteriors = [posterior for _, posterior in pairs]
    showing = sorted({number for group in groups.values() for number in group})
    timed = next((i for i in showing if series.stacks[i].frames), None)
    shown = {label: group[timed] for label, group in groups.items() if timed in group}
    dynamics = None if timed is None else dynamics_of(series.stacks[timed], shown)
    decays = dict(zip(shown, dynamics[0].decays, strict=True)) if dynamics else {}

    maps, rows, judgements, vectors = [], [], [], []
    for label, (group, posterior) in zip(groups, pairs, strict=True):
        number, span = next(iter(group.items()))
        rivals = [*rivals_of(posterior), *replica(decays.get(label), span.pumped)]
        judgement = _judged(group, posterior, rivals, pairs, reports)
        maps.append(_maps(group, posterior, label, reports))
        said, own = _rows(reports[number], span, posterior, len(maps), judgement)
        rows += [_on_one_scale(row, span, series, number) for row in said]
        judgements.append(judgement)
        vectors.append(own)

    spans = [_first(group) for group in groups.values()]
    order = [posterior.doubtfulness for posterior in posteriors]
    orbitals = list(map(reported_level, posteriors, groups, _orthogonal(vectors, order, spans)))
    first = min(reports)
    spectrum = series.stacks[first].spectrum(
        {name: group.get(first) for name, group in groups.items()}
    )
    ordered: list[MapFit] = [own[0] for own in maps] + [one for own in maps for one in own[1:]]
    result = reports[series.leader].result(
        ordered, orbitals, rows, judgements, spectrum, _levels(pairs), reports
    )
    bound = max(one.bound for one in judgements)
    result = replace(
        result,
        metrics=result.metrics
        | {"mo_error_bound": bound, "misfit": max(p.best.misfit for p in posteriors)},
        notes=(*result.notes, *_notes(result, series, groups)),
        setups=tuple(one.calibrating.calibration.setup for one in series.stacks),
        sites=reports[series.leader].sites(names),
        pdos=reports[first].pdos(
            {i: group[first].levels for i, group in enumerate(groups.values(), 1) if first in group}
        ),
    )
    if dynamics:
        result = with_dynamics(result, *dynamics)
    return judged(result, _on_the_whole(series, options.levels, count_orbitals(spans)))


def _are_lines(span: Span) -> bool:
    return any(level.is_a_line for level in span.levels)


def _levels(pairs: Weighed) -> set[Level]:
    return {level for group, _ in pairs for span in group.values() for level in span.levels}


def _first(group: Group) -> Span:
    return next(iter(group.values()))


def _maps(
    group: Group, posterior: OrbitalPosterior, label: str, reports: Mapping[int, Report]
) -> list[MapFit]:
    """In each stack. The orbital of twins was fitted to their sum, so each shows its template."""
    best, found = posterior.best, []
    fits = zip(group.items(), best.model.experiment.observations, best.point.maps, strict=True)
    for (number, span), seen, fitted in fits:
        one = seen.with_fit(fitted)
        if span.twins[1:]:
            one = reports[number].map_of(span.own, span.found.lines, label)
        found.append(replace(one, label=label, number=number))
    return found


def _judged(
    group: Group,
    posterior: OrbitalPosterior,
    rivals: Sequence[Rival],
    pairs: Weighed,
    reports: Mapping[int, Report],
) -> Judgement:
    """With these rivals and those of the stack that shows it best."""
    rows, repeated = _levels(pairs), _repeated(group, posterior, pairs)

    def within(number: int) -> Judgement:
        report, levels = reports[number], group[number].levels
        every = [*rivals, *(one for level in levels for one in report.rivals(level, weighed=True))]
        misfit = max(level.misfit for level in levels)
        return judge(posterior, every, report.signs(every, misfit, rows, repeated))

    return max(map(within, group), key=lambda judgement: judgement.confidence)


def _repeated(group: Group, posterior: OrbitalPosterior, pairs: Weighed) -> float:
    """Its largest squared overlap with the orbitals of its site's brighter lines. What a pump adds
    is fainter than all of the ground state's, and may have one orbital in several lines."""

    def brightness(one: Group) -> float:
        span = _first(one)
        return 0.0 if span.pumped else sum(level.area for level in span.levels)

    own = [(its, other) for its, other in pairs if _first(its).site == _first(group).site]
    brighter = (other for its, other in own if brightness(its) > brightness(group))
    overlaps = (np.linalg.norm(posterior.orbitals.T @ other.orbitals, 2) for other in brighter)
    return float(max(overlaps, default=0.0)) ** 2


def _on_the_whole(series: Series, wanted: int | None, count: int) -> list[Finding]:
    reason = "Stack {} was left out: it shows none of stack {}'s orbitals. Run it alone."
    apart = (i for i in range(len(series.stacks)) if i not in series.shifts)
    found = [Finding("ambiguous", reason.format(i + 1, series.leader + 1)) for i in apart]
    if wanted not in (None, count):
        found.append(Finding("ambiguous", f"spectrum.levels={wanted} could not be met."))
    return found


def _notes(result: Result, series: Series, groups: Mapping[str, Group]) -> list[str]:
    notes = [
        f"{label} is a span of {count} orbitals whose lines the data cannot part. Its bound holds "
        "for the span; only their symmetries can tell them apart."
        for label, one in zip(groups, result.orbitals, strict=True)
        if (count := len(one.level)) > 1
    ]
    if (count := len(series.shifts)) > 1:
        notes.append(
            f"{count} stacks were fitted with the same orbitals. Energies, spectrum and "
            f"fillings are the first one's; stack {series.leader + 1} gave the shared settings."
        )
        notes += [
            f"{label} rests on stack {', '.join(str(i + 1) for i in group)} alone."
            for label, group in groups.items()
            if len(group) < count
        ]
    return notes


def _on_one_scale(row: LevelFit, span: Span, series: Series, number: int) -> LevelFit:
    """That of the first stack with levels, if this one is from another."""
    first = min(series.shifts)
    if number == first:
        return row
    ours, theirs = (one.lines.spectra.voxels for one in (span.found, series.stacks[first].ground))
    rise = np.sign(ours.stack.energies[-1] - ours.stack.energies[0])

    def moved(energy: float) -> float:
        kinetic = ours.energies[0] + rise * (energy - ours.stack.energies[0])
        return theirs.stack.on_own_scale(kinetic - series.shifts[number] + series.shifts[first])

    assert row.centroid is not None
    share = row.share * theirs.spectrum.sum() / ours.spectrum.sum()
    return replace(row, energy=moved(row.energy), centroid=moved(row.centroid), share=share)


def _rows(
    report: Report, span: Span, posterior: OrbitalPosterior, line: int, judgement: Judgement
) -> tuple[list[LevelFit], np.ndarray]:
    """One for each orbital, with the line of the template that it is most like; and those
    (functions, orbitals). The highest comes first."""
    best, levels = posterior.best, span.levels
    shares, counts = principal(best.orbitals())[1], sum(level.area for level in levels)
    parts = [(c.name, (c.columns @ best.point.x[own]).T) for c, own in best.model.components]
    found = []
    for orbital, share in zip(posterior.orbitals.T, shares, strict=True):
        place = np.argmax([np.linalg.norm(orbital @ one.orbital.orbitals) for one in levels])
        name = max(parts, key=lambda part: np.linalg.norm(orbital @ principal(part[1])[0]))[0]
        row = report.row(levels[int(place)], line, float(share * counts), judgement)
        row = replace(
            row, symmetry=name or None, mo_error_bound=judgement.bound, name=f"level {line}"
        )
        found.append((place, row, orbital))
    _, rows, orbitals = zip(*sorted(found, key=lambda one: one[0]), strict=True)
    return list(rows), np.column_stack(orbitals)


def _orthogonal(
    vectors: Sequence[np.ndarray], doubts: Sequence[float], spans: Sequence[Span]
) -> list[np.ndarray]:
    """Each ground-state level's orbitals, without what they share with its site's surer ones."""
    found, ground = (
        list(vectors),
        [i for i in np.argsort(doubts, kind="stable") if not spans[i].pumped],
    )
    for site in {spans[i].site for i in ground}:
        order = [i for i in ground if spans[i].site == site]
        every = np.linalg.qr(np.hstack([vectors[i] for i in order]))[0]
        parts = np.hsplit(every, np.cumsum([vectors[i].shape[1] for i in order])[:-1])
        for i, part in zip(order, parts, strict=True):
            found[i] = part
    return found
