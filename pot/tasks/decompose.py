"""Every level of a stack."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pot.inference.data.experiment import Experiment
from pot.inference.model.search_space import build_space
from pot.inference.orbital_posterior import OrbitalPosterior, principal
from pot.inference.refined import any_orbital, reported_level
from pot.inference.results import LevelFit, OrbitalFit, Result
from pot.inference.stack.levels import Level, spans_of, spectrum_of
from pot.inference.stack.options import StackOptions
from pot.inference.stack.orbitals import Finder
from pot.inference.stack.report import Report
from pot.inference.stack.separate import separate
from pot.inference.verdict import Finding, on_the_map, on_the_orbital, worst
from pot.physics.photoemission.energy_stack import EnergyStack


def decompose(experiment: Experiment, stack: EnergyStack, options: StackOptions) -> Result:
    """Hypotheses: any lines, each with any orbital or with none. Question: which?"""
    hypotheses = any_orbital(experiment, build_space(experiment.molecule, experiment.options))
    finder = Finder(hypotheses)
    found = separate(experiment, stack, options, hypotheses, finder.more)
    report = Report(found)
    spans = {f"level {i + 1}": span for i, span in enumerate(spans_of(report.levels))}
    posteriors = finder.posteriors(found, list(spans.values()))

    maps, rows, findings, bounds = [], [], [], []
    for (label, span), posterior in zip(spans.items(), posteriors, strict=True):
        best, rivals = (
            posterior.best,
            [f for level in span for f in report.rivals(level, weighed=True)],
        )
        doubts = [f for level in span for f in report.on_the_line(level)]
        findings.append([*rivals, *doubts, *on_the_orbital(posterior), *on_the_map(best)])
        seen = best.model.experiment.observations[0]
        maps.append(replace(seen.with_fit(best.point.maps[0]), label=label))
        bounds.append(1.0 if rivals else posterior.bound)
        said = _rows(span, posterior, len(maps), worst(findings[-1]))
        rows += [replace(row, mo_error_bound=bounds[-1]) for row in said]

    orbitals = _orthogonal(posteriors, bounds, list(spans))
    result = report.result(maps, orbitals, rows, findings, spectrum_of(found.lines, dict(spans)))
    metrics = {"mo_error_bound": max(bounds), "misfit": max(p.best.misfit for p in posteriors)}
    notes = [
        f"{label} is a span of {count} orbitals that the data cannot part: any orthogonal "
        "mixtures of them will do."
        for label, one in zip(spans, orbitals, strict=True)
        if (count := len(one.level)) > 1
    ]
    return replace(result, metrics=result.metrics | metrics, notes=(*result.notes, *notes))


def _rows(
    span: Sequence[Level], posterior: OrbitalPosterior, line: int, finding: Finding
) -> list[LevelFit]:
    """One for each orbital, with the line of the template that it is most like."""
    best, templates = posterior.best, span[0].lines.bank.templates
    shares, counts = principal(best.orbitals())[1], sum(level.counts.sum() for level in span)
    parts = [(c.name, (c.columns @ best.point.x[own]).T) for c, own in best.model.components]
    rows = []
    for orbital, share in zip(posterior.orbitals.T, shares, strict=True):
        level = max(
            span, key=lambda one: np.linalg.norm(orbital @ templates[one.template].orbitals)
        )
        name = max(parts, key=lambda part: np.linalg.norm(orbital @ principal(part[1])[0]))[0]
        row = level.row(line, float(share * counts), finding.verdict)
        rows.append(replace(row, symmetry=name or None))
    return rows


def _orthogonal(
    posteriors: Sequence[OrbitalPosterior], bounds: Sequence[float], labels: Sequence[str]
) -> list[OrbitalFit]:
    """Each level's orbitals, without what they have in common with the surer ones."""
    order = np.argsort(bounds, kind="stable")
    every = np.linalg.qr(np.hstack([posteriors[i].orbitals for i in order]))[0]
    ends = np.cumsum([posteriors[i].orbitals.shape[1] for i in order])[:-1]
    vectors = dict(zip(order, np.hsplit(every, ends), strict=True))
    return [reported_level(one, labels[i], vectors[i]) for i, one in enumerate(posteriors)]
