"""Which figures a section of a report gets."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from pot.errors import suggest
from pot.figures.maps import fits_figure
from pot.figures.orbitals import orbitals_figure
from pot.figures.ranking import ranking_figure
from pot.figures.structure import scan_figure, structure_figure
from pot.figures.sweeps import heat_map, sweep_figure
from pot.harness.planning.jobs import label
from pot.harness.planning.study_file import FigureSpec
from pot.harness.reporting.sections import Section
from pot.harness.reporting.terminal import headline
from pot.inference.results import Result
from pot.settings.validation import KEYS

MAX_HUES = 8
MAX_AXES = 4


@dataclass(frozen=True)
class Chart:
    """A figure, or in the caption the reason why there is none."""

    name: str
    caption: str
    figure: Figure | None


def charts(section: Section) -> Iterator[Chart]:
    """The figures that the study asks for, or else those that suit what was swept."""
    runs = _plottable(section.runs[section.runs["state"] != "not run"])
    if runs.empty or not section.metrics:
        return
    axes = _independent(runs, section.swept)
    for spec in _choose(runs, axes, section) if section.figures is None else section.figures:
        yield _draw(spec, runs, axes, section)


def run_figures(result: Result) -> Iterator[tuple[str, Figure]]:
    """One run's figures, by kind."""
    yield "maps", fits_figure(result.maps)
    fit = result.orbitals[0]
    roles = {"Result": fit.orbital, "Reference": fit.reference, "Rival": fit.rival}
    yield "orbital", orbitals_figure({role: one for role, one in roles.items() if one})
    if shape := result.structure:
        if shape.scan:
            estimate, sigma = map(result.metrics.get, ("h_estimate", "h_sigma"))
            yield "scan", scan_figure(shape.scan, estimate, sigma)
        yield "structure", structure_figure(shape)
    if result.ranking:
        yield "ranking", ranking_figure(result.ranking)


def _plottable(runs: pd.DataFrame) -> pd.DataFrame:
    """Settings as numbers if all are; else as the text that a user would type."""
    texts = {
        key: [label(key, None if pd.isna(value) is True else value) for value in runs[key]]
        for key in runs
        if key in KEYS and (runs[key].hasnans or runs[key].dtype.kind not in "if")
    }
    return runs.assign(**texts)


def _independent(runs: pd.DataFrame, swept: list[str]) -> list[str]:
    """The swept keys without the seed, and of paired keys only one."""
    axes: list[str] = []
    for key in sorted(set(swept) - {"seed"}, key=lambda key: (-runs[key].nunique(), key)):
        if not any(runs.groupby(other)[key].nunique().max() == 1 for other in axes):
            axes.append(key)
    return [key for key in axes if runs[key].nunique() > 1]


def _choose(runs: pd.DataFrame, axes: list[str], section: Section) -> Iterator[FigureSpec]:
    metrics = headline(section.metrics, section.swept)
    if "mo_error" in metrics and "r_squared" in metrics:
        metrics.remove("r_squared")
    metrics.sort(key=lambda key: not key.startswith(("h_", "height_")))
    metrics = metrics[:3] or section.metrics[:3]
    if not axes and "seed" in section.swept:
        yield FigureSpec(x="seed", y=metrics)
    for x in axes[:MAX_AXES]:
        hues = [key for key in axes if key != x and runs[key].nunique() <= MAX_HUES]
        yield FigureSpec(x=x, y=metrics, hue=hues[-1] if hues else None)
    if len(axes) > 1:
        yield FigureSpec(x=axes[0], y=axes[1], colour=metrics[0])


def _draw(spec: FigureSpec, runs: pd.DataFrame, axes: list[str], section: Section) -> Chart:
    x, hue = section.column(spec.x), spec.hue and section.column(spec.hue)
    ys = [section.column(y) for y in ([spec.y] if isinstance(spec.y, str) else spec.y)]
    values = [spec.colour] if spec.colour else ys
    name = f"{', '.join(values)} against {f'{x} and {ys[0]}' if spec.colour else x}"
    for key in filter(None, [x, hue, *ys, spec.colour]):
        known = section.metrics if key in values else list(runs)
        if key not in known:
            cause = f"these runs have no metric '{key}'. {suggest(key, section.metrics)}"
            return Chart(name, f"No figure of {name}: {cause}", None)

    shown = [key for key in (x, hue, ys[0] if spec.colour else None) if key]
    groups = runs.groupby(shown, dropna=False)
    pooled = [key for key in (*axes, "seed") if groups[key].nunique().max() > 1]
    over = f" over {', '.join(pooled)}"
    scatter = x not in KEYS or x == "seed"
    if spec.colour:
        how = f"Medians{over}." if pooled else ""
        return Chart(name, f"{name}. {how}", heat_map(runs, x, ys[0], spec.colour))
    if scatter or not pd.api.types.is_numeric_dtype(runs[x]):
        how = "A dot for each run."
    else:
        how = f"Medians{over}; bands from the 10th to the 90th percentile." if pooled else ""
    hue = None if hue == x else hue
    return Chart(name, f"{name}. {how}", sweep_figure(runs, x, ys, hue, scatter))
