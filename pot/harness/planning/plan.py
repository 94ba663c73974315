"""Everything one command is to run. It is frozen before the first job starts, but for the trials
that a search goes on to choose."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pot.errors import InputError
from pot.harness.planning.config.compose import Composer
from pot.harness.planning.config.habits import MODE, PARAMS
from pot.harness.planning.config.overrides import MAX_JOBS, parse_overrides, parse_params
from pot.harness.planning.hashes import digest
from pot.harness.planning.jobs import Job, make_job, run_name, swept_keys
from pot.harness.planning.space import Interval, Point, Search, intervals
from pot.settings.keys import RunnerSettings, SearchSettings, TrackingSettings

Choices = dict[str, Any]
# One direction of a sweep: its alternatives, each of which sets one key or several together.
Axis = list[Choices]


@dataclass(frozen=True)
class Part:
    """Jobs that make one section of a report. Those of a search are a sample, which is not run."""

    fixed: list[Job]
    swept: list[str]
    layout: dict[str, Any]  # the section's title, description, figures and published values
    search: Search | None = None

    @property
    def jobs(self) -> list[Job]:
        """What is run."""
        return (
            [job for _, jobs in self.search.trials for job in jobs] if self.search else self.fixed
        )


@dataclass(frozen=True)
class Plan:
    """A single run, or with a `sweep` name a sweep or a study."""

    parts: list[Part]
    sweep: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)  # the report's title and description
    note: str = ""  # for the user

    def __post_init__(self) -> None:
        for job in (job for part in self.parts for job in part.fixed):
            if (job.settings.tracking, job.settings.runner) != (self.tracking, self.runner):
                raise InputError("tracking. and runner. keys must be the same for all runs.")

    @cached_property
    def jobs(self) -> list[Job]:
        """Each distinct job once, apart from those of searches."""
        grids = (part for part in self.parts if not part.search)
        return list({job.key: job for part in grids for job in part.jobs}.values())

    @property
    def searches(self) -> list[Search]:
        return [part.search for part in self.parts if part.search]

    @property
    def size(self) -> int:
        """The number of runs."""
        trials = (len(p.fixed) * p.search.settings.trials for p in self.parts if p.search)
        return len(self.jobs) + sum(trials)

    @property
    def tracking(self) -> TrackingSettings:
        return self.parts[0].fixed[0].settings.tracking

    @property
    def runner(self) -> RunnerSettings:
        return self.parts[0].fixed[0].settings.runner

    @property
    def artifacts(self) -> str:
        return self.tracking.artifacts or ("light" if self.sweep else "full")

    @property
    def key(self) -> str:
        """The sweep's identity, whatever the order of its jobs."""
        searches = [search.key for search in self.searches]
        return digest(sorted([*(job.key for job in self.jobs), *searches]))

    def manifest(self) -> dict[str, Any]:
        """What a report needs to know of the sweep, as plain data."""
        parts = [
            {**part.layout, "swept": part.swept, "jobs": {job.key: job.name for job in part.jobs}}
            | ({"search": part.search.record()} if part.search else {})
            for part in self.parts
        ]
        return {"format_version": 1, **self.about, "parts": parts}


def plan_command(overrides: Sequence[str], composer: Composer, multirun: bool) -> Plan:
    """The plan of `pot run`."""
    values = parse_overrides(overrides, composer.groups)
    hydras = composer.hydras({key: options[0] for key, options in values.items()})
    if not (multirun or hydras.get(MODE) == "MULTIRUN"):
        job = make_job(composer(single_values(values)), search_folders(composer))
        unused = any(key.startswith(PARAMS) for key in hydras)
        note = f"This is one run: as in Hydra, {PARAMS} needs -m or {MODE}=MULTIRUN."
        return replace(plan_single(job), note=note * unused)
    points = list(expand(axes_of(values), composer))
    varied = [key for key in points[0] if any(p.get(key) != points[0][key] for p in points)]
    if space := intervals(points[0]):
        name = f"search of {', '.join(space)}"
    else:
        name = f"sweep of {', '.join(varied)}" if varied else "sweep"
    layout = {"title": name, "description": f"pot run -m {shareable(overrides)}"}
    return Plan([make_part(points, composer, layout)], name)


def shareable(overrides: Sequence[str]) -> str:
    """Overrides for a report: without those of tracking, whose URI may hold a password."""
    return shlex.join(text for text in overrides if not text.lstrip("+").startswith("tracking"))


def plan_single(job: Job, **tags: str) -> Plan:
    """The plan of one run."""
    _refuse_idle_search(job)
    return Plan([Part([replace(job, name=run_name(job, None))], [], {})], tags=tags)


def single_values(values: Mapping[str, list[Any]]) -> dict[str, Any]:
    """The one value of each key."""
    for key, options in values.items():
        if len(options) > 1:
            raise InputError(
                f"{key} has {len(options)} values. Sweep them with `pot run -m`, or write "
                f"{key}=[...] for a list."
            )
        if isinstance(options[0], Interval):
            raise InputError(f"{key} is an interval. Search it with `pot run -m`.")
    return {key: options[0] for key, options in values.items()}


def axes_of(values: Mapping[str, list[Any]]) -> list[Axis]:
    """An axis for each key."""
    return [[{key: option} for option in options] for key, options in values.items()]


def expand(axes: Sequence[Axis], composer: Composer) -> Iterator[Choices]:
    """Each point of the grid, times the sweeper's params of its configs. Where two axes set one
    key, the later holds."""
    _refuse_size(size := math.prod(map(len, axes)))
    for point in product(*axes):
        choices = {key: value for choice in point for key, value in choice.items()}
        params = parse_params(composer.hydras(choices), composer.groups)
        more = axes_of({key: values for key, values in params.items() if key not in choices})
        _refuse_size(size * math.prod(map(len, more)))
        for rest in product(*more):
            yield {key: value for choice in rest for key, value in choice.items()} | choices


def make_part(points: Sequence[Choices], composer: Composer, layout: dict[str, Any]) -> Part:
    """A job for each point, named after what varies; or a search, if they hold intervals."""
    space, folders = intervals(points[0]), search_folders(composer)
    if any(intervals(point) != space for point in points):
        raise InputError("All grids of a search must have the same intervals.")

    def sweep_at(trial: Point) -> list[Job]:
        made = (make_job(composer(point | trial), folders) for point in points)
        distinct = {
            (j.key, j.settings.tracking, j.settings.runner, j.settings.search): j for j in made
        }
        swept = [*space, *swept_keys(distinct.values())]
        return [replace(job, name=run_name(job, swept or None)) for job in distinct.values()]

    jobs = sweep_at({key: span.at(0.5) for key, span in space.items()})
    if len({job.settings.search for job in jobs}) > 1:
        raise InputError("search. keys must be the same for all runs.")
    if not space:
        _refuse_idle_search(jobs[0])
        return Part(jobs, swept_keys(jobs), layout)
    search = Search(space, jobs[0].settings.search, sweep_at)
    _refuse_size(len(jobs) * search.settings.trials)
    for end in (0, 1):  # which may lie outside a key's range
        search.diagonal(end)
    return Part(jobs, [*space, *swept_keys(jobs)], layout, search)


def search_folders(composer: Composer) -> list[Path]:
    """Where a file that the user's own configs name may lie."""
    return [root / group for root in composer.folders[:-1] for group in ("", *composer.groups)]


def _refuse_size(runs: int) -> None:
    if runs > MAX_JOBS:
        raise InputError(f"This sweep has more than {MAX_JOBS:,} runs. Split it or thin it.")


def _refuse_idle_search(job: Job) -> None:
    if job.settings.search != SearchSettings():
        raise InputError(
            "The search. keys have nothing to search. Give a key an interval, as in "
            "`pot run -m 'solver.lambda_norm=tag(log,interval(1e-4,10))'`, or drop them: '~search'."
        )
