"""Every level of a stack."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.search_space import build_space
from pot.inference.orbital_posterior import OrbitalPosterior, principal
from pot.inference.refined import any_orbital, reported_level
from pot.inference.results import LevelFit, Result
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.levels import Level, spans_of, spectrum_of
from pot.inference.stack.orbitals import Finder
from pot.inference.stack.report import Report
from pot.inference.stack.separate import separate
from pot.inference.verdict import on_the_map, on_the_orbital, worst
from pot.physics.photoemission.energy_stack import EnergyStack

_ADVICE = "If the other levels fit, a neighbouring line or scattering is the cause"


def decompose(experiment: Experiment, stack: EnergyStack, options: StackOptions) -> Result:
    """Hypotheses: any lines, each with any orbital or with none. Question: which?"""
    hypotheses = any_orbital(experiment, build_space(experiment.molecule, experiment.options))
    finder = Finder(hypotheses)
    found = separate(experiment, stack, options, hypotheses, finder.more)
    report = Report(found)
    spans = {f"level {i + 1}": span for i, span in enumerate(spans_of(report.levels))}
    posteriors = finder.posteriors(found, list(spans.values()))

    pairs = list(zip(spans.values(), posteriors, strict=True))
    unsure = {level for span, one in pairs if one.bound > ASSUME.poor_fit for level in span}
    maps, rows, findings, vectors = [], [], [], []
    for label, (span, posterior) in zip(spans, pairs, strict=True):
        best, rivals = posterior.best, [f for one in span for f in report.rivals(one, weighed=True)]
        doubts = [f for level in span for f in report.on_the_line(level, unsure - set(span))]
        findings.append([*rivals, *on_the_orbital(posterior), *on_the_map(best, _ADVICE), *doubts])
        seen = best.model.experiment.observations[0]
        maps.append(replace(seen.with_fit(best.point.maps[0]), label=label))
        said, own = _rows(span, posterior, len(maps), worst(findings[-1]).verdict)
        rows += [replace(row, mo_error_bound=1.0 if rivals else posterior.bound) for row in said]
        vectors.append(own)

    bounds = list({row.line: row.mo_error_bound or 0.0 for row in rows}.values())
    orbitals = list(map(reported_level, posteriors, spans, _orthogonal(vectors, bounds)))
    result = report.result(maps, orbitals, rows, findings, spectrum_of(found.lines, dict(spans)))
    metrics = {"mo_error_bound": max(bounds), "misfit": max(p.best.misfit for p in posteriors)}
    notes = [
        f"{label} is a span of {count} orbitals whose lines the data cannot part. Its bound holds "
        "for the span; only their symmetries can tell them apart."
        for label, one in zip(spans, orbitals, strict=True)
        if (count := len(one.level)) > 1
    ]
    return replace(result, metrics=result.metrics | metrics, notes=(*result.notes, *notes))


def _rows(
    span: Sequence[Level], posterior: OrbitalPosterior, line: int, verdict: str
) -> tuple[list[LevelFit], np.ndarray]:
    """One for each orbital, with the line of the template that it is most like; and those
    (functions, orbitals). The highest comes first."""
    best, templates = posterior.best, span[0].lines.bank.templates
    shares, counts = principal(best.orbitals())[1], sum(level.area for level in span)
    parts = [(c.name, (c.columns @ best.point.x[own]).T) for c, own in best.model.components]
    found = []
    for orbital, share in zip(posterior.orbitals.T, shares, strict=True):
        place = np.argmax(
            [np.linalg.norm(orbital @ templates[one.template].orbitals) for one in span]
        )
        name = max(parts, key=lambda part: np.linalg.norm(orbital @ principal(part[1])[0]))[0]
        row = span[int(place)].row(line, float(share * counts), verdict)
        found.append((place, replace(row, symmetry=name or None), orbital))
    _, rows, orbitals = zip(*sorted(found, key=lambda one: one[0]), strict=True)
    return list(rows), np.column_stack(orbitals)


def _orthogonal(vectors: Sequence[np.ndarray], bounds: Sequence[float]) -> list[np.ndarray]:
    """Each level's orbitals, without what they have in common with the surer ones."""
    order = np.argsort(bounds, kind="stable")
    every = np.linalg.qr(np.hstack([vectors[i] for i in order]))[0]
    found = np.hsplit(every, np.cumsum([vectors[i].shape[1] for i in order])[:-1])
    return [found[i] for i in np.argsort(order)]
