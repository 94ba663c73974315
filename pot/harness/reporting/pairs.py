"""Two ways to solve the same maps, compared run by run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pot.figures.sweeps import FLOOR
from pot.harness.reporting.scores import Goal, axes_in, typed
from pot.harness.reporting.sections import Section

# Keys that say how a map is solved; the others say what was measured.
CHOICES = ("method", "solver.", "prior.", "basis.", "beam.final_state", "fit")
MAX_LEVELS = 4


@dataclass(frozen=True)
class Ratio:
    """The geometric mean of the second's metric over the first's."""

    where: str  # the settings that these pairs share; empty for all pairs
    pairs: int
    wins: int  # of the second
    mean: float
    interval: tuple[float, float] | None  # 95 %


@dataclass(frozen=True)
class Comparison:
    key: str
    first: str
    second: str
    metric: str
    same_noise: bool
    floored: bool  # whether a value was below FLOOR, on which the ratio then depends
    broken: int  # pairs in which a run failed, and that are left out
    ratios: list[Ratio]  # of all pairs, then for each of the other settings


def comparisons(section: Section, goal: Goal) -> Iterator[Comparison]:
    """Each value of a choice against its first. A pair agrees in all else that was swept."""
    runs = typed(section.runs)
    axes = [] if section.search else axes_in(runs, section.swept)
    for key in (key for key in axes if key.startswith(CHOICES)):
        first, *others = levels = runs[key].unique()
        if len(levels) > (2 if runs[key].dtype.kind in "if" else MAX_LEVELS):
            continue
        rest = [other for other in axes if other != key]
        for second in others:
            sides = (runs[runs[key] == level] for level in (first, second))
            a, b = (side.drop_duplicates([*rest, "seed"]) for side in sides)
            both = a.merge(b, on=[*rest, "seed"], suffixes=("_a", "_b"))
            good = both[(both["status_a"] == "FINISHED") & (both["status_b"] == "FINISHED")]
            good = good.dropna(subset=[f"{goal.metric}_{side}" for side in "ab"])
            before, after = (good[f"{goal.metric}_{side}"] for side in "ab")
            if len(good) < 2 or (least := min(before.min(), after.min())) < -FLOOR:
                continue
            good = good.assign(log=np.log(after.clip(lower=FLOOR) / before.clip(lower=FLOOR)))
            ratios = [_ratio("", good, goal)]
            for values, own in good.groupby(rest, sort=False) if rest else ():
                ratios.append(_ratio(assignments(dict(zip(rest, values, strict=True))), own, goal))
            # The noise's own size is a fingerprint of the map.
            same = "tvd_noise_a" in good and np.allclose(good["tvd_noise_a"], good["tvd_noise_b"])
            same = same and good["tvd_noise_a"].max() > 0
            names = _shown(first), _shown(second)
            floored, broken = bool(least < FLOOR), len(both) - len(good)
            yield Comparison(key, *names, goal.metric, bool(same), floored, broken, ratios)


def assignments(settings: dict[str, object]) -> str:
    return ", ".join(f"{key}={_shown(value)}" for key, value in settings.items())


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _ratio(where: str, pairs: pd.DataFrame, goal: Goal) -> Ratio:
    """Student's interval of the logarithms. Pairs of one seed share random numbers, so each seed
    counts once; with one seed, the interval is over the other settings."""
    logs = pairs.groupby("seed")["log"].mean() if pairs["seed"].nunique() > 1 else pairs["log"]
    half = stdtrit(len(logs) - 1, 0.975) * logs.sem() if len(logs) > 1 else None
    mean = logs.mean()
    interval = None if half is None else (np.exp(mean - half), np.exp(mean + half))
    return Ratio(
        where, len(pairs), int((goal.sign * pairs["log"] < 0).sum()), np.exp(mean), interval
    )
