"""Which computed orbitals a stack shows, and at which energies."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import KnownLevel
from pot.inference.model.hypotheses import Hypotheses, descriptions_of
from pot.inference.model.likely import Template
from pot.inference.results import Candidate, Result
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.data.preparation import voxels_of
from pot.inference.stack.levels import Level, spectrum_of
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.report import Report
from pot.inference.stack.separate import separate
from pot.inference.verdict import judge_known
from pot.physics.metrics import r_squared
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.tasks.identify import shown_of
from pot.tasks.matching import beside_computed


class Part(NamedTuple):
    """A stated site."""

    name: str  # in the ranking; empty if it is alone
    molecule: str
    known: tuple[KnownLevel, ...]  # sites of one molecule have the same


Placed = tuple[int, KnownLevel]  # at a site


def identify_levels(
    experiment: Experiment, stack: EnergyStack, options: StackOptions, layer: Sequence[Part]
) -> Result:
    """Hypotheses: any lines, each with one of the known levels or with none. Question: which?"""
    hypotheses = [
        Hypotheses(one.known, descriptions_of(experiment), starts=one.known) for one in layer
    ]
    voxels = voxels_of(stack, experiment, options)
    report = Report(options, separate(experiment, voxels, options, hypotheses))
    lines, count = report.lines, len(report.setups)
    if count > len(layer):
        layer = [layer[0]._replace(name=f"site {i + 1}") for i in range(count)]
    levels = {(i, one): list[Level]() for i, part in enumerate(layer) for one in part.known}
    # A line whose map is none of these orbitals' is background.
    shown = [one for one in report.levels if one.is_a_line and one.misfit <= ASSUME.poor_fit]
    if not shown:
        raise report.no_molecule()
    for level in shown:
        levels[_placed(level.orbital)].append(level)
    ranking, metrics = _ranking(lines, levels, [part.name for part in layer])

    maps, orbitals, rows, judgements = [], [], [], []
    for level in shown:
        name = ranking[placed := _placed(level.orbital)].name
        maps.append(report.map_of(level.own.tolist(), lines, name))
        orbitals.append(shown_of(placed[1], level.orbital.vector**2, name))
        rivals = report.rivals(level)
        judgements.append(judge_known(rivals, report.signs(rivals, level.misfit, shown)))
        for partner in orbitals[-1].level:
            row = report.row(level, len(maps), partner.share * level.area, judgements[-1])
            rows.append(replace(row, match=name, name=placed[1].name))

    spectrum = spectrum_of(
        lines, {candidate.name: levels[one] for one, candidate in ranking.items()}
    )
    result = report.result(maps, orbitals, rows, judgements, spectrum, shown)
    metrics["misfit"] = max(level.misfit for level in shown)
    result = replace(
        result,
        metrics=result.metrics | metrics,
        ranking=tuple(ranking.values()),
        sites=report.sites({part.known[0].basis: part.molecule for part in layer}),
        pdos=report.pdos({i: [level] for i, level in enumerate(shown, 1)}),
    )
    return beside_computed(result, [{one.name: one.energy for one in p.known} for p in layer])


def _placed(template: Template) -> Placed:
    return template.site, cast(KnownLevel, template.component)


def _ranking(
    lines: Lines, levels: dict[Placed, list[Level]], parts: Sequence[str]
) -> tuple[dict[Placed, Candidate], dict[str, float]]:
    """By their shares. Each R² is that of the slices' sum, on pedestals."""
    voxels, bank = lines.spectra.voxels, lines.bank
    total, maps = voxels.fine.sum(axis=0), bank.fine.mean(axis=0)

    def explained(*own: np.ndarray) -> float:
        columns = np.vstack([voxels.fine_pedestals, *own]).T
        weights = np.linalg.lstsq(columns, total)[0]
        return r_squared(total, columns @ weights) if min([1, *weights[2:]]) > 0 else explained()

    whole, found = sum(level.area for own in levels.values() for level in own), {}
    for placed, own in levels.items():
        site, one = placed
        alone = [m for t, m in zip(bank.templates, maps, strict=True) if _placed(t) == placed]
        shares = np.array([level.area / whole for level in own])
        sigma = np.linalg.norm(shares * [level.relative_error for level in own])
        fit = max(map(explained, alone), default=explained())
        found[placed] = Candidate(
            one.name,
            one.energy,
            fit,
            float(shares.sum()),
            one.size,
            float(sigma) if own else None,
            parts[site],
        )
    order = sorted(found, key=lambda one: (-found[one].weight, -found[one].r_squared))
    mixture = r_squared(total, total - lines.fine[1].sum(axis=0))
    metrics = {"r_squared_mixture": mixture, "r_squared_background": explained()}
    return {one: found[one] for one in order}, metrics
