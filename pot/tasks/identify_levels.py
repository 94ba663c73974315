"""Which computed orbitals a stack shows, and at which energies."""

from dataclasses import replace
from typing import cast

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import KnownLevel
from pot.inference.model.hypotheses import Hypotheses, descriptions_of
from pot.inference.model.parameters import ORIENTATION
from pot.inference.results import Candidate, MapFit, Result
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


def identify_levels(
    experiment: Experiment, stack: EnergyStack, options: StackOptions, known: tuple[KnownLevel, ...]
) -> Result:
    """Hypotheses: any lines, each with one of the known levels or with none. Question: which?"""
    hypotheses = Hypotheses(known, descriptions_of(experiment, apart=ORIENTATION), starts=known)
    report = Report(
        separate(experiment, voxels_of(stack, experiment, options), options, hypotheses)
    )
    lines, levels = report.lines, {one: list[Level]() for one in known}
    # A line whose map is none of these orbitals' is background.
    shown = [one for one in report.levels if one.is_a_line and one.misfit <= ASSUME.poor_fit]
    if not shown:
        raise report.no_molecule()
    for level in shown:
        levels[cast(KnownLevel, level.orbital.component)].append(level)
    ranking, metrics = _ranking(lines, levels)

    maps, orbitals, rows, judgements = [], [], [], []
    for level in shown:
        template = level.orbital
        name = ranking[one := cast(KnownLevel, template.component)].name
        maps.append(_map(report, level, name))
        orbitals.append(shown_of(one, template.vector**2, name))
        rivals = report.rivals(level)
        judgements.append(judge_known(rivals, report.signs(rivals, level.misfit, shown)))
        for partner in orbitals[-1].level:
            share = partner.share * level.area
            rows.append(replace(level.row(len(maps), share, judgements[-1]), match=name))

    spectrum = spectrum_of(
        lines, {candidate.name: levels[one] for one, candidate in ranking.items()}
    )
    result = report.result(maps, orbitals, rows, judgements, spectrum, shown)
    metrics["misfit"] = max(level.misfit for level in shown)
    return replace(result, metrics=result.metrics | metrics, ranking=tuple(ranking.values()))


def _map(report: Report, level: Level, name: str) -> MapFit:
    lines, calibration = report.lines, report.found.calibration
    (seen,) = calibration.experiment_of(lines, level.own.tolist()).observations
    model = lines.drawn(level.own.tolist())
    freed = calibration.response.freed(model, model, level.energy)
    fitted = lines.spectra.voxels.whole.pixels.image(freed)
    return MapFit(seen.map, fitted + 0 * seen.map.intensity, name)


def _ranking(
    lines: Lines, levels: dict[KnownLevel, list[Level]]
) -> tuple[dict[KnownLevel, Candidate], dict[str, float]]:
    """By their shares. Each R² is that of the slices' sum, on pedestals."""
    voxels, bank = lines.spectra.voxels, lines.bank
    total, maps = voxels.fine.sum(axis=0), bank.fine.mean(axis=0)

    def explained(*own: np.ndarray) -> float:
        columns = np.vstack([voxels.fine_pedestals, *own]).T
        weights = np.linalg.lstsq(columns, total)[0]
        return r_squared(total, columns @ weights) if min([1, *weights[2:]]) > 0 else explained()

    whole, found = sum(level.area for own in levels.values() for level in own), {}
    for one, own in levels.items():
        alone = [m for t, m in zip(bank.templates, maps, strict=True) if t.component is one]
        shares = np.array([level.area / whole for level in own])
        sigma = np.linalg.norm(shares * [level.relative_error for level in own])
        fit = max(map(explained, alone))
        found[one] = Candidate(
            one.name,
            one.energy,
            fit,
            float(shares.sum()),
            one.size,
            float(sigma) if own else None,
            one.molecule,
        )
    order = sorted(found, key=lambda one: (-found[one].weight, -found[one].r_squared))
    mixture = r_squared(total, total - lines.fine[1].sum(axis=0))
    metrics = {"r_squared_mixture": mixture, "r_squared_background": explained()}
    return {one: found[one] for one in order}, metrics
