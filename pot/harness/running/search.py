"""An adaptive search: Optuna chooses trials, a round at a time, and the runner does them.

A round's choice depends on the seed and on the earlier rounds' scores alone. So a search gives the
same trials on any number of cores, and a repeated command finds its runs in the store.
"""

import math
import statistics
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pot.errors import InputError, suggest
from pot.harness.planning.jobs import Job
from pot.harness.planning.plan import Plan
from pot.harness.planning.space import Interval, Point, Search
from pot.harness.tracking.logbook import Row

Space = Mapping[str, Interval]
Scored = Sequence[tuple[Point, float]]  # lower is better

FIRST_ROUND = 12  # trials that are spread evenly, before any score is used
_DRAWS = 100  # for each new trial, after which whole numbers are taken to be used up


def resume(plan: Plan, manifest: Mapping[str, Any]) -> None:
    """Keep to the trials that an earlier command chose, even if a failure among them now ends
    well and would have led elsewhere."""
    records = [part["search"] for part in manifest.get("parts", ()) if "search" in part]
    chosen = {record["key"]: record["chosen"] for record in records}
    for search in plan.searches:
        search.trials.extend((p, search.sweep_at(p)) for p, _ in chosen.get(search.key, ()))


def run_search(search: Search, do: Callable[[Sequence[Job]], Mapping[str, Row]]) -> None:
    """Add trials until there are enough. `do` runs the jobs that have not been run."""
    settings, sign = search.settings, 1 if search.settings.minimise else -1
    while True:
        rows = do([job for _, jobs in search.trials for job in jobs])
        done = [[rows[job.key] for job in jobs] for _, jobs in search.trials]
        _require_metric(search.metric, [row for trial in done for row in trial])
        scored = [
            (point, loss(sign * _value(row, search.metric) for row in trial))
            for (point, _), trial in zip(search.trials, done, strict=True)
        ]
        count = settings.parallel if scored else max(FIRST_ROUND, settings.parallel)
        if not (left := settings.trials - len(scored)):
            return
        if not (points := choose(search.space, scored, count, settings.seed)[:left]):
            return
        search.trials.extend((point, search.sweep_at(point)) for point in points)


def loss(values: Iterable[float]) -> float:
    """A trial's median. A run without a value counts as the worst, so failing never pays."""
    return statistics.median(value if math.isfinite(value) else math.inf for value in values)


def choose(space: Space, scored: Scored, count: int, seed: int) -> list[Point]:
    """The next round: points that have not been tried."""
    points: list[Point] = []
    with _optuna() as optuna:
        own = (seed * 10_007 + len(scored)) % 2**32
        if any(math.isfinite(score) for _, score in scored):
            sampler = optuna.samplers.TPESampler(n_startup_trials=0, multivariate=True, seed=own)
        else:
            sampler = optuna.samplers.QMCSampler(scramble=True, seed=own)
        study = _study(optuna, space, scored, sampler)
        for _ in range(count * _DRAWS):
            drawn = study.ask(_distributions(optuna, space)).params
            point = {key: span.tidy(drawn[key]) for key, span in space.items()}
            if point not in points and all(point != old for old, _ in scored):
                points.append(point)
            if len(points) == count:
                break
    return points


def importance(space: Space, scored: Scored) -> dict[str, float]:
    """Each key's share in the variance of the trials' ranks, by fANOVA, the largest first. Ranks
    keep one very bad trial from deciding it. Empty if the trials cannot tell."""
    scores = sorted(score for _, score in scored)
    if len(space) < 2 or len(set(scores)) < 3 * len(space):
        return {}
    ranked = [(point, scores.index(score)) for point, score in scored]
    with _optuna() as optuna:
        forest = optuna.importance.FanovaImportanceEvaluator(seed=0)
        return optuna.importance.get_param_importances(
            _study(optuna, space, ranked), evaluator=forest
        )


def _value(row: Row, metric: str) -> float:
    return row.metrics.get(metric, math.nan) if row.status == "FINISHED" else math.nan


def _require_metric(metric: str, rows: Sequence[Row]) -> None:
    found = {key for row in rows for key in row.metrics}
    if found and metric not in found:
        raise InputError(
            f"These runs have no metric '{metric}' to search by. {suggest(metric, found)} "
            "They are kept, and a search by another metric starts from them."
        )
    if rows and not found:
        raise InputError(f"The search stopped, as all its runs failed: {rows[0].tags.get('error')}")


@contextmanager
def _optuna() -> Iterator[Any]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):  # on features that it calls experimental
        yield optuna


def _distributions(optuna: Any, space: Space) -> dict[str, Any]:
    kinds = optuna.distributions.FloatDistribution, optuna.distributions.IntDistribution
    return {key: kinds[s.whole](s.low, s.high, log=s.log) for key, s in space.items()}


def _study(optuna: Any, space: Space, scored: Scored, sampler: Any = None) -> Any:
    study, shapes = optuna.create_study(sampler=sampler), _distributions(optuna, space)
    study.add_trials(
        optuna.trial.create_trial(params=point, distributions=shapes, value=score)
        for point, score in scored
    )
    return study
