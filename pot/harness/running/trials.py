"""Which trials a search makes next, and which keys mattered to those that it made."""

import math
import statistics
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pot.harness.planning.space import Interval, Point

Space = Mapping[str, Interval]
Scored = Sequence[tuple[Point, float]]  # lower is better

_TPE_EVERY = 4  # Two models are wrong in different places.
_DRAWS = 100  # in a row that are not new, after which whole numbers are taken to be used up


def loss(values: Iterable[float]) -> float:
    """A trial's median. A run without a value counts as the worst, so failing never pays."""
    return statistics.median(value if math.isfinite(value) else math.inf for value in values)


def choose(space: Space, scored: Scored, count: int, seed: int) -> list[Point]:
    """The next round, of points that have not been tried: Sobol's until some trial has a score,
    then those of a Gaussian process and of Optuna's TPE."""
    points: list[Point] = []
    seen = {tuple(point[key] for key in space) for point, _ in scored}
    seed = (seed * 10_007 + len(scored)) % 2**32
    with _optuna() as optuna, threadpool_limits(1):
        samplers = optuna.samplers
        spread = _asked(optuna, space, [], samplers.QMCSampler(scramble=True, seed=seed))
        tpe = process = spread
        if any(math.isfinite(score) for _, score in scored):
            tpe = _asked(optuna, space, scored, samplers.TPESampler(n_startup_trials=0, seed=seed))
            process = _expected(space, scored, seed)
        for number in range(len(scored) + 1, len(scored) + count + 1):
            model = process if number % _TPE_EVERY else tpe
            drawn = chain(islice(model, 10), islice(spread, _DRAWS))
            if not (point := next((p for p in drawn if tuple(p.values()) not in seen), None)):
                break
            seen.add(tuple(point.values()))
            points.append(point)
    return points


def importance(space: Space, scored: Scored) -> dict[str, float]:
    """Each key's share in what moves the score, the largest first. Empty if too few trials tell."""
    from pot.harness.running.surrogate import total_effects

    scores = np.array([score for _, score in scored])
    if len(space) < 2 or len(set(scores)) < 3 * len(space):
        return {}
    effects = total_effects(_cube(space, (point for point, _ in scored)), scores)
    return dict(sorted(zip(space, effects.tolist(), strict=True), key=lambda item: -item[1]))


def _cube(space: Space, points: Iterable[Point]) -> np.ndarray:
    return np.array([[span.share(point[key]) for key, span in space.items()] for point in points])


def _expected(space: Space, scored: Scored, seed: int) -> Iterator[Point]:
    from pot.harness.running.surrogate import candidates, promising

    known = _cube(space, (point for point, _ in scored))
    scores = np.array([score for _, score in scored])
    drawn = candidates(known, scores, np.random.default_rng(seed)).tolist()
    values = dict.fromkeys(tuple(map(Interval.at, space.values(), row)) for row in drawn)
    among = [dict(zip(space, row, strict=True)) for row in values]
    yield from (among[index] for index in promising(known, scores, _cube(space, among)))


def _asked(optuna: Any, space: Space, scored: Scored, sampler: Any) -> Iterator[Point]:
    kinds = optuna.distributions.FloatDistribution, optuna.distributions.IntDistribution
    shapes = {key: kinds[s.whole](s.low, s.high, log=s.log) for key, s in space.items()}
    study = optuna.create_study(sampler=sampler)
    study.add_trials(
        optuna.trial.create_trial(params=point, distributions=shapes, value=score)
        for point, score in scored
    )
    while True:
        drawn = study.ask(shapes).params
        yield {key: span.tidy(drawn[key]) for key, span in space.items()}


@contextmanager
def _optuna() -> Iterator[Any]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):  # on features that it calls experimental
        yield optuna
