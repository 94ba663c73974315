"""What a section's runs show, in a few computed sentences."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pot.figures.sweeps import FLOOR
from pot.harness.reporting.command import command_for
from pot.harness.reporting.pairs import CHOICES, Comparison, assignments, comparisons
from pot.harness.reporting.published import Beside, Folder, beside_published
from pot.harness.reporting.samples import Samples
from pot.harness.reporting.scores import (
    Goal,
    goal_of,
    median,
    ranking,
    settings_in,
    shares,
    space_of,
    typed,
)
from pot.harness.reporting.sections import Section
from pot.harness.reporting.validation import Tally

_EDGE = 0.03  # of an interval
_MAX_LISTED = 5
_RANGES = {
    "h_estimate": "The estimated bend is {} Å.",
    "levels": "The number of levels found is {}.",
    "energy_error": "The worst level's energy is off by {} eV.",
}


@dataclass
class Findings:
    section: Section
    goal: Goal | None
    published: list[Beside]
    table: pd.DataFrame = field(default_factory=pd.DataFrame)  # as from `ranking`
    best: dict[str, object] = field(default_factory=dict)  # the settings of its first row
    command: str = ""  # that runs them
    shares: dict[str, float] = field(default_factory=dict)  # of a search's keys
    pairs: list[Comparison] = field(default_factory=list)
    validation: Tally | None = None
    samples: Samples | None = None

    @property
    def sentences(self) -> list[str]:
        if self.validation:
            return [*self.validation.sentences, *_unfinished(self.section)]
        if self.samples:
            return [*self.samples.sentences, *_trust(self.section)]
        said = []
        if self.goal and len(self.table) and pd.notna(self.table[self.goal.metric][0]):
            said += [*_planned(self), *map(_paired, self.pairs)]
            said += (_search if self.section.search else _sweep)(self, self.goal)
            said += _doubts(self, self.goal) if self.best else ()
        return [*said, *_ranges(self.section), *_published(self), *_trust(self.section)]


def findings_of(section: Section, folder: Folder) -> Findings:
    if tally := Tally.of(section):  # its cases are a sample, and none is the best
        return Findings(section, None, [], validation=tally)
    if not section.search and (samples := Samples.of(section)):  # nor is any sample
        return Findings(section, None, [], samples=samples)
    found = Findings(section, goal := goal_of(section), list(beside_published(section, folder)))
    if goal:
        found.table = table = ranking(section, goal)
        found.pairs = list(comparisons(section, goal))
        scores = table[goal.metric]
        if (
            len(table) > 1
            and pd.notna(scores[0])
            and (section.search or _ties(scores) < len(table))
        ):
            found.best = {key: table[key][0] for key in settings_in(table, goal)}
            found.command = command_for(section.runs.loc[table["runs"][0]])
            found.shares = shares(section, table, goal) if section.search else {}
    return found


def _ties(scores: pd.Series) -> int:
    """How many of a ranking's rows are as good as its first, to rounding."""
    return int(np.isclose(scores, scores.iloc[0], rtol=1e-9, atol=FLOOR).sum())


def _sweep(found: Findings, goal: Goal) -> Iterator[str]:
    table, name = found.table.dropna(subset=goal.metric), goal.metric
    if not found.best and len(table) > 1:
        yield f"{name} is {table[name][0]:.3g} at every setting."
        return
    if not found.best:
        values = found.section.runs.loc[table["runs"][0], name].dropna()
        spread = (
            f" in the median of {len(values)} runs, from {values.min():.3g} to {values.max():.3g}"
        )
        yield f"{name} is {table[name][0]:.3g}{spread * (len(values) > 1)}."
        return
    if len(table) == 1:
        yield f"{name} is {table[name][0]:.3g} at {assignments(found.best)}; no other has a value."
        return
    keys, pooled = list(found.best), "median " * (max(map(len, table["runs"])) > 1)
    worst, tied = table.iloc[-1], _ties(table[name]) - 1
    others = f" and {tied} more" * bool(tied)
    yield (
        f"The {goal.best} {pooled}{name} is {table[name][0]:.3g}, at {assignments(found.best)}"
        f"{others}; the {Goal(name, -goal.sign).best} is {worst[name]:.3g}, at "
        f"{assignments({key: table[key].iloc[-1] for key in keys})}."
    )
    # More counts always win. What a user can choose is compared among like measurements.
    free = [key for key in keys if key.startswith(CHOICES)]
    given = [key for key in keys if key not in free]
    if (
        free
        and given
        and not found.pairs
        and len(tops := table.drop_duplicates(given)) <= _MAX_LISTED
    ):
        each = (
            f"{assignments(top[free].to_dict())} for {assignments(top[given].to_dict())}"
            for _, top in tops.astype(object).iterrows()
        )
        yield f"Best among like maps: {'; '.join(each)}."
    if len(keys) > 1:
        runs = typed(found.section.runs)
        medians = {key: [median(own, goal) for _, own in runs.groupby(key)] for key in keys}
        if all(np.min(values) >= 0 for values in medians.values()):
            ratios = {key: max(*v, FLOOR) / max(min(v), FLOOR) for key, v in medians.items()}
            spans = (
                f"{key} from {min(medians[key]):.3g} to {max(medians[key]):.3g}"
                for key in sorted(ratios, key=lambda key: -ratios[key])[:_MAX_LISTED]
            )
            yield f"What moves the median, the most first: {'; '.join(spans)}."


def _planned(found: Findings) -> Iterator[str]:
    """The best plan's own answer."""
    run = found.section.runs.loc[found.table["runs"][0][0]]
    if "floor" in found.section.metrics and pd.notna(run["floor"]):
        where = f"The best plan is at {assignments(found.best)}. " * bool(found.best)
        yield where + run["reasons"].replace("\n", " ")


def _search(found: Findings, goal: Goal) -> Iterator[str]:
    table, name, search = found.table, goal.metric, found.section.search
    count, inner = len(table), len(table["runs"][0])
    trials = f"{count} trial{'s' * (count > 1)}"
    trials += f" (of the {search['trials']} asked for)" * (count < search["trials"])
    best = {key: table[key][0] for key in search["space"]}
    yield (
        f"Among {trials}, the {goal.best} {'median ' * (inner > 1)}{name} is {table[name][0]:.3g}, "
        f"in trial {table['trial'][0]} at {assignments(best)}. The typical trial has "
        f"{table[name].median():.3g}."
    )
    if found.shares:
        told = ", ".join(f"{key} {share * 100:.0f} %" for key, share in found.shares.items())
        yield f"What mattered, as shares of the total effect: {told}."
    for key, span in space_of(found.section).items():
        if min(share := span.share(best[key]), 1 - share) < _EDGE:
            end = "lower" if share < 0.5 else "upper"
            yield f"The best {key} lies at its interval's {end} end; a better one may lie beyond."
    if found.section.runs["noise.T"].notna().any():
        yield "The best of many trials is flattered by its own noise: check it on other seeds."


def _doubts(found: Findings, goal: Goal) -> Iterator[str]:
    verdicts = found.section.runs.loc[found.table["runs"][0], "verdict"].dropna()
    if doubtful := sorted(set(verdicts) - {"reliable", "within_reach"}):
        which = "The verdict" if verdicts.nunique() == 1 else "A verdict"
        yield f"{which} at the best setting is {' or '.join(doubtful)}: read its reasons first."
    if goal.metric in ("tvd", "r_squared"):
        yield "A closer fit need not mean a truer orbital."


def _paired(one: Comparison) -> str:
    ratio = one.ratios[0]
    low, high = ratio.interval or (0, np.inf)
    text = (
        f"{'On the same noise' if one.same_noise else 'Run for run'}, {one.key}={one.second} has "
        f"{ratio.mean:.3g} times the {one.metric} of {one.first} (95 % interval {low:.3g} to "
        f"{high:.3g}), and is better in {ratio.wins} of {ratio.pairs} pairs"
    )
    text += ": no clear difference." if low <= 1 <= high else "."
    text += f" Values below {FLOOR:g} count as that." * one.floored
    return text + f" Pairs with a failed run are left out: {one.broken}." * bool(one.broken)


def _ranges(section: Section) -> Iterator[str]:
    for metric, sentence in _RANGES.items():
        if metric in section.metrics:
            ends = dict.fromkeys(f"{end:.3g}" for end in section.runs[metric].agg(["min", "max"]))
            yield sentence.format(" to ".join(ends))


def _published(found: Findings) -> Iterator[str]:
    gaps = []
    for quantity in dict.fromkeys(one.quantity for one in found.published):
        own = [one for one in found.published if one.quantity == quantity and one.used]
        if far := max(own, key=lambda one: abs(one.ours - one.theirs), default=None):
            most = "differs most for" if len(own) > 1 else "for"
            gaps.append(f"{quantity} {most} {far.label}, {far.ours:.3g} against {far.theirs:.3g}")
    if gaps:
        yield f"Beside {found.section.credit}: {'; '.join(gaps)}."


def _unfinished(section: Section) -> Iterator[str]:
    runs = section.runs
    if len(states := runs["state"][runs["state"] != "finished"].value_counts()):
        yield f"Of {len(runs)} runs: {', '.join(f'{n} {state}' for state, n in states.items())}."


def _trust(section: Section) -> Iterator[str]:
    runs = section.runs
    yield from _unfinished(section)
    if len(verdicts := runs["verdict"].value_counts()):
        told = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
        if "mo_error" in section.metrics and "reliable" in verdicts:
            worst = runs["mo_error"][runs["verdict"] == "reliable"].max()
            told += f"; the largest mo_error of a reliable run is {worst:.3g}" * bool(
                pd.notna(worst)
            )
        yield f"Verdicts: {told}."
