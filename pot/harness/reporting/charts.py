"""Which figures a section of a report gets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from pot.errors import suggest
from pot.figures.samples import samples_figure
from pot.figures.search import landscape_figure, slices_figure
from pot.figures.sweeps import Mark, heat_map, published_figure, sweep_figure
from pot.figures.validation import confidence_figure, shares_figure
from pot.harness.planning.study_file import FigureSpec
from pot.harness.reporting.findings import Findings
from pot.harness.reporting.pairs import CHOICES
from pot.harness.reporting.published import Beside
from pot.harness.reporting.scores import Goal, axes_in, space_of, typed
from pot.harness.reporting.sections import Section
from pot.harness.reporting.validation import Tally
from pot.harness.tracking.description import headline
from pot.settings.validation import KEYS

MAX_HUES = 8
MAX_AXES = 4


@dataclass(frozen=True)
class Chart:
    """A figure, or in the caption the reason why there is none."""

    name: str
    caption: str
    draw: Callable[[], Figure] | None


def charts(found: Findings) -> Iterator[Chart]:
    """A search's figures; those that the study asks for, or else those that suit what was swept;
    and one of the published values that none of them shows."""
    if found.validation:
        yield from _validation(found.validation)
        return
    if (samples := found.samples) and found.section.figures is None:
        figure = partial(samples_figure, samples.table, samples.against, samples.energy)
        name = f"levels against {samples.against}"
        yield Chart(name, f"{name}. A bar is one standard error.", figure)
        return
    section, left = found.section, list(found.published)
    runs = typed(section.runs)
    if runs.empty or not section.metrics:
        return
    if section.search and found.goal and found.best:
        yield from _search(found, found.goal)
    axes = axes_in(runs, section.swept)
    suited = () if section.search else _choose(runs, axes, section)
    for spec in suited if section.figures is None else section.figures:
        yield _draw(spec, runs, axes, found, left)
    if left:
        figure = partial(published_figure, pd.DataFrame(map(vars, left)), section.credit)
        yield Chart("published values", f"These runs beside {section.credit}", figure)


def _validation(tally: Tally) -> Iterator[Chart]:
    if len(tally.calibration):
        caption = (
            "Claimed against observed confidence, for each fifth of its range, with the number of "
            "results. The band is ±0.1, and a bar one standard error."
        )
        yield Chart("confidence", caption, partial(confidence_figure, tally.calibration))
    if len(tally.levels):
        caption = (
            "Right orbitals by condition. The paper's program and the deconvolution are told how "
            "the molecules lie. The prior alone is its level that lies nearest to the truth."
        )
        yield Chart("right orbitals by condition", caption, partial(shares_figure, tally.shares))


def _search(found: Findings, goal: Goal) -> Iterator[Chart]:
    space = space_of(found.section)
    keys = {key: space[key].log for key in list(found.shares or space)[:MAX_AXES]}
    name = f"{goal.metric} over {' and '.join(list(keys)[:2])}"
    figure = partial(landscape_figure, found.table, keys, goal.metric, goal.sign > 0)
    yield Chart(name, f"{name}, and trial by trial. A dot is a trial's median.", figure)
    if len(keys) > 1:
        figure = partial(slices_figure, found.table, keys, goal.metric, found.shares)
        caption = "Each searched setting, whatever the others were. Crosses are failed trials."
        yield Chart(f"{goal.metric} against each setting", caption, figure)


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
        hues.sort(key=lambda key: key.startswith(CHOICES))  # A median of two methods is neither's.
        yield FigureSpec(x=x, y=metrics, hue=hues[-1] if hues else None)
    if len(axes) > 1:
        # A median over plans would be no setting's, so a third key gets panels.
        panels = "floor" in metrics and len(axes) > 2 and runs[axes[-1]].nunique() <= MAX_AXES
        yield FigureSpec(x=axes[0], y=axes[1], hue=axes[-1] if panels else None, colour=metrics[0])


def _draw(
    spec: FigureSpec, runs: pd.DataFrame, axes: list[str], found: Findings, left: list[Beside]
) -> Chart:
    """Takes the published values that it draws out of `left`."""
    section = found.section
    x, hue = section.column(spec.x), spec.hue and section.column(spec.hue)
    ys = [section.column(y) for y in ([spec.y] if isinstance(spec.y, str) else spec.y)]
    values = [spec.colour] if spec.colour else ys
    name = f"{', '.join(values)} against {f'{x} and {ys[0]}' if spec.colour else x}"
    for key in filter(None, [x, hue, *ys, spec.colour]):
        known = section.metrics if key in values else list(runs)
        if key not in known and key in ("minutes", "counts_needed") and "floor" in section.metrics:
            return Chart(name, f"No figure of {name}: the goal is out of reach everywhere.", None)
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
        return Chart(name, f"{name}. {how}", partial(heat_map, runs, x, ys[0], spec.colour, hue))
    if scatter or not pd.api.types.is_numeric_dtype(runs[x]):
        how = "A dot for each run."
    else:
        how = f"Medians{over}; bands from the 10th to the 90th percentile." if pooled else ""
    hue = None if hue == x else hue
    marks = []
    for one in (one for one in found.published if one.quantity in ys and one.used):
        own = runs.index.intersection(one.runs)
        if scatter or runs.loc[own, x].nunique() == 1:
            marks.append(Mark(one.quantity, one.theirs, own))
            left[:] = [other for other in left if other is not one]
    figure = partial(sweep_figure, runs, x, ys, hue, scatter, marks, section.source or "published")
    return Chart(name, f"{name}. {how}", figure)
